"""The bases and field types that the routers' schemas share."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    WithJsonSchema,
)
from pydantic_core import core_schema

from quantail.checks import check_level, finite_array
from quantail.notices import Notice


class Request(BaseModel):
    """A request body. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def runs_inline(self) -> bool:
        """Whether the answer is so quick that the event loop may compute it."""
        return False


class Schema(BaseModel):
    """Part of a response, read from the attributes of a library result. Infinity and NaN become null."""

    model_config = ConfigDict(from_attributes=True, json_schema_serialization_defaults_required=True)


class Response(Schema):
    """A computed response."""

    warnings: list[Notice]


def _array_schema(_source: Any, _handler: Any) -> core_schema.CoreSchema:
    numbers = core_schema.list_schema(core_schema.float_schema(strict=True), min_length=1, fail_fast=True)
    return core_schema.no_info_after_validator_function(lambda values: finite_array(values, ""), numbers)


# A JSON list of finite numbers in a request, held as an array.
Numbers = Annotated[NDArray[np.float64], GetPydanticSchema(_array_schema), PlainSerializer(np.ndarray.tolist)]
Losses = Annotated[Numbers, Field(description="The loss amounts, in any currency unit and any order.")]
Level = Annotated[
    float,
    Field(strict=True),
    AfterValidator(check_level),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]
Levels = Annotated[list[Level], Field(min_length=1, description="Probabilities strictly between 0 and 1.")]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63, description="The same seed gives the same answer.")]
