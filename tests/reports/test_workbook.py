import io
import json
import math
import tempfile
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import stats

from quantail.files import read_losses
from quantail.reports import sheets
from quantail.reports.columns import TextTable, intervals, numbers, words
from quantail.reports.csv_text import csv_of
from quantail.reports.document import Report
from quantail.reports.findings import findings_on
from quantail.reports.workbook import workbook_of

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
LOSSES = np.exp(np.random.default_rng(1).normal(5, 1, 60)).tolist()
RISKY = ["=1+1", "+1", "-1", "@SUM(A1)", "{=1}", "http://example.invalid", "<r>&</r>"]
OPTIONS = {"models": ["lognormal", "cauchy"], "levels": [0.9, 0.99]}
FILE = "\n".join(["loss", *map(repr, LOSSES), *RISKY, repr(math.fsum(LOSSES))]).encode()
QUERY = "/report/file?models=lognormal,cauchy&levels=0.9,0.99&title==title&format=XLSX"


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def rows(sheet):
    return [row for row in sheet.values if any(cell is not None for cell in row)]


def book_of(losses, **options):
    return opened(workbook_of(findings_on(losses, {"models": ["exponential"], **options}, None, None)))


@pytest.fixture(scope="module")
def served(client):
    return client.post(QUERY, files={"file": ("=a.csv", FILE)})


@pytest.fixture(scope="module")
def book(served):
    return opened(served.content)


def test_the_routes_answer_a_workbook_and_declare_it(client, served):
    posted = client.post("/report", json={"losses": [-5, 1, 2], "models": ["normal"], "format": "xlsx"})
    assert rows(opened(posted.content)["Rows used"]) == [("Number", "Loss"), (1, -5), (2, 1), (3, 2)]
    assert served.headers["content-type"] == posted.headers["content-type"] == XLSX
    paths = client.get("/openapi.json").json()["paths"]
    for route in ("/report", "/report/file"):
        assert {XLSX, "text/html"} == set(paths[route]["post"]["responses"]["200"]["content"])
    assert client.post("/report", json={"losses": [1], "format": "xls"}).json()["errors"][0]["field"] == "format"


def test_the_recommended_figures_come_first_with_every_digit(client, book):
    answer = client.post("/compare", json={"losses": LOSSES, **OPTIONS}).json()
    expected = [
        (row["level"], row["var"], *row["var_interval"], row["tvar"], *row["tvar_interval"])
        for row in answer["recommended"]
    ]
    figures = rows(book.worksheets[0])
    assert "for one claim" in figures[1][0]
    assert [row[:7] for row in figures if isinstance(row[0], float)][:2] == expected
    assert {row[0]: row[1] for row in rows(book["Quantiles"])}[0.99] == pytest.approx(expected[1][1])


def test_parameters_and_quantiles_are_the_textbooks(book):
    mu, sigma = np.log(LOSSES).mean(), np.log(LOSSES).std()
    assert [row[2] for row in rows(book["Parameters"])[1:3]] == pytest.approx([mu, sigma])
    header, *quantiles, _ = rows(book["Quantiles"])
    levels = [row[0] for row in quantiles]
    assert header[2:4] == ("Empirical", "lognormal")
    assert [row[2] for row in quantiles] == np.quantile(LOSSES, levels, method="inverted_cdf").tolist()
    assert [row[3] for row in quantiles] == pytest.approx(stats.lognorm.ppf(levels, sigma, scale=math.exp(mu)))


def test_a_null_is_an_empty_cell_with_its_reason_in_the_warnings(book):
    header, _, cauchy, _ = rows(book["Ranking"])
    assert (cauchy[0], cauchy[header.index("TVaR 99%")]) == ("cauchy", None)
    assert ("cauchy", "infinite_moment") in [row[:2] for row in rows(book["Warnings"])]


def test_the_rows_reconcile_with_the_file(book):
    assert rows(book["Rows used"])[1:] == list(enumerate(LOSSES, start=2))
    assert rows(book["Rows skipped"])[-1][:3] == (69, "total of other rows", math.fsum(LOSSES))
    figures = {row[0]: row[1] for row in rows(book["Figures"])}
    assert (figures["Rows used"], figures["Rows skipped"]) == (60, 8)
    assert figures["Sum of the rows used"] == pytest.approx(math.fsum(LOSSES), rel=1e-14)
    assert json.loads(dict(rows(book["Record"]))["Settings"])["models"] == OPTIONS["models"]


def test_a_users_text_stays_text(book):
    assert [row[3].strip() for row in rows(book["Rows skipped"])[1:-1]] == RISKY
    assert (book["Figures"]["A1"].value, dict(rows(book["Record"]))["File"]) == ("=title", "=a.csv")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_headings_are_frozen_and_numbers_have_formats(book):
    assert all(sheet.freeze_panes in ("A2", "B2") for sheet in book)
    assert [cell.number_format for cell in book["Quantiles"][2][:2]] == ["0.0%", "#,##0.000"]  # Four digits of 9.9.
    assert book["Rows used"]["B2"].number_format == "#,##0.00"


def test_the_same_input_gives_the_same_bytes(client, served):
    assert client.post(QUERY, files={"file": ("=a.csv", FILE)}).content == served.content
    archive = zipfile.ZipFile(io.BytesIO(served.content))
    assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
    assert archive.read("docProps/core.xml").count(b">1980-01-01T") == 2


def test_rows_beyond_a_sheets_limit_go_on_in_the_next(monkeypatch, tmp_path):
    monkeypatch.setattr(sheets, "SHEET_ROWS", 4)
    monkeypatch.setattr(sheets, "_MOST_ROWS_IN_MEMORY", 4)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    findings = findings_on(LOSSES[:5], {"models": ["exponential"], "censored": [0, 0, 0, 0, 1]}, None, None)
    content = workbook_of(findings)
    header = ("Number", "Loss", "Censored")
    assert rows(opened(content)["Rows used 2"]) == [header, (4, LOSSES[3], False), (5, LOSSES[4], True)]
    assert rows(opened(content)["Figures"])[0][0] == "Loss model report"
    assert (workbook_of(findings) == content, list(tmp_path.iterdir())) == (True, [])


def test_bands_and_a_report_without_a_fit():
    bands = book_of(None, groups=[(0, 10, 5), (10, 50, 3), (50, None, 1)])["Bands used"]
    assert rows(bands)[1:] == [(1, 0, 10, 5), (2, 10, 50, 3), (3, 50, None, 1)]
    unfitted = book_of([1.0], models=["burr"])
    assert "Ranking" not in unfitted.sheetnames
    assert any(row[0] == "burr" and row[2].startswith("Not ranked") for row in rows(unfitted["Warnings"]))


def test_quantiles_allow_for_truncation_and_shift():
    header, *quantiles = rows(book_of([110.0, 130.0, 180.0], truncation=100, shift=20)["Quantiles"])
    median = next(row for row in quantiles if row[0] == 0.5)
    assert median[header.index("exponential")] == pytest.approx(100 + 40 * math.log(2))


def test_the_library_saves_by_the_name_and_the_reader_reads_it_back(tmp_path):
    losses = np.array(LOSSES[:5])
    findings = findings_on(losses, {"models": ["exponential"]}, None, None)
    report = Report("<p>", findings.comparison, findings)
    losses[:] = 0
    report.save(tmp_path / "a.XLSX")
    report.save(tmp_path / "a.html")
    assert read_losses(tmp_path / "a.XLSX", sheet="Rows used").losses.tolist() == LOSSES[:5]
    assert (tmp_path / "a.html").read_text() == "<p>"


def test_csv_keeps_text_as_text_and_numbers_as_numbers():
    texts = words("=name", ["=1+1", "+1", "-1", "@a", "\tb", " =c", "d\n=e,f"])
    values = numbers("x", [-1.5, 0.1 + 0.2, math.inf, None, math.nan, 7, np.float64(1e-300)])
    table = TextTable.of("t", "T", [texts, values, intervals("x", [(-1.0, math.inf), *[None] * 6])])
    assert csv_of([table], titles=False).splitlines() == [
        *("'=name,x,x lower,x upper", "'=1+1,-1.5,-1.0,", "'+1,0.30000000000000004,,", "'-1,,,", "'@a,,,"),
        *("' b,,,", "' =c,7,,", '"d =e,f",1e-300,,'),
    ]
