"""The numerical fallbacks: a tail integral, an inverse and a peak, each for any scale of loss."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from quantail.numerics.special import Real

_LOG_SMALLEST, _LOG_LARGEST = -744.0, 708.0
_PANEL_WIDTH = 4.0
_NEGLIGIBLE = -42.0
_MOST_PANELS = 40


def _clenshaw_curtis(intervals: int) -> tuple[Real, Real]:
    nodes = np.cos(np.linspace(np.pi, 0, intervals + 1))
    integrals = [0.0 if degree % 2 else 2 / (1 - degree**2) for degree in range(intervals + 1)]
    return (nodes + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, intervals).T, integrals) / 2


_NODES, _WEIGHTS = _clenshaw_curtis(32)
_COARSE_WEIGHTS = _clenshaw_curtis(16)[1]


def log_tail_integral(
    log_tail: Callable[[Real], Real], order: float, width: float, tail_index: float, knots: Iterable[float]
) -> float:
    """log E[min(Y, width)^order], given log P(Y > y) for y > 0.

    It integrates over log y. A tail is monotone, so a coarse ladder shows which panels matter, and a rule that
    includes its end points cannot miss a drop. Beyond the range of floats, the tail is taken as y^-tail_index.
    """
    top = min(math.log(width), _LOG_LARGEST)
    inner = [math.log(knot) for knot in knots if 0 < knot < width]
    ladder = np.unique(np.concatenate([np.arange(top, min(top - 1, _LOG_SMALLEST), -_PANEL_WIDTH), inner]))
    tails = log_tail(np.exp(ladder))
    alive = np.count_nonzero(tails > -np.inf)
    if not alive:
        return -math.inf
    open_ended = width == math.inf
    if open_ended and tail_index < math.inf:
        ladder, tails = ladder[:alive], tails[:alive]
    heights = order * ladder + tails
    peak = np.nanmax(heights)

    total = math.exp(heights[0] - peak)
    if open_ended and heights[-1] - peak > _NEGLIGIBLE:
        if tail_index == math.inf:
            return math.inf
        total += math.exp(heights[-1] - peak) * order / (tail_index - order)
    matters = order * ladder[1:] + tails[:-1] - peak > _NEGLIGIBLE
    starts, widths = ladder[:-1][matters], np.diff(ladder)[matters]
    while starts.size:
        at = starts[:, None] + widths[:, None] * _NODES
        values = order * np.exp(order * at + log_tail(np.exp(at)) - peak)
        fine, coarse = values @ _WEIGHTS * widths, values[:, ::2] @ _COARSE_WEIGHTS * widths
        rough = (np.abs(fine - coarse) > 1e-13 * (total + fine.sum())) & (widths > 1e-14)
        if np.count_nonzero(rough) > _MOST_PANELS:  # what is left is rounding noise
            rough[:] = False
        total += fine[~rough].sum()
        half = widths[rough] / 2
        starts, widths = np.concatenate([starts[rough], starts[rough] + half]), np.tile(half, 2)
    return float(peak + np.log(total))


def _rank(x: Real) -> Real:
    """The position of each float among all floats, so that halving a bracket takes 64 steps at most."""
    bits = np.abs(x).view(np.int64)
    return np.where(x < 0, -bits, bits)


def _halfway(low: Real, high: Real) -> Real:
    first, last = _rank(low), _rank(high)
    middle = (first >> 1) + (last >> 1) + (first & last & 1)
    return np.copysign(np.abs(middle).view(np.float64), middle)


def first_crossing(
    gap_and_slope: Callable[[Real, Real], tuple[Real, Real]], low: Real, high: Real, guess: Real
) -> Real:
    """The smallest x in [low, high] at which each of several rising functions reaches 0.

    `gap_and_slope(x, which)` evaluates the functions numbered `which`. Newton's method runs inside a bracket that
    is halved whenever it falters, so jumps and flat stretches are found exactly. The answer is NaN
    where the bracket closes on a point at which the function has no value.
    """
    low, high, x = (np.array(values, dtype=float) for values in np.broadcast_arrays(low, high, guess))
    x = np.where((x >= low) & (x <= high) & np.isfinite(x), x, _halfway(low, high))
    low = np.nextafter(low, -np.inf)
    roots = np.empty_like(x)
    which = np.arange(x.size)
    last_gap, blind = np.full(x.size, 100.0), np.zeros(x.size, bool)
    while which.size:
        gap, slope = gap_and_slope(x, which)
        reached = gap >= 0
        low, high = np.where(reached, low, x), np.where(reached, x, high)
        blind = np.where(reached, blind, np.isnan(gap))
        newton, halfway = x - gap / slope, _halfway(low, high)
        inside = (newton >= low) & (newton <= high) & (slope > 0) & (slope < np.inf)
        settled = inside & (np.abs(gap) < 1e-7) & (np.abs(newton - x) <= 1e-9 * np.abs(x))
        done = settled | (halfway == low)
        roots[which[done]] = np.where(settled, newton, np.where(blind, np.nan, high))[done]
        trusted = inside & (np.abs(gap) < 0.7 * last_gap)
        x, last_gap = np.where(trusted, newton, halfway), np.where(trusted, np.abs(gap), 100.0)
        which, x, low, high, last_gap, blind = (values[~done] for values in (which, x, low, high, last_gap, blind))
    return roots


def highest_point(function: Callable[[Real], Real], candidates: Real) -> float:
    """Where a function peaks, found by closing in on the best of the candidates."""
    grid = np.unique(candidates[np.isfinite(candidates)])
    if not grid.size:
        return math.nan
    for _ in range(60):
        heights = function(grid)
        best = int(np.argmax(heights))
        left, right = max(best - 1, 0), min(best + 1, grid.size - 1)
        fall_left, fall_right = heights[best] - heights[left], heights[best] - heights[right]
        if not fall_left + fall_right > 1e-9:
            break
        grid = np.unique([np.linspace(grid[left], grid[best], 5), np.linspace(grid[best], grid[right], 5)])
    if not (fall_left > 0 and 0 < fall_right < 1e-9):
        return float(grid[best])
    # Comparing heights gives only half the digits; the vertex of a parabola gives the rest.
    before, after = grid[best] - grid[left], grid[right] - grid[best]
    pull = fall_left * after / (fall_left * after + fall_right * before)
    return float(grid[best] + (pull * after - (1 - pull) * before) / 2)
