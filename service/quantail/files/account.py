"""The account of a file's rows: why one gave no loss, and how to say so."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from quantail.file_options import MOST_SKIPPED_SHOWN
from quantail.files.amounts import tidy
from quantail.files.table import Table
from quantail.notices import Notice
from quantail.numerics.special import Floats

BLANK = "blank row"
TITLE = "above the header"
HEADING = "part of the header"
COMMENT = "comment"
HEADER = "repeats the header"
EMPTY = "no amount"
TEXT = "not a number"
TOTAL = "total of other rows"
FOOTER = "below the table"
NO_BAND = "not a band"
ZERO = "zero, dropped on request"
UNWANTED = "does not match 'where'"
REQUESTED = "skipped on request"

# Titles and blank rows need no warning. Rows that may have been losses do.
_ADVICE = {
    TEXT: "Skipped {}, where the amount is not a number. Correct any that is a loss.",
    EMPTY: "Skipped {}, where the amount is missing. Fill in any that is a loss.",
    TOTAL: "Skipped {} as a total of other rows. Name any that is a loss in the option 'keep_rows'.",
    FOOTER: "Skipped {} as lying below the table. Name any that is a loss in the option 'keep_rows'.",
    NO_BAND: "Skipped {}, where there is no band. Correct any that counts losses.",
}
_LONGEST_CELL = 200
_MOST_CELLS_SHOWN = 2_000_000


@dataclass(frozen=True, slots=True)
class SkippedRow:
    """A row that gave no loss. Rows are counted from 1, as a spreadsheet shows them; in JSON, items are."""

    row: int
    reason: str


@dataclass(frozen=True, slots=True)
class RowAsRead:
    row: Annotated[int, "Its number, as `keep_rows` and `skip_rows` take it."]
    cells: Annotated[tuple[str, ...], "One for each column, as text of up to 200 characters."]
    amount: Annotated[float | None, "As the file has it, before any deductible is added. For a band, its count."]
    used: bool
    reason: Annotated[str | None, "Why it was not used."]
    doubtful: Annotated[bool, "Whether it was used though it may be no claim."]


@dataclass(frozen=True)
class TableAsRead:
    columns: Annotated[tuple[str, ...], "The headings, from left to right."]
    rows: Annotated[tuple[RowAsRead, ...], "In the order of the file, without the header."]
    omitted: Annotated[int, "How many rows of the file are not shown."]


@dataclass
class Account:
    """What became of the rows, by their numbers. `amounts` has one for each of `numbers`, or NaN."""

    numbers: NDArray[np.int64]
    amounts: Floats
    reasons: dict[int, str]
    doubtful: set[int] = field(default_factory=set)
    warnings: list[Notice] = field(default_factory=list)

    def used(self) -> NDArray[np.bool_]:
        return ~np.isin(self.numbers, list(self.reasons))

    def skip(self, chosen: NDArray[np.bool_], reason: str) -> None:
        """The first reason that is given for a row stands."""
        self.reasons = dict.fromkeys(self.numbers[chosen].tolist(), reason) | self.reasons

    def assume(self, message: str, rows: Collection[int]) -> None:
        """Warn of these rows, if there are any."""
        if rows:
            self.warnings.append(Notice("assumption", message.format(rows_named(sorted(rows)))))

    def skipped(self) -> tuple[SkippedRow, ...]:
        return tuple(SkippedRow(*each) for each in sorted(self.reasons.items()))

    def skipping_notices(self) -> Iterator[Notice]:
        by_reason = defaultdict(list)
        for row, reason in self.reasons.items():
            by_reason[reason].append(row)
        for reason, message in _ADVICE.items():
            if reason in by_reason:
                yield Notice("skipped_rows", message.format(rows_named(sorted(by_reason[reason]))))

    def shown(self, table: Table, first: int, kept: Collection[int]) -> TableAsRead:
        """The first rows, and later ones that are worth a look. Those that the user filtered away come last."""
        every = np.union1d(self.numbers, np.array(list(self.reasons), dtype=int))
        room = _MOST_CELLS_SHOWN // max(table.width, 1)
        wanted = set(every[: min(first, room)].tolist())
        later = sorted(
            {*self.reasons, *self.doubtful, *kept} - wanted, key=lambda row: (_is_dull(self.reasons, row), row)
        )
        wanted.update(later[: min(MOST_SKIPPED_SHOWN, room)])
        among = np.isin(self.numbers, list(wanted)) & ~np.isnan(self.amounts)
        amounts = dict(zip(self.numbers[among].tolist(), self.amounts[among].tolist(), strict=True))
        rows = []
        for number, row in enumerate(islice(table.grid.rows(), max(wanted, default=0)), start=1):
            if number in wanted:
                cells = [tidy(cell)[:_LONGEST_CELL] for cell in row[: table.width]] + [""] * (table.width - len(row))
                reason = self.reasons.get(number)
                rows.append(
                    RowAsRead(number, tuple(cells), amounts.get(number), not reason, reason, number in self.doubtful)
                )
        return TableAsRead(tuple(map(table.name, range(table.width))), tuple(rows), every.size - len(rows))


def _is_dull(reasons: Mapping[int, str], row: int) -> bool:
    return reasons.get(row) in (BLANK, ZERO, UNWANTED)


def rows_named(rows: Sequence[int], most: int = 5) -> str:
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:most]))}{more}"
