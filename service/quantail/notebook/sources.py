"""The arguments of a call, taken from a data frame or from a file that was read."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from quantail.checks import nearest_name
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.errors import InvalidInputError
from quantail.files import LossFile
from quantail.files.fit_inputs import naming_rows, with_rows_named
from quantail.notebook.formulas import with_covariates
from quantail.notebook.inputs import is_frame
from quantail.notices import Notice
from quantail.presentation import Result
from quantail.reports import charts
from quantail.reports.document import Report
from quantail.reports.price_report import PriceReport
from quantail.selection.comparison import Comparison
from quantail.selection.keywords import OBSERVED

if TYPE_CHECKING:
    from narwhals import DataFrame

Arguments = dict[str, Any]

# The arguments that have a value for each row, and so may name a column.
_AMOUNTS = (
    "losses",
    "years",
    "counts",
    "exposures",
    "truncation",
    "upper_truncation",
    "censored",
    "weights",
    "rates",
    "var",
    "offset",
)
_LABELS = ("segments", "blocks")
# What a file may say of its losses, and the value with which it says nothing.
_NEUTRAL = {"truncation": 0, "censored": False, "weights": 1}


def call_on(function: Callable[..., Any], sample: str, arguments: Arguments, data: Any, column: Any) -> Any:
    """`sample` names the argument that takes the losses or the counts."""
    given = arguments.get(sample)
    if data is not None and (is_frame(given) or isinstance(given, LossFile)):
        raise InvalidInputError("data", f"Does not go with a frame or a file in `{sample}`. Name a column there.")
    if isinstance(given, LossFile):
        if column is not None:
            raise InvalidInputError("column", "The file has been read. Give the column to `read_losses`.")
        return _call_on_file(function, sample, arguments, given)
    if is_frame(given):
        data, arguments[sample] = given, None
    if not is_frame(data):
        if data is None and column is None and not isinstance(given, str):
            raise InvalidInputError(sample, f"Must be a list of numbers, not a {type(given).__name__}.")
        mend = f"Send what `read_losses` returns as `{sample}`." if data is not None else "Send the frame as `data`."
        field = "data" if data is not None else sample if column is None else "column"
        raise InvalidInputError(field, f"Columns are named in a pandas or polars frame, and there is none. {mend}")
    frame = _eager(data)
    if "covariates" in inspect.signature(function).parameters:
        arguments = with_covariates(arguments, sample, partial(_column, frame))
    return function(**_from_frame(frame, sample, arguments, column))


def _eager(data: Any) -> DataFrame[Any]:
    import narwhals

    try:
        frame = narwhals.from_native(data)
    except narwhals.exceptions.DuplicateError:
        raise InvalidInputError("data", "Two columns have the same name. Rename or drop one.") from None
    except TypeError:
        raise InvalidInputError("data", "Must be a pandas or polars frame.") from None
    return frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame


def _from_frame(frame: DataFrame[Any], sample: str, arguments: Arguments, column: Any) -> Arguments:
    found = {sample: None} | arguments
    for name, value in arguments.items():
        if name in (*_AMOUNTS, *_LABELS) and isinstance(value, str):
            found[name] = _column(frame, value, name)
    if isinstance(groups := arguments.get("groups"), list | tuple) and all(isinstance(name, str) for name in groups):
        if len(groups) != 3:
            raise InvalidInputError("groups", "Name three columns: the lower ends, the upper ends and the counts.")
        ends = [[None if end != end else end for end in _column(frame, name, "groups")] for name in groups[:2]]
        found["groups"] = list(zip(*ends, _column(frame, groups[2], "groups"), strict=True))
    if column is not None:
        if found[sample] is not None:
            raise InvalidInputError("column", f"Does not go with `{sample}`. Name the column once.")
        found[sample] = _column(frame, column, "column")
    elif found[sample] is None and found.get("groups") is None:
        if len(names := frame.columns) != 1:
            message = f"Name the column of the {sample}. {nearest_name('', list(map(str, names)))}"
            raise InvalidInputError("column", message, list(map(str, names)))
        found[sample] = _column(frame, names[0], sample)
    return found


def _column(frame: DataFrame[Any], name: Any, field: str) -> Any:
    if name not in frame.columns:
        names = list(map(str, frame.columns))
        alike = [each for each in names if each.lower() == str(name).lower()]
        raise InvalidInputError(
            field, f"The frame has no column {name!r}. {nearest_name(str(name), alike or names)}", names
        )
    series = frame.get_column(name)
    # A group may be open at one end.
    if field != "groups" and (missing := np.flatnonzero(series.is_null().to_numpy())).size:
        found = f"The column {name!r} is empty in {missing.size:,} of its rows, first at position {missing[0]}."
        raise InvalidInputError(field, f"{found} Fill them in, or drop those rows.")
    if field == "covariates":  # It stays a series, whose type may say that it is a factor.
        return series.to_native()
    return series.to_list() if field in _LABELS else series.to_numpy()


def _call_on_file(function: Callable[..., Any], sample: str, arguments: Arguments, file: LossFile) -> Any:
    taken, notices = set(inspect.signature(function).parameters), list(file.warnings)
    if "options" in taken:  # Those of `compare`.
        taken.update(OBSERVED)
    if sample == "counts":
        taken.discard("truncation")  # That of counts is a count, not a deductible.
    found = arguments | {sample: None if file.groups else file.losses}
    for name, values in observed_in(file).items():
        if name not in taken:
            mend = "Use `fit`, `compare` or `gof`" + ", or send the file's `losses` to ignore that" * (not file.groups)
            message = f"The file has `{name}`, which `{function.__name__}` cannot allow for. {mend}."
            raise InvalidInputError(sample, message)
        if arguments.get(name) is not None:
            raise InvalidInputError(name, "The file has this already. Give it once.")
        found[name] = values
    if file.blocks and not any(arguments.get(name) is file.blocks for name in (*_LABELS, "years")):
        if "blocks" in taken and arguments.get("blocks") is None and arguments.get("block_size") is None:
            found["blocks"] = file.blocks
        else:
            notices.append(Notice("not_applicable", "The file's `blocks` were not used. `tail_maxima` reads them."))
    with naming_rows(file):
        result = function(**found)
    return _warned(with_rows_named(result, file) if isinstance(result, Comparison) else result, tuple(notices))


def observed_in(file: LossFile) -> Arguments:
    """What the file says of how its losses were observed, as the keywords of a fit."""
    columns = {name: getattr(file, name) for name in _NEUTRAL}
    found = {name: each for name, each in columns.items() if each is not None and np.any(each != _NEUTRAL[name])}
    return found | ({"groups": list(map(tuple, file.groups))} if file.groups else {})


def _warned(result: Any, notices: tuple[Notice, ...]) -> Any:
    if isinstance(result, Report):
        findings = replace(result.findings, comparison=_warned(result.comparison, notices))
        return Report.of(findings) if notices else result
    if isinstance(result, PriceReport):
        return PriceReport.of(replace(result.findings, warnings=(*notices, *result.warnings))) if notices else result
    if isinstance(result, GoodnessOfFit):
        return replace(result, caveats=(*notices, *result.caveats))
    if isinstance(result, Result):
        warned: Any = result
        return replace(warned, warnings=(*notices, *warned.warnings))
    for notice in notices:
        charts.note(result, notice.message)
    return result
