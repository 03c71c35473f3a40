"""Plots that set fitted laws beside the losses. A new one is a function and a line of PLOTS."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from quantail.diagnostics.product_limit import tail_sums
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk
from quantail.errors import InvalidInputError
from quantail.numerics.special import Real, quiet
from quantail.reports.charts import Chart
from quantail.reports.rulers import Counts, Linear, Log, Ruler, Share, Tail, ruler_for
from quantail.reports.sample import Sample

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

    def axis(self, *more: Real) -> Ruler:
        return ruler_for("Loss", self.sample.amounts[[0, *self.sample.shown, -1]], *more)

    @quiet()
    def chart(self, kind: PlotKind) -> Chart:
        """Raises InvalidInputError, with the reason, where these data have no such plot."""
        return PLOTS[kind].draw(self)


def _histogram(data: PlotData) -> Chart:
    sample, x = data.sample, data.axis()
    if sample.grouped:
        ends = np.unique(sample.observations.likelihood.groups[:, :2])
        edges = np.unique([*ends[np.isfinite(ends)], sample.amounts[0], sample.amounts[-1]])
        x = ruler_for("Loss", edges)
        shares = -np.diff(np.append(1.0, sample.beyond)[np.searchsorted(sample.amounts, edges, side="right")])
    else:
        places = x.place(sample.amounts)
        lower, upper = np.interp([0.25, 0.75], 1 - sample.tails, places)
        width = 2 * (upper - lower) / np.cbrt(sample.observations.n)  # Freedman and Diaconis.
        bins = int(np.clip(1 / max(width, 1e-3), 6, min(60, 6 + sample.amounts.size / 2)))
        reach = (places[0], places[-1]) if places[-1] - places[0] > 0.5 else (0, 1)
        shares, cuts = np.histogram(places, bins, reach, weights=sample.masses)
        edges = x.at(cuts)
    if edges.size < 2:
        raise InvalidInputError("kind", "No group has two ends, so there is no histogram.")
    widths = np.diff(x.place(edges))
    heights, grid = shares * np.median(widths) / widths, x.grid(300)
    # A law made of the losses themselves has no density to set beside their bars.
    series = [each for each in data.series if each[2].continuous or len(data.series) == 1]
    curves = [-np.diff(law.sf(grid)) * np.median(widths) * (grid.size - 1) for _, _, law in series]
    tallest = np.nanmax([0, *heights])
    top = min(max([tallest, *(np.nan_to_num(curve).max() for curve in curves)]), 1.5 * tallest, 1)
    y = Share("Share of losses in a bar" + " of median width" * sample.grouped, 0, top, (0, 0.08))
    peak_on_left = np.nan_to_num(x.place(edges[np.nan_to_num(heights).argmax()])) < 0.5
    chart = Chart("Histogram and fitted densities", x, y, "upper right" if peak_on_left else "upper left")
    chart.bars(edges, heights, sample.label)
    for (index, name, _), curve in zip(series, curves, strict=True):
        chart.line(x.at((np.arange(curve.size) + 0.5) / curve.size), curve, name, index)
    return chart


def _cdf(data: PlotData) -> Chart:
    sample = data.sample
    chart = Chart("Distribution function", data.axis(), Share("Probability of this or less", 0, 1), "lower right")
    if sample.grouped:
        chart.dots(sample.amounts, 1 - sample.beyond, sample.label)
    else:
        steps = np.unique(np.searchsorted(sample.amounts, chart.x.grid(800)).clip(1, sample.amounts.size)) - 1
        levels = np.append(0, 1 - sample.beyond[steps])
        chart.line(sample.amounts[[0, *steps]], levels, sample.label, steps=True)
    for index, name, law in data.series:
        chart.line(grid := chart.x.grid(), law.cdf(grid), name, index)
    return chart


def _survival(data: PlotData) -> Chart:
    sample = data.sample
    shown = sample.shown[sample.amounts[sample.shown] > 0]
    if not shown.size:
        raise InvalidInputError("kind", "A log-log plot needs losses above zero.")
    amounts, tails = sample.amounts[shown], sample.tails[shown]
    x, y = Log("Loss", amounts[0], amounts[-1]), Log("Probability of more", tails[-1] / 2, 1)
    chart = Chart("Survival function, log-log", x, y, "lower left")
    chart.dots(amounts, tails, sample.label)
    for index, name, law in data.series:
        chart.line(grid := x.grid(), law.sf(grid), name, index)
    return chart


def _qq(data: PlotData) -> Chart:
    sample = data.sample
    amounts, quantiles = sample.amounts[sample.shown], [law.isf(sample.tails[sample.shown]) for law in _laws(data)]
    # One model's wild extreme must not squeeze the picture: the axes reach at most a third beyond the losses.
    low, high = data.axis().at([-0.3, 1.3])
    x, y = (data.axis(np.clip(quantiles[0], low, high)) for _ in range(2))
    x.label = "Quantile of the model" + x.note
    chart = Chart("QQ plot", x, y)
    chart.guide(x.grid(2), x.grid(2))
    for (index, name, _), values in zip(data.series, quantiles, strict=True):
        chart.dots(values, amounts, name, index)
    return chart


def _pp(data: PlotData) -> Chart:
    sample = data.sample
    chart = Chart("PP plot", Share("Probability under the model", 0, 1), Share("Probability in the data", 0, 1))
    chart.guide([0, 1], [0, 1])
    at = np.unique(np.searchsorted(-sample.tails, -np.linspace(1, 0, 300)).clip(max=sample.amounts.size - 1))
    draw = chart.dots if at.size <= 60 else chart.line
    for index, law in enumerate(_laws(data)):
        draw(law.cdf(sample.amounts[at]), 1 - sample.tails[at], data.series[index][1], index)
    return chart


def _laws(data: PlotData) -> list[Distribution]:
    if not data.series:
        raise InvalidInputError("kind", "This plot needs a model, and none could be fitted.")
    return [law for _, _, law in data.series]


def _thresholds(sample: Sample, floor: float = -np.inf) -> Real:
    """The indices of the amounts that have enough losses above them."""
    if sample.grouped:
        raise InvalidInputError("kind", "This plot needs single losses, not groups.")
    at = sample.shown[(sample.amounts[sample.shown] > floor) & (sample.beyond[sample.shown] > 0)]
    at = at[sample.count_above(sample.amounts[at]) >= _FEWEST_ABOVE]
    if at.size < 2:
        raise InvalidInputError("kind", "This plot needs more losses of different sizes.")
    return at


def _model_average(law: Distribution, thresholds: Real, cap: float, scale: Callable[[Real], Real]) -> Real:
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


def _mean_excess(data: PlotData) -> Chart:
    sample = data.sample
    at = _thresholds(sample)
    thresholds, means = sample.amounts[at], sample.area_beyond(sample.amounts)[at] / sample.beyond[at]
    x: Ruler = Linear("Threshold", thresholds[0], thresholds[-1])
    y: Ruler = Linear("Mean excess", 0, means.max(), (0, 0.45))
    if thresholds[0] > 0 and thresholds[-1] / _SPAN_OF_LINEAR > thresholds[np.argmax(sample.beyond[at] <= 0.5)]:
        x, y = Log("Threshold", thresholds[0], thresholds[-1]), Log("Mean excess", means.min(), 2 * means.max())
    chart = Chart("Mean excess" + ", up to the largest exact loss" * sample.open_ended, x, y)
    chart.dots(thresholds, means, sample.label)
    first, last = x.place(thresholds[[0, -1]])
    grid = x.at(first + (last - first) * np.linspace(0, 1, 50) ** 1.5).clip(max=thresholds[-1])
    for index, name, law in data.series:
        if sample.open_ended:
            chart.line(grid, _model_average(law, grid, _cap(sample), np.asarray), name, index)
        elif law.tail_index > 1:
            chart.line(grid, law.mean_excess(grid), name, index)
        else:
            chart.remark(f"{name}: infinite", index)
    return chart


def _hill(data: PlotData) -> Chart:
    sample = data.sample
    at = _thresholds(sample, floor=0)
    # Below the median the estimate says nothing of the tail, and would set the scale.
    upper = at[sample.beyond[at] <= sample.beyond[at[0]] / 2]
    at = upper if upper.size > 4 else at
    thresholds, counts = sample.amounts[at], sample.count_above(sample.amounts[at])
    # Censored losses add to the log-excess but not to the count, as in the likelihood of a Pareto tail.
    estimates = sample.area_beyond(np.log(sample.amounts))[at] / (sample.beyond[at] - sample.beyond[-1])
    x = Counts("Number of losses above the threshold", counts[-1], counts[0])
    y = Linear("Estimate of xi, which is 1 / tail index", 0, estimates.max(), (0, 0.7))
    chart = Chart("Hill plot", x, y, "upper right")
    reach = np.exp(1.96 / np.sqrt(counts))
    chart.band(counts, estimates / reach, estimates * reach, "95% band")
    chart.line(counts, estimates, sample.label)
    few = np.unique(np.linspace(0, at.size - 1, 40).astype(int))
    for index, name, law in data.series:
        exact_share = 1 - law.sf(_cap(sample)) / law.sf(thresholds[few])
        chart.line(counts[few], _model_average(law, thresholds[few], _cap(sample), np.log) / exact_share, name, index)
    return chart


def _risk_chart(data: PlotData, measure: Literal["VaR", "TVaR"], observed: Real) -> Chart:
    """`observed` has the empirical figure at each amount's plotting position, or is None."""
    sample = data.sample
    shown = sample.shown[sample.tails[sample.shown] <= 0.5]
    furthest = min(0.01, *sample.tails[shown[-1:]], *(1 - row.level for row in data.risk))
    tails = np.geomspace(0.5, max(furthest, 1e-15), 50)
    curves = [law.isf(tails) if measure == "VaR" else law.tvar(1 - tails) for _, _, law in data.series]
    whiskers = np.array(list(_intervals(data, measure))).reshape(-1, 3)
    dots = np.empty(0) if observed is None else observed[shown]
    if not (dots.size or np.isfinite(curves).any()):
        raise InvalidInputError("kind", f"Neither the data nor the models give a finite {measure}.")
    leading = next((curve for curve in curves if np.isfinite(curve).any()), dots)
    y = ruler_for(measure, dots, leading, whiskers[:, 1:].clip(np.nanmin(leading), 5 * np.nanmax(np.abs(leading))))
    chart = Chart(f"{measure} against the level", Tail("Level", 0.5, tails[-1]), y)
    if dots.size:
        chart.dots(sample.tails[shown], dots, sample.label)
    for (index, name, law), curve in zip(data.series, curves, strict=True):
        chart.line(tails, curve, f"{name}: infinite" if measure == "TVaR" and law.tail_index <= 1 else name, index)
    if whiskers.size:
        chart.whiskers(whiskers[:, 0], *whiskers[:, 1:].clip(*y.at([-1, 2])).T)
    return chart


def _intervals(data: PlotData, measure: str) -> Iterator[tuple[float, float, float]]:
    """Those of the first law, unless they are of ground-up losses and the plot is not."""
    if data.series and data.series[0][2] is next(iter(data.laws.values())):
        for row in data.risk[:20]:
            if (ends := row.var_interval if measure == "VaR" else row.tvar_interval) and row.level >= 0.5:
                yield 1 - row.level, *ends


def _var(data: PlotData) -> Chart:
    return _risk_chart(data, "VaR", data.sample.amounts)


def _tvar(data: PlotData) -> Chart:
    sample = data.sample
    known = not (sample.grouped or sample.open_ended)
    observed = sample.amounts + sample.area_beyond(sample.amounts) / sample.tails if known else None
    return _risk_chart(data, "TVaR", observed)


@dataclass(frozen=True)
class Plot:
    name: str
    draw: Callable[[PlotData], Chart]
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
