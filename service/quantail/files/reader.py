"""The losses in a file, with an account of every row."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantail.checks import known_name
from quantail.errors import InvalidInputError
from quantail.file_options import ReadingOptions
from quantail.files.account import Account, SkippedRow, TableAsRead, rows_named
from quantail.files.amounts import is_amount
from quantail.files.bands import Band, read_bands
from quantail.files.choice import loss_column, summary_notices, unused_column_notices
from quantail.files.headers import is_year
from quantail.files.listing import Listing
from quantail.files.overrides import Overrides
from quantail.files.sources import Document, Source, default_column
from quantail.files.table import Table
from quantail.limits import LIMITS
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask, quiet
from quantail.options import declared, takes
from quantail.presentation import Result


@dataclass(frozen=True, eq=False)
class LossFile(Result):
    """`rows` has the row of each loss. Like it, each of the next four has one value for each loss, or is None.

    A table of bands has `groups` and no losses, and `rows` has the row of each band. `table` comes with `show_rows`.
    """

    losses: Floats
    column: str
    sheet: str | None
    encoding: str | None
    skipped: tuple[SkippedRow, ...]
    warnings: tuple[Notice, ...]
    rows: NDArray[np.int64]
    truncation: Floats | None = None
    censored: Mask | None = None
    weights: Floats | None = None
    blocks: tuple[str, ...] | None = None
    groups: tuple[Band, ...] | None = None
    table: TableAsRead | None = None

    @property
    @quiet()
    def total(self) -> float | None:
        """The sum of `losses`, each taken once, to reconcile with the file. Bands have none."""
        total = float(f"{self.losses.sum():.15g}")
        return None if self.groups or not math.isfinite(total) else total


@takes(ReadingOptions)
def read_losses(source: Source, column: str | None = None, **options: Any) -> LossFile:
    """Read CSV, TSV, plain columns, JSON, Parquet or a workbook, from a path, an example's name, bytes or a stream.

    A column is given by its name, its position from 1 or its letter. Whatever is not given is taken from the file.
    Where the file leaves it in doubt, a warning or the error names the option that settles it.
    """
    reading = _checked(ReadingOptions(column=column or default_column(source), **options))
    document = Document.open(source, reading.column, reading.encoding, reading.delimiter, reading.decimal)
    table = document.table(reading.sheet, reading.column)
    overrides = Overrides(table, reading)
    if banded := read_bands(table, reading, overrides):
        bands, position, account = banded
        file = replace(_file(table, position, account, np.empty(0)), groups=bands)
    else:
        file, account = _read_listing(table, reading, overrides)
    shown = None if reading.show_rows is None else account.shown(table, reading.show_rows, overrides.keep)
    return replace(file, encoding=document.encoding, table=shown)


def _checked(options: ReadingOptions) -> ReadingOptions:
    for name, _, option in declared(ReadingOptions):
        value = getattr(options, name)
        if option.names and value is not None and known_name(value, option.names, name) != value:
            raise InvalidInputError(name, "Write it in lower case.")
    if options.net_of_deductible and not options.truncation_column:
        raise InvalidInputError("net_of_deductible", "Name the deductibles with the option 'truncation_column'.")
    if options.show_rows is not None and options.show_rows < 0:
        raise InvalidInputError("show_rows", "Must be a number of rows, from 0.")
    return options


def _file(table: Table, position: int, account: Account, losses: Floats, *notices: Notice) -> LossFile:
    warnings = (*account.warnings, *account.skipping_notices(), *notices)
    rows = account.numbers[account.used()]
    return LossFile(losses, table.name(position), table.grid.sheet, None, account.skipped(), warnings, rows)


def _read_listing(table: Table, options: ReadingOptions, overrides: Overrides) -> tuple[LossFile, Account]:
    named = {option: name for option, name in vars(options).items() if option.endswith("column") and name}
    columns = {option: table.index_of(name, option) for option, name in named.items()}
    choice: list[Notice] = []
    if "column" not in columns:
        columns["column"], choice = loss_column(table, [*columns.values(), *overrides.conditions])
    position, listing = columns["column"], Listing(table, columns, options, overrides)
    if not listing.rows.size:
        raise _no_losses(table, position, listing.account)
    LIMITS.check("losses", listing.rows.size, "file")

    truncation = listing.numbers("truncation_column", empty=0) if options.truncation_column else None
    censored = listing.flags("censored_column") if options.censored_column else None
    if options.limit_column:
        censored = listing.at_limit("limit_column") | (False if censored is None else censored)
    weights = listing.numbers("weights_column") if options.weights_column else None
    blocks = listing.texts("blocks_column") if options.blocks_column else None
    losses = listing.amounts + truncation if options.net_of_deductible and truncation is not None else listing.amounts
    listing.account.warnings += _heading_notices(table, position, listing, overrides)
    listing.account.warnings += summary_notices(table, position, columns.values())
    notices = (*_sign_notices(listing), *choice, *unused_column_notices(table, columns.keys(), columns.values()))
    file = _file(table, position, listing.account, losses, *notices)
    return replace(file, truncation=truncation, censored=censored, weights=weights, blocks=blocks), listing.account


def _no_losses(table: Table, position: int, account: Account) -> InvalidInputError:
    message = f"Column {table.listed([position])} holds no losses."
    if not np.isnan(account.amounts).all():
        reasons = dict.fromkeys(account.reasons[row] for row in account.numbers[~np.isnan(account.amounts)].tolist())
        message += f" Every row with an amount is left out: {'; '.join(reasons)}."
    elif table.numeric:
        message += f" These hold numbers: {table.listed(table.numeric)}."
    return InvalidInputError("column", message, table.candidates(table.numeric))


def _heading_notices(table: Table, index: int, listing: Listing, overrides: Overrides) -> Iterator[Notice]:
    first, row = listing.amounts[0], listing.rows[0]
    if table.summary_row:
        message = (
            f"The table is read from row {table.header_row}, and not the shorter one from row {table.summary_row}."
        )
        yield Notice("assumption", f"{message} Name any loss above it in the option 'keep_rows'.")
    for number, cells in table.guessed_headings.items():
        if index < len(cells) and is_amount(cells[index]) and number not in overrides.keep | overrides.skip:
            message = f"Row {number} is read as the header, so its number in column {table.listed([index])} is no loss."
            yield Notice("assumption", f"{message} If it is one, name the row in the option 'keep_rows'.")
    if (
        not table.guessed_headings
        and is_year(first)
        and row not in overrides.keep
        and table.may_open_with_heading(index)
    ):
        message = f"Kept {first:g} in row {row} as a loss, though it may be a heading."
        yield Notice("assumption", f"{message} If it is one, set the option 'column' to {first:g}.")


def _sign_notices(listing: Listing) -> Iterator[Notice]:
    if zeros := listing.rows[listing.amounts == 0].tolist():
        advice = "Most models need positive losses: leave zeros out with the option 'drop_zeros'."
        yield Notice("not_positive", f"The amount is zero in {rows_named(zeros)}. {advice}")
    if negatives := listing.rows[listing.amounts < 0].tolist():
        advice = "Most models need positive losses: net any recovery against its claim."
        yield Notice("not_positive", f"The amount is negative in {rows_named(negatives)}. {advice}")
