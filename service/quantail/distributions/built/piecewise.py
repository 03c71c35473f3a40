"""What composites and splices at given breaks share: members of families laid end to end, many at once.

`Spliced` is the same law for one member. It has the last word on whatever a search or an interval does not need.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Self, cast

import numpy as np

from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.built.base import Built, Part
from quantail.distributions.derived.spliced import Spliced
from quantail.distributions.family import Family, as_support
from quantail.errors import InvalidInputError, within
from quantail.numerics.prefix_sums import SortedLosses
from quantail.numerics.special import Floats, Mask, Numeric, complements, log_difference, quiet

# A difference that leaves less than this share of its first term has lost too many digits.
_LEAST_LEFT = 1e-5
# Above this a log-cdf is about to round to 0.
_NEARLY_CERTAIN = -1e-250
# The rounding error of a log-probability grows with its size. Beyond this size an optimiser would climb on the error.
_LEAST_LOG_MASS = -1e8


def check_member(part: str, member: Family) -> None:
    with within(part):
        type(member)(**member.params)


def _log_sum(logs: Sequence[Numeric]) -> Numeric:
    total: Numeric = -math.inf
    for each in logs:
        total = np.logaddexp(total, each)
    return total


@dataclass
class Piece:
    """A law cut to lower < X <= upper. An end that is None cuts nothing off."""

    law: Distribution
    lower: Floats | None
    upper: Floats | None

    def __post_init__(self) -> None:
        self.log_mass = self._log_mass()

    def _log_mass(self) -> Floats:
        """What the whole law puts in the interval."""
        if self.upper is None:
            found = 0.0 if self.lower is None else self.law.logsf(self.lower)
        else:
            found = self.log_below(self.upper)
        return np.where(found > _LEAST_LOG_MASS, found, np.nan)

    def log_above(self, x: Floats) -> Floats:
        """What the whole law puts between x and the upper end."""
        if self.upper is None:
            return self.law.logsf(x)
        if self.lower is None and not np.any(self.log_mass > _NEARLY_CERTAIN):  # at half the cost
            return log_difference(self.log_mass, self.law.logcdf(x))
        return self.law.log_probability(x, self.upper)

    def log_below(self, x: Floats) -> Floats:
        return self.law.logcdf(x) if self.lower is None else self.law.log_probability(self.lower, x)

    def excess(self, x: Floats, log_factor: Floats) -> Floats:
        """What the whole law's E[(X - x)+] gains in the interval, times a factor. NaN where no closed form serves."""
        if not self.law.continuous:
            return np.exp(log_factor) * self.law.excess(x)

        def beyond(start: Floats) -> Floats:
            mean_excess = self.law._mean_excess(start)
            amount = np.where(mean_excess >= 0, mean_excess, np.nan) + (start - x)
            return np.exp(log_factor + self.law.logsf(start)) * amount

        whole = beyond(x if self.lower is None else np.maximum(x, self.lower))
        if self.upper is None:
            return whole
        inside = whole - beyond(np.maximum(x, self.upper))
        return np.where(inside > _LEAST_LEFT * whole, inside, np.nan)

    def quantile(self, log_below: Floats, log_above: Floats, *, many: bool) -> Floats:
        """Where `log_below` and `log_above` take these values. Of many members, only by a closed form."""
        if self.lower is not None:
            log_below = np.logaddexp(log_below, self.law.logcdf(self.lower))
        if self.upper is not None:
            log_above = np.logaddexp(log_above, self.law.logsf(self.upper))
        return (self.law._quantile if many else self.law._invert)(*complements(log_below, log_above))


class Piecewise(Built):
    """A subclass's `_prepare` calls `_lay_out`."""

    # The law is that of a loss in this range, beyond which none could be seen, and the weights are shares of it.
    seen_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @classmethod
    def cut_to(cls, seen_range: tuple[float, float]) -> type[Self]:
        return cls if seen_range == cls.seen_range else cast("type[Self]", _cut_to(cls, seen_range))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (type(self).build, self.parts, self.seen_range, dict(self._values))

    def _piece(self, law: Family, lower: Numeric | None, upper: Numeric | None) -> Piece:
        """An end that is None is that of the whole law."""
        start, top = (end if math.isfinite(end) else None for end in self.seen_range)
        ends = start if lower is None else lower, top if upper is None else upper
        return Piece(law, *(None if end is None else self._for_each_member(end) for end in ends))

    def _lay_out(self, pieces: Sequence[Piece], breaks: Sequence[Numeric], log_weights: Sequence[Numeric]) -> None:
        self._pieces, self._log_weights = pieces, log_weights
        self._edges: list[Numeric] = [-math.inf, *breaks, math.inf]
        # What takes each whole law's density to this one's.
        self._log_factors = [weight - piece.log_mass for weight, piece in zip(log_weights, pieces, strict=True)]

    def _assign(self, params: Mapping[str, Numeric]) -> None:
        self._shape = np.broadcast_shapes(*{getattr(each, "shape", ()) for each in params.values()})
        super()._assign(params)

    def _for_each_member(self, amount: Numeric) -> Floats:
        """The families' formulas want an amount with as many axes as their parameters have."""
        return cast(Floats, amount) if np.shape(amount) == self._shape else np.full(self._shape, amount)

    def _check(self) -> None:
        if not all(np.isfinite(self._log_factors)):
            found = "With these values a part of the law has no probability in its interval, or too little to compute."
            raise InvalidInputError(next(iter(self.parameters)), f"{found} Choose less extreme ones.")

    @quiet()
    def _law(self) -> Distribution:
        return Spliced(self._components(), np.array(self._edges[1:-1]), np.exp(np.array(self._log_weights)))

    def _components(self) -> list[Distribution]:
        laws, (lower, upper) = [piece.law for piece in self._pieces], self.seen_range
        for at, ends in ((0, (lower, math.inf)), (-1, (-math.inf, upper))):
            if laws[at].continuous and np.isfinite(ends).any():
                laws[at] = laws[at]._restricted(*ends)
        return laws

    @property
    def support(self) -> tuple[float, float]:
        first, last = self._pieces[0], self._pieces[-1]
        low, high = first.law.support[0], last.law.support[1]
        return as_support(
            low if first.lower is None else np.maximum(low, first.lower),
            high if last.upper is None else np.minimum(high, last.upper),
        )

    @property
    def tail_index(self) -> float:
        return self._pieces[-1].law.tail_index if self._pieces[-1].upper is None else math.inf

    @property
    def left_tail_index(self) -> float:
        return self._pieces[0].law.left_tail_index if self._pieces[0].lower is None else math.inf

    # The formulas, for many members

    @cached_property
    def _log_before(self) -> list[Numeric]:
        return [_log_sum(self._log_weights[:at]) for at in range(len(self._pieces))]

    @cached_property
    def _log_after(self) -> list[Numeric]:
        return [_log_sum(self._log_weights[at + 1 :]) for at in range(len(self._pieces))]

    def _holding(self, x: Floats) -> Iterator[tuple[int, Piece, Mask]]:
        """The pieces in which any of the amounts lie, each with its number and those amounts' places."""
        for at, piece in enumerate(self._pieces):
            if np.any(inside := (x > self._edges[at]) & (x <= self._edges[at + 1])):
                yield at, piece, inside

    def _blank(self, x: Floats) -> Floats:
        return np.full(np.broadcast_shapes(np.shape(x), self._shape), np.nan)

    def _logpdf(self, x: Floats) -> Floats:
        value = self._blank(x)
        for at, piece, inside in self._holding(x):
            np.copyto(value, self._log_factors[at] + piece.law.logpdf(x), where=inside)
        return value

    def _logsf(self, x: Floats) -> Floats:
        value = self._blank(x)
        for at, piece, inside in self._holding(x):
            own = self._log_factors[at] + piece.log_above(x)
            np.copyto(value, np.logaddexp(own, self._log_after[at]), where=inside)
        return value

    def _logcdf(self, x: Floats) -> Floats:
        value = self._blank(x)
        for at, piece, inside in self._holding(x):
            own = self._log_factors[at] + piece.log_below(x)
            np.copyto(value, np.logaddexp(own, self._log_before[at]), where=inside)
        return value

    def _total_logpdf(self, losses: SortedLosses) -> Floats:
        """Of one sorted sample, a piece reads only the losses that it holds for some member."""
        total, last = np.zeros(()), len(self._pieces) - 1
        for at, piece in enumerate(self._pieces):
            x, weights, (lower, upper) = losses.values, losses.weights, map(np.asarray, self._edges[at : at + 2])
            if x.ndim == 1:
                first, stop = x.searchsorted([lower.min(), upper.max()], side="right")
                x, weights = x[first:stop], weights[first:stop]
            if x.size:
                inside = x <= upper if not at else x > lower if at == last else (x > lower) & (x <= upper)
                total = total + np.vecdot(np.where(inside, self._log_factors[at] + piece.law._logpdf(x), 0), weights)
        return total

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        x, left = self._blank(log_p), np.ones(np.shape(log_p), bool)
        for at, piece in enumerate(self._pieces):
            inside = left & (log_q >= self._log_after[at] - LEVEL_SLACK) & (log_p <= self._log_up_to(at) + LEVEL_SLACK)
            if inside.any():
                below = log_difference(log_p, self._log_before[at]) - self._log_factors[at]
                above = log_difference(log_q, self._log_after[at]) - self._log_factors[at]
                found = piece.quantile(below, above, many=bool(self._shape) and piece.law.continuous)
                np.copyto(x, np.clip(found, self._edges[at], self._edges[at + 1]), where=inside)
                left = left & ~inside
        return x

    def _log_up_to(self, at: int) -> Numeric:
        return self._log_before[at + 1] if at + 1 < len(self._pieces) else 0.0

    def _mean_excess(self, x: Floats) -> Floats:
        if not self._shape and np.any(x < self._edges[-2]):
            return self.law.mean_excess(x)
        log_tail, total = self._logsf(x), np.zeros(())
        for piece, log_factor, upper in zip(self._pieces, self._log_factors, self._edges[1:], strict=True):
            if np.any(reached := x < upper):
                total = total + np.where(reached, piece.excess(x, log_factor - log_tail), 0)
        return total

    # The rest, for one member

    @property
    def knots(self) -> tuple[float, ...]:
        return self.law.knots

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self.law.atoms

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        return self.law._log_upper_moment(order, start, width)

    def _log_lower_moment(self, order: float, start: float) -> float:
        return self.law._log_lower_moment(order, start)

    def _moment(self, order: float) -> Numeric:
        return self.law._moment(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.law.mode


@lru_cache(maxsize=256)
def _cut_to(family: type[Piecewise], seen_range: tuple[float, float]) -> type[Piecewise]:
    """The same class for the same range, so that the samples of a bootstrap climb in one array."""
    return type(family.__name__, (family,), {"seen_range": seen_range})


def _rebuilt(
    build: Callable[..., type[Piecewise]], parts: Sequence[Part], seen: tuple[float, float], params: Mapping[str, float]
) -> Piecewise:
    return build(*parts).cut_to(seen).unchecked(params)
