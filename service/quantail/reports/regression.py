"""A regression's tables and plots, which the command line and notebooks both show."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from quantail.distributions.risk import Uncertainty
from quantail.formatting import count, figure, fixed, p_value, percent, printable
from quantail.regression.results import Profile, Regression
from quantail.reports import charts, figure_plots, scales
from quantail.reports.charts import Chart
from quantail.reports.columns import TextTable, figures, intervals, numbers, words
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _LONGEST_NAME = 30, 26
_NO_ERROR = "An effect has no standard error where the data do not identify it. A warning says why."
_TESTS = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramér-von Mises", "g": "G"}


def _described(values: dict[str, float | str]) -> str:
    cells = (each if isinstance(each, str) else f"{each:.6g}" for each in values.values())
    return ", ".join(f"{name}={cell}" for name, cell in zip(values, cells, strict=True))


def coefficient_table(result: Regression) -> TextTable:
    rows = result.coefficients.values()
    columns = [
        words("Coefficient", result.coefficients),
        numbers("Estimate", (row.estimate for row in rows)),
        numbers("Standard error", (row.se for row in rows), partial(figure, digits=3), _NO_ERROR),
        numbers("p-value", (row.p_value for row in rows), p_value, _NO_ERROR),
    ]
    if result.link == "log":
        columns.append(figures("Relativity", (row.relativity for row in rows), 5))
        columns.append(intervals("Relativity", (row.relativity_interval for row in rows)))
    else:
        columns.append(intervals("Estimate", (row.interval for row in rows)))
    note = f"Intervals have {percent(result.confidence)} confidence, and take the model to be right."
    return TextTable.of("coefficients", f"Coefficients of {result.model}", columns, note)


def term_table(result: Regression) -> TextTable:
    rows = result.terms.values()
    columns = [
        words("Covariate", result.terms),
        numbers("Statistic", (row.statistic for row in rows)),
        numbers("df", (row.df for row in rows), count),
        numbers("p-value", (row.p_value for row in rows), p_value),
    ]
    return TextTable.of("terms", "Likelihood-ratio tests", columns)


def parameter_table(result: Regression) -> TextTable:
    doubts = [result.uncertainty.get(name, Uncertainty()) for name in result.params]
    columns = [
        words("Parameter", result.params),
        figures("Estimate", result.params.values(), 6),
        intervals("Estimate", (doubt.interval for doubt in doubts)),
    ]
    scores = f"Log-likelihood {fixed(result.loglik, 2)}, AIC {fixed(result.aic)}, BIC {fixed(result.bic)}."
    base = f"The base profile is {_described(result.base)}. " * bool(result.base)
    return TextTable.of("parameters", "Parameters of the base profile", columns, base + scores)


def residual_table(result: Regression) -> TextTable:
    tests = {title: result.gof.tests[name] for name, title in _TESTS.items()} if result.gof else {}
    columns = [
        words("Test", tests),
        numbers("Statistic", (test.statistic for test in tests.values())),
        numbers("Naive p-value", (test.naive_p_value for test in tests.values()), p_value),
    ]
    return TextTable.of(
        "tests", "Tests of the quantile residuals", columns, "A naive p-value is too kind to the model."
    )


def profile_table(profiles: Sequence[Profile]) -> TextTable:
    return TextTable.of(
        "profiles",
        "Profiles",
        [
            numbers("Profile", range(1, len(profiles) + 1), count),
            words("Covariates", (_described(each.covariates) for each in profiles)),
            numbers("Mean", (each.mean for each in profiles)),
            intervals("Mean", (each.mean_interval for each in profiles)),
        ],
    )


def risk_table(profiles: Sequence[Profile]) -> TextTable:
    places = [place for place, each in enumerate(profiles, start=1) for _ in each.risk]
    rows = [row for each in profiles for row in each.risk]
    columns = [
        numbers("Profile", places, count),
        numbers("Level", (row.level for row in rows), percent),
        numbers("VaR", (row.var for row in rows)),
        intervals("VaR", (row.var_interval for row in rows)),
        numbers("TVaR", (row.tvar for row in rows)),
        intervals("TVaR", (row.tvar_interval for row in rows)),
    ]
    return TextTable.of("risk", "VaR and TVaR of the profiles", columns, labels=2)


def regression_charts(result: Regression, scale: Scale | None = None) -> dict[str, Chart]:
    found: dict[str, Chart] = {"relativities": partial(_relativities, result, scale)} if result.coefficients else {}
    return found | ({"qq": partial(_qq, result)} if result.gof and result.gof.qq else {})


def _effects(result: Regression) -> dict[str, tuple[float, float, float]]:
    """Each effect on eta, with its limits. A number's is that of a round step, as one unit may be too small to see."""
    found = {}
    for covariate in result.fitted_model["covariates"]:
        name, step = covariate["name"], 1.0
        if isinstance(base := covariate["base"], str):
            found[f"{name}={base} (base)"] = (0.0, 0.0, 0.0)
            labels = {label: label for label in (f"{name}={level}" for level in covariate["levels"])}
        else:
            step = 10.0 ** np.round(np.log10(np.ptp(covariate["range"]) / 3))
            labels = {name: f"{name}, +{step:,.12g}"}
        for label, shown in labels.items():
            row = result.coefficients[label]
            low, high = row.interval or (np.nan, np.nan)
            found[shown] = (step * row.estimate, step * low, step * high)
    return found


def _relativities(result: Regression, scale: Scale | None, axes: Axes) -> None:
    effects, multiplies = _effects(result), result.link == "log"
    if len(effects) > _MOST_ROWS:
        charts.note(axes, f"Only the first {_MOST_ROWS} of the {len(effects):,} rows are drawn.")
    names, table = list(effects)[:_MOST_ROWS], np.array(list(effects.values()))[:_MOST_ROWS]
    values, low, high = (np.exp(table) if multiplies else table).T
    # An effect that runs away must not squeeze the others.
    known, places = ~np.isnan(low), np.arange(len(names))
    shown = [float(multiplies), *(np.append(low[known], high[known]) if (low < high).any() else values)]
    if multiplies and scale != "linear" and (scale or max(shown) > 4 * min(shown)):
        scales.log_axis(axes.xaxis, "Relativity", min(shown), max(shown))
    else:
        scales.linear_axis(axes.xaxis, "Relativity" if multiplies else "Effect on the loss", min(shown), max(shown))
    short = (name if len(name) <= _LONGEST_NAME else f"{name[:12]}…{name[13 - _LONGEST_NAME :]}" for name in names)
    axes.set_yticks(places, list(map(printable, short)), parse_math=False, fontsize=min(8, 170 / len(names)))
    axes.set_ylim(len(names) - 0.5, -0.5)
    charts.guide(axes, [float(multiplies)] * 2, axes.get_ylim())
    charts.line(axes, np.column_stack([low, high, low * np.nan]).ravel(), places.repeat(3), series=0, linewidth=1)
    charts.dots(axes, values, places, series=0)
    remark = " A dot without one is not identified." * (not known.all())
    charts.note(axes, f"The lines are {percent(result.confidence)} intervals.{remark}")
    charts.title_and_legend(axes, f"{'Relativities' if multiplies else 'Effects'} of {result.model}")


def _qq(result: Regression, axes: Axes) -> None:
    assert result.gof is not None
    normal, residuals = np.array([(point.theoretical, point.empirical) for point in result.gof.qq]).T
    ends = min(normal.min(), residuals.min()), max(normal.max(), residuals.max())
    scales.linear_axis(axes.xaxis, "Quantile of the standard normal", normal.min(), normal.max())
    scales.linear_axis(axes.yaxis, "Quantile residual", *ends)
    charts.guide(axes, ends, ends)
    charts.dots(axes, normal, residuals, series=0)
    if residuals.size < result.n:
        charts.note(axes, f"{residuals.size} points stand for the {count(result.n)} residuals.")
    charts.title_and_legend(axes, "QQ plot of the quantile residuals")


def profile_plot(profiles: Sequence[Profile], scale: Scale | None, axes: Axes) -> None:
    level = percent(profiles[0].risk[-1].level)
    series = {"Mean": [each.mean for each in profiles], f"VaR {level}": [each.risk[-1].var for each in profiles]}
    names = [", ".join(map(str, each.covariates.values())) for each in profiles]
    figure_plots.rows(axes, names, series, "Amount", scale)
    charts.title_and_legend(axes, "Profiles", "upper right")
