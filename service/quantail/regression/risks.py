"""The risks that a caller wants profiles of, read against a model's covariates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from quantail.checks import nearest_name
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent, printable
from quantail.limits import LIMITS
from quantail.notices import Notice
from quantail.numerics.special import Floats
from quantail.regression.covariates import columns_of, is_missing, level_of, quoted
from quantail.regression.fitted_model import FittedCovariate

OFFSET, EXPOSURE = "offset", "exposure"
# Next year lies a little beyond the years fitted, by design. This share of their range beyond them earns a warning.
_FAR = 0.5


@dataclass(frozen=True)
class Risks:
    """`design` has a row for each risk, in the covariates' own units. `sizes` are their offsets, or their exposures."""

    values: list[dict[str, Any]]
    design: Floats
    sizes: Floats
    notices: tuple[Notice, ...]

    @classmethod
    def read(cls, at: Any, covariates: Sequence[FittedCovariate], size: str | None) -> Self:
        """`size` is what a risk may have beside its covariates, if anything. A frame's other columns are left alone."""
        names = [each.name for each in covariates]
        size = None if size in names else size
        values = _records(at, [*names, *filter(None, [size])])
        columns = [_columns(each, values) for each in covariates]
        notices = [notice for each, column in zip(covariates, columns, strict=True) for notice in _beyond(each, column)]
        sizes = np.full(len(values), np.nan)
        if size:
            given = [index for index, each in enumerate(values) if size in each]
            sizes[given] = [_number(values[index][size], f"at[{index}].{size}") for index in given]
        if size == EXPOSURE and (sizes <= 0).any():
            raise InvalidInputError(f"at[{(sizes <= 0).argmax()}].{size}", "Must be above 0, such as 1 for a year.")
        if size == OFFSET and np.isnan(sizes).any():
            found = f"The fit has an offset, and at[{np.isnan(sizes).argmax()}] has none, so it is taken as 0."
            notices.append(Notice("assumption", f"{found} Give each profile its own `offset`."))
        return cls(values, np.column_stack([np.empty((len(values), 0)), *columns]), sizes, tuple(notices))


def _records(at: Any, names: Sequence[str]) -> list[dict[str, Any]]:
    if hasattr(type(at), "columns"):
        columns = {name: each.to_list() for name, each in columns_of(at, "at").items() if name in names}
        at = [{name: each[row] for name, each in columns.items()} for row in range(len(at))]
    at = [] if at is None else [at] if isinstance(at, Mapping) else at
    if not isinstance(at, list | tuple):
        raise InvalidInputError("at", 'Must be a list of profiles such as {"age": 40, "region": "north"}, or a frame.')
    LIMITS.check("profiles", len(at), "at")
    known = set(names)
    for index, each in enumerate(at):
        if not isinstance(each, Mapping):
            raise InvalidInputError(f"at[{index}]", "Must give each covariate's name its value.")
        for name in (str(name) for name in each if name not in known):
            hint = nearest_name(name, list(map(printable, names))) if names else "It has none."
            raise InvalidInputError(f"at[{index}].{name[:40]}", f"Is not a covariate of the model. {hint}")
    return [
        {name: value.item() if isinstance(value, np.generic) else value for name, value in each.items()} for each in at
    ]


def _columns(covariate: FittedCovariate, records: Sequence[Mapping[str, Any]]) -> Floats:
    name, base = covariate.name, covariate.base
    cells = [(f"at[{index}].{name[:40]}", each.get(name)) for index, each in enumerate(records)]
    for field in (field for field, value in cells if is_missing(value)):
        raise InvalidInputError(field, "Is missing. A profile needs a value for every covariate.")
    if not isinstance(base, str):
        return np.array([_number(value, field) - base for field, value in cells]).reshape(-1, 1)
    codes = {level: code for code, level in enumerate([base, *covariate.levels])}
    for field, value in cells:
        if not isinstance(value, str | Real) or level_of(value) not in codes:
            hint = nearest_name(level_of(value), list(map(printable, codes))[:30])
            raise InvalidInputError(field, f"Is a level that the data never had. {hint}", list(codes))
    found = np.array([codes[level_of(value)] for _, value in cells]).reshape(-1, 1)
    return np.asarray(found == np.arange(1, len(covariate.levels) + 1), float)


def _number(value: object, field: str) -> float:
    if not isinstance(value, Real) or not abs(value) < 1e300:  # type: ignore[operator]
        raise InvalidInputError(field, "Must be a finite number.")
    return float(value)


def _beyond(covariate: FittedCovariate, column: Floats) -> list[Notice]:
    if isinstance(covariate.base, str) or len(covariate.range) < 2:
        return []
    (low, high), values = covariate.range, column[:, 0] + covariate.base
    if not (far := np.maximum(low - values, values - high) > math.fabs(high - low) * _FAR).any():
        return []
    found = f"In at[{far.argmax()}], {quoted(covariate.name)} lies far outside the values fitted"
    span = f"{as_sent(low)} to {as_sent(high)}"
    return [Notice("extrapolation", f"{found}, {span}. The intervals take its effect to stay linear that far.")]
