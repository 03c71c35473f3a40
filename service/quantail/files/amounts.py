"""Amounts as people write them: 1,234.50 and 1.234,50 and (1 234,50 €)."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError
from quantail.file_options import DecimalMark

Cell = str | float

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
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) ?--?|--? ?({_CURRENCY})")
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


def read_alone(cell: Cell, decimal: DecimalMark | None) -> float:
    """A count or the end of a band, or NaN. Those are round, so 1.000 is a thousand unless `decimal` says otherwise."""
    if not isinstance(cell, str):
        return cell
    marks = _marks_that_read(number := _undress(cell)[0])
    if not marks:
        return math.nan
    mark = marks[0] if len(marks) == 1 else decimal or ("comma" if "." in number else "point")
    return float(number.translate(_TO_PYTHON[mark]))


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
    if zero := _ACCOUNTING_ZERO.fullmatch(text):
        return "0", (zero[1] or zero[2]).strip(".").upper()
    if not (parts := _DRESSED.fullmatch(text)):
        return "", ""
    sign = _SIGNS.get("".join(parts.group("before", "between", "after", "end")).replace(" ", ""))
    if sign is None:
        return "", ""
    return sign + parts["digits"], (parts["prefix"] or parts["suffix"] or "").strip(". ").upper()


def _joined_if_bare(cells: Sequence[Cell]) -> str:
    """Most large files have nothing but digits and a mark in a cell. Those are read in bulk, five times as fast."""
    if set(map(type, cells)) != {str}:
        return ""
    text = ";".join(map(str, cells))
    is_bare = text.count(";") < len(cells) and re.fullmatch(r"[0-9.,;]*", text)
    return text if is_bare and max(map(len, map(str, cells))) < 300 else ""


class AmountColumn:
    """The cells of one column, all of which must use one decimal mark, but for those in the rows that are `ignored`."""

    def __init__(self, cells: Sequence[Cell], rows: Sequence[int], ignored: Collection[int] = ()) -> None:
        self._rows, self._ignored = rows, ignored
        self._numbers = list(cells)
        self.currencies: set[str] = set()
        self._bare = _joined_if_bare(cells)
        for index, cell in enumerate(() if self._bare else cells):
            if isinstance(cell, str) and not (len(cell) < _LONGEST_AMOUNT and _is_bare(cell)):
                self._numbers[index], currency = _undress(cell)
                self.currencies.add(currency)
        self.currencies.discard("")

    def own_mark(self) -> tuple[DecimalMark | None, str]:
        """The mark that the column itself shows. Failing that, the first cell that needs one, as a sentence."""
        doubt = ""
        for row, number in zip(self._rows, self._numbers, strict=True):
            if isinstance(number, str) and ("." in number or "," in number) and row not in self._ignored:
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
        if self._bare and ("," if mark == "point" else ".") not in self._bare:
            with suppress(ValueError):
                return np.array(list(map(float, self._bare.replace(",", ".").split(";"))))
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
            number = str(self._numbers[index])
            if _marks_that_read(number) == [_OTHER[mark]] and self._rows[index] not in self._ignored:
                raise InvalidInputError(
                    "decimal",
                    f"In row {self._rows[index]}, {number[:40]} needs a decimal {_OTHER[mark]}, but the column is read "
                    f"with a decimal {mark}. Write all its amounts in one way, and check the option 'decimal'.",
                )
        values[unread] = math.nan
        return values
