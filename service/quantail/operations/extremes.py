"""The operations for the largest losses: thresholds, peaks over a threshold, and block maxima."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, PlainValidator, StrictFloat

from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError
from quantail.extremes.maxima import DEFAULT_PERIODS, MaximaFit, tail_maxima
from quantail.extremes.peaks import TailFit, tail_fit
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.schemas import Level, Limited, Losses, Operation, with_options
from quantail.options import EstimationOptions
from quantail.selection.thresholds import Thresholds, tail_thresholds

_LONGEST_LABEL = 200


def _check_label(label: Any) -> Any:
    """One message, where a union would report the faults of each branch."""
    if type(label) in (int, float) or (isinstance(label, str) and len(label) <= _LONGEST_LABEL):
        return label
    raise InvalidInputError("", f"Must be a number, such as the year, or a text of up to {_LONGEST_LABEL} characters.")


Label = Annotated[
    Any, PlainValidator(_check_label, json_schema_input_type=float | Annotated[str, Field(max_length=_LONGEST_LABEL)])
]


class ThresholdsRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES}]})

    losses: Losses
    confidence: Level = Field(0.95, description="The confidence level of the bands.")

    def run(self, map: Map = map) -> Thresholds:
        """Candidates for where the large losses begin, and curves with bands to judge them by."""
        return tail_thresholds(self.losses, confidence=self.confidence, map=map)


@with_options(EstimationOptions)
class TailFitRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {"losses": EXAMPLE_LOSSES, "threshold": 1500, "levels": [0.95], "interval_method": "profile"},
            ]
        }
    )

    losses: Losses
    threshold: StrictFloat | None = Field(None, description="Losses above this are fitted. By default it is automatic.")
    threshold_level: Level | None = Field(None, description="In place of `threshold`: the quantile at this level.")

    def run(self, map: Map = map) -> TailFit:
        """A GPD for a loss given that it exceeds a threshold, and from it the VaR and TVaR of any loss."""
        return tail_fit(self.losses, **self.keywords(), map=map)


@with_options(EstimationOptions)
class MaximaRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": EXAMPLE_LOSSES, "return_periods": [10, 25], "levels": [0.9]},
                {"losses": EXAMPLE_LOSSES, "blocks": [2001 + 7 * index % 20 for index in range(len(EXAMPLE_LOSSES))]},
            ]
        }
    )

    losses: Losses = Field(description="With neither `block_size` nor `blocks`, these are the maxima.")
    block_size: Annotated[int, Field(strict=True, ge=1), Limited("losses")] | None = Field(
        None, description="Each run of this many losses, in the order sent, is a block."
    )
    blocks: Annotated[list[Label], Limited("losses")] | None = Field(
        None, description="A label for each loss, such as its year. Losses with the same label are a block."
    )
    total_blocks: Annotated[int, Field(strict=True, ge=1), Limited("losses")] | None = Field(
        None, description="All the blocks, those with no loss included. Return periods are then counted in all of them."
    )
    return_periods: Annotated[list[StrictFloat], Limited("levels")] = Field(
        list(DEFAULT_PERIODS), min_length=1, description="Numbers of blocks, each above 1."
    )

    def run(self, map: Map = map) -> MaximaFit:
        """A GEV for the largest loss of each block, its type, and the level reached once in each return period."""
        return tail_maxima(self.losses, **self.keywords(), map=map)
