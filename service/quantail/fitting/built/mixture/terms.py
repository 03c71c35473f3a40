"""A likelihood as one weighted sum of logs, each of which is linear in the weights of a mixture."""

from collections.abc import Sequence

import numpy as np

from quantail.distributions.base import Distribution
from quantail.fitting.likelihood import Likelihood
from quantail.numerics.special import Floats, Numeric


class LikelihoodTerms:
    """Densities at amounts, then probabilities of ranges (lower, upper]. What a truncation hides weighs negatively.

    The losses at an atom a are the range (a, a], where a smooth component has nothing. The last range is the whole
    line, and makes the weights add up to 0: so the sum is the same whether or not a mixture's weights add up to 1.
    """

    def __init__(self, likelihood: Likelihood, atoms: Sequence[float] = (), most_ranges: float = np.inf) -> None:
        exact, at_atom = likelihood.exact, np.isin(likelihood.exact.values, atoms)
        heaps = np.column_stack([exact.values, exact.values, exact.weights])[at_atom]
        rows = np.concatenate([_ranges(likelihood), heaps])
        is_open = rows[:, 1] == np.inf
        closed = rows[~is_open]
        if len(closed) > most_ranges:
            closed = _merged(closed, round(most_ranges**0.5))
        self.amounts, self._open, self._closed = exact.values[~at_atom], rows[is_open, 0], closed[:, :2].T
        rows = np.concatenate([rows[is_open], closed])
        weights = np.append(exact.weights[~at_atom], rows[:, 2])
        rest = -weights.sum() if abs(weights.sum()) > 1e-9 * np.abs(weights).sum() else 0.0
        self.weights: Floats = np.append(weights, rest)
        lower, upper, weight = np.vstack([rows, [-np.inf, np.inf, rest]]).T
        # No loss could be seen outside this range.
        self.seen = float(lower[weight < 0].min(initial=np.inf)), float(upper[weight < 0].max(initial=-np.inf))
        amount = np.array(atoms, float)[:, None]
        holds = ((lower < amount) | (lower == upper) & (lower == amount)) & (amount <= upper)
        self.of_atoms: Floats = np.log(np.hstack([np.zeros((len(atoms), self.amounts.size)), holds]))

    def __len__(self) -> int:
        return self.weights.size

    def logs(self, members: Distribution, count: int) -> Floats:
        """A row of log-densities and log-probabilities for each of so many members."""
        logs, first, second = np.zeros((count, len(self))), self.amounts.size, self.amounts.size + self._open.size
        if first:
            logs[:, :first] = members.logpdf(self.amounts)
        if self._open.size:
            logs[:, first:second] = members.logsf(self._open)
        if self._closed.size:
            logs[:, second:-1] = members.log_probability(*self._closed)
        return logs

    def log_seen(self, members: Distribution) -> Numeric:
        """The log of the share of each member's losses that could be seen."""
        lower, upper = np.array(self.seen)[:, None]
        if upper < np.inf:
            return members.log_probability(lower, upper)
        return members.logsf(lower) if lower > -np.inf else 0.0


def _ranges(likelihood: Likelihood) -> Floats:
    """Rows of lower, upper and weight, in which the survival functions that an upper truncation cancels are gone."""

    def above(amounts: Floats, weights: Floats) -> Floats:
        return np.column_stack([amounts, np.full(amounts.size, np.inf), weights])

    censored, points, ceilings = likelihood.censored, likelihood.truncation, likelihood.ceilings
    opened = [above(censored.values, censored.weights), above(points.values, -points.weights)]
    rows = np.concatenate([*opened, likelihood.groups, ceilings, above(ceilings[:, 0], -ceilings[:, 2])])
    rows = rows[(rows[:, 0] > -np.inf) | (rows[:, 1] < np.inf)]
    ends, place = np.unique(rows[:, :2], axis=0, return_inverse=True)
    weights, sizes = (np.bincount(place.ravel(), each) for each in (rows[:, 2], np.abs(rows[:, 2])))
    merged: Floats = np.column_stack([ends, weights])[np.abs(weights) > 1e-9 * sizes]
    return merged


def _merged(rows: Floats, cells: int) -> Floats:
    """Ranges of one sign whose ends are close in rank, as one range: the mean of them. Atoms stay as they are."""
    lower, upper, weight = rows.T
    ranks = [np.searchsorted(np.sort(ends), ends) / len(rows) for ends in (lower, upper)]
    # Groups laid end to end fill one line of a grid, so the cells are finer along that line.
    middle, width = np.floor((ranks[0] + ranks[1]) * 4 * cells), np.floor((ranks[1] - ranks[0]) * cells / 8 + 0.5)
    keys = np.column_stack([middle, width, weight > 0, lower > -np.inf, np.where(lower == upper, lower, -1)])
    cell = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    totals = np.bincount(cell, weight)
    means = [np.bincount(cell, ends * (weight / totals[cell])) for ends in (lower, upper)]
    return np.column_stack([*means, totals])
