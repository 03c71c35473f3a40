"""The operations that fit a model to losses and measure risk."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    StrictFloat,
    TypeAdapter,
    model_validator,
)
from pydantic_core import core_schema

from quantail.checks import check_options
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, RiskTable, measure_risk
from quantail.errors import InvalidInputError
from quantail.fitting.empirical import EMPIRICAL_METHODS, EmpiricalMethod
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import observed_risk
from quantail.limits import LIMITS
from quantail.operations.distribution_field import DistributionField
from quantail.operations.distributions import SPLICE_EXAMPLE
from quantail.operations.model_field import ModelOrAuto, ModelParts
from quantail.operations.schemas import Limited, Losses, Numbers, Operation, Request, spelled_freely, with_options
from quantail.options import FitOptions, declared
from quantail.selection.fit import fit
from quantail.selection.keywords import OBSERVED, observations_in
from quantail.selection.segments import SegmentFits, fit_segments

# Made-up amounts with a heavy tail.
EXAMPLE_LOSSES: list[Any] = [
    *(610, 720, 790, 840, 880, 910, 950, 980, 1010, 1040, 1070, 1100, 1130, 1170, 1200, 1240, 1280, 1330, 1380, 1430),
    *(1490, 1560, 1630, 1710, 1800, 1900, 2010, 2140, 2300, 2480, 2690, 2950, 3280, 3700, 4260, 5050, 6270, 8400),
    *(13500, 31000),
]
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

_Label = Annotated[
    str | int,
    GetPydanticSchema(
        lambda *_: core_schema.union_schema(
            [core_schema.str_schema(strict=True, max_length=200), core_schema.int_schema(strict=True, le=2**63 - 1)],
            mode="left_to_right",
            custom_error_type="label",
            custom_error_message="Must be a text of at most 200 characters, or a whole number",
        )
    ),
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
    upper_truncation: OneOrEach | None = Field(
        None, description="Losses above this were never reported: one amount, or one for each loss."
    )
    shift: StrictFloat | None = Field(None, description="A given amount: the model describes the losses less this.")

    def keywords(self, *without: str) -> dict[str, Any]:
        groups = None if self.groups is None else [(group.lower, group.upper, group.count) for group in self.groups]
        return super().keywords(*without) | {"groups": groups}

    def observations(self) -> Observations:
        return observations_in(self.losses, self.keywords())


@with_options(FitOptions)
class FitFields(ObservationsRequest):
    def options(self) -> FitOptions:
        return check_options(FitOptions(**{name: getattr(self, name) for name, _, _ in declared(FitOptions)}))


class FitRequest(ModelParts, FitFields, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"model": "recommended", "losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {"model": "lognormal_pareto", "losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {"model": "auto", "losses": EXAMPLE_LOSSES, "levels": [0.95], "bootstrap": 19},
                {"model": "lomax", "losses": EXAMPLE_LOSSES[8:], "truncation": 1000, "levels": [0.9]},
                {"model": "gamma", "losses": EXAMPLE_LOSSES[:36], "shift": 500, "upper_truncation": 6000},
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

    model: ModelOrAuto = Field(
        description="`recommended` is the best estimate of the tail. `auto` is the family that POST /compare selects. "
        "GET /models describes each family."
    )

    def run(self, map: Map = map) -> Fit:
        """The global maximum likelihood fit, with no starting values. Send its `distribution` to any other route."""
        return fit(self.losses, **self.keywords(), map=map)


class SegmentsRequest(ModelParts, FitFields, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"model": "lognormal", "losses": EXAMPLE_LOSSES, "segments": ["north", "south"] * 20, "levels": [0.9]}
            ]
        }
    )

    model: ModelOrAuto = Field(description="As in POST /fit. A family is by far the fastest.")
    segments: Annotated[list[_Label], Field(min_length=1), Limited("losses")] = Field(
        description="A label for each loss, or for each group. A number is the same label as its text."
    )

    def run(self, map: Map = map) -> SegmentFits:
        """One model, fitted to each segment of a portfolio. A segment that cannot be fitted fails alone."""
        labels = [str(label) for label in self.segments]
        if bootstrap := vars(self)["bootstrap"]:
            LIMITS.check("bootstrap", bootstrap * len(set(labels)), "bootstrap")
        return fit_segments(self.losses, labels, **self.keywords("segments"), map=map)


@dataclass(frozen=True)
class ValueAtRisk(RiskTable):
    distribution: Annotated[Distribution | None, "The fit, where a model was fitted first."] = None
    seed: Annotated[int | None, "Where a model was fitted first."] = None
    explanation: Annotated[str | None, "As in POST /fit."] = None
    recommended: Annotated[tuple[Risk, ...], "As in POST /fit."] = ()


class VarRequest(ModelParts, FitFields, Operation):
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
    model: ModelOrAuto | None = Field(None, description="Fit this first: `recommended`, `auto` or a family.")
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

    def run(self, map: Map = map) -> ValueAtRisk:
        """VaR and TVaR of a `distribution`; of a `model` fitted to `losses` first; or of the `losses` themselves."""
        if self.model is not None:
            found = fit(self.losses, **self.keywords("distribution", "empirical_method"), map=map)
            return ValueAtRisk(**{each.name: getattr(found, each.name) for each in fields(ValueAtRisk)})
        given = vars(self)
        if self.distribution is not None:
            table = measure_risk(self.distribution, given["levels"])
        else:
            table = observed_risk(
                self.observations(), given["levels"], method=self.empirical_method, confidence=given["confidence"]
            )
        return ValueAtRisk(table.risk, table.warnings)


_NEED_A_MODEL = {"groups", "shift"}
_EMPIRICAL_FIELDS = {"losses", *OBSERVED, "levels", "empirical_method", "confidence", "diagnostics"} - _NEED_A_MODEL


def _is_default(value: object, default: object) -> bool:
    return value is None if default is None else value == default
