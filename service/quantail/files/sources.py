"""From a path or bytes to the table that holds the losses, whatever the format."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, BinaryIO

from quantail.errors import InvalidInputError
from quantail.examples import EXAMPLES
from quantail.file_options import DecimalMark, Delimiter
from quantail.files.archives import gunzip
from quantail.files.cells import Cells, listed, name_key
from quantail.files.decoding import decode
from quantail.files.delimited import delimited_grid
from quantail.files.json_tables import json_grid, looks_like_json
from quantail.files.parquet import parquet_grid
from quantail.files.table import Column, Table
from quantail.files.workbooks import is_workbook, sheet_grids
from quantail.limits import LIMITS

Source = bytes | str | os.PathLike[str] | BinaryIO

_SAVE = "Open it in a spreadsheet, and save it as .xlsx or CSV."
# Many systems export a web page or XML under the name of a workbook, since Excel opens those.
_MARKUP = {
    r"\s*<(?:!doctype html|html|head|body|meta|table|style|div)\b|\s*<[?!].*<html|mime-version:": (
        f"This is a web page (HTML), even if its name ends in .xls. {_SAVE}"
    ),
    r"\s*<(?:\?xml|!doctype|workbook)": f"This is XML, even if its name ends in .xls. {_SAVE}",
}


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
        if content.startswith(b"\x1f\x8b"):
            content = gunzip(content)
        if is_workbook(content):
            return cls(sheet_grids(content))
        if content.startswith(b"PAR1"):
            return cls({"": parquet_grid(content)})
        if content.startswith(b"%PDF"):
            raise InvalidInputError(
                "file", "This is a PDF, and that format is not read. Send the table as CSV or .xlsx."
            )
        text, encoding = decode(content, encoding, column)
        for opening, message in _MARKUP.items():
            if re.match(opening, text[:2000], re.IGNORECASE | re.DOTALL):
                raise InvalidInputError("file", message)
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
            names = [str(table.grid.sheet) for table in (first, *others)]
            message = f"Several sheets could be meant: {listed(names)}. Choose with the option 'sheet'."
            raise InvalidInputError("sheet", message, names)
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
        raise InvalidInputError("sheet", message, list(self.grids))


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
