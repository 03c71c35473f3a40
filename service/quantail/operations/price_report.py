"""The operation from the file of a listing, and a programme, to the report on its price."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError, InvalidRequestError, join_path
from quantail.files.dated import naming_dated_rows, read_dated_losses
from quantail.notices import Notice
from quantail.operations.files import LossQuery, Name
from quantail.operations.parsing import parse
from quantail.operations.reports import PageOrWorkbook, Title
from quantail.operations.treaty import Programme
from quantail.reports.price_report import PriceFindings, price_findings
from quantail.reports.record import Origin

_LONGEST_PROGRAMME = 200_000


def read_listing(
    name: str, content: bytes, years_column: str | None, reading: dict[str, Any]
) -> tuple[Origin, list[int]]:
    file, years = read_dated_losses(content, years_column, **reading, show_rows=0)
    return Origin(name[:200], content, file, reading | {"years_column": years_column}), years


def findings_on_listing(
    origin: Origin, years: list[int], programme: Programme, title: str | None, notices: Sequence[Notice], map: Map
) -> PriceFindings:
    with naming_dated_rows(origin.file):
        options = programme.keywords()
        return price_findings(
            origin.file.losses, years, title=title, origin=origin, notices=notices, map=map, **options
        )


class PriceReportOptions(LossQuery):
    programme: str | None = Field(
        None,
        max_length=_LONGEST_PROGRAMME,
        description="A body of POST /price without `losses` and `years`, as JSON. Send it here or beside the file.",
    )
    years_column: Name | None = Field(
        None, description="The column of years or dates. By default, the only one whose heading says so."
    )
    title: Title = None
    format: PageOrWorkbook = "html"

    def report(self, name: str, content: bytes, map: Map = map) -> PriceFindings:
        programme, reading = self._programme(), self.model_dump(include=set(LossQuery.model_fields))
        return findings_on_listing(
            *read_listing(name, content, self.years_column, reading), programme, self.title, (), map
        )

    def _programme(self) -> Programme:
        if self.programme is None:
            raise InvalidInputError("programme", 'Is missing. Send one such as {"layers": [{"attachment": 100}]}.')
        try:
            programme: Programme = parse(Programme, self.programme.encode(errors="replace"))
        except (InvalidInputError, InvalidRequestError) as error:
            faults = error.faults if isinstance(error, InvalidRequestError) else [error]
            named = [type(each)(join_path("programme", each.field), each.message) for each in faults]
            raise InvalidRequestError(named) from None
        return programme
