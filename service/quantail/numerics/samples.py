"""Many samples as the rows of one array, and Newton's method on all of them at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quantail.numerics.special import Floats, Indices, Mask, Numeric, weighted_sum

# Newton's error after a step is about the square of that step.
_LAST_STEP = 1e-6


class Solved(NamedTuple):
    """A solver's answer: columns of parameters, with NaN for each sample that it leaves to the general search."""

    params: dict[str, Floats]
    # Where the maximum lies at an edge of the family, and the parameters are as near it as a search would go.
    at_edge: Mask | None = None


def padded(rows: Sequence[Floats], filler: Numeric | None = None) -> Floats:
    """Rows of any lengths as one array. By default a short row repeats its last value."""
    if all(len(row) == len(rows[0]) for row in rows):
        return np.array(rows, dtype=float) if len(rows) > 1 else rows[0][None]
    table = np.empty((len(rows), max(map(len, rows)), *rows[0].shape[1:]))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)], target[len(row) :] = row, row[-1] if filler is None else filler
    return table


@dataclass(frozen=True)
class Samples:
    """Sorted amounts, each with its share of its sample. Every figure of a sample is a column."""

    values: Floats
    shares: Floats
    n: Floats

    @classmethod
    def of(cls, values: Sequence[Floats], weights: Sequence[Floats]) -> Self:
        counts = padded(weights, 0)
        n = counts.sum(axis=1, keepdims=True)
        return cls(padded(values), counts / n, n)

    def __getitem__(self, rows: Mask | Indices) -> "Samples":
        return Samples(self.values[rows], self.shares[rows], self.n[rows])

    def with_values(self, values: Floats) -> "Samples":
        return Samples(values, self.shares, self.n)

    def average(self, values: Floats) -> Floats:
        return weighted_sum(values, self.shares)

    def standardised(self) -> tuple["Samples", Floats, Floats]:
        """The samples with mean 0 and variance 1, and the means and standard deviations that they had."""
        mean = self.average(self.values)
        centred = self.values - mean
        sd = np.sqrt(self.average(centred * centred))
        return self.with_values(centred / sd), mean, sd

    def standardised_logs(self) -> tuple["Samples", Floats, Floats]:
        """The same of the logs. Taken from a ratio, they keep their digits in any currency unit."""
        unit = self.values[:, -1:]
        logs, mean, sd = self.with_values(np.log(self.values / unit)).standardised()
        return logs, mean + np.log(unit), sd


def iterate(step: Callable[[Floats, Samples], Floats], starts: Floats, samples: Samples, most: int = 30) -> Floats:
    """Add `step` to each row of `starts` until it is tiny. A row that never comes to rest is NaN."""
    found, live, points = np.full(starts.shape, np.nan), np.arange(len(starts)), starts
    for _ in range(most):
        moves = step(points, samples)
        points, sizes = points + moves, np.abs(moves).max(axis=1)
        going = sizes > _LAST_STEP
        if (left := np.count_nonzero(going)) < live.size:
            found[live[~going]] = points[~going]
            if not left:
                break
            live, points, samples = live[going], points[going], samples[going]
    return found
