"""Where a function crosses zero and where it peaks, for any scale of loss."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from quantail.numerics.special import Floats, Indices, Numeric


def _rank(x: Floats) -> NDArray[np.int64]:
    """The position of each float among all floats, so that halving a bracket takes 64 steps at most."""
    bits = np.abs(x).view(np.int64)
    return np.where(x < 0, -bits, bits)


def _halfway(low: Floats, high: Floats) -> Floats:
    first, last = _rank(low), _rank(high)
    middle: NDArray[np.int64] = (first >> 1) + (last >> 1) + (first & last & 1)
    size: Floats = np.abs(middle).view(np.float64)
    return np.copysign(size, middle)


def first_crossing(
    gap_and_slope: Callable[[Floats, Indices], tuple[Floats, Floats]], low: Numeric, high: Numeric, guess: Numeric
) -> Floats:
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
    last_gap, undefined = np.full(x.size, 100.0), np.zeros(x.size, bool)
    while which.size:
        gap, slope = gap_and_slope(x, which)
        reached = gap >= 0
        low, high = np.where(reached, low, x), np.where(reached, x, high)
        undefined = np.where(reached, undefined, np.isnan(gap))
        newton, halfway = x - gap / slope, _halfway(low, high)
        inside = (newton >= low) & (newton <= high) & (slope > 0) & (slope < np.inf)
        settled = inside & (np.abs(gap) < 1e-7) & (np.abs(newton - x) <= 1e-9 * np.abs(x))
        done = settled | (halfway == low)
        roots[which[done]] = np.where(settled, newton, np.where(undefined, np.nan, high))[done]
        trusted = inside & (np.abs(gap) < 0.7 * last_gap)
        x, last_gap = np.where(trusted, newton, halfway), np.where(trusted, np.abs(gap), 100.0)
        which, x, low, high, last_gap, undefined = (
            values[~done] for values in (which, x, low, high, last_gap, undefined)
        )
    return roots


def highest_point(function: Callable[[Floats], Floats], candidates: Floats) -> float:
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
