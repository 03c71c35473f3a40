"""Excel and OpenDocument workbooks, measured before they are opened."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from quantail.errors import InvalidInputError, TooLargeError
from quantail.files.amounts import Cell
from quantail.files.grid import Grid, Row
from quantail.limits import LIMITS

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "The workbook is damaged, or is not a workbook. Open it and save it again as .xlsx or CSV."
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def sheet_grids(content: bytes) -> dict[str, Grid]:
    """Each worksheet by name, those that are hidden last. A sheet is read when its rows are first asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(_ZIP):
        _check_archive(content)
    with _explained():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return {sheet.name: Grid(partial(_rows, workbook, sheet.name, {}), sheet=sheet.name) for sheet in sheets}


def _rows(workbook: Any, name: str, loaded: dict[str, Any]) -> Iterator[Row]:
    with _explained():
        if name not in loaded:
            loaded[name] = workbook.get_sheet_by_name(name)
        sheet = loaded[name]
        if sheet.end is None:
            return
        LIMITS.check("file_cells", (sheet.end[0] + 1) * (sheet.end[1] + 1), "file")
        for row in sheet.iter_rows():
            yield [cell if type(cell) in (str, float) else _cell(cell) for cell in row]


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return float(value) if type(value) is int else str(value)


@contextmanager
def _explained() -> Iterator[None]:
    from python_calamine import PasswordError

    try:
        yield
    except PasswordError:
        raise InvalidInputError("file", "The workbook has a password. Save a copy without one.") from None
    except (InvalidInputError, MemoryError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException:  # The parser's panics are not Exceptions.
        raise InvalidInputError("file", _DAMAGED) from None


def _check_archive(content: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LIMITS.body_bytes:
                limit = LIMITS.describe("body_bytes")
                raise TooLargeError("file", f"The workbook unpacks beyond the limit of {limit}. Save the sheet as CSV.")
            if not {"xl/workbook.xml", "content.xml"} & {
                name.lower().replace("\\", "/") for name in archive.namelist()
            }:
                message = "This archive is not an .xlsx or .ods workbook. Unpack it, or save it as .xlsx or CSV."
                raise InvalidInputError("file", message)
            for member in archive.infolist():
                # A member that holds more than it declares fails its checksum here.
                with archive.open(member) as stream:
                    _check_extent(stream.read(member.file_size + 1))
    except InvalidInputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InvalidInputError("file", _DAMAGED) from None


def _check_extent(part: bytes) -> None:
    """The parser lays a sheet out in full, so one cell in the far corner would take hundreds of gigabytes."""
    if b"sheetData" not in part:
        return
    rows, letters = 0, set()
    for match in _REFERENCE.finditer(part):
        letters.add(match[1].upper())
        rows = max(rows, int(match[2][:12]))
    last = max(letters, key=lambda name: (len(name), name), default=b"")[:8]
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))
    LIMITS.check("file_rows", rows, "file")
    LIMITS.check("file_cells", rows * columns, "file")
