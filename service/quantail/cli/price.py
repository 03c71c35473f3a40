"""`quantail price`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from quantail.cli import output
from quantail.cli.options import (
    File,
    Levels,
    PlainReadingFlags,
    PrintFlags,
    Seed,
    assignments,
    given,
    json_object,
    numbers,
    with_option_groups,
)
from quantail.cli.reading import announce, reading_options
from quantail.errors import InvalidInputError, InvalidRequestError

if TYPE_CHECKING:
    from quantail.file_options import DecimalMark
    from quantail.notices import Notice
    from quantail.reports.price_report import PriceFindings

_PROGRAMME = (
    "A table of layers (attachment, limit, share, aggregate deductible, reinstatements), or a workbook that also has "
    "the periods, or JSON: a body of POST /price without the listing. Options replace its fields."
)
_PERIODS = "A table with the year, exposure and index of every year, those with no loss too."
_OUTPUT = "A .html or .xlsx to write. May be repeated."
_LOADINGS = "Such as standard_deviation=0.2,cost_of_capital=0.06,wang=0.25,proportional_hazard=1.25."


@with_option_groups
def price(
    context: typer.Context,
    file: File,
    programme: Annotated[str, Argument(metavar="PROGRAMME", help=_PROGRAMME)],
    *,
    periods: Annotated[str | None, Option(metavar="FILE", help=_PERIODS)] = None,
    years_column: Annotated[str | None, Option(metavar="NAME", help="The listing's column of years or dates.")] = None,
    exposure: Annotated[float | None, Option(metavar="AMOUNT", help="That of the year to be priced.")] = None,
    index: Annotated[float | None, Option(metavar="LEVEL", help="That of the year to be priced.")] = None,
    threshold: Annotated[float | None, Option(metavar="AMOUNT", help="Losses were reported from this amount.")] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="The severity.", show_default="recommended")] = None,
    loadings: Annotated[str | None, Option(metavar="NAME=VALUE,...", help=_LOADINGS)] = None,
    levels: Levels = None,
    seed: Seed = None,
    destinations: Annotated[
        list[Path] | None,
        Option(
            "--output", "-o", dir_okay=False, metavar="FILE", help=_OUTPUT, show_default="FILE-price.html and .xlsx"
        ),
    ] = None,
    title: Annotated[str | None, Option(help="The heading of the report.")] = None,
    reading: PlainReadingFlags,
    printing: PrintFlags,
) -> None:
    """Price the layers of a treaty from a listing, by burning cost and by a model, and write a report and a workbook.

    For example: quantail price simulated_fire.csv layers.csv --periods periods.csv --index 128
    """
    with output.running(context, printing):
        from quantail.files.sources import content_of
        from quantail.operations.price_report import findings_on_listing, read_listing
        from quantail.operations.schemas import validated
        from quantail.operations.treaty import Programme
        from quantail.reports.document import format_of
        from quantail.reports.price_report import written_price

        stem = "price" if file == "-" else f"{Path(file).stem}-price"
        destinations = destinations or [Path(f"{stem}.html"), Path(f"{stem}.xlsx")]
        _check_destinations(destinations, [file, programme, periods])
        options = reading_options(reading, file)
        sources = _Sources(programme, periods, options["decimal"])
        flags = given(exposure=exposure, index=index, threshold=threshold, model=model, seed=seed)
        flags |= given(levels=numbers(levels, "levels"), loadings=loadings and assignments(loadings, "loadings"))
        with sources.naming_rows():
            body = validated(Programme, sources.fields | flags)
            name, content = ("standard input", sys.stdin.buffer) if file == "-" else (Path(file).name, file)
            origin, years = read_listing(name, content_of(content), years_column, options)
            announce(origin.file)
            with output.spinner("Pricing"):
                findings = findings_on_listing(origin, years, body, title, sources.warnings, map)
        for path in destinations:
            output.write(path, written_price(findings, format_of(path)), "--output")
        _print(findings, printing, sources.warnings)


def _check_destinations(destinations: list[Path], inputs: list[str | None]) -> None:
    # A programme may be the JSON itself.
    files = [name for name in inputs if name and not name.lstrip().startswith("{") and Path(name).exists()]
    for path in destinations:
        output.check_destination(path, "--output", (".html", ".xlsx"))
        if path.exists() and any(map(path.samefile, files)):
            raise InvalidInputError("--output", f"{path} is one of the files to be read. Choose another name.")


def _print(findings: "PriceFindings", printing: PrintFlags, notices: "list[Notice]") -> None:
    from quantail.reports import treaty_tables as tables

    result = findings.price
    output.warn(notices, stderr=True)
    if printing.json:
        output.print_json(result)
        return
    shown = [tables.cost_table(result), *tables.treaty_tables(result.treaty)]
    shown += [tables.burning_table(result.burning_cost), tables.experience_table(result.burning_cost)]
    output.present(printing, shown, map(tables.for_a_reader, result.warnings))


class _Sources:
    """The fields of a programme, from its JSON or its tables."""

    def __init__(self, programme: str, periods: str | None, decimal: "DecimalMark | None") -> None:
        self.fields: dict[str, Any] = {}
        self.warnings: list[Notice] = []
        self._rows: dict[str, list[str]] = {}
        if programme == "-" or programme.lstrip().startswith("{"):
            self.fields = json_object(programme, "PROGRAMME")
        else:
            self._read(programme, "layers", "PROGRAMME", decimal)
        if periods:
            self._read(periods, "periods", "periods", decimal)

    def _read(self, path: str, needed: str, field: str, decimal: "DecimalMark | None") -> None:
        from quantail.files.programme import read_programme
        from quantail.files.sources import content_of

        try:
            content = content_of(path)
            # In any of the encodings that JSON may have.
            is_json = needed == "layers" and content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
            tables = None if is_json else read_programme(content, needed, decimal)
        except InvalidInputError as error:
            raise type(error)(field, error.message) from None
        if tables is None:
            self.fields = json_object(path, field)
            return
        self.warnings += tables.warnings
        for kind in tables.fields if needed == "layers" else [needed]:
            self.fields[kind] = tables.fields[kind]
            self._rows[kind] = [f"row {number} of {Path(path).name}" for number in tables.rows[kind]]

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Report a fault in `layers[2]` by its row, where that came from a table."""
        try:
            yield
        except (InvalidInputError, InvalidRequestError) as error:
            faults = error.faults if isinstance(error, InvalidRequestError) else [error]
            raise InvalidRequestError(list(map(self._by_row, faults))) from None

    def _by_row(self, fault: InvalidInputError) -> InvalidInputError:
        def place(found: re.Match[str]) -> str:
            rows = self._rows.get(found[1])
            return rows[int(found[2])] + ", " * bool(found[3]) if rows else found[0]

        field, message = (re.sub(r"\b(layers|periods)\[(\d+)\](\.?)", place, text) for text in fault.args)
        # With no field, a place in the programme is not taken for the flag of the same name.
        is_inside = fault.field.startswith("periods[")
        return InvalidInputError("", f"{field}: {message}") if is_inside else InvalidInputError(field, message)
