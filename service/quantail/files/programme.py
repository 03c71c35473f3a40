"""The layers and the periods of a programme, from the small tables in which users keep them.

Unlike a listing, such a table has a heading over every column, and every row counts: a cell that cannot be read is an
error, and a column or a line of text that is not used draws a warning.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from quantail.errors import InvalidInputError
from quantail.file_options import DecimalMark
from quantail.files.account import rows_named
from quantail.files.amounts import AmountColumn, Cell, marks_shown, tidy
from quantail.files.cells import SAMPLE_ROWS, Cells, Row, listed, name_key
from quantail.files.sources import Document
from quantail.files.words import names_a_total
from quantail.notices import Notice

# For each table, the headings of each field. The first field must be there, and one more.
_HEADINGS = {
    "layers": {
        "attachment": "attachment attachmentpoint retention priority excess xs deductible",
        "limit": "limit cover width",
        "share": "share placed",
        "aggregate_deductible": "aggregatedeductible annualaggregatedeductible annualdeductible aad",
        "reinstatements": "reinstatements reinstatement",
        "reinstatement_price": "reinstatementprice reinstatementpremium reinstatementrate",
    },
    "periods": {
        "year": "year yr accidentyear lossyear underwritingyear treatyyear",
        "exposure": "exposure premium subjectpremium gnpi volume",
        "index": "index inflationindex claimsindex",
        "threshold": "threshold reportingthreshold",
    },
}
_LABELS = ("", "layer", "name", "no", "no.", "note", "notes", "comment", "comments", "remarks")
_UNLIMITED = ("unlimited", "nolimit", "inf", "infinity", "∞")
# What a cell may say in place of a number. The key of a dash is empty too.
_LEFT_OUT = {
    "attachment": (),
    "year": (),
    "limit": ("", *_UNLIMITED),
    "aggregate_deductible": ("", "none", "nil", "n/a"),
}
_POWERS = {"%": -2, "k": 3, "m": 6, "bn": 9}
_SUFFIX = re.compile(r"(.*\d)\s*(%|k|m|bn)", re.IGNORECASE)
_REINSTATEMENT = re.compile(r"(?:(\d{1,2})\s*(?:@|at|x|(?=free))\s*)?(?:free|(\d+(?:[.,]\d+)?)\s*%)")
_AS_PRICES = "Write them as '2 @ 100%', '100%; 50%; free', 'none' or 'unlimited'"


@dataclass
class ProgrammeTables:
    """`fields` has `layers` or `periods` or both, as a request does, and `rows` the row that gave each entry."""

    fields: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    rows: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


def read_programme(content: bytes, needed: str, decimal: DecimalMark | None = None) -> ProgrammeTables:
    """A workbook may hold both tables, on sheets of their own. `decimal` settles what the file leaves in doubt."""
    found = ProgrammeTables()
    for grid in Document.open(content).grids.values() if content.strip() else ():
        for kind in _HEADINGS:
            if table := _Table.within(grid, kind, decimal):
                if kind in found.fields:
                    raise InvalidInputError("", f"Several sheets hold {kind}. Keep one.")
                found.fields[kind], found.rows[kind] = table.entries(), list(table.rows)
                found.warnings += table.notices()
    if not found.fields.get(needed):
        raise InvalidInputError(
            "", f"Has no table of {needed}. Give it headings such as {', '.join(_HEADINGS[needed])}."
        )
    return found


def _field_of(heading: Cell, kind: str) -> str | None:
    """Whatever is in brackets is a unit or a remark."""
    key = name_key(re.sub(r"[(\[].*|[%:*]", "", tidy(heading)))
    return next((name for name, headings in _HEADINGS[kind].items() if key in headings.split()), None)


class _Table:
    def __init__(
        self, grid: Cells, kind: str, header: Row, rows: Mapping[int, Row], decimal: DecimalMark | None
    ) -> None:
        self._grid, self._kind, self._header, self._decimal = grid, kind, header, decimal
        names = [_field_of(heading, kind) for heading in header]
        if twice := next((name for name in names if name and names.count(name) > 1), None):
            raise InvalidInputError("", f"Two columns could be the {twice}. Remove or rename one.")
        self._columns = {name: index for index, name in enumerate(names) if name}
        self._prose = [number for number, row in rows.items() if _is_prose(row)]
        self.rows = {at: row for at, row in rows.items() if at not in self._prose and self._is_entry(at, row)}

    @classmethod
    def within(cls, grid: Cells, kind: str, decimal: DecimalMark | None) -> "_Table | None":
        rows = grid.sample()
        for number, header in ({0: grid.names} if grid.names else rows).items():
            names = [name for heading in header if (name := _field_of(heading, kind))]
            if next(iter(_HEADINGS[kind])) in names and (len(names) > 1 or len(header) == 1):
                if len(rows) == SAMPLE_ROWS:
                    raise InvalidInputError("", f"The table of {kind} is too long. Check that this is the right file.")
                return cls(grid, kind, header, {at: row for at, row in rows.items() if at > number}, decimal)
        return None

    def _is_entry(self, number: int, row: Row) -> bool:
        """A repeated header and a total are none."""
        if list(row) == list(self._header) or names_a_total(next(filter(None, map(tidy, row)))):
            return False
        if any(map(tidy, row[len(self._header) :])):
            raise InvalidInputError(
                "", f"Row {number} has more cells than headings. Put quotes around any with a comma."
            )
        return True

    def notices(self) -> Iterator[Notice]:
        if self._prose:
            found = f"In the table of {self._kind}, the text in {rows_named(self._prose)} is left out."
            yield Notice("skipped_rows", f"{found} If it is one of them, fill in its columns.")
        others = [tidy(heading) for heading in self._header if not _field_of(heading, self._kind)]
        if unused := [heading for heading in others if name_key(heading) not in _LABELS]:
            advice = f"The headings that count are {', '.join(_HEADINGS[self._kind])}."
            yield Notice("assumption", f"In the table of {self._kind}, {listed(unused)} is not used. {advice}")

    def entries(self) -> list[dict[str, Any]]:
        columns = {name: self._numbers(name) for name in self._columns if name != "reinstatements"}
        prices = columns.pop("reinstatement_price", [None] * len(self.rows))
        found: list[dict[str, Any]] = [
            {name: values[at] for name, values in columns.items()} for at in range(len(self.rows))
        ]
        if "reinstatements" in self._columns:
            for entry, number, cell, price in zip(found, self.rows, self._cells("reinstatements"), prices, strict=True):
                entry["reinstatements"] = _reinstatements(tidy(cell).lower(), price, number)
        elif "reinstatement_price" in self._columns:
            raise InvalidInputError(
                "", "Has a price of reinstatements, but no column 'reinstatements' that counts them."
            )
        return [{name: value for name, value in entry.items() if value is not None} for entry in found]

    def _cells(self, name: str) -> list[Cell]:
        index = self._columns[name]
        return [row[index] if index < len(row) else "" for row in self.rows.values()]

    def _numbers(self, name: str) -> list[float | None]:
        """None for an empty cell. A suffix such as % or m scales a cell."""
        cells, heading = self._cells(name), tidy(self._header[self._columns[name]])
        if name not in ("exposure", "index") and re.search(
            r"000|thousand|million|\b(k|m|mn|mio|bn)\b", heading.lower()
        ):
            raise InvalidInputError("", f"Column {listed([heading])} has a unit. Write the amounts as the losses are.")
        column = AmountColumn([_bare(cell)[0] for cell in cells], list(self.rows))
        found: list[float | None] = []
        for number, cell, value in zip(self.rows, cells, column.values(self._mark(column)).tolist(), strict=True):
            if not math.isnan(value):
                in_percent = "%" in heading and name in ("share", "reinstatement_price") and value > 1
                value = float(f"{value * 10.0 ** (_bare(cell)[1] or -2 * in_percent):.15g}")
                found.append(int(value) if name == "year" and value.is_integer() else value)
            elif name_key(cell) in _LEFT_OUT.get(name, ("",)):
                found.append(None)
            else:
                raise InvalidInputError("", f"Row {number} needs a number in column {listed([heading])}.")
        return found

    def _mark(self, column: AmountColumn) -> DecimalMark:
        mark, doubt = column.own_mark()
        if not doubt:
            return mark or "point"
        shown = marks_shown(_bare(cell)[0] for name in self._columns for cell in self._cells(name))
        if len(shown) == 1:
            return shown.pop()
        if self._decimal or self._grid.delimiter == "comma":
            return self._decimal or "point"
        raise InvalidInputError("", f"{doubt}. Set the option 'decimal' to point or comma.")


def _is_prose(row: Row) -> bool:
    filled = list(filter(None, map(tidy, row)))
    return len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0]) is not None


def _bare(cell: Cell) -> tuple[Cell, int]:
    """Without its suffix, and the power of ten that the suffix stands for."""
    found = _SUFFIX.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return (found[1], _POWERS[found[2].lower()]) if found else (cell, 0)


def _reinstatements(text: str, price: float | None, row: int) -> list[float] | None:
    """A bare number counts them, and so needs a price from a column of its own."""
    if not text or name_key(text) in _UNLIMITED:
        if price:
            raise InvalidInputError("", f"Row {row} has a price for unlimited reinstatements. Give their number.")
        return None
    if text in ("none", "nil", "0"):
        return []
    if re.fullmatch(r"\d{1,2}", text) and price is not None:
        return [price] * int(text)
    prices: list[float] = []
    for part in re.split(r"\s*(?:[;+/]|(?<=[%e]),| and )\s*", text):
        if price is not None or not (found := _REINSTATEMENT.fullmatch(part)):
            mend = f"{_AS_PRICES}, or count them there and give a column 'reinstatement price'."
            raise InvalidInputError("", f"Row {row} leaves its reinstatements in doubt. {mend}")
        prices += [float((found[2] or "0").replace(",", ".") + "e-2")] * int(found[1] or 1)
    return prices
