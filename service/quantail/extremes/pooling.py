"""GPD posteriors over a range of thresholds, each weighted by its size and by how well it follows the losses."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from quantail.errors import InvalidInputError
from quantail.extremes.posterior import MOST_COUNTED, GpdPosterior, gpd_posterior
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observed_law import ObservedLaw
from quantail.fitting.tally import Tally, tail_sums, weight_above
from quantail.numerics.special import Floats, expm1_over, log1p_over

# The thresholds leave from half the positive losses above them, within these bounds, down to the fewest.
_THRESHOLDS, _MOST_EXCEEDANCES, _FEWEST_EXCEEDANCES = 6, 1000, 7
_FEWEST_AMOUNTS = 3
# A low threshold has more bias and a high one more noise. The weights are a bell in the log of the exceedances.
_BEST_EXCEEDANCES, _BELL_WIDTH = 80, 1.6
# A true GPD seldom has a Berk-Jones statistic above this. Each unit more costs the threshold so much log-weight.
_USUAL_MISFIT, _MISFIT_PENALTY = 4.0, 1.0
_NEGLIGIBLE_WEIGHT = 0.02
# A standard payment has this many losses, this many times its neighbours', and this share of those from it up.
_STANDARD_COUNT, _STANDARD_RATIO, _STANDARD_SHARE = 5, 3, 0.25
_NEIGHBOURS = 10


@dataclass(frozen=True, eq=False)
class Tails:
    """Possible tails, each with its probability: the observed law up to a threshold, and a GPD above it."""

    threshold: Floats
    # That of the threshold.
    depth: Floats
    # The uncensored losses above the threshold.
    exceedances: Floats
    xi: Floats
    scale: Floats
    probability: Floats
    # The upper truncation, at which each GPD is cut off.
    top: float = math.inf

    def quantiles(self, law: ObservedLaw, depth: Floats | float) -> Floats:
        """Each tail's quantile, along the last axis."""
        within = depth - self.depth
        if self.top < math.inf:
            unseen = _survival(self.xi, (self.top - self.threshold) / self.scale)
            within = -np.log(unseen + (1 - unseen) * np.exp(-within))
        beyond = self.threshold + self.scale * expm1_over(self.xi, within)
        return np.where(depth > self.depth, beyond, law.quantile(depth))

    def chosen(self, places: NDArray[np.intp]) -> Self:
        """Those at these places, as equally likely."""
        columns: dict[str, Any] = {name: each[places] for name, each in vars(self).items() if name != "top"}
        columns["probability"] = np.full(places.size, 1 / places.size)
        return replace(self, **columns)


def _survival(xi: Floats, z: Floats) -> Floats:
    """Of a standard GPD."""
    return np.nan_to_num(np.exp(-log1p_over(xi, z)))


def pool_tails(likelihood: Likelihood, law: ObservedLaw) -> Tails | None:
    """None where no amount can serve as a threshold."""
    thresholds = _thresholds(likelihood, law)
    if not thresholds.size:
        return None
    counts = weight_above(law.uncensored, thresholds)
    posteriors = [_posterior(likelihood, law, *each) for each in zip(thresholds, counts, strict=True)]
    top = float(likelihood.ceilings[0, 1]) if len(likelihood.ceilings) else math.inf
    misfits = np.array([_misfit(law, top, *each) for each in zip(thresholds, counts, posteriors, strict=True)])
    bell = -0.5 * (np.log(counts / (_BEST_EXCEEDANCES + _censored_at_top(law))) / _BELL_WIDTH) ** 2
    # A threshold with a large share of the losses above it is in the body still, and loses that share of its weight.
    in_tail = np.log(np.maximum(1 - _rate(law, thresholds), _NEGLIGIBLE_WEIGHT))
    weights = special.softmax(bell + in_tail - _MISFIT_PENALTY * np.maximum(misfits - _USUAL_MISFIT, 0))
    weights[weights < _NEGLIGIBLE_WEIGHT] = 0
    probability = np.concatenate([weight * each.probability for weight, each in zip(weights, posteriors, strict=True)])
    kept = probability > 1e-12
    if not kept.any():
        found = "The largest losses are too many times the others for floating point."
        raise InvalidInputError("losses", f"{found} Check that they are all in one unit.")
    which = np.repeat(np.arange(thresholds.size), posteriors[0].xi.size)[kept]
    xi, slope = np.concatenate([(each.xi, each.slope) for each in posteriors], axis=1)[:, kept]
    threshold = thresholds[which]
    shares = probability[kept] / probability[kept].sum()
    return Tails(threshold, law.depth(threshold), counts[which], xi, slope * threshold, shares, top)


def standard_payment(exact: Tally, law: ObservedLaw) -> float:
    """The highest amount on which so much of the tail is heaped that no GPD may smooth it over, or else -inf."""
    onward = weight_above(law.uncensored, exact.values, inclusive=True) + weight_above(law.censored, exact.values)
    heaped = (exact.weights >= _STANDARD_COUNT) & (exact.weights >= _STANDARD_SHARE * onward)
    for place in np.flatnonzero(heaped)[::-1]:
        first = max(place - _NEIGHBOURS, 0)
        around = np.delete(exact.weights[first : place + _NEIGHBOURS + 1], place - first)
        if not around.size or exact.weights[place] >= _STANDARD_RATIO * np.median(around):
            return float(exact.values[place])
    return -math.inf


def _censored_at_top(law: ObservedLaw) -> float:
    """Losses censored above nearly all the others hide the far tail, so the thresholds must reach lower."""
    near_top = int(np.searchsorted(-tail_sums(law.uncensored.weights), -_FEWEST_EXCEEDANCES)) - 1
    return float(weight_above(law.censored, law.amounts[max(near_top, 0)]))


def _thresholds(likelihood: Likelihood, law: ObservedLaw) -> Floats:
    positive = law.uncensored.above(0)
    above, hidden = tail_sums(positive.weights)[1:], _censored_at_top(law)
    most = min(positive.weights.sum() / 2, _MOST_EXCEEDANCES + 4 * hidden)
    wanted = np.geomspace(most, min(_FEWEST_EXCEEDANCES + hidden / 2, most), _THRESHOLDS)
    # Midway between two amounts, so that a threshold splits rounded losses where rounding did.
    last = max(len(positive) - 1 - _FEWEST_AMOUNTS, 0)
    below = np.minimum(np.searchsorted(-above, -np.round(wanted)), last)
    midway = np.sqrt(positive.values[below]) * np.sqrt(positive.values[np.minimum(below + 1, len(positive) - 1)])
    thresholds = np.array([_outside_groups(likelihood.groups, amount) for amount in midway])
    if len(likelihood.groups) and (starts := np.union1d(likelihood.groups[:, 0], likelihood.exact.values))[-1] > 0:
        # However many losses a group holds, it shows no more of the tail's shape than one amount does.
        thresholds = np.minimum(thresholds, starts[starts > 0][-_FEWEST_AMOUNTS - 1 :][0])
    thresholds = np.unique(np.maximum(thresholds, standard_payment(likelihood.exact, law)))
    # Above a standard payment there may be censored losses alone, and then only lower thresholds can show a tail.
    if thresholds[0] >= law.amounts[-1] and law.depths[-1] < math.inf and not len(likelihood.groups):
        thresholds = np.unique(midway)
    return np.asarray(thresholds[(thresholds > 0) & (law.depth(thresholds) > 0) & (thresholds < law.amounts[-1])])


def _outside_groups(groups: Floats, amount: float) -> float:
    """An amount inside a closed group moves to its lower end, or if that is not positive to its upper end."""
    lower, upper, _ = groups[(groups[:, 0] < amount) & (amount < groups[:, 1]) & np.isfinite(groups[:, 1])].T
    return amount if not lower.size else float(lower.max() if lower.max() > 0 else upper.min())


def _posterior(likelihood: Likelihood, law: ObservedLaw, threshold: float, count: float) -> GpdPosterior:
    def excesses(tally: Tally) -> Tally:
        above = tally.above(threshold)
        return Tally((above.values - threshold) / threshold, above.weights)

    # A group that still straddles the threshold, because groups overlap, is left out of this tail.
    groups = likelihood.groups[likelihood.groups[:, 0] >= threshold]
    groups = np.column_stack([(groups[:, :2] - threshold) / threshold, groups[:, 2]])
    tail = Likelihood(
        excesses(likelihood.exact), excesses(likelihood.censored), excesses(likelihood.truncation), groups
    )
    if len(likelihood.ceilings):
        tail = tail.seen_up_to(likelihood.ceilings[0, 1] / threshold - 1, floor=0.0)
    median = float(law.quantile(law.depth(threshold) + math.log(2)))
    return gpd_posterior(tail, count, float(_rate(law, threshold)), (median - threshold) / threshold)


def _rate(law: ObservedLaw, threshold: Floats | float) -> Floats:
    """The share of the positive losses that exceed a threshold."""
    return np.asarray(np.exp(law.depth(0.0) - law.depth(threshold)))


def _misfit(law: ObservedLaw, top: float, threshold: float, count: float, posterior: GpdPosterior) -> float:
    """Berk and Jones's statistic for the likeliest GPD: the largest binomial log-likelihood ratio at any amount."""
    best, first = posterior.probability.argmax(), np.searchsorted(law.amounts, threshold, side="right")
    excesses = (law.amounts[first:] - threshold) / threshold
    expected = _survival(posterior.xi[best], excesses / posterior.slope[best])
    if top < math.inf:
        unseen = _survival(posterior.xi[best], (top / threshold - 1) / posterior.slope[best])
        expected = (expected - unseen) / (1 - unseen)
    seen = np.exp(law.depths[first - 1] - law.depths[first - 1 :])
    sides = np.stack([seen[:-1], seen[1:]])
    expected = np.clip(expected, 1e-12, 1 - 1e-12)
    divergence = special.rel_entr(sides, expected) + special.rel_entr(1 - sides, 1 - expected)
    return float(min(count, MOST_COUNTED) * divergence.max())
