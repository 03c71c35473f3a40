"""The operations of a regression: fit one to losses or to counts, and give profiles from a fitted one."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import ConfigDict, Field, PlainSerializer, PlainValidator, StrictBool, StrictFloat

from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError
from quantail.limits import LIMITS
from quantail.operations.aggregate import FrequencyFitRequest
from quantail.operations.fitting import EXAMPLE_LOSSES, FitFields
from quantail.operations.model_field import ModelOrKindOrAuto, ModelParts
from quantail.operations.parsing import MOST_KEYS
from quantail.operations.schemas import Level, Levels, Limited, Numbers, Operation, Request, Seed
from quantail.regression.covariates import LONGEST_LABEL
from quantail.regression.fit import fit_frequency_regression, fit_regression
from quantail.regression.fitted_model import FittedModel
from quantail.regression.profiles import regression_profiles
from quantail.regression.results import FrequencyRegression, Profiles, Regression

_Text = Annotated[str, Field(strict=True, max_length=LONGEST_LABEL)]
_Value: TypeAlias = StrictFloat | _Text | StrictBool


def _column(values: object) -> object:
    """The library reads the values themselves, once, and names any that is wrong."""
    if not isinstance(values, list | np.ndarray):
        raise InvalidInputError("", "Must be a list of numbers, or of texts.")
    LIMITS.check("losses", len(values))
    return values


def _profile(values: object) -> object:
    if not isinstance(values, dict):
        raise InvalidInputError("", 'Must give each covariate its value, as {"age": 40, "region": "north"} does.')
    return values


_Column = Annotated[
    Any,
    PlainValidator(_column, json_schema_input_type=Annotated[list[_Value], Field(max_length=LIMITS.losses)]),
    PlainSerializer(lambda values: values if isinstance(values, list) else values.tolist()),
]
_Profile = Annotated[Any, PlainValidator(_profile, json_schema_input_type=dict[str, _Value])]
_At = Annotated[list[_Profile], Limited("profiles")]
_AT_TEXT = "Risks to give profiles of. Each has a value for every covariate, and any `offset` or `exposure`."

_REGIONS = ["north", "south", "south", "north", "south", "north", "north", "south"] * 5
_AGES = [20 + (17 * index) % 45 for index in range(len(EXAMPLE_LOSSES))]
_COVARIATES: dict[str, Any] = {"region": _REGIONS, "age": _AGES}
_AT: list[Any] = [{"region": "north", "age": 40}]
LOSS_EXAMPLE: dict[str, Any] = {"model": "lognormal", "losses": EXAMPLE_LOSSES, "covariates": _COVARIATES, "at": _AT}
COUNT_EXAMPLE: dict[str, Any] = {
    "model": "poisson",
    "counts": [0, 2, 1, 1, 3, 0, 1, 2, 0, 4] * 4,
    "exposures": [1, 1, 0.5, 1] * 10,
    "covariates": _COVARIATES,
    "at": _AT,
}
_FITTED_EXAMPLE: dict[str, Any] = {
    "model": "lognormal",
    "params": {"mu": 7.5, "sigma": 0.8},
    "covariates": [
        {"name": "region", "base": "south", "levels": ["north"]},
        {"name": "age", "base": 42, "range": [20, 64]},
    ],
    "coefficients": {"region=north": -0.1, "age": 0.01},
}


class CovariateFields(Request):
    covariates: dict[str, _Column] | None = Field(
        None, description="A value for each row, by name. Numbers enter linearly, and texts are the levels of a factor."
    )
    factors: list[_Text] | None = Field(None, max_length=MOST_KEYS, description="Covariates whose numbers are levels.")
    base: dict[str, _Value] | None = Field(
        None,
        description="A factor's base level, by default that with the most claims; or a number's, by default its mean.",
    )
    at: _At | None = Field(None, description=_AT_TEXT)
    diagnostics: StrictBool = Field(True, description="False skips the tests of the terms and of the residuals.")


class RegressionRequest(CovariateFields, ModelParts, FitFields, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                LOSS_EXAMPLE | {"levels": [0.95]},
                LOSS_EXAMPLE | {"model": "weibull", "truncation": 500, "base": {"region": "south"}, "levels": [0.9]},
            ]
        }
    )

    model: ModelOrKindOrAuto = Field(description="A family, or `auto` to choose one. GET /models describes each.")
    offset: Numbers | None = Field(None, description="Is added to each row's x'b, such as the log of its sum insured.")

    def run(self, map: Map = map) -> Regression:
        """Rating factors and trend. A positive loss is exp(x'b + offset) times a member of the family; for any other
        family x'b + offset moves the location. It needs no starting values and no rescaling.
        """
        return fit_regression(self.losses, **self.keywords(), map=map)


class FrequencyRegressionRequest(CovariateFields, FrequencyFitRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [COUNT_EXAMPLE]})

    seed: Seed = 0

    def run(self, map: Map = map) -> FrequencyRegression:  # type: ignore[override]
        """Rating factors and trend for claim counts, whose mean is the exposure times exp(x'b)."""
        return fit_frequency_regression(**self.keywords())


class ProfilesRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"fitted_model": _FITTED_EXAMPLE, "at": _AT}]})

    fitted_model: FittedModel = Field(description="From the answer of either regression.")
    at: _At = Field(description=_AT_TEXT)
    levels: Levels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")

    def run(self, map: Map = map) -> Profiles:
        """The distribution, mean, VaR and TVaR of each risk, from a stored regression. Nothing is fitted again."""
        return regression_profiles(**self.keywords())
