"""A mixture of positive families and of atoms, as a family to fit: `mixture(gamma, lognormal, 200)`."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.built.base import Part, Value, built_name, of_part
from quantail.distributions.built.mixed import Mixed
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.family import Family, up_to
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Numeric

MOST_COMPONENTS, MOST_ATOMS = 6, 10
# What is left of 1 after the other weights is nothing but their rounding, up to this size.
_ROUNDING = 1e-15
_TOO_HEAVY = "The weights must add up to 1 or less: the last component takes the rest."


def component_prefix(index: int) -> str:
    return f"component_{index + 1}."


def params_of_component(params: Mapping[str, Value], index: int) -> dict[str, Value]:
    return of_part(f"component_{index + 1}", params)


def floor_of(family: type[Family], held: Mapping[str, Numeric]) -> float:
    return family._floor(family._held({name: float(value) for name, value in held.items()}))


class MixtureFamily(Mixed):
    """Each component and each atom has a weight. The last component's is what the others leave, so is no parameter."""

    families: ClassVar[tuple[type[Family], ...]]
    atom_amounts: ClassVar[tuple[float, ...]]
    # For each component and then each atom.
    weight_names: ClassVar[tuple[str, ...]]

    def _prepare(self) -> None:
        last = len(self.families) - 1
        weights = [self._values.get(name, 0.0) for name in self.weight_names]
        self._remainder = 1 - sum(weights)
        weights[last] = np.where(np.abs(self._remainder) < _ROUNDING, 0.0, self._remainder)[()]
        members = (family.unchecked(params_of_component(self._values, at)) for at, family in enumerate(self.families))
        self.components = (*members, *(Empirical([amount]) for amount in self.atom_amounts))
        self._weigh(weights)

    def _check(self) -> None:
        if self._remainder < -_ROUNDING:
            name = max(self.parameters.keys() & self.weight_names, key=lambda name: self.params[name])
            raise InvalidInputError(name, _TOO_HEAVY)
        for index, family in enumerate(self.families):
            try:
                family(**{name: float(value) for name, value in params_of_component(self._values, index).items()})
            except InvalidInputError as error:
                raise InvalidInputError(component_prefix(index) + error.field, error.message) from None

    def _law(self) -> Distribution:
        return Mixture(self.components, self.weights)

    @property
    def derived(self) -> dict[str, float]:
        last = len(self.families) - 1
        medians = (float(each.quantile(0.5)) for each in self.components[: last + 1])
        named = {f"{component_prefix(index)}median": median for index, median in enumerate(medians)}
        return {self.weight_names[last]: float(self.weights[last]), **named}

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        if sum(fixed.get(name, 0.0) for name in cls.weight_names) > 1 + _ROUNDING:
            raise InvalidInputError("fixed", _TOO_HEAVY)
        return super()._held(fixed)

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        """An atom may lie where no component does, as at 0. `check_atoms` then looks at the other losses."""
        floor = min(floor_of(family, params_of_component(held, at)) for at, family in enumerate(cls.families))
        return floor if all(amount > floor for amount in cls.atom_amounts) else -math.inf

    def _logpdf(self, x: Floats) -> Floats:
        """At an atom its probability alone counts."""
        elsewhere = np.where(np.isin(x, self.atom_amounts), -np.inf, x) if self.atom_amounts else x
        return self._log_average(part.logpdf(elsewhere if part.continuous else x) for part in self._parts)


def mixture(*parts: Part) -> type[MixtureFamily]:
    """The family with a component for each family among the parts, and an atom at each amount."""
    named = [part for part in parts if isinstance(part, type | str)]
    amounts = [float(part) + 0.0 for part in parts if not isinstance(part, type | str)]
    if not (1 if amounts else 2) <= len(named) <= MOST_COMPONENTS:
        raise InvalidInputError("components", f"Send 2 to {MOST_COMPONENTS} families, or one beside `atoms`.")
    families = tuple(_checked_family(part, f"components[{index}]") for index, part in enumerate(named))
    _check_amounts(amounts)
    return _mixture(families, tuple(amounts))


def _checked_family(part: type[Family] | str, field: str) -> type[Family]:
    if isinstance(part, str):
        raise InvalidInputError(field, "Must be a family. For amounts with a probability of their own, send `atoms`.")
    if not part.continuous and not part.counts:
        raise InvalidInputError(field, f"{part.name} has an atom of its own. Choose a smooth law, and send `atoms`.")
    if part.counts or floor_of(part, {}) < 0:
        raise InvalidInputError(field, f"{part.name} is not a law of positive losses. Choose one such as lognormal.")
    return part


def _check_amounts(amounts: Sequence[float]) -> None:
    for index, amount in enumerate(amounts):
        if index >= MOST_ATOMS:
            raise InvalidInputError(f"atoms[{index}]", f"Send at most {MOST_ATOMS}: the commonest amounts.")
        if not 0 <= amount < math.inf:
            raise InvalidInputError(f"atoms[{index}]", "Must be a finite amount, 0 or more.")
        if amount in amounts[:index]:
            raise InvalidInputError(f"atoms[{index}]", "Repeats an earlier atom. Remove it.")


@lru_cache(maxsize=1024)
def _mixture(families: tuple[type[Family], ...], amounts: tuple[float, ...]) -> type[MixtureFamily]:
    names = [f"weight_{at + 1}" for at in range(len(families))] + [
        f"atom_{at + 1}.weight" for at in range(len(amounts))
    ]
    weight = up_to(1.0, "The probability that a loss comes from this part.", 1 / len(names))
    attributes = {
        "name": built_name("mixture", (*families, *amounts)),
        "definition": Mixture.definition,
        "positive_losses": 0 not in amounts,
        "build": staticmethod(mixture),
        "parts": (*families, *amounts),
        "families": families,
        "atom_amounts": amounts,
        "weight_names": tuple(names),
        **{name: weight for index, name in enumerate(names) if index != len(families) - 1},
        **{
            component_prefix(index) + name: parameter
            for index, family in enumerate(families)
            for name, parameter in family.parameters.items()
        },
    }
    return type("MixtureFamily", (MixtureFamily,), attributes)
