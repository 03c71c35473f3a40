"""Writing tables to the sheets of an .xlsx file: types, number formats, widths and frozen headings."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from quantail.formatting import figure
from quantail.reports.columns import Column, TextTable, Value
from quantail.reports.csv_text import looks_like_a_formula

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.format import Format

SHEET_ROWS = 1_048_576  # Excel's limit.
_MOST_ROWS_IN_MEMORY = 50_000  # A row takes up to 1 kB there. More go through temporary files.
_NARROWEST, _PROSE = 10, 96  # In characters.
_LINE_HEIGHT, _TALLEST = 15, 409  # In points. The second is Excel's limit.
_TITLE = {"bold": True, "font_size": 16}
_CAPTION = {"bold": True, "font_size": 12}
_NOTE = {"font_color": "#595959"}
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F", "text_wrap": True, "valign": "vcenter"}


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a double may need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0").upper()


def workbook_bytes(fill: Callable[["Book"], None], rows: int) -> bytes:
    """The file that `fill` writes, in about so many rows. It has no date, so the same sheets give the same bytes."""
    from xlsxwriter import Workbook

    stream = io.BytesIO()

    def write(**storage: object) -> None:
        workbook = Workbook(stream, storage)
        workbook.set_properties({"author": "Quantail", "created": datetime(1980, 1, 1)})
        fill(Book(workbook))
        workbook.close()

    if rows <= _MOST_ROWS_IN_MEMORY:
        write(in_memory=True)
    else:
        with TemporaryDirectory(prefix="quantail-") as folder:
            write(constant_memory=True, tmpdir=folder)
    return stream.getvalue()


class Book:
    """Each method adds a sheet of one layout."""

    def __init__(self, workbook: "Workbook") -> None:
        self.workbook = workbook
        self._formats: dict[tuple[tuple[str, object], ...], Format] = {}

    def format(self, **properties: object) -> "Format":
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format({"valign": "top", **properties})
        return self._formats[key]

    def summary(self, name: str, title: str, lines: Sequence[str], tables: Sequence[TextTable]) -> None:
        """A title, sentences of which the first is bold, and small tables one below another."""
        sheet = _Sheet(self, name, [list(map(_width, table.columns)) for table in tables])
        sheet.paragraph(title, _TITLE)
        for index, line in enumerate(lines):
            sheet.paragraph(line, {"bold": not index})
        for table in tables:
            sheet.row += 1
            sheet.paragraph(table.title, _CAPTION)
            sheet.table(table.columns)
            sheet.paragraph(table.note, _NOTE)
        sheet.cells.hide_gridlines(2)
        sheet.cells.set_portrait()
        sheet.cells.freeze_panes(1, 0)

    def table(self, name: str, columns: Sequence[Column], note: str = "") -> None:
        """One table with its headings in the first row, where other programs look for them."""
        sheet = _Sheet(self, name, [list(map(_width, columns))])
        sheet.table(columns)
        sheet.hold_headings(labels=len(columns) > 6)
        sheet.row += 1
        sheet.paragraph(note, _NOTE)

    def data(self, name: str, columns: Mapping[str, NDArray[Any]]) -> None:
        """A table of any length, with a filter. What one sheet cannot hold goes on in "NAME 2"."""
        size, room = len(next(iter(columns.values()))), SHEET_ROWS - 1
        samples = [_widest(heading, values) for heading, values in columns.items()]
        formats = [self.format(**_styles(sample)[0]) for sample in samples]
        for page, start in enumerate(range(0, size, room), start=1):
            widths = [max(_width(sample), len(sample.heading) + 5) for sample in samples]  # With the filter's button.
            sheet = _Sheet(self, name if page == 1 else f"{name} {page}", [widths])
            sheet.headings(samples, indent=2)
            for row in _rows([values[start : start + room] for values in columns.values()]):
                for index, value in enumerate(row):
                    sheet.write(index, value, formats[index])
                sheet.row += 1
            sheet.hold_headings()
            sheet.cells.autofilter(0, 0, sheet.row - 1, len(samples) - 1)


class _Sheet:
    """Is written from the top down, as XlsxWriter needs in order to let go of each row."""

    def __init__(self, book: Book, name: str, widths_of_tables: Sequence[Sequence[int]]) -> None:
        self._book, self.cells, self.row = book, book.workbook.add_worksheet(name), 0
        self._widths = [
            max(widths[index] for widths in widths_of_tables if index < len(widths))
            for index in range(max(map(len, widths_of_tables)))
        ]
        for index, width in enumerate(self._widths):
            self.cells.set_column(index, index, width)
        self.cells.set_landscape()
        self.cells.fit_to_pages(1 + sum(self._widths) // 200, 0)
        self.cells.set_footer("&L&A&R&P")

    def hold_headings(self, *, labels: bool = False) -> None:
        """On the screen and in print; with `labels`, the first column too."""
        self.cells.freeze_panes(1, int(labels))
        self.cells.repeat_rows(0)
        if labels:
            self.cells.repeat_columns(0)

    def write(self, index: int, value: Value, style: "Format") -> None:
        """By type, so that no text is ever taken for a formula, a number or a link."""
        if isinstance(value, str):
            text = value.encode(errors="replace").decode()
            # XlsxWriter would take a text between these tags for its own XML.
            self.cells.write_string(self.row, index, text + " " * text.endswith("</r>"), style)
        elif isinstance(value, bool):
            self.cells.write_boolean(self.row, index, value, style)
        elif isinstance(value, int):
            self.cells.write_number(self.row, index, value, style)
        elif value is not None and math.isfinite(value):
            self.cells.write_number(self.row, index, _Exact(value), style)

    def paragraph(self, text: str, style: Mapping[str, Any]) -> None:
        if not text:
            return
        # It spans columns enough to read well, whether or not the table has so many.
        edges = np.cumsum([*self._widths, *[8] * (_PROSE // 8)])
        last, scale = int(np.searchsorted(edges, _PROSE)), style.get("font_size", 11) / 11
        lines = _lines(text, edges[last] / scale)
        self.cells.set_row(self.row, min(lines * _LINE_HEIGHT * scale + 2, _TALLEST))
        format = self._book.format(**style, text_wrap=True, quote_prefix=looks_like_a_formula(text))
        if last:
            self.cells.merge_range(self.row, 0, self.row, last, "", format)
        self.write(0, text, format)
        self.row += 1

    def headings(self, columns: Sequence[Column], indent: int = 0) -> None:
        lines = max(_lines(column.heading, width) for column, width in zip(columns, self._widths, strict=False))
        self.cells.set_row(self.row, lines * _LINE_HEIGHT + 4)
        for index, column in enumerate(columns):
            side = {"align": "left", "indent": 1} if column.holds_words else {"align": "right", "indent": indent}
            self.write(index, column.heading, self._book.format(**_HEADING, **side))
        self.row += 1

    def table(self, columns: Sequence[Column]) -> None:
        self.headings(columns)
        styles = list(map(_styles, columns))
        for place, row in enumerate(zip(*(column.values for column in columns), strict=True)):
            lines = max(_lines(column.texts[place], column.widest - 3) for column in columns)
            if lines > 1:
                self.cells.set_row(self.row, min(lines * _LINE_HEIGHT + 2, _TALLEST))
            for index, value in enumerate(row):
                style = self._book.format(**styles[index][place], text_wrap=lines > 1)
                self.write(index, None if value == "" else value, style)
            self.row += 1


def _rows(columns: Sequence[NDArray[Any]]) -> Iterator[tuple[Value, ...]]:
    """As Python's own values, a batch at a time."""
    for start in range(0, len(columns[0]), _MOST_ROWS_IN_MEMORY):
        yield from zip(*(values[start : start + _MOST_ROWS_IN_MEMORY].tolist() for values in columns), strict=True)


def _lines(text: str, width: float) -> int:
    return len(textwrap.wrap(text, int(width))) or 1


def _width(column: Column) -> int:
    """A long heading may take several lines. A number with too little room would show as ####."""
    heading = max(map(len, textwrap.wrap(column.heading, 16, break_long_words=False)), default=0)
    cells = (
        len(text) + (places or 0) - (_places(text) or 0)
        for text, places in zip(column.texts, _shared_places(column), strict=True)
    )
    return min(max(_NARROWEST, heading + 3, max(cells, default=0) + 3), column.widest)


def _places(text: str) -> int | None:
    """The decimals that a number is shown with. None for anything else, or for one with an exponent."""
    found = re.fullmatch(r"(?:< |-)?[\d,]+(?:\.(\d+))?%?", text)
    return len(found[1] or "") if found else None


def _shared_places(column: Column) -> list[int | None]:
    """Numbers of about one size get the same decimals, so that they line up."""
    own = list(map(_places, column.texts))
    known = [places for places in own if places is not None]
    if not known or max(known) - min(known) > 2 or column.mixed:
        return own
    return [None if places is None else max(known) for places in own]


def _styles(column: Column) -> list[dict[str, object]]:
    """For each cell, the format that shows its value as its text does."""
    styles: list[dict[str, object]] = []
    for value, text, places in zip(column.values, column.texts, _shared_places(column), strict=True):
        if isinstance(value, str | bool):
            styles.append({"align": "left", "indent": 1, "quote_prefix": looks_like_a_formula(text)})
        elif places is None:
            styles.append({"num_format": "0.000E+00"})
        else:
            decimals = ("." + "0" * places).rstrip(".")
            styles.append({"num_format": f"0{decimals}%" if text.endswith("%") else f"#,##0{decimals}"})
    return styles


def _widest(heading: str, values: NDArray[Any]) -> Column:
    """A column of the one value that sets the width and the format of these."""
    if values.dtype.kind in "Ob":
        longest = max(map(str, values), key=len) if values.dtype.kind == "O" else "FALSE"
        return Column(heading, [longest], [longest])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size:
        return Column(heading, [0], ["0"])
    places = _places(figure(float(np.median(sizes))))
    if places is None or sizes.max() >= 1e15:
        return Column(heading, [0], ["-1.000E+100"])
    is_whole, has_cents = (np.allclose(sizes, sizes.round(digits), rtol=1e-12, atol=0) for digits in (0, 2))
    places = 0 if is_whole else 2 if has_cents else max(places, 2)
    return Column(heading, [0], [f"{-sizes.max():,.{places}f}"])
