"""The losses in a file, with an account of every row."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from quantail.checks import known_name
from quantail.errors import InvalidInputError
from quantail.files.amounts import DecimalMark, is_amount
from quantail.files.cells import listed
from quantail.files.delimited import Delimiter
from quantail.files.extraction import EMPTY, TEXT, TOTAL, Extraction, SkippedRow, rows_named
from quantail.files.sources import Document, Source, default_column
from quantail.files.table import Table, is_year
from quantail.limits import LIMITS
from quantail.notices import Notice

_TELLING_NAMES = {"truncation_column": ("deductible", "truncation"), "censored_column": ("censored",)}


@dataclass(frozen=True, eq=False)
class LossFile:
    """`rows` has the row of each loss. Like it, each of the last four has one value for each loss, or is None."""

    losses: NDArray[np.float64]
    column: str
    sheet: str | None
    encoding: str | None
    skipped: tuple[SkippedRow, ...]
    warnings: tuple[Notice, ...]
    rows: NDArray[np.int64]
    truncation: NDArray[np.float64] | None
    censored: NDArray[np.bool_] | None
    weights: NDArray[np.float64] | None
    blocks: tuple[str, ...] | None


def read_losses(
    source: Source,
    column: str | None = None,
    *,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
    delimiter: Delimiter | None = None,
    encoding: str | None = None,
    drop_zeros: bool = False,
    truncation_column: str | None = None,
    censored_column: str | None = None,
    weights_column: str | None = None,
    blocks_column: str | None = None,
) -> LossFile:
    """Read CSV, TSV, plain columns, JSON or a workbook, from a path, a bundled example's name, bytes or a stream.

    A column is given by its name or by its position from 1. Whatever is not given is taken from the file, and
    where the file leaves it in doubt the error names the option that settles it.
    """
    for option, value, names in (("decimal", decimal, DecimalMark), ("delimiter", delimiter, Delimiter)):
        if value is not None and known_name(value, get_args(names), option) != value:
            raise InvalidInputError(option, "Write it in lower case.")
    column = column or default_column(source)
    document = Document.open(source, column, encoding, delimiter, decimal)
    table = document.table(sheet, column)
    named = {
        "truncation_column": truncation_column,
        "censored_column": censored_column,
        "weights_column": weights_column,
        "blocks_column": blocks_column,
    }
    columns = {option: table.index_of(name, option) for option, name in named.items() if name}
    columns["column"] = table.index_of(column, "column") if column else table.only_numeric(columns.values())
    name = table.name(columns["column"])

    extraction = Extraction(table, columns, decimal)
    losses = extraction.losses(drop_zeros)
    if not losses.size:
        others = f" These hold numbers: {listed([table.name(i) for i in table.numeric])}." if table.numeric else ""
        raise InvalidInputError("column", f"Column {listed([name])} holds no losses.{others}")
    LIMITS.check("losses", losses.size, "file")
    rows = np.array(extraction.rows)
    truncation = extraction.numbers("truncation_column", empty=0) if truncation_column else None
    censored = extraction.flags("censored_column") if censored_column else None
    weights = extraction.numbers("weights_column") if weights_column else None
    blocks = extraction.texts("blocks_column") if blocks_column else None
    warnings = (
        *extraction.warnings,
        *_heading_notices(table, columns["column"], losses[0], rows[0]),
        *_skipping_notices(extraction.skipped),
        *_sign_notices(losses, rows),
        *_unused_column_notices(table, columns.keys(), columns.values()),
    )
    skipped = tuple(extraction.skipped)
    return LossFile(
        losses,
        name,
        table.grid.sheet,
        document.encoding,
        skipped,
        warnings,
        rows,
        truncation,
        censored,
        weights,
        blocks,
    )


def _heading_notices(table: Table, index: int, first: float, row: int) -> Iterator[Notice]:
    if table.header_is_guessed and is_amount(table.header[index]):
        message = f"Row {table.header_row} is read as the header, so {listed([table.name(index)])} is not a loss."
        yield Notice("assumption", f"{message} If it is one, put a header above it.")
    elif is_year(first) and table.may_open_with_heading(index):
        message = f"Kept {first:g} in row {row} as a loss, though it may be a heading."
        yield Notice("assumption", f"{message} If it is one, set the option 'column' to {first:g}.")


def _skipping_notices(skipped: Sequence[SkippedRow]) -> Iterator[Notice]:
    """Titles and blank rows need no warning. Rows that may have been losses do."""
    by_reason = defaultdict(list)
    for row in skipped:
        by_reason[row.reason].append(row.row)
    advice = {
        TEXT: "Skipped {}, where the amount is not a number. Correct any that is a loss.",
        EMPTY: "Skipped {}, where the amount is missing. Fill in any that is a loss.",
        TOTAL: "Skipped {} as a total of other rows. Check that this is right.",
    }
    for reason, message in advice.items():
        if reason in by_reason:
            yield Notice("skipped_rows", message.format(rows_named(by_reason[reason])))


def _sign_notices(losses: NDArray[np.float64], rows: NDArray[np.int64]) -> Iterator[Notice]:
    if zeros := rows[losses == 0].tolist():
        advice = "Most models need positive losses: leave zeros out with the option 'drop_zeros'."
        yield Notice("not_positive", f"The amount is zero in {rows_named(zeros)}. {advice}")
    if negatives := rows[losses < 0].tolist():
        advice = "Most models need positive losses: net any recovery against its claim."
        yield Notice("not_positive", f"The amount is negative in {rows_named(negatives)}. {advice}")


def _unused_column_notices(table: Table, options: Collection[str], used: Collection[int]) -> Iterator[Notice]:
    for option, names in _TELLING_NAMES.items():
        unused = [table.name(index) for name in names for index in table.matches(name) if index not in used]
        if unused and option not in options:
            advice = f"If it applies to these losses, name it with the option '{option}'."
            yield Notice("assumption", f"Column {listed(unused[:1])} is not used. {advice}")
