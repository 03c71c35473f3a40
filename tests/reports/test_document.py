import hashlib
import html
import json
import re
import struct
from html.parser import HTMLParser

import numpy as np
import pytest

from quantail.files import read_losses
from quantail.reports import report
from quantail.reports.document import Report
from quantail.reports.findings import findings_on
from quantail.reports.record import Origin

LOSSES = np.exp(np.random.default_rng(1).normal(5, 1, 60))
HOSTILE = '</title></svg><script>alert("x")</script> $a$ {{ 7 * 7 }}'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def recorded(page, name):
    return html.unescape(re.search(f"<dt>{name}</dt><dd>(.*?)</dd>", page)[1])


@pytest.fixture(scope="module")
def page():
    content = "\n".join([HOSTILE, *map(str, LOSSES.tolist()), "pending"]).encode()
    origin = Origin(HOSTILE, content, read_losses(content, delimiter="none"))
    options = {"models": ["lognormal", "gamma"], "levels": [0.999]}
    return Report.of(findings_on(origin.file.losses, options, HOSTILE, origin)).html


def test_the_page_needs_nothing_else(page):
    parsed = Page(page)
    assert parsed.tags.count("svg") == 9
    assert not {"script", "link", "img", "iframe"} & set(parsed.tags)
    assert not re.search(r"https?:|@import", page)
    ids = [value for name, value in parsed.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#(\w+)', page)) <= set(ids)


def test_names_stay_text(page):
    assert Page(page).texts.count(HOSTILE) == 4  # The heading, the column, and the file twice.


def test_warnings_and_skipped_rows_are_in_words(page):
    assert "A level lies beyond the data." in page
    assert "Skipped row 62, where the amount is not a number." in page


def test_the_record_is_enough_to_repeat_it(page):
    assert recorded(page, "SHA-256 of the data") == hashlib.sha256(struct.pack("<60d", *LOSSES)).hexdigest()
    again = report(LOSSES, **json.loads(recorded(page, "Settings"))).html
    assert again[again.index("<h2>Plots") : again.index("<h2>To repeat")] in page


def test_a_tail_with_no_mean_has_no_finite_tvar():
    page = report(np.linspace(0.01, 1, 100) ** -3, models=["pareto"], levels=[0.9], weights=[2] * 100).html
    assert "<td>infinite</td>" in page
    assert "pareto: infinite" in page
    assert "too heavy for a mean" in page
    assert "200 losses" in page


def test_a_page_is_written_even_if_no_model_fits():
    page = report([5, 6, 7], censored=[True] * 3).html
    assert "No model could be fitted" in page
    assert "nothing to draw" in page
    assert not re.search(r"\b(nan|None|null)\b", page)
