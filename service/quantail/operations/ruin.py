"""The operation that sets capital against ruin."""

from pydantic import ConfigDict, Field, StrictFloat

from quantail.aggregate.ruin import Ruin, ruin
from quantail.diagnostics.bootstrap import Map
from quantail.operations.claims import YEAR_EXAMPLE, ClaimsRequest
from quantail.operations.schemas import Level, Operation


class RuinRequest(ClaimsRequest, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "premium": 850, "capital": 2000},
                {**YEAR_EXAMPLE, "premium": 850, "capital": 2000, "horizon": 5},
                {**YEAR_EXAMPLE, "premium": 850, "target_probability": 0.005},
            ]
        }
    )

    premium: StrictFloat = Field(description="The income of one year, after expenses.")
    capital: StrictFloat | None = Field(None, description="The surplus at the start. Send it or `target_probability`.")
    target_probability: Level | None = Field(None, description="The probability of ruin to find the capital for.")
    horizon: StrictFloat | None = Field(
        None, description="Years. Adds `within_horizon`: ruin at any time up to then, for a poisson frequency."
    )

    def run(self, map: Map = map) -> Ruin:
        """The probability of ruin for a given capital, or the least capital for a given probability."""
        return ruin(**self.keywords())
