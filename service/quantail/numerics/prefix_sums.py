"""Weighted sums over the sorted losses on each side of many thresholds at once."""

import numpy as np

from quantail.numerics.special import Floats, Indices, Numeric


class PrefixSums:
    """Sums of functions of u = log(x / threshold), as columns with a row for each threshold."""

    _logs: Floats
    _pivots: Floats
    logs_below: Floats
    logs_above: Floats

    def __init__(self, losses: Floats, weights: Floats, thresholds: Floats) -> None:
        self.losses, self.weights, self._thresholds = losses, weights, thresholds
        self._split: Indices = losses.searchsorted(thresholds, side="right")
        # Measured from the smallest loss, the sums of a head stay small and so do not cancel.
        self._logs, self._pivots = np.log(losses / losses[0]), np.log(thresholds / losses[0])
        counts, firsts = self._running(1.0), self._running(self._logs)
        self.weight, self._count, self._first = counts[-1], counts[self._split], firsts[self._split]
        self.logs_below = self._first - self._count * self._pivots
        self.logs_above = firsts[-1] - self._first - (self.weight - self._count) * self._pivots

    def _running(self, values: Numeric) -> Floats:
        sums = np.zeros(self.losses.size + 1)
        (self.weights * values).cumsum(out=sums[1:])
        return sums

    def squared_logs_below(self) -> Floats:
        return self._running(self._logs**2)[self._split] - self._pivots * (self._first + self.logs_below)

    def powers_below(self, power: Numeric) -> Floats:
        """The sum of exp(power u) - 1. Only for a power of 1 is it a prefix sum."""
        if np.ndim(power) or power != 1:
            powers: Floats = np.expm1(power * np.minimum(self._logs - self._pivots, 0))
            return (powers @ self.weights)[:, None]
        gaps: Floats = self._running(self.losses - self.losses[0])[self._split]
        return (gaps - self._count * (self._thresholds - self.losses[:1])) / self._thresholds
