"""Rows that sum up other rows. A claim may be labelled "Total loss", or equal a sum by chance, so two signs must agree.

With only one sign a row is kept, and marked as doubtful.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quantail.files.amounts import Cell, tidy

Statistic = Callable[[NDArray[np.float64]], float]

_TOTAL = (
    r"total(?:s|e|es|en|t)?|totaal|totaux|sum|suma|summa|summe|somme|soma|gesamt\w*|insgesamt|i alt|razem|celkem"
    r"|all (?:claims|losses)|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
)
_ALWAYS = re.compile(r"\b(?:sub[- ]?totals?|grand total|total general|total général|sous-total|zwischensumme)\b")
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b")
_ONLY_TOTAL = re.compile(rf"\W*(?:{_TOTAL})\W*")
_MIGHT_SUM_UP = re.compile("tot|sum|som|gesamt|all |i alt|razem|celkem|yhteens|toplam|[^\0-\u036f]", re.IGNORECASE)
_STATISTICS: dict[str, Statistic] = {
    "mean|average|avg|media|promedio|moyenne|mittelwert|durchschnitt": np.mean,
    "median|mediana": np.median,
    "max|maximum|máximo|largest": np.max,
    "min|minimum|mínimo|smallest": np.min,
    r"(?:claim )?count|n|rows|records|anzahl|recuento|(?:number|no\.?) of \w+": len,
    "sd|std|stdev|std dev|standard deviation": lambda values: float(np.std(values, ddof=1)) if len(values) > 1 else 0,
}
_ALSO_NAMES = ("max", "min", "media", "n", "sd", "std", "records")  # Of a person, a state or a line of business.
_ENOUGH_AMOUNTS = 10  # An amount may equal the sum of fewer different ones by chance.
_LONGEST_FOOTER = 20
_SAMPLE_LABELS = 1_000
_EXACT, _ROUNDED = 1e-4, 5e-3


def names_a_total(label: Cell) -> bool:
    return bool(_ALWAYS.search(text := _text(label)) or _MENTIONS_TOTAL.search(text))


def _form(label: Cell) -> str:
    """What labels such as C7 and C41 have in common."""
    return re.sub(r"\d+", "0", _text(label))


class Summaries:
    """Indices of the rows that sum up others, that only might, and that lie below them. NaN marks no amount."""

    def __init__(self, values: NDArray[np.float64], labels: Sequence[Cell]) -> None:
        self._values, self._labels = values, labels
        self._is_loss = ~np.isnan(values)
        self._last_sum = -1
        self.totals: set[int] = set()
        self.doubtful: set[int] = set()
        self.below: set[int] = set()
        with np.errstate(all="ignore"):
            self._find_closing_statistics()
            self._find_labelled()
            if self._find_unlabelled():
                self._find_labelled()  # A total adds up only once the subtotals above it are gone.
            self._find_sum_at_the_foot()
            self._find_sum_at_the_head()
            self._find_chain()
            self._find_rows_below()
        self.doubtful -= self.totals

    def _mark(self, indices: Sequence[int], *, sure: bool, sums: bool = True) -> None:
        (self.totals if sure else self.doubtful).update(indices)
        if sure:
            self._is_loss[indices] = False
        if sums:
            self._last_sum = max([self._last_sum, *indices])

    @cached_property
    def _unlabelled(self) -> NDArray[np.bool_]:
        return np.array([label == "" for label in self._labels], dtype=bool)

    def _stands_out(self, index: int, others: NDArray[np.intp]) -> bool:
        return self._labels[index] == "" and not self._unlabelled[others].any()

    def _is_labelled_as_a_claim(self, index: int, others: NDArray[np.intp]) -> bool:
        forms = {_form(self._labels[other]) for other in others[-_SAMPLE_LABELS:]}
        return self._labels[index] != "" and _form(self._labels[index]) in forms

    def _holds_statistic(self, index: int, losses: NDArray[np.float64]) -> bool:
        """Whether the row holds the figure that it names, or with no label the mean or the count."""
        label, value = self._labels[index], self._values[index]
        rules: list[Statistic | None] = [np.mean, len] if label == "" else [_statistic(label)]
        return any(rule and _agree(value, rule(losses), 0 if rule is len else _ROUNDED) for rule in rules)

    def _find_closing_statistics(self) -> None:
        """Last rows such as "Average"."""
        rows, named, end = np.flatnonzero(self._is_loss), [], 0
        for index in rows[:-_LONGEST_FOOTER:-1].tolist():
            if _statistic(label := self._labels[index]):
                named.append(index)
            elif not (label == "" or names_a_total(label)):
                break
            end += 1
        if not named or end == rows.size:
            return
        losses, uses = self._values[rows[:-end]], [_text(label) for label in self._labels[:_SAMPLE_LABELS]]
        for index in named:
            text = _text(self._labels[index])
            sure = self._holds_statistic(index, losses)
            if uses.count(text) < 2 and (sure or text.strip(" .:") not in _ALSO_NAMES):
                self._mark([index], sure=sure, sums=False)

    def _find_labelled(self) -> None:
        values, labels = self._values, self._labels
        hinted = (label for label in set(labels) if isinstance(label, str) and _MIGHT_SUM_UP.search(label))
        texts = {label: _text(label) for label in hinted if names_a_total(label)}
        marked = [i for i, label in enumerate(labels) if label in texts and self._is_loss[i]] if texts else []
        if not marked:
            return
        plain = self._is_loss.copy()
        plain[marked] = False
        last = np.flatnonzero(plain)[-1] if plain.any() else len(values)
        largest, whole = values[plain].max(initial=0), values[plain].sum()
        adds_up = dict(zip(marked, _add_up(values, plain, np.array(marked), _EXACT).tolist(), strict=True))
        by_label = defaultdict(list)
        for index in marked:
            by_label[texts[str(labels[index])]].append(index)
        for text, indices in by_label.items():
            # A total below the table may be out of date, or cover rows that were filtered away.
            least = largest if _ONLY_TOTAL.fullmatch(text) else max(largest, 0.9 * whole)
            stale = len(indices) == 1 and indices[0] > last and values[indices[0]] > least
            sure = bool(stale or _ALWAYS.search(text) or all(adds_up[index] for index in indices))
            self._mark(indices, sure=sure, sums=sure)

    def _find_unlabelled(self) -> bool:
        """Where claims have labels, the rows without one may be their subtotals. Returns whether they are."""
        values, plain = self._values, self._is_loss & ~self._unlabelled
        plain[list(self.doubtful)] = False
        bare, claims = np.flatnonzero(self._is_loss & self._unlabelled), np.flatnonzero(plain)
        if not bare.size or np.count_nonzero(values[claims]) < 2:
            return False
        exact, near = (_add_up(values, plain, bare, tolerance) for tolerance in (_EXACT, _ROUNDED))
        footer = np.flatnonzero(bare > claims[-1])
        if exact.any() and footer.size < _LONGEST_FOOTER:
            for place in footer:
                exact[place] |= self._holds_statistic(bare[place], values[claims])
        covers_all = bare[-1] > claims[-1] or bare[0] < claims[0]
        # An amount that repeats the one claim beside it is no sign of a sum.
        exceeds = np.abs(values[bare]) > np.abs(values[claims[np.searchsorted(claims, bare) - 1]])
        if exact.all() and covers_all and (exceeds.any() or bare.size == 1):
            self._mark(bare.tolist(), sure=True)
            return True
        most_add_up = 2 * np.count_nonzero(near | exact) >= bare.size and (near & exceeds).any()
        stale = footer.size == bare.size < claims.size / 2 and values[bare].max() > values[claims].max()
        if most_add_up or stale:
            self._mark(bare.tolist(), sure=False, sums=False)
        return False

    def _find_sum_at_the_foot(self) -> None:
        """One of the last rows may be the sum of all that lie above some row, whatever its label."""
        rows = np.flatnonzero(self._is_loss)
        amounts = self._values[rows]
        running = np.cumsum(amounts)
        fits = [
            (abs(amounts[place] - running[end - 1]), -end, place)
            for end in range(max(2, rows.size - _LONGEST_FOOTER), rows.size)
            for place in range(end, rows.size)
            if amounts[place] and _agree(amounts[place], running[end - 1])
        ]
        for _, minus_end, place in sorted(fits)[:3]:
            index, claims, footer = int(rows[place]), rows[:-minus_end], rows[-minus_end:].tolist()
            losses = self._values[claims]
            if _rule_out_chance(losses):
                figures = [other for other in footer if other != index and self._holds_statistic(other, losses)]
                between = [other for other in footer if other < index and other not in figures]
                as_claim, stands_out = self._is_labelled_as_a_claim(index, claims), self._stands_out(index, claims)
                if between and not stands_out and (as_claim or self._labels[index] == ""):
                    continue  # Among so many pairs of a row and a sum, one agrees by chance.
                self._mark([index, *figures], sure=stands_out or (len(figures) == len(footer) - 1 and not as_claim))
                self._mark(between, sure=False, sums=False)
                return
            if footer == [index] and self._labels[index] == "" and np.count_nonzero(losses) > 2:
                self._mark([index], sure=False)

    def _find_sum_at_the_head(self) -> None:
        rows = np.flatnonzero(self._is_loss)
        if rows.size > 2 and (first := self._values[rows[0]]) and _agree(first, self._values[rows[1:]].sum()):
            index, claims = int(rows[0]), rows[1:]
            if _rule_out_chance(self._values[claims]):
                self._mark([index], sure=not self._is_labelled_as_a_claim(index, claims), sums=False)

    def _find_chain(self) -> None:
        """Subtotals that look like claims: each equals the run of amounts since the one before."""
        rows = np.flatnonzero(self._is_loss)
        amounts = self._values[rows]
        ceiling = 2 * amounts.max(initial=0) - amounts[amounts < 0].sum()
        places: list[int] = []
        run = whole = 0.0
        terms = 0
        for place, amount in enumerate(amounts.tolist()):
            is_chain = len(places) > 1  # Only then do a group of one claim and a grand total count.
            if amount and (((terms > 1 or is_chain) and _agree(amount, run)) or (is_chain and _agree(amount, whole))):
                places.append(place)
                run, terms = 0.0, 0
            elif run > ceiling:
                break
            else:
                run, whole, terms = run + amount, whole + amount, terms + (amount != 0)
        if not places:
            return
        claims = np.delete(amounts[: places[-1] + 1], places)
        reaches_the_end = len(places) > 1 and places[-1] == rows.size - 1 and np.unique(claims).size > 3
        if reaches_the_end or _rule_out_chance(claims):
            self._mark(rows[places].tolist(), sure=False)

    def _find_rows_below(self) -> None:
        """What follows the last sum is seldom a claim, unless sums stand above their claims."""
        rows = np.flatnonzero(self._is_loss)
        above, below = rows[rows < self._last_sum], rows[rows > self._last_sum].tolist()
        if not above.size or (min(self.totals, default=above[0]) < above[0] and len(self.totals) > 1):
            return
        if self._last_sum in self.totals and len(below) < _LONGEST_FOOTER:
            figures = [index for index in below if self._holds_statistic(index, self._values[above])]
            self._mark(figures, sure=True, sums=False)
        self.below = set(below) - self.totals - self.doubtful


def _agree(stated: float, computed: float, tolerance: float = _EXACT) -> bool:
    return math.isclose(stated, computed, rel_tol=tolerance)


def _text(label: Cell) -> str:
    return tidy(label)[:80].casefold()


def _statistic(label: Cell) -> Statistic | None:
    text = re.sub(r"(?<!of) (?:claim|loss|amount|cost)(?: size| amount)?$", "", _text(label).strip(" .:"))
    return next((rule for names, rule in _STATISTICS.items() if re.fullmatch(names, text)), None)


def _rule_out_chance(losses: NDArray[np.float64]) -> bool:
    return len(set(losses.tolist()) - {0}) >= _ENOUGH_AMOUNTS


def _add_up(
    values: NDArray[np.float64], plain: NDArray[np.bool_], marked: NDArray[np.intp], tolerance: float
) -> NDArray[np.bool_]:
    """Whether each marked row is the sum of the plain rows just above it, just below it, so far, or in all."""
    running = np.cumsum(np.where(plain, values, 0))
    stated, so_far, whole = values[marked], running[marked], running[-1]

    def equals(sums: NDArray[np.float64]) -> NDArray[np.bool_]:
        return np.abs(stated - sums) <= tolerance * np.abs(stated)

    above, below = equals(np.diff(so_far, prepend=0)), equals(np.diff(so_far, append=whole))
    # A total that follows a subtotal at once covers the rows since the last that did so.
    is_outer = np.diff(np.cumsum(plain)[marked], prepend=-1) == 0
    outer = np.zeros_like(stated)
    outer[is_outer] = np.diff(so_far[is_outer], prepend=0)
    heads_the_table = not plain[: marked[0]].any()
    return above | (below & heads_the_table) | equals(outer) | equals(so_far) | equals(whole)
