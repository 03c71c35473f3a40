"""Where the search for a mixture starts: from smaller mixtures, with a component added or one split in two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from quantail.fitting.built.mixture.components import Blend, PlacedComponent, Slot, fitted_to
from quantail.fitting.built.mixture.surface import log_sum
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats

# A new component may start on the losses between any of these pairs of levels.
_TAILS = (0.003, 0.01, 0.03, 0.1, 0.25, 0.5)
_WINDOWS = (
    (0.0, 1.0),
    *((0.0, share) for share in _TAILS),
    *((1 - share, 1.0) for share in _TAILS),
    *((start / 8, start / 8 + 0.25) for start in range(1, 6)),
    *((start / 32, start / 32 + 1 / 16) for start in range(31)),
)
_TRIAL_SHARES = np.array([0.002, 0.01, 0.04, 0.15, 0.4])
# Of the windows, so many of those that gain most at once are climbed from.
_ADDITIONS = 8
# How a component's losses are shared between two: at a level, or as a core within the whole.
_SPLITS = (((0.0, 0.5), (0.5, 1.0)), ((0.0, 0.85), (0.6, 1.0)), ((0.25, 0.75), (0.0, 1.0)))
# An end point is tried at these levels, and then so many losses away from the best.
_SCAN_LEVELS = np.append(np.arange(24) / 25, [0.95, 0.97, 0.99])
_NEAR = np.outer([-1, 1], [*range(1, 30), *range(30, 130, 4)]).ravel()


def _window(weights: Floats, levels: tuple[float, float]) -> Floats:
    """The part of each weight that lies between two levels."""
    ranks = np.append(0, np.cumsum(weights))
    within: Floats = np.diff(np.clip(ranks, levels[0] * ranks[-1], levels[1] * ranks[-1]))
    return within


class Starts:
    def __init__(self, sample: SampleStatistics, terms: LikelihoodTerms) -> None:
        self._sample, self._terms = sample, terms
        self._on_windows: dict[Slot, tuple[list[PlacedComponent], Floats]] = {}

    def _on(self, slot: Slot, weights: Floats, levels: tuple[float, float], log_share: float) -> list[PlacedComponent]:
        found = fitted_to(slot, self._sample, _window(weights, levels))
        return [each.with_log_share(log_share + np.log(levels[1] - levels[0])) for each in found]

    def _seen_logs(self, component: PlacedComponent) -> Floats:
        logs: Floats = self._terms.logs(component.member, 1)[0] - self._terms.log_seen(component.member)
        return logs

    def _shares_of_amounts(self, blend: Blend) -> Floats:
        """How the components share out the weight of each of the sample's amounts: the E step."""
        values, terms = self._sample.values, self._terms
        logs = np.array([c.log_share + c.member.logpdf(values) - terms.log_seen(c.member) for c in blend.components])
        shares: Floats = np.nan_to_num(np.exp(logs - log_sum(logs))) * self._sample.weights
        return shares

    def partitions(self, slots: Sequence[Slot], atoms: Floats) -> Iterator[Blend]:
        """Equal parts of the losses in order, which need no smaller mixture to have been possible."""
        count, rest = len(slots), np.log1p(-np.exp(atoms).sum())
        for order in dict.fromkeys(permutations(slots)) if count <= 3 else (slots, slots[::-1]):
            windows = ((at / count, (at + 1) / count) for at in range(count))
            found = [
                self._on(slot, self._sample.weights, each, rest) for slot, each in zip(order, windows, strict=True)
            ]
            if all(found):
                yield Blend.of([each[0] for each in found], atoms)

    def additions(self, smaller: Blend, slot: Slot) -> Iterator[Blend]:
        """With a new component where it raises the likelihood most, at the best of a few shares."""
        if slot not in self._on_windows:
            seeds = [each for levels in _WINDOWS for each in self._on(slot, self._sample.weights, levels, 0.0)]
            self._on_windows[slot] = seeds, np.array([self._seen_logs(each) for each in seeds])
        seeds, logs = self._on_windows[slot]
        if not seeds:
            return
        parts = np.concatenate([[self._seen_logs(each) for each in smaller.components], self._terms.of_atoms])
        ratios = np.exp(np.minimum(logs - log_sum(parts + smaller.log_shares[:, None]), 600))
        odds = _TRIAL_SHARES / (1 - _TRIAL_SHARES)
        gains = np.nan_to_num(np.log1p(odds[:, None, None] * ratios) @ self._terms.weights, nan=-np.inf)
        for index in dict.fromkeys([0, *np.argsort(-gains.max(axis=0))[:_ADDITIONS].tolist()]):
            added = seeds[index].with_log_share(np.log(odds[gains[:, index].argmax()]))
            yield Blend.of([*smaller.components, added], smaller.atoms)

    def splits(self, smaller: Blend, slot: Slot) -> Iterator[Blend]:
        """With the losses of one component shared between its own family and the new one, each way round."""
        for index, weights in enumerate(self._shares_of_amounts(smaller)):
            old = smaller.components[index]
            for windows in _SPLITS:
                for pair in dict.fromkeys([(old.slot, slot), (slot, old.slot)]):
                    first, second = (
                        self._on(*each, old.log_share) for each in zip(pair, [weights] * 2, windows, strict=True)
                    )
                    if first and second:
                        yield smaller.replacing(index, *first, *second)

    def renewals(self, blend: Blend) -> Iterator[Blend]:
        """With one component started afresh on its own losses, in each of its family's spaces."""
        for index, weights in enumerate(self._shares_of_amounts(blend)):
            old = blend.components[index]
            for new in fitted_to(old.slot, self._sample, weights, every_space=True) if weights.any() else ():
                yield blend.replacing(index, new.with_log_share(old.log_share))

    def slides(self, blend: Blend, amounts: Floats, *, near: bool) -> Iterator[Blend]:
        """With an end of a component's support moved to other losses: to those near it, or across the sample."""
        across = amounts.searchsorted(self._sample.quantile(_SCAN_LEVELS))
        for index, old in enumerate(blend.components):
            for axis in old.end_points:
                end = old.coords.axes[axis].unit
                place = np.abs(amounts - end).argmin()
                places = np.unique(np.clip(place + _NEAR if near else across, 0, amounts.size - 1))
                # An end may keep a margin from its loss, but lies on it otherwise.
                margin = end / amounts[place] if 0 < abs(end / amounts[place] - 1) < 1e-5 else 1.0
                for amount in (amounts[places] * margin).tolist():
                    new = old.with_end_point(axis, amount)
                    shared = max(each.member.support[0] for each in (old, new))
                    # Its losses above both starts stay as many.
                    shift = float(old.member.logsf(shared) - new.member.logsf(shared))
                    yield blend.replacing(index, replace(new, log_share=old.log_share + shift))
