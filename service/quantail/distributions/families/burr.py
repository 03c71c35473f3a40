from collections.abc import Mapping

import numpy as np

from quantail.distributions.families.pareto import pareto_starts, start_axis
from quantail.distributions.family import PositiveFamily, positive
from quantail.distributions.solvers.burr import START_ALPHAS, STARTS, solve_burr
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space, pinned_axis, reciprocal_axis
from quantail.numerics.special import Floats, Numeric, log1mexp, log1mexp_exp, log1pexp, log_gamma_ratio, log_ratio


class Burr(PositiveFamily):
    name = "burr"
    definition = "S(x) = (1 + (x / scale)^shape)^-alpha. Moments below order alpha times shape exist."
    solver = "iterative"

    alpha = positive("The outer power.", 2.0)
    shape = positive("The inner power, which shapes the body.", 2.4)
    scale = positive("Where the body bends into the tail.", 1000.0)

    @property
    def tail_index(self) -> float:
        return float(self.alpha) * float(self.shape)  # which may overflow, and quietly

    def _log_power(self, x: Floats) -> Floats:
        return self.shape * log_ratio(x, self.scale)

    def _logpdf(self, x: Floats) -> Floats:
        log_power = self._log_power(x)
        # log1pexp of both signs, from one exponential. They stay apart because they cancel for a huge shape.
        bend = np.log1p(np.exp(-np.abs(log_power)))
        kernel = np.minimum(log_power, -self.alpha * log_power) - (self.alpha + 1) * bend
        return kernel + np.log(self.alpha * self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return -self.alpha * log1pexp(self._log_power(x))

    def _logcdf(self, x: Floats) -> Floats:
        log_power = self._log_power(x)
        return log1mexp_exp(np.log(self.alpha) + np.where(log_power < -40, log_power, np.log(log1pexp(log_power))))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        log_survival = log_q / self.alpha
        return self.scale * np.exp((log1mexp(log_survival) - log_survival) / self.shape)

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

    def _log_moment(self, order: float) -> Numeric:
        power = order / self.shape
        return order * np.log(self.scale) + ufuncs.gammaln(1 + power) - log_gamma_ratio(self.alpha - power, power)

    def _mode(self, *hints: float) -> Numeric:
        return self.scale * (np.maximum(self.shape - 1, 0) / (self.tail_index + 1)) ** (1 / self.shape)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        logs = sample.logs

        def scale(shift: Floats, given: Params) -> Floats:
            return np.exp(logs.mean + shift * logs.sd + np.log1p(given["alpha"]) / given["shape"])

        def shift_of(value: Floats, given: Params) -> Floats:
            return (np.log(value) - logs.mean - np.log1p(given["alpha"]) / given["shape"]) / logs.sd

        k, b = STARTS.T
        starts = np.column_stack([1 / START_ALPHAS, k / logs.sd, (b - np.log1p(START_ALPHAS)) / k])
        axes = [
            reciprocal_axis("alpha", sample, "a Weibull (alpha → ∞)", high=1e7),
            Axis("shape", low=1e-3),
            Axis("scale", scale, low=-1e4, high=1e4, knee=2.0, inverse=shift_of),
        ]
        body = Space(axes, starts, limit="a Pareto")
        # As the shape grows the bend becomes a corner, which fits best just below the smallest loss.
        margin = sample.nearness * logs.sd
        corner = [
            pinned_axis("shape", 20 / margin, "a Pareto (shape → ∞, alpha → 0)"),
            start_axis("scale", sample, margin),
            Axis("alpha", lambda index, given: index / given["shape"]),
        ]
        return [body, Space(corner, [[1, *row] for row in pareto_starts(sample)])]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return solve_burr(samples)
