"""How much of a fit's likelihood comes from repeated amounts.

A density can earn any likelihood from a repeated amount, by a spike on it or a cliff beside it. A probability cannot.
So each repeated amount is given a cell, and a fit is scored again with the cell's probability in place of its density.
"""

import numpy as np

from quantail.diagnostics.bins import within_any
from quantail.distributions.base import Distribution
from quantail.fitting.tally import Tally
from quantail.numerics.special import Indices, quiet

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


@quiet()
def tie_gain(exact: Tally, law: Distribution, floor: float = -np.inf) -> float:
    """The log-likelihood by densities less that by cells. Only its differences between fits have a meaning.

    The outermost cells are open, down to `floor`: a repeated smallest or largest amount is often a minimum or a limit.
    """
    if exact.weights.max(initial=0) < max(_HEAVY_COUNT, _HEAVY_SHARE * exact.weights.sum()):
        return 0.0
    firsts, afters = _cells(exact)
    edges = np.concatenate([[floor], exact.values[:-1] / 2 + exact.values[1:] / 2, [np.inf]])
    ranks, places = np.append(0, np.cumsum(exact.weights)), np.arange(len(exact))
    held = within_any(places + 0.5, firsts, afters)
    by_cells = law.log_probability(edges[firsts], edges[afters]) @ (ranks[afters] - ranks[firsts])
    gain = float(law.logpdf(exact.values[held]) @ exact.weights[held] - by_cells)
    return np.inf if np.isnan(gain) else gain
