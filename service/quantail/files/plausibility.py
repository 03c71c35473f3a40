"""Signs that the rows, though rightly read, are not one claim each in one currency."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from quantail.files.account import rows_named
from quantail.files.amounts import Cell, is_missing, tidy
from quantail.files.cells import listed, name_key
from quantail.files.table import Table
from quantail.files.words import heads_claim_numbers, heads_currencies
from quantail.numerics.special import Floats

Rows = NDArray[np.int64]

_ALL_NINES = [10.0**digits - short for digits in range(5, 16) for short in (1, 0.01)]
_FAR_ABOVE = 5  # A claim may stop just short of a round limit, but then others come near it.


def telling_columns(table: Table, position: int) -> list[int]:
    """The first column of claim numbers, and the first of currencies."""
    others = [index for index in range(table.width) if index != position]
    kinds = (
        [index for index in others if heads(table.name(index))] for heads in (heads_claim_numbers, heads_currencies)
    )
    return [found[0] for found in kinds if found]


def column_doubts(heading: str, cells: Sequence[Cell], rows: Rows) -> Iterator[str]:
    """For one of the telling columns, with its cells in the rows that are used."""
    distinct, name = set(cells), listed([heading])
    if heads_currencies(heading):
        currencies = {name_key(cell): tidy(cell) for cell in sorted(distinct, key=str) if not is_missing(cell)}
        if len(currencies) > 1:
            found = f"Column {name} has several currencies, {listed(list(currencies.values()))}"
            yield f"{found}, and the amounts are read as one. Convert them, or choose one with the option 'where'."
    elif len(distinct) < len(cells) and (repeats := _repeats(cells, rows)):
        found = f"Column {name} repeats an earlier claim's number in {rows_named(repeats)}"
        yield f"{found}, and each row is read as a loss. Add up a claim's payments, or keep only its latest value."


def _repeats(cells: Sequence[Cell], rows: Rows) -> list[int]:
    """Only among numbers of some length: a column called "Claim" may give the kind of each, a flag or a count."""
    first: dict[Cell, int] = {}
    later = [(cell, row) for cell, row in zip(cells, rows.tolist(), strict=True) if first.setdefault(cell, row) != row]
    numbers = {cell for cell in {cell for cell, _ in later} if re.search(r"\d.|.\d", tidy(cell))}
    return [row for cell, row in later if cell in numbers]


def placeholders(amounts: Floats, rows: Rows) -> list[int]:
    """The rows with an amount such as 9,999,999 far above all others, which a system writes for one not known."""
    is_nines = np.isin(amounts, _ALL_NINES)
    if is_nines.all():
        return []
    return list(rows[is_nines & (amounts / _FAR_ABOVE > amounts[~is_nines].max())].tolist())
