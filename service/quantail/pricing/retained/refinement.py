"""VaR and TVaR of the retained year, from ever finer lattices of its chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quantail.aggregate.exact.atoms import common_divisor
from quantail.aggregate.exact.grid import Grid
from quantail.aggregate.exact.refinement import Atoms, LatticeGap
from quantail.aggregate.exact.total import TOLERANCE
from quantail.aggregate.exact.transform import EPSILON, Lattice
from quantail.aggregate.outcome import TotalRisk, risk_rows
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import has_density, pieces
from quantail.numerics.special import Floats
from quantail.pricing.layer_lattice import SPAN, damped_lattice
from quantail.pricing.retained.chain import Chain

_PILOT_SIZE, _FIRST_SIZE, _LARGEST_SIZE = 2**8, 2**11, 2**17
# In nodes: those of all the transforms of one lattice, which take about a second, and those held at once.
_EFFORT, _MEMORY = 2**24, 2**21
# Where many claims make even the first size too dear, a lattice down to this one still beats a simulation.
_LEAST_SIZE, _MOST_STATES = 2**9, 1024
# A lattice serves the VaRs above this share of its top. Once there have been so many, one serves all the rest.
_DEPTH, _MOST_WINDOWS = 0.3, 6
# A VaR that is this small a share of the gross one is 0.
_NOTHING = 1e-7
# An atom is told from the density by the nodes beside it, so atoms must be some steps apart, and few claims smaller.
_LEAST_STRIDE, _FEW_SMALL_CLAIMS = 4, 0.05
_LOG_NOISE = math.log(256 * EPSILON)


def is_affordable(chain: Chain) -> bool:
    return chain.states <= _MOST_STATES and _affords(chain, 2 * _LEAST_SIZE)


def _affords(chain: Chain, size: float) -> bool:
    return size <= _LARGEST_SIZE and size * chain.transforms <= _EFFORT and size * chain.states <= _MEMORY


@dataclass(frozen=True)
class _Year:
    """The retained year as one lattice gives it."""

    lattice: Lattice
    masses: Floats
    mean: float

    @property
    def amounts(self) -> Floats:
        return np.arange(self.lattice.count, dtype=np.float64) * self.lattice.step

    def atoms(self, stride: int) -> Atoms:
        """Those on every so many nodes. There the density's share of the mass is the mean of its neighbours."""
        nodes, padded = np.arange(0, self.lattice.count - 1, stride), np.append(0.0, self.masses)
        beside = (padded[nodes] + padded[nodes + 2]) / 2
        return self.amounts[nodes], np.maximum(self.masses[nodes] - beside, 0)

    def grid(self, atoms: Atoms) -> Grid:
        diffuse, nodes = self.masses.copy(), np.rint(atoms[0] / self.lattice.step).astype(np.intp)
        diffuse[nodes] -= atoms[1]
        return Grid(self.lattice, diffuse, atoms, log_noise=_LOG_NOISE, third_error=1.0, mean=self.mean)


class ChainRefinement:
    def __init__(self, chain: Chain, claim: Distribution) -> None:
        """The chain must be affordable."""
        self._chain, self._claim = chain, claim
        self._amounts, self._chances = (values[claim.atoms[0] > 0] for values in claim.atoms)
        self._size = _FIRST_SIZE
        while not _affords(chain, 2 * self._size):
            self._size //= 2
        self._at_zero = np.zeros(1), np.array([chain.no_claim_probability])

    def risk(self, levels: Floats, gross_var: Floats) -> tuple[TotalRisk, ...]:
        """No more is retained than the gross, so its VaR tells where to look."""
        found, pending, windows = np.zeros((4, levels.size)), np.argsort(-levels), 0
        while pending.size:
            top, rough = self._locate(levels[pending], float(gross_var[pending[0]]))
            if not top:
                found[:, pending] = self._where_nothing_is_kept(levels[pending])
                break
            windows += 1
            served = (rough >= min(_DEPTH * top, rough[0])) | (windows >= _MOST_WINDOWS)
            found[:, pending[served]] = self._settle(levels[pending[served]], top)
            pending = pending[~served]
        return risk_rows(levels, *found)

    def _year(self, step: float, top: float, size: int | None, sharp: bool = False) -> _Year:
        lattice = damped_lattice(step, math.ceil(top / step) + 2, size)
        return _Year(lattice, *self._chain.on(lattice, sharp))

    def _locate(self, levels: Floats, bound: float) -> tuple[float, Floats]:
        """A top for the lattice a little above the VaR at the first level, or 0 if that is; and rough VaRs."""
        top = 1.1 * bound
        while top > _NOTHING * bound:
            grid = self._year(SPAN * top / _PILOT_SIZE, top, _PILOT_SIZE).grid(self._at_zero)
            rough = np.minimum(grid.solve(levels), top)
            if (closer := 1.05 * float(rough[0]) + 2 * grid.blur) > 0.4 * top:
                return min(closer, top), rough
            top = closer
        return 0.0, np.zeros(levels.size)

    def _where_nothing_is_kept(self, levels: Floats) -> Floats:
        """All that is ever kept then falls in the years beyond the VaR."""
        top, sizes = self._chain.highest_total, (4 * self._size, 8 * self._size)
        sizes = sizes if _affords(self._chain, sizes[1]) else (self._size, 2 * self._size)
        coarse, fine = (max(self._year(SPAN * top / size, top, size).mean, 0) for size in sizes)
        return np.outer([0, fine, 0, abs(fine - coarse)], 1 / (1 - levels))

    def _settle(self, levels: Floats, top: float) -> Floats:
        """The VaRs, the TVaRs and the errors of both, once two lattices agree or no finer one is affordable."""
        tails, exact = 1 - levels, self._exact(top)
        # Two lattices may smear heavy atoms alike. This is 1 for a few of them, and near 0 for many light ones.
        lumpiness = 0.0 if exact else min(4 * float(self._chances @ self._chances), 1.0)
        for gap in [exact] if exact else self._gaps(top):
            var, var_error = np.minimum(gap.quantiles(levels, tails), top)
            var_error = np.maximum(var_error, lumpiness * gap.grid.step)
            excess = gap.grid.excess(var)
            tvar = var + excess / tails
            tvar_error = (np.abs(excess - gap.coarse.excess(var)) + gap.grid.noise(var) * var) / tails
            if not np.any((var_error > TOLERANCE * var) | (tvar_error > TOLERANCE * tvar)):
                break
        return np.array([var, tvar, var_error, tvar_error])

    def _exact(self, top: float) -> LatticeGap | None:
        """Where the claims are only atoms, and every amount that can be kept is a multiple of one unit."""
        if any(has_density(piece) for _, piece in pieces(self._claim)):
            return None
        unit = common_divisor(self._chain.round_amounts(self._amounts))
        if not (unit and _affords(self._chain, 2 * SPAN * max(top, self._chain.highest_total) / unit)):
            return None
        year = self._year(unit, top, None, sharp=True)
        grid = year.grid((year.amounts, year.masses))
        return LatticeGap(grid, grid, None, exact=True)

    def _gaps(self, top: float) -> Iterator[LatticeGap]:
        size, (step, stride) = self._size, self._first_step(top)
        coarse = self._year(step, top, size)
        while _affords(self._chain, size := 2 * size):
            step, stride = step / 2, 2 * stride
            fine = self._year(step, top, size)
            # Both get the same atoms, so that the rest differs only where their cdfs do.
            atoms = fine.atoms(stride) if stride else self._at_zero
            yield LatticeGap(fine.grid(atoms), coarse.grid(atoms), None)
            coarse = fine

    def _first_step(self, top: float) -> tuple[float, int]:
        """And how many steps lie between the atoms, where those can be kept sharp on nodes, or else 0."""
        step = SPAN * top / self._size
        unit = None if self._amounts.size else common_divisor(self._chain.round_amounts(np.empty(0)))
        if not unit or unit < _LEAST_STRIDE * step or self._chain.small_claims(2 * step) > _FEW_SMALL_CLAIMS:
            return step, 0
        stride = math.floor(unit / step)
        return unit / stride, min(stride, self._size)
