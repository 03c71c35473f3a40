"""The summaries, tables and plots of a portfolio and of a copula's fit."""

from quantail.dependence.fit import CopulaFit, RankedCopula
from quantail.dependence.portfolio import Portfolio
from quantail.notebook.frames import Row, Tables, row_of, rows_of, tables_of
from quantail.notebook.result_plots import Charts, chart_at_highest_level, chart_in_rows, charts_of
from quantail.notebook.summaries import Summary, summary_of
from quantail.reports.capital import capital_chart, copula_tables, portfolio_tables
from quantail.reports.scales import Scale

_TOTALS = ("independent", "comonotonic", "dependent")


@summary_of.register
def _portfolio_summary(result: Portfolio) -> Summary:
    return Summary(f"a year's total of {len(result.lines):,} lines", portfolio_tables(result))


@tables_of.register
def _portfolio_tables(result: Portfolio) -> Tables:
    lines = [
        {"part": "line", "name": line.name} | row_of(risk) | {"allocated_tvar": part.tvar, "share": part.share}
        for line in result.lines
        for risk, part in zip(line.risk, line.allocation, strict=True)
    ]
    present = {name: total for name in _TOTALS if (total := getattr(result, name))}
    totals = [row for name, total in present.items() for row in rows_of(total.risk, part="total", name=name)]
    tables: Tables = {"risk": lambda: lines + totals, "lines": lambda: lines, "totals": lambda: totals}
    if dependent := result.dependent:
        tables["allocation"] = lambda: rows_of(dependent.allocation)
        tables["diversification"] = lambda: rows_of(dependent.diversification)
        tables["variance_covariance"] = lambda: rows_of(dependent.variance_covariance)
    if bounds := result.bounds:
        tables["bounds"] = lambda: rows_of(bounds)
    return tables


@charts_of.register(Portfolio)
def _portfolio_charts(result: Portfolio, scale: Scale | None) -> Charts:
    order = ("comonotonic", "dependent", "independent")
    totals = [(f"Total, {name}", total.risk) for name in order if (total := getattr(result, name))]
    risk = chart_at_highest_level(
        "A year's total", [*totals, *((line.name, line.risk) for line in result.lines)], scale
    )
    capital = {"capital": capital_chart(result, scale)}
    return capital | risk if result.dependent else risk | capital


@summary_of.register
def _fit_summary(fit: CopulaFit) -> Summary:
    return Summary(f"{fit.copula.model}, fitted to {fit.n:,} rows of {len(fit.columns)} columns", copula_tables(fit))


@tables_of.register
def _fit_tables(fit: CopulaFit) -> Tables:
    def row(ranked: RankedCopula) -> Row:
        copula, tails = ranked.copula, ranked.tail_dependence
        figures = {name: getattr(ranked, name) for name in ("loglik", "aic", "delta_aic", "tau")}
        params = {name: value for name, value in copula.params.items() if isinstance(value, float)}
        of_tails = {"tail_dependence_lower": tails.lower, "tail_dependence_upper": tails.upper}
        return {"model": copula.model} | figures | of_tails | params

    return {
        "parameters": lambda: rows_of(fit.parameters),
        "pairs": lambda: rows_of(fit.pairs),
        "ranking": lambda: list(map(row, fit.ranking)),
    }


@charts_of.register(CopulaFit)
def _fit_charts(fit: CopulaFit, scale: Scale | None) -> Charts:
    names, tails = [each.copula.model for each in fit.ranking], [each.tail_dependence for each in fit.ranking]
    coefficients = {
        "Tau": [each.tau for each in fit.ranking],
        "Upper": [each.upper for each in tails],
        "Lower": [each.lower for each in tails],
    }
    behind, scale = {"": [each.delta_aic for each in fit.ranking]}, scale or "linear"
    return {
        "dependence": chart_in_rows(
            "Tau and tail dependence", names, coefficients, "The best fit is at the top", scale
        ),
        "ranking": chart_in_rows("Families ranked", names, behind, "AIC behind the best", scale),
    }
