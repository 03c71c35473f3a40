"""Amounts as people write them: 1,234.50 and 1.234,50 and (1 234,50 €)."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError

Cell = str | float
DecimalMark = Literal["point", "comma"]

_CODES = (
    "AED ARS AUD BGN BOB BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MAD MXN MYR "
    "NGN NOK NZD PEN PHP PKR PLN RMB RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD UYU VND ZAR"
)
_WORDS = "euros? dkr nkr skr kr zł kč ft lei s?fr rs rp rm tl bs s/ руб грн лв 円 元 원"  # noqa: RUF001
_CURRENCY = rf"(?i:[a-z]{{0,3}}\$|[¢-¥\u20a0-\u20c0฿]|(?:{'|'.join((_CODES + ' ' + _WORDS).split())})\.?)"
_DRESSED = re.compile(
    rf"(?P<before>[-+( ]*)(?P<prefix>{_CURRENCY}|R )?(?P<between>[-+( ]*)"
    rf"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][-+]?\d+)?)"
    rf"(?P<after>[-) ]*)(?P<suffix>{_CURRENCY})?(?P<end>[-) ]*)"
)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u2018\u2019\u02bc", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\xad", "")
)
_MISSING = frozenset({"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"})
_LONGEST_AMOUNT = 400


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"-?(?:(?:\d+|{thousands}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_OTHER: dict[DecimalMark, DecimalMark] = {"point": "comma", "comma": "point"}
_around_digits = re.compile(r"(\D*)([0-9][0-9.,' \xa0\u202f]*(?<=[0-9]))(\D*)").fullmatch
_is_bare = re.compile(r"[0-9.,]*").fullmatch


def tidy(cell: Cell) -> str:
    """A cell as text, without the invisible characters and odd spaces that copying leaves in it."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return " ".join(cell.split())


def is_missing(cell: Cell) -> bool:
    return tidy(cell).lower() in _MISSING


def is_amount(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_marks_that_read(_undress(cell)[0])) if isinstance(cell, str) else math.isfinite(cell)


def is_annotated_amount(cell: Cell) -> bool:
    """Whether the cell is an amount but for a footnote mark."""
    text = str(cell).strip()[: _LONGEST_AMOUNT + 2]
    bare = "".join(character for character in text if not _is_raised(character)).rstrip("*†‡⁽⁾")
    return bare != text and is_amount(bare)


def _is_raised(character: str) -> bool:
    """Superscripts, circled numbers and the like, which `tidy` would turn into plain digits."""
    return unicodedata.category(character) == "No"


def marks_shown(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks that some cell cannot be read without."""
    readings = (_marks_that_read(_undress(cell)[0]) for cell in cells if isinstance(cell, str))
    return {marks[0] for marks in readings if len(marks) == 1}


def _marks_that_read(number: str) -> list[DecimalMark]:
    return [mark for mark in _OTHER if _PATTERNS[mark].fullmatch(number)]


def _undress(cell: str) -> tuple[str, str]:
    """The signed digits of a cell with their separators, or "" if it is no amount; and its currency."""
    if len(cell) > _LONGEST_AMOUNT:
        return "", ""
    if _is_bare(cell):
        return cell, ""
    if parts := _around_digits(cell):
        # A column has few ways to dress its amounts, so each is worked out once, around a stand-in digit.
        one, currency = _undress_slowly(f"{parts[1]}1{parts[3]}")
        if one in ("1", "-1"):
            return one[:-1] + (parts[2] if parts[2].isascii() else tidy(parts[2])), currency
    return _undress_slowly(cell)


@lru_cache(maxsize=256)
def _undress_slowly(cell: str) -> tuple[str, str]:
    if not cell.isascii() and any(map(_is_raised, cell)):  # A footnote or a power: 10³ is neither 103 nor 10.
        return "", ""
    # A spreadsheet is told that digits are text by '123 or ="123". Whole amounts may end in a dash, as 123,- does.
    text = re.sub(r"(?<=\d)[.,]--?(?=$| )", "", tidy(cell).removeprefix("=").strip("'\""))
    if not (parts := _DRESSED.fullmatch(text)):
        return "", ""
    sign = _SIGNS.get("".join(parts.group("before", "between", "after", "end")).replace(" ", ""))
    if sign is None:
        return "", ""
    return sign + parts["digits"], (parts["prefix"] or parts["suffix"] or "").strip(". ").upper()


class AmountColumn:
    """The cells of one column, all of which must use one decimal mark."""

    def __init__(self, cells: Sequence[Cell], rows: Sequence[int]) -> None:
        self._rows = rows
        self._numbers = list(cells)
        self.currencies: set[str] = set()
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and not (len(cell) < _LONGEST_AMOUNT and _is_bare(cell)):
                self._numbers[index], currency = _undress(cell)
                self.currencies.add(currency)
        self.currencies.discard("")

    def own_mark(self) -> tuple[DecimalMark | None, str]:
        """The mark that the column itself shows. Failing that, the first cell that needs one, as a sentence."""
        doubt = ""
        for row, number in zip(self._rows, self._numbers, strict=True):
            if isinstance(number, str) and ("." in number or "," in number):
                marks = _marks_that_read(number)
                if len(marks) == 1:
                    return marks[0], ""
                if marks and not doubt:
                    if "," in number and self.currencies and self.currencies <= set("$£¥"):
                        return "point", ""
                    doubt = f"In row {row}, {number} could have a decimal mark or a thousands separator"
        return None, doubt

    def values(self, mark: DecimalMark) -> NDArray[np.float64]:
        """The amounts, with NaN for each cell that is not one."""
        reads, to_python = _PATTERNS[mark].fullmatch, _TO_PYTHON[mark]
        values = np.array(
            [
                (float(number.translate(to_python)) if reads(number) else math.nan)
                if isinstance(number, str)
                else number
                for number in self._numbers
            ]
        )
        unread = np.flatnonzero(~np.isfinite(values))
        for index in unread.tolist():
            if _marks_that_read(number := str(self._numbers[index])) == [_OTHER[mark]]:
                raise InvalidInputError(
                    "decimal",
                    f"In row {self._rows[index]}, {number[:40]} needs a decimal {_OTHER[mark]}, but the column is read "
                    f"with a decimal {mark}. Write all its amounts in one way, and check the option 'decimal'.",
                )
        values[unread] = math.nan
        return values
