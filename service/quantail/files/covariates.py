"""Further columns of a file, in the rows that gave its losses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quantail.errors import InvalidInputError
from quantail.file_options import ReadingOptions
from quantail.files.account import FOOTER, TOTAL
from quantail.files.amounts import Cell, is_amount
from quantail.files.listing import Listing
from quantail.files.overrides import Overrides
from quantail.files.reader import LossFile, read_losses
from quantail.files.sources import Document
from quantail.files.table import Table
from quantail.files.words import names_a_statistic, names_a_total
from quantail.notices import Notice
from quantail.numerics.special import Floats


def read_counts(content: bytes, **options: Any) -> LossFile:
    """A column of claim counts. Among small whole numbers a row often equals the sum of those before it by chance.

    So a row is taken for a total only if a cell says so, or if it lacks a cell that most rows have.
    """
    file = read_losses(content, **options)
    if doubted := {each.row for each in file.skipped if each.reason in (TOTAL, FOOTER)}:
        options["keep_rows"] = _to_keep(content, ReadingOptions(**options), doubted)
        file = read_losses(content, **options)
    of_losses = [each for each in file.warnings if each.code == "not_positive" or "may be totals" in each.message]
    return replace(file, warnings=tuple(each for each in file.warnings if each not in of_losses))


def _to_keep(content: bytes, reading: ReadingOptions, doubted: Collection[int]) -> list[int]:
    """The rows that the user keeps, and those of the `doubted` that are wanted and look like any other."""
    table = _table(content, reading)
    overrides, rows = Overrides(table, reading), [[*row, *[""] * table.width] for row in table.grid.rows()]
    wanted = overrides.wanted({at: [row[at] for row in rows] for at in overrides.conditions}, len(rows))
    usual = [at for at in range(table.width) if 2 * sum(cell != "" for cell in table.cells(at)) > len(table.body)]

    def is_ordinary(row: Sequence[Cell]) -> bool:
        named = any(names_a_total(cell) or names_a_statistic(cell, surely=True) for cell in row if cell != "")
        return not named and all(row[at] != "" for at in usual)

    return [*overrides.keep, *(number for number in doubted if wanted[number - 1] and is_ordinary(rows[number - 1]))]


def _table(content: bytes, reading: ReadingOptions) -> Table:
    document = Document.open(content, reading.column, reading.encoding, reading.delimiter, reading.decimal)
    return document.table(reading.sheet, reading.column)


class FileColumns:
    """`content` and `options` are those that `file` was read with. `names` has the option that asks for each column."""

    def __init__(self, content: bytes, options: Mapping[str, Any], file: LossFile, names: Mapping[str, str]) -> None:
        if file.groups:
            raise InvalidInputError("file", "Is a table of bands, and a regression needs a row for each claim.")
        reading = ReadingOptions(**options)
        table, self._options = _table(content, reading), names
        self._places = {name: table.index_of(name, option) for name, option in names.items()}
        losses = table.index_of(reading.column or file.column, "column")
        for name in (name for name, place in self._places.items() if place == losses):
            raise InvalidInputError(names[name], "Names the very column that is to be explained. Leave it out.")
        columns = {"column": losses} | {f"{names[name]}.{name}": place for name, place in self._places.items()}
        # The same rows are asked for by number, since more columns could tell the reader otherwise.
        kept = ReadingOptions(**{**options, "keep_rows": file.rows.tolist()})
        self._listing = Listing(table, columns, kept, Overrides(table, kept))
        self._wanted = np.isin(self._listing.rows, file.rows)
        self._known = len(self._listing.account.warnings)

    @property
    def warnings(self) -> list[Notice]:
        """What was assumed in reading these columns."""
        return self._listing.account.warnings[self._known :]

    def numbers(self, name: str) -> Floats:
        return self._listing.numbers(f"{self._options[name]}.{name}")[self._wanted]

    def covariate(self, name: str, factors: Collection[str]) -> Floats | list[str]:
        """Numbers if most of its cells are, so that a stray text among them is refused and not made a level."""
        texts = self._listing.texts(f"{self._options[name]}.{name}")
        amounts = {text for text in set(texts) if is_amount(text)}
        if name not in factors and 2 * sum(text in amounts for text in texts) > len(texts):
            return self.numbers(name)
        return [text for text, wanted in zip(texts, self._wanted.tolist(), strict=True) if wanted]
