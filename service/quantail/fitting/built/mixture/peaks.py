"""A search's blends as peaks of the mixture that was asked for: its components in order, and its edges named."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from quantail.distributions.built.mixture import MixtureFamily, component_prefix
from quantail.distributions.family import Family
from quantail.fitting.built.mixture.components import Blend, PlacedComponent, Slot
from quantail.fitting.built.mixture.summaries import Summaries
from quantail.fitting.built.mixture.surface import LEAST_LOG_SEEN, LOG_SHARE_RANGE, BlendSurface, log_weights
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.formatting import as_sent
from quantail.numerics.search_space import PEAK_MARGIN, SEAM, Axis, SampleStatistics, Space, pinned_axis
from quantail.numerics.special import Floats

# Intervals are read from a summary of about 2,000 amounts.
_FINENESS = 24
# A part that accounts for fewer losses than this has vanished.
_FEWEST_LOSSES = 0.01
_UNDETERMINED = "a mixture with a component that the losses do not determine"


class MixtureCoordinates(Parametrisation):
    """Each component's own axes in turn, and then the log-odds of each free weight against the last component's."""

    def __init__(
        self,
        family: type[MixtureFamily],
        components: Sequence[PlacedComponent],
        held: Mapping[str, float],
        terms: LikelihoodTerms,
    ) -> None:
        self._own, self._terms, self._names = [each.coords for each in components], terms, family.weight_names
        self.held_weights = np.array([held.get(name, np.nan) for name in self._names])
        self.free = [at for at in np.flatnonzero(np.isnan(self.held_weights)).tolist() if at != len(components) - 1]
        axes = [axis for index, each in enumerate(components) for axis in _named_axes(index, each)]
        reach = np.exp(LOG_SHARE_RANGE)
        axes += [Axis(self._names[at], low=1 / reach, high=reach, below=_UNDETERMINED) for at in self.free]
        fixed = {
            component_prefix(at) + name: float(v) for at, own in enumerate(self._own) for name, v in own.fixed.items()
        }
        super().__init__(family, Space(axes, [[1.0] * len(axes)], _UNDETERMINED), {**held, **fixed})
        middles = [np.median(own.starts, axis=0) for own in self._own]
        self.starts = np.concatenate([*middles, np.zeros(len(self.free))])[None]

    def params(self, points: Floats) -> dict[str, Floats]:
        params, first = dict(self.fixed), 0
        log_shares, log_seen = np.zeros((2, len(self._names), *points.shape[:-1], 1))
        for index, coords in enumerate(self._own):
            own = coords.params(points[..., first : first + len(coords.axes)])
            params |= {component_prefix(index) + name: value for name, value in own.items()}
            log_seen[index], first = self._terms.log_seen(coords.family.unchecked(own)), first + len(coords.axes)
        log_shares[self.free] = points.T[first:, ..., None]
        weights = np.exp(log_weights(log_shares, log_seen, self.held_weights))
        return params | {self._names[at]: weights[at] if points.ndim > 1 else weights[at, 0] for at in self.free}


def _named_axes(index: int, component: PlacedComponent) -> list[Axis]:
    space = component.coords.space
    unnamed = space.limit or "at the end of its range"

    def named(end: str) -> str:
        return unnamed if end in ("", SEAM) else end

    prefix, own = component_prefix(index), component.coords.axes
    axes = [replace(axis, name=prefix + axis.name, below=named(axis.below), above=named(axis.above)) for axis in own]
    return list(Space(axes, []).described(f"a mixture whose component {index + 1} is {{}}").axes)


def _with_given_ends(component: PlacedComponent) -> PlacedComponent:
    """An end point that was picked from the losses is no axis of the peak."""
    coords, ends = component.coords, component.end_points
    given = {coords.axes[at].name: coords.axes[at].unit for at in ends}
    coords = Parametrisation(coords.family, coords.space, dict(component.slot.held) | given)
    return replace(component, coords=coords, point=np.delete(component.point, ends))


class MixturePeaks:
    def __init__(
        self,
        family: type[MixtureFamily],
        slots: Sequence[Slot],
        held: Mapping[str, float],
        whole: Likelihood,
        summaries: Summaries,
        sample: SampleStatistics,
    ) -> None:
        self._family, self._slots, self._held, self._whole, self._n = family, slots, held, whole, sample.n
        self._likelihood = summaries.likelihood(_FINENESS)
        self._terms = summaries.terms(_FINENESS)

    def of(self, own: Sequence[Blend], best: Blend | None, spike: Blend | None) -> list[Peak]:
        if best is None:
            return [replace(self._peak(spike), collapsed=True)] if spike else []
        if len(best.components) < len(self._slots):
            return [self._with_vanished(best, spiked=spike is not None)]
        return [self._peak(blend) for blend in own if blend.height > best.height - PEAK_MARGIN]

    def _placed(self, blend: Blend) -> list[PlacedComponent | None]:
        """In the order asked for, and like components by their medians, so that their labels do not switch."""
        waiting = sorted(blend.components, key=lambda each: float(each.member.quantile(0.5)))
        placed = []
        for slot in self._slots:
            placed.append(found := next((each for each in waiting if each.slot == slot), None))
            waiting = [each for each in waiting if each is not found]
        return placed

    def _peak(self, blend: Blend) -> Peak:
        components = tuple(_with_given_ends(each) for each in self._placed(blend) if each)
        coords = MixtureCoordinates(self._family, components, self._held, self._terms)
        surface = BlendSurface(self._terms, [replace(blend, components=components)], coords.held_weights)
        own = sum(each.point.size for each in components)
        axes = [*range(own), *(own + at for at in coords.free)]
        point = surface.runs.points[0, axes]
        if edge := self._edge(member := cast(MixtureFamily, coords.member(point)), blend):
            return self._at_edge(member.params, edge)
        surface.climb(np.inf, 3)  # It is there already. This measures the curvature.
        runs, loglik = surface.runs, float(coords.objective(self._whole)(point[None])[0])
        hessian = runs.hessians[0][np.ix_(axes, axes)]
        return Peak(coords, self._likelihood, point, runs.spacings[0, axes], hessian, loglik, blend.converged, False)

    def _edge(self, member: MixtureFamily, blend: Blend) -> str:
        """The edges that no axis ends at."""
        components = member.components[: len(self._slots)]
        for index, component in enumerate(components):
            if not member.weights[index]:
                return f"a mixture in which the held weights leave component {index + 1} none"
            if self._terms.log_seen(component) < LEAST_LOG_SEEN:
                return f"a mixture whose component {index + 1} has nearly all its losses where none could be seen"
        rows = zip(self._family.atom_amounts, self._family.weight_names[len(components) :], blend.atoms, strict=True)
        for amount, name, log_share in rows:
            if name not in self._held and self._n * np.exp(log_share) < _FEWEST_LOSSES:
                return f"a mixture with no atom at {as_sent(amount)}, where the losses show none"
        return ""

    def _with_vanished(self, blend: Blend, *, spiked: bool) -> Peak:
        """The components that a smaller mixture lacks get a weight of 0, and parameters that mean nothing."""
        placed = self._placed(blend)
        present = [index for index, each in enumerate(placed) if each]
        log_seen = np.append([self._terms.log_seen(each.member) for each in placed if each], 0 * blend.atoms)
        log_shares = np.append([each.log_share for each in placed if each], blend.atoms)
        weights = np.zeros(len(self._family.weight_names))
        parts = [*present, *range(len(placed), weights.size)]
        weights[parts] = np.exp(log_weights(log_shares, log_seen, np.full(len(parts), np.nan)))
        params = dict(zip(self._family.weight_names, weights.tolist(), strict=True))
        for index, (slot, component) in enumerate(zip(self._slots, placed, strict=True)):
            twin = component or next((each for each in placed if each and each.slot == slot), None)
            own = twin.member.params if twin else _examples(slot.family)
            params |= {component_prefix(index) + name: value for name, value in own.items()}
        return self._at_edge(params, self._vanishing(present, spiked=spiked))

    def _vanishing(self, present: Sequence[int], *, spiked: bool) -> str:
        names = [self._slots[at].family.name for at in present] + list(map(as_sent, self._family.atom_amounts))
        rest = f"mixture({', '.join(names)})" if len(names) > 1 else f"a{'n' * (names[0][0] in 'aeiou')} {names[0]}"
        gone = [str(at + 1) for at in range(len(self._slots)) if at not in present]
        which = f"component {gone[0]} vanishes" if len(gone) == 1 else f"components {', '.join(gone)} vanish"
        return f"{rest} ({which}{', since only a spike on a few amounts would fit better' * spiked})"

    def _at_edge(self, params: Mapping[str, float], edge: str) -> Peak:
        names = self._family.parameters
        space = Space([pinned_axis(name, params[name], edge) for name in names], [[1.0] * len(names)])
        coords = Parametrisation(self._family, space, self._held)
        return Peak.known(coords, self._whole, coords.starts[0], float(coords.objective(self._whole)(coords.starts)[0]))


def _examples(family: type[Family]) -> dict[str, float]:
    return {name: parameter.example for name, parameter in family.parameters.items()}
