"""Further columns of a file, in the rows that gave its losses."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from quantail.errors import InvalidInputError
from quantail.file_options import ReadingOptions
from quantail.files.amounts import is_amount
from quantail.files.listing import Listing
from quantail.files.overrides import Overrides
from quantail.files.reader import LossFile
from quantail.files.sources import Document
from quantail.numerics.special import Floats


class FileColumns:
    """`content` and `options` are those that `file` was read with. `names` has the option that asks for each column."""

    def __init__(self, content: bytes, options: Mapping[str, Any], file: LossFile, names: Mapping[str, str]) -> None:
        if file.groups:
            raise InvalidInputError("file", "Is a table of bands, and a regression needs a row for each claim.")
        reading = ReadingOptions(**options)
        document = Document.open(content, reading.column, reading.encoding, reading.delimiter, reading.decimal)
        table, self._options = document.table(reading.sheet, reading.column), names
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
    def warnings(self) -> list[Any]:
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
