"""Insurance risk quantification.

The names in `__all__` are the public library, and they keep working in every later release. Each is imported on first
use, so that the command line starts at once. Here too the library meets notebooks: its functions are given data frames,
and its results their tables and plots.
"""

from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

from quantail import presentation

if TYPE_CHECKING:
    from quantail.aggregate.method_comparison import compare_methods as compare_methods
    from quantail.aggregate.portfolio import Line as Line
    from quantail.aggregate.ruin import ruin as ruin
    from quantail.aggregate.simulation import sample_totals as sample_totals
    from quantail.client import Client as Client
    from quantail.client import JobError as JobError
    from quantail.client import ServiceError as ServiceError
    from quantail.dependence.copulas.registry import Copula as Copula
    from quantail.dependence.fit import fit_copula as fit_copula
    from quantail.dependence.portfolio import portfolio as portfolio
    from quantail.diagnostics.description import describe as describe
    from quantail.diagnostics.gof import gof as gof
    from quantail.distributions.base import Distribution as Distribution
    from quantail.distributions.derived.layer import Terms as Terms
    from quantail.distributions.registry import distribution as distribution
    from quantail.errors import InvalidInputError as InvalidInputError
    from quantail.errors import QuantailError as QuantailError
    from quantail.extremes.maxima import tail_maxima as tail_maxima
    from quantail.extremes.peaks import tail_fit as tail_fit
    from quantail.files import read_losses as read_losses
    from quantail.fitting.empirical import empirical_risk as empirical_risk
    from quantail.notebook.plots import plot as plot
    from quantail.notebook.plots import plot_aggregate as plot_aggregate
    from quantail.notices import Notice as Notice
    from quantail.pricing.annual_cost import aggregate_loss as aggregate_loss
    from quantail.pricing.as_if import Period as Period
    from quantail.pricing.backtest import backtest as backtest
    from quantail.pricing.burning import burning_cost as burning_cost
    from quantail.pricing.exposure_rating import exposure_rating as exposure_rating
    from quantail.pricing.layer_price import price_layer as price_layer
    from quantail.pricing.limit_factors import limit_factors as limit_factors
    from quantail.pricing.loadings import Loadings as Loadings
    from quantail.pricing.programme import price_programme as price_programme
    from quantail.pricing.tower import TreatyLayer as TreatyLayer
    from quantail.pricing.treaty import price_treaty as price_treaty
    from quantail.regression.fit import fit_frequency_regression as fit_frequency_regression
    from quantail.regression.fit import fit_regression as fit_regression
    from quantail.regression.profiles import regression_profiles as regression_profiles
    from quantail.reports.document import report as report
    from quantail.reports.price_report import price_report as price_report
    from quantail.selection.comparison import compare as compare
    from quantail.selection.count_fit import fit_frequency as fit_frequency
    from quantail.selection.fit import fit as fit
    from quantail.selection.segments import fit_segments as fit_segments
    from quantail.selection.thresholds import tail_thresholds as tail_thresholds

_HOMES = {
    "Client": "client",
    "Copula": "dependence.copulas.registry",
    "Distribution": "distributions.base",
    "InvalidInputError": "errors",
    "JobError": "client",
    "Line": "aggregate.portfolio",
    "Loadings": "pricing.loadings",
    "Notice": "notices",
    "Period": "pricing.as_if",
    "QuantailError": "errors",
    "ServiceError": "client",
    "Terms": "distributions.derived.layer",
    "TreatyLayer": "pricing.tower",
    "aggregate_loss": "pricing.annual_cost",
    "backtest": "pricing.backtest",
    "burning_cost": "pricing.burning",
    "compare": "selection.comparison",
    "compare_methods": "aggregate.method_comparison",
    "describe": "diagnostics.description",
    "distribution": "distributions.registry",
    "empirical_risk": "fitting.empirical",
    "exposure_rating": "pricing.exposure_rating",
    "fit": "selection.fit",
    "fit_copula": "dependence.fit",
    "fit_frequency": "selection.count_fit",
    "fit_frequency_regression": "regression.fit",
    "fit_regression": "regression.fit",
    "fit_segments": "selection.segments",
    "gof": "diagnostics.gof",
    "limit_factors": "pricing.limit_factors",
    "plot": "notebook.plots",
    "plot_aggregate": "notebook.plots",
    "portfolio": "dependence.portfolio",
    "price_layer": "pricing.layer_price",
    "price_programme": "pricing.programme",
    "price_report": "reports.price_report",
    "price_treaty": "pricing.treaty",
    "read_losses": "files",
    "regression_profiles": "regression.profiles",
    "report": "reports.document",
    "ruin": "aggregate.ruin",
    "sample_totals": "aggregate.simulation",
    "tail_fit": "extremes.peaks",
    "tail_maxima": "extremes.maxima",
    "tail_thresholds": "selection.thresholds",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'quantail' has no attribute {name!r}")
    value = getattr(import_module(f"quantail.{_HOMES[name]}"), name)
    if isinstance(value, FunctionType):
        from quantail.notebook.inputs import taking_frames

        value = taking_frames(value)
    return globals().setdefault(name, value)


def __dir__() -> list[str]:
    return __all__


def _presenter() -> presentation.Presenter:
    from quantail.notebook import presenter

    return presenter


presentation.present_with(_presenter)
