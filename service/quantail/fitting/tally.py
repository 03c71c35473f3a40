"""Amounts with their counts, and summaries of them that a smooth function cannot tell from the whole."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from quantail.numerics.special import Floats, Numeric

# Cuts fall at whole values of a measure that adds up the log-odds of the rank, the rank, and the amount. So the bins
# are fine in both tails, in the body, and across gaps.
_BINS_PER_LOG_ODDS = 1.5
_BINS_BY_RANK = 10
_BINS_BY_AMOUNT = 10
# The outermost amounts decide whether a support is wide enough, so a summary keeps them as they are.
_KEPT_AT_EACH_END = 2
# The measure is read at these ranks, as shares of the largest log-odds, and interpolated between them.
_MARKS = np.linspace(-1, 1, 257)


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
        cumulative = np.cumsum(tally.weights)
        count = max(cumulative[-1], len(tally))
        levels = special.expit(_MARKS * np.log(2 * count))
        marks = np.minimum(cumulative.searchsorted(levels * cumulative[-1]), len(tally) - 1)
        marks = np.unique(np.concatenate([[0], marks, [len(tally) - 1]]))
        ranks = np.clip((cumulative[marks] - tally.weights[marks] / 2) / cumulative[-1], levels[0], levels[-1])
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
        ends = np.arange(_KEPT_AT_EACH_END + 1)
        edges = np.unique(np.concatenate([ends, np.searchsorted(values, cuts), size - ends]))
        firsts, lengths = edges[:-1], np.diff(edges)
        offsets = self._transform(values)
        anchors = offsets[firsts]
        offsets -= np.repeat(anchors, lengths)
        term = weights.copy()
        totals = np.add.reduceat(term, firsts)
        mean, square, cube = (np.add.reduceat(np.multiply(term, offsets, out=term), firsts) / totals for _ in range(3))
        variance = square - mean**2
        single = ~(variance > 1e-10 * square)
        midpoint = np.where(single, 0, (cube - 3 * mean * variance - mean**3) / (2 * variance))
        half_width = np.sqrt(np.where(single, 0, variance) + midpoint**2)
        nodes = (anchors + mean + midpoint)[:, None] + half_width[:, None] * [-1, 1]
        amounts = np.clip(self._untransform(nodes), values[firsts, None], values[edges[1:] - 1, None])
        first_share = np.where(single, 1, (1 + midpoint / half_width) / 2)
        shares = totals[:, None] * np.column_stack([first_share, 1 - first_share])
        return Tally(amounts[shares > 0], shares[shares > 0])
