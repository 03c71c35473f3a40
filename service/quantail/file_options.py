"""The options for reading a file, each declared once.

A field here is a keyword of `read_losses`, a parameter of the routes that take a file, and a flag of the commands.
Like `options`, this module imports no NumPy.
"""

# ruff: noqa: RUF009 - `option` gives a field.

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from quantail.options import option

DecimalMark = Literal["point", "comma"]
Delimiter = Literal["tab", "semicolon", "pipe", "comma", "space", "none"]
RowNumbers = str | int | Iterable[int | str]
Conditions = str | Iterable[str] | Mapping[str, object]

MOST_SKIPPED_SHOWN = 10_000


@dataclass(frozen=True, kw_only=True)
class FormatOptions:
    """How a file becomes a table."""

    sheet: str | None = option(None, "text", "The sheet of a workbook.")
    decimal: DecimalMark | None = option(
        None, "name", "The decimal mark, where an amount such as 1.234 leaves it in doubt.", get_args(DecimalMark)
    )
    delimiter: Delimiter | None = option(
        None, "name", "What parts the columns of a text file. With `none`, a line is one amount.", get_args(Delimiter)
    )
    encoding: str | None = option(None, "text", "The encoding of a text file, such as `cp1250`.")


@dataclass(frozen=True, kw_only=True)
class LossOptions(FormatOptions):
    """And how that table becomes the data of a fit."""

    column: str | None = option(
        None, "text", "The column of losses: its heading, its position from 1, or a spreadsheet's letter."
    )
    drop_zeros: bool = option(False, "switch", "Leave out the rows whose amount is zero.")
    truncation_column: str | None = option(None, "text", "The column of deductibles, or reporting thresholds.")
    censored_column: str | None = option(None, "text", "The column that marks a loss as 'at least this', or as open.")
    weights_column: str | None = option(None, "text", "The column that counts how often each loss occurred.")
    limit_column: str | None = option(
        None, "text", "The column of limits. A loss at or above its limit is censored. An empty cell is no limit."
    )
    net_of_deductible: bool = option(
        False, "switch", "The amounts and limits are payments: add the column of deductibles back."
    )
    where: Conditions | None = option(
        None, "conditions", "Only the rows with this value, such as `line=motor`, in any letter case. May be repeated."
    )
    keep_rows: RowNumbers | None = option(None, "rows", "Rows to use whatever the reader finds, such as `5,8-10`.")
    skip_rows: RowNumbers | None = option(None, "rows", "Rows to leave out, such as `5,8-10`.")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(LossOptions):
    """And what else to answer about it."""

    blocks_column: str | None = option(None, "text", "The column of block labels, such as years.")
    show_rows: int | None = option(
        None,
        "count",
        f"Answer `table` with this many first rows, and up to {MOST_SKIPPED_SHOWN:,} later ones that were skipped, "
        "doubted or overruled.",
    )
