"""Any components between given breaks, with free weights and no smoothness."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.built.base import Part, built_name, of_part, prefixed
from quantail.distributions.built.piecewise import Piece, Piecewise, check_member
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.family import Family, Parameter
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.numerics.special import Numeric

# The parameters that say where a family starts and ends. In a splice the breaks do.
_AT_LOWER_BREAK = {"gpd": "location", "pareto": "theta", "uniform": "lower"}
_AT_UPPER_BREAK = {"uniform": "upper"}


@dataclass(frozen=True)
class Component:
    """A family for lower < X <= upper. With no family, the losses in that interval stand for themselves."""

    index: int
    family: type[Family] | None
    lower: float
    upper: float

    @property
    def name(self) -> str:
        return f"component_{self.index + 1}"

    @property
    def weight(self) -> str:
        return f"weight_{self.index + 1}"

    @property
    def anchors(self) -> dict[str, float]:
        model = self.family.name if self.family else ""
        ends = (_AT_LOWER_BREAK, self.lower), (_AT_UPPER_BREAK, self.upper)
        return {names[model]: end for names, end in ends if model in names and math.isfinite(end)}

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = self.family.parameters if self.family else {}
        return prefixed(self.name, {name: each for name, each in own.items() if name not in self.anchors})

    def held(self, params: Mapping[str, float]) -> dict[str, float]:
        """Its own parameters among those of the splice, with those that the breaks set."""
        return of_part(self.name, params) | self.anchors

    def member(self, params: Mapping[str, Numeric]) -> Family:
        assert self.family is not None
        anchors = {name: np.float64(end) for name, end in self.anchors.items()}
        return self.family.unchecked({**of_part(self.name, params), **anchors})


class SplicedFamily(Piecewise):
    """A fit takes its class from `cut_to` and `with_laws`, which add what only the losses can tell."""

    components: ClassVar[tuple[Component, ...]]
    # The law of each empirical component, by its index.
    empirical_laws: ClassVar[Mapping[int, Empirical]] = {}

    @classmethod
    def with_laws(cls, empirical_laws: Mapping[int, Empirical]) -> "type[SplicedFamily]":
        return type(cls.__name__, (cls,), {"empirical_laws": empirical_laws}) if empirical_laws else cls

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (self.parts, self.seen_range, self.empirical_laws, dict(self._values))

    def _prepare(self) -> None:
        weights = [self._values[each.weight] for each in self.components[:-1]]
        log_weights = [*map(np.log, weights), np.log1p(-sum(weights))]
        breaks = [each.upper for each in self.components[:-1]]
        self._lay_out([self._piece_of(each) for each in self.components], breaks, log_weights)

    def _piece_of(self, component: Component) -> Piece:
        if component.family is not None:
            lower, upper = (end if math.isfinite(end) else None for end in (component.lower, component.upper))
            return self._piece(component.member(self._values), lower, upper)
        if component.index not in self.empirical_laws:
            raise InvalidInputError(f"components[{component.index}]", "Is empirical, so it needs losses. Fit it.")
        return Piece(self.empirical_laws[component.index], None, None)

    def _check(self) -> None:
        if not np.isfinite(self._log_weights[-1]):
            raise InvalidInputError(
                self.components[-2].weight, "The weights must leave a share for the last component."
            )
        for component, piece in zip(self.components, self._pieces, strict=True):
            if isinstance(piece.law, Family):
                check_member(component.name, piece.law)
        super()._check()

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return super()._restricted(lower, upper) if self.continuous else self.law.truncated(lower, upper)

    @property
    def derived(self) -> dict[str, float]:
        return {self.components[-1].weight: float(np.exp(self._log_weights[-1]))}

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        held = dict(fixed)
        for each in cls.components:
            held |= prefixed(each.name, each.family._held(each.held(fixed))) if each.family else {}
        return {name: value for name, value in held.items() if name in cls.parameters}

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        first = cls.components[0]
        return first.family._floor(first.held(held)) if first.family else -math.inf


def _rebuilt(
    parts: Sequence[Part], seen_range: tuple[float, float], laws: Mapping[int, Empirical], params: Mapping[str, float]
) -> SplicedFamily:
    return spliced(*parts).cut_to(seen_range).with_laws(laws).unchecked(params)


@lru_cache(maxsize=1024)
def spliced(*parts: Part) -> type[SplicedFamily]:
    """The splice of some components, with a break between each two: `spliced(Gamma, 1000.0, Gpd)`."""
    edges = [-math.inf, *_breaks(parts), math.inf]
    components = tuple(_component(at, part, *edges[at : at + 2]) for at, part in enumerate(parts[::2]))
    weights = {
        each.weight: Parameter(f"The probability of the interval of {each.name}.", 1 / len(components), 0.0, 1.0)
        for each in components[:-1]
    }
    first, last = components[0].family, components[-1]
    attributes = {
        "name": built_name("spliced", parts),
        "definition": "Each component is cut to its interval between the breaks, which has its weight.",
        "build": staticmethod(spliced),
        "parts": parts,
        "components": components,
        "continuous": all(each.family for each in components),
        "positive_losses": first is not None and first.positive_losses,
        "xi_name": f"{last.name}.xi",
    }
    parameters = {name: each for component in components for name, each in component.parameters.items()}
    return type("SplicedFamily", (SplicedFamily,), {**attributes, **weights, **parameters})


def _breaks(parts: Sequence[Part]) -> list[float]:
    example = "as in spliced(gamma, 1000, gpd)"
    if len(parts) < 3 or len(parts) % 2 == 0:
        field = "breaks[0]" if len(parts) < 3 and not isinstance(parts[-1], float) else f"components[{len(parts) // 2}]"
        raise InvalidInputError(field, f"Is missing: a splice has a component on each side of a break, {example}.")
    breaks: list[float] = []
    for at, part in enumerate(parts[1::2]):
        if isinstance(part, type | str) or not math.isfinite(part):
            raise InvalidInputError(f"breaks[{at}]", f"A finite amount must stand between two components, {example}.")
        if breaks and part <= breaks[-1]:
            raise InvalidInputError(f"breaks[{at}]", "Each break must exceed the one before it.")
        breaks.append(float(part))
    return breaks


def _component(index: int, part: Part, lower: float, upper: float) -> Component:
    field = f"components[{index}]"
    if part == Empirical.name:
        return Component(index, None, lower, upper)
    if not isinstance(part, type):
        raise InvalidInputError(field, "A component must be a family, or empirical.")
    if part.counts:
        raise InvalidInputError(field, f"{part.name} is a law of claim counts. Choose a family of losses.")
    if not part.continuous:
        raise InvalidInputError(field, f"{part.name} has an atom of its own. Choose a smooth law, or empirical.")
    component = Component(index, part, lower, upper)
    if part.positive_losses and (-math.inf < lower < 0 or upper <= 0 or 0 in component.anchors.values()):
        found = f"{part.name} is for positive losses, and its interval reaches {as_sent(lower if index else upper)}."
        raise InvalidInputError(field, f"{found} Raise the break, or choose a family for all real numbers.")
    return component
