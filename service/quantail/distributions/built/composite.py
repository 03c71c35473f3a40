"""Any head up to a threshold and any tail beyond it, with a continuous density and slope.

Equal slopes fix one parameter of the head, mostly its scale, and equal densities fix the weights.
"""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import ClassVar, cast

import numpy as np

from quantail.distributions.built.alone import Alone, alone, stand_in
from quantail.distributions.built.base import Part, built_name, of_part
from quantail.distributions.built.joints import joint_of
from quantail.distributions.built.piecewise import Piecewise, check_member
from quantail.distributions.built.sides import Pair, Side
from quantail.distributions.families.gpd import Gpd
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.family import Family, positive
from quantail.distributions.splices.starts import SIDE_AMOUNTS
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.numerics.search_space import SampleStatistics, Space, pinned_axis
from quantail.numerics.special import Floats

# The families whose pairs a comparison ranks. Each has a joint in closed form, and is quick to search.
COMPOSITE_FAMILIES = (
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "inverse_gaussian",
    "lomax",
    "burr",
    "loglogistic",
    "paralogistic",
    "gpd",
    "frechet",
    "inverse_exponential",
    "inverse_gamma",
    "inverse_pareto",
    "inverse_burr",
    "inverse_paralogistic",
)


class Composite(Piecewise):
    support_text = "x > 0"
    positive_losses = True
    fewest_amounts = 2 * SIDE_AMOUNTS
    xi_name = "tail.xi"
    pair: ClassVar[Pair]

    theta = positive("The threshold between the head and the tail.", 1000.0)

    @classmethod
    def check_params(cls, params: Mapping[str, object]) -> dict[str, float]:
        if (tied := cls.pair.head.tied) in params:
            raise InvalidInputError(tied, "Follows from the tail's slope at the threshold. Give theta in its place.")
        return super().check_params(params)

    def _prepare(self) -> None:
        sides, theta = self.pair, self._for_each_member(self.theta)
        params = cast("dict[str, Floats]", dict(self._values))
        params |= sides.head.tie(params, sides.tail.decay(params))
        self.head, self.tail = sides.head.member(params), sides.tail.member(params)
        pieces = self._piece(self.head, None, theta), self._piece(self.tail, theta, None)
        # Each side's mass, in units where the density at the threshold is 1.
        head, tail = (piece.log_mass - piece.law._logpdf(theta) for piece in pieces)
        total = np.logaddexp(head, tail)
        self._lay_out(pieces, [self.theta], [head - total, tail - total])

    def _check(self) -> None:
        check_member("tail", self.tail)
        tied = self.pair.head.joint.tied
        try:
            self.head.parameters[tied].check(self.head.params[tied])
        except InvalidInputError:
            found = f"No {self.head.name} with these parameters has the slope that the tail has at this threshold."
            raise InvalidInputError("theta", f"{found} Move it, or change the head or the tail.") from None
        check_member("head", self.head)
        super()._check()

    @property
    def derived(self) -> dict[str, float]:
        head = self.pair.head
        return {"head_weight": float(np.exp(self._log_weights[0])), head.tied: self.head.params[head.joint.tied]}

    @property
    def log_weights(self) -> tuple[float, float]:
        """Of the head and of the tail."""
        return float(self._log_weights[0]), float(self._log_weights[1])

    # The search

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        return cls.pair.head.floor(held)

    @classmethod
    def _check_reach(cls, smallest: float, largest: float, held: Mapping[str, float]) -> None:
        """A log_gamma starts at its scale, which is held."""
        for side, amount, which in ((cls.pair.head, smallest, "smallest"), (cls.pair.tail, largest, "largest")):
            if 0 < amount <= (floor := side.floor(held)):
                found = (
                    f"A {side.family.name} {side.name} starts at {as_sent(floor)}, and the {which} loss is not above"
                )
                mend = f"Hold a lower {side.name}.scale with `fixed`, or choose another {side.name}."
                raise InvalidInputError("losses", f"{found} that. {mend}")

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return cls.pair.spaces(sample)

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> tuple[type[Family], ...]:
        if "theta" in held:
            return ()
        head, tail = cls.pair.head.family, cls.pair.tail.family
        # A GPD that starts at the threshold can also be a Pareto that starts there.
        pareto = (alone(Pareto, "tail"),) if tail is Gpd and not of_part("tail", held) else ()
        return alone(head, "head"), alone(tail, "tail"), *pareto

    @classmethod
    def _lost_at_limit(cls, limit: type[Family], held: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
        is_head = cast(type[Alone], limit).side == "head"
        lost = {name: (True, True) for name in cls.parameters if name.startswith("tail." if is_head else "head.")}
        return lost if issubclass(limit, Pareto) and not is_head else lost | {"theta": (not is_head, is_head)}

    @classmethod
    def _space_near(cls, limit: Family, sample: SampleStatistics) -> Space | None:
        if (found := stand_in(cls, cls.pair, cast(Alone, limit), sample)) is None:
            return None
        params, name = found
        return Space([pinned_axis(each, params[each], name) for each in cls.parameters], [[1.0] * len(cls.parameters)])


def composite(*parts: Part) -> type[Composite]:
    """The composite of a head and a tail."""
    if len(parts) != 2:
        raise InvalidInputError("tail", "A composite has a head and a tail, as in composite(weibull, frechet).")
    return _composite(*parts)


def composite_names() -> list[str]:
    return [built_name("composite", pair) for pair in product(COMPOSITE_FAMILIES, repeat=2)]


@cache
def _composite(head: Part, tail: Part) -> type[Composite]:
    pair = Pair(_side("head", head), _side("tail", tail))
    parameters = {name: each for name, each in pair.head.parameters.items() if name != pair.head.tied}
    definition = f"{pair.head.family.name} up to theta and {pair.tail.family.name} beyond it, joined smoothly."
    described = {"name": built_name("composite", (head, tail)), "definition": definition}
    made = {"build": staticmethod(composite), "parts": (head, tail), "pair": pair}
    return type("Composite", (Composite,), {**described, **made, **parameters, **pair.tail.parameters})


def _side(name: str, family: Part) -> Side:
    mend = "Choose a family of positive losses, such as weibull or burr."
    if not isinstance(family, type):
        raise InvalidInputError(name, f"Must be a family. {mend}")
    joint = joint_of(family, name) if family.continuous else None
    if joint is None:
        raise InvalidInputError(name, f"{family.name} is not a smooth law of positive losses. {mend}")
    if name == "head" and not joint.tied:
        raise InvalidInputError(name, f"{family.name} has no scale by which to meet a tail's slope. {mend}")
    return Side(name, family, joint)
