"""A line's annual law as a table from normal scores to amounts, which a simulation can read quickly."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.grid import Grid
from quantail.aggregate.exact.refinement import Engine, LatticeGap
from quantail.aggregate.exact.total import ExactTotal
from quantail.aggregate.portfolio import LineModel
from quantail.dependence.lookup import Lookup
from quantail.distributions.base import Distribution
from quantail.numerics.special import Floats, clipped

# Amounts are cut off here, so that sums of millions of them are floats.
LARGEST_AMOUNT = 1e290

_CELLS = 4096
# The table ends where the tail, as a share of the thinnest one asked for, is this much of the tolerance.
_REACH = 1 / 300
# A cell is halved while its middle is off the straight line by this share of its rise. A smooth law stays far below it.
_BEND = 0.01
# Or not at all, if it is off by less than this share of the amount.
_SLIGHT = 1e-5
_MOST_HALVINGS, _MOST_CORNERS = 14, 2**15
# The lattices are checked at probes, which are every so many nodes, and may use up this share of the tolerance.
_STRIDE, _ERROR_SHARE = 16, 0.1
# The error at a level is the median of so many probes each way, since one on a jump says little.
_NEARBY = 8
# At this size, atoms stay exact on a unit of 1e-4 of the total.
_LATTICE_SIZE, _LATTICE_EFFORT = 2**16, 2.0**20
# A lattice's error is far below its step, so a step of so many times the error allowed is trifling.
_TRIFLE = 4.0
# Unless a level is this near an end, the far tails hardly count. The upper may then have so many times the error.
_EXTREME, _FAR_SLACK = 5e-4, 30


class Margin:
    """The quantile function as straight lines between corners. They crowd at its jumps, so atoms stay atoms."""

    def __init__(self, quantile: Callable[[Floats], Floats], nodes: Floats, beyond: float, errors: Floats) -> None:
        """`beyond` is the expected excess over the last node's amount, and `errors` are those at the probes."""

        def bounded(scores: Floats) -> Floats:
            return clipped(quantile(scores), -LARGEST_AMOUNT, LARGEST_AMOUNT)

        self._probes, self._beyond = nodes[::_STRIDE], beyond
        at_nodes = np.maximum.accumulate(bounded(nodes))
        self._scores, self._amounts = _corners(bounded, nodes, at_nodes)
        self.lowest, self.highest = float(at_nodes[0]), float(at_nodes[-1])
        # A cell that has corners within it answers NaN, and is then searched.
        self._lookup = Lookup(nodes, at_nodes)
        self._lookup.rises[:-1][np.diff(np.searchsorted(self._scores, nodes)) > 1] = np.nan
        # A straight line is off by an eighth of the second difference.
        bends = np.nan_to_num(np.abs(np.diff(self._lookup.rises[:-1]))) / 8
        self._errors = errors + np.pad(bends, 1, mode="edge")[::_STRIDE]

    def __call__(self, scores: Floats) -> Floats:
        amounts = self._lookup(scores)
        if (bent := np.flatnonzero(np.isnan(amounts))).size:
            amounts[bent] = np.interp(scores[bent], self._scores, self._amounts)
        return amounts

    def excess(self, amount: float) -> float:
        """E[(total - amount)+], for an amount within the table."""
        tails, middles = special.ndtr(-self._scores), special.ndtr(-(self._scores[1:] + self._scores[:-1]) / 2)
        simpson = (tails[:-1] + 4 * middles + tails[1:]) / 6
        return float(simpson @ np.diff(np.maximum(self._amounts, amount))) + self._beyond

    def errors(self, levels: Floats) -> Floats:
        """How far off the table is around each level, and on average beyond it, as two rows."""
        nearby = np.median(sliding_window_view(np.pad(self._errors, _NEARBY, mode="edge"), 2 * _NEARBY + 1), axis=1)
        density = np.exp(-(self._probes[::-1] ** 2) / 2)
        beyond = (np.cumsum(density * self._errors[::-1]) / np.cumsum(density))[::-1]
        return np.array([np.interp(special.ndtri(levels), self._probes, each) for each in (nearby, beyond)])


def _corners(quantile: Callable[[Floats], Floats], scores: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    found = [np.array([scores, amounts])]
    # The two ends of each cell that may be bent, each with its score and its amount.
    rising = np.flatnonzero(np.diff(amounts) > 0)
    lows, highs = found[0][:, rising], found[0][:, rising + 1]
    for _ in range(_MOST_HALVINGS):
        if not lows.size or sum(each.shape[1] for each in found) > _MOST_CORNERS:
            break
        low, high, (middles, straight) = lows[1], highs[1], (lows + highs) / 2
        values = clipped(quantile(middles), low, high)
        bent = np.abs(values - straight) > _BEND * (high - low) + _SLIGHT * np.abs(high)
        found.append(corners := np.array([middles[bent], values[bent]]))
        lows = np.concatenate([lows[:, bent], corners], axis=1)
        highs = np.concatenate([corners, highs[:, bent]], axis=1)
    scores, amounts = np.concatenate(found, axis=1)
    order = scores.argsort(kind="stable")
    return scores[order], amounts[order]


def margin_of(line: LineModel, levels: Floats, tolerance: float) -> Margin:
    """A table that reaches far enough for these levels, and is fine enough for a total with this relative error."""
    reach = _REACH * tolerance
    lowest, highest = special.ndtri(reach * levels.min()), -special.ndtri(reach * (1 - levels.max()))
    if line.distribution:
        # Its worst gains may offset another line's worst losses.
        return _of_distribution(line.distribution, np.linspace(min(lowest, -highest), highest, _CELLS + 1))
    # Many claims make a total that hardly varies. Its errors must be small beside what variation it has.
    variation = 3 * line.moments.sd / line.moments.mean if 0 < 3 * line.moments.sd < line.moments.mean else 1
    aim = _ERROR_SHARE * tolerance * variation
    return _of_claims(line.claims, np.linspace(lowest, highest, _CELLS + 1), levels, aim)


def _of_distribution(law: Distribution, nodes: Floats) -> Margin:
    def quantile(scores: Floats) -> Floats:
        return law._invert(special.log_ndtr(scores), special.log_ndtr(-scores))

    return Margin(quantile, nodes, float(law.excess(quantile(nodes[-1:]))[0]), np.zeros(nodes[::_STRIDE].size))


class _RoughTotal(ExactTotal):
    """A simulation has no use for all the digits that the lattices can give. The far tail has its own aim."""

    def __init__(self, claims: Claims, aim: float, far_aim: float) -> None:
        super().__init__([claims], Engine(largest_size=_LATTICE_SIZE, effort=_LATTICE_EFFORT, rough=True))
        self._rough_aim, self._far_aim = aim, far_aim

    def _aim(self, gap: LatticeGap) -> float:  # type: ignore[override]
        return self._far_aim if gap.grid.tilted_up else self._rough_aim


def _of_claims(claims: Claims, nodes: Floats, asked: Floats, aim: float) -> Margin:
    """Each stretch of the table comes from the lattice that settles it, from the highest down."""
    total = _RoughTotal(claims, aim, aim * (_FAR_SLACK if 1 - asked.max() >= _EXTREME else 1))
    probes, lowest_level = nodes[::_STRIDE], asked.min()
    levels, tails = special.ndtr(probes), special.ndtr(-probes)
    grids: list[Grid] = []
    grid_of_probe, errors, beyond = np.full(probes.size, -1), np.zeros(probes.size), total.mean
    scale = claims.typical
    for served, refinement, gap, amounts, error in total.settled(levels, tails, origin=-claims.typical):
        grid = gap.grid
        if not grids:
            top = np.minimum(amounts[:1], refinement.window.top)
            beyond = float(grid.excess(top)[0]) + total.beyond(refinement.cap)
        # Once a step is trifling beside the lowest VaR, this lattice serves all the smaller totals too.
        if not grid.tilted_up and (var := float(grid.solve(np.array([lowest_level]))[0])) < math.inf:
            scale = max(scale, var)
        if last := not grid.tilted_up and grid.step < _TRIFLE * aim * scale and lowest_level >= _EXTREME:
            served = np.arange(served.max() + 1)
            error = gap.quantiles(levels[served], tails[served])[1]
        grid_of_probe[served], errors[served] = len(grids), error
        grids.append(grid)
        if last:
            break

    of_zero = special.ndtri_exp(total.bounds.log_zero_probability)

    def quantile(scores: Floats) -> Floats:
        # What no lattice serves is the atom at zero, or else lies beyond the range of floats.
        amounts = np.where(scores > of_zero, math.inf, 0.0)
        chosen = np.where(scores > of_zero, grid_of_probe[probes.searchsorted(scores)], -1)
        for index, grid in enumerate(grids):
            if (own := (chosen == index).nonzero()[0]).size:
                targets = grid.target(special.ndtr(scores[own]), special.ndtr(-scores[own]))
                amounts[own] = np.minimum(grid.solve(targets), grid.knots[-1])
        return amounts

    return Margin(quantile, nodes, beyond, np.minimum(errors, LARGEST_AMOUNT))
