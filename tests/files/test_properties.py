"""Files written in many styles from known losses, and files that are nonsense."""

import csv
import io
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from quantail.errors import InvalidInputError
from quantail.files import read_losses
from quantail.files.sources import Document

NOTES = ["fire", "Smith, J", "a;b", 'said "no"', "two\nlines", "Århus", "", "Totally burnt", "POL-17"]
SEEDS = range(200)


def export(seed, places):
    """A file in a random style, its losses, and its number of rows."""
    random = Random(seed)
    pick = random.choice
    units = [random.randint(1, 10 ** pick([3, 5, 11])) for _ in range(random.randint(2, 9))]
    decimal, *group = pick([".", ".,", ".'", ". ", ",", ",.", ",\u00a0"])
    dress = pick(["{}", "{}", "{} €", "EUR {}", " {} ", "{} kr."])
    before, after = random.randint(0, 2), random.randint(0, 2)

    def written(amount):
        marks = {ord(","): "".join(group), ord("."): decimal}
        return dress.format(f"{amount / 10**places:,.{places}f}".translate(marks))

    def line(amount, others):
        return [*others[:before], amount, *others[before : before + after]]

    rows = [line(written(unit), [f"C{index}", *random.sample(NOTES, 3)]) for index, unit in enumerate(units)]
    for _ in range(random.randint(0, 2)):
        rows.insert(random.randrange(len(rows)), pick([[], line("", [""] * 4)]))
    if before + after and pick([True, False]):
        rows.append(line(written(sum(units)), ["Total", "", "", ""]))
    title = pick([[], [["Claims report 2024"]], [["Fire, gross"], []]])
    rows = [*title, line(pick(["Pérdida", " PÉRDIDA ", "pérdida"]), ["ref", "note", "remark", "more"]), *rows]
    text, quoting = io.StringIO(), pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=pick(",;\t|"), quoting=quoting, lineterminator=pick(["\n", "\r\n"])).writerows(rows)
    content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return content, [unit / 10**places for unit in units], len(rows)


@pytest.mark.parametrize("column", [None, "Pérdida"])
def test_any_export_gives_its_losses_and_accounts_for_every_row(column):
    for seed in SEEDS:
        content, losses, rows = export(seed, places=2)
        file = read_losses(content, column)
        assert file.losses.tolist() == losses, content
        numbers = [*file.rows.tolist(), *(row.row for row in file.skipped)]
        assert len(set(numbers)) == len(numbers) == rows - 1, content


@pytest.mark.parametrize("places", [0, 3])
def test_a_doubtful_mark_is_never_misread_in_silence(places):
    refused = set()
    for seed in SEEDS:
        content, losses, _ = export(seed, places)
        try:
            file = read_losses(content, "Pérdida")
        except InvalidInputError as error:
            refused.add(error.field)
        else:
            assert file.losses.tolist() == losses or "option 'decimal'" in file.warnings[0].message, content
    assert refused == {"decimal"}


PIECES = [
    *'0123456789,;.\t\n\n\n\r "-e[]{}:€#\x00',
    "loss",
    "Total",
    "1e999",
    "1e308",
    "null",
    '"a":',
    "Max",
    "\\ud800",
]


@settings(max_examples=500, derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
@given(
    st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode()) | st.binary(),
    st.sampled_from([None, "loss", "1", "2"]),
    st.sampled_from([None, None, "space", "none", "comma"]),
)
def test_nonsense_gives_finite_losses_or_a_refusal(content, column, delimiter):
    with suppress(InvalidInputError):
        Document.open(content).layout()
        file = read_losses(content, column, delimiter=delimiter)
        assert file.losses.size == file.rows.size > 0
        assert np.isfinite(file.losses).all()
