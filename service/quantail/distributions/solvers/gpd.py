"""Grimshaw's reduction of the GPD's likelihood to one variable.

Given t = xi / scale, the best xi is the mean of log(1 + t x), and the log-likelihood of a loss is -log(scale) - xi - 1.
That profile can have several peaks, so it is scanned first. With losses in units of the largest, t exceeds -1, and the
profile is smooth in u = log(1 + t).
"""

from typing import NamedTuple

import numpy as np

from quantail.numerics.samples import Samples, iterate
from quantail.numerics.special import Floats, Mask

# The profile bends over distances of 1 or more in u, so no peak hides between points this close.
_GRID, _WIDEST_SPACING = np.linspace(0, 1, 24)[:, None, None], 1.4
# The scan ends this far beyond where the smallest loss, or the gap below the largest, stops mattering.
_OVERSHOOT = 3.5
# Nearer to an exponential than this, the derivatives cancel.
_LEAST_XI = 1e-4


class GpdPeak(NamedTuple):
    """NaN unless the profile has just one peak."""

    xi: Floats
    scale: Floats
    # The log-likelihood by which it beats the uniform law, at xi = -1.
    lead: Floats
    # The likelihood rises all the way to the uniform law.
    absent: Mask


def solve_gpd(excesses: Samples) -> GpdPeak:
    largest = excesses.values[:, -1:]
    shares = excesses.with_values(excesses.values / largest)
    low, high = -np.log(excesses.n) - _OVERSHOOT, _OVERSHOOT - np.log(shares.values[:, :1])
    grid = low + (high - low) * _GRID
    heights = _profile(grid, shares)[1]
    rising = heights[1:] > heights[:-1]
    summits = rising[:-1] & ~rising[1:]
    scanned = (high - low < _WIDEST_SPACING * len(_GRID)) & ~rising[-1] & np.isfinite(heights.sum(axis=0))
    count = summits.sum(axis=0)
    starts = np.where(scanned & (count == 1), (grid[1:-1] * summits).sum(axis=0), np.nan)
    u = iterate(_step, starts, shares)
    xi, height = _profile(u, shares)
    xi = np.where(np.abs(xi) > _LEAST_XI, xi, np.nan)
    return GpdPeak(xi, largest * xi / np.expm1(u), excesses.n * height, scanned & (count == 0))


def _profile(u: Floats, shares: Samples) -> tuple[Floats, Floats]:
    t = np.expm1(u)
    xi = shares.average(np.log1p(t * shares.values))
    return xi, np.log(t / xi) - xi - 1


def _step(u: Floats, shares: Samples) -> Floats:
    t = np.expm1(u)
    products = t * shares.values
    ratios = products / (1 + products)
    xi, first, second = (shares.average(each) for each in (np.log1p(products), ratios, ratios * ratios))
    # The derivatives in log |t|, and from them those in u.
    slope = 1 - first - first / xi
    bend = (first / xi) ** 2 - (first - second) * (1 + 1 / xi)
    bend = (bend * (1 + t) - slope) / t
    # Uphill even where the profile is convex, and never past the next point of the scan.
    step: Floats = np.copysign(np.minimum(np.abs(slope / bend), 0.5), slope * t)
    return step
