"""Packed and binary files, and those that only pass for workbooks."""

import gzip
import io
import struct
import sys
import zipfile
from decimal import Decimal

import pyarrow
import pyarrow.parquet
import pytest

from quantail.errors import InvalidInputError, TooLargeError
from quantail.files import read_losses
from quantail.limits import LIMITS


def parquet(**columns):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), stream)
    return stream.getvalue()


def record(kind, body=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def xlsb(cells):
    """The least that [MS-XLSB] asks of a workbook with numbers at these rows and columns."""

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    rows = b"".join(
        record(0, struct.pack("<I", row) + bytes(13)) + record(5, struct.pack("<IId", column, 0, value))
        for (row, column), value in cells.items()
    )
    sheet = record(156, bytes(8) + text("rId1") + text("Claims"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    parts = {
        "xl/workbook.bin": record(131) + record(143) + sheet + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": record(129) + record(148, bytes(16)) + record(145) + rows + record(146),
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return stream.getvalue()


def test_a_binary_workbook_is_read_and_bounded():
    file = read_losses(xlsb({(1, 2): 1.5, (2, 2): 70.0}), "C")
    assert (file.losses.tolist(), file.rows.tolist(), file.sheet) == ([1.5, 70], [2, 3], "Claims")
    with pytest.raises(TooLargeError, match="cells in a file"):
        read_losses(xlsb({(0, 0): 1.0, (1_000_000, 16_000): 2.0}))


def test_parquet_keeps_its_types():
    paid = [Decimal("1.234"), None, Decimal("70.5")]
    content = parquet(line=["a", None, "b"], paid=paid, open=[True, None, False], tags=[[1], [], [2]])
    file = read_losses(content, censored_column="open", blocks_column="line")
    assert (file.losses.tolist(), file.censored.tolist(), file.blocks) == ([1.234, 70.5], [True, False], ("a", "b"))


def test_parquet_without_pyarrow_names_the_extra(monkeypatch):
    content = parquet(paid=[1.0])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InvalidInputError, match="extra 'parquet'"):
        read_losses(content)


def test_gzip_is_unpacked_up_to_the_limit():
    assert read_losses(gzip.compress(b"loss\n5\n7\n")).losses.tolist() == [5, 7]
    with pytest.raises(TooLargeError, match="unpacks beyond"):
        read_losses(gzip.compress(bytes(2**20)) * (LIMITS.body_bytes // 2**20 + 1))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xef\xbb\xbf\r\n<html xmlns:x='urn:excel'><table><tr><td>5</td></tr>", "web page"),
        ("<table><tr><td>5</td></tr></table>".encode("utf-16"), "web page"),
        (b"<?xml version='1.0'?><Workbook>", "This is XML"),
        (b"\xd0\xcf\x11\xe0" + bytes(1000) + "EncryptedPackage".encode("utf-16-le"), "password"),
        (gzip.compress(b"loss\n5\n7\n")[:-6], "gzip file is damaged"),
        (b"PAR1" + bytes(50), "Parquet file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_is_named_for_what_it_is(content, words):
    with pytest.raises(InvalidInputError, match=words):
        read_losses(content)
