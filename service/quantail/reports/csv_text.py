"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Sequence

from quantail.formatting import printable
from quantail.reports.columns import TextTable, Value


def looks_like_a_formula(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))


def csv_of(tables: Sequence[TextTable], *, titles: bool) -> str:
    """Numbers have every digit, and a missing one is an empty cell. A blank line parts the tables."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    for index, table in enumerate(tables):
        if index:
            writer.writerow([])
        if titles:
            writer.writerow([_cell(table.title)])
        for row in zip(*([column.heading, *column.values] for column in table.columns), strict=True):
            writer.writerow(map(_cell, row))
    return stream.getvalue()


def _cell(value: Value) -> str:
    if isinstance(value, str):
        # CSV has no types, so only an apostrophe keeps a spreadsheet from running such a text.
        return "'" * looks_like_a_formula(value) + printable(value)
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else str(value)
