"""What each result shows of itself: a heading, a few remarks, and its chief tables as text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from numbers import Real
from typing import Any, TypeVar

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.method_comparison import MethodComparison, MethodScore
from quantail.aggregate.ruin import Ruin
from quantail.diagnostics.description import Description
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import RiskTable
from quantail.extremes.maxima import MaximaFit
from quantail.extremes.peaks import TailFit
from quantail.files import LossFile
from quantail.formatting import MISSING, as_sent, count, figure, p_value, percent
from quantail.notebook.frames import tables_of
from quantail.pricing.layer_price import LayerPrice
from quantail.reports import tables
from quantail.reports.document import Report
from quantail.reports.rating_tables import cost_tables, further_tables
from quantail.reports.tables import TextTable
from quantail.selection.comparison import Comparison
from quantail.selection.count_fit import FrequencyFit
from quantail.selection.segments import SegmentFits
from quantail.selection.thresholds import Thresholds
from quantail.studies.approximation import ApproximationResult, MethodAccuracy
from quantail.studies.bootstrap import BootstrapResult
from quantail.studies.estimator import EstimatorResult
from quantail.studies.simulation import SimulationResult

Scored = TypeVar("Scored", MethodScore, MethodAccuracy)

_LABELS = ("segment", "name", "scenario")


@dataclass(frozen=True)
class Summary:
    heading: str
    tables: Sequence[TextTable]
    remarks: Sequence[str] = ()


def text_table(result: object, name: str, title: str, *columns: str) -> TextTable:
    """One of its tables for `to_frame`, with these columns or else all, but for any that is empty."""
    rows = tables_of(result)[name]()
    present = dict.fromkeys(key for row in rows for key, value in row.items() if _cell(key, value) not in (MISSING, ""))
    header = [key for key in columns or present if key in present]
    words = [
        at for at, key in enumerate(header) if key in _LABELS or any(isinstance(row.get(key), str) for row in rows)
    ]
    return TextTable(title, header, [[_cell(key, row.get(key)) for key in header] for row in rows], words=words)


def _cell(column: str, value: object) -> str:
    if column in _LABELS or not isinstance(value, Real):
        return MISSING if value is None else str(value)
    if column == "level":
        return percent(float(value))
    if column.endswith("p_value"):
        return p_value(float(value))
    return count(value) if isinstance(value, int) else figure(float(value))


@singledispatch
def summary_of(result: object) -> Summary:
    raise NotImplementedError(f"{type(result).__name__} has no summary.")


@summary_of.register
def _fit(fit: Fit, sample: str = "losses", risk_of: str = "one loss") -> Summary:
    shown = [tables.parameter_table(fit)] if fit.params else []
    shown.append(replace(tables.risk_table(fit), title=f"VaR and TVaR of {risk_of}"))
    if fit.recommended:
        shown.append(tables.recommended_table(fit.recommended, None))
    spec = fit.distribution.to_dict()
    given = [f"{name} {as_sent(spec[name])}" for name in ("truncation", "upper_truncation", "shift") if name in spec]
    remarks = [f"The law has {', '.join(given)}." * bool(given), fit.explanation or ""]
    what = fit.model if fit.params else "the recommended estimate"
    return Summary(f"{what}, from {count(fit.n)} {sample}", shown, remarks)


@summary_of.register
def _tail(fit: TailFit) -> Summary:
    summary = _fit(fit, f"of {count(fit.sample_size)} losses, those over {figure(fit.threshold)}", "any one loss")
    return replace(summary, remarks=["The threshold is automatic." * bool(fit.automatic_rule)])


@summary_of.register
def _maxima(fit: MaximaFit) -> Summary:
    summary = _fit(fit, "block maxima", "a block's maximum")
    levels = text_table(fit, "return_levels", "Return levels", "period", "value", "lower", "upper")
    return Summary(summary.heading, [*summary.tables, levels], [f"The type of the tail is {fit.type}."])


@summary_of.register
def _frequency(fit: FrequencyFit) -> Summary:
    summary, test = _fit(fit, "counts", "the count for one unit of exposure"), fit.dispersion
    remark = f"Variance over mean {figure(test.index)}; against the Poisson, the p-value is {p_value(test.p_value)}."
    return replace(summary, remarks=[*summary.remarks, remark])


@summary_of.register
def _bootstrap(fit: BootstrapResult) -> Summary:
    return _fit(fit, f"losses and {count(fit.refits.replications)} refits")


@summary_of.register
def _comparison(comparison: Comparison) -> Summary:
    recommended = tables.recommended_table(comparison.recommended, comparison.explanation)
    shown = [recommended, tables.ranking_table(comparison, wide=False)]
    remarks = [f"The selected model is {comparison.selected.model}."] if comparison.selected else []
    failed = f", and {len(comparison.failed)} failed" * bool(comparison.failed)
    return Summary(f"{len(comparison.fits)} models fitted to {count(comparison.n)} losses{failed}", shown, remarks)


@summary_of.register
def _report(report: Report) -> Summary:
    summary = summary_of(report.comparison)
    return replace(summary, remarks=[*summary.remarks, "The page is in `html`."])


@summary_of.register
def _segments(result: SegmentFits) -> Summary:
    levels = [row.level for fit in result.fits.values() for row in fit.risk]
    highest = [f"{name} {percent(max(levels))}" for name in ("VaR", "TVaR") if levels]
    fits = text_table(result, "fits", "Fits", "segment", "model", "n", *highest, "warnings")
    return Summary(
        f"{len(result.fits):,} segments", [fits, text_table(result, "failed", "Failed", "segment", "reason")]
    )


@summary_of.register
def _gof(gof: GoodnessOfFit) -> Summary:
    return Summary(
        f"{count(gof.n)} losses, log-likelihood {figure(gof.loglik, 6)}", [text_table(gof, "tests", "Tests")]
    )


@summary_of.register
def _description(result: Description) -> Summary:
    shown = [text_table(result, "statistics", "Statistics"), text_table(result, "risk", "VaR and TVaR")]
    return Summary(f"{count(result.n)} losses", shown)


@summary_of.register
def _thresholds(result: Thresholds) -> Summary:
    return Summary(
        f"where the tail of {count(result.n)} losses may begin", [text_table(result, "candidates", "Candidates")]
    )


@summary_of.register
def _risk(result: RiskTable) -> Summary:
    return Summary("one loss", [text_table(result, "risk", "VaR and TVaR")])


@summary_of.register
def _layer(price: LayerPrice) -> Summary:
    figures = ("mean", "sd", "mean_per_payment", "attachment_probability", "exhaustion_probability")
    shown = [text_table(price, "price", "Price", *figures), text_table(price, "risk", "VaR and TVaR")]
    return Summary("the payment on one loss", shown + cost_tables(price.fit, price.mean, price.mean_interval))


@summary_of.register
def _total(total: AggregateLoss) -> Summary:
    return Summary("a year's total", [*tables.aggregate_tables(total), *further_tables(total)])


@summary_of.register
def _methods(result: MethodComparison) -> Summary:
    columns = ("method", "level", "var", "var_relative_error", "ks")
    highest = replace(result, methods=tuple(_at_highest_level(score) for score in result.methods))
    shown = [
        text_table(result, "exact", "Exact", "level", "var", "tvar"),
        text_table(highest, "methods", "Methods", *columns),
    ]
    return Summary("approximations of a year's total", [*shown, text_table(result, "failed", "Failed")])


def _at_highest_level(scored: Scored) -> Scored:
    rows: Sequence[Any] = scored.risk
    return replace(scored, risk=(max(rows, key=lambda row: row.level),))


@summary_of.register
def _ruin(ruin: Ruin) -> Summary:
    return Summary(f"with a loading of {figure(ruin.loading)}", [text_table(ruin, "ruin", "Ruin")])


@summary_of.register
def _file(file: LossFile) -> Summary:
    where = f"column '{file.column}'" + f" of sheet '{file.sheet}'" * bool(file.sheet)
    skipped = tables.skipped_table(file.skipped, most_ranges=5)
    if file.groups:
        return Summary(f"{len(file.groups):,} groups from {where}", [text_table(file, "losses", "Groups"), skipped])
    figures = [figure(value) for value in (file.total, file.losses.min(), file.losses.max())]
    others = [name for name in ("truncation", "censored", "weights", "blocks") if getattr(file, name) is not None]
    shown = [TextTable("Losses", ["Total", "Smallest", "Largest"], [figures], words=()), skipped]
    return Summary(f"{file.losses.size:,} losses from {where}", shown, [f"With {', '.join(others)}." * bool(others)])


@summary_of.register
def _estimator(result: EstimatorResult) -> Summary:
    columns = ("n", "parameter", "measure", "level", "true", "bias", "rmse", "median", "coverage")
    shown = [text_table(result, "rows", "Parameters", *columns), text_table(result, "risk", "VaR and TVaR", *columns)]
    return Summary(f"{result.model} fitted to {count(result.replications)} samples of each size", shown)


@summary_of.register
def _approximation(result: ApproximationResult) -> Summary:
    columns = ("scenario", "method", "degree", "n", "ks", "level", "var_relative_error")
    highest = replace(result, rows=tuple(map(_at_highest_level, result.rows)))
    return Summary("approximations of a year's total", [text_table(highest, "rows", "Errors", *columns)])


@summary_of.register
def _simulation(result: SimulationResult) -> Summary:
    given = text_table(result, "risk_without_uncertainty", "At the given or fitted parameters", "level", "var", "tvar")
    heading = f"{count(result.years)} simulated years, with a mean of {figure(result.mean)}"
    return Summary(heading, [text_table(result, "risk", "VaR and TVaR of a year's total"), given])


@summary_of.register
def _distribution(law: Distribution) -> Summary:
    return Summary(repr(law), [text_table(law, "moments", "Moments"), text_table(law, "risk", "VaR and TVaR")])
