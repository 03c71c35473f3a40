"""Amounts with their counts, and summaries of them that a smooth function cannot tell from the whole."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from quantail.numerics.special import Floats, Indices, Numeric, clipped

# Cuts fall at whole values of a measure that adds up the log-odds of the rank, the rank, and the amount. So the bins
# are fine in both tails, in the body, and across gaps.
_BINS_PER_LOG_ODDS = 1.5
_BINS_BY_RANK = 10
_BINS_BY_AMOUNT = 10
# The outermost amounts decide whether a support is wide enough, so a summary keeps them as they are.
_KEPT_AT_EACH_END = 2
# The measure is read at these ranks, as shares of the largest log-odds, and interpolated between them.
_MARKS = np.linspace(-1, 1, 257)
_SIDES = np.array([[-1.0], [1.0]])


@dataclass(frozen=True)
class Tally:
    """Distinct amounts in rising order, each with a positive weight."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Self:
        if weights is None:
            values = np.sort(values)
            if not np.count_nonzero(values[1:] == values[:-1]):
                return cls(values, np.ones(values.size))
            firsts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
            return cls(values[firsts], np.diff(firsts, append=values.size).astype(float))
        distinct, position = np.unique(values[weights > 0], return_inverse=True)
        return cls(distinct, np.bincount(position, weights[weights > 0]).astype(float))

    def __len__(self) -> int:
        return int(self.values.shape[-1])

    def above(self, amount: float) -> "Tally":
        first = np.searchsorted(self.values, amount, side="right")
        return Tally(self.values[first:], self.weights[first:])

    def without(self, amounts: Floats) -> "Tally":
        kept = ~np.isin(self.values, amounts)
        return Tally(self.values[kept], self.weights[kept])


NOTHING = Tally(np.empty(0), np.empty(0))


def tail_sums(values: Floats) -> Floats:
    """The sum from each element to the last, and then a zero."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


def weight_above(tally: Tally, amounts: Numeric, *, inclusive: bool = False) -> Floats:
    return tail_sums(tally.weights)[np.searchsorted(tally.values, amounts, side="left" if inclusive else "right")]


class Binning:
    """Cuts a tally into bins, on the log scale for positive amounts and on a like scale for others."""

    def __init__(self, tally: Tally, positive: bool) -> None:
        self._tally, self._positive = tally, positive
        cumulative, size = tally.weights.cumsum(), len(tally)
        levels = special.expit(_MARKS * math.log(2 * max(cumulative[-1], size)))
        marks = _places(size, [0, size - 1], cumulative[:-1].searchsorted(levels * cumulative[-1]))
        ranks = clipped((cumulative[marks] - tally.weights[marks] / 2) / cumulative[-1], levels[0], levels[-1])
        if not positive:
            lower, self._centre, upper = np.interp([0.25, 0.5, 0.75], ranks, tally.values[marks])
            self._spread = max(upper - lower or 1.0, 1e-300 * np.abs(tally.values[[0, -1]]).max())
        self._marks = self._transform(tally.values[marks])
        along = (self._marks - self._marks[0]) / (self._marks[-1] - self._marks[0] or 1.0)
        self._measure = _BINS_PER_LOG_ODDS * special.logit(ranks) + _BINS_BY_RANK * ranks + _BINS_BY_AMOUNT * along

    def _transform(self, x: Floats) -> Floats:
        return np.log(x) if self._positive else np.arcsinh((x - self._centre) / self._spread)

    def _untransform(self, t: Floats) -> Floats:
        return np.exp(t) if self._positive else self._centre + self._spread * np.sinh(t)

    def cuts(self, fineness: float = 1) -> Floats:
        """About 40 times `fineness` amounts."""
        steps = np.arange(self._measure[0], self._measure[-1], 1 / fineness)[1:]
        return self._untransform(np.interp(steps, self._measure, self._marks))

    def summary(self, fineness: float) -> Tally:
        """Two amounts for each bin, weighted to keep its first three moments, as in Gaussian quadrature.

        The sum of a smooth function over the bin is then right to the fourth order in the bin's width.
        """
        values, weights, size = self._tally.values, self._tally.weights, len(self._tally)
        cuts = self.cuts(fineness)
        if size <= 3 * cuts.size + 4 * _KEPT_AT_EACH_END:
            return self._tally
        ends = [*range(_KEPT_AT_EACH_END + 1), *range(size - _KEPT_AT_EACH_END, size + 1)]
        edges = _places(size + 1, ends, values.searchsorted(cuts))
        firsts = edges[:-1]
        offsets = self._transform(values)
        anchors = offsets[firsts]
        offsets -= anchors.repeat(edges[1:] - firsts)
        term = weights.copy()
        totals = np.add.reduceat(term, firsts)
        mean, square, cube = (np.add.reduceat(np.multiply(term, offsets, out=term), firsts) / totals for _ in range(3))
        variance = square - mean * mean
        single = ~(variance > 1e-10 * square)
        midpoint = (cube - mean * (2 * variance + square)) / (2 * variance)
        midpoint[single] = variance[single] = 0
        half_width = np.sqrt(variance + midpoint * midpoint)
        nodes = anchors + mean + midpoint + half_width * _SIDES
        amounts = clipped(self._untransform(nodes), values[firsts], values[edges[1:] - 1]).T
        shares = (totals / 2 * (1 - _SIDES * np.where(single, 1, midpoint / half_width))).T
        kept = shares > 0
        return Tally(amounts[kept], shares[kept])


def _places(size: int, always: list[int], others: Indices) -> Indices:
    """Their union in order, all below `size`."""
    chosen = np.zeros(size, bool)
    chosen[always] = chosen[others] = True
    return chosen.nonzero()[0]
