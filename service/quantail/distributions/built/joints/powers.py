"""The joints of the transformed beta, and of the families that it contains or tends to."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from quantail.distributions.built.joints.base import (
    DECAY,
    THRESHOLD,
    Curvature,
    Index,
    InnerIndex,
    Joint,
    Shape,
    above,
    index_above,
)
from quantail.numerics import ufuncs
from quantail.numerics.search_space import Formula, Params
from quantail.numerics.special import Floats, Numeric

# With a smaller inner power, the scale of a transformed beta or gamma would leave floating point.
_LEAST_POWER = 0.04


@dataclass(frozen=True)
class PowerJoint(Joint):
    """A transformed beta, or its limits the transformed gamma and its inverse, in y = (x / scale)^power.

    The decay rises with y from -left to right, which are the indices of the power laws at 0 and at infinity. A gamma
    has no right index, and its inverse no left.
    """

    # Left, right and power, from the parameters.
    indices: Callable[[Params], tuple[Numeric | None, Numeric | None, Numeric]]
    shapes: Sequence[Shape] = ()

    def decay(self, given: Params) -> Floats:
        left, right, power = self.indices(given)
        log_y: Floats = power * np.log(given[THRESHOLD] / given["scale"])
        if left is not None and right is not None:
            return right * ufuncs.expit(log_y) - left * ufuncs.expit(-log_y)
        if left is not None:
            return power * np.exp(log_y) - left
        return cast(Floats, right) - power * np.exp(-log_y)

    def tie(self, given: Params) -> Floats:
        (left, right, power), decay = self.indices(given), given[DECAY]
        risen, to_rise = power if left is None else decay + left, power if right is None else right - decay
        return given[THRESHOLD] * np.exp(np.log(to_rise / risen) / power)

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        known = defaultdict(lambda: np.array(math.inf), {name: np.array(value) for name, value in held.items()})
        left, right = (math.inf if index is None else float(index) for index in self.indices(known)[:2])
        return -left, right


def _weibull_shape(sign: int) -> Formula:
    """A Weibull's (sign 1) or a Fréchet's (sign -1). Its least keeps the scale within 1e220 of the threshold."""

    def shape(curvature: Floats, given: Params) -> Floats:
        return above(np.log(np.hypot(3, 100 * given[DECAY])) / 500, -sign * given[DECAY], curvature)

    return shape


def gamma_shape(sign: int) -> Formula:
    return lambda curvature, given: above(0.0, -sign * given[DECAY], curvature * (1 + curvature))


def _paralogistic_shape(sign: int) -> Formula:
    def shape(curvature: Floats, given: Params) -> Floats:
        decay = sign * given[DECAY]
        return np.maximum(above(0.0, -decay, curvature), np.sqrt(above(0.0, decay, curvature**2)))

    return shape


def _inner_power(bound: Callable[[Floats], Numeric]) -> Formula:
    """A power that exceeds `bound` of the decay, and leaves room for any outer power that is held."""

    def shape(curvature: Floats, given: Params) -> Floats:
        decay, least = given[DECAY], np.array(_LEAST_POWER)
        for name, sign in (("alpha", 1), ("tau", -1)):
            least = np.maximum(least, sign * decay / given[name]) if name in given else least
        return above(least, bound(decay), curvature)

    return shape


def _outer_power(sign: int) -> Formula:
    """The right (sign 1) or the left index, over the inner power."""
    return lambda quantity, given: index_above(sign * given[DECAY], quantity) / given.get("shape", 1.0)


@dataclass(frozen=True)
class _GeneralizedGammaJoint(PowerJoint):
    """Its formulas hold for a shape of either sign. Each sign is searched by itself, for no scale survives at 0."""

    sign: int = 1

    @classmethod
    def of(cls, sign: int) -> Self:
        def shape(curvature: Floats, given: Params) -> Floats:
            least = -sign * given[DECAY] / given["alpha"] if "alpha" in given else -1.0
            return sign * above(_LEAST_POWER / 2, least, curvature)

        def alpha(curvature: Floats, given: Params) -> Floats:
            power = np.abs(given["shape"])
            return gamma_shape(sign)(curvature / power, given) / power

        shapes = [Curvature("shape", shape, "a lognormal (shape → 0)"), Curvature("alpha", alpha)]
        return cls(lambda p: (p["alpha"] * p["shape"], None, p["shape"]), shapes, sign)

    def branches(self, held: Mapping[str, float]) -> Sequence[Joint]:
        return [each for each in _GENERALIZED_GAMMAS if each.sign * held.get("shape", each.sign) > 0]

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        index = held.get("alpha", math.inf) * abs(held.get("shape", math.inf))
        return (-index, math.inf) if self.sign > 0 else (-math.inf, index)


_GENERALIZED_GAMMAS = _GeneralizedGammaJoint.of(1), _GeneralizedGammaJoint.of(-1)

_SIMPLE: dict[str, Joint] = {
    "exponential": PowerJoint(lambda p: (1.0, None, 1.0)),
    "gamma": PowerJoint(lambda p: (p["shape"], None, 1.0), [Curvature("shape", gamma_shape(1))]),
    "weibull": PowerJoint(lambda p: (p["shape"], None, p["shape"]), [Curvature("shape", _weibull_shape(1))]),
    "inverse_exponential": PowerJoint(lambda p: (None, 1.0, 1.0)),
    "inverse_gamma": PowerJoint(lambda p: (None, p["shape"], 1.0), [Curvature("shape", gamma_shape(-1))]),
    "frechet": PowerJoint(lambda p: (None, p["shape"], p["shape"]), [Curvature("shape", _weibull_shape(-1))]),
    "lomax": PowerJoint(
        lambda p: (1.0, p["alpha"], 1.0), [Index("alpha", _outer_power(1), "an exponential (alpha → ∞)")]
    ),
    "inverse_pareto": PowerJoint(
        lambda p: (p["tau"], 1.0, 1.0), [Index("tau", _outer_power(-1), "an inverse exponential (tau → ∞)")]
    ),
    "loglogistic": PowerJoint(
        lambda p: (p["shape"], p["shape"], p["shape"]),
        [Curvature("shape", lambda curvature, given: above(-given[DECAY], given[DECAY], 2 * curvature))],
    ),
    "paralogistic": PowerJoint(
        lambda p: (p["shape"], p["shape"] ** 2, p["shape"]), [Curvature("shape", _paralogistic_shape(1))]
    ),
    "inverse_paralogistic": PowerJoint(
        lambda p: (p["shape"] ** 2, p["shape"], p["shape"]), [Curvature("shape", _paralogistic_shape(-1))]
    ),
}


def power_joints(side: str) -> dict[str, Joint]:
    def outer(name: str, limit: str) -> Shape:
        index = Index(name, _outer_power(1 if name == "alpha" else -1), limit)
        return InnerIndex(index) if (name == "alpha") == (side == "head") else index

    return _SIMPLE | {
        "generalized_gamma": _GENERALIZED_GAMMAS[0],
        "burr": PowerJoint(
            lambda p: (p["shape"], p["alpha"] * p["shape"], p["shape"]),
            [Curvature("shape", _inner_power(np.negative)), outer("alpha", "a Weibull (alpha → ∞)")],
        ),
        "inverse_burr": PowerJoint(
            lambda p: (p["tau"] * p["shape"], p["shape"], p["shape"]),
            [Curvature("shape", _inner_power(np.positive)), outer("tau", "a Fréchet (tau → ∞)")],
        ),
        "gb2": PowerJoint(
            lambda p: (p["tau"] * p["shape"], p["alpha"] * p["shape"], p["shape"]),
            [
                Curvature("shape", _inner_power(lambda _: -1.0), "a lognormal (shape → 0)"),
                outer("alpha", "a generalized gamma (alpha → ∞)"),
                outer("tau", "an inverse generalized gamma (tau → ∞)"),
            ],
        ),
    }
