"""The chosen columns of a table, read in one pass, with the reason for each row that is left out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError
from quantail.files.amounts import AmountColumn, Cell, DecimalMark, is_amount, is_missing, marks_shown, tidy
from quantail.files.cells import Row, is_blank, listed, name_key
from quantail.files.split_amounts import SplitAmounts
from quantail.files.table import Table, has_digit, is_year
from quantail.files.totals import Summaries, names_a_total
from quantail.notices import Notice

BLANK = "blank row"
TITLE = "above the header"
COMMENT = "comment"
HEADER = "repeats the header"
EMPTY = "no amount"
TEXT = "not a number"
TOTAL = "total of other rows"
ZERO = "zero, dropped on request"

_SPLIT = (
    "A comma may have split an amount across two cells in {}, so that 1,234.50 is read as 1. "
    "Put quotes around any such amount, or take its comma out."
)
_TOTAL_WORDS = frozenset({"Total", "TOTAL", "total", "Total:", "Subtotal", "SUBTOTAL", "subtotal"})
_YES = "1 1.0 1,0 true t yes y x si s oui ja j wahr verdadero vrai vero sand sim censored open"
_NO = "0 0.0 0,0 false f no n non nein nee nej falsch falso faux falsk nao uncensored closed"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys([*_NO.split(), ""], False)


@dataclass(frozen=True, slots=True)
class SkippedRow:
    """A row that gave no loss. Rows are counted from 1, as a spreadsheet shows them; in JSON, items are."""

    row: int
    reason: str


class Extraction:
    """`rows` are the numbers of the rows still kept. Each step may skip more, and may add warnings."""

    def __init__(self, table: Table, columns: Mapping[str, int], decimal: DecimalMark | None) -> None:
        self._table, self._columns, self._decimal = table, columns, decimal
        self.skipped: list[SkippedRow] = []
        self.warnings: list[Notice] = []
        self.rows: list[int] = []
        self._labels: list[Cell] = []
        self._cells: dict[str, list[Cell]] = {option: [] for option in columns}
        # Where most rows begin so, "# 12" is the number of a claim.
        self._has_comments = bool(table.grid.delimiter) and 2 * sum(map(_is_comment, table.body)) < len(table.body)
        self._full_rows = table.grid.delimiter == "comma" and any(len(row) == table.width for row in table.body)
        self._split: list[int] = []
        self._label_position = int(columns["column"] == 0) if table.width > 1 else None
        self._collect()

    def _collect(self) -> None:
        table, position = self._table, self._columns["column"]
        picks = [(index, self._cells[option].append) for option, index in self._columns.items()]
        splits = (
            SplitAmounts(table, position) if table.grid.delimiter == "comma" and position + 1 < table.width else None
        )
        last_filled = 0
        for number, row in enumerate(table.grid.rows(), start=1):
            if number == table.header_row:
                continue
            usual = number > table.header_row and len(row) == table.width and row[position] != ""
            if not usual or (self._has_comments and _is_comment(row)):
                if reason := self._reason_to_skip(number, row):
                    self.skipped.append(SkippedRow(number, reason))
                    last_filled = last_filled if reason == BLANK else number
                    continue
                row = [*row, *[""] * (table.width - len(row))]
            last_filled = number
            if splits and splits.shows_in(row):
                self._split.append(len(self.rows))
            self.rows.append(number)
            for index, keep in picks:
                keep(row[index])
            self._labels.append(self._label(row))
        while self.skipped and self.skipped[-1].row > last_filled:
            self.skipped.pop()

    def _label(self, row: Row) -> Cell:
        """The first cell that says anything. A row of totals may have other sums, which say nothing."""
        if self._label_position is None:
            return ""
        if not _TOTAL_WORDS.isdisjoint(row):
            for index in self._code_positions:
                if row[index] in _TOTAL_WORDS:
                    return row[index]
        if (label := row[self._label_position]) != "":
            return label
        position = self._columns["column"]
        words = (cell for index, cell in enumerate(row) if index != position and tidy(cell) and not is_amount(cell))
        return next(words, "") or ("" if self._key_position is None else row[self._key_position])

    @cached_property
    def _code_positions(self) -> list[int]:
        """Columns of numbers, codes or dates, where "Total" cannot be a kind of claim."""
        table = self._table
        others = (index for index in range(table.width) if index != self._columns["column"])
        return [index for index in others if 2 * sum(map(has_digit, table.cells(index))) > len(table.body)]

    @cached_property
    def _key_position(self) -> int | None:
        """The first other column that most rows fill."""
        table = self._table
        others = (index for index in range(table.width) if index != self._columns["column"])
        return next((i for i in others if 2 * sum(cell != "" for cell in table.cells(i)) >= len(table.body)), None)

    def _reason_to_skip(self, number: int, row: Row) -> str | None:
        table, position = self._table, self._columns["column"]
        if is_blank(row):
            return EMPTY if table.grid.names is not None else BLANK
        if number < table.header_row:
            return TITLE
        if self._has_comments and _is_comment(row):
            return COMMENT
        by_spaces = table.grid.delimiter == "space"
        # A comma within an amount pushes the later cells along, even if all that it pushes out is an empty one.
        split = (
            self._full_rows and len(row) > table.width and is_amount(",".join(map(str, row[position : position + 2])))
        )
        overflows = not is_blank(row[table.width :]) or (split and row[position + 1] != "")
        if any(map(is_amount, row if by_spaces else row[position:] if overflows else ())):
            if not by_spaces:
                mend = "Put quotes around each cell that holds the delimiter, such as an amount with a comma."
            elif names_a_total(row[0]):
                return TOTAL
            else:
                mend = "Save the table as CSV, or if each line is one amount set the option 'delimiter' to none."
            message = f"Row {number} has {len(row)} cells where the table has {table.width} columns. {mend}"
            raise InvalidInputError("file", message)
        return EMPTY if position >= len(row) or row[position] == "" else None

    def losses(self, drop_zeros: bool) -> NDArray[np.float64]:
        """The amounts of the main column. This settles which rows are kept, so it comes first."""
        values, cells = self.amounts("column"), self._cells["column"]
        heading = name_key(self._table.name(self._columns["column"]))
        unread = {index: cells[index] for index in np.flatnonzero(np.isnan(values)).tolist()}
        why = {cell: _why_unread(cell, heading) for cell in set(unread.values())}
        reasons = {index: why[cell] for index, cell in unread.items()}
        repeats = self._repeated_headers()
        values[repeats] = np.nan
        reasons |= dict.fromkeys(repeats, HEADER)
        summaries = Summaries(values, self._labels)
        if drop_zeros:
            reasons |= dict.fromkeys(np.flatnonzero(values == 0).tolist(), ZERO)
        reasons |= dict.fromkeys(summaries.totals, TOTAL)
        for doubted, message in (
            (summaries.doubtful, "Kept as losses, though they may be totals: {}. Delete any that is a total."),
            (summaries.below, "Kept as losses, though they lie below a total: {}. Delete any that is not a claim."),
            (self._split, _SPLIT),
        ):
            self._warn(message, [index for index in doubted if index not in reasons])
        self.skipped += [SkippedRow(self.rows[index], reason) for index, reason in reasons.items()]
        self.skipped.sort(key=lambda skipped: skipped.row)
        if reasons:
            kept = [index for index in range(len(values)) if index not in reasons]
            self.rows = [self.rows[index] for index in kept]
            self._cells = {option: [cells[index] for index in kept] for option, cells in self._cells.items()}
            values = values[kept]
        return values

    def _repeated_headers(self) -> list[int]:
        """A heading that is a number would be read as a loss wherever the header comes again."""
        header, position = self._table.header, self._columns["column"]
        if not (header and is_amount(header[position])):
            return []
        label, heading = self._label(header), header[position]
        if label == "":
            return []
        pairs = enumerate(zip(self._labels, self._cells["column"], strict=True))
        return [index for index, (own, cell) in pairs if own == label and (cell == heading or is_year(cell))]

    def _warn(self, message: str, indices: Collection[int]) -> None:
        if indices:
            where = rows_named([self.rows[index] for index in sorted(indices)])
            self.warnings.append(Notice("assumption", message.format(where)))

    def amounts(self, option: str) -> NDArray[np.float64]:
        column = AmountColumn(self._cells[option], self.rows)
        if len(column.currencies) > 1:
            message = f"The amounts have several currency signs: {listed(sorted(column.currencies))}."
            self.warnings.append(Notice("assumption", f"{message} They are read as one currency. Convert them first."))
        return column.values(self._decimal or self._decimal_mark(column))

    def _decimal_mark(self, column: AmountColumn) -> DecimalMark:
        mark, doubt = column.own_mark()
        if not doubt:
            return mark or "point"
        shown = marks_shown(cell for index in self._table.numeric for cell in self._table.cells(index))
        if len(shown) == 1:
            mark, evidence = shown.pop(), "other columns have one"
        elif self._table.grid.delimiter == "comma" and not shown:
            mark, evidence = "point", "commas part the columns"
        else:
            message = f"{doubt}, and nothing in the file settles it. Set the option 'decimal' to point or comma."
            raise InvalidInputError("decimal", message)
        message = f"{doubt}. The file is read with a decimal {mark}, since {evidence}."
        self.warnings.append(Notice("assumption", f"{message} If that is wrong, set the option 'decimal'."))
        return mark

    def numbers(self, option: str, empty: float | None = None) -> NDArray[np.float64]:
        """A column that has a number for every loss. `empty` stands in for an empty cell."""
        values, cells = self.amounts(option), self._cells[option]
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        wrong = [self.rows[index] for index in gaps if empty is None or tidy(cells[index]) not in ("", "-")]
        self._refuse(option, wrong, "a number")
        if gaps:
            name, where = self._quoted(option), rows_named([self.rows[index] for index in gaps])
            message = f"Column {name} is empty in {where}, and is read there as {empty:g}. Fill in any other value."
            self.warnings.append(Notice("assumption", message))
            values[gaps] = empty
        return values

    def flags(self, option: str) -> NDArray[np.bool_]:
        meanings = {cell: _FLAGS.get(name_key(cell)) for cell in set(self._cells[option])}
        flags = [meanings[cell] for cell in self._cells[option]]
        wrong = [row for row, flag in zip(self.rows, flags, strict=True) if flag is None]
        self._refuse(option, wrong, "1 or 0, true or false, or yes or no")
        return np.array(flags, dtype=bool)

    def texts(self, option: str) -> tuple[str, ...]:
        texts = tuple(map(tidy, self._cells[option]))
        self._refuse(option, [row for row, text in zip(self.rows, texts, strict=True) if not text], "a label")
        return texts

    def _quoted(self, option: str) -> str:
        return listed([self._table.name(self._columns[option])])

    def _refuse(self, option: str, rows: Sequence[int], needed: str) -> None:
        if rows:
            message = f"Column {self._quoted(option)} needs {needed} for each loss. Mend {rows_named(rows)}."
            raise InvalidInputError(option, message)


def _is_comment(row: Row) -> bool:
    return row[0] == "#" or str(row[0]).startswith("# ")


def _why_unread(cell: Cell, heading: str) -> str:
    if is_missing(cell):
        return EMPTY
    return HEADER if name_key(cell) == heading else TEXT


def rows_named(rows: Sequence[int], most: int = 5) -> str:
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:most]))}{more}"
