"""Weighted sums over the sorted losses on each side of many thresholds at once."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quantail.numerics.special import Floats, Indices, Mask, Numeric, weighted_sum

# Six terms of either series leave less than 1e-11 of each loss's term, up to this relative step in its parameter.
_LARGEST_STEP = 0.03
# A move of the threshold is exact, but a long one would magnify the series' error.
_LARGEST_MOVE = 0.5
_LOG_SERIES = [(-1) ** (order + 1) / order for order in range(1, 7)]
_EXP_SERIES = [1 / math.factorial(order) for order in range(1, 7)]
# A group's series costs as much as this many of its members. Its further calls cost as much as this many logarithms.
_SERIES_COST, _FEWEST_SPARED = 3, 8000


class SortedLosses:
    """One row of losses with their weights, or a stack of rows. It keeps the running sums that a search needs."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self.values, self.weights, self.smallest = values, weights, values[..., :1]
        self._part_of: tuple[SortedLosses, Indices] | None = None

    def share_sums(self, stack: "SortedLosses", chosen: Indices | slice) -> None:
        """Use the sums of a stack, of which these are the chosen rows."""
        whole, rows = stack._in_stack
        self._part_of = whole, rows[chosen]

    @property
    def _in_stack(self) -> "tuple[SortedLosses, Indices]":
        return self._part_of or (self, np.arange(len(self.values)))

    @cached_property
    def logs(self) -> Floats:
        """Measured from the smallest loss, the sums of a head stay small and so do not cancel."""
        return self._part_of[0].logs[self._part_of[1]] if self._part_of else np.log(self.values / self.smallest)

    @cached_property
    def _running_sums(self) -> Floats:
        sums = np.zeros((4, *self.values.shape[:-1], self.values.shape[-1] + 1))
        terms = sums[..., 1:]
        terms[0], terms[1] = self.weights, self.weights * self.logs
        terms[2], terms[3] = terms[1] * self.logs, self.weights * (self.values - self.smallest)
        return sums.cumsum(axis=-1, out=sums).reshape(4, -1)

    def sums_of_first(self, counts: Indices) -> Floats:
        """Of 1, the logs, their squares, and the gaps above the smallest loss."""
        if self.values.ndim == 1:
            return self._running_sums.take(counts, axis=1)
        stack, rows = self._in_stack
        places: Indices = counts + (self.values.shape[-1] + 1) * rows[:, None, None]
        return stack._running_sums.take(places, axis=1)

    @cached_property
    def totals(self) -> Floats:
        return self.sums_of_first(np.array([self.values.shape[-1]]))

    def count_up_to(self, thresholds: Floats) -> Indices:
        if self.values.ndim == 1:
            return self.values.searchsorted(thresholds, side="right")
        stack, rows = self._in_stack
        rows, length = rows[:, None, None], self.values.shape[-1]
        places = stack._keys.searchsorted(_pairs(rows, thresholds), side="right")
        counts: Indices = np.minimum(places - length * rows, length)  # NaN sorts after every row.
        return counts

    @cached_property
    def _keys(self) -> NDArray[np.complex128]:
        return _pairs(np.arange(len(self.values))[:, None, None], self.values).ravel()


def _pairs(rows: Indices, amounts: Floats) -> NDArray[np.complex128]:
    """As complex numbers, which sort by row and then by amount. So one binary search serves a whole stack."""
    pairs = np.empty(amounts.shape, complex)
    pairs.real, pairs.imag = rows, amounts
    return pairs


class PrefixSums:
    """Sums of functions of u = log(x / threshold), as columns with a row for each threshold.

    Two of them have a parameter inside the function, and are most of a search's arithmetic. A third axis in front puts
    the members in groups, such as a difference stencil. Then one member of a group takes the function of every loss,
    and those near it follow from its Taylor series.
    """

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
        if not np.ndim(power) and power == 1:
            gaps: Floats = self._below[3] - self._below[0] * (self._thresholds - self.losses.smallest)
            return gaps / self._thresholds
        head = np.s_[..., : self._counts.max()]
        logs, weights, pivots = self.losses.logs[head], self.losses.weights[head], self._pivots
        if np.ndim(power) < 3:
            return _sum_of_powers(logs, weights, pivots, power)
        steps, moves = power / _first(power) - 1, power * (_first(pivots) - pivots)
        if (near := self._near(steps, moves)) is None:
            return _sum_of_powers(logs, weights, pivots, power)
        exponents = _first(power) * np.minimum(logs - _first(pivots), 0)
        terms = np.expm1(exponents)
        sums = weighted_sum(terms, weights) + _series(_EXP_SERIES, steps, exponents, weights * (terms + 1))
        sums += np.expm1(moves) * (sums + self._below[0])
        return _with_far_members(sums, near, _sum_of_powers, (logs, weights), (pivots, power))

    def shifted_logs_above(self, scale: Floats) -> Floats:
        """The sum of log(1 + (x - threshold) / scale) over the losses above the threshold."""
        tail = np.s_[..., self._counts.min() :]
        values, weights, thresholds = self.losses.values[tail], self.losses.weights[tail], self._thresholds
        if scale.ndim < 3:
            return _sum_of_logs(values, weights, thresholds, scale)
        moves = (_first(thresholds) - thresholds) / scale
        steps = _first(scale) / scale / (1 + moves) - 1
        if (near := self._near(steps, moves)) is None:
            return _sum_of_logs(values, weights, thresholds, scale)
        ratios = np.maximum(values - _first(thresholds), 0) / _first(scale)
        sums = weighted_sum(np.log1p(ratios), weights) + _series(_LOG_SERIES, steps, ratios / (1 + ratios), weights)
        sums += (self.weight - self._below[0]) * np.log1p(moves)
        return _with_far_members(sums, near, _sum_of_logs, (values, weights), (thresholds, scale))

    def _near(self, steps: Floats, moves: Floats) -> Mask | None:
        """The members whose sums a series about the first of their group gives, if they are enough to repay it.

        `steps` are those of the parameter, and `moves` those of the threshold, which may not pass a loss.
        """
        near: Mask = (np.abs(steps) < _LARGEST_STEP) & (np.abs(moves) < _LARGEST_MOVE)
        near &= self._counts == self._counts[:, :1]
        spared = np.count_nonzero(near) - _SERIES_COST * len(near)
        return near if spared * self.losses.values.shape[-1] > _FEWEST_SPARED else None


def _first(columns: Numeric) -> Floats:
    return np.asarray(columns)[:, :1]


def _sum_of_powers(logs: Floats, weights: Floats, pivots: Floats, power: Numeric) -> Floats:
    gaps = logs - pivots
    exponents = np.minimum(gaps, 0, out=gaps) * power
    return weighted_sum(np.expm1(exponents, out=exponents), weights)


def _sum_of_logs(values: Floats, weights: Floats, thresholds: Floats, scale: Floats) -> Floats:
    gaps = values - thresholds
    ratios = np.maximum(gaps, 0, out=gaps) * (1 / scale)
    return weighted_sum(np.log1p(ratios, out=ratios), weights)


def _series(coefficients: Sequence[float], steps: Floats, terms: Floats, weights: Floats) -> Floats:
    """The weighted sum of c1 (step term) + c2 (step term)² + ..., from the terms' moments."""
    moments = []
    for coefficient in coefficients:
        moments.append(coefficient * weighted_sum(weights, terms))
        weights = weights * terms
    total = np.zeros(steps.shape)
    for moment in reversed(moments):
        total = (total + moment) * steps
    return total


def _with_far_members(
    sums: Floats, near: Mask, direct: Callable[..., Floats], rows: Sequence[Floats], columns: Sequence[Numeric]
) -> Floats:
    """`sums`, with those of the members that are not near summed loss by loss."""
    groups, members, _ = np.nonzero(~near)
    if groups.size:
        own_rows = (each[groups, 0] if each.ndim > 1 else each for each in rows)
        own_columns = (np.broadcast_to(each, near.shape)[groups, members] for each in columns)
        sums[groups, members] = direct(*own_rows, *own_columns)
    return sums
