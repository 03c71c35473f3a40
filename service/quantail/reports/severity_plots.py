"""Plots that set fitted laws beside the losses. A new one is a function and a line of PLOTS."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, quiet
from quantail.reports import charts, law_plots, scales, tail_plots
from quantail.reports.law_plots import Series
from quantail.reports.sample import Sample
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PlotKind = Literal["histogram", "density", "cdf", "survival", "qq", "pp", "mean_excess", "hill", "var", "tvar"]


@dataclass(frozen=True)
class PlotData:
    """What the plots show. `risk` is that of the first law."""

    sample: Sample
    laws: dict[str, Distribution]
    risk: Sequence[Risk] = ()
    scale: Scale | None = None

    @cached_property
    def series(self) -> Series:
        return [(index, name, self.sample.as_seen(law)) for index, (name, law) in enumerate(self.laws.items())]

    @property
    def losses(self) -> Floats:
        """The amounts that an axis of losses must hold."""
        amounts = self.sample.amounts
        least_positive = min(int(np.searchsorted(amounts, 0, side="right")), amounts.size - 1)
        return amounts[[0, least_positive, *self.sample.shown, -1]]

    def loss_axis(self, axes: Axes) -> None:
        scales.amount_axis(axes.xaxis, "Loss", self.losses, scale=self.scale)
        if scales.is_log(axes.xaxis):
            self.sample.note_not_positive(axes)

    def chart(self, kind: PlotKind) -> charts.Chart:
        """Drawing it raises InvalidInputError, with the reason, where these data have no such plot."""
        draw = _density if kind == "density" else PLOTS[kind].draw
        return quiet()(lambda axes: draw(axes, self))


def _histogram_bins(axes: Axes, data: PlotData) -> tuple[Floats, Floats]:
    """Sets the axis of losses, and gives the bins' edges and their shares of the losses."""
    sample, x = data.sample, axes.xaxis
    if sample.grouped:
        ends = np.unique(sample.observations.likelihood.groups[:, :2])
        edges = np.unique([*ends[np.isfinite(ends)], sample.amounts[0], sample.amounts[-1]])
        edges = edges[edges > 0] if data.scale == "log" else edges
        if edges.size < 2:
            raise InvalidInputError("kind", "No group has two ends on this scale, so there is no histogram.")
        scales.amount_axis(x, "Loss", edges, scale=data.scale)
        shares = -np.diff(np.append(1.0, sample.beyond)[np.searchsorted(sample.amounts, edges, side="right")])
        if (rest := 1 - shares.sum()) > 1e-9:
            charts.note(axes, f"{100 * rest:.3g}% of the losses are in groups with no end on this scale, and no bar.")
        return edges, shares
    data.loss_axis(axes)
    if sample.open_ended:
        charts.note(axes, f"{100 * sample.beyond[-1]:.3g}% lies beyond the largest exact loss, and has no bar.")
    drawn = sample.amounts > (0 if scales.is_log(x) else -np.inf)
    # The bins are equally wide on the axis's scale.
    start, end = scales.scaled(x, x.get_view_interval())
    places = (scales.scaled(x, sample.amounts[drawn]) - start) / (end - start)
    lower, upper = np.interp([0.25, 0.75], 1 - sample.tails[drawn], places)
    width = 2 * (upper - lower) / np.cbrt(sample.observations.n)  # Freedman and Diaconis.
    bins = int(np.clip(1 / max(width, 1e-3), 6, min(60, 6 + sample.amounts.size / 2)))
    reach = (places[0], places[-1]) if places[-1] - places[0] > 0.5 else (0, 1)
    shares, cuts = np.histogram(places, bins, reach, weights=sample.masses[drawn])
    return scales.spaced(x, cuts), shares


def _histogram(axes: Axes, data: PlotData) -> None:
    edges, shares = _histogram_bins(axes, data)
    points = scales.grid(axes.xaxis, 599)
    grid, middles = points[::2], points[1::2]
    widths, step = np.diff(scales.scaled(axes.xaxis, edges)), np.ptp(scales.scaled(axes.xaxis, grid)) / middles.size
    heights = shares * (np.median(widths) / widths)
    series = data.series if len(data.series) == 1 else _with_densities(axes, data)
    curves = [-np.diff(law.sf(grid)) * (np.median(widths) / step) for _, _, law in series]
    tallest = np.nanmax([0, *heights])
    top = min(max([tallest, *(np.nan_to_num(curve).max() for curve in curves)]), 1.5 * tallest, 1)
    label = "Share of losses in a bar" + " of median width" * data.sample.grouped
    scales.share_axis(axes.yaxis, label, 0, top, (0, 0.08))
    charts.bars(axes, edges, heights, data.sample.label)
    for (index, name, _), curve in zip(series, curves, strict=True):
        charts.line(axes, middles, curve, name, index)
    title = "Histogram" + " and fitted densities" * bool(series)
    peak_on_left = edges[np.nan_to_num(heights).argmax()] < middles[middles.size // 2]
    charts.title_and_legend(axes, title, "upper right" if peak_on_left else "upper left")


def _density(axes: Axes, data: PlotData) -> None:
    """The histogram with its heights for each unit of money, as a density's are. The report has no need of both."""
    amounts = data.sample.amounts
    spread = np.ptp(np.interp([0.25, 0.75], 1 - data.sample.tails, amounts))
    edges, shares = _histogram_bins(
        axes, replace(data, scale=law_plots.body_scale(data.scale, np.ptp(amounts), spread))
    )
    heights, grid = shares / np.diff(edges), scales.grid(axes.xaxis, 400)
    series = _with_densities(axes, data)
    curves = [law.pdf(grid) for _, _, law in series]
    peak = min(np.nanmax([0, *np.ravel(curves)]), 1.5 * np.nanmax(heights))
    scales.density_axis(axes.yaxis, [*heights, *heights / 2, peak], scales.is_log(axes.xaxis))
    charts.bars(axes, edges, heights, data.sample.label)
    for (index, name, _), curve in zip(series, curves, strict=True):
        charts.line(axes, grid, curve, name, index)
    charts.title_and_legend(axes, "Density", "upper right")


def _with_densities(axes: Axes, data: PlotData) -> Series:
    if others := [name for _, name, law in data.series if not law.continuous]:
        charts.note(axes, f"Not drawn, having no density: {', '.join(others)}.")
    return [each for each in data.series if each[2].continuous]


def _cdf(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    data.loss_axis(axes)
    scales.share_axis(axes.yaxis, "Probability of this or less")
    if sample.grouped:
        charts.dots(axes, sample.amounts, 1 - sample.beyond, sample.label)
    else:
        steps = np.searchsorted(sample.amounts, scales.grid(axes.xaxis, 800))
        steps = np.unique(steps.clip(1, sample.amounts.size)) - 1
        levels = np.append(0, 1 - sample.beyond[steps])
        charts.line(axes, sample.amounts[[0, *steps]], levels, sample.label, drawstyle="steps-post")
    for index, name, law in data.series:
        charts.line(axes, grid := scales.grid(axes.xaxis), law.cdf(grid), name, index)
    charts.title_and_legend(axes, "Distribution function", "lower right")


def _survival(axes: Axes, data: PlotData) -> None:
    sample, scale = data.sample, data.scale or "log"
    shown = sample.shown[sample.amounts[sample.shown] > (0 if scale == "log" else -np.inf)]
    if not shown.size:
        raise InvalidInputError("kind", "A log-log plot needs losses above zero.")
    replace(data, scale=scale).loss_axis(axes)
    scales.tail_axis(axes.yaxis, "Probability of more", sample.tails[shown[-1]] / 2, scale)
    charts.dots(axes, sample.amounts[shown], sample.tails[shown], sample.label)
    law_plots.survival_curves(axes, data.series)


def qq_axes(axes: Axes, losses: Floats, quantiles: Floats, scale: Scale | None) -> None:
    """One model's wild extreme must not squeeze the picture: the axes reach at most a third beyond the losses.

    Quantiles below zero are no extreme but a misfit, so they turn a log scale that nobody asked for into one with zero.
    """
    scales.amount_axis(axes.yaxis, "Loss", losses, scale=scale)
    low, high = scales.spaced(axes.yaxis, [-0.3, 1.3])
    if not scale and scales.is_log(axes.yaxis) and quantiles.min(initial=1) <= 0:
        low = -high
    reach = quantiles.clip(low, high)
    scales.amount_axis(axes.xaxis, "Quantile of the model", losses, reach, scale=scale)
    scales.amount_axis(axes.yaxis, "Loss", losses, reach, scale=scale)
    charts.guide(axes, diagonal := scales.grid(axes.xaxis, 2), diagonal)


def _qq(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    amounts, quantiles = sample.amounts[sample.shown], [law.isf(sample.tails[sample.shown]) for law in _laws(data)]
    qq_axes(axes, data.losses, np.ravel(quantiles), data.scale)
    (left, right), bottom = axes.get_xlim(), axes.get_ylim()[0]
    for (index, name, law), values in zip(data.series, quantiles, strict=True):
        inside = (sample.tails < law.sf(left)) & (sample.tails >= law.sf(right)) & (sample.amounts >= bottom)
        charts.dots(axes, values, amounts, name, index, inside[sample.tails > 0])
    charts.title_and_legend(axes, "QQ plot")


def pp_points(axes: Axes, below: Floats, beyond: dict[str, Floats], scale: Scale | None) -> None:
    """The data's probabilities, and each law's of more. On a log scale both are of more, which shows the tail."""
    if log := scale == "log":
        smallest = (1 - below[below < 1]).min(initial=1) / 3
        scales.log_axis(axes.xaxis, "Probability of more, under the model", smallest, 1)
        scales.log_axis(axes.yaxis, "The same in the data", smallest, 1)
    else:
        scales.share_axis(axes.xaxis, "Probability under the model")
        scales.share_axis(axes.yaxis, "Probability in the data")
    charts.guide(axes, diagonal := scales.grid(axes.xaxis, 2), diagonal)
    draw = charts.dots if log or below.size <= 60 else charts.line
    for index, (name, tails) in enumerate(beyond.items()):
        draw(axes, tails if log else 1 - tails, 1 - below if log else below, name, index)
    charts.title_and_legend(axes, "PP plot")


def _pp(axes: Axes, data: PlotData) -> None:
    sample = data.sample
    at = np.unique(np.searchsorted(-sample.tails, -np.linspace(1, 0, 300)).clip(max=sample.amounts.size - 1))
    at = sample.shown if data.scale == "log" else at
    beyond = {name: law.sf(sample.amounts[at]) for name, law in zip(data.laws, _laws(data), strict=True)}
    pp_points(axes, 1 - sample.tails[at], beyond, data.scale)


def _laws(data: PlotData) -> list[Distribution]:
    if not data.series:
        raise InvalidInputError("kind", "This plot needs a model, and none could be fitted.")
    return [law for _, _, law in data.series]


def _risk(axes: Axes, data: PlotData, measure: law_plots.Measure) -> None:
    sample = data.sample
    shown = sample.shown[sample.tails[sample.shown] <= 0.5]
    furthest = min(0.01, *sample.tails[shown[-1:]], *(1 - row.level for row in data.risk))
    tails = law_plots.risk_tails(furthest)
    curves = law_plots.risk_curves(data.series, tails, measure)
    # The intervals may be of ground-up losses where the plot is not.
    as_fitted = data.series and data.series[0][2] is next(iter(data.laws.values()))
    whiskers = law_plots.intervals_of(data.risk if as_fitted else (), measure)
    dots = sample.amounts[shown]
    if measure == "TVaR":
        known = not (sample.grouped or sample.open_ended)
        dots = dots + (sample.area_beyond(sample.amounts) / sample.tails)[shown] if known else np.empty(0)
    if not (dots.size or np.isfinite(curves).any()):
        raise InvalidInputError("kind", f"Neither the data nor the models give a finite {measure}.")
    leading = next((curve for curve in curves if np.isfinite(curve).any()), dots)
    reach = whiskers[:, 1:].clip(np.nanmin(leading), 5 * np.nanmax(np.abs(leading)))
    scales.level_axis(axes.xaxis, 1 - tails[-1], data.scale)
    scales.amount_axis(axes.yaxis, measure, dots, leading, reach, scale=data.scale)
    if dots.size:
        charts.dots(axes, 1 - sample.tails[shown], dots, sample.label)
    law_plots.draw_risk(axes, data.series, tails, curves, whiskers, measure)


def _mean_excess(axes: Axes, data: PlotData) -> None:
    tail_plots.mean_excess(axes, data.sample, data.series, data.scale)


def _hill(axes: Axes, data: PlotData) -> None:
    tail_plots.hill(axes, data.sample, data.series, data.scale)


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
