"""Ripples in the total's cdf that are too fine for a lattice to show.

When claims crowd around multiples of one amount, so does the total. Coarse lattices smooth that away, and agree with
each other while they do. The claim's own characteristic function gives it away: it comes back near 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from quantail.aggregate.exact.claim import Claims
from quantail.numerics.special import Floats, Numeric

_OVERSAMPLING = 4
_FINEST = 1e-6
# In radians for each cell. Beyond it, the lattice itself damps too much.
_HIGHEST_ANGLE = 2.5
_BANDS = 48


class Ripples:
    def __init__(
        self, lines: Sequence[Claims], cap: float, top: float, smeared_atoms: bool, unit: float | None
    ) -> None:
        """With `smeared_atoms`, some years in which all claims are atoms are smeared too.

        `unit` is an amount of which all atoms are known to be multiples.
        """
        self._unit = unit if unit and smeared_atoms else 0.0
        self._claims = sum(line.counts.mean * line.mass for line in lines)
        rare = min(0.02, 0.2 / self._claims)
        reach = min(cap, 1.1 * max(line.exceeded(rare * line.mass) for line in lines))
        cells = min(2 ** math.ceil(math.log2(max(reach / (_FINEST * top), 64))), 2**17 if smeared_atoms else 2**12)
        step, size = reach / cells, cells * _OVERSAMPLING
        angles = np.arange(size * _HIGHEST_ANGLE / (2 * math.pi)) * (2 * math.pi / size)

        def moduli(survivals: Floats, mass: float) -> Floats:
            # The claims beyond the reach are left out.
            masses = -np.diff(survivals[:-1] / mass, prepend=1.0)
            nodes = np.arange(masses.size)
            # Allow for a crest between two of the frequencies, and for what this lattice itself has smoothed.
            allowance = 1 + 0.4 * (masses @ (nodes - masses @ nodes) ** 2) / cells**2 + 0.08 * angles**3
            bounds: Floats = np.minimum(np.abs(fft.rfft(masses, size)[: angles.size]) * allowance, 1.0)
            return bounds

        whole = np.asarray(sum(line.counts.mean * line.on_lattice(step, cells).survival for line in lines))
        self._mean_claim = step * whole.sum() / self._claims
        every = moduli(whole, self._claims)
        starts = np.unique(np.geomspace(2, angles.size * 0.75, _BANDS).astype(int))
        self._periods = 2 * math.pi * step / angles[starts]
        self._crests = np.maximum.reduceat(every, starts)
        # A modulus that only falls belongs to a spike, which shows on any lattice that tells the spikes apart.
        self._troughs = np.minimum.accumulate(np.minimum.reduceat(every, starts))
        self._troughs[self._periods > 0.6 * min(line.typical for line in lines)] = 0.0
        self._smoothing: Numeric = 1.0
        if smeared_atoms:
            self._troughs[-1] = 0.0
        elif any(line.amounts.size for line in lines):
            # Every year that is smeared holds a continuous claim.
            atoms = sum(line.counts.mean * line.atoms_on_lattice(step, cells).survival for line in lines)
            continuous = moduli(whole - atoms, sum(line.counts.mean * line.diffuse for line in lines))
            self._smoothing = np.maximum.reduceat(continuous, starts)

    def hidden(self, x: Floats, blur: float) -> Floats:
        """How far the ripples that `blur` hides could move a quantile near each x."""
        claims = np.maximum(0.7 * np.minimum(x / self._mean_claim, self._claims), 1.0)[:, None]
        longest = 4 * blur
        periods = np.where(np.append(self._periods[1:], 0.0) < longest, np.minimum(self._periods, longest), 0.0)
        ripples = (self._crests**claims - self._troughs**claims) * self._smoothing * periods / 2
        shifts: Floats = np.maximum(ripples.max(axis=1), min(self._unit, longest) / 2)
        return shifts
