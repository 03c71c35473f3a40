"""Plots of the points that a result carries, for which the losses themselves are not needed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from quantail.diagnostics.description import Description
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.errors import InvalidInputError
from quantail.extremes.maxima import ReturnLevel
from quantail.formatting import count, figure, percent, tick
from quantail.reports import charts, figure_plots, scales
from quantail.reports.scales import Scale
from quantail.reports.severity_plots import pp_points, qq_axes
from quantail.selection.thresholds import Thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 9
# Each curve's title, its label, and the fields of its points that hold the value and the interval.
THRESHOLD_CURVES = {
    "mean_excess": ("Mean excess", "Mean excess", "value", "interval"),
    "hill": ("Hill plot", "Estimate of xi", "value", "interval"),
    "stability": ("Stability of the GPD", "Estimate of xi", "xi", "xi_interval"),
}


def qq(gof: GoodnessOfFit, label: str, scale: Scale | None, axes: Axes) -> None:
    quantiles, amounts = np.array([(point.theoretical, point.empirical) for point in gof.qq]).T
    qq_axes(axes, amounts, quantiles, scale)
    charts.dots(axes, quantiles, amounts, label, 0)
    if amounts.size < gof.n:
        charts.note(axes, f"{amounts.size} points stand for the {count(gof.n)} losses.")
    charts.title_and_legend(axes, "QQ plot")


def pp(gof: GoodnessOfFit, label: str, scale: Scale | None, axes: Axes) -> None:
    model, observed = np.array([(point.theoretical, point.empirical) for point in gof.pp]).T
    pp_points(axes, observed, {label: 1 - model}, scale)


def bins(gof: GoodnessOfFit, label: str, scale: Scale | None, axes: Axes) -> None:
    assert gof.bins is not None
    observed, expected = np.array([gof.bins.observed, gof.bins.expected])
    places, ends = np.arange(observed.size), [*(tick(float(f"{end:.4g}")) for end in gof.bins.breaks), "more"]
    step = -(-places.size // _MOST_TICKS)
    axes.set(xlim=(-0.7, places.size - 0.3), xlabel="Bin, by its upper end")
    axes.set_xticks(places[::-step], ends[::-step])
    scales.density_axis(axes.yaxis, [*observed / 2, *expected, *1.2 * observed], scale == "log", "Count")
    charts.bars(axes, np.arange(-0.5, places.size, dtype=np.float64), observed, "Data")
    charts.dots(axes, places, expected, label or "Model", 0)
    charts.title_and_legend(axes, "Observed and expected", "upper right")


def return_levels(levels: Sequence[ReturnLevel], scale: Scale | None, axes: Axes) -> None:
    periods, intervals = [row.period for row in levels], [row.interval or (np.nan, np.nan) for row in levels]
    scales.amount_axis(axes.xaxis, "Return period, in blocks", periods, scale=scale or "log")
    figure_plots.curves(axes, periods, {"": [row.value for row in levels]}, "Amount", scale, np.array(intervals))
    charts.title_and_legend(axes, "Return levels")


def histogram(description: Description, scale: Scale | None, axes: Axes) -> None:
    """On a log scale, that of the logarithms."""
    logs = description.log if description.log and description.log.histogram else None
    if scale is None:
        scales.amount_axis(axes.xaxis, "Loss", [description.min, description.max])
    log = scale == "log" or (scale is None and logs is not None and scales.is_log(axes.xaxis))
    shape = logs if log else description
    if not (shape and shape.histogram):
        raise InvalidInputError("scale", "A log scale needs different amounts above zero. Use the scale 'linear'.")
    amounts = np.exp if log else np.asarray
    edges, heights = amounts(np.array(shape.histogram.edges)), np.array(shape.histogram.density)
    curve = np.array([shape.density.x, shape.density.density]) if shape.density else np.empty((2, 0))
    scales.amount_axis(axes.xaxis, "Loss", edges, scale="log" if log else "linear")
    scales.density_axis(axes.yaxis, [*heights, *curve[1]], False, "Density" + " of the logarithm" * log)
    charts.bars(axes, edges, heights, "Data")
    if curve.size:
        charts.line(axes, amounts(curve[0]), curve[1], "Kernel density", 0)
    if left_out := description.n - shape.n:
        charts.note(axes, f"{left_out:,} of {description.n:,} losses are zero or less, and are not drawn.")
    charts.title_and_legend(axes, "Histogram", "upper right")


def threshold_curve(result: Thresholds, kind: str, scale: Scale | None, axes: Axes) -> None:
    title, label, value, interval = THRESHOLD_CURVES[kind]
    rows = [
        (point.threshold, getattr(point, value), *(getattr(point, interval) or (np.nan, np.nan)))
        for point in getattr(result, kind)
    ]
    (thresholds, values, low, high), automatic = np.array(rows).T, result.candidates.automatic
    scales.amount_axis(axes.xaxis, "Threshold", thresholds, [automatic], scale=scale)
    # xi may have either sign.
    own = scale if kind == "mean_excess" else "linear"
    scales.amount_axis(axes.yaxis, label, values, scale=own, margins=(0.25, 0.35))
    charts.band(axes, thresholds, low, high, f"{percent(result.confidence)} band")
    charts.dots(axes, thresholds, values)
    charts.line(axes, [automatic] * 2, axes.get_ylim(), f"Automatic: {figure(automatic)}", 0)
    charts.title_and_legend(axes, title)
