"""The distribution of a year's total loss, and its approximations against the exact law."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.methods import DEFAULT_DEGREE, METHODS, Draws, Solver
from quantail.aggregate.outcome import Outcome
from quantail.checks import DEFAULT_LEVELS, known_name
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.errors import InvalidInputError
from quantail.formatting import figure, percent
from quantail.numerics.special import Floats, quiet
from quantail.reports import charts, scales
from quantail.reports.law_plots import body_scale
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TotalKind = Literal["histogram", "survival", "density", "cdf", "var", "error"]
TOTAL_KINDS: tuple[str, ...] = get_args(TotalKind)

_BARS, _CELLS = 60, 240
_MARKED_LEVELS = 4
_EXACT = "fft"
# The axes follow the years that have a loss, however rare those are: they run between the totals that these shares of
# them exceed.
_LANDMARKS = np.array([0.998, 0.75, 0.5, 0.25, 0.01, 0.005, 0.001])


@dataclass(frozen=True)
class _Total:
    """The law of the total by each method, the exact one first. The histogram and the marks are those of `method`."""

    outcomes: dict[str, Outcome]
    # By method, the VaR at each level that a plot may need.
    quantiles: dict[str, dict[float, float]]
    method: str
    # Why each of the other methods asked for cannot be applied.
    failed: dict[str, str]
    levels: Floats
    mean: float
    some_loss: float
    scale: Scale | None

    @property
    def approximations(self) -> list[str]:
        return list(self.outcomes)[1:]

    def var(self, method: str, levels: Floats) -> Floats:
        return np.array([self.quantiles[method][level] for level in levels.tolist()])

    def landmarks(self, method: str, *tails: float) -> Floats:
        """The totals at some of the `_LANDMARKS`."""
        amounts = self.var(method, 1 - self.some_loss * np.array(tails))
        if not np.isfinite(amounts).all():
            raise InvalidInputError("severity", "The total has no finite quantiles. Use a larger currency unit.")
        return amounts

    def beyond(self, method: str, x: Floats) -> Floats:
        return self.outcomes[method].cdf_and_sf(x)[1]


@quiet()
def aggregate_charts(
    frequency: Distribution,
    severity: Distribution,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    kind: str | None = None,
    method: str = _EXACT,
    methods: Sequence[str] | None = None,
    per_claim: Terms | None = None,
    annual: Terms | None = None,
    years: int | None = None,
    degree: int = DEFAULT_DEGREE,
    seed: int = 0,
    scale: Scale | None = None,
) -> list[charts.Chart]:
    """The chart of this `kind`, or else four that suit the methods."""
    kind, method = kind and known_name(kind, TOTAL_KINDS, "kind"), known_name(method, METHODS, "method")
    methods = [known_name(name, METHODS, f"methods[{index}]") for index, name in enumerate(methods or ())]
    model, marked = Compound(frequency, severity, per_claim, annual), np.unique(level_array(levels))[-_MARKED_LEVELS:]
    total = _solved(model, marked, method, methods, Draws(years, degree, seed), scale)
    usual = ["histogram", "survival", "density", "cdf"]
    if total.approximations:
        usual = ["cdf" if methods else "histogram", "survival", "density", "error"]
    return [quiet()(partial(_PLOTS[each], total=total)) for each in ([kind] if kind else usual)]


def _solved(
    model: Compound, marked: Floats, method: str, others: Sequence[str], draws: Draws, scale: Scale | None
) -> _Total:
    """Each method is applied once for all the plots, since it may be a long simulation."""
    exact = Computed(model)
    if (some_loss := 1 - exact.zero_probability) < 1e-9:
        raise InvalidInputError("frequency", "The total is all but certain to be zero, so there is nothing to draw.")
    solver = Solver(model, np.unique([*marked, *(1 - some_loss * _LANDMARKS), *_curve_levels(some_loss, marked)]))
    outcomes, quantiles, failed = {}, {}, {}
    for name in dict.fromkeys([_EXACT, method, *others]):
        try:
            outcomes[name], risk = solver.solve(name, draws)
            quantiles[name] = {row.level: row.var for row in risk}
        except InvalidInputError as error:
            if name in (_EXACT, method):
                raise
            failed[name] = error.message
    return _Total(outcomes, quantiles, method, failed, marked, solver.exact.moments.mean, some_loss, scale)


def _curve_levels(some_loss: float, marked: Floats) -> Floats:
    return 1 - np.geomspace(some_loss / 2, min(some_loss / 1000, 1 - marked[-1]), 20)


def _histogram(axes: Axes, total: _Total) -> None:
    span = total.landmarks(total.method, 0.998, 0.5, 0.01)
    scales.amount_axis(axes.xaxis, "Total loss", span, scale=total.scale)
    edges = scales.grid(axes.xaxis, _BARS + 1).clip(min=0 if span[0] >= 0 else -np.inf)
    shares = -np.diff(total.beyond(total.method, edges))
    scales.share_axis(axes.yaxis, "Probability in a bar", min(0, shares.min()), shares.max(), (0, 0.35))
    label = f"The {100 * total.some_loss:.4g}% of years with a loss" if total.some_loss < 0.9999 else ""
    charts.bars(axes, edges, shares, label)
    if np.isfinite(total.mean):
        charts.line(axes, [total.mean] * 2, scales.spaced(axes.yaxis, [0, 0.78]), f"Mean {figure(total.mean)}")
    _note_negative(axes, total, [total.method])
    charts.title_and_legend(axes, f"Aggregate loss, by {total.method}", "upper right")


def _body_axis(axes: Axes, total: _Total) -> None:
    start, lower, upper, end = total.landmarks(_EXACT, 0.998, 0.75, 0.25, 0.005)
    scale = body_scale(total.scale, end - start, upper - lower)
    # An approximation may begin well below the exact law, and below zero.
    starts = [max(total.landmarks(name, 0.998)[0], start - (end - start) / 2) for name in total.approximations]
    scales.amount_axis(axes.xaxis, "Total loss", [start, end], starts if scale == "linear" else [], scale=scale)
    _note_negative(axes, total, total.approximations)


def _density(axes: Axes, total: _Total) -> None:
    """The slope of the cdf over narrow cells. The atoms at zero and at an annual limit have none, and are noted."""
    _body_axis(axes, total)
    annual = total.outcomes[_EXACT].model.annual
    most = annual.most * (1 - 1e-9) if annual else np.inf
    curves = {}
    for name in total.outcomes:
        edges = np.union1d(scales.grid(axes.xaxis, (_BARS if name == "simulation" else _CELLS) + 1).clip(max=most), [0])
        edges = edges[edges >= axes.get_xlim()[0]]
        slopes = -np.diff(total.beyond(name, edges)) / np.diff(edges)
        curves[name] = (edges[1:] + edges[:-1]) / 2, np.where(edges[1:] == 0, np.nan, slopes)
    heights = np.concatenate([slopes for _, slopes in curves.values()])
    if log := scales.is_log(axes.xaxis):
        heights = np.append(curves[_EXACT][1].clip(min=1e-6 * np.nanmax(heights)), np.nanmax(heights))
    scales.density_axis(axes.yaxis, heights.clip(max=2 * np.nanmax(curves[_EXACT][1], initial=0)), log)
    if total.some_loss < 0.9999:
        charts.note(axes, f"{100 * (1 - total.some_loss):.4g}% of years have no loss, and are not in the density.")
    if annual and most < np.inf and (full := total.beyond(_EXACT, np.array([most]))[0]) > 1e-4:
        charts.note(axes, f"{100 * full:.4g}% of years use up the annual limit, and are not in the density.")
    if not total.outcomes[_EXACT].model.claim.continuous:
        charts.note(axes, "A total that has a probability of its own shows as a spike.")
    _curves(axes, total, curves.__getitem__, "Density of the total", "upper right")


def _cdf(axes: Axes, total: _Total) -> None:
    _body_axis(axes, total)
    scales.share_axis(axes.yaxis, "Probability of this or less")
    x = scales.grid(axes.xaxis, 400)
    _curves(axes, total, lambda name: (x, 1 - total.beyond(name, x)), "Distribution function", "lower right")


def _survival(axes: Axes, total: _Total) -> None:
    marks = total.var(total.method, total.levels)
    scales.amount_axis(
        axes.xaxis, "Total loss", total.landmarks(_EXACT, 0.5, 0.001), marks[marks > 0], scale=total.scale
    )
    smallest = min(total.some_loss / 1000, 1 - total.levels[-1]) / 2
    scales.tail_axis(axes.yaxis, "Probability of more", smallest, total.scale)
    # Among several methods, the marks of one would pass for those of another.
    if total.approximations in ([], [total.method]):
        for index, (level, var) in enumerate(zip(total.levels, marks, strict=True), len(total.approximations)):
            corner = [axes.get_xlim()[0], var, var], [1 - level, 1 - level, axes.get_ylim()[0]]
            charts.line(axes, *corner, f"VaR {percent(level)}: {figure(var)}", index)
    title, x = "The tail" + f", by {total.method}" * (total.method != _EXACT), scales.grid(axes.xaxis, 400)
    _curves(axes, total, lambda name: (x, total.beyond(name, x)), title, "upper right")


def _levels(axes: Axes, total: _Total) -> Floats:
    """Sets their axis."""
    levels = _curve_levels(total.some_loss, total.levels)
    scales.level_axis(axes.xaxis, levels[-1], total.scale, levels[0])
    return levels


def _var(axes: Axes, total: _Total) -> None:
    levels = _levels(axes, total)
    var = {name: total.var(name, levels) for name in total.outcomes}
    scales.amount_axis(axes.yaxis, "VaR of the total", *var.values(), scale=total.scale)
    _curves(axes, total, lambda name: (levels, var[name]), "VaR against the level", "upper left")


def _error(axes: Axes, total: _Total) -> None:
    if not total.approximations and not total.failed:
        raise InvalidInputError("methods", "Name the approximations whose error is to be drawn.")
    levels = _levels(axes, total)
    exact = total.var(_EXACT, levels)
    errors = {name: 100 * (total.var(name, levels) / exact - 1) for name in total.outcomes}
    scales.signed_axis(axes.yaxis, "Error of VaR, in %", list(errors.values()), total.scale)
    _curves(axes, total, lambda name: (levels, errors[name]), "Error against the exact VaR", "lower left")


def _curves(
    axes: Axes, total: _Total, curve: Callable[[str], tuple[Floats, Floats]], title: str, corner: charts.Corner
) -> None:
    charts.line(axes, *curve(_EXACT), "Exact" if total.approximations else "", linewidth=1.6, zorder=4.5)
    for index, name in enumerate(total.approximations):
        charts.line(axes, *curve(name), name, index, linewidth=1.1)
    if total.failed:
        first = next(iter(total.failed.values())).partition(". ")[0].rstrip(".")
        charts.note(axes, f"Cannot be applied: {', '.join(total.failed)}. ({first}.)")
    if any(notice.code == "approximation" for notice in total.outcomes[_EXACT].warnings):
        charts.note(axes, "In places the exact law could not be computed to its usual accuracy.")
    charts.title_and_legend(axes, title, corner)


def _note_negative(axes: Axes, total: _Total, methods: Sequence[str]) -> None:
    if scales.is_log(axes.xaxis):
        shares = {name: 1 - total.beyond(name, np.array([-1e-300]))[0] for name in methods}
        if found := [f"{name} {100 * share:.3g}%" for name, share in shares.items() if share > 1e-4]:
            charts.note(axes, f"Probability below zero, off the log scale: {', '.join(found)}.")


_PLOTS: dict[str, Callable[..., None]] = {
    "histogram": _histogram,
    "survival": _survival,
    "density": _density,
    "cdf": _cdf,
    "var": _var,
    "error": _error,
}
