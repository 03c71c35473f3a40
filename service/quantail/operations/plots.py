"""The operations that give a plot."""

from typing import Annotated, Any, get_args

from pydantic import ConfigDict, Field

from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError
from quantail.operations.aggregate import AggregateRequest
from quantail.operations.claims import YEAR_EXAMPLE, MethodName
from quantail.operations.diagnostics import CompareRequest
from quantail.operations.distribution_field import DistributionField
from quantail.operations.distributions import LOGNORMAL_EXAMPLE, SPLICE_EXAMPLE
from quantail.operations.files import Name
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.schemas import Limited, spelled_freely
from quantail.reports.aggregate_plots import TOTAL_KINDS, TotalKind, aggregate_charts
from quantail.reports.charts import Chart, ImageFormat
from quantail.reports.loss_charts import KINDS, MOST_DISTRIBUTIONS, Distributions, loss_chart
from quantail.reports.scales import SCALES, Scale
from quantail.reports.severity_plots import PlotKind

FEW_MODELS: list[Any] = ["lognormal", "lomax", "lognormal_pareto"]

Format = Annotated[ImageFormat, spelled_freely(get_args(ImageFormat)), Field(description="The kind of image.")]
AxisScale = Annotated[
    Annotated[Scale, spelled_freely(SCALES)] | None,
    Field(description="Of the axes. By default, what suits the data. A note counts the points that it cannot show."),
]


class PlotRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"kind": "survival", "losses": EXAMPLE_LOSSES, "models": FEW_MODELS},
                {"kind": "qq", "losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL_EXAMPLE, "format": "png"},
                {"kind": "density", "distributions": [LOGNORMAL_EXAMPLE, SPLICE_EXAMPLE], "scale": "log"},
            ]
        }
    )

    kind: Annotated[PlotKind, spelled_freely(KINDS)] = Field(description="`qq`, `pp` and `hill` need losses.")
    distribution: DistributionField | None = Field(None, description="A law to draw, in place of fitting `models`.")
    distributions: Annotated[list[DistributionField], Field(min_length=1, max_length=MOST_DISTRIBUTIONS)] | None = (
        Field(None, description="Several laws to draw, with or without losses.")
    )
    labels: list[Name] | None = Field(
        None, max_length=MOST_DISTRIBUTIONS, description="A name in the legend for each of `distributions`."
    )
    scale: AxisScale = None
    format: Format = "svg"

    def charts(self, map: Map = map) -> list[Chart]:
        options = self.keywords("distribution", "distributions", "labels", "scale", "format") | {"map": map}
        return [loss_chart(self.kind, self.losses, self._laws(), self.scale, options)]

    def _laws(self) -> Distributions | None:
        if self.distribution and self.distributions:
            raise InvalidInputError("distribution", "Does not go with `distributions`. Add it to that list.")
        laws = [self.distribution] if self.distribution else self.distributions
        if self.labels is None:
            return laws
        if laws is None or not len(self.labels) == len(set(self.labels)) == len(laws):
            raise InvalidInputError("labels", "Send a different one for each of the `distributions`.")
        return dict(zip(self.labels, laws, strict=True))


class AggregatePlotRequest(AggregateRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "levels": [0.99, 0.995]},
                {**YEAR_EXAMPLE, "kind": "density", "methods": ["normal", "translated_gamma"]},
            ]
        }
    )

    kind: Annotated[TotalKind, spelled_freely(TOTAL_KINDS)] | None = Field(
        None, description="One plot. By default, the image has four."
    )
    methods: Annotated[list[MethodName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="Approximations to draw against the exact law."
    )
    scale: AxisScale = None
    format: Format = "svg"

    def charts(self) -> list[Chart]:
        return aggregate_charts(**self.keywords_with_laws("format", "x"), kind=self.kind)
