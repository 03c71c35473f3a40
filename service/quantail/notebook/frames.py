"""The tables of each result, with numbers as numbers. A column has the name of the field that it comes from."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import singledispatch
from typing import Any

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.method_comparison import MethodComparison
from quantail.aggregate.ruin import Ruin
from quantail.diagnostics.description import Description, Shape
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, RiskTable, Uncertainty, measure_risk
from quantail.extremes.maxima import MaximaFit
from quantail.files import LossFile
from quantail.formatting import percent
from quantail.pricing.layer_price import LayerPrice
from quantail.reports.document import Report
from quantail.selection.comparison import Comparison
from quantail.selection.segments import SegmentFits
from quantail.selection.thresholds import Thresholds
from quantail.studies.approximation import ApproximationResult
from quantail.studies.estimator import EstimatorResult
from quantail.studies.simulation import SimulationResult

Row = dict[str, Any]
# Rows, or else columns.
Table = Sequence[Row] | Mapping[str, Any]
# Each table is made only when asked for. The first is the main one.
Tables = dict[str, Callable[[], Any]]


def row_of(record: Any, prefix: str = "") -> Row:
    """The plain fields of a dataclass. An interval is two columns, and a dataclass within it lends its own."""
    row: Row = {}
    for field in fields(record):
        name, value = prefix + field.name, getattr(record, field.name)
        if name.endswith("interval"):
            stem = name.removesuffix("interval")
            row[f"{stem}lower"], row[f"{stem}upper"] = value or (math.nan, math.nan)
        elif is_dataclass(value):
            row |= row_of(value, f"{name}_")
        elif value is None or isinstance(value, str | int | float):
            row[name] = value
    return row


def rows_of(records: Iterable[Any], **labels: Any) -> list[Row]:
    return [labels | row_of(record) for record in records]


def _by_level(records: Iterable[Any]) -> list[Row]:
    rows = [row for record in records for row in rows_of(record.risk, **row_of(record))]
    return [{name: value for name, value in row.items() if name != "cdf"} for row in rows]


def field_tables(result: object, *names: str) -> Tables:
    def table(name: str) -> Callable[[], list[Row]]:
        return lambda: rows_of(getattr(result, name))

    return {name: table(name) for name in names}


def _measures(risk: Iterable[Risk]) -> Row:
    return {f"{name} {percent(row.level)}": getattr(row, name.lower()) for row in risk for name in ("VaR", "TVaR")}


def params_of(law: Distribution) -> dict[str, float]:
    return dict(law.to_dict().get("params", {}))


@singledispatch
def tables_of(result: object) -> Tables:
    raise NotImplementedError(f"{type(result).__name__} has no tables.")


def _parameters(fit: Fit) -> list[Row]:
    doubts = fit.uncertainty or {}
    return [
        {"parameter": name, "estimate": value} | row_of(doubts.get(name, Uncertainty()))
        for name, value in fit.params.items()
    ]


def _estimates(fit: Fit) -> list[Row]:
    rows = [{"quantity": row.pop("parameter"), **row} for row in _parameters(fit)]
    for risk in fit.risk:
        for name, value, ends in (("VaR", risk.var, risk.var_interval), ("TVaR", risk.tvar, risk.tvar_interval)):
            doubt = row_of(Uncertainty(None, ends, ends and risk.interval_method))
            rows.append({"quantity": f"{name} {percent(risk.level)}", "estimate": value} | doubt)
    return rows


def _tests(gof: GoodnessOfFit | None) -> list[Row]:
    return [{"test": name} | row_of(test) for name, test in (gof.tests if gof else {}).items()]


@tables_of.register
def _fit(fit: Fit) -> Tables:
    tables: Tables = {"estimates": lambda: _estimates(fit), "parameters": lambda: _parameters(fit)}
    return tables | field_tables(fit, "risk", "recommended") | {"tests": lambda: _tests(fit.gof)}


@tables_of.register
def _maxima(fit: MaximaFit) -> Tables:
    return _fit(fit) | field_tables(fit, "return_levels")


def _fit_row(fit: Fit, *names: str) -> Row:
    return {"model": fit.model} | {name: getattr(fit, name) for name in names}


def _codes(fit: Fit) -> Row:
    return {"warnings": ", ".join(dict.fromkeys(notice.code for notice in fit.warnings))}


@tables_of.register
def _comparison(comparison: Comparison) -> Tables:
    scores, fits = ("n_params", "loglik", "aic", "bic", "delta", "weight"), comparison.fits
    return {
        "ranking": lambda: [
            _fit_row(fit, *scores)
            | ({"holdout_loglik": fit.holdout.loglik} if fit.holdout else {})
            | _measures(fit.risk)
            | _codes(fit)
            for fit in fits
        ],
        "parameters": lambda: [_fit_row(fit) | row for fit in fits for row in _parameters(fit)],
        "risk": lambda: [row for fit in fits for row in rows_of(fit.risk, **_fit_row(fit))],
    } | field_tables(comparison, "recommended", "empirical", "likelihood_ratio_tests", "failed")


@tables_of.register
def _report(report: Report) -> Tables:
    return tables_of(report.comparison)


@tables_of.register
def _segments(result: SegmentFits) -> Tables:
    fits = result.fits.items()
    return {
        "fits": lambda: [
            {"segment": label} | _fit_row(fit, "n", "loglik", "aic") | fit.params | _measures(fit.risk) | _codes(fit)
            for label, fit in fits
        ],
        "estimates": lambda: [{"segment": label} | row for label, fit in fits for row in _estimates(fit)],
        "failed": lambda: [{"segment": label} | row_of(failure) for label, failure in result.failed.items()],
    }


@tables_of.register
def _gof(gof: GoodnessOfFit) -> Tables:
    return {"tests": lambda: _tests(gof)} | field_tables(gof, "qq", "pp")


@tables_of.register
def _description(description: Description) -> Tables:
    def statistics(shape: Shape) -> Row:
        names = ("n", "mean", "sd", "min", "median", "max", "mode", "skewness", "excess_kurtosis")
        return {name: getattr(shape, name) for name in names}

    logs = statistics(description.log) if description.log else {}
    rows = [
        {"statistic": name, "losses": value, "logs": logs.get(name)} for name, value in statistics(description).items()
    ]
    return {"statistics": lambda: rows} | field_tables(description, "risk", "largest_ties")


@tables_of.register
def _thresholds(result: Thresholds) -> Tables:
    candidates = [{"candidate": name, "threshold": value} for name, value in row_of(result.candidates).items()]
    return {"candidates": lambda: candidates} | field_tables(result, "mean_excess", "hill", "stability")


@tables_of.register
def _risk(result: RiskTable) -> Tables:
    return field_tables(result, "risk")


@tables_of.register
def _layer(price: LayerPrice) -> Tables:
    return {"price": lambda: [row_of(price) | _measures(price.risk)]} | field_tables(price, "risk")


@tables_of.register
def _total(total: AggregateLoss) -> Tables:
    moments = {name: value for name, value in row_of(total.moments).items() if name != "fifth"}
    if total.mean_interval:
        moments["mean_lower"], moments["mean_upper"] = total.mean_interval
    found = field_tables(total, "risk") | {"moments": lambda: [moments | {"zero_probability": total.zero_probability}]}
    if spread := total.model_spread:
        found["model_spread"] = lambda: [
            row_of(each) | {"level": row.level, "var": var}
            for each in spread.models
            for row, var in zip(spread.ranges, each.var, strict=True)
        ]
    return found | (field_tables(total, "return_levels") if total.return_levels else {})


@tables_of.register
def _methods(result: MethodComparison) -> Tables:
    return {"methods": lambda: _by_level(result.methods)} | field_tables(result, "exact", "failed")


@tables_of.register
def _ruin(ruin: Ruin) -> Tables:
    names = [name for name in ("one_year", "within_horizon", "ultimate") if getattr(ruin, name)]
    return {"ruin": lambda: [{"horizon": name} | row_of(getattr(ruin, name)) for name in names]}


@tables_of.register
def _file(file: LossFile) -> Tables:
    def losses() -> Table:
        if file.groups:
            return [{"row": row} | row_of(band) for row, band in zip(file.rows, file.groups, strict=True)]
        columns = {name: getattr(file, name) for name in ("truncation", "censored", "weights", "blocks")}
        return {"row": file.rows, "losses": file.losses} | {
            name: each for name, each in columns.items() if each is not None
        }

    return {"losses": losses} | field_tables(file, "skipped")


@tables_of.register
def _estimator(result: EstimatorResult) -> Tables:
    def named_first(name: str, *first: str) -> Callable[[], list[Row]]:
        return lambda: [dict.fromkeys(first) | row for row in rows_of(getattr(result, name))]

    return {
        "rows": named_first("rows", "n", "parameter"),
        "risk": named_first("risk", "n", "measure", "level"),
        "fits": named_first("fits", "n"),
    }


@tables_of.register
def _approximation(result: ApproximationResult) -> Tables:
    return {"rows": lambda: _by_level(result.rows), "exact": lambda: _by_level(result.exact)} | field_tables(
        result, "failed"
    )


@tables_of.register
def _simulation(result: SimulationResult) -> Tables:
    return field_tables(result, "risk", "risk_without_uncertainty")


@tables_of.register
def _distribution(law: Distribution) -> Tables:
    return {
        "risk": lambda: [{"level": row.level, "var": row.var, "tvar": row.tvar} for row in measure_risk(law).risk],
        "parameters": lambda: [{"parameter": name, "value": value} for name, value in params_of(law).items()],
        "moments": lambda: [{name: getattr(law, name) for name in ("mean", "sd", "skewness", "excess_kurtosis")}],
    }
