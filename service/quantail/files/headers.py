"""Where a table's header is, and which rows beside it belong to it."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_low

from quantail.files.amounts import Cell, is_amount, is_annotated_amount, is_missing, tidy
from quantail.files.cells import Row, name_key
from quantail.files.words import heads_losses

_USUAL_NAME = re.compile(
    r"(claim|loss|paid|incurred)?(loss|claim|amount|size|cost|value|severity|paid|incurred)(e?s)?(\(.*\))?"
    r"|(importe|monto|perdida|siniestro|coste|valor|montant|sinistre|schaden|betrag|importo|bedrag|skade)s?(\(.*\))?"
)
_USUAL_LABEL = re.compile(
    r"(claim|loss|policy)?(claim|policy|id|no\.|nr\.?|number|ref|reference|name|line|year|date|type|kind)s?"
    r"|siniestros?|ramo|ano|fecha|sinistre|annee|jahr|datum"
)
_LONGEST_PREAMBLE = 50


def position_of(name: str) -> int:
    return int(name) if re.fullmatch(r" *[0-9]{1,9} *", name) else 0


def holds_amounts(cells: Iterable[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 4 * sum(map(is_amount, filled)) >= max(len(filled), 1)


def counts_rows(cells: Sequence[Cell]) -> bool:
    """Whether the cells number their rows."""
    texts = [tidy(cell) for cell in cells]
    return len(texts) > 1 and any(texts == [str(first + step) for step in range(len(texts))] for first in (0, 1))


def _filled(row: Row) -> int:
    return sum(not is_missing(cell) for cell in row)


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"19[89]\d|20[0-4]\d", tidy(cell)))


def has_digit(cell: Cell) -> bool:
    return bool(re.search(r"\d", tidy(cell)))


def _table_rows(sample: dict[int, Row]) -> dict[int, Row]:
    return {number: row for number, row in sample.items() if len(row) > 1 and any(map(is_amount, row))}


def heads_labels(first: Row, others: Sequence[Row], index: int) -> bool:
    """Whether the first row has a word such as "claim" where no row has but another header."""
    key = name_key(first[index])
    alike = (row for row in others if index < len(row) and name_key(row[index]) == key)
    return bool(_USUAL_LABEL.fullmatch(key)) and all(row == first or any(map(is_year, row)) for row in alike)


def header_row_with_numbers(sample: dict[int, Row]) -> int:
    """The first row with numbers if it is a header such as `claim,2024`, or else 0."""
    rows = _table_rows(sample)
    return min(rows) if _opens_with_headings(list(rows.values())[:_LONGEST_PREAMBLE]) else 0


def _opens_with_headings(rows: Sequence[Row]) -> bool:
    if len(rows) < 2:
        return False
    first, *others = rows
    if heads_labels(first, others, 0):
        return True
    if not all(is_year(cell) for cell in first if is_amount(cell)):
        return False
    if has_digit(first[0]):
        return False
    return all(has_digit(row[0]) for row in others[:5]) or (not tidy(first[0]) and all(row[0] for row in others[:2]))


def header_row(sample: dict[int, Row], column: str | None) -> int:
    """The number of the row that names the columns, or 0 if none does."""
    if not sample:
        return 0
    top = dict(list(sample.items())[:_LONGEST_PREAMBLE])
    width = max(map(len, sample.values()))
    numeric = [i for i in range(width) if holds_amounts(_column(sample.values(), i))]
    with_amounts = [number for number, row in sample.items() if any(is_amount(row[i]) for i in numeric if i < len(row))]
    usual_fill = median_low([_filled(sample[number]) for number in with_amounts] or [1])
    first_data = next((number for number in with_amounts if _filled(sample[number]) >= usual_fill), max(sample) + 1)

    if column and name_key(column) and not 0 < position_of(column) <= width:
        key, is_letter = name_key(column), len(column) == 1
        if named := [
            number
            for number, row in top.items()
            if key in map(name_key, row) and not (is_letter and number in with_amounts)
        ]:
            # A title may say the same as the heading below it.
            return max(named, key=lambda number: (min(_filled(top[number]), usual_fill), -number))

    candidates = [
        number
        for number, row in top.items()
        if number not in with_amounts
        and any(not is_missing(row[i]) for i in numeric or range(width) if i < len(row))
        and not any(is_annotated_amount(row[i]) for i in numeric if i < len(row))
        and not (len(row) < usual_fill - 1 and number < first_data - 1)
    ]
    # Text below the first amounts is a header only if they stand apart as a preamble, or it reads like one.
    is_usual = {number: any(_USUAL_NAME.fullmatch(name_key(cell)) for cell in top[number]) for number in candidates}
    above = [number for number in candidates if number < first_data]
    if not any(_filled(top[number]) >= usual_fill for number in above):
        preamble = [number for number in candidates if first_data < number and _filled(top[number]) >= usual_fill]
        for number in preamble[:1]:
            amounts_above = sum(other < number for other in with_amounts)
            apart = usual_fill > 1 and number - 1 not in sample
            if (is_usual[number] or apart) and amounts_above < min(10, len(with_amounts) / 2):
                return number
    # Of full rows the first is the header, and the next gives units. In one column, the first is a title.
    order = 1 if usual_fill == 1 else -1
    return max(above, key=lambda number: (_filled(top[number]), is_usual[number], order * number), default=0)


def header_below_a_summary(sample: dict[int, Row], first: int, column: str | None) -> int:
    """A longer table of losses may follow a summary of it, after a blank row. Its header's row, or else `first`."""
    numbers = [number for number in sample if number > first]
    names = {name_key(cell) for cell in sample[first]}
    for above, number in enumerate(numbers[:_LONGEST_PREAMBLE]):
        row = sample[number]
        is_apart = above and any(number - back not in sample for back in (1, 2))
        if is_apart and _filled(row) >= max(2, _filled(sample[first]) - 1) and not any(map(has_digit, row)):
            is_new = not names.issuperset(map(name_key, row))
            has_losses = any(name_key(cell) == name_key(column) if column else heads_losses(tidy(cell)) for cell in row)
            below = [sample[later] for later in numbers[above + 1 :]]
            heads_amounts = all(tidy(row[i]) for i in range(len(row)) if holds_amounts(_column(below, i)))
            if is_new and has_losses and heads_amounts and len(below) > above:
                return number
    return first


def _column(rows: Iterable[Row], index: int) -> list[Cell]:
    return [row[index] for row in rows if index < len(row)]


def _is_incomplete(header: Row) -> bool:
    """Whether it leaves a column without a name of its own, as one row of two does."""
    names = [name_key(cell) for cell in header]
    while names and not names[-1]:
        names.pop()
    return len(set(names)) < len(names) or "" in names[1:]


def spans(upper: Row) -> bool:
    """Whether a row just above the header may hold headings over its columns. A title stands alone at the left."""
    return any(map(tidy, upper[1:]))


def continues(header: Row, lower: Row, body: Sequence[Row]) -> bool:
    """Whether the row just below the header is a second row of it: words over the amounts, or the columns' numbers."""
    numeric = [i for i in range(len(lower)) if holds_amounts(_column(body, i))]
    has_gaps = _is_incomplete(header) or any(not tidy(header[i]) for i in numeric if 0 < i < len(header))
    texts = [text for cell in lower if (text := tidy(cell))]
    if not any(map(is_amount, lower)):
        words = sum(not is_missing(lower[index]) for index in numeric)
        return words >= (1 if has_gaps else 2) and (has_gaps or not any(map(has_digit, texts)))
    numbers = [int(found[1]) for text in texts if (found := re.fullmatch(r"\(?([0-9]{1,4})\)?", text))]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if len(steps) != 1 or len(numbers) < len(texts) - has_gaps or not body:
        return False
    if has_gaps and (steps == {numbers[0]} or all(map(is_year, map(str, numbers)))):  # Or 12, 24 and 36 months.
        return len(numbers) > 2 or is_year(str(numbers[0]))
    return steps == {1} and numbers[0] == 1 and (len(numbers) > 3 or len(numeric) < len(numbers) or "(" in texts[0])


def joined(rows: Sequence[Row], width: int) -> list[list[str]]:
    """Each column's headings, from the top. A merged cell shows only in its first column, and spans the empty ones."""
    lines = [[tidy(cell) for cell in row[:width]] + [""] * (width - len(row)) for row in rows]
    for upper, lower in pairwise(lines):
        for index in range(1, width):
            if not upper[index] and lower[index] and lower[index - 1]:
                upper[index] = upper[index - 1]
    return [[line[index] for line in lines if line[index]] for index in range(width)]
