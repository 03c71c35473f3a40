"""A Burr, and an inverse Burr, whose outer power is its inner one."""

import math

import numpy as np

from quantail.distributions.families.burr import Burr
from quantail.distributions.families.inverse_burr import InverseBurr
from quantail.distributions.family import constant, positive
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space
from quantail.numerics.special import Floats


def _space(sample: SampleStatistics, sign: int) -> Space:
    """Of the paralogistic (sign 1) or its inverse (sign -1)."""
    logs = sample.logs

    def scale(shift: Floats, given: Params) -> Floats:
        offset: Floats = sign * np.log(given["shape"]) / given["shape"]
        return np.exp(logs.mean + shift * logs.sd + offset)

    # The standard deviation of log X is about 1.5 / shape for a large shape, and 1 / shape² for a small one.
    shape = max(1.5 / logs.sd, logs.sd**-0.5)
    axes = [Axis("shape", low=1e-2), Axis("scale", scale, low=-1e4, high=1e4, knee=2.0)]
    limit = "a Pareto (scale → 0)" if sample.truncated else "a power law (scale → ∞)"
    return Space(axes, [[shape, 0], [shape / 2, -sign]], limit=limit)


class Paralogistic(Burr):
    name = "paralogistic"
    definition = "S(x) = (1 + (x / scale)^shape)^-shape: a Burr with alpha = shape. Moments below order shape² exist."
    special_case_of = ("burr",)

    alpha = constant(math.nan)
    shape = positive("The square root of the tail index.", 2.2)
    scale = positive("Where the body bends into the tail.", 1000.0)

    def _prepare(self) -> None:
        self.alpha = self.shape

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [_space(sample, 1)]


class InverseParalogistic(InverseBurr):
    name = "inverse_paralogistic"
    definition = (
        "F(x) = (1 + (x / scale)^-shape)^-shape: an inverse Burr with tau = shape. Moments below order shape exist."
    )
    special_case_of = ("inverse_burr",)

    tau = constant(math.nan)

    def _prepare(self) -> None:
        self.tau = self.shape

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [_space(sample, -1)]
