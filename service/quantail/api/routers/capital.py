"""Routes that set capital: for several lines together, and against ruin."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, StrictFloat

from quantail.aggregate.portfolio import Line, portfolio
from quantail.aggregate.ruin import ruin
from quantail.api.routers.aggregate_schemas import YEAR_EXAMPLE, ClaimsRequest, TotalMomentsPart, TotalRiskRow
from quantail.api.routing import compute_router
from quantail.api.schemas import Level, Levels, Limited, Request, Response, Schema
from quantail.checks import DEFAULT_LEVELS
from quantail.limits import LIMITS

router = compute_router("Aggregate losses")

_RARE_LINE: dict[str, Any] = {
    "name": "liability",
    "frequency": {"model": "negative_binomial", "params": {"mean": 2, "size": 3}},
    "severity": {"model": "lomax", "params": {"alpha": 2.5, "scale": 300}},
    "per_claim": {"limit": 5000},
}


class LineRequest(ClaimsRequest):
    name: str = Field(strict=True, min_length=1, max_length=200, description="Each line has its own.")


class PortfolioRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"lines": [{"name": "property", **YEAR_EXAMPLE}, _RARE_LINE], "levels": [0.995]}]
        }
    )

    lines: Annotated[list[LineRequest], Field(min_length=1, description="The lines of business."), Limited("lines")]
    levels: Levels = Field(list(DEFAULT_LEVELS))


class AllocationRow(Schema):
    level: float
    tvar: float | None = Field(description="The line's part of the independent total's TVaR. The parts add up to it.")
    share: float | None = Field(description="That part over the whole.")


class LineRiskPart(Schema):
    name: str
    mean: float | None
    risk: list[TotalRiskRow] = Field(description="Of the line alone.")
    allocation: list[AllocationRow]


class IndependentPart(Schema):
    risk: list[TotalRiskRow]
    moments: TotalMomentsPart


class ComonotonicPart(Schema):
    risk: list[TotalRiskRow]


class PortfolioResponse(Response):
    lines: list[LineRiskPart]
    independent: IndependentPart = Field(description="The total, if the lines are independent.")
    comonotonic: ComonotonicPart = Field(description="The total, if all lines have their bad years together.")


@router.post("/portfolio")
def portfolio_risk(body: PortfolioRequest) -> PortfolioResponse:
    """Each line alone, their total when independent and when comonotonic, and the TVaR allocated to the lines."""
    LIMITS.check("points", len(body.lines) * len(body.levels), "levels")
    lines = [Line(line.name, line.frequency, line.severity, line.claim_terms()) for line in body.lines]
    return PortfolioResponse.model_validate(portfolio(lines, body.levels))


class RuinRequest(ClaimsRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "premium": 850, "capital": 2000},
                {**YEAR_EXAMPLE, "premium": 850, "target_probability": 0.005},
            ]
        }
    )

    premium: StrictFloat = Field(description="The income of one year, after expenses.")
    capital: StrictFloat | None = Field(None, description="The surplus at the start. Send it or `target_probability`.")
    target_probability: Level | None = Field(None, description="The probability of ruin to find the capital for.")


class SolvencyPart(Schema):
    probability: float | None
    capital: float | None


class RuinResponse(Response):
    one_year: SolvencyPart = Field(description="Ruin is a year's total above the capital and the premium.")
    ultimate: SolvencyPart = Field(description="Ruin is a surplus that ever falls below zero, with Poisson arrivals.")
    loading: float | None = Field(description="The premium over the expected claims, less 1.")


@router.post("/ruin")
def ruin_probability(body: RuinRequest) -> RuinResponse:
    """The probability of ruin for a given capital, or the least capital for a given probability."""
    found = ruin(
        body.frequency,
        body.severity,
        body.premium,
        capital=body.capital,
        target_probability=body.target_probability,
        per_claim=body.claim_terms(),
    )
    return RuinResponse.model_validate(found)
