"""Simulated years summed in bins of their total, so that memory does not grow with them, and the figures they give."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from quantail.aggregate.exact.atoms import SAME_AMOUNT
from quantail.numerics.special import Floats, Indices

# Independent replicates, whose spread gives the errors. Student's t covers 99.7% within so many standard errors, and
# a run that stops when they look small covers about 99%.
REPLICATES, _STANDARD_ERRORS = 16, 3.6
# In log-odds: the width of a bin near a level, and how near that is. A pilot misplaces a level by about 0.02.
_FINE_STEP, _NEAR = 1 / 400, 0.1
_FINE_PER_COARSE, _FARTHEST = 32, 2.0
_MOST_SUMS = 2**17


@dataclass(frozen=True)
class TailFigures:
    """Each has a column for each level. `parts` and its errors have a row for each line."""

    var: Floats
    var_error: Floats
    parts: Floats
    part_errors: Floats
    tvar_error: Floats

    @property
    def tvar(self) -> Floats:
        return np.asarray(self.parts.sum(axis=0))


def weighted_quantiles(totals: Floats, weights: Floats, tails: Floats) -> Floats:
    """The least totals that are exceeded with at most these probabilities. The weights have a mean near 1."""
    order = np.argsort(-totals)
    rank = np.searchsorted(np.cumsum(weights[order]), tails * totals.size, side="right")
    return np.asarray(totals[order.take(rank, mode="clip")])


class Histogram:
    """Bins from a pilot run: narrow ones near each VaR, and one of no width at each atom.

    A replicate's sums have a column for each bin. Their first row is its probability, and each line's row is the line's
    expected loss in it. One more column holds what the control variate adds to each line's loss in the worst years.
    """

    def __init__(self, levels: Floats, totals: Floats, weights: Floats, ends: tuple[float, float], lines: int) -> None:
        self._levels = levels
        marks = np.unique(weighted_quantiles(totals, weights, _marked_tails(levels, _MOST_SUMS // lines)))
        ordered, slack = np.sort(totals), SAME_AMOUNT * np.abs(marks) + 1e-300
        tied = np.searchsorted(ordered, marks + slack) - np.searchsorted(ordered, marks - slack) > 1
        distinct = np.diff(marks, prepend=-np.inf) > 4 * slack
        marks, tied, slack = marks[distinct], tied[distinct], slack[distinct]
        repeats, last = 1 + tied, np.cumsum(1 + tied) - 1
        inner = np.repeat(marks, repeats)
        # The cuts stand a little apart from an atom, since sums of equal amounts differ in their last digits.
        self._cuts = np.repeat(marks - slack, repeats)
        self._cuts[last] = marks + slack
        self._edges = np.concatenate([[min(ends[0], marks[0])], inner, [max(ends[1], marks[-1])]])
        self.shape = (1 + lines, self._edges.size)

    def sums(self, amounts: Floats, weights: Floats) -> Floats:
        bins = np.searchsorted(self._cuts, amounts.sum(axis=0))
        return np.array([np.bincount(bins, row, self.shape[1]) for row in (weights, *(amounts * weights))])

    def figures(self, replicates: Floats) -> TailFigures:
        """From the sums of each replicate, as averages over its years."""
        tails, within, control = 1 - self._levels, replicates[..., :-1], replicates[..., -1:]
        beyond = np.zeros(replicates.shape)
        beyond[..., :-1] = np.cumsum(within[..., ::-1], axis=-1)[..., ::-1]
        var, var_error = self._var(beyond[:, 0])

        # The years in the VaR's own bin count in part. So do those by which a replicate misses the tail's probability.
        bins, _ = self._locate(beyond[:, 0].mean(axis=0))
        at_var = within[..., bins].mean(axis=0)
        missing = tails - beyond[:, :1, bins + 1]
        parts = (beyond[:, 1:, bins + 1] + missing * np.nan_to_num(at_var[1:] / at_var[0]) + control[:, 1:]) / tails
        return TailFigures(var, var_error, parts.mean(axis=0), _error(parts), _error(parts.sum(axis=1)))

    def _locate(self, survival: Floats) -> tuple[Indices, Floats]:
        """The bin in which a survival function, given at the edges, falls to each tail, and the amount there."""
        tails = 1 - self._levels
        bins = (np.searchsorted(-survival, -tails) - 1).clip(0, survival.size - 2)
        share = np.nan_to_num((survival[bins] - tails) / (survival[bins] - survival[bins + 1])).clip(0, 1)
        return bins, self._edges[bins] + share * np.diff(self._edges)[bins]

    def _var(self, survivals: Floats) -> tuple[Floats, Floats]:
        """The error comes from inverting a confidence band of the survival function, which also holds at a jump."""
        survival, margin = survivals.mean(axis=0), _error(survivals)
        bins, var = self._locate(survival)
        low = self._locate(np.minimum.accumulate(survival - margin))[1]
        high = self._locate(np.maximum.accumulate((survival + margin)[::-1])[::-1])[1]
        # A straight line across a bin is off in the second order. Beside an atom, the bin may hide smaller ones.
        widths, nearer = np.diff(self._edges), np.minimum(self._levels, 1 - self._levels)
        beside_atom = (widths.take([bins - 1, bins + 1], mode="clip") == 0).any(axis=0)
        bend = np.where(beside_atom | (bins == 0), 1, np.minimum(-np.diff(survival)[bins] / nearer, 1))
        return var, np.maximum(var - low, high - var) + bend * widths[bins]


def _marked_tails(levels: Floats, most: int) -> Floats:
    odds = np.sort(special.logit(levels))
    grid = np.arange(odds[0] - _FARTHEST, odds[-1] + _FARTHEST, _FINE_STEP)
    near = np.searchsorted(odds, grid + _NEAR) > np.searchsorted(odds, grid - _NEAR)
    marked = grid[near | (np.arange(grid.size) % _FINE_PER_COARSE == 0)]
    return np.asarray(special.expit(-marked[:: 1 + marked.size // most]))


def _error(replicates: Floats) -> Floats:
    """Of their mean."""
    deviations = replicates - replicates.mean(axis=0)
    return np.asarray(_STANDARD_ERRORS * np.hypot.reduce(deviations, axis=0) / np.sqrt(REPLICATES * (REPLICATES - 1)))
