"""A `Mixture` whose parameters may be columns, since a search and an interval evaluate many members at once."""

import math
from collections.abc import Sequence

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.built.base import Built
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.family import as_support
from quantail.numerics.roots import first_crossing
from quantail.numerics.special import Floats, Indices, Numeric


class Mixed(Built, Mixture):
    """A subclass's `_prepare` sets its `components`, and gives their weights to `_weigh`."""

    def _weigh(self, weights: Sequence[Numeric]) -> None:
        self._many = any(np.ndim(value) for value in self._values.values())
        self.weights = np.array(np.broadcast_arrays(*weights))
        present = [bool(np.any(weight)) for weight in weights]
        self._parts = [part for part, kept in zip(self.components, present, strict=True) if kept]
        self._shares = self.weights[present]
        self.continuous = all(part.continuous for part in self._parts)

    @property
    def support(self) -> tuple[float, float]:
        return as_support(0.0 if self.positive_losses else -math.inf, math.inf) if self._many else super().support

    @property
    def tail_index(self) -> float:
        if self._many:
            raise TypeError("It is written for one member.")
        return min(float(part.tail_index) for part in self._parts)

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_average(part.logpdf(x) for part in self._parts)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        if not self._many:
            return super()._quantile(log_p, log_q)
        trials = np.ones(log_q.shape)

        def gap_and_slope(x: Floats, which: Indices) -> tuple[Floats, Floats]:
            trials[which] = x
            below, above, upper = self.logcdf(trials), self.logsf(trials), log_q < log_p
            slopes = np.exp(self.logpdf(trials) - np.where(upper, above, below))
            return np.where(upper, log_q - above, below - log_p)[which], slopes[which]

        return first_crossing(gap_and_slope, 0.0, math.inf, np.full(log_q.shape, np.nan))

    def _mean_excess(self, x: Floats) -> Floats:
        if not self._many:
            return super()._mean_excess(x)
        return np.exp(self._log_average(_log_closed_excess(part, x) for part in self._parts) - self.logsf(x))


def _log_closed_excess(law: Distribution, x: Floats) -> Floats:
    """log E[(X - x)+] by the law's own formula, or NaN."""
    start, log_tail = np.maximum(x, law.support[0]) if law.continuous else x, law.logsf(x)
    return np.where(log_tail == -np.inf, log_tail, log_tail + np.log(law._mean_excess(start) + (start - x)))
