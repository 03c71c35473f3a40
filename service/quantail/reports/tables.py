"""Results as tables of text, which the report and the command line both show."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.diagnostics.description import describe
from quantail.diagnostics.fit_tests import DISTANCE_TESTS
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk
from quantail.files import SkippedRow
from quantail.fitting.observations import Observations
from quantail.formatting import MISSING, count, figure, fixed, interval, p_value, percent
from quantail.numerics.special import quiet
from quantail.selection.comparison import Comparison

_MOST_RANGES = 200
_RISK_HEADER = ("Level", "VaR", "Interval", "TVaR", "Interval")
_DOUBTS = {
    "poor_fit": "poor fit",
    "infinite_moment": "mean in doubt",
    "boundary": "at an edge",
    "rival_optimum": "rival optimum",
    "not_converged": "not converged",
}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    # The columns that hold words, and so are aligned to the left.
    words: Sequence[int] = (0,)


def model_of(law: Distribution) -> str:
    return str(law.to_dict()["model"])


@quiet()
def summary_figures(observations: Observations) -> dict[str, str]:
    likelihood, losses, weights = observations.likelihood, observations.losses, observations.weights
    figures = {"Losses": count(observations.n)}
    if observations.groups is not None:
        figures["Groups"] = count(len(observations.groups))
    if losses is not None and weights is None:
        shape = describe(losses)
        named = {"Smallest": shape.min, "Median": shape.median, "Mean": shape.mean, "Largest": shape.max}
        named |= {"Standard deviation": shape.sd, "Skewness": shape.skewness, "Excess kurtosis": shape.excess_kurtosis}
        figures |= {name: figure(value) for name, value in named.items()}
        counted = {"Distinct amounts": shape.distinct, "Zeros": shape.zeros, "Negative": shape.negatives}
        figures |= {name: count(value) for name, value in counted.items() if value}
    elif losses is not None and weights is not None and weights.any():
        median = np.quantile(losses, 0.5, weights=weights, method="inverted_cdf")
        named = {"Smallest": losses[weights > 0].min(), "Median": median, "Mean": losses @ (weights / weights.sum())}
        named["Largest"] = losses[weights > 0].max()
        figures |= {"Weighted rows": count(losses.size)} | {name: figure(value) for name, value in named.items()}
    if len(likelihood.censored):
        figures["Censored"] = count(likelihood.censored.weights.sum())
    if (points := likelihood.truncation.values).size:
        figures["Truncated at"] = " to ".join(dict.fromkeys(map(figure, points[[0, -1]])))
    if (tops := likelihood.ceilings[:, 1]).size:
        figures["Seen up to"] = " to ".join(dict.fromkeys(map(figure, (tops.min(), tops.max()))))
    if observations.shift:
        figures["Shift"] = figure(observations.shift)
    return figures


def risk_table(fit: Fit) -> TextTable:
    rows = [[percent(row.level), *_risk_cells(row)] for row in fit.risk]
    return TextTable(f"VaR and TVaR of {model_of(fit.distribution)}", _RISK_HEADER, rows, _interval_note(fit))


def recommended_table(
    risk: Sequence[Risk], note: str | None, beside: Mapping[str, Sequence[Risk]] | None = None
) -> TextTable:
    """The recommended figures, and those of each source in `beside`."""
    header, rows = [*_RISK_HEADER], [[percent(row.level), *_risk_cells(row)] for row in risk]
    for name, others in (beside or {}).items():
        header += [f"{name} VaR", f"{name} TVaR"]
        for cells, row in zip(rows, others, strict=False):
            cells += [figure(row.var), figure(row.tvar)]
    return TextTable("Recommended VaR and TVaR", header, rows, note or "")


def _risk_cells(row: Risk) -> list[str]:
    return [figure(row.var), interval(row.var_interval), figure(row.tvar), interval(row.tvar_interval)]


def _interval_note(fit: Fit) -> str:
    if fit.confidence is None:
        return ""
    scope = "allow for the choice of model" if fit.recommended else "take the model to be right"
    return f"Intervals have {percent(fit.confidence)} confidence, and {scope}."


def rivals_table(fits: Sequence[Fit], empirical: Sequence[Risk]) -> TextTable:
    sources = {model_of(fit.distribution): fit.risk for fit in fits} | {"empirical": empirical}
    rows = [
        ["" if place else percent(row.level), name, *_risk_cells(risk[index])]
        for index, row in enumerate(empirical)
        for place, (name, risk) in enumerate(sources.items())
    ]
    header = ["Level", "Model", "VaR", "Interval", "TVaR", "Interval"]
    note = "An interval of the empirical VaR lies between two of the losses, and assumes no model."
    return TextTable("VaR and TVaR of the leading models", header, rows, note, words=(0, 1))


def parameter_table(fit: Fit) -> TextTable:
    rows = []
    for name, value in fit.distribution.to_dict()["params"].items():
        doubt = (fit.uncertainty or {}).get(name)
        rows.append(
            [name, figure(value, 6), *([figure(doubt.se, 3), interval(doubt.interval)] if doubt else [MISSING] * 2)]
        )
    note = f"Log-likelihood {fixed(fit.loglik, 2)}, AIC {fixed(fit.aic)}, BIC {fixed(fit.bic)}."
    header = ["Parameter", "Estimate", "Standard error", "Interval"]
    return TextTable(f"Parameters of {model_of(fit.distribution)}", header, rows, note)


def fit_test_table(fit: Fit) -> TextTable:
    refitted = bool(fit.gof and fit.gof.bootstrap)
    tests = {name: fit.gof.tests[key] for key, name in DISTANCE_TESTS.items()} if fit.gof else {}
    tests = tests | {"Chi-square": fit.gof.chi_square} if fit.gof else {}
    rows = [
        [name, figure(test.statistic), p_value(test.p_value if refitted else test.naive_p_value)]
        for name, test in tests.items()
        if test.statistic is not None and not math.isnan(test.statistic)
    ]
    kind = "Naive p-values ignore that the parameters came from these losses, and are too kind. A bootstrap mends that."
    note = "The p-values come from a bootstrap that refits the model." if refitted else kind
    return TextTable("Tests of fit", ["Test", "Statistic", "p-value" if refitted else "Naive p-value"], rows, note)


def ranking_table(comparison: Comparison, *, wide: bool = True) -> TextTable:
    """Without `wide`, only the columns that a terminal has room for."""
    criterion, fits = comparison.criterion.upper(), comparison.fits
    top = max(range(len(comparison.empirical)), key=lambda index: comparison.empirical[index].level)
    level = percent(comparison.empirical[top].level)
    columns = {"Model": [model_of(fit.distribution) for fit in fits]}
    if wide:
        columns["k"] = [str(fit.n_params) for fit in fits]
        columns["Log-lik."] = [fixed(fit.loglik) for fit in fits]
    columns[criterion] = [fixed(getattr(fit, comparison.criterion)) for fit in fits]
    columns["Behind"] = [fixed(fit.delta) for fit in fits]
    columns["Weight"] = [f"{fit.weight:.0%}" for fit in fits]
    if any(fit.holdout for fit in fits):
        columns["Held-out log-lik."] = [fixed(fit.holdout.loglik if fit.holdout else None) for fit in fits]
    columns[f"VaR {level}"] = [figure(fit.risk[top].var) for fit in fits]
    columns[f"TVaR {level}"] = [figure(fit.risk[top].tvar) for fit in fits]
    columns["Warnings"] = list(map(_own_doubts, fits))
    note = f"A model more than about 10 behind in {criterion} has little support." + " k counts its parameters." * wide
    rows = list(zip(*columns.values(), strict=True))
    return TextTable(f"Models ranked by {criterion}", list(columns), rows, note, words=(0, len(columns) - 1))


def _own_doubts(fit: Fit) -> str:
    """Warnings about the data would be the same in every row, so only those about the model are named."""
    codes = {notice.code for notice in fit.warnings}
    return ", ".join(words for code, words in _DOUBTS.items() if code in codes)


def failure_table(comparison: Comparison) -> TextTable:
    by_reason = defaultdict(list)
    for failure in comparison.failed:
        by_reason[failure.reason.removeprefix("losses: ").replace(f"{failure.model} needs", "Each needs")].append(
            failure.model
        )
    rows = [[", ".join(models), reason] for reason, models in by_reason.items()]
    return TextTable("Models that were not ranked", ["Models", "Reason"], rows, words=(0, 1))


def aggregate_tables(total: AggregateLoss) -> tuple[TextTable, TextTable]:
    rows = [
        [percent(row.level), figure(row.var, 6), figure(row.var_error, 2), figure(row.tvar, 6)] for row in total.risk
    ]
    risk = TextTable(f"VaR and TVaR of the total, by {total.method}", ["Level", "VaR", "Error of VaR", "TVaR"], rows)
    moments = total.moments
    header = ["Mean", "Standard deviation", "Skewness", "Excess kurtosis", "Probability of no loss"]
    figures = (moments.mean, moments.sd, moments.skewness, moments.excess_kurtosis, total.zero_probability)
    return risk, TextTable("Moments", header, [list(map(figure, figures))], words=())


def skipped_table(skipped: Iterable[SkippedRow], most_ranges: int = _MOST_RANGES) -> TextTable:
    by_reason = defaultdict(list)
    for row in skipped:
        by_reason[row.reason].append(row.row)
    rows = [[reason, _ranges(numbers, most_ranges)] for reason, numbers in by_reason.items()]
    return TextTable("Rows that were skipped", ["Reason", "Rows"], rows, words=(0, 1))


def _ranges(numbers: Sequence[int], most: int) -> str:
    texts: list[str] = []
    covered = 0
    for _, group in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        if len(texts) == most:
            return f"{', '.join(texts)} and {len(numbers) - covered:,} more"
        run = [number for _, number in group]
        texts.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
        covered += len(run)
    return ", ".join(texts)
