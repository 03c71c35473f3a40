"""Results as tables of text, which the reports and the command line all show."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.diagnostics.description import describe
from quantail.diagnostics.fit_tests import DISTANCE_TESTS
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, Uncertainty
from quantail.files import SkippedRow
from quantail.fitting.observations import Observations
from quantail.formatting import count, figure, fixed, interval, p_value, percent
from quantail.numerics.special import quiet
from quantail.reports.columns import Column, figures, intervals, numbers, words
from quantail.reports.columns import TextTable as TextTable
from quantail.selection.comparison import Comparison

_MOST_RANGES = 200
_NO_ERROR = "A parameter has no standard error if it is fixed, if the fit is at an edge, or if diagnostics are off."
_EMPIRICAL_NOTE = "An interval of the empirical VaR lies between two of the losses, and assumes no model."
_DOUBTS = {
    "poor_fit": "poor fit",
    "infinite_moment": "mean in doubt",
    "boundary": "at an edge",
    "rival_optimum": "rival optimum",
    "not_converged": "not converged",
}


def model_of(law: Distribution) -> str:
    return str(law.to_dict()["model"])


@quiet()
def summary_figures(observations: Observations) -> dict[str, str]:
    likelihood, losses, weights = observations.likelihood, observations.losses, observations.weights
    summary = {"Losses": count(observations.n)}
    if observations.groups is not None:
        summary["Groups"] = count(len(observations.groups))
    if losses is not None and weights is None:
        shape = describe(losses)
        named = {"Smallest": shape.min, "Median": shape.median, "Mean": shape.mean, "Largest": shape.max}
        named |= {"Standard deviation": shape.sd, "Skewness": shape.skewness, "Excess kurtosis": shape.excess_kurtosis}
        summary |= {name: figure(value) for name, value in named.items()}
        counted = {"Distinct amounts": shape.distinct, "Zeros": shape.zeros, "Negative": shape.negatives}
        summary |= {name: count(value) for name, value in counted.items() if value}
    elif losses is not None and weights is not None and weights.any():
        median = np.quantile(losses, 0.5, weights=weights, method="inverted_cdf")
        named = {"Smallest": losses[weights > 0].min(), "Median": median, "Mean": losses @ (weights / weights.sum())}
        named["Largest"] = losses[weights > 0].max()
        summary |= {"Weighted rows": count(losses.size)} | {name: figure(value) for name, value in named.items()}
    if len(likelihood.censored):
        summary["Censored"] = count(likelihood.censored.weights.sum())
    if (points := likelihood.truncation.values).size:
        summary["Truncated at"] = " to ".join(dict.fromkeys(map(figure, points[[0, -1]])))
    if (tops := likelihood.ceilings[:, 1]).size:
        summary["Seen up to"] = " to ".join(dict.fromkeys(map(figure, (tops.min(), tops.max()))))
    if observations.shift:
        summary["Shift"] = figure(observations.shift)
    return summary


def risk_table(fit: Fit) -> TextTable:
    title = f"VaR and TVaR of {fit.model}"
    return TextTable.of("risk", title, _risk_columns(fit.risk), _interval_note(fit))


def recommended_table(
    risk: Sequence[Risk], note: str | None, beside: Mapping[str, Sequence[Risk]] | None = None
) -> TextTable:
    """The recommended figures, and those of each source in `beside`."""
    columns = _risk_columns(risk)
    for name, others in (beside or {}).items():
        rows = others[: len(risk)]
        columns.append(numbers(f"{name} VaR", (row.var for row in rows)))
        columns.append(numbers(f"{name} TVaR", (row.tvar for row in rows)))
    return TextTable.of("recommended", "Recommended VaR and TVaR", columns, note or "")


def empirical_table(risk: Sequence[Risk]) -> TextTable:
    return TextTable.of("empirical", "Empirical VaR and TVaR", _risk_columns(risk)[:-1], _EMPIRICAL_NOTE)


def _risk_columns(risk: Sequence[Risk]) -> list[Column]:
    return [
        numbers("Level", (row.level for row in risk), percent),
        numbers("VaR", (row.var for row in risk)),
        intervals("VaR", (row.var_interval for row in risk)),
        numbers("TVaR", (row.tvar for row in risk)),
        intervals("TVaR", (row.tvar_interval for row in risk)),
    ]


def _risk_cells(row: Risk) -> list[str]:
    return [figure(row.var), interval(row.var_interval), figure(row.tvar), interval(row.tvar_interval)]


def _interval_note(fit: Fit) -> str:
    if fit.confidence is None:
        return ""
    scope = "allow for the choice of model" if fit.recommended else "take the model to be right"
    return f"Intervals have {percent(fit.confidence)} confidence, and {scope}."


def rivals_table(fits: Sequence[Fit], empirical: Sequence[Risk]) -> TextTable:
    sources = {fit.model: fit.risk for fit in fits} | {"empirical": empirical}
    rows = [
        ["" if place else percent(row.level), name, *_risk_cells(risk[index])]
        for index, row in enumerate(empirical)
        for place, (name, risk) in enumerate(sources.items())
    ]
    header = ["Level", "Model", "VaR", "Interval", "TVaR", "Interval"]
    return TextTable("VaR and TVaR of the leading models", header, rows, _EMPIRICAL_NOTE, words=(0, 1))


def parameter_table(fit: Fit) -> TextTable:
    params = fit.params
    doubts = [(fit.uncertainty or {}).get(name) or Uncertainty() for name in params]
    columns = [
        words("Parameter", params),
        figures("Estimate", params.values(), 6),
        numbers("Standard error", (doubt.se for doubt in doubts), partial(figure, digits=3), _NO_ERROR),
        intervals("Estimate", (doubt.interval for doubt in doubts)),
    ]
    note = f"Log-likelihood {fixed(fit.loglik, 2)}, AIC {fixed(fit.aic)}, BIC {fixed(fit.bic)}."
    return TextTable.of("parameters", f"Parameters of {fit.model}", columns, note)


def fit_test_table(fit: Fit) -> TextTable:
    refitted = bool(fit.gof and fit.gof.bootstrap)
    tests = {name: fit.gof.tests[key] for key, name in DISTANCE_TESTS.items()} if fit.gof else {}
    tests = tests | {"Chi-square": fit.gof.chi_square} if fit.gof else {}
    tests = {name: test for name, test in tests.items() if not (test.statistic is None or math.isnan(test.statistic))}
    p_values = [test.p_value if refitted else test.naive_p_value for test in tests.values()]
    columns = [
        words("Test", tests),
        numbers("Statistic", (test.statistic for test in tests.values())),
        numbers("p-value" if refitted else "Naive p-value", p_values, p_value),
    ]
    kind = "Naive p-values ignore that the parameters came from these losses, and are too kind. A bootstrap mends that."
    note = "The p-values come from a bootstrap that refits the model." if refitted else kind
    return TextTable.of("tests", "Tests of fit", columns, note)


def ranking_table(comparison: Comparison, *, wide: bool = True) -> TextTable:
    """Without `wide`, only the columns that a terminal has room for."""
    criterion, fits = comparison.criterion.upper(), comparison.fits
    top = max(range(len(comparison.empirical)), key=lambda index: comparison.empirical[index].level)
    level = percent(comparison.empirical[top].level)
    columns = [words("Model", (fit.model for fit in fits))]
    if wide:
        columns.append(numbers("k", (fit.n_params for fit in fits), count))
        columns.append(numbers("Log-lik.", (fit.loglik for fit in fits), fixed))
    columns.append(numbers(criterion, (getattr(fit, comparison.criterion) for fit in fits), fixed))
    columns.append(numbers("Behind", (fit.delta for fit in fits), fixed))
    columns.append(numbers("Weight", (fit.weight for fit in fits), "{:.0%}".format))
    if any(fit.holdout for fit in fits):
        held_out = (fit.holdout.loglik if fit.holdout else None for fit in fits)
        columns.append(numbers("Held-out log-lik.", held_out, fixed))
    columns.append(numbers(f"VaR {level}", (fit.risk[top].var for fit in fits)))
    columns.append(numbers(f"TVaR {level}", (fit.risk[top].tvar for fit in fits)))
    columns.append(words("Warnings", map(_own_doubts, fits)))
    note = f"A model more than about 10 behind in {criterion} has little support." + " k counts its parameters." * wide
    return TextTable.of("ranking", f"Models ranked by {criterion}", columns, note)


def _own_doubts(fit: Fit) -> str:
    """Warnings about the data would be the same in every row, so only those about the model are named."""
    codes = {notice.code for notice in fit.warnings}
    return ", ".join(doubt for code, doubt in _DOUBTS.items() if code in codes)


def failure_table(comparison: Comparison) -> TextTable:
    by_reason = defaultdict(list)
    for failure in comparison.failed:
        by_reason[failure.reason.removeprefix("losses: ").replace(f"{failure.model} needs", "Each needs")].append(
            failure.model
        )
    rows = [[", ".join(models), reason] for reason, models in by_reason.items()]
    return TextTable("Models that were not ranked", ["Models", "Reason"], rows, words=(0, 1))


def aggregate_tables(total: AggregateLoss) -> tuple[TextTable, TextTable]:
    risk, moments = total.risk, total.moments
    columns = [
        numbers("Level", (row.level for row in risk), percent),
        figures("VaR", (row.var for row in risk), 6),
        figures("Error of VaR", (row.var_error for row in risk), 2),
        figures("TVaR", (row.tvar for row in risk), 6),
    ]
    shape = {"Mean": moments.mean, "Standard deviation": moments.sd, "Skewness": moments.skewness}
    shape |= {"Excess kurtosis": moments.excess_kurtosis, "Probability of no loss": total.zero_probability}
    return (
        TextTable.of("risk", f"VaR and TVaR of the total, by {total.method}", columns),
        TextTable.of("moments", "Moments", [numbers(name, [value]) for name, value in shape.items()], labels=0),
    )


def skipped_table(skipped: Iterable[SkippedRow], most_ranges: int = _MOST_RANGES) -> TextTable:
    by_reason = defaultdict(list)
    for row in skipped:
        by_reason[row.reason].append(row.row)
    rows = [[reason, _ranges(places, most_ranges)] for reason, places in by_reason.items()]
    return TextTable("Rows that were skipped", ["Reason", "Rows"], rows, words=(0, 1))


def _ranges(rows: Sequence[int], most: int) -> str:
    texts: list[str] = []
    covered = 0
    for _, group in groupby(enumerate(rows), key=lambda pair: pair[1] - pair[0]):
        if len(texts) == most:
            return f"{', '.join(texts)} and {len(rows) - covered:,} more"
        run = [number for _, number in group]
        texts.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
        covered += len(run)
    return ", ".join(texts)
