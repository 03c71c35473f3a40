"""A file's losses as the input of a fit, and that fit's complaints in terms of the file's rows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from quantail.errors import InvalidInputError
from quantail.files.account import rows_named
from quantail.files.reader import LossFile
from quantail.selection.comparison import Comparison

_ELEMENT = re.compile(r"\b(?:losses|truncation|censored|weights|groups)\[(\d+)\]")
# Four digits that stand alone, or that open a date such as 20240131.
_YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?=(?:[01]\d[0-3]\d)?(?!\d))")


def fit_fields(file: LossFile, truncation: float | None = None) -> dict[str, Any]:
    """The fields of a request that the file fills. `truncation` is one amount for all its losses."""
    if truncation is not None and file.truncation is not None:
        raise InvalidInputError("truncation", "Give one amount or the option 'truncation_column', not both.")
    if file.groups:
        return {"groups": list(map(asdict, file.groups)), "truncation": truncation}
    return {
        "losses": file.losses,
        "truncation": truncation if file.truncation is None else file.truncation,
        "censored": None if file.censored is None else file.censored.tolist(),
        "weights": file.weights,
    }


def years_of(file: LossFile) -> list[int]:
    """The year of each loss, from `blocks` that are years or dates. The order of day and month does not matter."""
    labels = file.blocks or ()
    years = {label: set(_YEAR.findall(label)) for label in set(labels)}
    if unclear := [row for row, label in zip(file.rows.tolist(), labels, strict=True) if len(years[label]) != 1]:
        message = f"Needs one year of four digits, or a date with one, for each loss. Mend {rows_named(unclear)}"
        raise InvalidInputError(
            "years_column", f"{message}, or take the cells as labels with the option 'blocks_column'."
        )
    return [int(min(years[label])) for label in labels]


def _by_row(text: str, file: LossFile) -> str:
    return _ELEMENT.sub(lambda element: f"Row {file.rows[int(element[1])]}", text)


@contextmanager
def naming_rows(file: LossFile) -> Iterator[None]:
    """Report a fault in `losses[17]` by that loss's row."""
    try:
        yield
    except InvalidInputError as error:
        if not _ELEMENT.search(str(error)):
            raise
        raise type(error)("file", _by_row(str(error), file)) from None


def with_rows_named(comparison: Comparison, file: LossFile) -> Comparison:
    """The same for the reasons why models failed. With a hold-out, those count only the losses that were fitted."""
    if any(fit.holdout for fit in comparison.fits):
        return comparison
    return replace(
        comparison, failed=tuple(replace(each, reason=_by_row(each.reason, file)) for each in comparison.failed)
    )
