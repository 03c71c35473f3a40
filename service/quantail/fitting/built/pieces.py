"""What the observations say of each interval between given breaks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from quantail.distributions.built.spliced import Component, SplicedFamily
from quantail.distributions.derived.empirical import Empirical
from quantail.errors import InvalidInputError
from quantail.fitting.likelihood import NO_ROWS, Likelihood
from quantail.fitting.observed_law import ObservedLaw
from quantail.fitting.tally import NOTHING, Binning, Tally
from quantail.formatting import as_sent
from quantail.numerics.special import Floats, Mask


def _inside(amounts: Floats, component: Component) -> Mask:
    return (amounts > component.lower) & (amounts <= component.upper)


def _chosen(tally: Tally, kept: Mask) -> Tally:
    return Tally(tally.values[kept], tally.weights[kept])


def lowest_seen(likelihood: Likelihood) -> float:
    """The lowest truncation point, if every loss has one."""
    n = likelihood.exact.weights.sum() + likelihood.censored.weights.sum() + likelihood.groups[:, 2].sum()
    points = likelihood.truncation
    return float(points.values[0]) if math.isclose(points.weights.sum(), n) else -math.inf


def seen_range(likelihood: Likelihood, family: type[SplicedFamily]) -> tuple[float, float]:
    """The truncation points that all the losses share. The weights are then shares of the losses seen.

    As shares of the ground-up losses they would rest on a guess at the unseen ones, which is often nearly all. Only
    points that differ say something of those, and not to an empirical component.
    """
    tops = np.unique(likelihood.ceilings[:, 1])
    from_lowest = len(likelihood.truncation) == 1 or family.components[0].family is None
    return lowest_seen(likelihood) if from_lowest else -math.inf, float(tops[0]) if tops.size == 1 else math.inf


def check_breaks(likelihood: Likelihood, family: type[SplicedFamily], held: Mapping[str, float], shift: float) -> None:
    """Refuse breaks that leave a component too little to fit."""
    for component in family.components:
        field = f"breaks[{min(component.index, len(family.components) - 2)}]"
        exact = likelihood.exact.values[_inside(likelihood.exact.values, component)]
        lower, upper, _ = likelihood.groups.T
        overlapping = (lower < component.upper) & (upper > component.lower)
        closed = np.count_nonzero(overlapping & (upper < math.inf))
        # Groups tell only their shares of the interval. In the last, an open one adds a share.
        found = exact.size + (np.count_nonzero(overlapping) if closed and component.upper == math.inf else closed)
        free = len(component.parameters.keys() - held.keys())
        if found < (needed := max(free + (not exact.size), 2) if free else 1):
            model = component.family.name if component.family else Empirical.name
            lack = f"{model} needs at least {needed} distinct uncensored amounts or groups {_where(component, shift)}"
            raise InvalidInputError(field, f"{lack}, and there are {found}. Move the break, or use fewer components.")
        if component.family is None:
            _check_empirical(likelihood, family, component, shift)
        elif exact.size:
            component.family._check_reach(exact[0], exact[-1], component.held(held))


def _where(component: Component, shift: float) -> str:
    ends = ("above", component.lower), ("up to", component.upper)
    return " and ".join(f"{word} {as_sent(end + shift)}" for word, end in ends if math.isfinite(end))


def _check_empirical(likelihood: Likelihood, family: type[SplicedFamily], component: Component, shift: float) -> None:
    lower, upper, _ = likelihood.groups.T
    for at, end in ((component.index - 1, component.lower), (component.index, component.upper)):
        if np.any((lower < end) & (end < upper) & (upper < math.inf)):
            found = (
                f"The break at {as_sent(end + shift)} lies inside a group, which an empirical component cannot split"
            )
            raise InvalidInputError(f"breaks[{at}]", f"{found}. Move it to an end of the group.")
    start, top = seen_range(likelihood, family)
    ends = likelihood.ceilings[:, :2]
    if top == math.inf and np.any((ends > max(component.lower, start)) & (ends < component.upper)):
        found = "With an upper truncation for each loss, no truncation point or limit may lie in an empirical interval"
        mend = f"Choose a family for the losses {_where(component, shift)}."
        raise InvalidInputError(f"components[{component.index}]", f"{found}. {mend}")


@dataclass(frozen=True)
class Interval:
    """Kaplan and Meier's estimate of the law within the interval of one component."""

    component: Component
    observed: ObservedLaw

    @property
    def depth(self) -> float:
        """-log of the probability of passing the interval, for a loss that reaches it."""
        return float(self.observed.depth(self.component.upper) - self.observed.depth(self.component.lower))

    @property
    def _own(self) -> ObservedLaw:
        """Given that a loss reaches the interval."""
        observed, kept = self.observed, _inside(self.observed.amounts, self.component)
        depths = observed.depths[kept] - observed.depth(self.component.lower)
        return replace(observed, uncensored=_chosen(observed.uncensored, kept), depths=depths)

    @property
    def _left_over(self) -> float:
        """The probability that the last interval has beyond its largest amount, which is then a censored one."""
        return math.exp(-self.depth) if self.component.upper == math.inf else 0.0

    def empirical_law(self, lowest: float) -> Empirical:
        own = self._own
        # A loss may equal its truncation point, which a truncated law leaves out.
        amounts, counts, depths = (
            np.maximum(own.amounts, np.nextafter(lowest, 1e308)),
            own.uncensored.weights,
            own.depths,
        )
        if self._left_over:
            amounts = np.append(amounts, own.censored.values[-1])
            counts, depths = np.append(counts, 1), np.append(depths, np.inf)
        return replace(own, uncensored=Tally(amounts, counts), depths=depths).body(self.component.upper)

    def as_sample(self, lower: float, upper: float) -> Likelihood:
        """Its amounts alone, seen from `lower` to `upper`, and weighted to make up for truncation and censoring.

        For complete losses that is the component's own factor of the likelihood. Otherwise it has nearly its peaks.
        """
        own = self._own
        unit = own.uncensored.weights.sum() / own.masses.sum()
        exact, left = _chosen(Tally(own.amounts, unit * own.masses), own.masses > 0), unit * self._left_over
        censored = Tally(own.censored.values[-1:], np.array([left])) if left else NOTHING
        truncation = Tally(np.array([lower]), np.array([exact.weights.sum() + left]))
        sample = Likelihood(exact, censored, truncation if lower > -math.inf else NOTHING, NO_ROWS)
        return sample.seen_up_to(upper, -math.inf) if upper < math.inf else sample

    def pooled(self, likelihood: Likelihood) -> Likelihood:
        """The likelihood with one binomial term in place of all those within an empirical interval.

        The term is for passing the interval. It has the Kaplan-Meier estimate as its peak and Greenwood's variance,
        so for complete losses it just counts them.
        """
        lower, upper = self.component.lower, self.component.upper
        rows = [[lower, math.inf, _at_risk(likelihood, lower, inclusive=False)]]
        if upper < math.inf:
            passing, variance = math.exp(-self.depth), self.observed.variance(upper) - self.observed.variance(lower)
            trials = math.expm1(self.depth) / float(variance)
            rows[0][2] -= trials
            rows.append([lower, upper, -trials * math.expm1(-self.depth)])
            rows.append([upper, math.inf, trials * passing - _at_risk(likelihood, upper, inclusive=True)])
        starts, ends, _ = likelihood.groups.T
        within = (starts < upper) & np.where(ends < math.inf, starts >= lower, starts > lower)
        censored, truncation = (
            _chosen(each, (each.values <= lower) | (each.values >= upper))
            for each in (likelihood.censored, likelihood.truncation)
        )
        exact = _chosen(likelihood.exact, ~_inside(likelihood.exact.values, self.component))
        return Likelihood(
            exact, censored, truncation, np.vstack([likelihood.groups[~within], rows]), likelihood.ceilings
        )


def _at_risk(likelihood: Likelihood, amount: float, *, inclusive: bool) -> float:
    """The power of S(amount) in the terms beyond it. With `inclusive`, those of S at the very amount count too."""
    beyond = np.greater_equal if inclusive else np.greater
    starts, ends, counts = likelihood.groups.T
    exact, censored, truncation = likelihood.exact, likelihood.censored, likelihood.truncation
    grouped = counts @ np.where(ends < math.inf, starts >= amount, beyond(starts, amount))
    listed = exact.weights @ (exact.values > amount) + censored.weights @ beyond(censored.values, amount)
    return float(grouped + listed - truncation.weights @ beyond(truncation.values, amount))


@dataclass(frozen=True)
class BrokenLikelihood(Likelihood):
    """One whose summaries have no bin across a break, where the density jumps."""

    breaks: tuple[float, ...] = ()

    def summary(self, fineness: float, positive: bool) -> Likelihood:
        if (key := (fineness, positive)) not in self._summaries:
            tallies = (self.exact, self.censored, self.truncation)
            exact, censored, truncation = (self._summarised(each, fineness) for each in tallies)
            ceilings = self._summary_of_ceilings(fineness, positive)
            self._summaries[key] = Likelihood(exact, censored, truncation, self.groups, ceilings)
        return self._summaries[key]

    def _summarised(self, tally: Tally, fineness: float) -> Tally:
        cuts = np.searchsorted(tally.values, self.breaks, side="right")
        parts = map(Tally, np.split(tally.values, cuts), np.split(tally.weights, cuts))
        few = [Binning(each, each.values[0] > 0).summary(fineness) if len(each) > 1 else each for each in parts]
        return Tally(np.concatenate([each.values for each in few]), np.concatenate([each.weights for each in few]))
