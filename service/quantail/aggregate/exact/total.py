"""Quantiles, probabilities and areas of a total, each from a lattice of its own size."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.refinement import Engine, LatticeGap, Refinement
from quantail.aggregate.exact.survival_table import LARGEST, SMALLEST
from quantail.aggregate.exact.window import Bounds, Window
from quantail.distributions.base import LEVEL_SLACK
from quantail.numerics.special import Floats, Indices, Mask, quiet

# The relative error that is promised. The error estimates aim well below it while that is cheap.
TOLERANCE = 1e-5
_AIM, _CHEAP_SIZE = 2e-6, 2**15
# A tail thinner than this counts as 0.
THINNEST_TAIL = 1e-30
# A window serves the amounts that lie at least this deep in it.
_DEPTH, _DEPTH_OF_OWN_WINDOW = 0.2, 0.7
_MOST_WINDOWS = 200


@dataclass(frozen=True)
class Quantiles:
    var: Floats
    var_error: Floats
    # E[(total - var)+].
    excess: Floats
    excess_error: Floats


@dataclass(frozen=True)
class Probabilities:
    cdf: Floats
    sf: Floats
    error: Floats


class Settled(NamedTuple):
    """The positions of some levels, the lattices that settle them, and their quantiles with errors."""

    served: Indices
    refinement: Refinement
    gap: LatticeGap
    var: Floats
    error: Floats


class ExactTotal:
    """The sum of the claims of one or more independent lines."""

    @quiet()
    def __init__(self, lines: Sequence[Claims], engine: Engine | None = None) -> None:
        self.lines = [line for line in lines if line.counts.mean * line.mass > 0]
        self._engine = engine or Engine()
        self.bounds = Bounds(self.lines)
        self.zero_probability = self.bounds.zero_probability
        self._windows = 0

    def _refinement(self, window: Window) -> Refinement:
        return Refinement(self.lines, self.zero_probability, window, self._engine)

    def _window(self, top: float, log_level: float | None = None, log_tail: float | None = None) -> Window:
        """After very many windows, the rest are plain ones that serve every amount in them, which bounds the time."""
        self._windows += 1
        return self.bounds.window(top, log_level, 0.0 if self._out_of_windows else log_tail)

    @property
    def _out_of_windows(self) -> bool:
        return self._windows > _MOST_WINDOWS

    @staticmethod
    def _aim(gap: LatticeGap) -> float:
        return _AIM if gap.grid.lattice.size < _CHEAP_SIZE else 0.9 * TOLERANCE

    @property
    def mean(self) -> float:
        return sum(line.counts.mean * line.law.mean for line in self.lines)

    @quiet()
    def quantiles(
        self,
        levels: Floats,
        tails: Floats | None = None,
        *,
        origin: float = 0.0,
        excess: bool = True,
        read_too: Callable[[Settled], None] | None = None,
    ) -> Quantiles:
        """`tails` are 1 - levels, where those have more digits. Errors are small beside the distance from `origin`.

        `read_too` is shown each lattice that settles some of the levels.
        """
        tails = 1 - levels if tails is None else tails
        found = Quantiles(*np.zeros((4, levels.size)))
        found.excess[:] = self.mean if excess else math.nan
        found.var[self._out_of_range(levels, tails)] = math.inf
        for group in self.settled(levels, tails, origin):
            if read_too:
                read_too(group)
            served, refinement, gap, var, error = group
            top = refinement.window.top
            lost = ~(error < np.inf)
            found.var[served] = np.where(var < np.inf, var, np.inf if top >= LARGEST else top)
            found.var_error[served] = np.where(lost | (top <= 4 * SMALLEST), top, error)
            if excess:
                var = np.minimum(var, top)
                fine = gap.grid.excess(var)
                found.excess[served] = fine + self.beyond(refinement.cap)
                found.excess_error[served] = np.abs(fine - gap.coarse.excess(var))
        return found

    def beyond(self, cap: float) -> float:
        """What capping every claim takes from the mean."""
        return sum(line.counts.mean * float(line.law.excess(cap)) for line in self.lines)

    def settled(self, levels: Floats, tails: Floats, origin: float = 0.0) -> Iterator[Settled]:
        """The levels above the atom at zero, group by group."""
        pending = np.flatnonzero(self._above_zero(levels, tails) & ~self._out_of_range(levels, tails))
        refinement = None
        while pending.size:
            pending = pending[np.lexsort((-levels[pending], tails[pending]))]
            refinement = self._locate(levels[pending[0]], tails[pending[0]], refinement)
            pilot = refinement.pilot
            x = pilot.solve(pilot.target(levels[pending], tails[pending]))
            nearest = np.minimum(levels[pending] - self.zero_probability, tails[pending])
            served = self._serves(refinement.window, x, pilot.noise(x) / nearest)
            group, pending = pending[served], pending[~served]
            for gap in refinement:
                var, error = gap.quantiles(levels[group], tails[group])
                grid, coarse, aim = gap.grid, gap.coarse, self._aim(gap)
                # Where rounding errors dominate, a finer lattice is no better.
                noisy = gap.height_error(var) < 0.1 * grid.noise(var)
                good = (error <= aim * np.abs(var - origin)) | noisy
                excess = grid.excess(var)
                good &= ~(np.abs(excess - coarse.excess(var)) > aim * (np.abs(var - origin) * tails[group] + excess))
                if good.all():
                    break
            # A level that the finest lattice has not settled may still be, in a smaller window of its own.
            again = ~good & (refinement.window.depth(var) < _DEPTH_OF_OWN_WINDOW) & self._engine.has_spare_effort
            again[0] = False
            pending = np.concatenate([group[again], pending])
            yield Settled(group[~again], refinement, gap, var[~again], error[~again])

    def _above_zero(self, levels: Floats, tails: Floats) -> Mask:
        none = self.bounds.log_zero_probability
        return np.where(levels < tails, np.log(levels) > none + LEVEL_SLACK, np.log1p(-tails) > none * (1 - 1e-12))

    def _out_of_range(self, levels: Floats, tails: Floats) -> Mask:
        """Where one claim beyond the range of floats is likely enough to be the quantile."""
        beyond = [line for line in self.lines if line.table and line.table.edges[-1] >= LARGEST]
        none = sum(line.counts.log_pgf(-line.law.sf(np.array([LARGEST])))[0] for line in beyond)
        return np.where(levels < tails, np.log(levels), np.log1p(-tails)) > none

    def _serves(self, window: Window, x: Floats, relative_noise: Floats) -> Mask:
        """Which amounts a window that was made for the first of them answers well."""
        accurate = relative_noise <= max(1e-7, 2 * relative_noise[0])
        served = (window.depth(x) >= _DEPTH) & (accurate | self._out_of_windows)
        served[0] = True
        return served

    def _locate(self, level: float, tail: float, previous: Refinement | None) -> Refinement:
        """Close in from a bound on the quantile, until it lies well up in the window."""
        log_level, log_tail = math.log(max(level - self.zero_probability, 1e-300)), math.log(tail)
        top = _bound_from(previous, level, tail) if previous and self._engine.rough else None
        top = top or self.bounds.exceeded(log_tail)
        refinement = self._refinement(self._window(top, log_level, log_tail))
        while True:
            window, pilot = refinement.window, refinement.pilot
            x = float(pilot.solve(pilot.target(np.array([level]), np.array([tail])))[0])
            if not x < math.inf or (window.tilted_up and x <= pilot.knots[0]):
                x = min(x, pilot.knots[-1]) if x else pilot.knots[0]
            top = _with_room(x, refinement)
            if not window.depth(top) < 0.75:
                return refinement
            refinement = self._refinement(self.bounds.window(top, log_level, 0.0 if self._out_of_windows else log_tail))
            if window.depth(top) > 2 * _DEPTH and not (window.tilted_up or refinement.window.tilted_up):
                refinement.pilot = pilot  # It has located the quantile well enough.
                return refinement

    @quiet()
    def probabilities(self, x: Floats, floor: float = 1e-14) -> Probabilities:
        """P(total <= x) and P(total > x). The smaller is right to the tolerance, give or take `floor`."""
        cdf = np.where(x < 0, 0.0, np.where(x < SMALLEST, self.zero_probability, 1.0))
        sf = np.where(x < 0, 1.0, np.where(x < SMALLEST, -math.expm1(self.bounds.log_zero_probability), 0.0))
        found = Probabilities(cdf, sf, np.zeros(x.size))
        if not self.lines:
            return found
        highest = self.bounds.exceeded(math.log(floor))
        x = np.minimum(x, LARGEST / 2) if highest >= LARGEST else x
        pending = np.flatnonzero((x >= SMALLEST) & (x < highest))
        pending = pending[np.argsort(-x[pending])]
        while pending.size:
            refinement = self._refinement(self._window_up_to(x[pending[0]]))
            window, pilot, at = refinement.window, refinement.pilot, x[pending]
            smaller = np.maximum(np.minimum(*pilot.cdf_and_sf(at)), floor / TOLERANCE)
            served = self._serves(window, at, pilot.noise(at) / smaller)
            if not window.tilted_up:
                served |= pilot.height(at + 4 * pilot.blur) - self.zero_probability < floor
            group, pending = pending[served], pending[~served]
            for gap in refinement:
                cdf, sf = gap.grid.cdf_and_sf(x[group])
                error, noise = gap.height_error(x[group]), gap.grid.noise(x[group])
                if np.all(error <= self._aim(gap) * np.minimum(cdf, sf) + floor + 4 * noise):
                    break
            found.cdf[group], found.sf[group], found.error[group] = cdf, sf, error + noise
        return found

    def _window_up_to(self, x: float) -> Window:
        """With a margin, so that x is not at the very end of it."""
        rough = self.bounds.window(x, None, 0.0)
        return self._window(x + rough.cap / 16)

    @quiet()
    def survival_curve(self, lower: float, upper: float) -> tuple[Floats, Floats, float]:
        """The corners of the graph of P(total > x) from `lower` to `upper`, and a bound on the error in its area."""
        segments, area, spread, error = [], 0.0, 0.0, 0.0
        while upper > lower:
            refinement = self._refinement(self._window_up_to(upper))
            bottom = max(self._bottom(refinement, upper, area), lower)
            floor = min(refinement.window.low, bottom)
            for gap in refinement:
                amounts, survival = _segment(gap, bottom, upper)
                inside = slice(*np.searchsorted(gap.grid.knots, [bottom, upper]) + np.array([0, 1]))
                area_error = float(gap.gaps[inside].mean()) * (upper - bottom)
                part = float(np.trapezoid(survival, amounts))
                # The variance lives on the nearer of the two tails, here and on the way down to `lower`.
                nearer = np.minimum(survival, 1 - survival + 1e-7)
                size = np.trapezoid(nearer, amounts) + 0.1 * (spread + nearer[0] * (bottom - max(lower, floor)))
                if not area_error > self._aim(gap) * size:
                    break
            spread += np.trapezoid(nearer, amounts)
            segments.append((amounts, survival))
            upper, area, error = bottom, area + part, error + area_error / 2
        amounts, survival = (np.concatenate(column[::-1]) for column in zip(*segments, strict=True))
        return amounts, np.minimum.accumulate(survival), error

    def _bottom(self, refinement: Refinement, upper: float, area: float) -> float:
        """How far below `upper` a window can be trusted."""
        window, pilot = refinement.window, refinement.pilot
        probes = upper - window.cap * np.linspace(0, 1 - _DEPTH, 33)[1:]
        if window.tilted_up:
            noisy = pilot.noise(probes) > 1e-7 * pilot.cdf_and_sf(probes)[1]
            return float(probes[max(int(np.argmax(np.append(noisy, True))) - 1, 0)])
        rest = pilot.height(probes[-1]) - self.zero_probability
        return 0.0 if rest * probes[-1] < 1e-3 * area or rest < 1e-9 or probes[-1] < SMALLEST else float(probes[-1])


def _with_room(x: float, refinement: Refinement) -> float:
    """The top of a window for an amount that the pilot has located."""
    return max(x + 0.1 * max(x - refinement.window.low, 0) + 6 * refinement.pilot.blur, 4 * SMALLEST)


def _bound_from(higher: Refinement, level: float, tail: float) -> float | None:
    """A closer bound on a quantile than Chernoff's, if the pilot of a higher one shows it clear of its noise."""
    pilot = higher.pilot
    x = pilot.solve(pilot.target(np.array([level]), np.array([tail])))
    clear = pilot.knots[0] < x[0] < math.inf and pilot.noise(x)[0] < 1e-3 * min(level, tail)
    return _with_room(float(x[0]), higher) if clear else None


def _segment(gap: LatticeGap, lower: float, upper: float) -> tuple[Floats, Floats]:
    grid = gap.grid
    amounts, heights = grid.curve
    first, last = np.searchsorted(amounts, [lower * (1 + 2e-12), upper * (1 + 2e-12)], side="right")
    heights = np.concatenate([[grid.height(lower)], heights[first:last], [grid.height(upper)]])
    amounts = np.concatenate([[lower], np.minimum(amounts[first:last], upper), [upper]])
    return amounts, np.clip(-heights if grid.tilted_up else 1 - heights, 0, 1)
