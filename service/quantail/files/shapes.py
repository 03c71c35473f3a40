"""What the cells beside an amount look like. Claims look alike; a total lacks a claim's number, or has words there."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quantail.files.amounts import Cell, is_amount, tidy
from quantail.files.cells import Row
from quantail.files.table import Table
from quantail.files.words import heads_losses, heads_other_figures, may_name_a_total, names_a_total
from quantail.numerics.special import Mask

# A cell's form is the set of these that it holds. A space counts only beside both letters and digits, as in "3 claims".
_LETTER, _DIGIT, _SPACE = 1, 2, 4
_PHRASE = _LETTER | _DIGIT | _SPACE
_OF_BYTE = np.array(
    [_DIGIT * chr(b).isdecimal() + _LETTER * (b > 127 or chr(b).isalpha()) + _SPACE * (b == 32) for b in range(256)],
    dtype=np.uint8,
)
_MOST_COLUMNS = 16
_NEARLY_ALL = 0.9


class Shapes:
    """The forms of the cells in each row, and the words of those that name a total. Rows are added in batches."""

    def __init__(self, table: Table, position: int) -> None:
        others = [index for index in range(table.width) if index != position]
        # Other amounts say nothing: a total has them too, and a claim may lack them.
        self._columns = [index for index in others if not _holds_figures(table, index)][:_MOST_COLUMNS]
        self._figures = [index for index in others if index not in self._columns and abs(index - position) < 3]
        # Only a column whose values differ, such as claim numbers or dates, can vouch for a claim.
        self._is_key = np.array([_mostly_differ(table.cells(index)) for index in self._columns], dtype=bool)
        self._forms = [np.empty((0, len(self._columns)), dtype=np.uint8)]
        self._count = 0
        self.words: dict[int, str] = {}

    def add(self, rows: Sequence[Row]) -> None:
        forms = np.empty((len(rows), len(self._columns)), dtype=np.uint8)
        for place, index in enumerate(self._columns if rows else ()):
            cells = [str(row[index]).strip() for row in rows]
            text = "\0".join(cells)
            if text.count("\0") >= len(cells):
                text = "\0".join(cell.replace("\0", "") for cell in cells)
            forms[:, place] = _forms(text)
            self._note_words(cells, text)
        for index in self._figures:
            cells = [cell if isinstance(cell := row[index], str) else "" for row in rows]
            self._note_words(cells, "".join(cells))
        self._forms.append(forms)
        self._count += len(rows)

    def _note_words(self, cells: list[str], text: str) -> None:
        if may_name_a_total(text):
            named = {cell: re.sub(r"\d+", "0", tidy(cell).casefold()) for cell in set(cells) if names_a_total(cell)}
            for index, cell in enumerate(cells if named else (), start=self._count):
                if cell in named:
                    self.words.setdefault(index, named[cell])

    def is_heading(self, index: int, claims: Mask) -> bool:
        """Whether a row has words in the columns where the claims have numbers or dates."""
        forms = self._all()
        numbered = [_usual(column[claims], _NEARLY_ALL) & _DIGIT != 0 for column in forms.T]
        own = forms[index, numbered]
        return bool((own == _LETTER).any() and not (own & _DIGIT).any())

    def _all(self) -> NDArray[np.uint8]:
        if len(self._forms) > 1:
            self._forms = [np.concatenate(self._forms)]
        return self._forms[0]

    def against(self, model: Mask, share: float = _NEARLY_ALL) -> "Likeness":
        """Every row beside those of `model`, in the columns where this share of those have one form."""
        forms = self._all()
        usual = np.array([_usual(column[model], share) for column in forms.T], dtype=np.uint8)
        steady = usual != 0
        return Likeness(forms[:, steady], usual[steady], self._is_key[steady])


class Likeness:
    """`flaws` has a bit for each column in which a row is unlike the others."""

    def __init__(self, forms: NDArray[np.uint8], usual: NDArray[np.uint8], is_key: Mask) -> None:
        has_digits = usual & _DIGIT != 0
        lacks = forms & np.where(has_digits, _DIGIT, _LETTER).astype(np.uint8) == 0
        differs = lacks | (has_digits & (usual != _PHRASE) & (forms == _PHRASE))
        self.flaws: NDArray[np.int64] = differs @ (1 << np.arange(usual.size))
        keys = is_key & has_digits
        self.has_words: Mask = (differs & (forms != 0))[:, keys].any(axis=1)
        # It has all the numbers and dates that a claim has, and little else is amiss.
        self.identified: Mask = keys.any() & ~differs[:, keys].any(axis=1)
        self.stands_out: Mask = (self.flaws != 0) & (2 * differs.sum(axis=1) >= usual.size)
        if keys.any():
            self.stands_out = differs[:, keys].all(axis=1) | (self.stands_out & ~self.identified)


def _forms(text: str) -> NDArray[np.uint8]:
    """The form of each of the cells that NUL parts. A loop over cells would take ten times as long."""
    codes = np.frombuffer(f"\0{text}".encode(errors="replace"), dtype=np.uint8)
    forms = np.bitwise_or.reduceat(_OF_BYTE[codes], np.flatnonzero(codes == 0))
    return np.where(forms == _PHRASE, forms, forms & (_LETTER | _DIGIT))


def _usual(forms: NDArray[np.uint8], share: float) -> int:
    """The form that stands for this share of a column, or 0. Digits come first: a pivot may have few claims."""
    counts = np.bincount(forms, minlength=_PHRASE + 1)
    with_digits = [_DIGIT, _DIGIT | _LETTER, _PHRASE]
    if counts[with_digits].sum() >= max(share * forms.size, 1):
        return _PHRASE if counts[_PHRASE] > counts[with_digits].sum() / 2 else _DIGIT
    return _LETTER if counts[[_LETTER, _DIGIT | _LETTER, _PHRASE]].sum() > max(share, 0.5) * forms.size else 0


def _holds_figures(table: Table, index: int) -> bool:
    """Numbers that come first, or that all have one length, more likely name the claims."""
    if index not in table.numeric or table.labels_rows(index):
        return False
    texts, heading = [tidy(cell) for cell in table.cells(index) if is_amount(cell)], table.full_name(index)
    if heads_losses(heading) or heads_other_figures(heading) or not all(map(str.isdecimal, texts)):
        return True
    is_first = not any(cell != "" for row in table.body[:10] for cell in row[:index])
    return not (is_first or (len(texts[0]) > 4 and len(set(map(len, texts))) == 1))


def _mostly_differ(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if re.search(r"\d", str(cell))]
    return len(set(filled)) > 0.7 * len(filled)
