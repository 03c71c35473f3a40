"""Checks of the inputs that many functions share: names, levels and arrays of numbers."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantail.errors import InvalidInputError
from quantail.options import DEFAULT_LEVELS as DEFAULT_LEVELS
from quantail.options import EstimationOptions, Option, declared

Options = TypeVar("Options", bound=EstimationOptions)

_LONGEST_NAME = 40
_TIMES = (date, timedelta, np.datetime64, np.timedelta64)


def nearest_name(name: str, known: Collection[str]) -> str:
    """A sentence that offers the known name most like `name`, or else all of them."""
    close = difflib.get_close_matches(name[:_LONGEST_NAME].lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."


def spelled(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def known_name(name: object, known: Collection[str], field: str) -> str:
    """The known name that `name` spells, in any letter case and with `-` or a space for `_`."""
    if not isinstance(name, str):
        raise InvalidInputError(field, f"Must be a name. Use one of: {', '.join(known)}.")
    if name in known:
        return name
    if (word := spelled(name)) not in known:
        raise InvalidInputError(field, f"Unknown name. {nearest_name(word, known)}")
    return word


def finite_array(values: ArrayLike, field: str) -> NDArray[np.float64]:
    """A flat, non-empty array of finite numbers."""
    try:
        sent = np.asarray(values)
        # NumPy would turn dates into counts of seconds, and drop imaginary parts.
        other = sent.dtype.kind in "mMc" or (sent.dtype == object and isinstance(next(sent.flat, 0), _TIMES))
        array = None if other else np.asarray(sent if sent.dtype.kind in "biuf" else values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInputError(field, "Must be a list of numbers.") from None
    if array is None:
        found = "complex numbers" if sent.dtype.kind == "c" else "dates or times"
        raise InvalidInputError(field, f"Must be a list of amounts, but holds {found}. Check the column.")
    if array.ndim != 1 or array.size == 0:
        raise InvalidInputError(field, "Must be a flat list of at least one number.")
    missing = ~np.isfinite(array)
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        missing |= values.mask
    refuse_where(missing, field, "Must be a finite number. Remove or correct missing values.")
    return array


def refuse_where(wrong: NDArray[np.bool_], field: str, message: str) -> None:
    """Raise for the first wrong element of a list, with the count of the others."""
    if count := np.count_nonzero(wrong):
        others = f" {count} values are wrong in this way." if count > 1 else ""
        raise InvalidInputError(f"{field}[{wrong.argmax()}]", message + others)


def check_count(count: int, field: str, fewest: int = 0) -> int:
    if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < fewest:
        raise InvalidInputError(field, f"Must be a whole number, {fewest} or more.")
    return int(count)


def check_level(level: float, field: str = "") -> float:
    """A probability strictly between 0 and 1."""
    if 0 < level < 1:
        return level
    hint = f"For {level:.12g}%, send {level / 100:.12g}." if 1 < level < 100 else "An example is 0.995."
    raise InvalidInputError(field, f"Must be a probability strictly between 0 and 1. {hint}")


def check_levels(levels: ArrayLike, field: str = "levels") -> NDArray[np.float64]:
    """Levels as an array of the same shape."""
    array = np.asarray(levels, dtype=np.float64)
    for index, level in enumerate(array.ravel().tolist()):
        if not 0 < level < 1:
            check_level(level, f"{field}[{index}]" if array.ndim else field)
    return array


def check_options(options: Options) -> Options:
    """The options, each checked by its kind and in its usual form."""
    checked = {
        name: _checked(value, name, each)
        for name, default, each in declared(type(options))
        if (value := getattr(options, name)) is not default
    }
    if options.bootstrap and not options.diagnostics:
        raise InvalidInputError("bootstrap", "Gives p-values to the tests, which `diagnostics: false` skips.")
    return replace(options, **checked)


def _checked(value: Any, field: str, option: Option) -> Any:
    match option.kind:
        case "levels":
            return tuple(np.ravel(check_levels(value, field)).tolist())
        case "probability":
            return check_level(value, field)
        case "name":
            return known_name(value, option.names, field)
        case "replications" | "seed":
            return check_count(value, field)
    return value
