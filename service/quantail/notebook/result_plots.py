"""The plots that each result can draw from its own fields. The first is its main one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, singledispatch
from typing import TYPE_CHECKING

import numpy as np

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.method_comparison import MethodComparison
from quantail.aggregate.outcome import TotalRisk
from quantail.aggregate.ruin import Ruin
from quantail.diagnostics.description import Description
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, RiskTable
from quantail.extremes.maxima import MaximaFit
from quantail.extremes.peaks import TailFit
from quantail.files import LossFile
from quantail.fitting.observations import Observations
from quantail.formatting import figure, percent
from quantail.notebook.sources import observed_in
from quantail.pricing.layer_price import LayerPrice
from quantail.reports import charts, diagnostic_plots, figure_plots, scales, study_plots
from quantail.reports.charts import Chart
from quantail.reports.document import Report, leading_fits
from quantail.reports.law_plots import Laws
from quantail.reports.loss_charts import KINDS
from quantail.reports.rating_plots import further_charts
from quantail.reports.sample import Sample
from quantail.reports.scales import Scale
from quantail.reports.severity_plots import PlotData
from quantail.reports.tables import model_of
from quantail.selection.comparison import Comparison
from quantail.selection.count_fit import FrequencyFit
from quantail.selection.recommended import RECOMMENDED
from quantail.selection.segments import SegmentFits
from quantail.selection.thresholds import Thresholds
from quantail.studies.approximation import ApproximationResult
from quantail.studies.estimator import EstimatorResult
from quantail.studies.packing import pack
from quantail.studies.simulation import SimulationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Charts = dict[str, Chart]

_MEASURES = {"var": "VaR", "tvar": "TVaR"}


def laws_of(result: object) -> dict[str, Distribution]:
    """The laws of a loss that it holds, by their labels. Those that give its chief figures come first."""
    match result:
        case Distribution():
            return {model_of(result): result}
        case TailFit():
            return {"tail fit": result.severity}
        case Fit():
            return {result.model: result.distribution}
        case Report():
            return laws_of(result.comparison)
        case Comparison(recommended_distribution=law):
            fitted = {fit.model: fit.distribution for fit in leading_fits(result)}
            # With a deductible for each loss, the families are ground-up and the recommended law is not.
            start = law.to_dict().get("truncation") if law else None
            apart = start and any("truncation" not in each.to_dict() for each in fitted.values())
            return ({f"{RECOMMENDED}, above {figure(start)}" if apart else RECOMMENDED: law} if law else {}) | fitted
    return {}


@singledispatch
def charts_of(result: object, scale: Scale | None) -> Charts:
    raise NotImplementedError(f"{type(result).__name__} has no plots.")


def _of_laws(result: object, risk: Sequence[Risk], scale: Scale | None) -> Charts:
    found = Laws(laws_of(result), risk, scale).charts()
    return {"var": found["var"]} | found


def _by_level(title: str, risk: Mapping[str, Sequence[Risk | TotalRisk]], scale: Scale | None) -> Charts:
    """The VaR and TVaR of each source, which all have the same levels. Intervals are those of the first one's VaR."""

    def chart(axes: Axes) -> None:
        first = next(iter(risk.values()))
        levels = [row.level for row in first]
        series = {
            f"{label}{', ' * bool(name)}{name}": [getattr(row, measure) for row in rows]
            for name, rows in risk.items()
            for measure, label in _MEASURES.items()
        }
        intervals = np.array([getattr(row, "var_interval", None) or (np.nan, np.nan) for row in first])
        scales.level_axis(axes.xaxis, max(levels), scale, min(levels))
        figure_plots.curves(axes, levels, series, "Amount", scale, intervals)
        charts.title_and_legend(axes, title)

    return {"risk": chart}


def chart_in_rows(
    title: str, names: Sequence[str], series: Mapping[str, Sequence[float]], label: str, scale: Scale | None
) -> Chart:
    def chart(axes: Axes) -> None:
        figure_plots.rows(axes, names, series, label, scale)
        charts.title_and_legend(axes, title, "upper right")

    return chart


def chart_at_highest_level(
    title: str, risk: Sequence[tuple[str, Sequence[Risk | TotalRisk]]], scale: Scale | None
) -> Charts:
    top = [max(rows, key=lambda row: row.level) for _, rows in risk]
    series = {label: [getattr(row, measure) for row in top] for measure, label in _MEASURES.items()}
    names = [name for name, _ in risk]
    return {"risk": chart_in_rows(title, names, series, f"At {percent(top[0].level)}", scale)} if top else {}


@charts_of.register(Distribution)
def _distribution(law: Distribution, scale: Scale | None) -> Charts:
    return Laws(laws_of(law), scale=scale).charts()


@charts_of.register(GoodnessOfFit)
def _gof(gof: GoodnessOfFit, scale: Scale | None, label: str = "") -> Charts:
    found = {"qq": diagnostic_plots.qq, "pp": diagnostic_plots.pp, "bins": diagnostic_plots.bins}
    return {kind: partial(draw, gof, label, scale) for kind, draw in found.items() if getattr(gof, kind)}


@charts_of.register(Fit)
def _fit(fit: Fit, scale: Scale | None) -> Charts:
    tests = _gof(fit.gof, scale, fit.model) if fit.gof else {}
    laws = _of_laws(fit, fit.risk, scale)
    return tests | laws if "qq" in tests else laws | tests


@charts_of.register(FrequencyFit)
def _frequency(fit: FrequencyFit, scale: Scale | None) -> Charts:
    found = _fit(fit, scale)
    return {kind: found[kind] for kind in ("bins", "density") if kind in found} | found


@charts_of.register(MaximaFit)
def _maxima(fit: MaximaFit, scale: Scale | None) -> Charts:
    return {"return_levels": partial(diagnostic_plots.return_levels, fit.return_levels, scale)} | _fit(fit, scale)


@charts_of.register(Comparison)
def _comparison(comparison: Comparison, scale: Scale | None) -> Charts:
    if not laws_of(comparison):
        return _by_level("VaR and TVaR of the losses", {"": comparison.empirical}, scale)
    selected, fits = comparison.selected_fit, comparison.fits
    names, behind = [fit.model for fit in fits], {"": [fit.delta for fit in fits]}
    ranking = chart_in_rows("Ranking", names, behind, f"{comparison.criterion.upper()} behind the best", scale)
    return _of_laws(comparison, comparison.recommended or (selected.risk if selected else ()), scale) | {
        "ranking": ranking
    }


@charts_of.register(Report)
def _report(report: Report, scale: Scale | None) -> Charts:
    return _comparison(report.comparison, scale)


@charts_of.register(SegmentFits)
def _segments(result: SegmentFits, scale: Scale | None) -> Charts:
    return chart_at_highest_level("Segments", [(str(label), fit.risk) for label, fit in result.fits.items()], scale)


@charts_of.register(Description)
def _description(description: Description, scale: Scale | None) -> Charts:
    found: Charts = (
        {"histogram": partial(diagnostic_plots.histogram, description, scale)} if description.histogram else {}
    )
    return found | _by_level("VaR and TVaR of the losses", {"": description.risk}, scale)


@charts_of.register(Thresholds)
def _thresholds(result: Thresholds, scale: Scale | None) -> Charts:
    kinds = [kind for kind in diagnostic_plots.THRESHOLD_CURVES if getattr(result, kind)]
    return {kind: partial(diagnostic_plots.threshold_curve, result, kind, scale) for kind in kinds}


@charts_of.register(RiskTable)
def _risk(result: RiskTable, scale: Scale | None) -> Charts:
    return _by_level("VaR and TVaR of one loss", {"": result.risk}, scale)


@charts_of.register(LayerPrice)
def _layer(price: LayerPrice, scale: Scale | None) -> Charts:
    return _by_level("The payment on one loss", {"": price.risk}, scale)


@charts_of.register(AggregateLoss)
def _total(total: AggregateLoss, scale: Scale | None) -> Charts:
    return _by_level(f"A year's total, by {total.method}", {"": total.risk}, scale) | further_charts(total, scale)


@charts_of.register(SimulationResult)
def _simulation(result: SimulationResult, scale: Scale | None) -> Charts:
    return _by_level("A year's total", {"simulated": result.risk, "exact": result.risk_without_uncertainty}, scale)


@charts_of.register(MethodComparison)
def _methods(result: MethodComparison, scale: Scale | None) -> Charts:
    found = {"error": study_plots.method_errors, "distance": study_plots.method_distances}
    return {kind: partial(draw, pack(result.methods), pack(result.failed), scale) for kind, draw in found.items()}


@charts_of.register(Ruin)
def _ruin(ruin: Ruin, scale: Scale | None) -> Charts:
    # One of the two was given, and is the same for both horizons.
    kinds = ("probability", "capital") if ruin.one_year.capital == ruin.ultimate.capital else ("capital", "probability")
    within = {f"Within {figure(ruin.within_horizon.years)} years": ruin.within_horizon} if ruin.within_horizon else {}
    rows = {"In one year": ruin.one_year, **within, "Ever": ruin.ultimate}
    figures = {kind: [getattr(each, kind) for each in rows.values()] for kind in kinds}
    return {kind: chart_in_rows("Ruin", list(rows), {"": figures[kind]}, kind.title(), scale) for kind in kinds}


@charts_of.register(LossFile)
def _file(file: LossFile, scale: Scale | None) -> Charts:
    data = PlotData(
        Sample.of(Observations.of(None if file.groups else file.losses, **observed_in(file))), {}, (), scale
    )
    return {kind: data.chart(kind) for kind in KINDS if kind not in ("qq", "pp")}


@charts_of.register(EstimatorResult)
@charts_of.register(ApproximationResult)
def _study(result: EstimatorResult | ApproximationResult, scale: Scale | None) -> Charts:
    return study_plots.named_study_charts(pack(result), scale)
