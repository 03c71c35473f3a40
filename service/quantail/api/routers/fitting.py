"""Routes that fit a model to losses and measure risk."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    StrictFloat,
    TypeAdapter,
    model_validator,
)

from quantail.api.distribution_field import DistributionField, ModelNameOrAuto
from quantail.api.gof_schemas import FitTests
from quantail.api.routers.distributions import SPLICE_EXAMPLE
from quantail.api.routing import compute_router, pool_map
from quantail.api.schemas import (
    Level,
    Levels,
    Limited,
    Losses,
    Numbers,
    Request,
    Response,
    Schema,
    Seed,
    spelled_freely,
)
from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.product_limit import observed_risk
from quantail.distributions.risk import measure_risk
from quantail.errors import InvalidInputError
from quantail.fitting.empirical import EMPIRICAL_METHODS, EmpiricalMethod
from quantail.fitting.observations import Observations
from quantail.options import INTERVAL_METHODS, METHODS, IntervalMethod, Method
from quantail.selection.fit import fit

router = compute_router("Fitting and risk")

# Made-up amounts with a heavy tail.
EXAMPLE_LOSSES: list[Any] = [
    *(610, 720, 790, 840, 880, 910, 950, 980, 1010, 1040, 1070, 1100, 1130, 1170, 1200, 1240, 1280, 1330, 1380, 1430),
    *(1490, 1560, 1630, 1710, 1800, 1900, 2010, 2140, 2300, 2480, 2690, 2950, 3280, 3700, 4260, 5050, 6270, 8400),
    *(13500, 31000),
]
Interval = Annotated[
    tuple[float | None, float | None] | None,
    Field(description="Null where none can be given. A null end means no limit on that side. A warning says why."),
]
Replications = Annotated[int, Field(strict=True, ge=0), Limited("bootstrap")]
_NUMBERS: TypeAdapter[Any] = TypeAdapter(Numbers)
_NUMBER: TypeAdapter[float] = TypeAdapter(Annotated[StrictFloat, Field(allow_inf_nan=False)])
# Chosen by the input's shape, where a union would report the faults of both branches.
OneOrEach = Annotated[
    Any,
    PlainValidator(
        lambda value: (_NUMBERS if isinstance(value, list | np.ndarray) else _NUMBER).validate_python(value),
        json_schema_input_type=float | Numbers,
    ),
    PlainSerializer(lambda value: np.asarray(value).tolist()),
]


class Group(Request):
    """The number of losses in (lower, upper]."""

    lower: StrictFloat | None = Field(None, description="Absent for a group with no lower end.")
    upper: StrictFloat | None = Field(None, description="Absent for a group with no upper end.")
    count: StrictFloat = Field(description="How many losses fell in the group.")


class ObservationsRequest(Request):
    """Losses, as they were observed."""

    losses: Losses | None = Field(None, description="The loss amounts, in any currency unit and any order.")
    truncation: OneOrEach | None = Field(
        None, description="Losses below this were never reported: one amount, or one for each loss."
    )
    censored: Annotated[list[StrictBool], Limited("losses")] | None = Field(
        None, description="A flag for each loss: true means at least this amount, as at a policy limit."
    )
    weights: Numbers | None = Field(None, description="How many times each loss occurred.")
    groups: Annotated[list[Group], Limited("groups")] | None = Field(
        None, description="Counts of losses in bands, in place of `losses` or beside them."
    )

    def observed(self) -> dict[str, Any]:
        """The fields other than `losses`, as the library takes them."""
        groups = None if self.groups is None else [(group.lower, group.upper, group.count) for group in self.groups]
        return {"truncation": self.truncation, "censored": self.censored, "weights": self.weights, "groups": groups}


class EstimationOptions(Request):
    """How to fit, and what to say about the fit."""

    levels: Levels = Field(
        default_factory=lambda: list(DEFAULT_LEVELS), json_schema_extra={"default": [*DEFAULT_LEVELS]}
    )
    method: Annotated[Method, spelled_freely(METHODS)] = Field(
        "mle", description="Maximum likelihood, or matched moments or L-moments where the model has them."
    )
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")
    interval_method: Annotated[IntervalMethod, spelled_freely(INTERVAL_METHODS)] = Field(
        "delta", description="`profile` is slower, and better for small samples and far levels."
    )
    diagnostics: StrictBool = Field(True, description="False skips the intervals and the tests of fit.")
    bootstrap: Replications = Field(0, description="Simulated samples to fit again, for the p-values of the tests.")
    seed: Seed = 0

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in EstimationOptions.model_fields}


class FitOptions(EstimationOptions, ObservationsRequest):
    fixed: dict[str, StrictFloat] | None = Field(None, description="Parameters to hold at these values.")

    def options(self) -> dict[str, Any]:
        return self.observed() | super().options() | {"fixed": self.fixed}


class FitRequest(FitOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"model": "recommended", "losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {"model": "lognormal_pareto", "losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {"model": "auto", "losses": EXAMPLE_LOSSES, "levels": [0.95], "bootstrap": 19},
                {"model": "lomax", "losses": EXAMPLE_LOSSES[8:], "truncation": 1000, "levels": [0.9]},
                {
                    "model": "lognormal",
                    "groups": [
                        {"lower": 0, "upper": 1000, "count": 210},
                        {"lower": 1000, "upper": 5000, "count": 340},
                        {"lower": 5000, "upper": 25000, "count": 85},
                        {"lower": 25000, "count": 6},
                    ],
                },
            ]
        }
    )

    model: ModelNameOrAuto = Field(
        description="`recommended` is the best estimate of the tail. `auto` is the family that POST /compare selects. "
        "GET /models describes each family."
    )


class RiskRow(Schema):
    level: float
    var: float | None
    tvar: float | None
    var_interval: Interval = None
    tvar_interval: Interval = None
    interval_method: str | None = Field(None, description="delta, profile, order_statistics or posterior.")


class ParameterUncertainty(Schema):
    se: float | None = Field(description="The standard error.")
    interval: Interval
    method: str | None = Field(description="delta, profile, or end_point for a parameter at the smallest loss.")


class FitResponse(Response):
    distribution: DistributionField
    derived: dict[str, float | None] = Field(description="Figures that follow from the parameters.")
    method: str
    n: int | float = Field(description="The number of losses, weights and groups included.")
    n_params: int = Field(description="The number of parameters estimated.")
    loglik: float | None = Field(description="Of the returned parameters, in the units sent. Null for `recommended`.")
    aic: float | None
    bic: float | None
    converged: bool
    confidence: float | None
    uncertainty: dict[str, ParameterUncertainty] | None
    risk: list[RiskRow]


class TestedFit(FitResponse):
    gof: FitTests | None = Field(description="The fit's tests on its own losses. Null with `diagnostics: false`.")
    seed: int


class Explained(Schema):
    explanation: str | None = Field(None, description="What `recommended` did, or why `auto` took this model.")
    recommended: list[RiskRow] = Field([], description="With `auto`: the recommended estimate's figures.")


class CheckedFitResponse(Explained, TestedFit):
    pass


@router.post("/fit")
def fit_model(body: FitRequest) -> CheckedFitResponse:
    """The global maximum likelihood fit, with no starting values. Send its `distribution` to any other route."""
    return CheckedFitResponse.model_validate(fit(body.losses, body.model, **body.options(), map=pool_map))


class VarRequest(FitOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": EXAMPLE_LOSSES, "model": "recommended", "levels": [0.95]},
                {"distribution": SPLICE_EXAMPLE, "levels": [0.99, 0.995]},
                {"losses": EXAMPLE_LOSSES, "model": "lognormal_pareto", "levels": [0.95]},
                {"losses": EXAMPLE_LOSSES, "levels": [0.75, 0.9]},
            ]
        }
    )

    distribution: DistributionField | None = Field(None, description="The law to measure, such as a fit's.")
    model: ModelNameOrAuto | None = Field(None, description="Fit this first: `recommended`, `auto` or a family.")
    empirical_method: Annotated[EmpiricalMethod, spelled_freely(EMPIRICAL_METHODS)] = Field(
        "inverse_cdf",
        description="For losses alone. `interpolated` is the type 7 quantile, and the mean of the losses from it up.",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.distribution is not None:
            usable, mend = {"distribution", "levels"}, "Does not go with a distribution. Send one or the other."
        elif self.model is not None:
            usable, mend = self.model_fields_set - {"empirical_method"}, "Does not go with a model. Remove one of them."
        elif self.losses is not None:
            usable, mend = _EMPIRICAL_FIELDS, "Needs a model to fit. Add one, or remove this for the empirical VaR."
        else:
            raise InvalidInputError("distribution", "Send a distribution, or losses and a model, or losses alone.")
        for name in sorted(self.model_fields_set - usable):
            if not _is_default(getattr(self, name), VarRequest.model_fields[name].default):
                raise InvalidInputError(name, mend)
        return self

    def runs_inline(self) -> bool:
        return self.distribution is not None


_EMPIRICAL_FIELDS = {*ObservationsRequest.model_fields, "levels", "empirical_method", "confidence", "diagnostics"} - {
    "groups"
}


def _is_default(value: object, default: object) -> bool:
    return value is None if default is None else value == default


class VarResponse(Explained, Response):
    risk: list[RiskRow]
    distribution: DistributionField | None = Field(None, description="The fit, where a model was fitted first.")
    seed: int | None = Field(None, description="Where a model was fitted first.")


@router.post("/var")
def value_at_risk(body: VarRequest) -> VarResponse:
    """VaR and TVaR of a `distribution`; of a `model` fitted to `losses` first; or of the `losses` themselves."""
    if body.distribution is not None:
        return VarResponse.model_validate(measure_risk(body.distribution, body.levels))
    if body.model is not None:
        return VarResponse.model_validate(fit(body.losses, body.model, **body.options(), map=pool_map))
    observations = Observations.of(body.losses, **body.observed())
    table = observed_risk(observations, body.levels, method=body.empirical_method, confidence=body.confidence)
    return VarResponse.model_validate(table)
