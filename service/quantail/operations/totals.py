"""The operation that draws yearly totals."""

from typing import Annotated

from pydantic import ConfigDict, Field

from quantail.aggregate.simulation import SampledTotals, sample_totals
from quantail.diagnostics.bootstrap import Map
from quantail.operations.claims import YEAR_EXAMPLE, CompoundRequest
from quantail.operations.schemas import Limited, Operation, Seed


class SampleTotalsRequest(CompoundRequest, Operation):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{**YEAR_EXAMPLE, "per_claim": {"limit": 200}, "years": 20, "seed": 1}]}
    )

    years: Annotated[int, Field(strict=True, ge=1, description="How many years to draw."), Limited("sample_size")]
    seed: Seed = 0

    def run(self, map: Map = map) -> SampledTotals:
        """The totals of independent simulated years, for use in another model."""
        return sample_totals(**self.keywords())
