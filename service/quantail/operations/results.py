"""The JSON of a result. Its schema is derived from the library's dataclass, so a field is declared only there."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, reduce
from operator import or_
from types import GenericAlias, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from pydantic import BaseModel, Field, create_model

from quantail.distributions.base import Distribution
from quantail.distributions.risk import Interval
from quantail.figures import MayBeNull
from quantail.notices import Notice
from quantail.operations.distribution_field import DistributionField
from quantail.operations.schemas import Response, Schema

_Interval = Annotated[
    tuple[float | None, float | None] | None,
    Field(description="Null where none can be given. A null end means no limit on that side. A warning says why."),
]


@dataclass(frozen=True)
class _View:
    """A result as the API shows it: under a name, without some fields, and with some properties."""

    name: str
    without: tuple[str, ...] = ()
    properties: tuple[str, ...] = ()


_OF_A_CHOICE = ("explanation", "recommended")
# Generated clients name their classes after the schemas, so a released name stays when its dataclass has another.
_RELEASED_NAMES = {
    "AggregateLoss": "AggregateResponse",
    "Allocation": "AllocationRow",
    "ApproximationResult": "ApproximationStudyResult",
    "Bins": "BinCounts",
    "BootstrapRun": "BootstrapCounts",
    "ComonotonicTotal": "ComonotonicPart",
    "ComparedRisk": "ComparedRiskRow",
    "Column": "FileColumn",
    "Comparison": "CompareResponse",
    "DensityCurve": "KernelDensity",
    "Description": "DescribeResponse",
    "Dispersion": "DispersionTest",
    "EstimatorResult": "EstimatorStudyResult",
    "ExactRisk": "ScenarioRisk",
    "FailedCase": "FailedApproximation",
    "FailedMethod": "FailedMethodPart",
    "Failure": "FailedFit",
    "Fit": "CheckedFitResponse",
    "FitCounts": "RefitEndings",
    "FitTest": "FitTestResult",
    "IndependentTotal": "IndependentPart",
    "Layout": "ColumnsResponse",
    "LayerPrice": "LayerResponse",
    "LineRisk": "LineRiskPart",
    "MethodAccuracy": "ApproximationRow",
    "MethodComparison": "AggregateCompareResponse",
    "MethodScore": "MethodScorePart",
    "Moments": "MomentsResponse",
    "ParameterAccuracy": "ParameterAccuracyRow",
    "Portfolio": "PortfolioResponse",
    "Reason": "CountedReason",
    "Risk": "RiskRow",
    "RiskAccuracy": "RiskAccuracyRow",
    "RiskError": "ApproximationRiskError",
    "Ruin": "RuinResponse",
    "Selected": "SelectedModel",
    "Shape": "SampleShape",
    "SimulationResult": "AggregateSimulationResult",
    "SizeFitCounts": "SampleSizeEndings",
    "Solvency": "SolvencyPart",
    "Spread": "Percentiles",
    "Thresholds": "ThresholdsResponse",
    "TotalRisk": "TotalRiskRow",
    "Uncertainty": "ParameterUncertainty",
    "ValueAtRisk": "VarResponse",
}
_VIEWS = {
    "BootstrapResult": _View("BootstrapResult", _OF_A_CHOICE),
    "FrequencyFit": _View("FrequencyFitResponse", (*_OF_A_CHOICE, "seed")),
    "GoodnessOfFit": _View("GofResponse", ("caveats",), ("warnings",)),
    "MaximaFit": _View("MaximaResponse", _OF_A_CHOICE),
    "RankedFit": _View("RankedFit", _OF_A_CHOICE),
    "TailFit": _View("TailFitResponse", _OF_A_CHOICE),
    "TotalMoments": _View("TotalMomentsPart", ("fifth",), ("variance", "raw")),
}
# A result that a job can give names the kind of that job, by which generated clients tell them apart.
_KINDS = {
    "ApproximationResult": "approximation_study",
    "BootstrapResult": "bootstrap",
    "Comparison": "compare",
    "EstimatorResult": "estimator_study",
    "Fit": "fit",
    "Portfolio": "portfolio",
    "FrequencyRegression": "frequency_regression",
    "Regression": "regression",
    "SimulationResult": "aggregate_simulation",
}
# Under these fields, less of a result is shown.
_NESTED_VIEWS = {
    "gof": _View("FitTests", ("n", "loglik", "caveats", "seed")),
    "holdout": _View("HoldoutScores", ("caveats", "seed"), ("warnings",)),
    "LayerPrice.risk": _View("PaymentRiskRow", ("var_interval", "tvar_interval", "interval_method")),
}


def schema_of(result: type[Any], view: _View | None = None) -> type[BaseModel]:
    """A result that is a schema already is its own."""
    if issubclass(result, BaseModel):
        return result
    name = result.__name__
    return _derive(cast(Hashable, result), view or _VIEWS.get(name) or _View(_RELEASED_NAMES.get(name, name)))


def response_of(result: object) -> BaseModel:
    return schema_of(type(result)).model_validate(result)


def json_of(result: object) -> str:
    return response_of(result).model_dump_json(by_alias=True)


@cache
def _derive(result: Any, view: _View) -> type[BaseModel]:
    hints = get_type_hints(result, include_extras=True)
    shown = {each.name: hints[each.name] for each in fields(result) if each.name not in view.without}
    for name in view.properties:
        shown[name] = get_type_hints(getattr(result, name).fget, include_extras=True)["return"]
    base = Response if shown.pop("warnings", None) else Schema
    members: dict[str, Any] = {
        name: _on_the_wire(hint, _NESTED_VIEWS.get(name) or _NESTED_VIEWS.get(f"{result.__name__}.{name}"))
        for name, hint in shown.items()
    }
    if kind := _KINDS.get(result.__name__):
        members["kind"] = (Literal[kind], Field(kind, description="The kind of job that gives such a result."))
    generated = result.__doc__.startswith(f"{result.__name__}(")  # What dataclasses write for a class with none.
    return create_model(view.name, __base__=base, __doc__=None if generated else result.__doc__, **members)


def _on_the_wire(hint: Any, view: _View | None) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if hint in (Interval, Interval | None):
        return _Interval
    if hint is Distribution:
        return DistributionField
    if origin is Annotated:
        inner = _on_the_wire(parts[0], view)
        inner = inner | None if MayBeNull() in parts else inner
        texts = [part for part in parts if isinstance(part, str)]
        return Annotated[inner, Field(description=texts[-1])] if texts else inner
    if origin in (Union, UnionType):
        return reduce(or_, (_on_the_wire(part, view) for part in parts))
    if origin is tuple:
        return GenericAlias(list, _on_the_wire(parts[0], view))
    if origin is dict:
        return GenericAlias(dict, (str, _on_the_wire(parts[1], view)))
    return schema_of(hint, view) if isinstance(hint, type) and is_dataclass(hint) and hint is not Notice else hint
