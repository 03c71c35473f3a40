"""A mixture on its way to a peak, and the components that it is made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quantail.distributions.built.mixture import floor_of
from quantail.distributions.family import Family
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.search_space import ATTAINED, Axis, SampleStatistics, Space
from quantail.numerics.special import Floats


@dataclass(frozen=True)
class Slot:
    """What one component is to be. Components of equal slots are alike: they could change places."""

    family: type[Family]
    held: tuple[tuple[str, float], ...] = ()
    weight: float | None = None

    @property
    def order(self) -> tuple[str, tuple[tuple[str, float], ...], float]:
        return self.family.name, self.held, -1.0 if self.weight is None else self.weight


@dataclass(frozen=True)
class PlacedComponent:
    """A member, in the coordinates that its family laid out for the losses that it started from."""

    slot: Slot
    coords: Parametrisation
    point: Floats
    # Of the losses that could be seen, up to a constant. Under truncation it is far steadier than the weight.
    log_share: float = 0.0

    @cached_property
    def member(self) -> Family:
        return self.coords.member(self.point)

    def with_log_share(self, log_share: float) -> "PlacedComponent":
        return replace(self, log_share=log_share)

    @property
    def end_points(self) -> list[int]:
        """The axes that are pinned to a loss, as a Pareto's theta is."""
        return [at for at, axis in enumerate(self.coords.axes) if axis.below == ATTAINED and axis.low == axis.high]

    def with_end_point(self, index: int, amount: float) -> "PlacedComponent":
        coords, name, point = self.coords, self.coords.axes[index].name, self.point.copy()
        pinned = Axis(name, low=1.0, high=1.0, below=ATTAINED, above=ATTAINED, unit=amount)
        space = replace(coords.space, axes=[pinned if axis.name == name else axis for axis in coords.space.axes])
        point[index] = 0.0
        return replace(self, coords=Parametrisation(coords.family, space, dict(self.slot.held)), point=point)

    def with_pinned_ends(self) -> "PlacedComponent":
        """Within a mixture the likelihood jumps wherever an end of the support passes a loss, so none is climbed."""
        ends = [at for at, axis in enumerate(self.coords.axes) if axis.below == ATTAINED]
        component = self
        for index in ends:
            value = self.coords.member(np.where(np.arange(self.point.size) == index, self.coords.low, self.point))
            component = component.with_end_point(index, value.params[self.coords.axes[index].name])
        return component


@dataclass(frozen=True)
class Blend:
    """Components in the order of their slots, with the log-shares of the atoms, and its log-likelihood if known."""

    components: tuple[PlacedComponent, ...]
    atoms: Floats
    height: float = -np.inf
    converged: bool = False

    @classmethod
    def of(cls, components: Sequence[PlacedComponent], atoms: Floats) -> "Blend":
        return cls(tuple(sorted(components, key=lambda each: each.slot.order)), atoms)

    def replacing(self, index: int, *components: PlacedComponent) -> "Blend":
        return Blend.of([*self.components[:index], *components, *self.components[index + 1 :]], self.atoms)

    @property
    def log_shares(self) -> Floats:
        return np.append([each.log_share for each in self.components], self.atoms)


def fitted_to(
    slot: Slot, sample: SampleStatistics, weights: Floats, *, every_space: bool = False
) -> list[PlacedComponent]:
    """Rough fits to the sample's amounts under other weights: the likeliest start of the family's first space."""
    family, held = slot.family, dict(slot.held)
    kept = (weights > 1e-3 * sample.weights * np.max(weights / sample.weights)) & (
        sample.values > floor_of(family, held)
    )
    if np.count_nonzero(kept) < max(family.fewest_amounts, 2):
        return []
    values, weights = sample.values[kept], weights[kept]
    # The count of the whole sample says how near an edge a fit must go.
    weights = weights * (sample.n / weights.sum())
    part = replace(sample, values=values, weights=weights, smallest=values[0], largest=values[-1], fixed=held)
    part = replace(part, complete=False, find_cuts=lambda: part.quantile(np.arange(1, 8) / 8))
    spaces = family._spaces(part)
    found = _likeliest_starts(slot, spaces if every_space else spaces[:1], part)
    return [each if sample.grouped else each.with_pinned_ends() for each in found]


def _likeliest_starts(slot: Slot, spaces: Sequence[Space], part: SampleStatistics) -> Iterator[PlacedComponent]:
    amounts = part.quantile((np.arange(16) + 0.5) / 16)
    for space in spaces:
        coords = Parametrisation(slot.family, space, dict(slot.held))
        logs = slot.family.unchecked(coords.params(coords.starts)).logpdf(amounts)
        heights = np.broadcast_to(np.maximum(logs, -1e6).sum(axis=-1), len(coords.starts))
        if np.isfinite(point := coords.starts[heights.argmax()]).all():
            yield PlacedComponent(slot, coords, point)
