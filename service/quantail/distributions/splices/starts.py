"""Where the search for a smooth splice starts."""

import numpy as np

from quantail.numerics import ufuncs
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Numeric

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
        levels = ufuncs.expit(_RANKS * np.log(2 * sample.n))
        points, weights = sample.quantile(levels), levels * (1 - levels)
        u = np.log(points / thresholds[:, None])
        head, tail = weights * (u <= 0) + 1e-300, weights * (u > 0) + 1e-300

        def average(values: Floats, side: Floats) -> Floats:
            means: Floats = (values * side).sum(axis=1) / side.sum(axis=1)
            return np.maximum(means, 1e-30)

        self.log_thresholds = np.log(thresholds)
        self.hill = average(u, tail)
        depth = average(-u, head)
        self.curvature = 1 / average(u * u, head)
        self.narrow_curvature = 1 / np.maximum(average((u + depth[:, None]) ** 2, head), 0.01 * depth**2)
        # The tail's mass over the density at the threshold, if the head were flat in log x.
        self.hill_and_share = np.sqrt(self.hill * depth * tail.sum(axis=1) / head.sum(axis=1))
        typical = np.expm1(self.hill)
        self.gpd_guesses: list[tuple[Numeric, Floats]] = [
            (0.05, average(np.expm1(u), tail)),
            (0.5, typical),
            (self.hill, self.hill),
        ]
