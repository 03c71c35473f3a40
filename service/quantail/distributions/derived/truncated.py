"""A law given that the loss lies in an interval."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantail.distributions.base import Distribution
from quantail.numerics.special import Floats, Numeric, complements

# Above this probability of the interval, it is quicker to discard draws than to invert the cdf.
_REJECTION_SHARE = 0.1


class Truncated(Distribution):
    """`base`, given lower < X <= upper. On the log scale, so it holds where that probability underflows."""

    def __init__(self, base: Distribution, lower: float, upper: float = math.inf) -> None:
        self.base, self.lower, self.upper = base, lower, upper
        self.continuous, self._truncation, self._upper_truncation = base.continuous, lower, upper

    @cached_property
    def _log_mass(self) -> Floats:
        base = self.base
        return base.logsf(self.lower) if self.upper == math.inf else base.log_probability(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        return {**self.base.to_dict(), **self._truncation_fields()}

    def __repr__(self) -> str:
        return f"{self.base!r} above {self.lower}" + f" up to {self.upper}" * (self.upper < math.inf)

    @property
    def support(self) -> tuple[float, float]:
        return self._ends

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.base.support
        return max(low, self.lower), min(high, self.upper)

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if self.upper == math.inf else math.inf

    @property
    def left_tail_index(self) -> float:
        return self.base.left_tail_index if self.lower == -math.inf else math.inf

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(knot for knot in self.base.knots if self.lower < knot < self.upper)

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        amounts, probabilities = self.base.atoms
        inside = (amounts > self.lower) & (amounts <= self.upper)
        return amounts[inside], np.exp(np.log(probabilities[inside]) - self._log_mass)

    def _logpdf(self, x: Floats) -> Floats:
        return self.base.logpdf(x) - self._log_mass

    def _logsf(self, x: Floats) -> Floats:
        if np.all(x <= self.lower):
            return np.zeros(np.shape(x))
        beyond = self.base.logsf(x) if self.upper == math.inf else self.base.log_probability(x, self.upper)
        return beyond - self._log_mass

    def _logcdf(self, x: Floats) -> Floats:
        return self.base.log_probability(self.lower, x) - self._log_mass

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        below = np.logaddexp(self.base.logcdf(self.lower), log_p + self._log_mass)
        above = np.logaddexp(self.base.logsf(self.upper), log_q + self._log_mass)
        return self.base._invert(*complements(below, above))

    def _mean_excess(self, x: Floats) -> Floats:
        if self.upper == math.inf:
            return self.base.mean_excess(np.maximum(x, self.lower)) + np.maximum(self.lower - x, 0)
        start = np.maximum(x, self.support[0])
        limited = self.base._limited_mean_excess(start, self.upper)
        log_passing = self.base.logsf(self.upper) - self.base.logsf(start)
        inside = limited - (self.upper - start) * np.exp(log_passing)
        # Near the upper end the two terms cancel.
        return np.where(inside > 1e-3 * limited, inside / -np.expm1(log_passing), np.nan) + (start - x)

    def _moment(self, order: float) -> Numeric:
        return self._mean_excess(np.zeros(())) if order == 1 and self.lower >= 0 else math.nan

    def _mode(self, *hints: float) -> Numeric:
        return self.base.mode if self.lower <= self.base.mode <= self.upper else super()._mode()

    def _sample(self, n: int, generator: np.random.Generator) -> Floats | NDArray[np.int64]:
        if self._log_mass < math.log(_REJECTION_SHARE):
            return super()._sample(n, generator)
        kept = np.empty(0)
        while kept.size < n:
            draws = self.base.sample(n, generator)
            kept = np.concatenate([kept, draws[(draws > self.lower) & (draws <= self.upper)]])
        return kept[:n]

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return Truncated(self.base, max(lower, self.lower), min(upper, self.upper))

    def _shifted(self, shift: float) -> Distribution:
        return self.base._shifted(shift)._restricted(self.lower + shift, self.upper + shift)
