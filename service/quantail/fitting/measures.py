"""The quantities that get intervals, read from many members of a family at once."""

import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.derived.shifted import unwrap
from quantail.distributions.family import Family
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.special import Floats, Indices, Numeric, log1mexp

# Newton's method squares the error, so the step from this gap in log-probability is the last that counts.
_NEWTON_STEPS, _LAST_GAP = 12, 1e-7


@dataclass(frozen=True)
class Members:
    """Members of one family. A parameter is a column with a row for each of them, or one number for all."""

    family: type[Family]
    params: Mapping[str, Numeric]
    count: int

    @classmethod
    def at(cls, coords: Parametrisation, points: Floats) -> Self:
        return cls(coords.family, coords.params(points), len(points))

    @classmethod
    def only(cls, member: Family) -> Self:
        return cls(type(member), member._values, 1)

    def column(self, name: str) -> Floats:
        """NaN for a parameter that the family lacks, as a limiting family may."""
        column: Floats = self.params.get(name, np.nan) + np.zeros((self.count, 1))
        return column

    def member(self, row: int) -> Family:
        return self._with(lambda column: column[row, 0])

    def together(self, repeats: int) -> Family:
        """One object whose parameters are flat arrays, with each member `repeats` times in a row."""
        return self._with(lambda column: column.repeat(repeats))

    def _with(self, pick: Callable[[Floats], Numeric]) -> Family:
        columns = {name: pick(each) for name, each in self.params.items() if isinstance(each, np.ndarray) and each.ndim}
        return self.family.unchecked({**self.params, **columns})


# Given members, and for each a row of the numbers of the quantities wanted, it returns those quantities.
Measure = Callable[[Members, Indices], Floats]


def measure_all(measure: Measure, members: Members, count: int) -> Floats:
    """A row for each member, and a column for each of the `count` quantities."""
    return measure(members, np.arange(count)[None].repeat(members.count, axis=0))


@dataclass(frozen=True)
class Parameters:
    names: tuple[str, ...]

    def __call__(self, members: Members, which: Indices) -> Floats:
        table = np.concatenate([members.column(name) for name in self.names], axis=1)
        return table[np.arange(members.count)[:, None], which]


def tail_shape(members: Members, which: Indices) -> Floats:
    """xi, or one over the tail index. At 1 the mean becomes infinite."""
    if members.family.xi_name in members.family.parameters:
        return members.column(members.family.xi_name)
    try:
        indices: Floats = members.together(1).tail_index + np.zeros(members.count)
    except TypeError:  # It is written for one member.
        indices = np.array([members.member(row).tail_index for row in range(members.count)])
    return 1 / indices[:, None]


@dataclass(frozen=True)
class Amounts:
    """The quantiles that have these log-probabilities below and above them; then, if asked for, the TVaRs there."""

    log_p: Floats
    log_q: Floats
    with_tvar: bool = False

    @classmethod
    def at_levels(cls, levels: Floats, *, with_tvar: bool = False) -> Self:
        return cls(np.log(levels), np.log1p(-levels), with_tvar)

    @classmethod
    def exceeded_with(cls, probabilities: Floats) -> Self:
        return cls(np.log1p(-probabilities), np.log(probabilities))

    def __len__(self) -> int:
        return self.log_p.size * (1 + self.with_tvar)

    def __call__(self, law: Distribution) -> Floats:
        return self._of_one(law, np.arange(len(self)))

    def measure(self, as_observed: Callable[[Family], Distribution], typical: Family) -> Measure:
        """These amounts of each member's observed law."""
        law = as_observed(typical)
        frame = unwrap(law)[1] | law._truncation_fields()
        asked = (self.log_p.tobytes(), self.log_q.tobytes(), self.with_tvar, *frame.items())
        return _ObservedAmounts(asked, self, frame, as_observed)

    def _of_one(self, law: Distribution, which: Indices) -> Floats:
        tvar, level = np.divmod(which, self.log_p.size)
        var = law._invert(self.log_p[level], self.log_q[level])
        if tvar.any():
            var[tvar > 0] += law.excess(var[tvar > 0]) / np.exp(self.log_q[level[tvar > 0]])
        return var

    def _of_many(self, members: Family, which: Indices, lower: float) -> Floats:
        tvar, level = np.divmod(which, self.log_p.size)
        log_p, log_q = self.log_p[level], self.log_q[level]
        if lower > -math.inf:
            log_q = log_q + members.logsf(np.full(which.shape, lower))
            log_p = log1mexp(log_q)
        var = members._quantile(log_p, log_q)
        if np.isnan(var).all():  # no closed form
            var = _solved_quantiles(members, log_p, log_q)
        if not tvar.any():
            return var
        excess = members._mean_excess(var)
        return var + np.where(tvar, np.where(excess >= 0, excess, np.nan), 0)


@dataclass(frozen=True)
class _ObservedAmounts:
    """From closed forms on arrays, and one by one where they fail. Fits that ask for the same have equal ones."""

    asked: Hashable
    amounts: Amounts = field(compare=False)
    frame: Mapping[str, float] = field(compare=False)
    as_observed: Callable[[Family], Distribution] = field(compare=False)

    def __call__(self, members: Members, which: Indices) -> Floats:
        found, shift = np.full(which.shape, np.nan), self.frame.get("shift", 0.0)
        if "upper_truncation" not in self.frame and members.count > 1:
            lower = self.frame.get("truncation", -math.inf) - shift
            # A formula that is written for one member raises one of these when its parameters are arrays.
            with suppress(TypeError, ValueError):
                flat = self.amounts._of_many(members.together(which.shape[1]), which.ravel(), lower)
                found = shift + flat.reshape(which.shape)
        for row in np.flatnonzero(~np.isfinite(found).all(axis=1)).tolist():
            found[row] = self.amounts._of_one(self.as_observed(members.member(row)), which[row])
        return found


def _solved_quantiles(members: Family, log_p: Floats, log_q: Floats) -> Floats:
    """Newton's method on the log of the smaller tail, from the family's own guess. NaN where it does not settle."""
    x, upper = members._quantile_bracket(log_p, log_q)[2], log_q < log_p
    for _ in range(_NEWTON_STEPS):
        tail = members._logsf(x) if upper.all() else np.where(upper, members._logsf(x), members._logcdf(x))
        gap = np.where(upper, tail - log_q, log_p - tail)
        step = gap * np.exp(tail - members._logpdf(x))
        x = x * np.exp(np.minimum(step / x, 2)) if members.positive_losses else x + step
        if not (np.abs(gap) > _LAST_GAP).any():
            break
    return np.where(np.abs(gap) <= _LAST_GAP, x, np.nan)
