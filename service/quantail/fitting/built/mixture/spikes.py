"""Whether a component is a spike: a peak on one amount, on a few tied ones, or on a chance cluster.

The likelihood of a mixture has no bound, and on the way to that it has a local maximum on every handful of close
losses. None of them says anything of the next loss.
"""

import math

import numpy as np

from quantail.fitting.tally import Tally
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Mask

# Only a component under this share of the sample's width can be a spike.
_NARROW = 1 / 3
# Its peak must span this many amounts, as each side of a splice must.
_FEWEST_AMOUNTS = 5
# And it must hold more losses than chance heaps up: so many Poisson deviations of all that lie there, or else the root
# of the sample's size.
_DEVIATIONS = 5


class Spikes:
    """A width is one over the highest density of log X, which is sigma √(2π) for a lognormal."""

    def __init__(self, exact: Tally, sample: SampleStatistics) -> None:
        self._logs, self._n, self._width = np.log(exact.values), sample.n, sample.logs.sd * math.sqrt(2 * math.pi)
        self._sums = np.cumsum(np.pad([exact.weights, exact.weights**2], ((0, 0), (1, 0))), axis=1)

    def __call__(self, amounts: Floats, log_densities: Floats, losses: Floats) -> Mask:
        """For components with these densities along the last axis, each of which accounts for so many losses."""
        if not amounts.size:  # A group's probability is at most 1, so there is nothing to gain.
            return np.zeros(losses.shape, bool)
        logs = np.log(amounts)
        heights = log_densities + logs
        centres, widths = logs[heights.argmax(axis=-1)], np.exp(-heights.max(axis=-1))
        firsts, afters = self._logs.searchsorted(centres - widths), self._logs.searchsorted(centres + widths, "right")
        nearby, squares = self._sums[:, afters] - self._sums[:, firsts]
        # Kish's effective number: 695 equal losses and 100 others count as 1.3 amounts.
        few = ~(nearby**2 >= _FEWEST_AMOUNTS * squares) | (afters == firsts)
        by_chance = losses < np.minimum(_DEVIATIONS * np.sqrt(nearby), math.sqrt(self._n))
        spikes: Mask = (few | by_chance) & (widths < _NARROW * self._width)
        return spikes
