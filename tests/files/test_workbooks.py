import datetime
import io
import zipfile

import openpyxl
import pytest

from quantail.errors import InvalidInputError, TooLargeError
from quantail.files import read_losses
from quantail.files.sources import Document
from quantail.limits import LIMITS


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


CLAIMS = {
    **{"B2": "Claims of 2020", "B4": "Date", "C4": " Loss "},
    **{"B5": datetime.date(2020, 1, 2), "C5": 1.234},
    **{"B6": datetime.date(2020, 1, 3), "C6": "2.500,75 €"},
    **{"B7": datetime.date(2020, 1, 4), "C7": "#DIV/0!"},
    **{"B8": datetime.date(2020, 1, 5), "C8": True},
    **{"B9": "Total", "C9": 2501.984},
}


def test_a_table_is_found_anywhere_and_rows_keep_their_numbers():
    file = read_losses(workbook(Notes={"A1": "Read me"}, Empty={}, Claims=CLAIMS))
    assert (file.losses.tolist(), file.rows.tolist()) == ([1.234, 2500.75], [5, 6])
    assert (file.sheet, file.column) == ("Claims", "Loss")
    assert [row.row for row in file.skipped] == [1, 2, 3, 7, 8, 9]


def test_several_sheets_need_a_column_or_a_sheet():
    content = workbook(Rates={"A1": "rate", "A2": 0.5}, Claims=CLAIMS)
    with pytest.raises(InvalidInputError, match=r"'Rates', 'Claims'.*option 'sheet'"):
        read_losses(content)
    assert read_losses(content, "loss").sheet == "Claims"
    assert read_losses(content, sheet="rates").losses.tolist() == [0.5]
    assert (Document.open(content).layout().sheet, Document.open(content).layout().sheets) == (
        "Claims",
        ("Rates", "Claims"),
    )


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused():
    stream = io.BytesIO(workbook(Claims=CLAIMS))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(LIMITS.body_bytes))
    with pytest.raises(TooLargeError, match="unpacks beyond"):
        read_losses(stream.getvalue())


def test_a_cell_in_the_far_corner_is_refused_before_the_sheet_is_laid_out():
    with pytest.raises(TooLargeError, match="cells in a file"):
        read_losses(workbook(Claims={"A1": 1, "XFD1048576": 2}))


def archive_of(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return stream.getvalue()


def test_a_text_that_is_shown_in_many_cells_counts_each_time():
    cells = '<row><c t="s"><v>0</v></c></row>' * 3000
    parts = {"xl/sharedStrings.xml": f"<sst><si><t>{'a' * 30_000}</t></si></sst>", "xl/workbook.xml": ""}
    with pytest.raises(TooLargeError, match="unpacks beyond"):
        read_losses(archive_of(parts | {"xl/worksheets/sheet1.xml": f"<sheetData>{cells}</sheetData>"}))


def opendocument(rows, columns):
    """Repeats of 7.5, and then empty cells up to the edge of the sheet."""
    row = '<table:table-row table:number-rows-repeated="{}"><table:table-cell table:number-columns-repeated="{}" {}/>'
    row += "</table:table-row>"
    cells = row.format(rows, columns, 'office:value-type="float" office:value="7.5"') + row.format(10**6, 16384, "")
    return archive_of(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="Claims">{cells}</table:table>',
        }
    )


def test_repeated_opendocument_cells_are_read_and_bounded():
    assert read_losses(opendocument(3, 1)).losses.tolist() == [7.5] * 3
    with pytest.raises(TooLargeError, match="cells in a file"):
        read_losses(opendocument(10**6, 90))


@pytest.mark.parametrize(
    "content", [workbook(Claims=CLAIMS)[:-200], b"\xd0\xcf\x11\xe0" + bytes(2000)], ids=["xlsx", "xls"]
)
def test_a_damaged_workbook_is_refused(content):
    with pytest.raises(InvalidInputError, match="damaged"):
        read_losses(content)
