"""A job's result, given as its JSON, as tables of text. They follow its shape, so a new kind of job needs no code."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from quantail.formatting import MISSING, count, figure, interval, percent
from quantail.reports.tables import TextTable

# A row that has one of these keys shows only the columns listed for it.
_CHOSEN_COLUMNS = {
    "rmse": ("n", "parameter", "measure", "level", "true", "bias", "bias_se", "rmse", "median", "coverage"),
    "delta": ("distribution", "n_params", "loglik", "aic", "bic", "delta", "weight"),
}
_NOT_SHOWN = ("warnings", "qq", "pp", "bins")
_MOST_COLUMNS = 10


def study_tables(result: Mapping[str, Any], path: str = "") -> Iterator[TextTable]:
    plain = [[name, _text(name, value)] for name, value in _cells(result).items() if value is not None]
    yield TextTable(path or "Result", ["Field", "Value"], plain, words=(0, 1))
    for name, value in result.items():
        title = f"{path}.{name}".lstrip(".")
        if name in _NOT_SHOWN or _is_cell(name, value) or not value:
            continue
        if isinstance(value, list):
            if isinstance(value[0], dict):
                yield _table(title, [line for row in value for line in _lines(row)])
        elif rows := [
            {"name": key, **row} for key, row in value.items() if key not in _NOT_SHOWN and isinstance(row, dict)
        ]:
            yield _table(title, list(map(_cells, rows)))
        else:
            yield from study_tables(value, title)


def _is_cell(name: str, value: object) -> bool:
    if isinstance(value, dict):
        return "model" in value
    return not isinstance(value, list) or name.endswith("interval")


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if _is_cell(name, value)}


def _lines(row: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One line, or one for each level if the row is only a label for its risk figures."""
    cells = _cells(row)
    return [cells | _cells(risk) for risk in row["risk"]] if len(cells) == 1 and "risk" in row else [cells]


def _table(title: str, rows: Sequence[Mapping[str, Any]]) -> TextTable:
    present = list(dict.fromkeys(name for row in rows for name in row))
    chosen = next((names for key, names in _CHOSEN_COLUMNS.items() if key in present), present[:_MOST_COLUMNS])
    names = [name for name in chosen if name in present]
    cells = [[_text(name, row.get(name), brief=True) for name in names] for row in rows]
    words = [index for index, name in enumerate(names) if isinstance(rows[0].get(name), str | dict)]
    return TextTable(title, names, cells, "The JSON has more columns." if len(names) < len(present) else "", words)


def _text(name: str, value: Any, brief: bool = False) -> str:
    match value:
        case bool() | str():
            return str(value)
        case int():
            return str(value) if name == "seed" else count(value)
        case float():
            return percent(value) if name in ("level", "confidence") else figure(value)
        case [low, high]:
            return interval((low, high))
        case {"model": model, "params": dict(params)} if not brief:
            return f"{model}:" + ",".join(f"{key}={number:.6g}" for key, number in params.items())
        case {"model": model}:
            return str(model)
    return MISSING
