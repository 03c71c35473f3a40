"""The summaries, tables and plots of limit factors, exposure ratings and backtests."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quantail.formatting import as_sent, count, figure, percent, tick
from quantail.notebook.frames import Row, Tables, field_tables, row_of, tables_of
from quantail.notebook.result_plots import Charts, chart_in_rows, charts_of
from quantail.notebook.summaries import Summary, summary_of, text_table
from quantail.pricing.backtest import Backtest
from quantail.pricing.exposure_rating import ExposureRating
from quantail.pricing.limit_factors import LimitTable
from quantail.reports import charts, figure_plots, scales
from quantail.reports.charts import Chart
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COVERAGE_TESTS = ("kupiec", "independence", "conditional_coverage")


@tables_of.register
def _limit_tables(table: LimitTable) -> Tables:
    return field_tables(table, "rows")


@summary_of.register
def _limit_summary(table: LimitTable) -> Summary:
    return Summary(f"factors on a base limit of {as_sent(table.base_limit)}", [text_table(table, "rows", "Limits")])


@charts_of.register(LimitTable)
def _limit_charts(table: LimitTable, scale: Scale | None) -> Charts:
    def against_limit(field: str, label: str, title: str) -> Chart:
        def chart(axes: Axes) -> None:
            limits = [row.limit for row in table.rows]
            scales.amount_axis(axes.xaxis, "Limit", limits, scale=scale)
            figure_plots.curves(axes, limits, {"": [getattr(row, field) for row in table.rows]}, label, "linear")
            charts.title_and_legend(axes, title)

        return chart

    titles = {
        "factor": ("Factor", f"Increased limit factors, on {as_sent(table.base_limit)}"),
        "limited_mean": ("Mean", "Limited means"),
        "loss_elimination_ratio": ("Share of the mean", "Loss elimination ratios"),
    }
    return {field: against_limit(field, *texts) for field, texts in titles.items()}


@tables_of.register
def _exposure_tables(rating: ExposureRating) -> Tables:
    return field_tables(rating, "bands") | {"total": lambda: [row_of(rating)]}


@summary_of.register
def _exposure_summary(rating: ExposureRating) -> Summary:
    return Summary("a per-risk layer", [text_table(rating, "total", "Total"), text_table(rating, "bands", "Bands")])


@charts_of.register(ExposureRating)
def _exposure_charts(rating: ExposureRating, scale: Scale | None) -> Charts:
    names = [tick(float(f"{band.sum_insured:.4g}")) for band in rating.bands]
    series = {
        "To the layer": [band.expected_loss for band in rating.bands],
        "Ground-up": [band.ground_up_loss for band in rating.bands],
    }
    return {"bands": chart_in_rows("Expected loss, by sum insured", names, series, "Expected loss", scale)}


def _test_rows(result: Backtest) -> list[Row]:
    rows = [{"test": name} | row_of(getattr(result, name)) for name in _COVERAGE_TESTS]
    if tvar := result.tvar:
        rows.append({"test": "tvar", "statistic": tvar.statistic, "p_value": tvar.p_value, "method": "exact"})
    return rows


@tables_of.register
def _backtest_tables(result: Backtest) -> Tables:
    counts = ("level", "n", "exceedances", "expected", "zone", "cumulative_probability", "yellow_from", "red_from")
    return {
        "tests": lambda: _test_rows(result),
        "traffic_light": lambda: [{name: getattr(result, name) for name in counts}],
        "exceedances": lambda: {"position": list(result.exceeded_at)},
    }


@summary_of.register
def _backtest_summary(result: Backtest) -> Summary:
    light = text_table(
        result, "traffic_light", "Traffic light", "exceedances", "expected", "zone", "yellow_from", "red_from"
    )
    remarks = [
        f"TVaR: {figure(each.forecast)} forecast, {figure(each.observed)} seen." for each in [result.tvar] if each
    ]
    heading = f"the VaR at {percent(result.level)}, over {count(result.n)} periods"
    return Summary(heading, [light, text_table(result, "tests", "Tests")], remarks)


@charts_of.register(Backtest)
def _backtest_charts(result: Backtest, scale: Scale | None) -> Charts:
    """A cluster shows as a steep rise."""

    def chart(axes: Axes) -> None:
        n, seen = result.n, result.exceedances
        scales.linear_axis(axes.xaxis, "Period", 0, n)
        scales.linear_axis(axes.yaxis, "Exceedances so far", 0, max(seen, result.red_from), (0.03, 0.08))
        periods = np.concatenate([[0], np.add(result.exceeded_at, 1), [n]])
        charts.line(axes, periods, [*range(seen + 1), seen], "Seen", 0, drawstyle="steps-post")
        charts.guide(axes, [0, n], [0, result.expected], "Expected")
        # The zones hold for the whole series, so they are marked at its end, in the hues nearest their names.
        for name, start, series in (("Yellow", result.yellow_from, 4), ("Red", result.red_from, 1)):
            charts.line(axes, [0.9 * n, n], [start, start], f"{name} from {start:,}", series, ls="solid")
        charts.title_and_legend(axes, f"The VaR at {percent(result.level)} is in the {result.zone} zone")

    return {"exceedances": chart}
