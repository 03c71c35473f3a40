from collections.abc import Mapping

import numpy as np
from scipy import special

from quantail.distributions.family import PositiveFamily, positive
from quantail.distributions.solvers.weibull import GUMBEL_SD, solve_weibull
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log1mexp_exp, log_ratio, log_upper_gamma_scaled, patch

# Below this a scale, or its ratio to a loss, is about to lose digits, and an optimiser would climb on the error.
_LEAST_SCALE = 1e-305


def power_space(sample: SampleStatistics, sign: int) -> Space:
    """Shape and scale of a Weibull (sign 1) or Fréchet (sign -1) law, in coordinates with a concave likelihood."""
    centre, least = sample.geometric_mean, 1e-4
    smallest = _LEAST_SCALE * max(centre, 1)
    if sample.truncated:
        # On the way to a Pareto the scale falls like (shape / alpha)^(1 / shape). Stop before it underflows.
        alpha = 1 / min(sample.logs.sd, sample.logs.mean - sample.logs.values[0] or 1.0)
        room = np.clip(np.log(centre / smallest) - 100, 1, 600)
        least = special.lambertw(room * alpha).real / room

    def scale(hazard: Floats, given: Params) -> Floats:
        value = centre * hazard ** (-sign / given["shape"])
        return np.where(value < smallest, np.nan, value) if sample.truncated else value

    axes = [
        Axis("shape", low=least, below="a Pareto (shape → 0)"),
        Axis("scale", scale, inverse=lambda value, given: (value / centre) ** (-sign * given["shape"])),
    ]
    shape = GUMBEL_SD / sample.logs.sd
    starts = [[shape, np.exp(-np.euler_gamma)], [shape / 4, 1]]
    return Space(axes, starts, limit="a Pareto")


def shape_for_variation(sample: SampleStatistics, sign: int) -> float:
    """The Weibull (sign 1) or Fréchet (sign -1) shape that has the sample's coefficient of variation."""
    from scipy.optimize import brentq

    def mismatch(power: float) -> float:
        log_excess = ufuncs.gammaln(1 + 2 * sign * power) - 2 * ufuncs.gammaln(1 + sign * power)
        return float(log_excess - np.log1p((sample.sd / sample.mean) ** 2))

    return 1 / float(brentq(mismatch, 0, 200 if sign > 0 else 0.5 - 1e-15, xtol=1e-300, disp=False))


class Weibull(PositiveFamily):
    name = "weibull"
    definition = "S(x) = exp(-(x / scale)^shape). All moments exist."
    special_case_of = ("generalized_gamma",)
    limit_of = ("burr",)
    short_of_pareto = True
    solver = "iterative"

    shape = positive("Below 1, the tail is heavier than an exponential's.", 0.8)
    scale = positive("The quantile at level 1 - 1/e.", 1000.0)

    def _log_hazard(self, x: Floats) -> Floats:
        return self.shape * log_ratio(x, self.scale)

    def _logpdf(self, x: Floats) -> Floats:
        log_hazard = self._log_hazard(x)
        return log_hazard - np.exp(log_hazard) + np.log(self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return -np.exp(self._log_hazard(x))

    def _logcdf(self, x: Floats) -> Floats:
        return log1mexp_exp(self._log_hazard(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        def by_logs(log_q: Floats) -> Floats:
            return np.exp(np.log(self.scale) + np.log(-log_q) / self.shape)

        # With a tiny shape the power can overflow, though a tiny scale brings the quantile back.
        value = self.scale * (-log_q) ** (1 / self.shape)
        return patch(value, value == np.inf, by_logs, log_q)

    def _mean_excess(self, x: Floats) -> Floats:
        return x / self.shape * np.exp(log_upper_gamma_scaled(1 / self.shape, self._log_hazard(x)))

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + ufuncs.gammaln(1 + order / self.shape)

    def _mode(self, *hints: float) -> Numeric:
        return self.scale * np.maximum(1 - 1 / self.shape, 0) ** (1 / self.shape)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [power_space(sample, 1)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return Solved(solve_weibull(samples, 1))

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = shape_for_variation(sample, 1)
        return {"shape": shape, "scale": float(sample.mean / ufuncs.gamma(1 + 1 / shape))}
