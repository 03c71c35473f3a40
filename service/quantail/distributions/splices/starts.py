"""Where the search for a smooth splice starts."""

import math
from collections.abc import Sequence

import numpy as np

from quantail.numerics import ufuncs
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Numeric, log_ratio

# With fewer distinct amounts on a side of the threshold, the likelihood can spike on one of them.
SIDE_AMOUNTS = 5
# The quantiles that stand for the sample, as shares of the largest log-odds.
_RANKS = np.linspace(-1, 1, 64)


def thresholds_to_scan(sample: SampleStatistics) -> Floats:
    """The thresholds to explore, in order: the cuts of the coarse search, and the two ends of the range."""
    if "theta" in sample.fixed:
        return np.array([sample.fixed["theta"]])
    side = 1 if sample.grouped else SIDE_AMOUNTS
    low, high = sample.values[side - 1] * (1 + 1e-13), sample.values[-side] * (1 - 1e-13)
    cuts = np.asarray(sample.find_cuts())
    return np.concatenate([[low], cuts[(low < cuts) & (cuts < high)], [high]])


class Sides:
    """Rough estimates from the losses on each side of each threshold, to start the search from."""

    def __init__(self, sample: SampleStatistics, thresholds: Floats) -> None:
        levels = ufuncs.expit(_RANKS * math.log(2 * sample.n))
        points, weights = sample.quantile(levels), levels * (1 - levels)
        u, in_head = log_ratio(points, thresholds[:, None]), points <= thresholds[:, None]
        sides = np.array([in_head, ~in_head]) * weights + 1e-300
        masses = sides.sum(axis=2)
        head, tail = sides / masses[..., None]

        def average(values: Floats, side: Floats) -> Floats:
            return np.maximum(np.vecdot(values, side), 1e-30)

        self.log_thresholds = np.log(thresholds)
        self.hill = average(u, tail)
        depth = average(-u, head)
        square = average(u * u, head)
        self.curvature = 1 / square
        self.narrow_curvature = 1 / np.maximum(square - depth * depth, 0.01 * depth * depth)
        # The tail's mass over the density at the threshold, if the head were flat in log x.
        self.hill_and_share = np.sqrt(self.hill * depth * masses[1] / masses[0])
        self.gpd_guesses: list[tuple[Numeric, Floats]] = [
            (0.05, average(points / thresholds[:, None] - 1, tail)),
            (0.5, np.expm1(self.hill)),
            (self.hill, self.hill),
        ]


def start_rows(thresholds: Floats, guesses: Sequence[Sequence[Numeric]]) -> Floats:
    """A row for each guess at each threshold. On each axis a guess is one number, or one for each threshold."""
    rows = np.empty((len(guesses), 1 + len(guesses[0]), thresholds.size))
    rows[:, 0] = thresholds
    for block, guess in zip(rows, guesses, strict=True):
        for axis, quantity in enumerate(guess, start=1):
            block[axis] = quantity
    return rows.mT.reshape(-1, rows.shape[1])
