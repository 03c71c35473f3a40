"""The fields of a request that takes losses in place of a severity."""

from typing import Any

from pydantic import Field, StrictBool, StrictFloat

from quantail.operations.fitting import ObservationsRequest
from quantail.operations.model_field import ModelOrAuto, ModelParts
from quantail.operations.schemas import Level, Losses


class FittedSeverityFields(ModelParts, ObservationsRequest):
    losses: Losses | None = Field(None, description="Losses to fit, in place of the law of one loss.")
    model: ModelOrAuto | None = Field(None, description="For `losses`, as in POST /fit. By default `recommended`.")
    fixed: dict[str, StrictFloat] | None = Field(None, description="Parameters of `model` to hold at these values.")
    confidence: Level | None = Field(None, description="For `losses`: that of the cost's interval. By default 0.95.")
    diagnostics: StrictBool | None = Field(
        None, description="For `losses`: false skips the interval, the tests of fit and any other models."
    )

    def keywords(self, *without: str) -> dict[str, Any]:
        """Of these fields, only those that were sent."""
        given, own = super().keywords(*without), FittedSeverityFields.model_fields
        return {name: value for name, value in given.items() if value is not None or name not in own}
