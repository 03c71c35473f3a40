"""Plots that set fitted laws beside the losses. A new one is a function and a line of PLOTS."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from quantail.diagnostics.product_limit import tail_sums
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Indices, quiet
from quantail.reports import charts
from quantail.reports.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PlotKind = Literal["histogram", "cdf", "survival", "qq", "pp", "mean_excess", "hill", "var", "tvar"]

_FEWEST_ABOVE = 3
# Thresholds beyond this many medians would press most losses into a corner of linear axes.
_SPAN_OF_LINEAR = 100


@dataclass(frozen=True)
class PlotData:
    """What the plots show. `risk` is that of the first law."""

    sample: Sample
    laws: dict[str, Distribution]
    risk: Sequence[Risk] = ()

    @cached_property
    def series(self) -> list[tuple[int, str, Distribution]]:
        return [(index, name, self.sample.as_seen(law)) for index, (name, law) in enumerate(self.laws.items())]

    @property
    def losses(self) -> Floats:
        """The amounts that an axis of losses must hold."""
        return self.sample.amounts[[0, *self.sample.shown, -1]]

    def chart(self, kind: PlotKind) -> charts.Chart:
        """Drawing it raises InvalidInputError, with the reason, where these data have no such plot."""
        return quiet()(lambda axes: PLOTS[kind].draw(axes, self))


def _histogram_bins(axes: Axes, data: PlotData) -> tuple[Floats, Floats]:
    """Sets the axis of losses, and gives the bins' edges and their shares of the losses."""
    sample, x = data.sample, axes.xaxis
    if sample.grouped:
        ends = np.unique(sample.observations.likelihood.groups[:, :2])
        edges = np.unique([*ends[np.isfinite(ends)], sample.amounts[0], sample.amounts[-1]])
        if edges.size < 2:
            raise InvalidInputError("kind", "No group has two ends, so there is no histogram.")
        charts.amount_axis(x, "Loss", edges)
        return edges, -np.diff(np.append(1.0, sample.beyond)[np.searchsorted(sample.amounts, edges, side="right")])
    charts.amount_axis(x, "Loss", data.losses)
    # The bins are equally wide on the axis's scale.
    start, end = charts.scaled(x, x.get_view_interval())
    places = (charts.scaled(x, sample.amounts) - start) / (end - start)
    lower, upper = np.interp([0.25, 0.75], 1 - sample.tails, places)
    width = 2 * (upper - lower) / np.cbrt(sample.observations.n)  # Freedman and Diaconis.
    bins = int(np.clip(1 / max(width, 1e-3), 6, min(60, 6 + sample.amounts.size / 2)))
    reach = (places[0], places[-1]) if places[-1] - places[0] > 0.5 else (0, 1)
    shares, cuts = np.histogram(places, bins, reach, weights=sample.masses)
    return charts.spaced(x, cuts), shares


def _histogram(axes: Axes, data: PlotData) -> None:
    edges, shares = _histogram_bins(axes, data)
    points = charts.grid(axes.xaxis, 599)
    grid, middles = points[::2], points[1::2]
    widths, step = np.diff(charts.scaled(axes.xaxis, edges)), np.ptp(charts.scaled(axes.xaxis, grid)) / middles.size
    heights = shares * (np.median(widths) / widths)
    # A law made of the losses themselves has no density to set beside their bars.
    series = [each for each in data.series if each[2].continuous or len(data.series) == 1]
    curves = [-np.diff(law.sf(grid)) * (np.median(widths) / step) for _, _, law in series]
    tallest = np.nanmax([0, *heights])
    top = min(max([tallest, *(np.nan_to_num(curve).max() for curve in curves)]), 1.5 * tallest, 1)
    label = "Share of losses in a bar" + " of median width" * data.sample.grouped
    charts.share_axis(axes.yaxis, label, 0, top, (0, 0.08))
    charts.bars(axes, edges, heights, data.sample.label)
    for (index, name, _), curve in zip(series, curves, strict=True):
        charts.line(axes, middles, curve, name, index)
    peak_on_left = edges[np.nan_to_num(heights).argmax()] < middles[middles.size // 2]
    charts.title_and_legend(axes, "Histogram and fitted densities", "upper right" if peak_on_left else "upper left")


def _cdf(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    charts.amount_axis(axes.xaxis, "Loss", data.losses)
    charts.share_axis(axes.yaxis, "Probability of this or less")
    if sample.grouped:
        charts.dots(axes, sample.amounts, 1 - sample.beyond, sample.label)
    else:
        steps = np.searchsorted(sample.amounts, charts.grid(axes.xaxis, 800))
        steps = np.unique(steps.clip(1, sample.amounts.size)) - 1
        levels = np.append(0, 1 - sample.beyond[steps])
        charts.line(axes, sample.amounts[[0, *steps]], levels, sample.label, drawstyle="steps-post")
    for index, name, law in data.series:
        charts.line(axes, grid := charts.grid(axes.xaxis), law.cdf(grid), name, index)
    charts.title_and_legend(axes, "Distribution function", "lower right")


def _survival(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    shown = sample.shown[sample.amounts[sample.shown] > 0]
    if not shown.size:
        raise InvalidInputError("kind", "A log-log plot needs losses above zero.")
    amounts, tails = sample.amounts[shown], sample.tails[shown]
    charts.log_axis(axes.xaxis, "Loss", amounts[0], amounts[-1])
    charts.log_axis(axes.yaxis, "Probability of more", tails[-1] / 2, 1)
    charts.dots(axes, amounts, tails, sample.label)
    for index, name, law in data.series:
        charts.line(axes, grid := charts.grid(axes.xaxis), law.sf(grid), name, index)
    charts.title_and_legend(axes, "Survival function, log-log", "lower left")


def _qq(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    amounts, quantiles = sample.amounts[sample.shown], [law.isf(sample.tails[sample.shown]) for law in _laws(data)]
    # One model's wild extreme must not squeeze the picture: the axes reach at most a third beyond the losses.
    charts.amount_axis(axes.yaxis, "Loss", data.losses)
    reach = np.clip(quantiles[0], *charts.spaced(axes.yaxis, [-0.3, 1.3]))
    charts.amount_axis(axes.xaxis, "Quantile of the model", data.losses, reach)
    charts.amount_axis(axes.yaxis, "Loss", data.losses, reach)
    charts.guide(axes, axes.get_xlim(), axes.get_xlim())
    for (index, name, _), values in zip(data.series, quantiles, strict=True):
        charts.dots(axes, values, amounts, name, index)
    charts.title_and_legend(axes, "QQ plot")


def _pp(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    charts.share_axis(axes.xaxis, "Probability under the model")
    charts.share_axis(axes.yaxis, "Probability in the data")
    charts.guide(axes, [0, 1], [0, 1])
    at = np.unique(np.searchsorted(-sample.tails, -np.linspace(1, 0, 300)).clip(max=sample.amounts.size - 1))
    draw = charts.dots if at.size <= 60 else charts.line
    for index, law in enumerate(_laws(data)):
        draw(axes, law.cdf(sample.amounts[at]), 1 - sample.tails[at], data.series[index][1], index)
    charts.title_and_legend(axes, "PP plot")


def _laws(data: PlotData) -> list[Distribution]:
    if not data.series:
        raise InvalidInputError("kind", "This plot needs a model, and none could be fitted.")
    return [law for _, _, law in data.series]


def _thresholds(sample: Sample, floor: float = -np.inf) -> Indices:
    """The indices of the amounts that have enough losses above them."""
    if sample.grouped:
        raise InvalidInputError("kind", "This plot needs single losses, not groups.")
    at = sample.shown[(sample.amounts[sample.shown] > floor) & (sample.beyond[sample.shown] > 0)]
    at = at[sample.count_above(sample.amounts[at]) >= _FEWEST_ABOVE]
    if at.size < 2:
        raise InvalidInputError("kind", "This plot needs more losses of different sizes.")
    return at


def _model_average(law: Distribution, thresholds: Floats, cap: float, scale: Callable[[Floats], Floats]) -> Floats:
    """E[scale(min(X, cap)) - scale(u) | X > u] for each threshold u, by the trapezium rule."""
    further = law.isf(law.sf(thresholds[-1]) * np.exp(-(np.linspace(0, 5, 80) ** 2)))
    between = np.linspace(thresholds[:-1], thresholds[1:], 13).ravel()
    grid = np.unique(np.minimum([*between, *further[np.isfinite(further)]], cap))
    tail = law.sf(grid)
    areas = tail_sums(np.diff(scale(grid)) * (tail[1:] + tail[:-1]) / 2)
    at = np.searchsorted(grid, thresholds)
    return areas[at] / tail[at]


def _cap(sample: Sample) -> float:
    return float(sample.amounts[-1]) if sample.open_ended else np.inf


def _mean_excess(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    at = _thresholds(sample)
    thresholds, means = sample.amounts[at], sample.area_beyond(sample.amounts)[at] / sample.beyond[at]
    if thresholds[0] > 0 and thresholds[-1] / _SPAN_OF_LINEAR > thresholds[np.argmax(sample.beyond[at] <= 0.5)]:
        charts.log_axis(axes.xaxis, "Threshold", thresholds[0], thresholds[-1])
        charts.log_axis(axes.yaxis, "Mean excess", means.min(), 2 * means.max())
    else:
        charts.linear_axis(axes.xaxis, "Threshold", thresholds[0], thresholds[-1])
        charts.linear_axis(axes.yaxis, "Mean excess", 0, means.max(), (0, 0.45))
    charts.dots(axes, thresholds, means, sample.label)
    grid = charts.spaced(axes.xaxis, np.linspace(0, 1, 50) ** 1.5, thresholds[[0, -1]]).clip(max=thresholds[-1])
    for index, name, law in data.series:
        if sample.open_ended:
            charts.line(axes, grid, _model_average(law, grid, _cap(sample), np.asarray), name, index)
        elif law.tail_index > 1:
            charts.line(axes, grid, law.mean_excess(grid), name, index)
        else:
            charts.line(axes, [], [], f"{name}: infinite", index)
    charts.title_and_legend(axes, "Mean excess" + ", up to the largest exact loss" * sample.open_ended)


def _hill(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    at = _thresholds(sample, floor=0)
    # Below the median the estimate says nothing of the tail, and would set the scale.
    upper = at[sample.beyond[at] <= sample.beyond[at[0]] / 2]
    at = upper if upper.size > 4 else at
    thresholds, counts = sample.amounts[at], sample.count_above(sample.amounts[at])
    # Censored losses add to the log-excess but not to the count, as in the likelihood of a Pareto tail.
    estimates = sample.area_beyond(np.log(sample.amounts))[at] / (sample.beyond[at] - sample.beyond[-1])
    charts.log_axis(axes.xaxis, "Number of losses above the threshold", counts[-1], counts[0], whole=True)
    charts.linear_axis(axes.yaxis, "Estimate of xi, which is 1 / tail index", 0, estimates.max(), (0, 0.7))
    reach = np.exp(1.96 / np.sqrt(counts))
    axes.fill_between(counts, estimates / reach, estimates * reach, label="95% band", color="#dfe5eb", lw=0, zorder=0.4)
    charts.line(axes, counts, estimates, sample.label)
    few = np.unique(np.linspace(0, at.size - 1, 40).astype(int))
    for index, name, law in data.series:
        exact_share = 1 - law.sf(_cap(sample)) / law.sf(thresholds[few])
        expected = _model_average(law, thresholds[few], _cap(sample), np.log) / exact_share
        charts.line(axes, counts[few], expected, name, index)
    charts.title_and_legend(axes, "Hill plot", "upper right")


def _risk(axes: Axes, data: PlotData, measure: Literal["VaR", "TVaR"]) -> None:
    sample = data.sample
    shown = sample.shown[sample.tails[sample.shown] <= 0.5]
    furthest = min(0.01, *sample.tails[shown[-1:]], *(1 - row.level for row in data.risk))
    tails = np.geomspace(0.5, max(furthest, 1e-15), 50)
    curves = [law.isf(tails) if measure == "VaR" else law.tvar(1 - tails) for _, _, law in data.series]
    whiskers = np.array(list(_intervals(data, measure))).reshape(-1, 3)
    dots = sample.amounts[shown]
    if measure == "TVaR":
        known = not (sample.grouped or sample.open_ended)
        dots = dots + (sample.area_beyond(sample.amounts) / sample.tails)[shown] if known else np.empty(0)
    if not (dots.size or np.isfinite(curves).any()):
        raise InvalidInputError("kind", f"Neither the data nor the models give a finite {measure}.")
    leading = next((curve for curve in curves if np.isfinite(curve).any()), dots)
    reach = whiskers[:, 1:].clip(np.nanmin(leading), 5 * np.nanmax(np.abs(leading)))
    charts.level_axis(axes.xaxis, 1 - tails[-1])
    charts.amount_axis(axes.yaxis, measure, dots, leading, reach)
    if dots.size:
        charts.dots(axes, 1 - sample.tails[shown], dots, sample.label)
    for (index, name, law), curve in zip(data.series, curves, strict=True):
        label = f"{name}: infinite" if measure == "TVaR" and law.tail_index <= 1 else name
        charts.line(axes, 1 - tails, curve, label, index)
    if whiskers.size:
        # An infinite end would not be drawn at all.
        charts.whiskers(axes, whiskers[:, 0], *whiskers[:, 1:].clip(*charts.spaced(axes.yaxis, [-1, 2])).T)
    charts.title_and_legend(axes, f"{measure} against the level")


def _intervals(data: PlotData, measure: str) -> Iterator[tuple[float, float, float]]:
    """Those of the first law, unless they are of ground-up losses and the plot is not."""
    if data.series and data.series[0][2] is next(iter(data.laws.values())):
        for row in data.risk[:20]:
            if (ends := row.var_interval if measure == "VaR" else row.tvar_interval) and row.level >= 0.5:
                yield row.level, *ends


_var, _tvar = partial(_risk, measure="VaR"), partial(_risk, measure="TVaR")


@dataclass(frozen=True)
class Plot:
    name: str
    draw: Callable[[Axes, PlotData], None]
    caption: str


PLOTS: dict[PlotKind, Plot] = {
    "histogram": Plot("Histogram", _histogram, "The body of the distribution. Each curve should follow the bars."),
    "survival": Plot(
        "Survival", _survival, "The tail. A Pareto tail is a straight line, and a flatter one is heavier."
    ),
    "var": Plot("VaR", _var, "Where the models part, the choice among them matters. Whiskers are intervals."),
    "tvar": Plot("TVaR", _tvar, "The mean beyond the VaR. A sample of a heavy tail usually understates it."),
    "qq": Plot("QQ", _qq, "Dots above the diagonal are losses larger than the model expects."),
    "pp": Plot("PP", _pp, "A gap from the diagonal is a misfit in the body. The tail hardly shows here."),
    "mean_excess": Plot("Mean excess", _mean_excess, "It rises for a heavy tail, and is flat for an exponential one."),
    "hill": Plot("Hill", _hill, "A level stretch estimates xi. From 0.5 there is no variance, and from 1 no mean."),
    "cdf": Plot("Distribution function", _cdf, "The share of losses up to each amount."),
}
