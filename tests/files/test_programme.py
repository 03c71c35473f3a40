import io

import pytest
import xlsxwriter

from quantail.errors import InvalidInputError
from quantail.files.dated import read_dated_losses
from quantail.files.programme import read_programme

TOWER = [
    {"limit": 1_500_000, "attachment": 500_000, "share": 0.625, "reinstatements": [1, 1]},
    {"attachment": 2_000_000},
]


def layers(text):
    return read_programme(text.encode(), "layers").fields["layers"]


@pytest.mark.parametrize(
    "text",
    [
        "limit,attachment,share,reinstatements\n1500000,500000,0.625,2 @ 100%\n,2000000,,\n",
        'Fire XL 2025\n\nLayer,Cover,Retention,Share,Reinstatements\nA,"$1,500,000",500k,62.5%,"100%, 100%"\n\n'
        "B,Unlimited,2m,-,unlimited\nTotal,1500000,,,\nSource: the slip\n",
        "Limit (EUR);Priority;Share (%);Reinstatements;Reinstatement premium\n"
        "1.500.000;500.000;62,5;2;100 %\n;2.000.000\n",
    ],
)
def test_a_table_of_layers_as_people_write_it(text):
    assert layers(text) == TOWER


@pytest.mark.parametrize(
    ("cell", "prices"),
    [("none", []), ("0", []), ("100%", [1]), ("1 at 100% + 2 free", [1, 0, 0]), ("free; 12,5%", [0, 0.125])],
)
def test_reinstatements(cell, prices):
    assert layers(f"attachment\treinstatements\n5\t{cell}\n")[0]["reinstatements"] == prices


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("attachment,reinstatements\n5,2\n", "Row 2 leaves its reinstatements in doubt"),
        ("attachment,limit\n5,tbc\n", "Row 2 needs a number in column 'limit'"),
        ("attachment,share\n5,N/A\n", "Row 2 needs a number in column 'share'"),
        ("attachment,limit\n5,10\n,7\n", "Row 3 needs a number in column 'attachment'"),
        ("attachment;limit\n1.250;5\n", "decimal mark or a thousands separator"),
        ("attachment (000),limit\n5,10\n", "has a unit"),
        ("attachment,retention\n5,10\n", "Two columns"),
        ("a,b\n5,10\n", "no table of layers"),
    ],
)
def test_what_is_in_doubt_is_refused(text, words):
    with pytest.raises(InvalidInputError, match=words):
        layers(text)


def test_a_line_of_text_is_left_out_with_a_warning():
    found = read_programme(b"attachment,limit\n5,10\nand 20 xs 15\n", "layers")
    assert (len(found.fields["layers"]), found.warnings[0].code) == (1, "skipped_rows")


def test_a_workbook_with_both_tables_and_a_column_that_is_not_used():
    content = io.BytesIO()
    sheets = [[["Attachment", "Limit", "Agg. ded."], [5, 10, 3]], [["Year", "GNPI", "Index"], [2020, 50, 1.25]]]
    with xlsxwriter.Workbook(content) as workbook:
        for rows in sheets:
            sheet = workbook.add_worksheet()
            for number, row in enumerate(rows, start=2):
                sheet.write_row(number, 1, row)
    found = read_programme(content.getvalue(), "layers")
    assert found.fields["periods"] == [{"year": 2020, "exposure": 50, "index": 1.25}]
    assert (found.fields["layers"], found.rows["layers"]) == ([{"attachment": 5, "limit": 10}], [4])
    assert "'Agg. ded.' is not used" in found.warnings[0].message


def test_the_column_that_dates_the_losses():
    file, years = read_dated_losses(b"Date of loss,Paid\n03/02/2021,50\n2019-12-31,70\n", None)
    assert (file.losses.tolist(), years) == ([50, 70], [2021, 2019])
    with pytest.raises(InvalidInputError) as caught:
        read_dated_losses(b"Loss date,Report date,Paid\n2019-12-31,2020-01-05,70\n", None)
    assert (caught.value.field, caught.value.candidates) == ("years_column", ("Loss date", "Report date"))
