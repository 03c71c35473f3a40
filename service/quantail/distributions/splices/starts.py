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
# A tail's weight says little about xi, so a first guess takes one that is usual for losses.
_USUAL_XI = 0.2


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
            means: Floats = np.vecdot(values, side)
            return np.maximum(means, 1e-30)

        self.log_thresholds = np.log(thresholds)
        self.hill = average(u, tail)
        self._u, self._head, self._odds = np.minimum(u, 0), head, masses[1] / masses[0]
        self._depth = depth = average(-u, head)
        self._square = square = average(u * u, head)
        self.curvature = 1 / square
        self.narrow_curvature = 1 / np.maximum(square - depth * depth, 0.01 * depth * depth)
        # The tail's mass over the density at the threshold, if the head were flat in log x.
        self.hill_and_share = np.sqrt(self.hill * depth * self._odds)
        self._excess = average(points / thresholds[:, None] - 1, tail)
        self.gpd_guesses: list[tuple[Numeric, Floats]] = [
            (0.05, self._excess),
            (0.5, np.expm1(self.hill)),
            (self.hill, self.hill),
        ]

    def matched(self, power: Numeric | None, pareto: bool) -> tuple[Floats, Floats]:
        """The decay e and the curvature c, by score matching, of a head whose g'(u) is -e - c b(u).

        b(u) is u, or with a `power` k it is (exp(k u) - 1) / k. By parts, E[u g'] = -1 over the head, and E[g'] is its
        density at the threshold, which the tail's weight and slope give. Both equations are linear in e and c.
        """
        mean, cross = -self._depth, self._square
        if power is not None:
            bends = np.expm1(self._u * np.reshape(power, (-1, 1))) * self._head
            mean, cross = bends.sum(axis=1) / power, np.vecdot(bends, self._u) / power
        # That density is `rate` times e + 1 under a GPD, and times e under a Pareto.
        rate = self._odds if pareto else self._odds / (1 + _USUAL_XI)
        constant = 0.0 if pareto else rate
        determinant = (1 + rate) * cross + mean * self._depth
        return -(constant * cross + mean) / determinant, (1 + rate - constant * self._depth) / determinant

    def xi_for(self, slope: Floats) -> Floats:
        """Of the GPD that has the tail's mean, and whose slope e + 1 is this."""
        return 1 - 2 / (1 + slope * self._excess)


def start_rows(thresholds: Floats, guesses: Sequence[Sequence[Numeric]]) -> Floats:
    """A row for each guess at each threshold. On each axis a guess is one number, or one for each threshold."""
    rows = np.empty((len(guesses), 1 + len(guesses[0]), thresholds.size))
    rows[:, 0] = thresholds
    for block, guess in zip(rows, guesses, strict=True):
        for axis, quantity in enumerate(guess, start=1):
            block[axis] = quantity
    return rows.mT.reshape(-1, rows.shape[1])
