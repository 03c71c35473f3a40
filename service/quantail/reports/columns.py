"""A table whose columns hold both the values and their text, so that one builder serves a page, CSV and a workbook."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from quantail.formatting import figure, interval

Value = float | str | bool | None
Ends = tuple[float | None, float | None]

_NO_FIGURE = "An empty figure is infinite, or cannot be had from these losses."
_NO_END = (
    "Where one end of an interval is empty, the losses set no limit on that side. Where both are, there is no "
    "interval: the figure is infinite or fixed, the fit is at an edge, the losses are too few, or diagnostics are off."
)


@dataclass(frozen=True)
class Column:
    """`values` are exact, and None where JSON has null. `texts` are those values as a reader wants to see them."""

    heading: str
    values: Sequence[Value]
    texts: Sequence[str]
    # What an empty cell means.
    if_empty: str = ""
    # An interval is one column of text, but two of numbers.
    parts: Sequence["Column"] = ()
    # Whether its numbers are of different kinds, and so should not share a format.
    mixed: bool = False
    # In a sheet, texts with more characters than this take several lines.
    widest: int = 100

    @property
    def holds_words(self) -> bool:
        return any(isinstance(value, str | bool) for value in self.values)


def words(heading: str, texts: Iterable[str]) -> Column:
    texts = list(texts)
    return Column(heading, texts, texts)


def numbers(
    heading: str, values: Iterable[float | None], text: Callable[..., str] = figure, if_empty: str = _NO_FIGURE
) -> Column:
    values = list(values)
    finite = [value if value is not None and math.isfinite(value) else None for value in values]
    return Column(heading, finite, list(map(text, values)), if_empty)


def figures(heading: str, values: Iterable[float | None], digits: int) -> Column:
    return numbers(heading, values, partial(figure, digits=digits))


def intervals(subject: str, ends: Iterable[Ends | None], heading: str = "Interval") -> Column:
    ends = list(ends)
    parts = [
        numbers(f"{subject} {name}".strip(), [pair[side] if pair else None for pair in ends], if_empty=_NO_END)
        for side, name in enumerate(("lower", "upper"))
    ]
    return Column(heading, [None] * len(ends), list(map(interval, ends)), parts=parts)


def _split(columns: Iterable[Column]) -> list[Column]:
    return [part for column in columns for part in column.parts or [column]]


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    # The columns that hold words, and so are aligned to the left.
    words: Sequence[int] = (0,)
    # What a command's --table calls it.
    name: str = ""
    # The same table for a spreadsheet, with one value in each cell.
    columns: Sequence[Column] = ()

    @classmethod
    def of(cls, name: str, title: str, columns: Sequence[Column], note: str = "", *, labels: int = 1) -> Self:
        """The first `labels` columns name the rows."""
        rows = [list(row) for row in zip(*(column.texts for column in columns), strict=True)]
        left = tuple(index for index, column in enumerate(columns) if index < labels or column.holds_words)
        return cls(title, [column.heading for column in columns], rows, note, left, name, _split(columns))

    @classmethod
    def listing(cls, name: str, title: str, entries: Sequence[Column], note: str = "") -> Self:
        """A row for each of `entries`, which are columns of one value."""
        parts = _split(entries)
        values = Column("Value", [part.values[0] for part in parts], [part.texts[0] for part in parts], mixed=True)
        rows = [[entry.heading, entry.texts[0]] for entry in entries]
        columns = [words("Item", (part.heading for part in parts)), values]
        return cls(title, ["Item", "Value"], rows, note, (0, 1), name, columns)


def stacked(heading: str, tables: Mapping[str, TextTable]) -> list[Column]:
    """Tables with the same columns, one below another. A first column says which of them a row is from."""
    merged = [
        replace(
            same[0],
            values=[value for column in same for value in column.values],
            texts=[text for column in same for text in column.texts],
        )
        for same in zip(*(table.columns for table in tables.values()), strict=True)
    ]
    return [words(heading, (name for name, table in tables.items() for _ in table.rows)), *merged]
