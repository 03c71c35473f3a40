"""Rows that sum up other rows. A claim may be labelled "Total loss" too, so the arithmetic has a say."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from quantail.files.amounts import Cell, tidy

_TOTAL = (
    r"total(?:s|e|es|en|t)?|totaal|totaux|sum|suma|summa|summe|somme|soma|gesamt\w*|insgesamt|i alt|razem|celkem"
    r"|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
)
_ALWAYS = re.compile(r"\b(?:sub[- ]?totals?|grand total|total general|total général|sous-total|zwischensumme)\b")
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b")
_ONLY_TOTAL = re.compile(rf"\W*(?:{_TOTAL})\W*")
_STATISTICS: dict[str, Callable[[NDArray[np.float64]], float]] = {
    "mean|average|avg|media|promedio|moyenne|mittelwert|durchschnitt": np.mean,
    "median|mediana": np.median,
    "max|maximum|máximo": np.max,
    "min|minimum|mínimo": np.min,
    "count|n|rows|records|anzahl|recuento": len,
    "sd|std|stdev|std dev|standard deviation": lambda values: float(np.std(values, ddof=1)) if len(values) > 1 else 0,
}
_MIGHT_SUM_UP = re.compile("tot|sum|som|gesamt|i alt|razem|celkem|yhteens|toplam|[^\0-\u036f]", re.IGNORECASE)
# With fewer rows than this above it, an amount may equal their sum by chance.
_ENOUGH_ROWS = 10


def summary_rows(values: NDArray[np.float64], labels: Sequence[Cell]) -> tuple[list[int], list[int]]:
    """The indices of the rows that sum up others, and of those that only might. NaN marks a row with no amount."""
    with np.errstate(all="ignore"):
        is_loss = ~np.isnan(values)
        statistics = _closing_statistics(values, labels, is_loss)
        is_loss[statistics] = False
        totals, doubtful = _labelled_totals(values, labels, is_loss)
        is_loss[totals] = False
        losses = np.flatnonzero(is_loss)
        for end, others in ((losses[-1], losses[:-1]), (losses[0], losses[1:])) if losses.size > 2 else ():
            if (
                (terms := np.count_nonzero(values[others])) > 1
                and values[end]
                and _agree(values[end], values[others].sum())
            ):
                stands_out = labels[end] == "" and all(labels[index] != "" for index in others[:_ENOUGH_ROWS])
                if stands_out or terms >= _ENOUGH_ROWS:
                    totals.append(int(end))
                elif end == losses[-1] and labels[end] == "" and terms > 2:
                    doubtful.append(int(end))
    return sorted(totals + statistics), [index for index in doubtful if index not in totals]


def _agree(stated: float, computed: float, tolerance: float = 1e-4) -> bool:
    return math.isclose(stated, computed, rel_tol=tolerance)


def _text(label: Cell) -> str:
    return tidy(label)[:80].casefold()


def _closing_statistics(values: NDArray[np.float64], labels: Sequence[Cell], is_loss: NDArray[np.bool_]) -> list[int]:
    """Last rows such as "Average", which hold what their label says of the rows above."""
    rows = np.flatnonzero(is_loss)
    closing = {}
    for index in rows[:-20:-1].tolist():
        text = _text(labels[index]).strip(" .:")
        statistic = next((rule for names, rule in _STATISTICS.items() if re.fullmatch(names, text)), None)
        if not (statistic or _MENTIONS_TOTAL.search(text)):
            break
        closing[index] = statistic
    body = values[rows[: rows.size - len(closing)]]
    if not body.size:
        return []
    uses = [_text(label) for label in labels[:1000]]
    return [
        index
        for index, rule in closing.items()
        if rule and uses.count(_text(labels[index])) < 2 and _agree(values[index], rule(body), 5e-3)
    ]


def _labelled_totals(
    values: NDArray[np.float64], labels: Sequence[Cell], is_loss: NDArray[np.bool_]
) -> tuple[list[int], list[int]]:
    texts = {label: _text(label) for label in set(labels) if isinstance(label, str) and _MIGHT_SUM_UP.search(label)}
    texts = {label: text for label, text in texts.items() if _MENTIONS_TOTAL.search(text) or _ALWAYS.search(text)}
    marked = [index for index, label in enumerate(labels) if label in texts and is_loss[index]] if texts else []
    if not marked:
        return [], []
    plain = is_loss.copy()
    plain[marked] = False
    running = np.cumsum(np.where(plain, values, 0))
    plain_rows = np.flatnonzero(plain)
    last = plain_rows[-1] if plain_rows.size else len(values)
    largest = values[plain].max(initial=0)

    adds_up, by_label = {}, defaultdict(list)
    for previous, index in zip([None, *marked], marked, strict=False):
        block = running[index] - (0 if previous is None else running[previous])
        adds_up[index] = any(_agree(values[index], total) for total in (block, running[index], running[-1]))
        by_label[texts[str(labels[index])]].append(index)
    totals, doubtful = [], []
    for text, indices in by_label.items():
        # A total below the table may be out of date, or cover rows that were filtered away.
        least = largest if _ONLY_TOTAL.fullmatch(text) else max(largest, 0.9 * running[-1])
        stale = len(indices) == 1 and indices[0] > last and values[indices[0]] > least
        if stale or _ALWAYS.search(text) or all(adds_up[index] for index in indices):
            totals += indices
        else:
            doubtful += indices
    return totals, sorted(doubtful)
