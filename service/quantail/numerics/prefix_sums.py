"""Weighted sums over the sorted losses on each side of many thresholds at once."""

from functools import cached_property

import numpy as np

from quantail.numerics.special import Floats, Indices, Numeric, weighted_sum


class SortedLosses:
    """One row of losses with their weights, or a stack of rows. It keeps the running sums that a search needs."""

    def __init__(self, values: Floats, weights: Floats, part_of: "tuple[SortedLosses, Indices] | None" = None) -> None:
        """Rows that are taken from a stack say which they are, and share its sums."""
        self.values, self.weights, self.smallest = values, weights, values[..., :1]
        self._part_of = part_of

    def rows(self, chosen: Indices | slice) -> "SortedLosses":
        stack, rows = self._part_of or (self, np.arange(len(self.values)))
        return SortedLosses(self.values[chosen], self.weights[chosen], (stack, rows[chosen]))

    @cached_property
    def logs(self) -> Floats:
        """Measured from the smallest loss, the sums of a head stay small and so do not cancel."""
        return self._part_of[0].logs[self._part_of[1]] if self._part_of else np.log(self.values / self.smallest)

    @cached_property
    def _running_sums(self) -> Floats:
        sums = np.zeros((4, *self.values.shape[:-1], self.values.shape[-1] + 1))
        terms: list[Numeric] = [1.0, self.logs, self.logs**2, self.values - self.smallest]
        for row, values in zip(sums, terms, strict=True):
            (self.weights * values).cumsum(axis=-1, out=row[..., 1:])
        return sums.reshape(4, -1)

    def sums_of_first(self, counts: Indices) -> Floats:
        """Of 1, the logs, their squares, and the gaps above the smallest loss."""
        if self.values.ndim == 1:
            return self._running_sums.take(counts, axis=1)
        stack, rows = self._part_of or (self, np.arange(len(self.values)))
        places: Indices = counts + (self.values.shape[-1] + 1) * rows[:, None, None]
        return stack._running_sums.take(places, axis=1)

    @cached_property
    def totals(self) -> Floats:
        return self.sums_of_first(np.array([self.values.shape[-1]]))

    def count_up_to(self, thresholds: Floats) -> Indices:
        if self.values.ndim == 1:
            return self.values.searchsorted(thresholds, side="right")
        # The losses are sorted, so this finds the first that is larger without reading the rest.
        above = self.values > thresholds
        counts: Indices = np.where(above[..., -1:], above.argmax(axis=-1, keepdims=True), self.values.shape[-1])
        return counts


class PrefixSums:
    """Sums of functions of u = log(x / threshold), as columns with a row for each threshold."""

    def __init__(self, losses: SortedLosses, thresholds: Floats) -> None:
        self.losses, self._thresholds = losses, thresholds
        self._pivots: Floats = np.log(thresholds / losses.smallest)
        self._counts = losses.count_up_to(thresholds)
        self._below = losses.sums_of_first(self._counts)
        self.weight: Floats = losses.totals[0]
        self.logs_below: Floats = self._below[1] - self._below[0] * self._pivots

    def logs_above(self) -> Floats:
        logs: Floats = self.losses.totals[1] - self._below[1] - (self.weight - self._below[0]) * self._pivots
        return logs

    def squared_logs_below(self) -> Floats:
        squares: Floats = self._below[2] - self._pivots * (self._below[1] + self.logs_below)
        return squares

    def powers_below(self, power: Numeric) -> Floats:
        """The sum of exp(power u) - 1. Only for a power of 1 is it a prefix sum."""
        if np.ndim(power) or power != 1:
            head = np.s_[..., : self._counts.max()]
            powers = np.minimum(self.losses.logs[head] - self._pivots, 0)
            return weighted_sum(np.expm1(np.multiply(powers, power, out=powers), out=powers), self.losses.weights[head])
        gaps: Floats = self._below[3] - self._below[0] * (self._thresholds - self.losses.smallest)
        return gaps / self._thresholds

    def shifted_logs_above(self, scale: Floats) -> Floats:
        """The sum of log(1 + (x - threshold) / scale) over the losses above the threshold."""
        tail = np.s_[..., self._counts.min() :]
        # This is most of a search's arithmetic, so it works in place.
        ratios = self.losses.values[tail] - self._thresholds
        np.multiply(np.maximum(ratios, 0, out=ratios), 1 / scale, out=ratios)
        return weighted_sum(np.log1p(ratios, out=ratios), self.losses.weights[tail])
