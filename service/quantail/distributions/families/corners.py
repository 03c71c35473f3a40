"""The corners of the families with an inner power, `shape`.

As the shape grows and an outer power falls to 0, the bend of the density becomes a corner. At the smallest loss that is
a Pareto, at the largest a power law that ends there, and in between a double Pareto. A climb from the body approaches
these ever more slowly, so each gets a space of its own, with the shape pinned far out.
"""

import math

import numpy as np

from quantail.distributions.families.pareto import pareto_starts, start_axis
from quantail.numerics.search_space import ATTAINED, SEAM, Axis, Params, SampleStatistics, Space, pinned_axis
from quantail.numerics.special import Floats

# Beyond this shape the bend is a corner to any rule of quadrature.
CORNER_SHAPE = 1e3
# A loss this many units of shape times log x inside a corner does not feel it.
_CLEARANCE = 20
# The most amounts at which a double Pareto's corner is tried, where no formula places it.
_SCANNED_CORNERS = 24
# A side this much steeper than the losses' spread is a cliff, which the one-sided corners cover.
_STEEPEST = 1e3


def _over_shape(index: Floats, given: Params) -> Floats:
    return index / np.abs(given["shape"])


def pareto_corner(sample: SampleStatistics, outer: str, *others: Axis, sign: int = 1) -> Space:
    """The corner fits best just below the smallest loss. `outer` times the shape is the tail index."""
    margin = sample.nearness * sample.logs.sd
    limit = f"a Pareto (shape → {'-' * (sign < 0)}∞, {outer} → 0)"
    shape = pinned_axis("shape", sign * _CLEARANCE / margin, limit)
    axes = [shape, start_axis("scale", sample, margin), Axis(outer, _over_shape), *others]
    return Space(axes, [[1, *row, *[1] * len(others)] for row in pareto_starts(sample)])


def power_corner(sample: SampleStatistics, outer: str, *others: Axis) -> Space:
    """The mirror image: F(x) = (x / scale)^(outer times shape), which ends just above the largest loss."""
    end, spread = sample.largest, sample.logs.sd
    margin = sample.nearness * spread
    shape = pinned_axis("shape", _CLEARANCE / margin, f"a power law that ends at its scale (shape → ∞, {outer} → 0)")
    # Above an upper truncation the likelihood is flat.
    widest = math.log(sample.seen_to / end) / spread if end < sample.seen_to < math.inf else 1e3
    scale = Axis("scale", lambda gap, _: end * np.exp(margin + gap * spread), 0.0, widest, 1.0, ATTAINED)
    index = 1 / (sample.average(np.log(sample.values[-1] / sample.values)) or 1.0)
    gaps = [0] if sample.complete else [0, 0.05, 0.5]
    starts = [[1, gap, index, *[1] * len(others)] for gap in gaps]
    return Space([shape, scale, Axis(outer, _over_shape), *others], starts)


def gb2_corners(sample: SampleStatistics) -> list[Space]:
    """For complete losses only the best one, since a formula gives the height of each."""
    pareto = pareto_corner(sample, "alpha", pinned_axis("tau", 1.0, ""))
    power = power_corner(sample, "tau", pinned_axis("alpha", 1.0, ""))
    last = sample.values.size - 1
    if last < 2:
        return [pareto, power]
    below, above = _root_distances(sample.logs)
    if sample.complete and not sample.fixed:
        best = int(np.argmin(below + above))
        return [pareto if best == 0 else power if best == last else _double_pareto(sample, [best], below, above)]
    places = np.unique(np.linspace(1, last - 1, _SCANNED_CORNERS).round().astype(int)).tolist()
    return [pareto, power, _double_pareto(sample, places, below, above)]


def _root_distances(logs: SampleStatistics) -> tuple[Floats, Floats]:
    """√E[(y - Y)+] and √E[(Y - y)+] at each log amount y.

    A double Pareto is an asymmetric Laplace law of the logs. With its corner at y, the log-likelihood of a loss is
    -1 - 2 log of the sum of these, and each side's index is one over that sum times its own root.
    """
    gaps, shares = np.diff(logs.values), np.cumsum(logs.weights)[:-1] / logs.n
    below, above = np.cumsum(gaps * shares), np.cumsum((gaps * (1 - shares))[::-1])[::-1]
    return np.sqrt(np.append(0, below)), np.sqrt(np.append(above, 0))


def _double_pareto(sample: SampleStatistics, places: list[int], below: Floats, above: Floats) -> Space:
    """With its corner at one of these places among the amounts, or scanned over several."""
    limit, spread = "a double Pareto (shape → ∞, alpha and tau → 0)", sample.logs.sd
    corners = sample.values[places] / sample.median
    low, high = (corners[0], corners[0]) if len(places) == 1 else sample.values[[0, -1]] / sample.median
    axes = [
        Axis("scale", low=low, high=high, below=limit, above=limit, unit=sample.median),
        pinned_axis("shape", _CLEARANCE / (sample.nearness * spread), limit),
        *(Axis(name, _over_shape, high=_STEEPEST / spread, above=SEAM) for name in ("alpha", "tau")),
    ]
    total = (below + above)[places]
    starts = np.column_stack([corners, np.ones(len(places)), 1 / (total * above[places]), 1 / (total * below[places])])
    return Space(axes, starts, scanned=len(places) > 1)
