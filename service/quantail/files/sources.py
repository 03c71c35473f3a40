"""From a path or bytes to the table that holds the losses, whatever the format."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, BinaryIO

from quantail.errors import InvalidInputError
from quantail.examples import EXAMPLES
from quantail.files.amounts import DecimalMark
from quantail.files.cells import Cells, listed, name_key
from quantail.files.decoding import decode
from quantail.files.delimited import Delimiter, delimited_grid
from quantail.files.json_tables import json_grid, looks_like_json
from quantail.files.table import Column, Table
from quantail.files.workbooks import is_workbook, sheet_grids
from quantail.limits import LIMITS

Source = bytes | str | os.PathLike[str] | BinaryIO

_OTHER_FORMATS = re.compile(rb"%PDF|PAR1|\x1f\x8b|\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    columns: Annotated[tuple[Column, ...], "From left to right."]
    sheet: Annotated[str | None, "The sheet that these columns are on: by default, the longest table."]
    sheets: Annotated[tuple[str, ...], "All the sheets, if the file is a workbook."]


@dataclass(frozen=True)
class Document:
    """A file's grids: one for each sheet, or one without a name."""

    grids: dict[str, Cells]
    encoding: str | None = None

    @classmethod
    def open(
        cls,
        source: Source,
        column: str | None = None,
        encoding: str | None = None,
        delimiter: Delimiter | None = None,
        decimal: DecimalMark | None = None,
    ) -> "Document":
        content = content_of(source)
        if is_workbook(content):
            return cls(sheet_grids(content))
        if _OTHER_FORMATS.match(content):
            raise InvalidInputError("file", "This format is not read. Save the table as CSV or .xlsx.")
        text, encoding = decode(content, encoding, column)
        if text.startswith("```"):  # Copied from Markdown.
            text = re.sub(r"(?m)^```\w*", "", text)
        if not text or text.isspace():
            raise InvalidInputError("file", "The file is empty. Send a table with a column of losses.")
        grid = json_grid(text) if looks_like_json(text) else delimited_grid(text, delimiter, decimal, column)
        return cls({"": grid}, encoding)

    def tables(self, sheet: str | None, column: str | None) -> list[Table]:
        """The tables that could be meant; at least one."""
        if sheet is not None and "" not in self.grids:
            return [Table(self._sheet(sheet), column)]
        tables = [Table(grid, column) for grid in self.grids.values()]
        if not tables:
            raise InvalidInputError("file", "The workbook has no worksheet. Send one with a column of losses.")
        with_amounts = [table for table in tables if table.numeric]
        with_column = [table for table in with_amounts if column and table.matches(column)]
        return with_column or with_amounts[: 1 if column else None] or tables[:1]

    def table(self, sheet: str | None, column: str | None) -> Table:
        first, *others = self.tables(sheet, column)
        if others:
            names = listed([str(table.grid.sheet) for table in (first, *others)])
            raise InvalidInputError("sheet", f"Several sheets could be meant: {names}. Choose with the option 'sheet'.")
        return first

    def layout(self, sheet: str | None = None) -> Layout:
        table = max(self.tables(sheet, None), key=lambda table: len(table.body))
        return Layout(table.columns(), table.grid.sheet, tuple(filter(None, self.grids)))

    def _sheet(self, sheet: str) -> Cells:
        for key in (str, name_key):
            for name, grid in self.grids.items():
                if key(name) == key(sheet):
                    return grid
        message = f"There is no such sheet. Set the option 'sheet' to one of {listed(list(self.grids))}."
        raise InvalidInputError("sheet", message)


def _is_example(source: object) -> bool:
    """Whether this is the bare name of a bundled example, and of no file here."""
    return isinstance(source, str) and source in EXAMPLES and not Path(source).exists()


def default_column(source: Source) -> str | None:
    return "loss" if _is_example(source) else None


def content_of(source: Source) -> bytes:
    if isinstance(source, bytes):
        return source
    if isinstance(source, str | os.PathLike):
        try:
            with (EXAMPLES[str(source)].path if _is_example(source) else Path(source)).open("rb") as stream:
                return content_of(stream)
        except OSError as error:
            raise InvalidInputError("file", f"Cannot read {source}: {error.strerror}.") from None
    content = source.read(LIMITS.body_bytes + 1)
    LIMITS.check("body_bytes", len(content), "file")
    return content
