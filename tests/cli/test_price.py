import json
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from quantail.cli import app

FILES = {
    "claims.csv": "Year,Paid\n2018,150\n2018,80\n\n2020,300\nTotal,530\n",
    "layers.csv": "limit,attachment\n200,100\n",
    "periods.csv": "year;exposure;index\n2018;100;110\n2019;200;115\n2020;200;120\n",
}
TODAY = ["--periods", "periods.csv", "--exposure", "250", "--index", "132"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def price(*arguments, status=0):
    result = CliRunner().invoke(app, ["price", "claims.csv", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_from_a_listing_and_a_programme_to_a_report_and_a_workbook():
    result = json.loads(price("layers.csv", *TODAY, "--json", "--title", "<b>=Fire</b>").stdout)
    assert result["burning_cost"]["layers"][0]["expected_loss"] == pytest.approx(140)
    page, book = Path("claims-price.html").read_text(), openpyxl.load_workbook("claims-price.xlsx")
    assert "<td>140.0</td>" in page
    assert "<b>=Fire" not in page
    rows = {row[0]: row[1:] for row in reversed(list(book["Prices"].values))}
    assert rows["200 xs 100"][:2] == (2, pytest.approx(140))
    assert list(book["As-if losses"].values)[3] == pytest.approx((5, 2020, 300, 1.1, 330, True, 200))
    # The record is a programme that gives the same price.
    programme = dict(book["Record"].values)["Programme"]
    assert json.loads(price(programme, "--json", "-o", "again.xlsx").stdout) == result


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (
            "layers.csv",
            "limit,attachment\n200,100\n\n50,250\n",
            "row 4 of layers.csv, attachment: 50 xs 250 overlaps row 2",
        ),
        ("periods.csv", "year,exposure,index\n2018,1,1\n2019,1,1\n", "Row 5: The year 2020 is not among the periods"),
        ("periods.csv", "year,exposure,index\n2018,1,1\n2020,0,1\n", "row 3 of periods.csv, exposure: Must be above 0"),
        ("claims.csv", "Claim,Paid\nA,150\n", "--years-column: No heading says"),
    ],
)
def test_a_refusal_names_the_row_and_writes_nothing(name, text, words):
    Path(name).write_text(text)
    assert words in price("layers.csv", *TODAY, status=2).stderr
    assert not list(Path().glob("*price*"))


def test_no_input_is_written_over():
    Path("layers.xlsx").write_text(FILES["layers.csv"])
    assert "one of the files to be read" in price("layers.xlsx", "-o", "layers.xlsx", status=2).stderr
