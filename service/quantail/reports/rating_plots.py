"""The plots that return periods and a fitted severity add to a year's total."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.model_spread import ModelSpread
from quantail.aggregate.return_levels import AnnualReturnLevel
from quantail.formatting import percent
from quantail.reports import charts, figure_plots, scales
from quantail.reports.charts import Chart
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def further_charts(total: AggregateLoss, scale: Scale | None) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    if total.return_levels:
        found["return_levels"] = partial(_return_levels, total.return_levels, scale)
    if total.model_spread:
        found["model_spread"] = partial(_model_spread, total.model_spread, scale)
    return found


def _return_levels(rows: Sequence[AnnualReturnLevel], scale: Scale | None, axes: Axes) -> None:
    periods = [row.period for row in rows]
    scales.amount_axis(axes.xaxis, "Return period in years", periods, scale=scale or "log")
    series = {"Year's total": [row.aggregate for row in rows], "Largest loss": [row.occurrence for row in rows]}
    figure_plots.curves(axes, periods, series, "Amount", scale)
    charts.title_and_legend(axes, "Return levels")


def _model_spread(spread: ModelSpread, scale: Scale | None, axes: Axes) -> None:
    level, at = max((row.level, at) for at, row in enumerate(spread.ranges))
    names, var = [each.model for each in spread.models], [each.var[at] for each in spread.models]
    figure_plots.rows(axes, names, {"": var}, f"The year's VaR at {percent(level)}", scale)
    charts.title_and_legend(axes, "Models that fit about equally well")
