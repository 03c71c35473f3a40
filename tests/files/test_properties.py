"""Files written in many styles from known losses, and files that are nonsense."""

import csv
import io
from contextlib import suppress

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from quantail.errors import InvalidInputError
from quantail.files import read_losses
from quantail.files.sources import Document

seeded = settings(max_examples=300, derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
NOTES = ["fire", "Smith, J", "a;b", 'said "no"', "two\nlines", "Århus", "", "Totally burnt", "POL-17"]


@st.composite
def exports(draw, places):
    """A file, its losses, and its number of rows."""
    units = draw(st.lists(st.integers(1, 10**4) | st.integers(1, 10**11), min_size=2, max_size=9))
    decimal, group = draw(st.sampled_from([".", ".,", ".'", ". ", ",", ",.", ",\u00a0"]).map(lambda s: (s[0], s[1:])))
    dress = draw(st.sampled_from(["{}", "{} €", "EUR {}", " {} ", "{} kr."]))

    def written(amount):
        return dress.format(f"{amount / 10**places:,.{places}f}".translate({ord(","): group, ord("."): decimal}))

    before, after = draw(st.integers(0, 2)), draw(st.integers(0, 2))

    def line(amount, others):
        return [*others[:before], amount, *others[before : before + after]]

    rows = [line(written(unit), [f"C{i}", *draw(st.permutations(NOTES))]) for i, unit in enumerate(units)]
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(0, len(rows) - 1)), draw(st.sampled_from([[], line("", [""] * 4)])))
    if before + after and draw(st.booleans()):
        rows.append(line(written(sum(units)), ["Total", "", "", ""]))
    title = draw(st.sampled_from([[], [["Claims report 2024"]], [["Fire, gross"], []]]))
    heading = draw(st.sampled_from(["Pérdida", " PÉRDIDA ", "pérdida"]))
    rows = [*title, line(heading, ["ref", "note", "remark", "more"]), *rows]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
    ).writerows(rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.getvalue().encode(encoding), [unit / 10**places for unit in units], len(rows)


@seeded
@given(exports(places=2), st.sampled_from([None, "Pérdida"]))
def test_any_export_gives_its_losses_and_accounts_for_every_row(export, column):
    content, losses, rows = export
    file = read_losses(content, column)
    assert file.losses.tolist() == losses
    numbers = [*file.rows.tolist(), *(row.row for row in file.skipped)]
    assert len(set(numbers)) == len(numbers) == rows - 1


@seeded
@given(exports(places=0) | exports(places=3))
def test_a_doubtful_mark_is_never_misread_in_silence(export):
    content, losses, _ = export
    try:
        file = read_losses(content, "Pérdida")
    except InvalidInputError as error:
        assert error.field == "decimal"  # noqa: PT017
    else:
        assert file.losses.tolist() == losses or "option 'decimal'" in file.warnings[0].message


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


@settings(seeded, max_examples=1000)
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
