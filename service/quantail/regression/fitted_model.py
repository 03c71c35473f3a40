"""A fitted regression as plain JSON: all that profiles need, and none of the losses."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from scipy import special

from quantail.distributions.built.names import LONGEST_NAME, model_named
from quantail.distributions.family import Family, Parameter
from quantail.errors import InvalidInputError, join_path, within
from quantail.limits import LIMITS
from quantail.notices import NoticeCode
from quantail.numerics.special import Floats, Numeric
from quantail.regression.covariates import LONGEST_LABEL

_MOST_PARAMETERS, _MOST_WARNINGS, _LONGEST_WARNING = 100, 100, 2000
_Label = Annotated[str, Field(strict=True, max_length=LONGEST_LABEL)]
_Number = Annotated[float, Field(strict=True)]
_Row = Annotated[list[_Number], Field(max_length=_MOST_PARAMETERS + LIMITS.coefficients)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class FittedCovariate(_Part):
    name: _Label = Field(description="As a profile names it.")
    base: _Label | _Number = Field(description="Its level, or its value, in the base profile.")
    levels: list[_Label] = Field([], max_length=LIMITS.coefficients, description="A factor's other levels.")
    range: list[_Number] = Field([], max_length=2, description="The least and the greatest value of a number.")

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels] if isinstance(self.base, str) else [self.name]


class FittedWarning(_Part):
    code: NoticeCode = Field(description="As in any warning.")
    message: str = Field(max_length=_LONGEST_WARNING, description="As in any warning.")


class FittedModel(_Part):
    """The `fitted_model` of a regression, as it was answered."""

    format: Literal[1] = Field(1, description="Every later release reads this format.", json_schema_extra={"const": 1})
    model: str = Field(max_length=LONGEST_NAME, description="The family.")
    params: dict[str, _Number] = Field(max_length=_MOST_PARAMETERS, description="Those of the base profile.")
    covariates: list[FittedCovariate] = Field(max_length=LIMITS.coefficients, description="In the order sent.")
    coefficients: dict[str, _Number] = Field(max_length=LIMITS.coefficients, description="By name, as in the fit.")
    estimated: list[_Label] = Field([], max_length=_MOST_PARAMETERS, description="The parameters that were not held.")
    covariance: list[_Row] | None = Field(
        None,
        max_length=_MOST_PARAMETERS + LIMITS.coefficients,
        description="Of the `estimated` parameters and then the coefficients. A positive parameter enters by its log, "
        "and a probability by its log-odds. Null where the profiles have no intervals.",
    )
    degrees_of_freedom: _Number | None = Field(None, ge=1, description="Of the t law behind the intervals, if any.")
    n: _Number | None = Field(None, gt=0, description="The number of losses or counts that were fitted.")
    offset: bool = Field(False, strict=True, description="Whether the fit had an offset.")
    shift: _Number | None = Field(None, description="As in the fit.")
    truncation: _Number | None = Field(None, description="That of the fit, if all its rows shared one.")
    upper_truncation: _Number | None = Field(None, description="The same.")
    warnings: list[FittedWarning] = Field([], max_length=_MOST_WARNINGS, description="The fit's. Profiles repeat them.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        mend = "Send the fitted model as it was answered."
        if sorted(self.labels) != sorted(self.coefficients):
            raise InvalidInputError("coefficients", f"Must have one for each number and each level. {mend}")
        if not set(self.estimated) <= self.member().params.keys():
            raise InvalidInputError("estimated", f"Must name parameters of the model. {mend}")
        size = len(self.estimated) + len(self.coefficients)
        if self.covariance is not None and {len(self.covariance), *map(len, self.covariance)} != {size}:
            raise InvalidInputError("covariance", f"Must have {size} rows of {size} numbers. {mend}")
        return self

    @classmethod
    def read(cls, given: object) -> Self:
        """From the JSON, or from the result that holds it."""
        given = (
            given.get("fitted_model", given) if isinstance(given, Mapping) else getattr(given, "fitted_model", given)
        )
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            path = reduce(
                join_path, (f"[{at}]" if isinstance(at, int) else at[:40] for at in first["loc"]), "fitted_model"
            )
            if isinstance(cause := first.get("ctx", {}).get("error"), InvalidInputError):
                raise InvalidInputError(join_path(path, cause.field), cause.message) from None
            raise InvalidInputError(path, f"{first['msg']}. Send the fitted model as it was answered.") from None

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @property
    def labels(self) -> list[str]:
        return [label for each in self.covariates for label in each.labels]

    def member(self) -> Family:
        """The law of the base profile, before any shift or truncation."""
        family = model_named(self.model)
        with within("params"):
            return family(**self.params)

    def critical_value(self, confidence: float) -> float:
        return critical_value(confidence, self.degrees_of_freedom or math.inf)


def critical_value(confidence: float, freedom: float) -> float:
    return -float(special.stdtrit(freedom, (1 - confidence) / 2))


def unbounded(parameter: Parameter, value: Numeric) -> Floats:
    """A parameter on the scale of its error, where it has no bounds."""
    if (parameter.low, parameter.high) == (0, 1):
        return np.asarray(special.logit(value))
    return np.log(value) if parameter.low >= 0 else np.asarray(value)


def bounded(parameter: Parameter, value: Numeric) -> Floats:
    """The inverse of `unbounded`."""
    if (parameter.low, parameter.high) == (0, 1):
        return np.asarray(special.expit(value))
    return np.exp(value) if parameter.low >= 0 else np.asarray(value)
