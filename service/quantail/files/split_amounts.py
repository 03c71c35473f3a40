"""An unquoted 1,234.50 in a comma file is two cells. If its row leaves out a last cell, the count does not show it."""

import re
from collections.abc import Sequence

from quantail.files.amounts import is_amount, is_missing
from quantail.files.cells import Row, name_key
from quantail.files.table import Table

_FREE_TEXT = re.compile(r"(note|nota|comment|comentario|remark|descrip[ct]ion|cause|memo|observacion|bemerkung)(e?s)?")
_begins_amount = re.compile(r"\D*[1-9]\d{0,2}").fullmatch
_ends_amount = re.compile(r"\d{3}(\.\d+)?\D*").fullmatch
_is_cents = re.compile(r"\d\d\D*").fullmatch
_has_digit = re.compile(r"\d").search
_is_padded = re.compile(r"0\d\d").match


def _is_free_text(heading: str) -> bool:
    return bool(_FREE_TEXT.fullmatch(name_key(heading)))


class SplitAmounts:
    """Two numbers side by side are usual, so the first rows must show that these two are out of place."""

    def __init__(self, table: Table, position: int) -> None:
        self._position, self._last = position, table.width - 1
        self._precedes_free_text = _is_free_text(table.name(position + 1))
        rows = [row for row in table.body if len(row) > position and is_amount(row[position])]
        whole = [row for row in rows if not self._joins(row, position)]
        self._omits_cells = any(len(row) < table.width for row in rows)
        neighbours = [str(row[position + 1]) for row in whole if len(row) > position + 1]
        self._is_unpadded = not any(map(_is_padded, neighbours)) and any(
            not _ends_amount(cell) and is_amount(cell) for cell in neighbours
        )
        self._has_only_cents = bool(whole) and all(re.search(r"\.\d\d$", str(row[position])) for row in whole)
        self._has_no_neighbours = all(map(is_missing, neighbours))
        later = range(position + 1, min(table.width, position + 10))
        self._text_column = next((index for index in later if self._holds_text(table, rows, index)), None)

    def _holds_text(self, table: Table, rows: list[Row], index: int) -> bool:
        cells = [
            row[index] for row in rows if index < len(row) and not (is_amount(row[index]) and self._any_joins(row))
        ]
        return not any(map(is_amount, cells)) and (_is_free_text(table.name(index)) or not all(map(is_missing, cells)))

    def _joins(self, row: Row, index: int) -> bool:
        if index + 1 >= len(row):
            return False
        left, right = str(row[index]), str(row[index + 1])
        # Any whole number could take two more digits as its cents, so a decimal comma needs the surest sign.
        as_cents = self._precedes_free_text and index == self._position and _is_cents(right)
        return bool(as_cents or (_ends_amount(right) and _begins_amount(left))) and is_amount(f"{left},{right}")

    def _any_joins(self, row: Row) -> bool:
        """A split in an earlier column shifts the loss too."""
        return any(self._joins(row, index) for index in range(self._position, max(-1, self._position - 10), -1))

    def among(self, rows: Sequence[Row]) -> list[int]:
        """The places of the rows that show a split."""
        if self._text_column is None and not (self._omits_cells or self._is_unpadded or self._has_no_neighbours):
            return []
        return [place for place, row in enumerate(rows) if self._shows_in(row)]

    def _shows_in(self, row: Row) -> bool:
        """Whether a row, filled out to the table's width, seems to have a split amount in or before the loss."""
        text = "" if self._text_column is None else str(row[self._text_column])
        if _has_digit(text, 0, 1) and is_amount(text) and self._any_joins(row):
            return True
        if not (self._omits_cells or self._is_unpadded or self._has_no_neighbours):
            return False
        rest = str(row[self._position + 1])
        return (
            (self._omits_cells and (self._has_no_neighbours or is_amount(row[self._last])))
            or (self._is_unpadded and bool(_is_padded(rest)))
            or (self._has_no_neighbours and self._has_only_cents and "." in rest)
        ) and self._joins(row, self._position)
