"""How much of a fit's likelihood comes from repeated amounts.

A density can earn any likelihood from a repeated amount, by a spike on it or a cliff beside it. A probability cannot.
So each repeated amount is given a cell, and a fit is scored again with the cell's probability in place of its density.
"""

import numpy as np

from quantail.diagnostics.bins import within_any
from quantail.distributions.base import Distribution
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally
from quantail.numerics.special import Floats, Indices, quiet

# Lighter ties than these move a likelihood by no more than the choice of cells does.
_HEAVY_COUNT, _HEAVY_SHARE = 5, 0.02
_FEWEST_TIED = 3
_LEAST_SHARE = 1e-3


def _cells(exact: Tally) -> tuple[Indices, Indices]:
    """The index of the first amount in each cell, and that after its last.

    A cell is one amount, as with rounded losses. But an amount far commoner than its neighbours, such as a standard
    payment, stands for losses that lay around it: its cell takes in as many others, half from each side.
    """
    counts = exact.weights
    tied = counts >= max(_FEWEST_TIED, _LEAST_SHARE * counts.sum())
    neighbours = np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))
    reach = np.where(tied, np.maximum(counts / 2 - neighbours, 0), 0)
    ranks = np.append(0, np.cumsum(counts))
    firsts = np.searchsorted(ranks, ranks[:-1] - reach)[tied]
    afters = np.searchsorted(ranks, ranks[1:] + reach, side="right")[tied] - 1
    cuts = np.flatnonzero(~within_any(np.arange(ranks.size), firsts, afters))
    with_ties = np.add.reduceat(tied, cuts[:-1]) > 0
    return cuts[:-1][with_ties], cuts[1:][with_ties]


def _extents(likelihood: Likelihood, floor: float) -> tuple[Floats, Floats]:
    """The ends of the range that each exact amount stands for: halfway to its neighbours, and short of any group.

    An outermost range is open, down to `floor`, since a repeated smallest or largest amount is often a minimum or a
    limit. But where censored or grouped losses lie beyond it, that probability is theirs, and it is closed.
    """
    values = likelihood.exact.values
    middles = values[:-1] / 2 + values[1:] / 2
    lows, highs = np.append(floor, middles), np.append(middles, np.inf)
    starts, ends = np.sort(likelihood.groups[:, 0]), np.sort(likelihood.groups[:, 1])
    group_below = np.append(-np.inf, ends)[ends.searchsorted(values, side="right")]
    group_above = np.append(starts, np.inf)[starts.searchsorted(values)]
    if (limit := likelihood.censored.values.max(initial=-np.inf)) >= values[-1]:
        highs[-1] = limit
    if middles.size:
        # A closed range reaches as far out as it does in, as with rounding.
        if group_below[0] > -np.inf:
            lows[0] = max(floor, values[0] - (middles[0] - values[0]))
        if min(highs[-1], group_above[-1]) < np.inf:
            highs[-1] = min(highs[-1], values[-1] + (values[-1] - middles[-1]))
    lower, upper = np.maximum(lows, group_below), np.minimum(highs, group_above)
    # An amount with a group right against it on each side would be left no probability.
    return np.where(lower < upper, lower, lows), np.where(lower < upper, upper, highs)


@quiet()
def tie_gain(likelihood: Likelihood, law: Distribution, floor: float = -np.inf, ceiling: float = np.inf) -> float:
    """The log-likelihood by densities less that by cells. Only its differences between fits have a meaning."""
    exact = likelihood.exact
    if exact.weights.max(initial=0) < max(_HEAVY_COUNT, _HEAVY_SHARE * exact.weights.sum()):
        return 0.0
    firsts, afters = _cells(exact)
    lows, highs = _extents(likelihood, floor)
    ranks, places = np.append(0, np.cumsum(exact.weights)), np.arange(len(exact))
    held = within_any(places + 0.5, firsts, afters)
    cells = law.log_probability(lows[firsts], np.minimum(highs[afters - 1], ceiling))
    by_cells = cells @ (ranks[afters] - ranks[firsts])
    gain = float(law.logpdf(exact.values[held]) @ exact.weights[held] - by_cells)
    return np.inf if np.isnan(gain) else gain
