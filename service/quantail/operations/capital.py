"""The operation that sets capital for several lines together."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from quantail.aggregate.portfolio import Line, Portfolio, portfolio
from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.bootstrap import Map
from quantail.limits import LIMITS
from quantail.operations.claims import YEAR_EXAMPLE, ClaimsRequest
from quantail.operations.schemas import Levels, Limited, Operation

_RARE_LINE: dict[str, Any] = {
    "name": "liability",
    "frequency": {"model": "negative_binomial", "params": {"mean": 2, "size": 3}},
    "severity": {"model": "lomax", "params": {"alpha": 2.5, "scale": 300}},
    "per_claim": {"limit": 5000},
}


class LineRequest(ClaimsRequest):
    name: str = Field(strict=True, min_length=1, max_length=200, description="Each line has its own.")


class PortfolioRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"lines": [{"name": "property", **YEAR_EXAMPLE}, _RARE_LINE], "levels": [0.995]}]
        }
    )

    lines: Annotated[list[LineRequest], Field(min_length=1, description="The lines of business."), Limited("lines")]
    levels: Levels = Field(list(DEFAULT_LEVELS))

    def run(self, map: Map = map) -> Portfolio:
        """Each line alone, their total when independent and when comonotonic, and the TVaR allocated to the lines."""
        LIMITS.check("points", len(self.lines) * len(self.levels), "levels")
        lines = [Line(**line.keywords()) for line in self.lines]
        return portfolio(lines, self.levels)
