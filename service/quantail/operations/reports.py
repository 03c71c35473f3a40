"""The operations that give a page."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from quantail.diagnostics.bootstrap import Map
from quantail.files import read_losses
from quantail.files.fit_inputs import fit_fields, naming_rows
from quantail.operations.diagnostics import CompareRequest
from quantail.operations.distribution_field import ModelName
from quantail.operations.files import LossQuery, Name
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.plots import FEW_MODELS
from quantail.operations.plots import AggregatePlotRequest as AggregatePlotRequest
from quantail.operations.schemas import Limited, spelled_freely, validated
from quantail.reports.document import Report, report_on
from quantail.reports.record import Origin
from quantail.selection.ranking import CRITERIA, Criterion

Title = Annotated[Name | None, Field(description="The heading of the page.")]


class ReportRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES, "models": FEW_MODELS, "levels": [0.9, 0.95]}]}
    )

    title: Title = None

    def report(self, map: Map = map, origin: Origin | None = None) -> Report:
        return report_on(self.losses, self.keywords("title") | {"map": map}, self.title, origin)


def _split(values: Any) -> list[str]:
    """A list in a query or a form may repeat its name, or have commas between its items."""
    return re.findall(r"[^,\s]+", values if isinstance(values, str) else ",".join(map(str, values)))


class FileReportOptions(LossQuery):
    truncation: float | None = Field(None, description="One deductible, or reporting threshold, for all the losses.")
    levels: Annotated[list[float], Limited("levels"), BeforeValidator(_split)] = Field(
        [], description="As in POST /compare. Repeat the parameter, or part the values with commas."
    )
    models: Annotated[list[ModelName], Limited("models"), BeforeValidator(_split)] = Field(
        [], description="The models to compare, written like `levels`. By default, all."
    )
    criterion: Annotated[Criterion, spelled_freely(CRITERIA)] = Field("aic", description="What ranks the fits.")
    title: Title = None

    def report(self, name: str, content: bytes, map: Map = map) -> Report:
        reading = self.model_dump(include=set(LossQuery.model_fields))
        file = read_losses(content, **reading)
        chosen = self.model_dump(include={"levels", "models", "criterion", "title"}, exclude_defaults=True)
        with naming_rows(file):
            request = validated(ReportRequest, fit_fields(file, self.truncation) | chosen)
            return request.report(map, Origin(name[:200], content, file, reading))
