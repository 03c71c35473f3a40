"""A loss plus a given amount."""

import math
from typing import Any

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.derived.truncated import Truncated
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Numeric


class Shifted(Distribution):
    """`base` + `shift`. Whatever the shift does not change is left to `base`, so that a large one costs no digits."""

    def __init__(self, base: Distribution, shift: float) -> None:
        self.base, self.shift, self.continuous = base, shift, base.continuous
        self._truncation, self._upper_truncation = base._truncation + shift, base._upper_truncation + shift

    def to_dict(self) -> dict[str, Any]:
        return {**self.base.to_dict(), "shift": self.shift, **self._truncation_fields()}

    def __repr__(self) -> str:
        return f"{self.base!r} + {self.shift}"

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return low + self.shift, high + self.shift

    @property
    def tail_index(self) -> float:
        return self.base.tail_index

    @property
    def left_tail_index(self) -> float:
        return self.base.left_tail_index

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(knot + self.shift for knot in self.base.knots)

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        amounts, probabilities = self.base.atoms
        return amounts + self.shift, probabilities

    def _unshifted(self, x: Floats) -> Floats:
        """Rounding must not move an end of the support, such as a Pareto's smallest loss, outside it."""
        (low, high), (start, end) = self.base.support, self.support
        return np.where((x >= start) & (x <= end), np.clip(x - self.shift, low, high), x - self.shift)

    def _logpdf(self, x: Floats) -> Floats:
        return self.base.logpdf(self._unshifted(x))

    def _logsf(self, x: Floats) -> Floats:
        return self.base.logsf(x - self.shift)

    def _logcdf(self, x: Floats) -> Floats:
        return self.base.logcdf(x - self.shift)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.base._invert(log_p, log_q) + self.shift

    def _mean_excess(self, x: Floats) -> Floats:
        return self.base.mean_excess(x - self.shift)

    def _limited_mean_excess(self, x: Floats, limit: float) -> Floats:
        return self.base._limited_mean_excess(x - self.shift, limit - self.shift)

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        return self.base._log_upper_moment(order, start - self.shift, width)

    def _log_lower_moment(self, order: float, start: float) -> float:
        return self.base._log_lower_moment(order, start - self.shift)

    def _moment(self, order: float) -> Numeric:
        if order % 1 or order > 20 or (order > 1 and self.shift * self.base.mean < 0):  # the terms would cancel
            return math.nan
        powers = range(int(order) + 1)
        return sum(math.comb(int(order), j) * np.power(self.shift, order - j) * self.base.moment(j) for j in powers)

    def _sd(self) -> Numeric:
        return self.base.sd

    def _standardised_moment(self, order: int) -> Numeric:
        return self.base.standardised_moment(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.base.mode + self.shift

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.base.sample(n, generator) + self.shift

    def _restricted(self, lower: float, upper: float) -> Distribution:
        if self.continuous:
            return Truncated(self, lower, upper)
        return Shifted(self.base._restricted(lower - self.shift, upper - self.shift), self.shift)

    def _shifted(self, shift: float) -> Distribution:
        return Shifted(self.base, self.shift + shift)


def shift_amounts(amounts: Floats, shift: float) -> Floats:
    moved = amounts + shift
    if not np.isfinite(moved).all():
        raise InvalidInputError("shift", "Takes the losses beyond floating point. Change the currency unit.")
    return moved


def unwrap(law: Distribution) -> tuple[Distribution, dict[str, float]]:
    """The law before its shift and truncation, and those as the keywords that observations of it take."""
    frame: dict[str, float] = {}
    if isinstance(law, Truncated):
        frame, law = law._truncation_fields(), law.base
    if isinstance(law, Shifted):
        frame["shift"], law = law.shift, law.base
    return law, frame
