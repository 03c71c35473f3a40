"""Measures a packed file before it is parsed. The parser lays every sheet out in full, and cannot be stopped."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from quantail.errors import InvalidInputError, TooLargeError
from quantail.limits import LIMITS

DAMAGED = "The workbook is damaged, or is not a workbook. Open it and save it again as .xlsx or CSV."

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d{1,12})""")
_SHARED_TEXT = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<[\w:]*v[^<>]*>\s*(\d{1,12})""")
_TABLE_PART = re.compile(rb"<(?:\w+:)?(?:covered-)?table(-row|-cell)?(?=[\s/>])([^<>]*)>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\+?(\d{1,30})""")
_EMPTY_CELL = re.compile(rb"<c\s[^<>]*/>|<c\s[^<>]*></c>")
_EMPTY_ROW = re.compile(rb"<row\s[^<>]*(?:/>|>\s*</row>)")
_UNPLACED_CELL = re.compile(rb"""<(?:\w+:)?c(?=[\s/>])(?![^<>]*\sr\s*=\s*["'][A-Za-z]+\d)""")
# The kinds of record in an .xlsb, from its specification, [MS-XLSB].
_ROW, _VALUES, _SHARED_VALUE, _SHARED_ITEM = 0, range(2, 12), 7, 19


def gunzip(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            unpacked = stream.read(LIMITS.body_bytes + 1)
    except (zlib.error, EOFError, OSError):
        raise InvalidInputError("file", "The gzip file is damaged, or cut short. Pack it again.") from None
    check_unpacked(len(unpacked), "file")
    return unpacked


def checked_parts(content: bytes) -> dict[str, bytes]:
    """The parts of a zipped workbook by their names in lower case, if it is within the limits."""
    parts = _unpack(content)
    if "content.xml" in parts:
        _check_opendocument(parts["content.xml"])
    elif "xl/workbook.bin" in parts:
        _check_binary(parts)
    elif "xl/workbook.xml" not in parts:
        raise InvalidInputError(
            "file", "This archive is no .xlsx, .xlsb or .ods workbook. Unpack it, or save it as one."
        )
    sheets = [part for part in parts.values() if b"sheetData" in part]
    for sheet in sheets:
        try:
            _check_far_corner(sheet)
        except TooLargeError:
            if _UNPLACED_CELL.search(sheet):
                raise
            _check_far_corner(_EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", sheet)))  # A format alone takes no room.
    # A text is stored once, and copied into each cell that shows it.
    sizes = dict(enumerate(map(len, re.split(rb"<(?:\w+:)?si[\s/>]", parts.get("xl/sharedstrings.xml", b""))[1:])))
    check_unpacked(sum(sizes.get(int(use[1]), 0) for sheet in sheets for use in _SHARED_TEXT.finditer(sheet)))
    return parts


def _unpack(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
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


def check_unpacked(size: int, what: str = "workbook") -> None:
    if size > LIMITS.body_bytes:
        limit = LIMITS.describe("body_bytes")
        raise TooLargeError("file", f"The {what} unpacks beyond the limit of {limit}. Send only the columns needed.")


def check_extent(rows: int, columns: int) -> None:
    LIMITS.check("file_rows", rows, "file")
    LIMITS.check("file_cells", rows * columns, "file")


def _check_far_corner(sheet: bytes) -> None:
    rows, letters = 0, set()
    for reference in _REFERENCE.finditer(sheet):
        letters.add(reference[1].upper())
        rows = max(rows, int(reference[2]))
    last = max(letters, key=lambda name: (len(name), name), default=b"")[:8]
    check_extent(rows, sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last))))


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
                check_extent(row, widest)
    check_unpacked(size + copies * (len(document) - start))


def _check_binary(parts: dict[str, bytes]) -> None:
    sizes = [size for kind, size, _ in _records(parts.get("xl/sharedstrings.bin", b"")) if kind == _SHARED_ITEM]
    copied = 0
    for name, part in parts.items():
        row = rows = columns = 0
        for kind, _, head in _records(part if "sheets/" in name and name.endswith(".bin") else b""):
            if kind == _ROW:
                row = int.from_bytes(head[:4], "little")
            elif kind in _VALUES:
                rows, columns = max(rows, row + 1), max(columns, int.from_bytes(head[:4], "little") + 1)
                if kind == _SHARED_VALUE and (item := int.from_bytes(head[8:], "little")) < len(sizes):
                    copied += sizes[item] // 2
        check_extent(rows, columns)
    check_unpacked(copied)


def _records(part: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The kind, size and first bytes of each record. The first two are written seven bits to a byte."""
    at = 0
    while at < len(part):
        numbers = []
        for longest in (2, 4):
            number = 0
            for place, byte in enumerate(part[at : at + longest]):
                number, at = number | (byte & 127) << 7 * place, at + 1
                if byte < 128:
                    break
            numbers.append(number)
        kind, size = numbers
        yield kind, size, part[at : at + min(size, 12)]
        at += size
