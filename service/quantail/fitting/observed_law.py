"""The law that any mix of observations shows with no model, and how well they show it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quantail.distributions.derived.empirical import Empirical
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally, tail_sums, weight_above
from quantail.numerics.special import Floats

# Groups share about this many stand-ins, within these bounds for each.
_STAND_INS, _FEWEST_STAND_INS, _MOST_STAND_INS = 20_000, 2, 400
# A body is merged into at most twice this many amounts, whose JSON is under 45 kB.
_CELLS = 500


@dataclass(frozen=True, eq=False)
class ObservedLaw:
    """Kaplan and Meier's estimate, for a loss above the lowest truncation point.

    The depth of an amount is -log P(X > amount), which is the cumulative hazard.
    """

    # The uncensored amounts, with stand-ins for those in groups.
    uncensored: Tally
    censored: Tally
    # The depth at each uncensored amount, and Greenwood's variance of it.
    depths: Floats
    variances: Floats
    # Over some range no loss was under observation, so the data do not say how much probability lies above it.
    has_gap: bool
    # The largest loss is known exactly.
    ends_at_an_amount: bool

    @classmethod
    def of(cls, likelihood: Likelihood) -> Self:
        uncensored, censored = _without_groups(likelihood)
        amounts, counts = uncensored.values, uncensored.weights
        later = tail_sums(counts)[1:] + weight_above(censored, amounts, inclusive=True)
        survivors = later - weight_above(likelihood.truncation, amounts)
        # The estimate would end at a gap. One survivor carries it across, with a variance to match.
        gaps = (survivors <= 1e-9 * later) & (later > 0)
        survivors = np.where(gaps, 1.0, np.maximum(survivors, 0))
        steps = counts / ((survivors + counts) * survivors)
        variances = np.cumsum(np.where(survivors > 0, steps, 0))
        ends = bool(not survivors[-1] and amounts[-1] in likelihood.exact.values[-1:])
        return cls(uncensored, censored, np.cumsum(np.log1p(counts / survivors)), variances, bool(gaps.any()), ends)

    @property
    def amounts(self) -> Floats:
        return np.asarray(self.uncensored.values)

    def depth(self, x: Floats | float) -> Floats:
        return self._up_to(self.depths, x)

    def variance(self, x: Floats | float) -> Floats:
        return self._up_to(self.variances, x)

    def _up_to(self, cumulative: Floats, x: Floats | float) -> Floats:
        count = np.searchsorted(self.amounts, x, side="right")
        return np.where(count > 0, cumulative[count - 1], 0.0)

    def quantile(self, depth: Floats | float) -> Floats:
        """The smallest amount that reaches each depth."""
        place = np.searchsorted(self.depths, np.multiply(depth, 1 - 1e-10))
        return np.asarray(self.amounts[np.minimum(place, self.depths.size - 1)])

    @cached_property
    def masses(self) -> Floats:
        before = np.append(0.0, self.depths[:-1])
        return np.asarray(-np.exp(-before) * np.expm1(before - self.depths))

    def body(self, threshold: float) -> Empirical:
        """The law of a loss up to `threshold`. Of many amounts, neighbours are merged into their mean."""
        size = int(np.searchsorted(self.amounts, threshold, side="right"))
        amounts, masses = self.amounts[:size], self.masses[:size]
        if size > 2 * _CELLS:
            firsts = _cell_starts(amounts, masses)
            totals = np.add.reduceat(masses, firsts)
            offsets = amounts - np.repeat(amounts[firsts], np.diff(firsts, append=size))
            means = amounts[firsts] + np.add.reduceat(offsets * masses, firsts) / totals
            amounts, masses = np.minimum(means, threshold), totals
        # In units of one loss, so that plain counts read as counts.
        weights = masses * (self.uncensored.weights[0] / self.masses[0])
        return Empirical(amounts, [float(f"{weight:.8g}") for weight in weights])


def _cell_starts(amounts: Floats, masses: Floats) -> NDArray[np.intp]:
    """Cells of even depth, so that a quantile moves little. Zero, and an amount that fills a cell, stand alone."""
    beyond = tail_sums(masses) + max(1 - masses.sum(), masses[-1])
    ends = np.log(beyond[0] / beyond)
    ends *= (_CELLS - 2) / ends[-1]
    alone = (np.diff(ends) >= 1) | (amounts == 0)
    starts = (np.diff(np.floor(ends[:-1]), prepend=-1) > 0) | alone | np.append(False, alone[:-1])
    return np.flatnonzero(starts)


def _without_groups(likelihood: Likelihood) -> tuple[Tally, Tally]:
    """The uncensored and the censored amounts. A group with no upper end is censored, and any other is spread out."""
    exact, censored = likelihood.exact, likelihood.censored
    if not len(likelihood.groups):
        return exact, censored
    is_open = np.isinf(likelihood.groups[:, 1])
    open_lower, _, open_counts = likelihood.groups[is_open].T
    censored = Tally.of(np.append(censored.values, open_lower), np.append(censored.weights, open_counts))
    if is_open.all():
        return exact, censored
    lower, upper, counts = likelihood.groups[~is_open].T
    above = weight_above(exact, upper) + weight_above(censored, upper, inclusive=True)
    above += weight_above(Tally.of(upper, counts), upper)
    stand_ins = _stand_ins(lower, upper, np.log1p(counts / np.maximum(above, 0.5)))
    shares = np.repeat(counts / stand_ins.shape[1], stand_ins.shape[1])
    return Tally.of(np.append(exact.values, stand_ins), np.append(exact.weights, shares)), censored


def _stand_ins(lower: Floats, upper: Floats, depths: Floats) -> Floats:
    """Equally likely amounts in each group: those of a Pareto that gains the group's depth, or even ones from zero."""
    count = min(max(_STAND_INS // lower.size, _FEWEST_STAND_INS), _MOST_STAND_INS)
    lower = np.where(lower == -math.inf, np.minimum(upper, 0), lower)
    lower, upper, depths, shares = lower[:, None], upper[:, None], depths[:, None], (np.arange(count) + 0.5) / count
    along = -np.log1p(shares * np.expm1(-depths)) / depths
    return np.where(lower > 0, lower * (upper / lower) ** along, lower + (upper - lower) * shares)
