"""Excel and OpenDocument workbooks."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from quantail.errors import InvalidInputError
from quantail.files.amounts import Cell
from quantail.files.archives import DAMAGED, check_archive
from quantail.files.cells import Cells, Row
from quantail.limits import LIMITS

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def sheet_grids(content: bytes) -> dict[str, Cells]:
    """Each worksheet by name, those that are hidden last. A sheet is read when its rows are first asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(_ZIP):
        check_archive(content)
    with _explained():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return {sheet.name: Cells(partial(_rows, workbook, sheet.name, {}), sheet=sheet.name) for sheet in sheets}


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
        raise InvalidInputError("file", DAMAGED) from None
