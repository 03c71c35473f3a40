"""The plots of a study, from the JSON of its result: an estimator's errors, or those of approximations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from quantail.errors import InvalidInputError
from quantail.formatting import percent, tick
from quantail.numerics.special import Floats, quiet
from quantail.reports import charts, figure_plots, scales
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One fit at the edge of its family can make an error this many times the others.
_WIDE = 100
_FIGURES = ("n", "bias", "bias_se", "rmse", "median_absolute_error")


Json = Mapping[str, Any]


def study_charts(result: Json, scale: Scale | None = None) -> list[charts.Chart]:
    return list(named_study_charts(result, scale).values())


def named_study_charts(result: Json, scale: Scale | None = None) -> dict[str, charts.Chart]:
    """Two charts for each scenario of an approximation study, or for each figure that an estimator study knows."""
    if "exact" in result:
        named = {
            f"{kind}:{name}": partial(draw, name, result, scale)
            for name in (each["scenario"] for each in result["exact"])
            for kind, draw in (("error", _scenario_errors), ("distance", _scenario_distances))
        }
    else:
        named = {
            f"{kind}:{name}": partial(draw, name, figures, scale)
            for name, figures in _accuracies(result).items()
            for kind, draw in (("bias", _bias), ("rmse", _rmse))
        }
    if not named:
        raise InvalidInputError("", "There are no errors to draw. It takes an estimator_study or approximation_study.")
    return dict(named)


def _accuracies(result: Json) -> dict[str, Floats]:
    """Of each parameter. For a model other than the true one, which has none, of the highest VaR and TVaR."""

    def known(name: str) -> list[Json]:
        return [row for row in result.get(name, ()) if row.get("rmse") is not None and np.isfinite(row["rmse"])]

    risk, by_name = known("risk"), defaultdict(list)
    highest = max((row["level"] for row in risk), default=None)
    for row in known("rows") or [row for row in risk if row["level"] == highest]:
        name = row.get("parameter") or f"{'VaR' if row['measure'] == 'var' else 'TVaR'} {percent(row['level'])}"
        by_name[name].append([row[field] for field in _FIGURES])
    return {name: np.array(sorted(rows), dtype=float).T for name, rows in by_name.items()}


def _size_axis(axes: Axes, n: Floats, scale: Scale | None) -> None:
    if scale == "linear":
        scales.linear_axis(axes.xaxis, "Sample size", n[0] / 1.1, n[-1] * 1.02)
    else:
        scales.log_axis(axes.xaxis, "Sample size", n[0] / 1.1, n[-1] * 1.1, whole=True)


@quiet()
def _bias(name: str, figures: Floats, scale: Scale | None, axes: Axes) -> None:
    n, bias, error, rmse, _ = figures
    low, high = bias - 2 * error, bias + 2 * error
    reach = np.nan_to_num([0, *bias, *low, *high])
    _size_axis(axes, n, scale)
    if not scale and rmse.max() / _WIDE > rmse.min() > 0:
        scales.asinh_axis(axes.yaxis, "Bias", reach.min(), reach.max(), rmse.min())
    else:
        scales.signed_axis(axes.yaxis, "Bias", reach, scale, (0.05, 0.2))
    charts.guide(axes, axes.get_xlim(), [0, 0])
    charts.line(axes, n, bias, series=0)
    charts.dots(axes, n, bias, series=0)
    charts.whiskers(axes, n, low, high, "± 2 Monte Carlo errors" if np.isfinite(error).any() else "")
    charts.title_and_legend(axes, f"Bias of {name}", "upper right")


@quiet()
def _rmse(name: str, figures: Floats, scale: Scale | None, axes: Axes) -> None:
    n, _, _, rmse, typical = figures
    _size_axis(axes, n, scale)
    sizes = np.geomspace(n[0] / 1.1, n[-1] * 1.1, 30)
    ideal = rmse[-1] * np.sqrt(n[-1] / sizes)
    errors = np.concatenate([rmse, typical, ideal])
    scale = scale or ("log" if errors.min() > 0 else None)
    scales.amount_axis(axes.yaxis, "Error", errors, scale=scale, margins=(0.05, 0.3))
    for series, (label, values) in enumerate({"RMSE": rmse, "Median absolute error": typical}.items()):
        charts.line(axes, n, values, label, series)
        charts.dots(axes, n, values, series=series)
    charts.guide(axes, sizes, ideal, "Falling as 1 / √n")
    charts.title_and_legend(axes, f"RMSE of {name}", "upper right")


def _scenario_errors(scenario: str, result: Json, scale: Scale | None, axes: Axes) -> None:
    method_errors(*_of_scenario(scenario, result), scale, axes, f"{scenario}: error of VaR")


def _scenario_distances(scenario: str, result: Json, scale: Scale | None, axes: Axes) -> None:
    method_distances(*_of_scenario(scenario, result), scale, axes, f"{scenario}: distance")


def _of_scenario(scenario: str, result: Json) -> tuple[list[Json], list[Json]]:
    rows, failed = ([row for row in result[name] if row["scenario"] == scenario] for name in ("rows", "failed"))
    return rows, failed


@quiet()
def method_errors(
    rows: Sequence[Json], failed: Sequence[Json], scale: Scale | None, axes: Axes, title: str = "Error of VaR"
) -> None:
    rows, errors = _nearest_first(rows), defaultdict(list)
    for row in rows:
        for risk in sorted(row["risk"], key=lambda risk: risk["level"])[-4:]:
            error = risk["var_relative_error"]
            errors[f"VaR {percent(risk['level'])}"].append(np.nan if error is None else 100 * error)
    figure_plots.rows(axes, list(map(_case, rows)), errors, "Against the exact law, in %", scale, signed=True)
    _note_failed(axes, failed)
    charts.title_and_legend(axes, title, "upper right")


@quiet()
def method_distances(
    rows: Sequence[Json], failed: Sequence[Json], scale: Scale | None, axes: Axes, title: str = "Distance"
) -> None:
    rows = _nearest_first(rows)
    distances = np.array([row["ks"] for row in rows], dtype=float)
    figure_plots.rows(axes, list(map(_case, rows)), {"": distances}, "Largest gap from the exact cdf", scale)
    _note_failed(axes, failed)
    charts.title_and_legend(axes, title)


def _nearest_first(rows: Sequence[Json]) -> list[Json]:
    return sorted(rows, key=lambda row: np.inf if row["ks"] is None else row["ks"])


def _case(row: Json) -> str:
    degree = "" if row.get("degree") is None else f"({row['degree']})"
    return f"{row['method']}{degree}" + (f", n={tick(row['n'])}" if row.get("n") else "")


def _note_failed(axes: Axes, failed: Sequence[Json]) -> None:
    if failed:
        names = ", ".join(dict.fromkeys(row["method"] for row in failed))
        charts.note(axes, f"Could not always be applied, and left out there: {names}.")
