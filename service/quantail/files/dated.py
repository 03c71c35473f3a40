"""A listing in which each loss has its year."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from quantail.errors import InvalidInputError
from quantail.files.cells import name_key
from quantail.files.fit_inputs import naming_rows, years_of
from quantail.files.reader import LossFile, read_losses
from quantail.files.sources import Document

_DATED = re.compile(r"year|yr$|date|^(ay|uy|uwy|dol)$|jahr|datum|annee|^an+o$|fecha")
# What each of these options would say of the losses.
_NOT_PLAIN = {
    "truncation_column": "Give the reporting threshold in the programme, for all years or for each.",
    "censored_column": "Develop open claims to their final amounts first.",
    "limit_column": "List each loss as the insurer bears it.",
    "weights_column": "List each loss in a row of its own.",
}


def read_dated_losses(content: bytes, years_column: str | None, **options: Any) -> tuple[LossFile, list[int]]:
    """The years come from a column of years or dates: by default the only one whose heading says so."""
    for name, mend in _NOT_PLAIN.items():
        if options.get(name):
            raise InvalidInputError(name, f"A burning cost takes the losses as they stand. {mend}")
    years_column = years_column or _dated_column(content, options)
    try:
        file = read_losses(content, **options, blocks_column=years_column)
        return file, years_of(file)
    except InvalidInputError as error:
        if error.field not in ("blocks_column", "years_column"):
            raise
        # Mere labels, which serve as blocks, will not do here.
        message = re.sub(r", or take the cells as labels.*", ".", error.message).replace("a label", "a year or a date")
        raise type(error)("years_column", message.replace("blocks_column", "years_column"), error.candidates) from None


def _dated_column(content: bytes, options: dict[str, Any]) -> str:
    column = options.get("column")
    document = Document.open(content, column, *map(options.get, ("encoding", "delimiter", "decimal")))
    table = document.table(options.get("sheet"), column)
    others = [index for index in range(table.width) if not (column and index in table.matches(column))]
    dated = [index for index in others if _DATED.search(name_key(table.name(index)))]
    if len(dated) == 1:
        return table.candidates(dated)[0]
    found = "Several columns could date the losses" if dated else "No heading says which column dates the losses"
    message = f"{found}. Set the option 'years_column' to one of {table.listed(dated or others)}."
    raise InvalidInputError("years_column", message, table.candidates(dated or others))


@contextmanager
def naming_dated_rows(file: LossFile) -> Iterator[None]:
    """Report a fault in `losses[17]` or `years[17]` by that loss's row."""
    with naming_rows(file):
        try:
            yield
        except InvalidInputError as error:
            raise type(error)(re.sub(r"^years\[", "losses[", error.field), error.message) from None
