"""Rows of cells, which is what every kind of file becomes."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from quantail.errors import TooLargeError
from quantail.files.amounts import Cell, tidy

Row = Sequence[Cell]

_MOST_COLUMNS = 16_384
SAMPLE_ROWS = 1_000
_SAMPLE_CELLS = 50_000


@dataclass(frozen=True)
class Cells:
    """`rows()` starts afresh at each call, so that a large file's unused columns are never held."""

    rows: Callable[[], Iterable[Row]]
    names: tuple[str, ...] | None = None  # Where the format itself names the columns.
    sheet: str | None = None
    delimiter: str | None = None
    hidden_rows: Collection[int] = ()
    margin: Callable[[], int] = int  # How many empty columns of a sheet lie to the left of its rows.

    def sample(self) -> dict[int, Row]:
        """The first rows that hold anything, by their numbers."""
        sample, cells = {}, 0
        for number, row in enumerate(self.rows(), start=1):
            check_width(len(row))
            if not is_blank(row):
                sample[number] = row
                cells += len(row)
                if len(sample) == SAMPLE_ROWS or cells > _SAMPLE_CELLS:
                    break
        return sample


def check_width(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise TooLargeError("file", f"The limit is {_MOST_COLUMNS:,} columns. Put the losses in one column.")


def is_blank(row: Row) -> bool:
    return not row or not any(tidy(cell) for cell in row if cell != "")


def name_key(name: Cell) -> str:
    """What is left of a name without its letter case, accents, quotes and spacing."""
    return re.sub(r"[\s_\"'\u0300-\u036f-]+", "", unicodedata.normalize("NFKD", tidy(name).casefold()))


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names from a file, quoted and kept short for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"'{name[:100]}'" for name in names[:most]) + more
