"""The joints of the families whose scale is spelled otherwise, or that start or end at an amount."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from quantail.distributions.built.joints.base import (
    DECAY,
    THRESHOLD,
    Curvature,
    Index,
    Joint,
    above,
    index_above,
)
from quantail.distributions.built.joints.powers import gamma_shape
from quantail.distributions.families.pareto import start_axis
from quantail.distributions.family import constant
from quantail.numerics.search_space import Axis, Params, SampleStatistics
from quantail.numerics.special import Floats, Numeric


def _lognormal_sigma(curvature: Floats, given: Params) -> Floats:
    """The threshold stays within 5,000 sigma of mu, beyond which the density there has too few digits."""
    return 1 / np.sqrt(curvature + (given[DECAY] / 5000) ** 2)


class LognormalJoint(Joint):
    tied = "mu"
    shapes = (Curvature("sigma", _lognormal_sigma),)

    def decay(self, given: Params) -> Floats:
        return (np.log(given[THRESHOLD]) - given["mu"]) / given["sigma"] ** 2

    def tie(self, given: Params) -> Floats:
        return np.log(given[THRESHOLD]) - given[DECAY] * given["sigma"] ** 2


def _inverse_gaussian_shape(curvature: Floats, given: Params) -> Floats:
    return 2 * given[THRESHOLD] * above(0.0, 0.5 - given[DECAY], curvature * (1 + curvature) / 4)


class InverseGaussianJoint(Joint):
    tied = "mean"
    shapes = (Curvature("shape", _inverse_gaussian_shape, "a Lévy law, or an exponential divided by x^1.5"),)

    def decay(self, given: Params) -> Floats:
        ratio = given[THRESHOLD] / given["mean"]
        return 0.5 + given["shape"] / given[THRESHOLD] / 2 * (ratio - 1) * (ratio + 1)

    def tie(self, given: Params) -> Floats:
        return given[THRESHOLD] / np.sqrt(1 + (2 * given[DECAY] - 1) * given[THRESHOLD] / given["shape"])


def _log_gamma_shape(curvature: Floats, given: Params) -> Floats:
    span = np.log(given[THRESHOLD] / given["scale"])
    return above(0.0, 1 - given[DECAY] * span, curvature * span**2 * (1 + curvature * span**2))


class LogGammaJoint(Joint):
    """Its scale is where it starts, and is held."""

    tied = "rate"
    shapes = (Curvature("shape", _log_gamma_shape, "a power of log x, or a Pareto divided by log x"),)

    def _bend(self, given: Params) -> Floats:
        span = np.log(given[THRESHOLD] / given["scale"])
        return np.where(span > 0, (given["shape"] - 1) / span, np.nan)

    def decay(self, given: Params) -> Floats:
        return given["rate"] - self._bend(given)

    def tie(self, given: Params) -> Floats:
        return given[DECAY] + self._bend(given)


class BetaJoint(Joint):
    """Its scale, where it ends, is not held here. The search keeps to b > 1, where the density falls to 0 there."""

    shapes = (Curvature("a", gamma_shape(1)), Index("b", lambda quantity, _: 1 / quantity, "a gamma (b → ∞)"))

    def decay(self, given: Params) -> Floats:
        room = given["scale"] / given[THRESHOLD] - 1
        return np.where(room > 0, (given["b"] - 1) / room, np.nan) - given["a"]

    def tie(self, given: Params) -> Floats:
        room = (given["b"] - 1) / (given[DECAY] + given["a"])
        return np.where(room > 0, given[THRESHOLD] * (1 + room), np.nan)

    def starts(self, sample: SampleStatistics, curvature: Numeric) -> list[Sequence[Numeric]]:
        # As a tail it must reach the largest loss, which only a near gamma is sure to.
        return [*super().starts(sample, curvature), (curvature, sample.nearness)]


class ParetoTailJoint(Joint):
    """It starts at the threshold. Its decay is the same everywhere, so that fixes alpha and not a scale."""

    tied = "alpha"
    anchored: ClassVar[tuple[str, ...]] = ("theta",)

    def decay(self, given: Params) -> Floats:
        return given["alpha"]

    def tie(self, given: Params) -> Floats:
        return given[DECAY]

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        return 0.0, math.inf


class ParetoHeadJoint(ParetoTailJoint):
    anchored = ()

    def axes(self, sample: SampleStatistics) -> list[Axis]:
        return [start_axis("theta", sample)]

    def starts(self, sample: SampleStatistics, curvature: Numeric) -> list[Sequence[Numeric]]:
        return [[0.0], [np.log(sample.smallest / sample.values[0]) / sample.logs.sd + 0.1]]


class GpdTailJoint(Joint):
    """It starts at the threshold."""

    anchored: ClassVar[tuple[str, ...]] = ("location",)

    def decay(self, given: Params) -> Floats:
        return (1 + given["xi"]) * given[THRESHOLD] / given["scale"] - 1

    def tie(self, given: Params) -> Floats:
        return (1 + given["xi"]) * given[THRESHOLD] / (1 + given[DECAY])

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        return -1.0, math.inf

    def axes(self, sample: SampleStatistics) -> list[Axis]:
        return [Axis("xi", low=-0.99, high=30.0, knee=1.0, below="a uniform law (xi → -1)")]

    def starts(self, sample: SampleStatistics, curvature: Numeric) -> list[Sequence[Numeric]]:
        return [[0.0], [0.6]]


def _gpd_xi(quantity: Floats, given: Params) -> Floats:
    """Above -1, and below one over a positive decay."""
    return 1 / index_above(given[DECAY] / (1 + given[DECAY]), quantity) - 1


class GpdHeadJoint(Joint):
    """It starts at 0."""

    anchored = ("location",)
    shapes = (Index("xi", _gpd_xi, "a uniform law (xi → -1)"),)

    def anchors(self, threshold: Floats) -> dict[str, Floats]:
        return {"location": constant(0.0)}

    def decay(self, given: Params) -> Floats:
        return (1 + given["xi"]) / (given["scale"] / given[THRESHOLD] + given["xi"]) - 1

    def tie(self, given: Params) -> Floats:
        scale = given[THRESHOLD] * (1 - given["xi"] * given[DECAY]) / (1 + given[DECAY])
        return np.where(given[DECAY] > -1, scale, np.nan)

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        return -1.0, 1 / held["xi"] if held.get("xi", 0) > 0 else math.inf
