"""The columns of a regression, read as numbers or as the levels of a factor."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from quantail.checks import finite_array, nearest_name, refuse_where
from quantail.errors import InvalidInputError, TooLargeError
from quantail.formatting import as_sent, printable
from quantail.limits import LIMITS
from quantail.numerics.special import Floats, Indices, Mask

Value: TypeAlias = float | str
LONGEST_LABEL = 200
# A coefficient's variance goes as one over the square of this, and must stay within floating point.
_WIDEST_RANGE = 1e100
_NO_DATES = "Must be a number or a text. Send a date as a number of years, such as 2024.5."
_MISSING = "Is missing. Fill it in, give such rows a level of their own, or drop them."


@dataclass(frozen=True, eq=False)
class Number:
    """A covariate that enters linearly. `base` is its value in the base profile."""

    name: str
    values: Floats
    base: float
    low: float
    high: float

    @property
    def labels(self) -> list[str]:
        return [self.name]


@dataclass(frozen=True, eq=False)
class Factor:
    """A covariate with a coefficient for each of its `levels`. A row's code is 0 for `base`, and counts them from 1."""

    name: str
    codes: Indices
    base: str
    levels: tuple[str, ...]

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels]


Covariate: TypeAlias = Number | Factor


@dataclass(frozen=True)
class Rows:
    """Of the rows sent, those that are `kept`, with their weights and the claims whose size or number each shows."""

    kept: Mask
    weights: Floats
    claims: Floats

    def of(self, values: Any) -> Any:
        return values if self.weights.size == self.kept.size else values[self.kept]


def quoted(text: str) -> str:
    return f"'{printable(text[:40])}'"


def level_of(value: object) -> str:
    """A value as the name of a level, so that 20, 20.0 and "20" are one."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)


def is_missing(value: object) -> bool:
    return value is None or (value != value if isinstance(value, float) else not str(value).strip())


def columns_of(table: Any, field: str) -> dict[str, Any]:
    """From a mapping of names to values, or a data frame."""
    if isinstance(table, Mapping):
        return {str(name): values for name, values in table.items()}
    if not hasattr(type(table), "columns"):
        mend = "To name columns instead, send their frame as `data`."
        raise InvalidInputError(field, f"Must map each name to a value for each row, or be a data frame. {mend}")
    if len(set(table.columns)) < len(table.columns):
        raise InvalidInputError(field, "Two columns have the same name. Rename or drop one.")
    return {str(name): table[name] for name in table.columns}


def read_covariates(table: Any, rows: Rows, factors: Collection[str], base: Mapping[str, Value]) -> list[Covariate]:
    """Texts are factors, and so are the numbers named in `factors` and the categorical columns of a frame."""
    columns = columns_of({} if table is None else table, "covariates")
    if isinstance(factors, str):
        raise InvalidInputError("factors", "Must be a list of names of covariates.")
    for field, names in (("factors", factors), ("base", base)):
        for name in (name for name in names if name not in columns):
            raise InvalidInputError(field, f"There is no covariate {quoted(name)}. {nearest_name(name, columns)}")
    covariates = [_read(name, values, rows, name in factors, base.get(name)) for name, values in columns.items()]
    labels = [label for each in covariates for label in each.labels]
    LIMITS.check("coefficients", len(labels), "covariates")
    if len(set(labels)) < len(labels):
        raise InvalidInputError("covariates", "Two coefficients would have one name. Take the = out of the names.")
    return covariates


def _read(name: str, values: Any, rows: Rows, as_factor: bool, base: Value | None) -> Covariate:
    field = f"covariates.{name[:40]}"
    if not 0 < len(name) <= LONGEST_LABEL:
        raise InvalidInputError("covariates", f"A name must have from 1 to {LONGEST_LABEL} characters.")
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InvalidInputError(field, "Must be a flat list of numbers, or of texts.")
    if len(values) != rows.kept.size:
        raise InvalidInputError(field, f"Send one value for each of the {rows.kept.size} rows, not {len(values)}.")
    if as_factor or _is_categorical(values):
        return _factor(name, *_distinct(values, field), rows, base, field)
    if _holds_numbers(values):
        return _number(name, finite_array(np.asarray(values), field), rows, base, field)
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":  # As objects, the finest become integers.
        raise InvalidInputError(field, _NO_DATES)
    distinct, codes = _distinct(values, field)
    is_text = np.array([isinstance(each, str) for each in distinct])
    if is_text.all():
        return _factor(name, distinct, codes, rows, base, field)
    mend = "Correct it, or name the covariate in `factors` to take all its values as levels."
    refuse_where(is_text[codes], field, f"Is a text among numbers. {mend}")
    return _number(name, finite_array(distinct, field)[codes], rows, base, field)


def _is_categorical(values: Any) -> bool:
    return type(getattr(values, "dtype", None)).__name__.startswith(("Categorical", "Enum"))


def _holds_numbers(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return set(map(type, values)) <= {int, float, bool}
    kind = getattr(getattr(values, "dtype", None), "kind", None) or np.asarray(values[:1]).dtype.kind
    return kind in "biuf" and not isinstance(values, np.ma.MaskedArray)


def _distinct(values: Any, field: str) -> tuple[list[Any], Indices]:
    """The distinct values, and for each row the place of its own among them."""
    if hasattr(values, "factorize"):  # pandas does this many times faster, and gives a missing value the place -1
        array = getattr(values, "array", values)
        codes, found = (array.codes, array.categories) if _is_categorical(values) else values.factorize()
        refuse_where(codes < 0, field, _MISSING)
        distinct, codes = found.tolist(), codes.astype(np.intp, copy=False)
    else:
        items = values.to_list() if hasattr(values, "to_list") else np.asarray(values, dtype=object).tolist()
        try:
            places = {value: place for place, value in enumerate(dict.fromkeys(items))}
        except TypeError:
            raise InvalidInputError(field, "Must be a flat list of numbers, or of texts.") from None
        distinct, codes = list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))
    if any(missing := [is_missing(each) for each in distinct]):
        refuse_where(np.array(missing)[codes], field, _MISSING)
    if any(other := [not isinstance(each, str | Real | np.bool_) for each in distinct]):
        refuse_where(np.array(other)[codes], field, _NO_DATES)
    return distinct, codes


def _number(name: str, values: Floats, rows: Rows, base: Value | None, field: str) -> Number:
    values = rows.of(values)
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-14 * abs(high):
        raise InvalidInputError(field, "Is the same in every row, so it can have no effect of its own. Remove it.")
    if not 1 / _WIDEST_RANGE < high - low < _WIDEST_RANGE:
        raise InvalidInputError(field, "Varies by more than 1e100, or by less than 1e-100. Change its unit.")
    if base is None:
        return Number(name, values, float(values @ rows.weights / rows.weights.sum()), low, high)
    if isinstance(base, str) or not 2 * low - high <= base <= 2 * high - low:
        found = f"Must be a number near the values sent, which run from {as_sent(low)} to {as_sent(high)}."
        raise InvalidInputError(f"base.{name[:40]}", found)
    return Number(name, values, float(base), low, high)


def _factor(
    name: str, distinct: Sequence[object], codes: Indices, rows: Rows, base: Value | None, field: str
) -> Factor:
    codes, texts = rows.of(codes), [level_of(each) for each in distinct]
    claims: dict[str, float] = {}
    totals = np.bincount(codes, rows.claims, len(texts))
    for place in np.flatnonzero(np.bincount(codes)).tolist():
        claims[texts[place]] = claims.get(texts[place], 0.0) + totals[place]
    _check_levels(claims, rows, field)
    levels = sorted(claims, key=_natural_order)
    chosen = max(levels, key=claims.__getitem__) if base is None else level_of(base)
    if chosen not in claims:
        message = f"Is not a level of this covariate. {nearest_name(chosen, list(map(printable, levels[:30])))}"
        raise InvalidInputError(f"base.{name[:40]}", message, levels)
    if not claims[chosen] and any(claims.values()):
        message = "Has no claims to measure the other levels against. Choose another, or leave the choice out."
        raise InvalidInputError(f"base.{name[:40]}", message)
    levels.remove(chosen)
    numbers = {level: number for number, level in enumerate(levels, start=1)}
    return Factor(name, np.array([numbers.get(text, 0) for text in texts]).take(codes), chosen, tuple(levels))


def _check_levels(levels: Collection[str], rows: Rows, field: str) -> None:
    if len(levels) < 2:
        raise InvalidInputError(field, "Has one level in every row, so it can have no effect of its own. Remove it.")
    mend = "Merge the small levels, or remove the covariate. If it holds amounts, send them as numbers."
    if len(levels) > LIMITS.coefficients + 1:
        limit = LIMITS.describe("coefficients")
        raise TooLargeError(field, f"Has {len(levels):,} levels, and the limit is {limit}. {mend}")
    if len(levels) >= rows.weights.sum() > 1:
        raise InvalidInputError(field, f"Has too many levels: as many as there are rows. {mend}")
    if max(map(len, levels)) > LONGEST_LABEL:
        raise InvalidInputError(field, f"A level may have at most {LONGEST_LABEL} characters. Shorten them.")


def _natural_order(level: str) -> tuple[float, str]:
    """Levels that are numbers come first, by size."""
    try:
        size = float(level)
    except ValueError:
        size = np.inf
    return size if size == size else np.inf, level
