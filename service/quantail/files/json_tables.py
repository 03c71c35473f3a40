"""Tables in JSON: a list of amounts, of records or of rows, an object of columns, or one record to a line."""

import json
import re
from itertools import zip_longest
from typing import Any

from quantail.errors import InvalidInputError
from quantail.files.amounts import Cell
from quantail.files.cells import Cells, check_width, listed
from quantail.limits import LIMITS

_OPENING = re.compile(r"\s*(\{\s*[\"'}/]|\[\s*([-\[\]{\"'\d/]|null|NaN))")
# Strings are matched first, so that what looks like a comment or a last comma within one is kept.
_LENIENCIES = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)|,(?=\s*+[\]}])', re.DOTALL)


def looks_like_json(text: str) -> bool:
    return bool(_OPENING.match(re.sub(r"\A(\s*//.*\n)+", "", text[:10_000])))


def json_grid(text: str) -> Cells:
    LIMITS.check("json_values", text.count(","), "file")
    LIMITS.check("file_rows", text.count("{") + text.count("["), "file")
    try:
        try:
            document = _parse(text)
        except json.JSONDecodeError:
            document = _parse(_LENIENCIES.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text))
        return _grid(document)
    except json.JSONDecodeError as error:
        raise InvalidInputError("file", f"Line {error.lineno} is not valid JSON: {error.msg}. Mend it.") from None
    except RecursionError:
        raise InvalidInputError("file", "The JSON is nested too deeply. Send a flat list of amounts.") from None


def _parse(text: str) -> Any:
    """One document, or a list of those that follow one another."""
    decoder, documents, position = json.JSONDecoder(parse_int=float, object_pairs_hook=_object), [], 0
    next_value = re.compile(r"\S").search
    while start := next_value(text, position):
        document, position = decoder.raw_decode(text, start.start())
        documents.append(document)
        LIMITS.check("file_rows", len(documents), "file")
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise InvalidInputError("file", "An object has the same key twice. Remove or rename one of them.")
    return members


def _grid(document: Any) -> Cells:
    if isinstance(document, dict):
        return _grid_of_object(document)
    LIMITS.check("file_rows", len(document), "file")
    if any(isinstance(item, dict) for item in document):
        records = [_flat(item) if isinstance(item, dict) else {} for item in document]
        names = tuple(dict.fromkeys(name for record in records for name in record))
        _check_size(len(names), len(records))
        return Cells(lambda: ([_cell(record.get(name)) for name in names] for record in records), _texts(names))
    return Cells(lambda: (list(map(_cell, item if isinstance(item, list) else [item])) for item in document))


def _grid_of_object(document: dict[str, Any]) -> Cells:
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return Cells(_grid(document["data"]).rows, _texts(document["columns"]))
    lists = {name: value for name, value in _flat(document).items() if isinstance(value, list) and value}
    tables = [name for name, value in lists.items() if isinstance(value[0], dict | list)]
    if "losses" in lists and "losses" not in tables:
        return _grid_of_columns({"losses": lists["losses"]} | _as_long_as(lists, len(lists["losses"])))
    if len(tables) > 1 and "data" not in tables:
        raise InvalidInputError("file", f"The JSON holds several tables: {listed(tables)}. Send one of them.")
    if tables:
        return _grid(lists["data" if "data" in tables else tables[0]])
    if lists:
        return _grid_of_columns(lists)
    # pandas writes each column as an object from row labels to values.
    columns = {name: value for name, value in document.items() if isinstance(value, dict)}
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    _check_size(len(columns), len(labels))
    return _grid_of_columns({name: [column.get(label) for label in labels] for name, column in columns.items()})


def _as_long_as(lists: dict[str, list[Any]], length: int) -> dict[str, list[Any]]:
    return {name: values for name, values in lists.items() if len(values) == length}


def _grid_of_columns(columns: dict[str, list[Any]]) -> Cells:
    _check_size(len(columns), max(map(len, columns.values()), default=0))
    return Cells(lambda: (list(map(_cell, row)) for row in zip_longest(*columns.values())), _texts(columns))


def _check_size(columns: int, rows: int) -> None:
    check_width(columns)
    LIMITS.check("file_rows", rows, "file")
    LIMITS.check("file_cells", columns * rows, "file")


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested members under names such as `claim.paid`."""
    flat = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{name}."[:200]))
        else:
            flat[prefix + name] = value
    return flat


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, list | dict):
        return "(nested)"
    # JSON can spell half of a character, which no later step could write.
    return "" if value is None else str(value).encode(errors="replace").decode()


def _texts(names: Any) -> tuple[str, ...]:
    return tuple(cell if isinstance(cell := _cell(name), str) else f"{cell:.15g}" for name in names)
