"""The bases and field types that requests and responses share."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    GetPydanticSchema,
    PlainSerializer,
    StrictBool,
    StrictFloat,
    ValidationError,
    WithJsonSchema,
    create_model,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from quantail.checks import check_level, finite_array, known_name, nearest_name
from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError, InvalidRequestError, TooLargeError
from quantail.limits import LIMITS
from quantail.notices import Notice
from quantail.operations.faults import LONGEST_FIELD_NAME, faults_of
from quantail.operations.parsing import MOST_KEYS
from quantail.options import EstimationOptions, declared

Body = TypeVar("Body", bound="Request")


class Request(BaseModel):
    """A request body, or an object within one. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def runs_inline(self) -> bool:
        """Whether the answer is so quick that the event loop may compute it."""
        return False

    def keywords(self, *without: str) -> dict[str, Any]:
        """The fields as the library takes them, apart from `losses` and those named."""
        return {name: value for name, value in self if name not in ("losses", "kind", *without)}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = _field_names(cls)
            for name, value in data.items():
                if name not in known:
                    raise InvalidInputError(name[:LONGEST_FIELD_NAME], f"Unknown field. {nearest_name(name, known)}")
                if isinstance(value, dict) and len(value) > MOST_KEYS:
                    raise TooLargeError(name, f"The limit is {MOST_KEYS} keys in an object. Send fewer.")
        return data


class Operation(Request):
    """A whole request. The docstring of `run` describes its route, and its return type gives the response."""

    @abstractmethod
    def run(self, map: Map = map) -> object:
        """The result. Work with many parts goes through `map`."""


@cache
def _field_names(schema: type[BaseModel]) -> Collection[str]:
    return dict.fromkeys(field.alias or name for name, field in schema.model_fields.items())


class Schema(BaseModel):
    """Part of a response, read from the attributes of a library result. Infinity and NaN become null."""

    model_config = ConfigDict(from_attributes=True, json_schema_serialization_defaults_required=True)


class Response(Schema):
    """A computed response."""

    warnings: list[Notice]


@dataclass(frozen=True)
class Limited:
    """Bounds a list's length or a count by one of `Limits`: `Annotated[list[Level], Limited("levels")]`.

    Beyond it the answer is a 413 that names the limit. The OpenAPI document shows it too.
    """

    name: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        if schema["type"] == "list" and getattr(LIMITS, self.name) > LIMITS.levels:
            schema = {**schema, "fail_fast": True}  # Millions of errors would take gigabytes.
        return core_schema.no_info_before_validator_function(self._check, schema)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        described = handler(schema)
        for branch in described.get("anyOf", [described]):
            if keyword := {"array": "maxItems", "integer": "maximum"}.get(branch.get("type")):
                branch[keyword] = getattr(LIMITS, self.name)
        return described

    def _check(self, value: Any) -> Any:
        if isinstance(value, list | tuple | np.ndarray):
            LIMITS.check(self.name, len(value))
        elif isinstance(value, int):
            LIMITS.check(self.name, value)
        return value


def spelled_freely(names: Collection[str]) -> BeforeValidator:
    """Reads a name in any letter case and with `-` or a space for `_`: `Annotated[Method, spelled_freely(...)]`."""
    return BeforeValidator(lambda name: known_name(name, names, ""))


def _array_schema(_source: Any, _handler: Any) -> CoreSchema:
    def to_array(values: Any, as_list: core_schema.ValidatorFunctionWrapHandler) -> NDArray[np.float64]:
        if isinstance(values, list | np.ndarray):
            LIMITS.check("losses", len(values))
        return finite_array(values if isinstance(values, np.ndarray) else as_list(values), "")

    number = core_schema.float_schema(strict=True)
    numbers = core_schema.list_schema(number, min_length=1, max_length=LIMITS.losses, fail_fast=True)
    return core_schema.no_info_wrap_validator_function(to_array, numbers)


# A JSON list of finite numbers in a request, held as an array. It is never longer than the limit on losses.
Numbers = Annotated[NDArray[np.float64], GetPydanticSchema(_array_schema), PlainSerializer(np.ndarray.tolist)]
Losses = Annotated[Numbers, Field(description="The loss amounts, in any currency unit and any order.")]
Points = Annotated[Numbers, Limited("points")]
Level = Annotated[
    float,
    Field(strict=True),
    AfterValidator(check_level),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]
Levels = Annotated[
    list[Level], Field(min_length=1, description="Probabilities strictly between 0 and 1."), Limited("levels")
]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63, description="The same seed gives the same answer.")]
Replications = Annotated[int, Field(strict=True, ge=0), Limited("bootstrap")]

_OPTION_TYPES: dict[str, object] = {
    "levels": Levels,
    "probability": Level,
    "switch": StrictBool,
    "replications": Replications,
    "seed": Seed,
    "parameters": dict[str, StrictFloat] | None,
}


def with_options(options: type[EstimationOptions]) -> Callable[[type[Body]], type[Body]]:
    """Give a request a field for each of the library's options."""

    def extend(request: type[Body]) -> type[Body]:
        members: dict[str, Any] = {}
        for name, default, option in declared(options):
            hint = _OPTION_TYPES.get(option.kind) or Annotated[Literal[option.names], spelled_freely(option.names)]
            members[name] = (
                hint,
                Field(list(default) if option.kind == "levels" else default, description=option.description),
            )
        return create_model(request.__name__, __base__=request, __module__=request.__module__, **members)

    return extend


def validated(schema: type[Body], document: dict[str, Any]) -> Body:
    """A request that did not come as JSON, with the same errors as one that did."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error.errors(include_url=False), document)) from None
