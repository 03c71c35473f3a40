"""The table within a grid: where its header is, and what its columns hold."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import Annotated

from quantail.errors import InvalidInputError
from quantail.files import headers
from quantail.files.amounts import Cell, is_amount, tidy
from quantail.files.cells import SAMPLE_ROWS, Cells, Row, listed, name_key
from quantail.files.headers import counts_rows, has_digit, heads_labels, holds_amounts, is_year, position_of
from quantail.files.words import heads_identifiers, heads_losses

_MOST_CANDIDATES = 100
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Column:
    name: Annotated[str, "Its heading, or its position from 1 if it has none."]
    numeric: Annotated[bool, "Whether it holds amounts."]
    first_values: Annotated[tuple[str, ...], "Its first cells, as text."]


class Table:
    """`header_row` names the columns, or is 0. Further headings may stand just above it, or down to `last_header_row`.

    `guessed_headings` are those of them that hold numbers, and so might be claims. `body` has the first rows below.
    """

    def __init__(self, grid: Cells, column: str | None = None) -> None:
        self.grid = grid
        self._sample = sample = grid.sample()
        self.guessed_headings: dict[int, Row] = {}
        self.header_row = 0 if grid.names is not None else headers.header_row(sample, column)
        if grid.names is None and not self.header_row and (guess := headers.header_row_with_numbers(sample)):
            self.header_row, self.guessed_headings[guess] = guess, sample[guess]
        self.summary_row = 0  # The header of a table above this one.
        if (
            self.header_row
            and (later := headers.header_below_a_summary(sample, self.header_row, column)) > self.header_row
        ):
            self.summary_row, self.header_row, self.guessed_headings = self.header_row, later, {}
        self.header: Row = grid.names or sample.get(self.header_row, ())
        self.last_header_row = self.header_row
        self.body = [row for number, row in sample.items() if number > self.header_row]
        one_more = self.header and all(len(row) == len(self.header) + 1 for row in self.body)
        if one_more and grid.delimiter != "comma" and counts_rows(self.cells(0)):
            self.header = ["", *self.header]  # R gives its row numbers no heading.
        self.width = len(self.header) or max(map(len, self.body), default=0)
        self._headings = headers.joined(self._heading_rows(), self.width)
        own = [tidy(name) for name in self.header] + [""] * (self.width - len(self.header))
        uses, is_stacked = Counter(own), self.last_header_row > self.header_row
        self._names = [
            (name if name and uses[name] == 1 and not is_stacked else self.full_name(index))[:_LONGEST_NAME]
            for index, name in enumerate(own)
        ]
        self._own_names = own

    def _heading_rows(self) -> list[Row]:
        """The header, with the rows that belong to it. Those below it leave the body."""
        if not self.header_row:
            return [self.header]
        above, rows = self._sample.get(self.header_row - 1, ()), [self.header]
        while (lower := self._sample.get(self.last_header_row + 1)) and len(rows) < 3 and len(lower) > 1:
            if not headers.continues(rows[-1], lower, self.body[1:]):
                break
            self.last_header_row += 1
            rows.append(self.body.pop(0))
            self.width = max(self.width, len(lower))
            if any(map(is_amount, lower)):
                self.guessed_headings[self.last_header_row] = lower
        return [above, *rows] if headers.spans(above) else rows

    def short_body(self) -> dict[int, Row]:
        """All the rows below the header at full width, by their numbers; or none if the sample is not all of them."""
        rows = {number: row for number, row in self._sample.items() if number > self.last_header_row}
        if len(self._sample) == SAMPLE_ROWS or any(any(row[self.width :]) for row in rows.values()):
            return {}
        return {number: [*row, *[""] * (self.width - len(row))] for number, row in rows.items()}

    def cells(self, index: int) -> list[Cell]:
        """The first cells of a column."""
        return [row[index] for row in self.body if index < len(row)]

    def name(self, index: int) -> str:
        return self._names[index] or str(index + 1)

    def full_name(self, index: int) -> str:
        return " ".join(self._headings[index])

    def headings_of(self, index: int) -> list[str]:
        return self._headings[index]

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that could hold the losses."""
        return [
            index
            for index in range(self.width)
            if holds_amounts(cells := self.cells(index))
            and not (self.header and not self._names[index] and counts_rows(cells))
        ]

    def labels_rows(self, index: int) -> bool:
        """Whether the numbers in a column are years, or name the rows."""
        texts, heading = [tidy(cell) for cell in self.cells(index) if is_amount(cell)], self.full_name(index)
        if heads_losses(heading) or not all(map(str.isdecimal, texts)):
            return False
        if heads_identifiers(heading) or (len(texts) > 2 and all(map(is_year, texts))):
            return True
        return len(texts) > 4 and {int(b[-18:]) - int(a[-18:]) for a, b in pairwise(texts)} == {1}

    def columns(self) -> tuple[Column, ...]:
        numeric = set(self.numeric)
        return tuple(
            Column(self.name(index), index in numeric, tuple(tidy(cell)[:40] for cell in self.cells(index)[:3]))
            for index in range(self.width)
        )

    def may_open_with_heading(self, index: int) -> bool:
        """Whether the first amount of a column could as well be its heading, though it is read as a loss."""
        rows = [row for row in self.body if index < len(row) and is_amount(row[index])]
        if len(rows) < 2 or not (self.grid.delimiter or self.grid.sheet or self.width > 1):
            return False
        first, *others = rows
        if not is_year(first[index]) or 4 * sum(is_year(row[index]) for row in others) > len(others):
            return False
        labels = [place for place in range(len(first)) if place != index]
        if self.header or self.grid.names is not None:  # Headings may take two rows.
            return any(heads_labels(first, others, place) for place in labels[:1])
        if any(has_digit(first[place]) and not is_year(first[place]) for place in labels):
            return False
        return tidy(first[index]) != "2000"  # Far likelier a round loss.

    def moved_in(self, row: Row, indices: Iterable[int]) -> list[int]:
        """If the row is another header, those of these columns whose headings it has in other places."""
        own, keys = list(map(name_key, self._own_names)), list(map(name_key, row))
        if len(set(own) & set(keys) - {""}) < 2:
            return []
        return [
            index for index in indices if own[index] and own[index] in keys and keys[index : index + 1] != [own[index]]
        ]

    def matches(self, name: str) -> list[int]:
        """The columns with this heading, whole or in part. Failing those, the one at this position or letter."""
        stacked = [" ".join(headings[-2:]) for headings in self._headings]
        lowest = [headings[-1] if headings and not is_amount(headings[-1]) else "" for headings in self._headings]
        years = [headings[-1] if headings and is_year(headings[-1]) else "" for headings in self._headings]
        for names in (self._names, self._own_names, map(self.full_name, range(self.width)), stacked, lowest, years):
            headings = list(names)
            for key in (tidy, name_key, _joined_key):
                if key(name) and (found := [index for index, own in enumerate(headings) if key(own) == key(name)]):
                    return found
        position = position_of(name)
        if re.fullmatch("[A-Z]{1,3}|[a-z]", name):
            position = reduce(lambda sum, letter: 26 * sum + ord(letter) - 64, name.upper(), 0) - self.grid.margin()
        return [position - 1] if 0 < position <= self.width else []

    def index_of(self, name: str, option: str) -> int:
        """The one column that this name, position or letter means."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            positions = " or ".join(str(index + 1) for index in found[:12])
            message = f"Several columns have that name. Set the option '{option}' to a position: {positions}."
        elif self.header:
            message = f"There is no such column. Set the option '{option}' to one of {self.listed(range(self.width))}."
        else:
            message = f"The file has no header. Set the option '{option}' to a position from 1 to {self.width}."
        raise InvalidInputError(option, message, self.candidates(found or range(self.width)))

    def candidates(self, indices: Iterable[int]) -> list[str]:
        """What an option may say to get each of these columns: its name, or its position if it shares that."""
        uses = Counter(self._names)
        names = (self.name(index) if uses[self._names[index]] == 1 else str(index + 1) for index in indices)
        return list(names)[:_MOST_CANDIDATES]

    def listed(self, indices: Iterable[int]) -> str:
        return listed([self.name(index) for index in indices])


def _joined_key(name: str) -> str:
    """So that "Indemnity / Paid" is "Indemnity Paid"."""
    return re.sub(r"[/:>|]", "", name_key(name))
