"""CSV, TSV and plain columns: which delimiter a text has, and its rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from quantail.errors import InvalidInputError, TooLargeError
from quantail.file_options import DecimalMark, Delimiter
from quantail.files.amounts import is_amount, is_missing
from quantail.files.cells import Cells, is_blank, name_key
from quantail.limits import LIMITS

# From the least to the most likely to turn up inside a cell. No text holds the character that stands for "none".
_CHARACTERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": "\x01"}
_SAMPLE_LINES = 300
_SAMPLE_WIDTH = 2_000
_LONGEST_LINE = 1_000_000


def delimited_grid(text: str, delimiter: Delimiter | None, decimal: DecimalMark | None, column: str | None) -> Cells:
    text = text.replace("\r\r\n", "\n")  # Windows doubles the return of a line that already has one.
    LIMITS.check("file_rows", max(text.count("\n"), text.count("\r")), "file")
    LIMITS.check("file_cells", max(map(text.count, "\t;|,")), "file")
    lines = io.StringIO(text, newline=None).readlines()
    filled = [line for line in lines if not line.isspace()]
    if len(filled) == 1 and delimiter != "none" and (amounts := _amounts_in_a_line(filled[0], delimiter)):
        return Cells(lambda: ([amount] for amount in amounts))
    if max(map(len, lines)) > _LONGEST_LINE:
        raise TooLargeError("file", f"The limit is {_LONGEST_LINE:,} characters in a line. Put one loss in each row.")
    name = delimiter or _declared(lines) or _sniff(_records(filled), decimal, column)
    if name == "tab" and _is_aligned_by_tabs(filled[:_SAMPLE_LINES]):
        # A row that lacks a cell cannot be placed, so the table is held to the rules for spaces.
        return Cells(
            partial(_rows, [re.sub(r"\t[\t ]*", "\t", line.strip()) for line in lines], "\t"), delimiter="space"
        )
    if name == "space":
        lines = _without_padding(lines, filled[:_SAMPLE_LINES])
    return Cells(partial(_rows, lines, _CHARACTERS[name]), delimiter=name)


def _records(lines: Sequence[str]) -> list[str]:
    """The first lines, with those joined that a quoted cell runs across."""
    text = "".join(lines[:_SAMPLE_LINES])
    quoted = r'(?<![^\n,;\t|])"(?:[^"]|"")*+"(?![^\n,;\t|])'
    return io.StringIO(re.sub(quoted, lambda cell: cell[0].replace("\n", " "), text)).readlines()


def _is_aligned_by_tabs(lines: Sequence[str]) -> bool:
    """Whether runs of tabs only line the columns up: rows differ in their tabs, and agree in their filled cells."""
    rows = [row for line in lines if len(row := line.strip().split("\t")) > 1]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    full = [row for row, count in zip(rows, filled, strict=True) if count == max(filled)]
    return len(set(map(len, full))) > 1 and 2 * len(full) > len(rows) and filled[0] == max(filled)


def _amounts_in_a_line(line: str, delimiter: Delimiter | None) -> list[str]:
    """Losses that were typed one after another."""
    LIMITS.check("file_rows", max(map(line.count, "\t;, ")), "file")
    for separator in [re.escape(_CHARACTERS[delimiter])] if delimiter else [r"[;\t]", r",\s+", r"\s+", ","]:
        cells = re.split(separator, line.strip())
        if len(cells) > 2 and all(map(is_amount, cells[:_SAMPLE_LINES])) and (delimiter or not is_amount(line)):
            return cells
    return []


def _declared(lines: list[str]) -> str | None:
    """The delimiter in a first line such as `sep=;`, which Excel obeys."""
    declaration = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    return next((name for name, mark in _CHARACTERS.items() if declaration and declaration[1] == mark), None)


def _rows(lines: list[str], character: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=character, skipinitialspace=True)
    number = start = 0
    try:
        for row in reader:
            if reader.line_num > start + 1:
                # A quote that was never meant to open a cell would swallow rows without a word.
                list(csv.reader(lines[start : reader.line_num], delimiter=character, strict=True))
                if any("\n" in cell and character in (cell[0], cell[-1]) for cell in row):
                    raise csv.Error
            number, start = number + 1, reader.line_num
            yield row
    except csv.Error:
        message = f"Row {number + 1} opens a quote that is never closed, or has a vast cell. Mend that row."
        raise InvalidInputError("file", message) from None


def _split(line: str, name: str) -> list[str]:
    line = line.strip() if name in ("space", "none") else line
    with suppress(csv.Error):
        return next(csv.reader([line[:_SAMPLE_WIDTH]], delimiter=_CHARACTERS[name], skipinitialspace=True), [])
    return []


def _sniff(lines: Sequence[str], decimal: DecimalMark | None, column: str | None) -> str:
    """The first delimiter under which about as many lines hold an amount as under any other."""
    lines = [line for line in lines[:_SAMPLE_LINES] if not line.startswith("#") or re.match(r"#\w", line)]
    scores = {}
    for name in _CHARACTERS:
        rows = [_split(line, name) for line in lines]
        scores[name] = sum((len(row) > 1 or name == "none") and any(map(is_amount, row)) for row in rows)
    # Titles and grouped digits have spaces too, so spaces part columns only where nothing else comes close.
    by_spaces = scores.pop("space")
    best = max(scores.values())
    if by_spaces > 2 * best:
        return "space"
    if not best:
        return next((name for name in list(_CHARACTERS)[:4] if lines and _CHARACTERS[name] in lines[-1]), "none")
    name = next(name for name, score in scores.items() if score >= 0.7 * best)
    if name == "comma" and scores["none"] < 0.5 * best:
        return "space" if by_spaces >= 0.7 * best and all(map(_commas_lie_in_amounts, lines)) else name
    if name == "none" and by_spaces >= 0.7 * best:
        name = "space"
    if name in ("comma", "space"):
        return name if _parts_columns(lines, name, decimal, column) else "none"
    return name


def _commas_lie_in_amounts(line: str) -> bool:
    return all(is_amount(word) and re.search(r"\d,\d", word) for word in line[:_SAMPLE_WIDTH].split() if "," in word)


def _parts_columns(lines: Sequence[str], name: str, decimal: DecimalMark | None, column: str | None) -> bool:
    """Whether a comma or space parts columns, in lines such as `12,345` that could each be one amount."""
    whole = [is_amount("".join(_split(line, "none"))) for line in lines]
    rows = [_split(line, name) for line, is_whole in zip(lines, whole, strict=True) if is_whole]
    above = [line for line in lines[: whole.index(True)] if not any(map(is_amount, _split(line, name)))]
    header = next((line for line in reversed(above) if not is_missing(line)), "")
    names = _split(header, name)
    if len(names) == 1 or (column and header and name_key(column) == name_key(header)):
        return False
    # Columns are as many in each row, and their numbers do not begin with a zero.
    regular = len(set(map(len, rows))) == 1 and not any(re.match(r"0\d", cell) for row in rows for cell in row[1:])
    if name == "comma":
        regular &= ", " not in header or ", " in lines[whole.index(True)]  # As in the heading "Loss, EUR".
        if decimal == "comma" and not (names and regular):
            return False
    if name == "space" and column and name_key(column) in map(name_key, names):
        return regular
    if name == "space" or not names:
        return regular and sum(map(is_amount, rows[0])) > 1 and len(names) in (0, len(rows[0]))
    if not regular:
        raise InvalidInputError(
            "delimiter",
            "The commas could part columns or belong to the amounts. "
            "Set the option 'delimiter' to comma for the first, or to none for the second.",
        )
    return True


def _without_padding(lines: list[str], sample: Sequence[str]) -> list[str]:
    """Where columns are aligned by runs of spaces, a single space belongs to its cell, which gets quoted."""
    LIMITS.check("file_cells", sum(len(line.split()) for line in lines), "file")
    lines = [line.strip() + "\n" for line in lines]
    words = [_split(line, "space") for line in sample]
    cells = [re.split(r" {2,}", line.strip()) for line in sample]
    usual = len(cells[len(cells) // 2]) if cells else 0
    aligned = sum(len(row) == usual for row in cells) > sum(len(row) == usual for row in words if not is_blank(row))
    if usual < 2 or not aligned or any('"' in line for line in sample):
        return lines
    return [" ".join(f'"{cell}"' for cell in re.split(r" {2,}", line.strip())) + "\n" for line in lines]
