"""A portfolio's capital and a copula's fit as tables, and the plot of each line's capital."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from quantail.aggregate.outcome import TotalRisk
from quantail.aggregate.portfolio import Allocation
from quantail.dependence.copulas.registry import Copula
from quantail.dependence.fit import CopulaFit
from quantail.dependence.portfolio import Portfolio
from quantail.dependence.total import DependentAllocation, VarianceCovariance
from quantail.formatting import MISSING, figure, fixed, p_value, percent
from quantail.reports import charts, figure_plots
from quantail.reports.charts import Chart
from quantail.reports.columns import TextTable, figures, intervals, numbers, words
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _allocations(result: Portfolio) -> list[Sequence[Allocation | DependentAllocation]]:
    """Of each line, by level: under the copula, or else under independence."""
    if result.dependent is None:
        return [line.allocation for line in result.lines]
    rows, levels = result.dependent.allocation, len(result.dependent.risk)
    return [rows[first : first + levels] for first in range(0, len(rows), levels)]


def _total_name(result: Portfolio) -> str:
    return "dependent" if result.dependent else "independent"


def _share(value: float) -> str:
    return f"{value:.1%}" if math.isfinite(value) else MISSING


def portfolio_tables(result: Portfolio) -> list[TextTable]:
    return [_totals_table(result), _lines_table(result), *_diversification_table(result)]


def _totals_table(result: Portfolio) -> TextTable:
    dependent = result.dependent
    rows: list[tuple[float, str, float, float | None, float | None, float | None]] = []
    others: dict[str, Sequence[TotalRisk | VarianceCovariance]] = {}
    if dependent:
        rows += [(row.level, "dependent", row.var, row.var_error, row.tvar, row.tvar_error) for row in dependent.risk]
        others["variance-covariance"] = dependent.variance_covariance
    others |= {"independent": result.independent.risk, "comonotonic": result.comonotonic.risk}
    rows += [(row.level, name, row.var, None, row.tvar, None) for name, risk in others.items() for row in risk]
    for row in result.bounds or ():
        rows += [(row.level, "best", row.best, row.best_gap, None, None)]
        rows += [(row.level, "worst", row.worst, row.worst_gap, None, None)]
    # The highest level comes first, since a long table may be cut short.
    levels, names, var, var_errors, tvar, tvar_errors = zip(*sorted(rows, key=lambda row: -row[0]), strict=True)
    columns = [numbers("Level", levels, percent), words("Total", names), figures("VaR", var, 5)]
    columns += [figures("Error of VaR", var_errors, 2)] * bool(result.dependent or result.bounds)
    columns += [figures("TVaR", tvar, 5), *[figures("Error of TVaR", tvar_errors, 2)] * bool(result.dependent)]
    return TextTable.of("totals", "VaR and TVaR of the total", columns)


def _lines_table(result: Portfolio) -> TextTable:
    rows = [
        (line, risk, part)
        for line, parts in zip(result.lines, _allocations(result), strict=True)
        for risk, part in zip(line.risk, parts, strict=True)
    ]
    lines, risks, parts = zip(*sorted(rows, key=lambda row: -row[1].level), strict=True)
    columns = [
        numbers("Level", (risk.level for risk in risks), percent),
        words("Line", (line.name for line in lines)),
        figures("Mean", (line.mean for line in lines), 5),
        figures("VaR alone", (risk.var for risk in risks), 5),
        figures("TVaR alone", (risk.tvar for risk in risks), 5),
        figures("TVaR allocated", (part.tvar for part in parts), 5),
        numbers("Share", (part.share for part in parts), _share),
    ]
    note = f"The allocated parts add up to the {_total_name(result)} total's TVaR."
    return TextTable.of("lines", "Stand-alone and allocated capital", columns, note)


def _diversification_table(result: Portfolio) -> list[TextTable]:
    if result.dependent is None:
        return []
    rows = sorted(result.dependent.diversification, key=lambda row: -row.level)
    columns = [
        numbers("Level", (row.level for row in rows), percent),
        figures("VaR", (row.var for row in rows), 5),
        numbers("Share of VaR", (row.var_share for row in rows), _share),
        figures("TVaR", (row.tvar for row in rows), 5),
        numbers("Share of TVaR", (row.tvar_share for row in rows), _share),
    ]
    return [TextTable.of("diversification", "Diversification benefit", columns)]


def capital_chart(result: Portfolio, scale: Scale | None) -> Chart:
    """At the highest level, with the largest lines first."""
    levels = [row.level for row in result.independent.risk]
    top = levels.index(max(levels))
    rows = [
        (line.name, line.risk[top], parts[top]) for line, parts in zip(result.lines, _allocations(result), strict=True)
    ]
    names, alone, parts = zip(*sorted(rows, key=lambda row: -row[1].tvar), strict=True)
    series = {
        "TVaR alone": [risk.tvar for risk in alone],
        "TVaR allocated": [part.tvar for part in parts],
        "VaR alone": [risk.var for risk in alone],
    }
    total = (result.dependent or result.independent).risk[top]
    remark = f"The {_total_name(result)} total's TVaR is {figure(total.tvar)}, and its VaR {figure(total.var)}."

    def chart(axes: Axes) -> None:
        figure_plots.rows(axes, names, series, f"At {percent(levels[top])}", scale)
        for place, (risk, part) in enumerate(zip(alone, parts, strict=True)):
            charts.guide(axes, [part.tvar, risk.tvar], [place, place])  # What the line gains by diversification.
        charts.note(axes, remark)
        charts.title_and_legend(axes, "Stand-alone and allocated capital", "lower right")

    return chart


def _params(copula: Copula) -> str:
    return ", ".join(f"{name} {figure(value)}" for name, value in copula.params.items() if isinstance(value, float))


def copula_tables(fit: CopulaFit) -> list[TextTable]:
    parameters, pairs, ranking = fit.parameters, fit.pairs, fit.ranking
    heading = f"{percent(fit.confidence)} interval"
    of_parameters = [
        words("Parameter", (each.name for each in parameters)),
        numbers("Estimate", (each.estimate for each in parameters)),
        figures("Standard error", (each.se for each in parameters), 2),
        intervals("", (each.interval for each in parameters), heading),
    ]
    of_pairs = [
        words("Columns", (f"{pair.first}, {pair.second}" for pair in pairs)),
        numbers("Sample's tau", (pair.sample_tau for pair in pairs), _coefficient),
        numbers("Tau", (pair.tau for pair in pairs), _coefficient),
        numbers("Lower tail", (pair.tail_dependence.lower for pair in pairs), _coefficient),
        numbers("Upper tail", (pair.tail_dependence.upper for pair in pairs), _coefficient),
        intervals("Upper tail", (pair.tail_dependence.upper_interval for pair in pairs), heading),
    ]
    of_families = [
        words("Family", (each.copula.model for each in ranking)),
        words("Parameters", (_params(each.copula) for each in ranking)),
        numbers("Log-likelihood", (each.loglik for each in ranking), fixed),
        numbers("AIC behind", (each.delta_aic for each in ranking), fixed),
        numbers("Upper tail", (each.tail_dependence.upper for each in ranking), _coefficient),
    ]
    note = f"The test of fit has a p-value of {p_value(fit.test.p_value)}." if fit.test else ""
    return [
        TextTable.of("parameters", f"The {fit.copula.model} copula", of_parameters, note),
        TextTable.of("pairs", "Kendall's tau and tail dependence", of_pairs),
        TextTable.of("ranking", "Families ranked", of_families),
    ]


def _coefficient(value: float) -> str:
    return fixed(value, 3)
