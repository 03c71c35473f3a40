"""Plots of distributions with no losses beside them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, quiet
from quantail.reports import charts, scales
from quantail.reports.scales import Scale
from quantail.reports.tables import model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each law with its place among the colours, and its label.
Series = list[tuple[int, str, Distribution]]
Measure = Literal["VaR", "TVaR"]

# A curve passes through these quantiles of its law, so that a narrow one keeps its shape beside a wide one.
_BODY = np.concatenate([[0.001, 0.003], np.linspace(0.01, 0.99, 99)])
# A body that spans more interquartile ranges than this would be pressed into a corner of a linear axis.
_SPAN_OF_LINEAR = 40
_MOST_ATOMS = 400


def labelled(laws: Sequence[Distribution]) -> dict[str, Distribution]:
    """Each under its model's name, with the parameters and then its place where that does not tell them apart."""

    def with_params(law: Distribution) -> str:
        params = ", ".join(f"{name}={value:.4g}" for name, value in law.to_dict().get("params", {}).items())
        return f"{model_of(law)}({params})" if params else model_of(law)

    names = list(map(model_of, laws))
    names = [with_params(law) if names.count(name) > 1 else name for name, law in zip(names, laws, strict=True)]
    times = Counter(names)
    return {
        f"{place}: {name}" if times[name] > 1 else name: law
        for place, (name, law) in enumerate(zip(names, laws, strict=True), 1)
    }


@dataclass(frozen=True)
class Laws:
    """What the plots show. `risk` is that of the first law, and the tail is drawn at least up to `levels`."""

    laws: Mapping[str, Distribution]
    risk: Sequence[Risk] = ()
    scale: Scale | None = None
    levels: Sequence[float] = ()

    @cached_property
    def series(self) -> Series:
        return [(index, name, law) for index, (name, law) in enumerate(self.laws.items())]

    @cached_property
    def bodies(self) -> Floats:
        return np.array([law.quantile(_BODY) for law in self.laws.values()])

    @property
    def furthest_tail(self) -> float:
        return 1 - max([0.999, *self.levels, *(row.level for row in self.risk)])

    def charts(self) -> dict[str, charts.Chart]:
        return {kind: quiet()(partial(draw, laws=self)) for kind, draw in _PLOTS.items()}


def body_scale(scale: Scale | None, span: float, spread: float) -> Scale | None:
    """A density is easiest to read on linear axes, where its area is a probability."""
    return scale or ("linear" if span <= _SPAN_OF_LINEAR * spread or not spread > 0 else None)


def _body_axis(axes: Axes, laws: Laws, label: str = "Amount") -> None:
    lower, upper = laws.bodies[:, np.searchsorted(_BODY, [0.245, 0.745])].T
    scale = body_scale(laws.scale, np.ptp(laws.bodies), (upper - lower).min())
    scales.amount_axis(axes.xaxis, label, laws.bodies, scale=scale)
    _note_not_positive(axes, laws.series)


def _note_not_positive(axes: Axes, series: Series) -> None:
    for _, name, law in series:
        if scales.is_log(axes.xaxis) and (share := float(law.cdf(0))) > 1e-6:
            charts.note(axes, f"{name}: {100 * share:.3g}% of the probability is at zero or less, off the log scale.")


def _points(axes: Axes, body: Floats) -> Floats:
    low, high = axes.get_xlim()
    return np.union1d(scales.grid(axes.xaxis, 300), body[(low < body) & (body < high)])


def _density(axes: Axes, laws: Laws) -> None:
    _body_axis(axes, laws)
    curves, atoms, heights = [], [], []
    for (_, name, law), body in zip(laws.series, laws.bodies, strict=True):
        x = np.setdiff1d(_points(axes, body), law.atoms[0])
        curves.append((x, density := law.pdf(x)))
        atoms.append(_atoms(axes, name, law))
        # A density may rise without bound at the start of its support.
        peak = min(density.max(), 1.5 * density[x >= body[_BODY >= 0.15][0]].max(initial=0))
        heights += [peak, *density[(body[0] <= x) & (x <= body[-1])].clip(max=peak), *atoms[-1][1]]
    label = "Density, or probability of a dot" if any(x.size for x, _ in atoms) else "Density"
    label = label if any(y.any() for _, y in curves) else "Probability"
    scales.density_axis(axes.yaxis, heights, scales.is_log(axes.xaxis), label)
    for (index, name, _), (x, density), (amounts, masses) in zip(laws.series, curves, atoms, strict=True):
        if density.any() or not amounts.size:
            charts.line(axes, x, density, name, index)
        if amounts.size:
            charts.dots(axes, amounts, masses, "" if density.any() else name, index)
    charts.title_and_legend(axes, "Probabilities" if label == "Probability" else "Density", "upper right")


def _atoms(axes: Axes, name: str, law: Distribution) -> tuple[Floats, Floats]:
    (amounts, masses), (low, high) = law.atoms, axes.get_xlim()
    at = np.flatnonzero((low <= amounts) & (amounts <= high))
    if (step := -(-at.size // _MOST_ATOMS)) > 1:
        charts.note(axes, f"{name}: one in {step:,} of its {at.size:,} amounts is drawn.")
        at = at[::step]
    return amounts[at], masses[at]


def _cdf(axes: Axes, laws: Laws) -> None:
    _body_axis(axes, laws)
    scales.share_axis(axes.yaxis, "Probability of this or less")
    for (index, name, law), body in zip(laws.series, laws.bodies, strict=True):
        x = _points(axes, body)
        charts.line(axes, x, law.cdf(x), name, index, drawstyle="default" if law.continuous else "steps-post")
    charts.title_and_legend(axes, "Distribution function", "lower right")


def _survival(axes: Axes, laws: Laws) -> None:
    ends = [law.isf([0.99, 0.5, laws.furthest_tail]) for law in laws.laws.values()]
    scales.amount_axis(axes.xaxis, "Amount", *ends, laws.bodies[:, 2:], scale=laws.scale or "log")
    scales.tail_axis(axes.yaxis, "Probability of more", laws.furthest_tail, laws.scale)
    _note_not_positive(axes, laws.series)
    survival_curves(axes, laws.series)


def survival_curves(axes: Axes, series: Series) -> None:
    for index, name, law in series:
        charts.line(axes, grid := scales.grid(axes.xaxis), law.sf(grid), name, index)
    log = scales.is_log(axes.xaxis)
    charts.title_and_legend(axes, "Survival function" + ", log-log" * log, "lower left" if log else "upper right")


def _mean_excess(axes: Axes, laws: Laws) -> None:
    _body_axis(axes, laws, "Threshold")
    grid = scales.spaced(axes.xaxis, np.linspace(0.04, 0.96, 50))
    curves = [np.where(law.sf(grid) > 0, law.mean_excess(grid), np.nan) for law in laws.laws.values()]
    scale = laws.scale if np.isfinite(curves).any() else None
    scales.amount_axis(axes.yaxis, "Mean excess", *curves, scale=scale, margins=(0.04, 0.3))
    for (index, name, law), curve in zip(laws.series, curves, strict=True):
        charts.line_unless_infinite(axes, grid, curve, name, index, law.tail_index <= 1)
    charts.title_and_legend(axes, "Mean excess")


def _risk(axes: Axes, laws: Laws, measure: Measure) -> None:
    tails = risk_tails(laws.furthest_tail)
    curves, whiskers = risk_curves(laws.series, tails, measure), intervals_of(laws.risk, measure)
    finite = np.ravel(curves)[np.isfinite(curves).ravel()]
    if not finite.size:
        raise InvalidInputError("kind", f"No distribution here has a finite {measure}.")
    reach = whiskers[:, 1:].clip(finite.min(), 5 * np.abs(finite).max())
    scales.level_axis(axes.xaxis, 1 - tails[-1], laws.scale)
    scales.amount_axis(axes.yaxis, measure, finite, reach, scale=laws.scale)
    draw_risk(axes, laws.series, tails, curves, whiskers, measure)


def risk_tails(furthest: float) -> Floats:
    return np.geomspace(0.5, max(furthest, 1e-15), 50)


def risk_curves(series: Series, tails: Floats, measure: Measure) -> list[Floats]:
    return [law.isf(tails) if measure == "VaR" else law.tvar(1 - tails) for _, _, law in series]


def intervals_of(risk: Sequence[Risk], measure: Measure) -> Floats:
    """Rows of a level and the ends of its interval."""
    ends = [(row.level, row.var_interval if measure == "VaR" else row.tvar_interval) for row in risk[:20]]
    return np.array([(level, *each) for level, each in ends if each and level >= 0.5]).reshape(-1, 3)


def draw_risk(
    axes: Axes, series: Series, tails: Floats, curves: Sequence[Floats], whiskers: Floats, measure: Measure
) -> None:
    for (index, name, law), curve in zip(series, curves, strict=True):
        charts.line_unless_infinite(axes, 1 - tails, curve, name, index, measure == "TVaR" and law.tail_index <= 1)
    if whiskers.size:
        charts.whiskers(axes, whiskers[:, 0], whiskers[:, 1], whiskers[:, 2])
    charts.title_and_legend(axes, f"{measure} against the level")


_PLOTS: dict[str, Callable[..., None]] = {
    "density": _density,
    "cdf": _cdf,
    "survival": _survival,
    "var": partial(_risk, measure="VaR"),
    "tvar": partial(_risk, measure="TVaR"),
    "mean_excess": _mean_excess,
}
