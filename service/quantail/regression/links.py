"""How the linear predictor eta moves a law: it multiplies the loss by exp(eta), or it adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product
from typing import Self

import numpy as np

from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Numeric, quiet

# An inverse Gaussian has two parameters in money, and a mixture has one for each of its components.
_MOST_MOVED = 4
_TRIAL_ETA = 0.37


@dataclass(frozen=True)
class Link:
    """A law with a `floor` is stretched above it: a positive law from 0, a GPD from its location. Any other slides."""

    floor: float

    @classmethod
    def of(cls, family: type[Family], held: Mapping[str, float]) -> Self:
        return cls(0.0 if family.positive_losses or family.counts else float(family._floor(held)))

    @property
    def multiplies(self) -> bool:
        return self.floor > -np.inf

    def forward(self, amounts: Numeric, eta: Numeric) -> Floats:
        """What amounts of the base profile become at eta."""
        if not self.multiplies:
            return np.add(amounts, eta)
        return self.floor + (amounts - self.floor) * np.exp(eta) if self.floor else amounts * np.exp(eta)

    def back(self, amounts: Numeric, eta: Numeric) -> Floats:
        return self.forward(amounts, -eta)

    def linear(self, amounts: Floats) -> Floats:
        """On the scale where eta adds."""
        return np.log(amounts - self.floor) if self.multiplies else amounts


def moved(family: type[Family], params: Mapping[str, Numeric], eta: Numeric) -> dict[str, Numeric]:
    """The parameters at eta, from those of the base profile."""
    return _moved(params, moving_parameters(family), eta)


def _moved(params: Mapping[str, Numeric], rule: Mapping[str, bool], eta: Numeric) -> dict[str, Numeric]:
    return {**params} | {
        name: params[name] * np.exp(eta) if times else params[name] + eta for name, times in rule.items()
    }


@lru_cache(maxsize=256)
@quiet()
def moving_parameters(family: type[Family]) -> dict[str, bool]:
    """The parameters that eta moves, and whether it multiplies each (a scale) or adds to it (a lognormal's mu).

    They are found by trial on the family's example, so that a new family need declare nothing.
    """
    if family.counts:
        return {"probability" if "trials" in family.parameters else "mean": True}
    example = {name: np.float64(each.example) for name, each in family.parameters.items()} | family._held({})
    member, link = family.unchecked(example), Link.of(family, example)
    if not member.continuous:
        found = f"{family.name} puts a probability on a set amount, which covariates cannot move."
        raise InvalidInputError("model", f"{found} Choose a model with no such amount, or fit it with /fit/segments.")
    amounts = member.quantile([0.03, 0.3, 0.6, 0.9, 0.999])
    wanted, amounts = member.logsf(amounts), link.forward(amounts, _TRIAL_ETA)
    for count in range(1, _MOST_MOVED + 1):
        for names, actions in product(combinations(member.params, count), product((True, False), repeat=count)):
            rule = dict(zip(names, actions, strict=True))
            if np.allclose(family.unchecked(_moved(example, rule, _TRIAL_ETA)).logsf(amounts), wanted, rtol=1e-7):
                return rule
    found = f"{family.name} has no scale or location for covariates to move."
    raise InvalidInputError("model", f"{found} Choose another model.")
