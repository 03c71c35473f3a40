"""One pass over a table: the cells of the chosen columns, and the shape of each row that has something in them."""

from collections import deque
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from quantail.errors import InvalidInputError
from quantail.files.account import BLANK, COMMENT, EMPTY, HEADING, REQUESTED, TITLE, TOTAL
from quantail.files.amounts import Cell, is_amount
from quantail.files.cells import Row, is_blank
from quantail.files.footers import LONGEST_FOOTER
from quantail.files.overrides import Overrides
from quantail.files.shapes import Shapes
from quantail.files.split_amounts import SplitAmounts
from quantail.files.table import Table
from quantail.files.words import names_a_total

_BATCH_CELLS = 20_000  # So that a large file's unused columns are never held.


class Extraction:
    """`numbers`, each of `cells` and `shapes` run in step. `reasons` has the rows that cannot be claims, by number."""

    def __init__(
        self, table: Table, position: int, others: Collection[int], overrides: Overrides, watched: Collection[int]
    ) -> None:
        self._table, self._position, self._overrides = table, position, overrides
        # Where most rows begin so, "# 12" is the number of a claim.
        self._has_comments = bool(table.grid.delimiter) and 2 * sum(map(_is_comment, table.body)) < len(table.body)
        self._full_rows = table.grid.delimiter == "comma" and any(len(row) == table.width for row in table.body)
        self._numbers: list[int] = []
        self.reasons: dict[int, str] = {}
        self._named = {position, *others, *overrides.conditions}
        self.cells: dict[int, list[Cell]] = {index: [] for index in (*self._named, *watched)}
        self.shapes = Shapes(table, position)
        self.split: list[int] = []
        self.last_rows: dict[int, Row] = {}
        self._collect()
        self.numbers = np.array(self._numbers, dtype=np.int64)

    def _collect(self) -> None:
        table, rows, done = self._table, self._rows(), 0
        # A next column that the user has named is known to hold numbers of its own.
        neighbour = self._position + 1
        may_split = table.grid.delimiter == "comma" and neighbour < table.width and neighbour not in self._named
        splits = SplitAmounts(table, self._position) if may_split else None
        last: deque[Row] = deque(maxlen=2 * LONGEST_FOOTER)
        while batch := list(islice(rows, _BATCH_CELLS // table.width + 1)):
            for index, cells in self.cells.items():
                cells += [row[index] for row in batch]
            self.shapes.add(batch)
            if splits:
                self.split += [self._numbers[done + place] for place in splits.among(batch)]
            last += batch
            done += len(batch)
        self.last_rows = dict(enumerate(last, start=done - len(last)))

    def _rows(self) -> Iterator[Row]:
        """Those that may be claims or that the user keeps, filled out to the table's width."""
        position, width, top = self._position, self._table.width, self._table.last_header_row
        last_filled = 0
        for number, row in enumerate(self._table.grid.rows(), start=1):
            usual = number > top and len(row) == width and row[position] != ""
            if not usual or (self._has_comments and _is_comment(row)):
                is_kept = number in self._overrides.keep
                if number == self._table.header_row and not is_kept:
                    continue
                if reason := self._reason_to_skip(number, row):
                    self.reasons[number] = reason
                    last_filled = last_filled if reason == BLANK else number
                    if not is_kept:
                        continue
                row = [*row, *[""] * (width - len(row))]
            last_filled = number
            self._numbers.append(number)
            yield row
        while self.reasons and next(reversed(self.reasons)) > last_filled:
            self.reasons.popitem()

    def _reason_to_skip(self, number: int, row: Row) -> str | None:
        table, position = self._table, self._position
        if is_blank(row):
            return BLANK
        if number <= table.last_header_row:
            return TITLE if number < table.header_row else HEADING
        if self._has_comments and _is_comment(row):
            return COMMENT
        if self._is_shifted(row):
            if number in self._overrides.skip:
                return REQUESTED
            if table.grid.delimiter != "space":
                mend = "Put quotes around each cell that holds the delimiter, such as an amount with a comma."
            elif names_a_total(row[0]):
                return TOTAL
            else:
                mend = "Save the table as CSV, or if each line is one amount set the option 'delimiter' to none."
            message = f"Row {number} has {len(row)} cells where the table has {table.width} columns. {mend}"
            raise InvalidInputError("file", f"{message} If the row is no claim, name it in the option 'skip_rows'.")
        return EMPTY if position >= len(row) or row[position] == "" else None

    def _is_shifted(self, row: Row) -> bool:
        """Whether a row of unusual length may have an amount in the wrong column."""
        position, width = self._position, self._table.width
        if self._table.grid.delimiter == "space":
            return any(map(is_amount, row))
        # A comma within an amount pushes the later cells along, even if all that it pushes out is an empty one.
        split = self._full_rows and len(row) > width and is_amount(",".join(map(str, row[position : position + 2])))
        overflows = not is_blank(row[width:]) or (split and row[position + 1] != "")
        return overflows and any(map(is_amount, row[position:]))


def _is_comment(row: Row) -> bool:
    return str(row[0])[:2] in ("#", "# ")
