from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from quantail.distributions.families.corners import pareto_corner
from quantail.distributions.families.gb2 import TransformedBeta
from quantail.distributions.family import constant, positive
from quantail.distributions.solvers.burr import START_ALPHAS, STARTS, solve_burr
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space, reciprocal_axis
from quantail.numerics.special import Floats, log1mexp, log1mexp_exp, log1pexp

# The inverse Burr shares these, with the sign of the log power turned round.


def log_burr_kernel(outer: Floats, log_power: Floats) -> Floats:
    # log1pexp of both signs, from one exponential. They stay apart because they cancel for a huge shape.
    bend = np.log1p(np.exp(-np.abs(log_power)))
    return np.minimum(log_power, -outer * log_power) - (outer + 1) * bend


def log_burr_cdf(outer: Floats, log_power: Floats) -> Floats:
    return log1mexp_exp(np.log(outer) + np.where(log_power < -40, log_power, np.log(log1pexp(log_power))))


def log_burr_power(outer: Floats, log_tail: Floats) -> Floats:
    log_survival = log_tail / outer
    return log1mexp(log_survival) - log_survival


def burr_body(sample: SampleStatistics, outer: str, limit: str, sign: int) -> Space:
    """Of a Burr (sign 1) or an inverse Burr (sign -1), which tends to `limit` as its `outer` power grows."""
    logs = sample.logs

    def offset(given: Params) -> Floats:
        value: Floats = sign * np.log1p(given[outer]) / given["shape"]
        return value

    def scale(shift: Floats, given: Params) -> Floats:
        return np.exp(logs.mean + shift * logs.sd + offset(given))

    def shift_of(value: Floats, given: Params) -> Floats:
        return (np.log(value) - logs.mean - offset(given)) / logs.sd

    k, b = STARTS.T
    starts = np.column_stack([1 / START_ALPHAS, k / logs.sd, sign * (b - np.log1p(START_ALPHAS)) / k])
    axes = [
        reciprocal_axis(outer, sample, limit, high=1e7),
        Axis("shape", low=1e-3),
        Axis("scale", scale, low=-1e4, high=1e4, knee=2.0, inverse=shift_of),
    ]
    return Space(axes, starts, limit="a Pareto" if sign > 0 or sample.truncated else "a power law")


class Burr(TransformedBeta):
    name = "burr"
    definition = "S(x) = (1 + (x / scale)^shape)^-alpha. Moments below order alpha times shape exist."
    special_case_of: ClassVar[tuple[str, ...]] = ("gb2",)
    solver = "iterative"

    tau = constant(1.0)
    alpha = positive("The outer power.", 2.0)
    shape = positive("The inner power, which shapes the body.", 2.4)
    scale = positive("Where the body bends into the tail.", 1000.0)

    def _logpdf(self, x: Floats) -> Floats:
        return log_burr_kernel(self.alpha, self._log_power(x)) + np.log(self.alpha * self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return -self.alpha * log1pexp(self._log_power(x))

    def _logcdf(self, x: Floats) -> Floats:
        return log_burr_cdf(self.alpha, self._log_power(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.scale * np.exp(log_burr_power(self.alpha, log_q) / self.shape)

    def _mean_excess(self, x: Floats) -> Floats:
        log_power, b = self._log_power(x), 1 / self.shape
        a = self.alpha - b
        share = np.where(
            log_power > 0,
            ufuncs.betainc(a, b, ufuncs.expit(-log_power)),
            ufuncs.betaincc(b, a, ufuncs.expit(log_power)),
        )
        value = np.exp(self._log_moment(1) + np.log(np.where(share > 1e-250, share, np.nan)) - self._logsf(x))
        return np.where(log_power > 40, x / (self.alpha * self.shape - 1), value)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [burr_body(sample, "alpha", "a Weibull (alpha → ∞)", 1), pareto_corner(sample, "alpha")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return solve_burr(samples)
