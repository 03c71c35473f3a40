"""The highest peak of a mixture's likelihood at which no component is a spike.

It works upward from the single families through every mixture that this one contains, and starts each from those one
component smaller. So a fit is never less likely than one that it contains: where no peak is higher, the smaller fit is
the answer, with a weight of 0 for what it lacks. As in the general search, the starts climb on a summary of the sample,
and the best of them on finer ones.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from quantail.distributions.built.mixture import MixtureFamily, floor_of, params_of_component
from quantail.fitting.built.mixture.climbs import (
    COARSE_TOLERANCE,
    FINAL_TOLERANCE,
    FIRST_STEPS,
    MOST_STEPS,
    Climbs,
    distinct,
)
from quantail.fitting.built.mixture.components import Blend, PlacedComponent, Slot
from quantail.fitting.built.mixture.peaks import MixturePeaks
from quantail.fitting.built.mixture.spikes import Spikes
from quantail.fitting.built.mixture.starts import Starts
from quantail.fitting.built.mixture.summaries import Summaries
from quantail.fitting.built.mixture.surface import LOG_SHARE_RANGE
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.fitting.likelihood import AGREEMENT, FINE, Likelihood
from quantail.fitting.lockstep import Search
from quantail.fitting.peak import Peak
from quantail.fitting.search import find_peaks
from quantail.numerics.search_space import PEAK_MARGIN
from quantail.numerics.special import Floats

# The summaries to explore and to polish on, of about 250, 500, 2,000 and 10,000 amounts.
_COARSE, _FINER = 3, (FINE, 24, 128)
# The smaller mixtures give starts, the best first, until there are this many.
_MOST_STARTS = 48
# So many peaks are kept, as rivals, and so many of them start the larger mixtures.
_PEAKS, _PARENTS = 4, 2
# An end point slides until it gains no more, and so many of its best places are climbed from each time.
_MOST_SLIDES, _CLIMBED_SLIDES = 6, 5


@dataclass(frozen=True)
class Found:
    """The peaks of one mixture, best first."""

    peaks: tuple[Blend, ...]
    # The best peak of any mixture that it contains.
    contained: Blend | None
    # The highest run that was given up as a spike, if it had risen above them all.
    spike: Blend | None

    @property
    def best(self) -> Blend | None:
        """Its own peak must be clearly higher, or it is only the smaller mixture in disguise."""
        floor = self.contained.height + AGREEMENT if self.contained else -np.inf
        return self.peaks[0] if self.peaks and self.peaks[0].height > floor else self.contained


def search_mixture(
    family: type[MixtureFamily], likelihood: Likelihood, held: Mapping[str, float]
) -> Search[list[Peak]]:
    yield from ()  # Its runs fill an array by themselves, so it shares no climb with other samples.
    return MixtureSearch(likelihood, family.atom_amounts).peaks(family, held)


class MixtureSearch:
    """The mixtures with these atoms on one likelihood. Each is searched once, however many others contain it."""

    def __init__(self, likelihood: Likelihood, atoms: Sequence[float] = ()) -> None:
        self._whole, self._atoms, self._summaries = likelihood, atoms, Summaries(likelihood, atoms)
        self._smooth = self._summaries.without_atoms.above(0.0) if atoms else likelihood
        self._all_terms = LikelihoodTerms(likelihood, atoms)
        self._coarse = self._summaries.terms(_COARSE)
        sample = self._smooth.summary(FINE, True).statistics({}, True)
        self._starts, self._sample = Starts(sample, self._coarse), sample
        self._spikes = Spikes(self._smooth.exact, sample)
        self._found: dict[tuple[Slot, ...], Found] = {}

    @staticmethod
    def slots(family: type[MixtureFamily], held: Mapping[str, float]) -> tuple[Slot, ...]:
        return tuple(
            Slot(each, tuple(sorted(params_of_component(held, at).items())), held.get(family.weight_names[at]))
            for at, each in enumerate(family.families)
        )

    def peaks(self, family: type[MixtureFamily], held: Mapping[str, float]) -> list[Peak]:
        slots, weights = self.slots(family, held), np.array([held.get(name, np.nan) for name in family.weight_names])
        # The answer must not depend on the order in which the components were named.
        in_order = tuple(sorted(slots, key=lambda slot: slot.order))
        found = self._search(in_order) if np.isnan(weights).all() else self._with_held(in_order, weights[len(slots) :])
        peaks = MixturePeaks(family, slots, held, self._whole, self._summaries, self._sample)
        return peaks.of(found.peaks, found.best, found.spike)

    def _search(self, slots: tuple[Slot, ...]) -> Found:
        if slots not in self._found:
            smaller = [self._search(rest).best for _, rest in _removals(slots) if rest]
            contained = max(filter(None, smaller), key=lambda blend: blend.height, default=None)
            if len(slots) == 1 and not self._atoms:
                self._found[slots] = Found(tuple(self._alone(slots[0])), None, None)
            else:
                free = np.full(len(slots) + len(self._atoms), np.nan)
                self._found[slots] = self._climbed(self._starts_of(slots), free, contained)
        return self._found[slots]

    def _with_held(self, slots: tuple[Slot, ...], atom_weights: Floats) -> Found:
        """A held weight rules out the smaller mixtures, but they and the free fit still show where to start."""
        held = np.append([np.nan if slot.weight is None else slot.weight for slot in slots], atom_weights)
        return self._climbed([*self._search(slots).peaks, *self._starts_of(slots)], held, None)

    def _alone(self, slot: Slot) -> Iterator[Blend]:
        """A family's own best fit, to the losses that are not at an atom."""
        floor, exact = floor_of(slot.family, dict(slot.held)), self._smooth.exact.values
        if exact.size and exact[0] < floor:
            return
        for peak in find_peaks(slot.family, self._smooth, dict(slot.held))[:1]:
            if not peak.collapsed:
                component = PlacedComponent(
                    slot, peak.parametrisation, peak.point, np.log1p(-np.exp(self._heaps).sum())
                )
                component = component if self._sample.grouped else component.with_pinned_ends()
                yield Blend((component,), self._heaps, peak.loglik, peak.converged)

    @cached_property
    def _heaps(self) -> Floats:
        """The log of the share of the losses at each atom. Within a group it is a guess."""
        exact, (lower, upper, counts) = self._whole.exact, self._whole.groups.T
        guesses = [counts @ ((lower < amount) & (amount <= upper)) / (2 * len(self._atoms)) for amount in self._atoms]
        heaps = np.array([exact.weights @ (exact.values == amount) for amount in self._atoms]) + guesses
        logs: Floats = np.maximum(np.log(heaps / (heaps.sum() + self._sample.n)), -2 * LOG_SHARE_RANGE)
        return logs

    def _starts_of(self, slots: tuple[Slot, ...]) -> list[Blend]:
        starts = list(self._starts.partitions(slots, self._heaps))
        if len(slots) == 1:
            return [*self._alone(slots[0]), *starts]
        removals = [(slot, self._search(rest).peaks) for slot, rest in _removals(slots)]
        parents = [(slot, peak) for slot, peaks in removals for peak in peaks[:_PARENTS]]
        for slot, parent in sorted(parents, key=lambda pair: -pair[1].height):
            if len(starts) < _MOST_STARTS:
                starts += chain(self._starts.additions(parent, slot), self._starts.splits(parent, slot))
        return starts

    def _climbed(self, starts: list[Blend], held: Floats, contained: Blend | None) -> Found:
        climbs = Climbs(self._spikes, held)
        peaks = climbs.explore(self._coarse, starts)
        if peaks:
            renewed = climbs.explore(self._coarse, list(self._starts.renewals(peaks[0])), peaks[0].height)
            peaks = distinct([*peaks, *renewed])
        peaks = [each for each in peaks if each.height > peaks[0].height - 2 * PEAK_MARGIN][:_PEAKS]
        peaks = self._polished(peaks, climbs)
        if peaks and any(each.end_points for each in peaks[0].components):
            peaks = distinct([*self._polished(self._slid(peaks[0], climbs), climbs), *peaks])
        return Found(tuple(peaks), contained, climbs.spike_above(self._all_terms, [*peaks[:1], contained]))

    def _polished(self, blends: list[Blend], climbs: Climbs) -> list[Blend]:
        """Climb on ever finer summaries, until one gives the peaks the heights that the whole sample does."""
        for fineness in _FINER:
            rough = climbs.climb(self._summaries.terms(fineness), blends, FINAL_TOLERANCE, MOST_STEPS)
            blends = climbs.measured(self._all_terms, rough)
            if all(abs(one.height - other.height) < AGREEMENT for one, other in zip(rough, blends, strict=True)):
                break
        return distinct(blends)

    def _slid(self, blend: Blend, climbs: Climbs) -> list[Blend]:
        """With each end of a support on the loss that suits it best, near each of the best places in a scan."""
        terms = self._summaries.terms(_FINER[-1])
        scan = list(self._starts.slides(blend, terms.amounts, near=False))
        places = climbs.climb(self._coarse, scan, COARSE_TOLERANCE, 2 * FIRST_STEPS)[:_PARENTS]
        return [self._slid_near(each, terms, climbs) for each in climbs.measured(terms, [blend, *places])]

    def _slid_near(self, blend: Blend, terms: LikelihoodTerms, climbs: Climbs) -> Blend:
        for _ in range(_MOST_SLIDES):
            slides = distinct(climbs.measured(terms, list(self._starts.slides(blend, terms.amounts, near=True))))
            found = climbs.climb(terms, slides[:_CLIMBED_SLIDES], COARSE_TOLERANCE, FIRST_STEPS)
            if not found or found[0].height < blend.height + AGREEMENT:
                break
            blend = found[0]
        return blend


def _removals(slots: tuple[Slot, ...]) -> list[tuple[Slot, tuple[Slot, ...]]]:
    """Each distinct slot, with the others."""
    return list({slot: slots[:at] + slots[at + 1 :] for at, slot in enumerate(slots)}.items())
