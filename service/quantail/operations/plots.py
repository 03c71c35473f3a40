"""The operations that give a plot."""

from functools import partial
from typing import Annotated, Any, get_args

from pydantic import ConfigDict, Field

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError
from quantail.operations.aggregate import AggregateRequest
from quantail.operations.claims import YEAR_EXAMPLE
from quantail.operations.diagnostics import CompareRequest
from quantail.operations.distribution_field import DistributionField
from quantail.operations.distributions import LOGNORMAL_EXAMPLE
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.schemas import spelled_freely
from quantail.reports.aggregate_plots import aggregate_charts
from quantail.reports.charts import Chart, ImageFormat
from quantail.reports.document import plot_data_of
from quantail.reports.sample import Sample
from quantail.reports.severity_plots import PLOTS, PlotData, PlotKind
from quantail.reports.tables import model_of
from quantail.selection.comparison import compare

FEW_MODELS: list[Any] = ["lognormal", "lomax", "lognormal_pareto"]

Format = Annotated[ImageFormat, spelled_freely(get_args(ImageFormat)), Field(description="The kind of image.")]


class PlotRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"kind": "survival", "losses": EXAMPLE_LOSSES, "models": FEW_MODELS},
                {"kind": "qq", "losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL_EXAMPLE, "format": "png"},
            ]
        }
    )

    kind: Annotated[PlotKind, spelled_freely(PLOTS)] = Field(description="Which of the report's plots.")
    distribution: DistributionField | None = Field(None, description="A law to draw, in place of fitting `models`.")
    format: Format = "svg"

    def charts(self, map: Map = map) -> list[Chart]:
        observations = self.observations()
        if self.distribution is None:
            data = plot_data_of(observations, compare(self.losses, **self.keywords("distribution", "format"), map=map))
        elif self.models is None:
            data = PlotData(Sample.of(observations), {model_of(self.distribution): self.distribution})
        else:
            raise InvalidInputError("models", "Does not go with a distribution. Send one or the other.")
        return [data.chart(self.kind)]


class AggregatePlotRequest(AggregateRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [{**YEAR_EXAMPLE, "levels": [0.99, 0.995]}]})

    format: Format = "svg"

    def charts(self) -> list[Chart]:
        return aggregate_charts(partial(aggregate_loss, **self.keywords("format")), self.levels)
