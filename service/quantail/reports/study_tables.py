"""A job's result, given as its JSON, as tables. They follow its shape, so a new kind of job needs no code."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from quantail.formatting import MISSING, count, figure, percent
from quantail.reports.columns import Column, TextTable, Value, intervals

# A row that has one of these keys shows only the columns listed for it.
_CHOSEN_COLUMNS = {
    "rmse": ("n", "parameter", "measure", "level", "true", "bias", "bias_se", "rmse", "median", "coverage"),
    "delta": ("distribution", "n_params", "loglik", "aic", "bic", "delta", "weight"),
}
_NOT_SHOWN = ("warnings", "qq", "pp", "bins")
_MOST_COLUMNS = 10
# Any other field is headed by its own words, with these spelled out.
_WORDS = {
    **{word: word.upper() for word in ("aic", "bic", "mse", "rmse", "sd")},
    **{"var": "VaR", "tvar": "TVaR", "ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramér-von Mises"},
    **{"loglik": "log-likelihood", "df": "degrees of freedom", "se": "standard error", "yates": "(Yates)"},
}
_HEADINGS = {
    "n": "Sample size",
    "n_params": "Parameters",
    "true": "True value",
    "delta": "Behind",
    "intervals": "Intervals found",
    "boundary": "At an edge",
    "boundary_share": "Share at an edge",
    "failed_share": "Share failed",
    "p_value": "p-value",
    "naive_p_value": "Naive p-value",
    "zero_probability": "Probability of no loss",
}
# A table's title goes by a column that only it has, or else by its field.
_TITLES_BY_COLUMN = {
    "parameter": "Accuracy of the parameters",
    "measure": "Accuracy of VaR and TVaR",
    "ks_se": "Distance from the exact law",
    "delta": "Models ranked",
    "failed_share": "How the fits ended",
}
_TITLES = {
    "": "Summary",
    "risk": "VaR and TVaR",
    "risk_without_uncertainty": "VaR and TVaR with the parameters taken as known",
    "recommended": "Recommended VaR and TVaR",
    "empirical": "Empirical VaR and TVaR",
    "exact": "Exact VaR and TVaR",
    "uncertainty": "Uncertainty of the parameters",
    "derived": "Figures that follow from the parameters",
    "gof": "Tests of fit",
    "failed": "What failed",
}


def study_tables(result: Mapping[str, Any], path: str = "", *, whole: bool = False) -> Iterator[TextTable]:
    """Without `whole`, only the columns that a terminal has room for."""
    entries = [_column(name, [value]) for name, value in _cells(result).items() if value is not None]
    yield TextTable.listing(path or "summary", _title(path), entries)
    for name, value in result.items():
        place = f"{path}.{name}".lstrip(".")
        if name in _NOT_SHOWN or _is_cell(name, value) or not value:
            continue
        if isinstance(value, list):
            if isinstance(value[0], dict):
                yield _table(place, [line for row in value for line in _lines(row, whole)], whole)
        elif rows := [
            {"name": _heading(key) if name == "gof" else key, **row}
            for key, row in value.items()
            if key not in _NOT_SHOWN and isinstance(row, dict)
        ]:
            yield _table(place, list(map(_cells, rows)), whole)
        else:
            yield from study_tables(value, place, whole=whole)


def _heading(name: str) -> str:
    if name in _HEADINGS:
        return _HEADINGS[name]
    if name.endswith("_se"):
        name = f"se_of_{name.removesuffix('_se')}"
    text = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def _title(path: str) -> str:
    return ": ".join(_TITLES.get(name) or _heading(name) for name in path.split("."))


def _is_cell(name: str, value: object) -> bool:
    if isinstance(value, dict):
        return "model" in value
    return not isinstance(value, list) or name.endswith("interval")


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if _is_cell(name, value)}


def _lines(row: Mapping[str, Any], whole: bool) -> list[dict[str, Any]]:
    """One line, or one for each level if there is room for the row's risk figures."""
    cells = _cells(row)
    return [cells | _cells(risk) for risk in row["risk"]] if row.get("risk") and (whole or len(cells) == 1) else [cells]


def _table(path: str, rows: Sequence[Mapping[str, Any]], whole: bool) -> TextTable:
    present = list(dict.fromkeys(name for row in rows for name in row))
    chosen = next(
        (names for key, names in _CHOSEN_COLUMNS.items() if key in present), _labels_first(present)[:_MOST_COLUMNS]
    )
    names = [name for name in chosen if name in present]
    names += [name for name in present if whole and name not in names]
    columns = [_column(name, [row.get(name) for row in rows], brief=True) for name in names]
    title = next((title for key, title in _TITLES_BY_COLUMN.items() if key in present), _title(path))
    return TextTable.of(path, title, columns, "CSV and JSON have more columns." * (len(names) < len(present)), labels=0)


def _labels_first(names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda name: name not in ("name", "scenario", "method", "degree", "n"))


def _column(name: str, values: Sequence[Any], brief: bool = False) -> Column:
    if name.endswith("interval"):
        return intervals(_heading(name.removesuffix("interval").rstrip("_")), values, _heading(name))
    texts = [_text(name, value, brief) for value in values]
    exact: list[Value] = [_law(value, "") if isinstance(value, dict) else value for value in values]
    return Column(_heading(name), exact, texts)


def _law(law: Mapping[str, Any], digits: str) -> str:
    """As a command takes it, if it has parameters of its own."""
    params = ",".join(f"{key}={number:{digits}}" for key, number in law.get("params", {}).items())
    return f"{law['model']}:{params}".rstrip(":")


def _text(name: str, value: Any, brief: bool) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case str():
            return _WORDS.get(value, value) if name == "measure" else value
        case int():
            return str(value) if name == "seed" else count(value)
        case float():
            return percent(value) if name in ("level", "confidence") else figure(value)
        case {"model": model}:
            return str(model) if brief else _law(value, ".6g")
    return MISSING
