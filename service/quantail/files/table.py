"""The table within a grid: where its header is, and what its columns hold."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low
from typing import Annotated

from quantail.errors import InvalidInputError
from quantail.files.amounts import Cell, is_amount, is_annotated_amount, is_missing, tidy
from quantail.files.cells import Cells, Row, listed, name_key

_USUAL_NAME = re.compile(
    r"(claim|loss|paid|incurred)?(loss|claim|amount|size|cost|value|severity|paid|incurred)(e?s)?(\(.*\))?"
    r"|(importe|monto|perdida|siniestro|coste|valor|montant|sinistre|schaden|betrag|importo|bedrag|skade)s?(\(.*\))?"
)
_USUAL_LABEL = re.compile(
    r"(claim|loss|policy)?(claim|policy|id|no\.|nr\.?|number|ref|reference|name|line|year|date|type|kind)s?"
    r"|siniestros?|ramo|ano|fecha|sinistre|annee|jahr|datum"
)
_LONGEST_PREAMBLE = 50
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Column:
    name: Annotated[str, "Its heading, or its position from 1 if it has none."]
    numeric: Annotated[bool, "Whether it holds amounts."]
    first_values: Annotated[tuple[str, ...], "Its first cells, as text."]


class Table:
    def __init__(self, grid: Cells, column: str | None = None) -> None:
        self.grid = grid
        sample = grid.sample()
        self.header_row = 0 if grid.names is not None else _header_row(sample, column)
        self.header_is_guessed = grid.names is None and not self.header_row and _opens_with_headings(sample)
        if self.header_is_guessed:
            self.header_row = min(_table_rows(sample))
        self.header: Row = grid.names or sample.get(self.header_row, ())
        self.body = [row for number, row in sample.items() if number > self.header_row]
        one_more = self.header and all(len(row) == len(self.header) + 1 for row in self.body)
        if one_more and grid.delimiter != "comma" and _counts(self.cells(0)):
            self.header = ["", *self.header]  # R gives its row numbers no heading.
        self.width = len(self.header) or max(map(len, self.body), default=0)
        self._names = [tidy(name)[:_LONGEST_NAME] for name in self.header] or [""] * self.width

    def cells(self, index: int) -> list[Cell]:
        """The first cells of a column."""
        return [row[index] for row in self.body if index < len(row)]

    def name(self, index: int) -> str:
        return self._names[index] or str(index + 1)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that could hold the losses."""
        return [
            index
            for index in range(self.width)
            if _holds_amounts(cells := self.cells(index))
            and not (self.header and not self._names[index] and _counts(cells))
        ]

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
            return any(_heads_labels(first, others, place) for place in labels[:1])
        if any(has_digit(first[place]) and not is_year(first[place]) for place in labels):
            return False
        return tidy(first[index]) != "2000"  # Far likelier a round loss.

    def matches(self, name: str) -> list[int]:
        for key in (tidy, name_key):
            if key(name) and (found := [index for index, own in enumerate(self._names) if key(own) == key(name)]):
                return found
        return [position - 1] if 0 < (position := _position(name)) <= self.width else []

    def index_of(self, name: str, option: str) -> int:
        """The column with this name, or at this position."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            positions = " or ".join(str(index + 1) for index in found[:12])
            message = f"Several columns have that name. Set the option '{option}' to a position: {positions}."
        elif self.header:
            message = f"There is no such column. Set the option '{option}' to one of {self._listed(range(self.width))}."
        else:
            message = f"The file has no header. Set the option '{option}' to a position from 1 to {self.width}."
        raise InvalidInputError(option, message)

    def only_numeric(self, taken: Iterable[int]) -> int:
        """The column of losses, where the file leaves no doubt."""
        found = sorted(set(self.numeric) - set(taken))
        if not found:
            raise InvalidInputError("file", "No column holds amounts. Send a table with a column of losses.")
        if len(found) > 1:
            message = f"Several columns hold numbers: {self._listed(found)}. Choose one with the option 'column'."
            if self.grid.delimiter in ("comma", "space") and len(found) == self.width <= 3 and not self.header:
                message += " If each line is one amount, set the option 'delimiter' to none."
                message += " If the one line lists the losses, set it to what parts them." * (len(self.body) == 1)
            raise InvalidInputError("column", message)
        cells = self.cells(found[0])
        if self.width > 1 and len(cells) > 4 and _counts(cells):
            message = f"Only {self._listed(found)} holds numbers, and it counts the rows. Check how amounts are written"
            raise InvalidInputError("column", f"{message}, or choose it with the option 'column'.")
        return found[0]

    def _listed(self, indices: Iterable[int]) -> str:
        return listed([self.name(index) for index in indices])


def _position(name: str) -> int:
    return int(name) if re.fullmatch(r" *[0-9]{1,9} *", name) else 0


def _holds_amounts(cells: Iterable[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 4 * sum(map(is_amount, filled)) >= max(len(filled), 1)


def _counts(cells: list[Cell]) -> bool:
    """Whether the cells number their rows."""
    texts = [tidy(cell) for cell in cells]
    return len(texts) > 1 and any(texts == [str(first + step) for step in range(len(texts))] for first in (0, 1))


def _filled(row: Row) -> int:
    return sum(not is_missing(cell) for cell in row)


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"19[89]\d|20[0-4]\d", tidy(cell)))


def has_digit(cell: Cell) -> bool:
    return bool(re.search(r"\d", tidy(cell)))


def _table_rows(sample: dict[int, Row]) -> dict[int, Row]:
    return {number: row for number, row in sample.items() if len(row) > 1 and any(map(is_amount, row))}


def _heads_labels(first: Row, others: Sequence[Row], index: int) -> bool:
    """Whether the first row has a word such as "claim" where no row has but another header."""
    key = name_key(first[index])
    alike = (row for row in others if index < len(row) and name_key(row[index]) == key)
    return bool(_USUAL_LABEL.fullmatch(key)) and all(row == first or any(map(is_year, row)) for row in alike)


def _opens_with_headings(sample: dict[int, Row]) -> bool:
    """Whether the first row with numbers is a header such as `claim,2024`."""
    rows = list(_table_rows(sample).values())[:_LONGEST_PREAMBLE]
    if len(rows) < 2:
        return False
    first, *others = rows
    if _heads_labels(first, others, 0):
        return True
    if not all(is_year(cell) for cell in first if is_amount(cell)):
        return False
    if has_digit(first[0]):
        return False
    return all(has_digit(row[0]) for row in others[:5]) or (not tidy(first[0]) and all(row[0] for row in others[:2]))


def _header_row(sample: dict[int, Row], column: str | None) -> int:
    """The number of the row that names the columns, or 0 if none does."""
    if not sample:
        return 0
    top = dict(list(sample.items())[:_LONGEST_PREAMBLE])
    width = max(map(len, sample.values()))
    numeric = [i for i in range(width) if _holds_amounts(row[i] for row in sample.values() if i < len(row))]
    with_amounts = [number for number, row in sample.items() if any(is_amount(row[i]) for i in numeric if i < len(row))]
    usual_fill = median_low([_filled(sample[number]) for number in with_amounts] or [1])
    first_data = next((number for number in with_amounts if _filled(sample[number]) >= usual_fill), max(sample) + 1)

    if column and name_key(column) and not 0 < _position(column) <= width:
        key = name_key(column)
        if named := [number for number, row in top.items() if key in map(name_key, row)]:
            # A title may say the same as the heading below it.
            return max(named, key=lambda number: (min(_filled(top[number]), usual_fill), -number))

    candidates = [
        number
        for number, row in top.items()
        if number not in with_amounts
        and any(not is_missing(row[i]) for i in numeric or range(width) if i < len(row))
        and not any(is_annotated_amount(row[i]) for i in numeric if i < len(row))
        and not (len(row) < usual_fill - 1 and number < first_data - 1)
    ]
    # Text below the first amounts is a header only if they stand apart as a preamble, or it reads like one.
    is_usual = {number: any(_USUAL_NAME.fullmatch(name_key(cell)) for cell in top[number]) for number in candidates}
    above = [number for number in candidates if number < first_data]
    if not any(_filled(top[number]) >= usual_fill for number in above):
        preamble = [number for number in candidates if first_data < number and _filled(top[number]) >= usual_fill]
        for number in preamble[:1]:
            amounts_above = sum(other < number for other in with_amounts)
            apart = usual_fill > 1 and number - 1 not in sample
            if (is_usual[number] or apart) and amounts_above < min(10, len(with_amounts) / 2):
                return number
    # Of full rows the first is the header, and the next gives units. In one column, the first is a title.
    order = 1 if usual_fill == 1 else -1
    return max(above, key=lambda number: (_filled(top[number]), is_usual[number], order * number), default=0)
