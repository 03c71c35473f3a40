"""Climbs that give up a run as soon as one of its components is a spike."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from quantail.fitting.built.mixture.components import Blend
from quantail.fitting.built.mixture.spikes import Spikes
from quantail.fitting.built.mixture.surface import BlendSurface, log_sum
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.numerics.newton import Runs
from quantail.numerics.search_space import PEAK_MARGIN
from quantail.numerics.special import Floats, Indices, Mask

COARSE_TOLERANCE, FINAL_TOLERANCE = 1e-3, 1e-6
# Every start takes a few steps, and the highest go on.
FIRST_STEPS, _FINALISTS, MOST_STEPS = 6, 10, 80
# The test for spikes costs a fifth of a step, and a spike takes many steps to form.
_STEPS_PER_TEST = 3
# Runs this close in height have reached the same peak.
_SAME_HEIGHT = 0.02


class Climbs:
    """Those of one mixture, with these weights held. The highest spike of each climb is remembered."""

    def __init__(self, spikes: Spikes, held: Floats, surface: type[BlendSurface] = BlendSurface) -> None:
        self._spikes, self._held, self._surface = spikes, held, surface
        self._spiked: list[Blend] = []

    def measured(self, terms: LikelihoodTerms, blends: Sequence[Blend]) -> list[Blend]:
        heights = self._surface(terms, blends, self._held).runs.heights.tolist() if blends else []
        return [replace(blend, height=height) for blend, height in zip(blends, heights, strict=True)]

    def explore(self, terms: LikelihoodTerms, starts: Sequence[Blend], to_beat: float = -np.inf) -> list[Blend]:
        """Where the finalists reach fewer than two regular peaks, the next runs take their places."""
        waiting = self.climb(terms, starts, COARSE_TOLERANCE, FIRST_STEPS, to_beat)
        peaks: list[Blend] = []
        while waiting and len(peaks) < 2:
            to_beat = max([to_beat, *(each.height for each in peaks)])
            peaks += self.climb(terms, waiting[:_FINALISTS], COARSE_TOLERANCE, MOST_STEPS, to_beat)
            waiting = waiting[_FINALISTS:]
        return distinct(peaks)

    def climb(
        self,
        terms: LikelihoodTerms,
        blends: Sequence[Blend],
        tolerance: float,
        steps: int,
        to_beat: float | None = -np.inf,
    ) -> list[Blend]:
        """The distinct places that the runs reach, best first. With no height `to_beat`, they do not compete."""
        if not blends:
            return []
        surface = self._surface(terms, blends, self._held)
        spiked, tested = np.zeros(len(blends), bool), np.full(len(blends), -np.inf)

        def test(runs: Runs, wanted: Mask | bool) -> None:
            if (moved := np.flatnonzero((runs.heights > tested) & wanted)).size:
                spiked[moved], tested[moved] = self._have_spikes(terms, surface, moved), runs.heights[moved]

        def cutoffs(runs: Runs) -> Floats:
            test(runs, runs.converged | (next(step) % _STEPS_PER_TEST == 0))
            best = -np.inf if to_beat is None else runs.heights[runs.converged & ~spiked].max(initial=to_beat)
            return np.where(spiked, np.inf, best - 2 * PEAK_MARGIN)

        step, runs = count(1), surface.runs
        surface.climb(tolerance, steps, cutoffs)
        test(runs, True)
        if spiked.any():
            self._spiked.append(surface.blend(int(np.where(spiked, runs.heights, -np.inf).argmax())))
        return distinct(map(surface.blend, np.flatnonzero(~spiked & (runs.heights > -np.inf)).tolist()))

    def _have_spikes(self, terms: LikelihoodTerms, surface: BlendSurface, runs: Indices) -> Mask:
        logs, log_weights = surface.seen_parts(runs)
        parts, smooth = logs + log_weights, len(logs) - len(terms.of_atoms)
        losses = np.exp(parts - log_sum(parts)) @ np.maximum(terms.weights, 0)
        return np.asarray(
            self._spikes(terms.amounts, logs[:smooth, :, : terms.amounts.size], losses[:smooth]).any(axis=0)
        )

    def spike_above(self, terms: LikelihoodTerms, others: Iterable[Blend | None]) -> Blend | None:
        floor = max((each.height for each in others if each), default=-np.inf)
        higher = [each for each in self.measured(terms, self._spiked) if each.height > floor]
        return max(higher, key=lambda blend: blend.height, default=None)


def distinct(blends: Iterable[Blend]) -> list[Blend]:
    """Best first, without those that have reached the same peak as a better one."""
    kept: list[Blend] = []
    for blend in sorted(blends, key=lambda blend: -blend.height):
        if blend.height > -np.inf and not (kept and kept[-1].height - blend.height < _SAME_HEIGHT):
            kept.append(blend)
    return kept
