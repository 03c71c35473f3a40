"""Weighted sums over the sorted losses on each side of many thresholds at once."""

import numpy as np

from quantail.numerics.special import Floats, Indices, Numeric, weighted_sum


class PrefixSums:
    """Sums of functions of u = log(x / threshold), as columns with a row for each threshold.

    The losses are one row, or a stack of rows that each have their own column of thresholds.
    """

    _logs: Floats
    _pivots: Floats
    logs_below: Floats
    logs_above: Floats

    def __init__(self, losses: Floats, weights: Floats, thresholds: Floats) -> None:
        self.losses, self.weights, self._thresholds = losses, weights, thresholds
        self._smallest, self._split = losses[..., :1], _places(losses, thresholds)
        # Measured from the smallest loss, the sums of a head stay small and so do not cancel.
        self._logs, self._pivots = np.log(losses / self._smallest), np.log(thresholds / self._smallest)
        counts, firsts = self._running(weights), self._running(weights * self._logs)
        self.weight, self._count, self._first = counts[..., -1:], counts.take(self._split), firsts.take(self._split)
        self.logs_below = self._first - self._count * self._pivots
        self.logs_above = firsts[..., -1:] - self._first - (self.weight - self._count) * self._pivots

    @staticmethod
    def _running(terms: Floats) -> Floats:
        sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
        terms.cumsum(axis=-1, out=sums[..., 1:])
        return sums

    def _below(self, values: Floats) -> Floats:
        return self._running(self.weights * values).take(self._split)

    def squared_logs_below(self) -> Floats:
        return self._below(self._logs**2) - self._pivots * (self._first + self.logs_below)

    def powers_below(self, power: Numeric) -> Floats:
        """The sum of exp(power u) - 1. Only for a power of 1 is it a prefix sum."""
        if np.ndim(power) or power != 1:
            return weighted_sum(np.expm1(power * np.minimum(self._logs - self._pivots, 0)), self.weights)
        gaps = self._below(self.losses - self._smallest)
        return (gaps - self._count * (self._thresholds - self._smallest)) / self._thresholds


def _places(losses: Floats, thresholds: Floats) -> Indices:
    """How many losses lie up to each threshold, as a flat index into running sums that start at 0."""
    if losses.ndim == 1:
        return losses.searchsorted(thresholds, side="right")
    counts: Indices = np.count_nonzero(losses <= thresholds, axis=-1, keepdims=True)
    return counts + (losses.shape[-1] + 1) * np.arange(len(losses))[:, None, None]
