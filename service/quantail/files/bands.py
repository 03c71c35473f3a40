"""A table of bands, such as "1,000 - 5,000" beside a number of claims.

Bands are told by arithmetic: each begins where the one before it ends. That also says which way an open band faces,
whatever words stand in it.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Annotated

import numpy as np

from quantail.errors import InvalidInputError
from quantail.file_options import DecimalMark, LossOptions
from quantail.files.account import BLANK, HEADING, NO_BAND, TITLE, TOTAL, UNWANTED, Account, rows_named
from quantail.files.amounts import Cell, is_amount, read_alone, tidy
from quantail.files.cells import Row
from quantail.files.headers import is_year
from quantail.files.overrides import Overrides
from quantail.files.sums import last_digits
from quantail.files.table import Table
from quantail.files.words import heads_counts, heads_losses, heads_other_bands, heads_other_figures, names_a_total
from quantail.notices import Notice

Ends = tuple[float, ...]  # The one or two numbers in a band's cells.

_NUMBER = re.compile(
    r"(\d+(?:[.,']\d+| \d{3}(?!\d))*)(?: ?(k|thousand|tsd|m|mn|mm|mio|million|millions|bn)(?![^\W\d]))?", re.IGNORECASE
)
_SCALES = {"k": 1e3, "t": 1e3, "m": 1e6, "b": 1e9}
_UP_TO = re.compile(r"[<≤]|\b(?:up ?to|upper|under|below|less|bis|unter|hasta|menos|moins|jusqu)", re.IGNORECASE)
_FROM = re.compile(r"[>≥+]|\b(?:over|above|more|from|lower|ab|über|más|desde|plus)\b", re.IGNORECASE)
_MOST_COLUMNS = 30
_FIRST_ROWS = 8  # Enough to tell that a column has no bands.


@dataclass(frozen=True)
class Band:
    """The number of losses in (lower, upper]. It unpacks to those three, as a fit's `groups` do."""

    lower: float
    upper: Annotated[float | None, "Null if the band is open."]
    count: float

    def __iter__(self) -> Iterator[float | None]:
        return iter((self.lower, self.upper, self.count))


@dataclass(frozen=True)
class BandTable:
    """`edges` has the band of each row that has one, and `columns` are where they stand."""

    columns: tuple[int, ...]
    edges: dict[int, tuple[float, float]]
    is_one_sided: bool


def read_bands(
    table: Table, options: LossOptions, overrides: Overrides
) -> tuple[tuple[Band, ...], int, Account] | None:
    """The bands, the column of their counts and the account of the rows; or None if the table lists single losses."""
    if not 1 < table.width <= _MOST_COLUMNS or not (rows := table.short_body()):
        return None
    cells = {index: [row[index] for row in rows.values()] for index in overrides.conditions}
    wanted = overrides.wanted(cells, len(rows))
    chosen = {number: row for (number, row), keep in zip(rows.items(), wanted, strict=True) if keep}
    found = _find(table, chosen, options.decimal)
    if not found or (position := _count_column(table, found, rows, options)) is None:
        return None
    for option in ("truncation_column", "censored_column", "limit_column", "blocks_column"):
        if getattr(options, option, None):
            raise InvalidInputError(option, "Does not go with a table of bands. Leave it out.")
    account = _account(table, rows, chosen, found, position, options.decimal)
    if strays := sorted(overrides.keep - found.edges.keys()):
        raise InvalidInputError("keep_rows", f"There is no band to keep in {rows_named(strays)}. Correct it.")
    overrides.overrule(account)
    used = account.used()
    counts = dict(zip(account.numbers[used].tolist(), account.amounts[used].tolist(), strict=True))
    if wrong := [number for number, count in counts.items() if not count >= 0]:
        message = f"Column {table.listed([position])} needs a count for each band. Mend {rows_named(wrong)}."
        raise InvalidInputError("column", message)
    edges = [found.edges[number] for number in counts]
    bands = tuple(
        Band(low, high if high < math.inf else None, n) for (low, high), n in zip(edges, counts.values(), strict=True)
    )
    if not bands:
        raise InvalidInputError("skip_rows", "No band is left. Skip fewer rows.")
    empty = [number for number in counts if not tidy(rows[number][position])]
    account.assume("The count is empty in {}, and is read there as 0. Fill in any other value.", empty)
    account.warnings += _notices(table, found, position, bands)
    return bands, position, account


def _find(table: Table, rows: Mapping[int, Row], decimal: DecimalMark | None) -> BandTable | None:
    """Bands in one column, in two, or in two with a dash between them."""
    head = dict(islice(rows.items(), _FIRST_ROWS))
    firsts = range(table.width)
    trials = [((first,), "") for first in firsts] + [(pair, table.name(pair[0])) for pair in pairwise(firsts)]
    trials += [((first, first + 2), "") for first in firsts[:-2] if first + 1 not in table.numeric]
    if any(heads_counts(table.name(index)) for index in table.numeric if index):
        trials += [((first,), table.name(first)) for first in firsts]  # A heading such as "Up to" speaks for its cells.
    for columns, heading in trials:
        if set(table.numeric) <= set(columns):
            continue  # No column is left for the counts.
        if _bands_in(columns, heading, head, decimal) and (found := _bands_in(columns, heading, rows, decimal)):
            return found
    return None


def _bands_in(
    columns: tuple[int, ...], heading: str, rows: Mapping[int, Row], decimal: DecimalMark | None
) -> BandTable | None:
    texts = {number: " ; ".join(tidy(row[index]) for index in columns) for number, row in rows.items()}
    ends = {n: found for n, text in texts.items() if not names_a_total(text) and (found := _ends(text, decimal))}
    # A note below the table, such as "Valued at 2023", has no count.
    while ends and not any(is_amount(c) for i, c in enumerate(rows[max(ends)]) if i not in columns) and _is_note(ends):
        ends.popitem()
    if len(ends) < max(2, len(rows) / 3) or all(is_year(end) for each in ends.values() for end in each):
        return None
    if len(columns) > 1 and not _FROM.search(heading) and all(each[-1] - each[0] <= 1 for each in ends.values()):
        return None  # Two columns that number the rows, from 0 and from 1.
    label = heading if len(columns) == 1 else ""
    for order in (list(ends), list(ends)[::-1]):
        if edges := _edges([ends[number] for number in order], [f"{label} {texts[number]}" for number in order]):
            return BandTable(columns, dict(zip(order, edges, strict=True)), max(map(len, ends.values())) == 1)
    return None


def _is_note(ends: Mapping[int, Ends]) -> bool:
    """Whether the last row does not begin where the one before it ends."""
    *others, last = ends.values()
    return not others or not 0 <= last[0] - others[-1][-1] <= 1


def _ends(text: str, decimal: DecimalMark | None) -> Ends:
    found = _NUMBER.findall(text[:200])
    if len(found) > 2:
        return ()
    numbers = [read_alone(digits, decimal) for digits, _ in found]
    scales = [_SCALES[word[0].lower()] if word else 1 for _, word in found]
    if len(found) == 2 and scales[0] == 1 and ";" not in text and numbers[0] < numbers[1]:
        scales[0] = scales[1]  # As in "5-10k".
    ends = tuple(round(number * scale, 9) for number, scale in zip(numbers, scales, strict=True))
    return ends if all(map(math.isfinite, ends)) else ()


def _edges(ends: list[Ends], texts: list[str]) -> list[tuple[float, float]]:
    """The bands, if these are bands in rising order. Otherwise none."""
    if all(len(each) == 1 for each in ends):
        return _one_sided([each[0] for each in ends], texts)
    if len(ends[0]) == 1:
        ends = [(0.0, ends[0][0]), *ends[1:]]
    if len(ends[-1]) == 1:
        ends = [*ends[:-1], (ends[-1][0], math.inf)]
    if any(len(each) == 1 or each[0] > each[1] or (each[0] == each[1] != 0) for each in ends):
        return []
    lows, highs = [each[0] for each in ends], [each[1] for each in ends]
    gaps = [round(low - high, 9) for high, low in zip(highs, lows[1:], strict=False)]
    meets = [gap in (0, 0.01, 1) for gap in gaps]
    if (
        min(gaps) < 0
        or 2 * sum(meets) < len(gaps) + (";" in texts[0])
        or (len(ends) == 2 and ";" in texts[0] and lows[0] > 1)
    ):
        return []
    for place, gap in enumerate(gaps):
        if gap and meets[place]:  # Both 999 to 1,000 and 1,000 to 1,001 mean an edge at the round number.
            pair = np.array([highs[place], lows[place + 1]])
            highs[place] = lows[place + 1] = float(pair[np.argmax(last_digits(pair)) if pair[0] else 0])
    if meets[0] and lows[0] == gaps[0]:  # In that style, 1 to 1,000 begins at 0.
        lows[0] = 0.0
    return list(zip(lows, highs, strict=True))


def _one_sided(ends: list[float], texts: list[str]) -> list[tuple[float, float]]:
    """Bands such as "up to 1,000", "up to 5,000" and "over 5,000"."""
    closes = len(ends) > 2 and ends[-1] == ends[-2] and _FROM.search(texts[-1]) and not _FROM.search(texts[-2])
    if closes or (all(map(_UP_TO.search, texts[:-1])) and (_UP_TO.search(texts[-1]) or ends[-1] == ends[-2])):
        edges = [0.0, *ends[:-1], math.inf if ends[-1] == ends[-2] else ends[-1]]
    elif all(map(_FROM.search, texts[1:])) and (_FROM.search(texts[0]) or ends[0] == ends[1]):
        edges = [0.0 if ends[0] == ends[1] else ends[0], *ends[1:], math.inf]
    else:
        return []
    return list(pairwise(edges)) if all(low < high for low, high in pairwise(edges)) else []


def _count(cell: Cell, decimal: DecimalMark | None) -> float:
    return 0.0 if tidy(cell) in ("", "-") else read_alone(cell, decimal)


def _count_column(table: Table, found: BandTable, rows: Mapping[int, Row], options: LossOptions) -> int | None:
    """None if the user names a column of amounts, or if the bands are of something else, such as ages."""
    option = "weights_column" if options.weights_column else "column"
    if name := getattr(options, option):
        index = table.index_of(name, option)
        heading = table.full_name(index)
        if option == "column" and index in found.columns and index in table.numeric:
            return None
        if index not in found.columns:
            return None if option == "column" and heads_losses(heading) and not heads_counts(heading) else index
    others = [index for index in table.numeric if index not in found.columns]
    if not others or any(heads_other_bands(table.name(index)) for index in found.columns):
        return None
    counts = {index: [_count(rows[number][index], options.decimal) for number in found.edges] for index in others}
    whole = [index for index in others if all(count % 1 == 0 for count in counts[index] if not math.isnan(count))]
    headed = [index for index in others if heads_counts(table.full_name(index))]
    plain = [i for i in whole if not (heads_losses(table.full_name(i)) or heads_other_figures(table.full_name(i)))]
    likely = headed or plain
    # Beside the counts may stand their running sum, or the amount of the losses in each band.
    likely = [i for i in likely if not any(_derives(counts[i], counts[j], found) for j in likely if j != i)]
    if len(likely) == 1:
        return likely[0]
    message = f"The table has bands in {table.listed(found.columns)}, and needs the number of losses in each."
    mend = f"Name the one of {table.listed(others)} that counts them with the option 'weights_column'."
    mend += " If the table lists single losses, name their column with the option 'column'."
    raise InvalidInputError("weights_column", f"{message} {mend}", table.candidates(others))


def _derives(values: Sequence[float], counts: Sequence[float], found: BandTable) -> bool:
    bands = zip(values, counts, found.edges.values(), strict=True)
    is_amounts = all(
        count * low <= value <= count * high if count else not value for value, count, (low, high) in bands
    )
    return is_amounts or np.array_equal(values, np.cumsum(counts))


def _account(
    table: Table,
    rows: Mapping[int, Row],
    chosen: Mapping[int, Row],
    found: BandTable,
    position: int,
    decimal: DecimalMark | None,
) -> Account:
    counts = {number: _count(row[position], decimal) for number, row in rows.items()}
    whole = sum(counts[number] for number in found.edges)
    reasons = {}
    for number in range(1, max(rows) + 1):
        if number in chosen and number not in found.edges:
            reasons[number] = TOTAL if math.isclose(counts[number], whole) else NO_BAND
        elif number in rows and number not in chosen:
            reasons[number] = UNWANTED
        elif number not in rows and number != table.header_row:
            reasons[number] = (
                TITLE if number < table.header_row else HEADING if number <= table.last_header_row else BLANK
            )
    for number, (low, high) in found.edges.items():
        if low == high:
            reasons[number] = NO_BAND
    return Account(np.array(list(counts), dtype=np.int64), np.array(list(counts.values())), reasons)


def _notices(table: Table, found: BandTable, position: int, bands: Sequence[Band]) -> Iterator[Notice]:
    message = f"The table is read as bands of losses in {table.listed(found.columns)}"
    message += f", with their numbers in {table.listed([position])}."
    yield Notice("assumption", f"{message} If it lists single losses, name their column with the option 'column'.")
    rising = sorted(bands, key=lambda band: band.lower)
    if rising[0].lower > 1:
        message = f"The first band begins at {rising[0].lower:,g}."
        yield Notice("assumption", f"{message} If smaller losses were not recorded, give that as the 'truncation'.")
    steps = np.diff([band.count for band in rising])
    # Bands with one end, as "over 1,000" is, often count all that lie beyond it.
    if steps.size > 1 and ((steps >= 0).all() or (found.is_one_sided and (steps <= 0).all())):
        yield Notice("assumption", "The counts may be cumulative. They are read as those of each band alone.")
