"""Excel and OpenDocument workbooks."""

import datetime
import html
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING

from quantail.errors import InvalidInputError
from quantail.files.amounts import Cell
from quantail.files.archives import DAMAGED, checked_parts
from quantail.files.cells import Cells, Row
from quantail.limits import LIMITS

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PROTECTED = "The workbook is protected by a password. Save a copy without one."


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def sheet_grids(content: bytes) -> dict[str, Cells]:
    """Each worksheet by name, those that are hidden last. A sheet is read when its rows are first asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(_OLE) and "EncryptedPackage".encode("utf-16-le") in content:
        raise InvalidInputError("file", _PROTECTED)
    hidden = _hidden_rows(checked_parts(content)) if content.startswith(_ZIP) else {}
    with _explained():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)

    @cache
    def load(name: str) -> "CalamineSheet":
        with _explained():
            return workbook.get_sheet_by_name(name)

    def margin(name: str) -> int:
        return (load(name).start or (0, 0))[1]

    return {
        name: Cells(
            partial(_rows, load, name), sheet=name, hidden_rows=hidden.get(name, ()), margin=partial(margin, name)
        )
        for name in (sheet.name for sheet in sheets)
    }


def _hidden_rows(parts: dict[str, bytes]) -> dict[str, list[int]]:
    """The rows that each sheet of an .xlsx hides or filters out. The parser does not tell."""
    targets = {
        link.get("Id"): link.get("Target", "").lower().removeprefix("/").removeprefix("xl/")
        for link in _elements(parts.get("xl/_rels/workbook.xml.rels", b""), "Relationship")
    }
    hidden = {}
    for sheet in _elements(parts.get("xl/workbook.xml", b""), "sheet"):
        part = parts.pop(f"xl/{targets.get(sheet.get('id'))}", b"")
        rows = _elements(part, "row") if b"hidden=" in part else ()
        numbers = (row.get("r", "") for row in rows if row.get("hidden") in ("1", "true"))
        hidden[sheet.get("name", "")] = [int(number[:9]) for number in numbers if number.isdecimal()]
    return hidden


def _elements(part: bytes, tag: str) -> Iterator[dict[str, str]]:
    """The attributes of each element with this tag."""
    for element in re.finditer(rf"<(?:\w+:)?{tag}\s([^<>]*)>".encode(), part):
        pairs = re.findall(r"""\b(\w+)=(["'])(.*?)\2""", element[1][:2000].decode(errors="replace"))
        yield {name: html.unescape(value) for name, _, value in pairs}


def _rows(load: "Callable[[str], CalamineSheet]", name: str) -> Iterator[Row]:
    sheet = load(name)
    with _explained():
        if sheet.end is None:
            return
        LIMITS.check("file_cells", (sheet.end[0] + 1) * (sheet.end[1] + 1), "file")
        for row in sheet.iter_rows():
            yield [cell if isinstance(cell, (str, float)) else _cell(cell) for cell in row]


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
        raise InvalidInputError("file", _PROTECTED) from None
    except (InvalidInputError, MemoryError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException:  # The parser's panics are not Exceptions.
        raise InvalidInputError("file", DAMAGED) from None
