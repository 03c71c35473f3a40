"""The plots of the losses above each threshold, beside what each law expects of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.fitting.tally import tail_sums
from quantail.numerics.special import Floats, Indices
from quantail.reports import charts, scales
from quantail.reports.law_plots import Series
from quantail.reports.sample import Sample
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_ABOVE = 3
# Thresholds beyond this many medians would press most losses into a corner of linear axes.
_SPAN_OF_LINEAR = 100
# Where the small losses raise Hill's estimate this many times, a linear axis would flatten the tail's part.
_STEEP_HILL = 3


def _thresholds(sample: Sample, floor: float = -np.inf) -> Indices:
    """The indices of the amounts that have enough losses above them."""
    if sample.grouped:
        raise InvalidInputError("kind", "This plot needs single losses, not groups.")
    at = sample.shown[(sample.amounts[sample.shown] > floor) & (sample.beyond[sample.shown] > 0)]
    at = at[sample.count_above(sample.amounts[at]) >= _FEWEST_ABOVE]
    if at.size < 2:
        raise InvalidInputError("kind", "This plot needs more losses of different sizes.")
    return at


def _model_average(law: Distribution, thresholds: Floats, cap: float, of: Callable[[Floats], Floats]) -> Floats:
    """E[of(min(X, cap)) - of(u) | X > u] for each threshold u, by the trapezium rule."""
    further = law.isf(law.sf(thresholds[-1]) * np.exp(-(np.linspace(0, 5, 80) ** 2)))
    between = np.linspace(thresholds[:-1], thresholds[1:], 13).ravel()
    grid = np.unique(np.minimum([*between, *further[np.isfinite(further)]], cap))
    tail = law.sf(grid)
    areas = tail_sums(np.diff(of(grid)) * (tail[1:] + tail[:-1]) / 2)
    at = np.searchsorted(grid, thresholds)
    return areas[at] / tail[at]


def _cap(sample: Sample) -> float:
    return float(sample.amounts[-1]) if sample.open_ended else np.inf


def mean_excess(axes: Axes, sample: Sample, series: Series, scale: Scale | None) -> None:
    at = _thresholds(sample, floor=0 if scale == "log" else -np.inf)
    thresholds, means = sample.amounts[at], sample.area_beyond(sample.amounts)[at] / sample.beyond[at]
    wide = thresholds[0] > 0 and thresholds[-1] / _SPAN_OF_LINEAR > thresholds[np.argmax(sample.beyond[at] <= 0.5)]
    if scale == "log" or (wide and not scale):
        sample.note_not_positive(axes)
        scales.log_axis(axes.xaxis, "Threshold", thresholds[0], thresholds[-1])
        scales.log_axis(axes.yaxis, "Mean excess", means.min(), 2 * means.max(), (0.04, 0.15))
    else:
        scales.linear_axis(axes.xaxis, "Threshold", thresholds[0], thresholds[-1])
        scales.linear_axis(axes.yaxis, "Mean excess", 0, means.max(), (0, 0.45))
    charts.dots(axes, thresholds, means, sample.label)
    grid = scales.spaced(axes.xaxis, np.linspace(0, 1, 50) ** 1.5, thresholds[[0, -1]]).clip(max=thresholds[-1])
    for index, name, law in series:
        if sample.open_ended:
            charts.line(axes, grid, _model_average(law, grid, _cap(sample), np.asarray), name, index)
        elif law.tail_index > 1:
            charts.line(axes, grid, law.mean_excess(grid), name, index)
        else:
            charts.line(axes, [], [], f"{name}: infinite", index)
    charts.title_and_legend(axes, "Mean excess" + ", up to the largest exact loss" * sample.open_ended)


def hill(axes: Axes, sample: Sample, series: Series, scale: Scale | None) -> None:
    at = _thresholds(sample, floor=0)
    thresholds, counts = sample.amounts[at], sample.count_above(sample.amounts[at])
    # Censored losses add to the log-excess but not to the count, as in the likelihood of a Pareto tail.
    estimates = sample.area_beyond(np.log(sample.amounts))[at] / (sample.beyond[at] - sample.beyond[-1])
    _hill_axes(axes, counts, estimates, scale)
    sample.note_not_positive(axes)
    reach = np.exp(1.96 / np.sqrt(counts))
    charts.band(axes, counts, estimates / reach, estimates * reach, "95% band")
    charts.line(axes, counts, estimates, sample.label)
    few = np.unique(np.linspace(0, at.size - 1, 40).astype(int))
    for index, name, law in series:
        exact_share = 1 - law.sf(_cap(sample)) / law.sf(thresholds[few])
        expected = _model_average(law, thresholds[few], _cap(sample), np.log) / exact_share
        charts.line(axes, counts[few], expected, name, index)
    charts.title_and_legend(axes, "Hill plot")


def _hill_axes(axes: Axes, counts: Floats, estimates: Floats, scale: Scale | None) -> None:
    across, up = "Number of losses above the threshold", "Estimate of xi = 1 / tail index"
    if scale == "linear":
        scales.linear_axis(axes.xaxis, across, counts[-1], counts[0])
    else:
        scales.log_axis(axes.xaxis, across, counts[-1], counts[0], whole=True)
    steep = estimates.max() > _STEEP_HILL * estimates[counts <= max(counts[0] / 2, counts[-1])].max()
    if scale == "log" or (steep and not scale):
        scales.amount_axis(axes.yaxis, up, estimates, scale="log", margins=(0.2, 0.1))
    else:
        scales.linear_axis(axes.yaxis, up, 0, estimates.max(), (0, 0.4))
