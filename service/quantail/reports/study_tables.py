"""A job's result, given as its JSON, as tables of text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from quantail.reports.figures import MISSING, count, figure, percent
from quantail.reports.tables import TextTable

_ACCURACY = ("n", "parameter", "measure", "level", "true", "bias", "bias_se", "rmse", "median", "coverage")
_MOST_COLUMNS = 10


def study_tables(result: Mapping[str, Any], prefix: str = "") -> Iterator[TextTable]:
    """A table for each list of objects, so that a new kind of job needs no code here."""
    plain = [[name, _text(name, value)] for name, value in result.items() if isinstance(value, str | int | float)]
    yield TextTable(prefix.strip(". ") or "Result", ["Field", "Value"], plain)
    for name, value in result.items():
        if name != "warnings" and isinstance(value, list) and value and isinstance(value[0], dict):
            yield _table(prefix + name, [_flat(row) for row in value])
        elif isinstance(value, dict) and name != "distribution":
            yield from study_tables(value, f"{prefix}{name}.")


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    law = row.get("distribution")
    named = {"model": law["model"]} if isinstance(law, dict) else {}
    return named | {name: value for name, value in row.items() if not isinstance(value, dict | list)}


def _table(title: str, rows: Sequence[Mapping[str, Any]]) -> TextTable:
    names = [name for name in _ACCURACY if name in rows[0]] if "rmse" in rows[0] else list(rows[0])[:_MOST_COLUMNS]
    cells = [[_text(name, row.get(name)) for name in names] for row in rows]
    words = [index for index, name in enumerate(names) if isinstance(rows[0][name], str)]
    return TextTable(title, names, cells, "The JSON has more columns." if len(names) < len(rows[0]) else "", words)


def _text(name: str, value: object) -> str:
    if isinstance(value, bool | str):
        return str(value)
    if isinstance(value, int):
        return str(value) if name == "seed" else count(value)
    if isinstance(value, float):
        return percent(value) if name in ("level", "confidence") else figure(value)
    return MISSING
