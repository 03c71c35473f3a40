"""Millions of simulated totals as a few thousand weighted points, which keep the mean and every tail's mean."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quantail.aggregate.outcome import TotalRisk
from quantail.distributions.base import LEVEL_SLACK
from quantail.numerics.special import quiet

Array = NDArray[np.float64]

# A group holds this share of the totals that lie beyond it, so that the far tails are kept one by one.
_GROUP_SHARE = 1 / 64
# Near a level, groups are an eighth of the standard deviation of the count beyond the true quantile.
_DEVIATIONS = np.linspace(-5, 5, 81)
# VaR's error is read from the quantiles this many standard errors to each side.
_REACH = 2.0


@quiet()
def condense(totals: Array, levels: Sequence[float]) -> tuple[Array, NDArray[np.intp]]:
    """The means and sizes of groups of neighbouring totals. An amount that repeats at a cut stays an atom."""
    totals, n = np.sort(totals), totals.size
    from_end = np.geomspace(1, n, int(np.log(n) / _GROUP_SHARE) + 2).round()
    near_levels = [n * level + _DEVIATIONS * np.sqrt(n * level * (1 - level)) for level in levels]
    ranks = np.clip(np.concatenate([from_end - 1, n - from_end, *near_levels]), 0, n - 1).astype(np.intp)
    firsts, ends = np.searchsorted(totals, totals[ranks], "left"), np.searchsorted(totals, totals[ranks], "right")
    cuts = np.unique(np.concatenate([[0, n], firsts, ends[ends - firsts > 1]]))
    starts, sizes = cuts[:-1], np.diff(cuts)
    means = np.add.reduceat(totals / np.repeat(sizes, sizes), starts)
    return np.clip(means, totals[starts], totals[cuts[1:] - 1]), sizes


class Digest:
    """The condensed totals of independent sections. The scatter among sections gives the Monte Carlo errors."""

    def __init__(self, sections: Sequence[tuple[Array, Array]]) -> None:
        values, sizes = (np.concatenate(column) for column in zip(*sections, strict=True))
        order = np.argsort(values, kind="stable")
        self._values, self._sizes = values[order], sizes[order]
        self._section = np.repeat(np.arange(len(sections)), [len(each) for each, _ in sections])[order]
        self._section_sizes = np.bincount(self._section, self._sizes)
        self._ranks = np.cumsum(self._sizes)
        self.n = float(self._ranks[-1])

    def mean(self) -> tuple[float, float]:
        return self._average(self._values)

    def zero_probability(self) -> float:
        return float(self._sizes[self._values == 0].sum() / self.n)

    @quiet()
    def risk(self, level: float) -> TotalRisk:
        var = self._quantile(level)
        _, scatter = self._average((self._values > var).astype(float))
        # Few sections can agree by chance, and years that share their parameters scatter no less than others.
        step = _REACH * max(scatter, np.sqrt(level * (1 - level) / self.n))
        var_error = (self._quantile(level + step) - self._quantile(level - step)) / (2 * _REACH)
        excess, error = self._average(np.maximum(self._values - var, 0))
        return TotalRisk(level, var, var + excess / (1 - level), float(var_error), error / (1 - level))

    def _quantile(self, level: float) -> float:
        at = int(np.searchsorted(self._ranks, level * self.n * (1 - LEVEL_SLACK)))
        return float(self._values[min(at, self._values.size - 1)])

    @quiet()
    def _average(self, amounts: Array) -> tuple[float, float]:
        """The mean of one amount for each point, and its standard error."""
        parts = np.bincount(self._section, amounts * (self._sizes / self.n))
        mean, count = parts.sum(), parts.size
        scatter = np.hypot.reduce(parts - mean * self._section_sizes / self.n)
        return float(mean), float(scatter * np.sqrt(count / (count - 1)))
