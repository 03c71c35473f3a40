"""A study's bias and RMSE against the sample size."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from quantail.errors import InvalidInputError
from quantail.numerics.special import quiet
from quantail.reports.charts import Chart
from quantail.reports.rulers import Counts, Linear, Log, Ruler, SignedLog, ruler_for

# One fit at the edge of its family can make an error this many times the others.
_WIDE = 100
_FIGURES = ("n", "bias", "bias_se", "rmse", "median_absolute_error")


@quiet()
def study_charts(result: Mapping[str, Any]) -> list[Chart]:
    """Two charts for each parameter, from the JSON of a job's result."""
    by_parameter = defaultdict(list)
    for row in result.get("rows", ()):
        if "parameter" in row and row.get("rmse") is not None:
            by_parameter[row["parameter"]].append([row[name] for name in _FIGURES])
    if not by_parameter:
        raise InvalidInputError("", "There is no bias to draw. It takes an estimator_study that fits the true model.")
    charts = []
    for name, figures in by_parameter.items():
        n, bias, error, rmse, typical = np.array(sorted(figures), dtype=float).T
        x = Counts("Sample size", n[0] / 1.1, n[-1] * 1.1)
        low, high = bias - 2 * error, bias + 2 * error
        reach = np.nan_to_num([0, *bias, *low, *high])
        y: Ruler = Linear("Bias", reach.min(), reach.max(), (0.05, 0.2))
        if rmse.max() / _WIDE > rmse.min() > 0:
            y = SignedLog("Bias", reach.min(), reach.max(), rmse.min())
        charts.append(chart := Chart(f"Bias of {name}", x, y, "upper right"))
        chart.guide(x.grid(2), [0, 0])
        chart.line(n, bias, series=0)
        chart.dots(n, bias, series=0)
        chart.whiskers(n, low, high, "± 2 Monte Carlo errors" if np.isfinite(error).any() else "")

        ideal = rmse[-1] * np.sqrt(n[-1] / x.grid(30))
        errors = np.concatenate([rmse, typical, ideal])
        y = Log("Error", errors.min(), errors.max(), (0.05, 0.3)) if errors.min() > 0 else ruler_for("Error", errors)
        charts.append(chart := Chart(f"RMSE of {name}", x, y, "upper right"))
        for series, (label, values) in enumerate({"RMSE": rmse, "Median absolute error": typical}.items()):
            chart.line(n, values, label, series)
            chart.dots(n, values, series=series)
        chart.guide(x.grid(30), ideal, "Falling as 1 / √n")
    return charts
