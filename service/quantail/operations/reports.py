"""The operations that give a report."""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, ConfigDict, Field

from quantail.diagnostics.bootstrap import Map
from quantail.distributions.built.names import split_names
from quantail.files import read_losses
from quantail.files.fit_inputs import fit_fields, naming_rows
from quantail.operations.diagnostics import CompareRequest
from quantail.operations.files import LossQuery, Name
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.model_field import ModelName
from quantail.operations.plots import FEW_MODELS
from quantail.operations.schemas import Limited, spelled_freely, validated
from quantail.reports.document import ReportFormat, rows_shown_in
from quantail.reports.findings import Findings, findings_on
from quantail.reports.record import Origin
from quantail.selection.ranking import CRITERIA, Criterion

Title = Annotated[Name | None, Field(description="The heading of the report.")]
PageOrWorkbook = Annotated[
    ReportFormat, spelled_freely(get_args(ReportFormat)), Field(description="A web page, or an Excel workbook.")
]


class ReportRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES, "models": FEW_MODELS, "levels": [0.9, 0.95]}]}
    )

    title: Title = None
    format: PageOrWorkbook = "html"

    def report(self, map: Map = map, origin: Origin | None = None) -> Findings:
        return findings_on(self.losses, self.keywords("title", "format") | {"map": map}, self.title, origin)


def _split(values: Any) -> list[str]:
    """A list in a query or a form may repeat its name, or have commas between its items."""
    return split_names(values if isinstance(values, str) else ",".join(map(str, values)))


class FileReportOptions(LossQuery):
    truncation: float | None = Field(None, description="One deductible, or reporting threshold, for all the losses.")
    upper_truncation: float | None = Field(None, description="Losses above this amount were never reported.")
    shift: float | None = Field(None, description=ReportRequest.model_fields["shift"].description)
    levels: Annotated[list[float], Limited("levels"), BeforeValidator(_split)] = Field(
        [], description="As in POST /compare. Repeat the parameter, or part the values with commas."
    )
    models: Annotated[list[ModelName], Limited("models"), BeforeValidator(_split)] = Field(
        [], description="The models to compare, written like `levels`. By default, the usual families."
    )
    composites: bool = Field(False, description=ReportRequest.model_fields["composites"].description)
    mixtures: bool = Field(False, description=ReportRequest.model_fields["mixtures"].description)
    criterion: Annotated[Criterion, spelled_freely(CRITERIA)] = Field("aic", description="What ranks the fits.")
    title: Title = None
    format: PageOrWorkbook = "html"

    def report(self, name: str, content: bytes, map: Map = map) -> Findings:
        reading = self.model_dump(include=set(LossQuery.model_fields))
        file = read_losses(content, **reading, show_rows=rows_shown_in(self.format))
        chosen = self.model_dump(exclude={*reading, "truncation"}, exclude_defaults=True)
        with naming_rows(file):
            request = validated(ReportRequest, fit_fields(file, self.truncation) | chosen)
            return request.report(map, Origin(name[:200], content, file, reading))
