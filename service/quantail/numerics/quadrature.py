"""Moments from a survival function, by adaptive Clenshaw-Curtis quadrature, for any scale of loss."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from quantail.numerics.special import Floats

_LOG_SMALLEST, _LOG_LARGEST = -744.0, 708.0
_PANEL_WIDTH = 4.0
_NEGLIGIBLE = -42.0
_MOST_PANELS = 40


def _clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    nodes = np.cos(np.linspace(np.pi, 0, intervals + 1))
    integrals = [0.0 if degree % 2 else 2 / (1 - degree**2) for degree in range(intervals + 1)]
    return (nodes + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, intervals).T, integrals) / 2


_NODES, _WEIGHTS = _clenshaw_curtis(32)
_COARSE_WEIGHTS = _clenshaw_curtis(16)[1]


def log_tail_integral(
    log_tail: Callable[[Floats], Floats], order: float, width: float, tail_index: float, knots: Iterable[float]
) -> float:
    """log E[min(Y, width)^order], given log P(Y > y) for y > 0.

    It integrates over log y. A tail is monotone, so a coarse grid shows which panels matter, and a rule that
    includes its end points cannot miss a drop. Beyond the range of floats, the tail is taken as y^-tail_index.
    """
    top = min(math.log(width), _LOG_LARGEST)
    inner = [math.log(knot) for knot in knots if 0 < knot < width]
    grid = np.unique(np.concatenate([np.arange(top, min(top - 1, _LOG_SMALLEST), -_PANEL_WIDTH), inner]))
    tails = log_tail(np.exp(grid))
    alive = np.count_nonzero(tails > -np.inf)
    if not alive:
        return -math.inf
    open_ended = width == math.inf
    if open_ended and tail_index < math.inf:
        grid, tails = grid[:alive], tails[:alive]
    heights = order * grid + tails
    peak = np.nanmax(heights)

    total = math.exp(heights[0] - peak)
    if open_ended and heights[-1] - peak > _NEGLIGIBLE:
        if tail_index == math.inf:
            return math.inf
        total += math.exp(heights[-1] - peak) * order / (tail_index - order)
    matters = order * grid[1:] + tails[:-1] - peak > _NEGLIGIBLE
    starts, widths = grid[:-1][matters], np.diff(grid)[matters]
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
