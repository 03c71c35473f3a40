"""Measures a zipped workbook before it is parsed. The parser lays every sheet out in full, and cannot be stopped."""

import io
import re
import zipfile
import zlib

from quantail.errors import InvalidInputError, TooLargeError
from quantail.limits import LIMITS

DAMAGED = "The workbook is damaged, or is not a workbook. Open it and save it again as .xlsx or CSV."

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d{1,12})""")
_SHARED_TEXT = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<[\w:]*v[^<>]*>\s*(\d{1,12})""")
_TABLE_PART = re.compile(rb"<(?:\w+:)?(?:covered-)?table(-row|-cell)?(?=[\s/>])([^<>]*)>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\+?(\d{1,30})""")


def check_archive(content: bytes) -> None:
    parts = _unpack(content)
    if "content.xml" in parts:
        _check_opendocument(parts["content.xml"])
    elif "xl/workbook.xml" not in parts:
        raise InvalidInputError("file", "This archive is no .xlsx or .ods workbook. Unpack it, or save it as one.")
    sheets = [part for part in parts.values() if b"sheetData" in part]
    for sheet in sheets:
        _check_far_corner(sheet)
    # A text is stored once, and copied into each cell that shows it.
    sizes = dict(enumerate(map(len, re.split(rb"<(?:\w+:)?si[\s/>]", parts.get("xl/sharedstrings.xml", b""))[1:])))
    _check_bytes(sum(sizes.get(int(use[1]), 0) for sheet in sheets for use in _SHARED_TEXT.finditer(sheet)))


def _unpack(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_bytes(sum(member.file_size for member in archive.infolist()))
            parts = {}
            for member in archive.infolist():
                # A member that holds more than it declares fails its checksum here.
                with archive.open(member) as stream:
                    parts[member.filename.lower().replace("\\", "/")] = stream.read(member.file_size + 1)
            if len(parts) < len(archive.infolist()):
                raise zipfile.BadZipFile
            return parts
    except InvalidInputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InvalidInputError("file", DAMAGED) from None


def _check_bytes(size: int) -> None:
    if size > LIMITS.body_bytes:
        limit = LIMITS.describe("body_bytes")
        raise TooLargeError("file", f"The workbook unpacks beyond the limit of {limit}. Save the sheet as CSV.")


def _check_extent(rows: int, columns: int) -> None:
    LIMITS.check("file_rows", rows, "file")
    LIMITS.check("file_cells", rows * columns, "file")


def _check_far_corner(sheet: bytes) -> None:
    rows, letters = 0, set()
    for reference in _REFERENCE.finditer(sheet):
        letters.add(reference[1].upper())
        rows = max(rows, int(reference[2]))
    last = max(letters, key=lambda name: (len(name), name), default=b"")[:8]
    _check_extent(rows, sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last))))


def _check_opendocument(document: bytes) -> None:
    """Its rows and cells may say that they repeat. Empty ones at the end do so up to the sheet's edge, at no cost."""
    row = column = widest = height = size = copies = start = 0
    for part in _TABLE_PART.finditer(document):
        size, copies, start = size + copies * (part.start() - start), 0, part.end()
        repeats = int(stated[1]) if (stated := _REPEATS.search(part[2])) else 1
        if part[1] is None:
            row = widest = 0
        elif part[1] == b"-row":
            row, column, height = row + repeats, 0, repeats
        else:
            column += repeats
            if b"value" in part[2] or b"formula" in part[2]:
                widest, copies, start = max(widest, column), height * repeats, part.start()
                _check_extent(row, widest)
    _check_bytes(size + copies * (len(document) - start))
