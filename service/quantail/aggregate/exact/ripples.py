"""Ripples in the total's cdf that are too fine for a lattice to show.

When claims crowd around multiples of one amount, so does the total. Coarse lattices smooth that away, and agree with
each other while they do. The claim's own characteristic function gives it away: it comes back near 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from quantail.aggregate.exact.claim import Claims
from quantail.distributions.special import Real

_OVERSAMPLING = 4
_FINEST = 2e-6


class Ripples:
    def __init__(self, lines: Sequence[Claims], cap: float, top: float) -> None:
        self._claims = sum(line.counts.mean * line.mass for line in lines)
        rare = min(0.02, 0.2 / self._claims)
        reach = min(cap, 1.01 * max(line.exceeded(rare * line.mass) for line in lines))
        most = 2**16 if any(line.amounts.size > 1 for line in lines) else 2**12
        cells = min(2 ** math.ceil(math.log2(max(reach / (_FINEST * top), 16))), most)
        step = reach / cells
        survival = sum(line.counts.mean / self._claims * line.on_lattice(step, cells).survival for line in lines)
        masses = -np.diff(survival, prepend=1.0, append=0.0)
        nodes = np.arange(masses.size)
        mean = masses @ nodes
        self._mean_claim = mean * step
        angles = np.arange(2, cells * _OVERSAMPLING / (2 * math.pi)) * (2 * math.pi / (cells * _OVERSAMPLING))
        moduli = np.abs(fft.rfft(masses, cells * _OVERSAMPLING)[2 : 2 + angles.size])
        # Allow for a crest between two of the frequencies, and for what this lattice itself has smoothed.
        allowance = 1 + 0.4 * (masses @ (nodes - mean) ** 2) / cells**2 + 0.08 * angles**3
        starts = np.unique(np.geomspace(1, angles.size * 0.75, 48).astype(int)) - 1
        self._moduli = np.minimum(np.maximum.reduceat(moduli * allowance, starts), 1.0)
        self._periods = 2 * math.pi * step / angles[starts]

    def hidden(self, x: Real, blur: float) -> Real:
        """How far the ripples that `blur` hides could move a quantile near each x."""
        claims = np.maximum(0.7 * np.minimum(x / self._mean_claim, self._claims), 1.0)
        longest = 4 * blur
        unseen = np.append(self._periods[1:], 0.0) < longest
        periods = np.minimum(self._periods[unseen], longest)
        return (self._moduli[unseen] ** claims[:, None] * periods / 2).max(axis=1)
