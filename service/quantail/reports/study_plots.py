"""A study's bias and RMSE against the sample size."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, quiet
from quantail.reports import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One fit at the edge of its family can make an error this many times the others.
_WIDE = 100
_FIGURES = ("n", "bias", "bias_se", "rmse", "median_absolute_error")


def study_charts(result: Mapping[str, Any]) -> list[charts.Chart]:
    """Two charts for each parameter, from the JSON of a job's result."""
    by_parameter = defaultdict(list)
    for row in result.get("rows", ()):
        if "parameter" in row and row.get("rmse") is not None:
            by_parameter[row["parameter"]].append([row[name] for name in _FIGURES])
    if not by_parameter:
        raise InvalidInputError("", "There is no bias to draw. It takes an estimator_study that fits the true model.")
    tables = {name: np.array(sorted(rows), dtype=float).T for name, rows in by_parameter.items()}
    return [partial(draw, name, figures) for name, figures in tables.items() for draw in (_bias, _rmse)]


@quiet()
def _bias(name: str, figures: Floats, axes: Axes) -> None:
    n, bias, error, rmse, _ = figures
    low, high = bias - 2 * error, bias + 2 * error
    reach = np.nan_to_num([0, *bias, *low, *high])
    charts.log_axis(axes.xaxis, "Sample size", n[0] / 1.1, n[-1] * 1.1, whole=True)
    if rmse.max() / _WIDE > rmse.min() > 0:
        charts.asinh_axis(axes.yaxis, "Bias", reach.min(), reach.max(), rmse.min())
    else:
        charts.linear_axis(axes.yaxis, "Bias", reach.min(), reach.max(), (0.05, 0.2))
    charts.guide(axes, axes.get_xlim(), [0, 0])
    charts.line(axes, n, bias, series=0)
    charts.dots(axes, n, bias, series=0)
    charts.whiskers(axes, n, low, high, "± 2 Monte Carlo errors" if np.isfinite(error).any() else "")
    charts.title_and_legend(axes, f"Bias of {name}", "upper right")


@quiet()
def _rmse(name: str, figures: Floats, axes: Axes) -> None:
    n, _, _, rmse, typical = figures
    charts.log_axis(axes.xaxis, "Sample size", n[0] / 1.1, n[-1] * 1.1, whole=True)
    sizes = charts.grid(axes.xaxis, 30)
    ideal = rmse[-1] * np.sqrt(n[-1] / sizes)
    errors = np.concatenate([rmse, typical, ideal])
    if errors.min() > 0:
        charts.log_axis(axes.yaxis, "Error", errors.min(), errors.max(), (0.05, 0.3))
    else:
        charts.amount_axis(axes.yaxis, "Error", errors)
    for series, (label, values) in enumerate({"RMSE": rmse, "Median absolute error": typical}.items()):
        charts.line(axes, n, values, label, series)
        charts.dots(axes, n, values, series=series)
    charts.guide(axes, sizes, ideal, "Falling as 1 / √n")
    charts.title_and_legend(axes, f"RMSE of {name}", "upper right")
