"""The maximum likelihood of a splice at given breaks.

For complete losses the likelihood is a product: the weights are the intervals' shares, and each component is fitted to
its own losses, truncated at its breaks. Limits, deductibles and groups tie the factors together. So each component is
first searched by itself, globally, and its peaks are then the starts of a climb on the whole likelihood.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quantail.distributions.built.piecewise import Piece, of_part
from quantail.distributions.built.spliced import Component, SplicedFamily
from quantail.fitting.built.pieces import BrokenLikelihood, Interval, lowest_seen, seen_range
from quantail.fitting.likelihood import NO_ROWS, Likelihood
from quantail.fitting.lockstep import Search, Solve
from quantail.fitting.observed_law import ObservedLaw
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.fitting.search import peaks_among, search
from quantail.numerics.search_space import ATTAINED, SEAM, Axis, Formula, Params, Space
from quantail.numerics.special import Floats

# Beside its peaks, a component keeps this many of its family's own starts, in case the whole likelihood disagrees.
_OWN_STARTS = 2
# The climb starts from peaks. One that takes longer is creeping along the edge of a family.
_MOST_STEPS = 25
# One less a weight keeps too few digits below this.
_LEAST_SHARE = 1e-12


def search_spliced(
    family: type[SplicedFamily], likelihood: Likelihood, held: Mapping[str, float]
) -> Search[list[Peak]]:
    observed, seen, lowest = ObservedLaw.of(likelihood), seen_range(likelihood, family), lowest_seen(likelihood)
    intervals = [Interval(component, observed) for component in family.components]
    empirical = [each for each in intervals if each.component.family is None]
    family = family.cut_to(seen).with_laws({each.component.index: each.empirical_law(lowest) for each in empirical})
    highest = likelihood.ceilings[:, 1].max() if len(likelihood.ceilings) else math.inf
    factorises = _factorises(likelihood, seen)
    choices = [[_weight_space(family, intervals, lowest)]]
    for interval in intervals:
        if interval.component.parameters.keys() - held.keys():
            peaks = yield from _peaks_alone(interval, held, lowest, highest)
            if not peaks:
                return []
            choices.insert(-1, _spaces_around(interval.component, peaks, 0 if factorises else _OWN_STARTS))
    for interval in empirical:
        likelihood = interval.pooled(likelihood)
    # Below one upper truncation the law ends there, so its terms vanish.
    terms = likelihood.exact, likelihood.censored, likelihood.truncation, likelihood.groups
    ceilings = likelihood.ceilings if seen[1] == math.inf else NO_ROWS
    whole = BrokenLikelihood(*terms, ceilings, breaks=tuple(each.upper for each in family.components[:-1]))
    peaks = yield from peaks_among([Parametrisation(family, each, held) for each in _joined(choices)], whole)
    if factorises and not any(each.weight in held for each in family.components):
        return [_with_first_weights(peak, len(intervals) - 1) for peak in peaks]
    return peaks


def _factorises(likelihood: Likelihood, seen: tuple[float, float]) -> bool:
    """Whether every loss is exact, and all were seen over the same range."""
    one_start, one_top = seen[0] > -math.inf and len(likelihood.truncation) == 1, seen[1] < math.inf
    exact = not (len(likelihood.censored) or len(likelihood.groups))
    return exact and (one_start or not len(likelihood.truncation)) and (one_top or not len(likelihood.ceilings))


def _with_first_weights(peak: Peak, count: int) -> Peak:
    """The intervals' shares are the maximum to the last digit, which a quantile at a jump of the cdf needs."""
    return replace(peak, point=np.append(peak.point[:-count], peak.parametrisation.starts[0, -count:]))


def _peaks_alone(interval: Interval, held: Mapping[str, float], lowest: float, highest: float) -> Search[list[Peak]]:
    component, family = interval.component, interval.component.family
    assert family is not None
    own = component.held(held)
    lower = max(component.lower, lowest)
    starts_there = lower <= family._floor(own) or lower in component.anchors.values()
    sample = interval.as_sample(-math.inf if starts_there else lower, min(component.upper, highest))
    yield (solving := Solve(family, sample, own))
    return list(solving.solution.peaks) if solving.solution else (yield from search(family, sample, own))


@dataclass(frozen=True)
class _OfComponent:
    """An axis's formula, for the parameters of the splice. Equal ones are evaluated once for a batch of samples."""

    formula: Formula
    component: Component

    def __call__(self, quantity: Floats, params: Params) -> Floats:
        anchors = {name: np.array(end) for name, end in self.component.anchors.items()}
        return self.formula(quantity, of_part(self.component.name, params) | anchors)


def _spaces_around(component: Component, peaks: Sequence[Peak], own_starts: int) -> list[Space]:
    """The spaces in which a component has peaks, with those as their first starts, and the best first of all."""
    spaces = []
    for coords in dict.fromkeys(peak.parametrisation for peak in peaks):
        found = [peak for peak in peaks if peak.parametrisation is coords]
        columns = np.transpose([*(peak.point for peak in found), *coords.starts[:own_starts]])
        starts = np.column_stack([axis.quantity(each) for axis, each in zip(coords.axes, columns, strict=True)])
        axes = [_in_splice(axis, component, found[0]) for axis in coords.axes]
        own = Space(axes, starts, may_spike=coords.space.may_spike)
        spaces.append(own.described(f"a splice whose {component.name} is {{}}"))
    return spaces


def _in_splice(axis: Axis, component: Component, peak: Peak) -> Axis:
    """A family names its limits as if it were not cut off, so only the names of the ends that it reached are kept."""
    kept = {SEAM, ATTAINED, *filter(None, peak.ends.values())}
    below, above = (end if end in kept else f"a limit of the {peak.member.name}" for end in (axis.below, axis.above))
    value = _OfComponent(axis.value, component)
    return replace(axis, name=f"{component.name}.{axis.name}", value=value, below=below, above=above)


def _joined(choices: Sequence[Sequence[Space]]) -> Iterator[Space]:
    """The product of the best spaces, and of each other one with the best of the rest. Starts vary in the same way."""
    best = [each[0] for each in choices]
    others = ([*best[:at], other, *best[at + 1 :]] for at, each in enumerate(choices) for other in each[1:])
    for spaces in (best, *others):
        firsts = [space.starts[0] for space in spaces]
        varied = ([*firsts[:at], row, *firsts[at + 1 :]] for at, each in enumerate(spaces) for row in each.starts[1:])
        yield Space(
            [axis for space in spaces for axis in space.axes],
            np.array([np.concatenate(rows) for rows in (firsts, *varied)]),
            limit="a splice with a limiting law in place of a component",
            may_spike=any(space.may_spike for space in spaces),
            most_steps=_MOST_STEPS,
        )


@dataclass(frozen=True)
class _Weight:
    """A weight, from the odds that a loss which is seen and reaches the interval ends in it."""

    components: tuple[Component, ...]
    # The first component has unseen losses up to this amount, which add to its weight.
    unseen_to: float = -math.inf

    def __call__(self, odds: Floats, params: Params) -> Floats:
        if self.unseen_to > -math.inf:
            first = self.components[0]
            shape = np.broadcast_shapes(*map(np.shape, params.values()), odds.shape)
            piece = Piece(first.member(params), None, np.full(shape, first.upper))
            odds = odds * np.exp(piece.log_mass - piece.log_above(np.full(shape, self.unseen_to)))
        left = 1 - sum(params.get(each.weight, 0.0) for each in self.components)
        return np.where(odds < 1 / _LEAST_SHARE, left * odds / (1 + odds), np.nan)


def _weight_space(family: type[SplicedFamily], intervals: Sequence[Interval], lowest: float) -> Space:
    unseen_to = lowest if family.seen_range[0] < lowest else -math.inf
    axes = [
        Axis(each.weight, _Weight(family.components, -math.inf if each.index else unseen_to), low=_LEAST_SHARE)
        for each in family.components[:-1]
    ]
    return Space(axes, [[math.expm1(each.depth) for each in intervals[:-1]]])
