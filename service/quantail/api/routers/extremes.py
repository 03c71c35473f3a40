"""Routes for the largest losses: thresholds, peaks over a threshold, and block maxima."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, PlainValidator, StrictFloat

from quantail.api.distribution_field import DistributionField
from quantail.api.routers.fitting import EXAMPLE_LOSSES, EstimationOptions, Interval, RiskRow, TestedFit
from quantail.api.routing import compute_router, pool_map
from quantail.api.schemas import Level, Limited, Losses, Request, Response, Schema
from quantail.errors import InvalidInputError
from quantail.extremes.maxima import DEFAULT_PERIODS, TailType, tail_maxima
from quantail.extremes.peaks import tail_fit
from quantail.selection.thresholds import tail_thresholds

router = compute_router("Extremes")

_LONGEST_LABEL = 200


def _check_label(label: Any) -> Any:
    """One message, where a union would report the faults of each branch."""
    if type(label) in (int, float) or (isinstance(label, str) and len(label) <= _LONGEST_LABEL):
        return label
    raise InvalidInputError("", f"Must be a number, such as the year, or a text of up to {_LONGEST_LABEL} characters.")


Label = Annotated[
    Any, PlainValidator(_check_label, json_schema_input_type=float | Annotated[str, Field(max_length=_LONGEST_LABEL)])
]


class ThresholdsRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES}]})

    losses: Losses
    confidence: Level = Field(0.95, description="The confidence level of the bands.")


class ThresholdCandidates(Schema):
    tukey: float | None = Field(description="The third quartile plus 1.5 interquartile ranges.")
    percentile_90: float | None
    percentile_95: float | None
    percentile_99: float | None
    spliced: float | None = Field(description="The theta of the spliced model with the lowest AIC.")
    automatic: float = Field(description="What POST /tail/fit takes by default.")


class CurvePoint(Schema):
    threshold: float
    exceedances: int
    value: float | None
    interval: Interval


class StabilityPoint(Schema):
    threshold: float
    exceedances: int
    xi: float | None
    xi_interval: Interval
    modified_scale: float | None = Field(description="scale - xi threshold.")
    modified_scale_interval: Interval


class ThresholdsResponse(Response):
    n: int
    candidates: ThresholdCandidates
    automatic_rule: str
    spliced_model: str | None
    confidence: float
    mean_excess: list[CurvePoint] = Field(description="A straight line where the GPD holds.")
    hill: list[CurvePoint] = Field(description="Hill's estimate of xi. Level where the tail is a Pareto.")
    stability: list[StabilityPoint] = Field(description="GPD fits. Level where the GPD holds.")


@router.post("/tail/thresholds")
def find_thresholds(body: ThresholdsRequest) -> ThresholdsResponse:
    """Candidates for where the large losses begin, and curves with bands to judge them by."""
    return ThresholdsResponse.model_validate(tail_thresholds(body.losses, confidence=body.confidence, map=pool_map))


class TailFitRequest(EstimationOptions):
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


class TailFitResponse(TestedFit):
    n: int | float = Field(description="The number of losses fitted, which are the exceedances.")
    risk: list[RiskRow] = Field(description="Of any loss. The intervals allow for the uncertain exceedance rate.")
    distribution: DistributionField = Field(description="Of a loss given that it exceeds the threshold.")
    severity: DistributionField = Field(description="Of any loss. Send this one to /layer and /aggregate.")
    threshold: float
    threshold_level: float = Field(description="The share of the losses at or below the threshold.")
    automatic_rule: str | None = Field(description="Null where the threshold was given.")
    sample_size: int
    exceedances: int
    exceedance_rate: float
    exceedance_rate_interval: Interval
    hill: float | None = Field(description="Hill's estimate of xi: the mean of ln(loss / threshold).")
    hill_interval: Interval


@router.post("/tail/fit")
def fit_tail(body: TailFitRequest) -> TailFitResponse:
    """A GPD for a loss given that it exceeds a threshold, and from it the VaR and TVaR of any loss."""
    where: dict[str, Any] = {"threshold": body.threshold, "threshold_level": body.threshold_level}
    return TailFitResponse.model_validate(tail_fit(body.losses, **where, **body.options(), map=pool_map))


class MaximaRequest(EstimationOptions):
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
    return_periods: Annotated[list[StrictFloat], Limited("levels")] = Field(
        list(DEFAULT_PERIODS), min_length=1, description="Numbers of blocks, each above 1."
    )


class GumbelTest(Schema):
    """The likelihood-ratio test of xi = 0."""

    statistic: float
    df: int
    p_value: float


class ReturnLevel(Schema):
    period: float
    value: float | None = Field(description="A block's maximum exceeds it with probability 1 / period.")
    interval: Interval
    interval_method: str | None


class MaximaResponse(TestedFit):
    n: int | float = Field(description="The number of blocks.")
    risk: list[RiskRow] = Field(description="Of a block's maximum.")
    type: TailType = Field(description="`gumbel` unless xi = 0 is rejected at 5%; then `frechet` if xi is positive.")
    gumbel_test: GumbelTest
    return_levels: list[ReturnLevel]
    maxima: list[float] | None = Field(description="In the order in which the blocks first appear.")


@router.post("/tail/maxima")
def fit_maxima(body: MaximaRequest) -> MaximaResponse:
    """A GEV for the largest loss of each block, its type, and the level reached once in each return period."""
    blocking = {name: getattr(body, name) for name in ("block_size", "blocks", "return_periods")}
    return MaximaResponse.model_validate(tail_maxima(body.losses, **blocking, **body.options(), map=pool_map))
