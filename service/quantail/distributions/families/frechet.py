from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from quantail.distributions.families.gev import standard_excess
from quantail.distributions.families.weibull import power_space, shape_for_variation
from quantail.distributions.family import PositiveFamily, positive
from quantail.distributions.solvers.weibull import solve_weibull
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log1mexp_exp, log_ratio


class Frechet(PositiveFamily):
    name = "frechet"
    definition = "F(x) = exp(-(x / scale)^-shape). Moments below order shape exist."
    special_case_of = ("gev", "generalized_gamma")
    limit_of = ("inverse_burr",)
    solver: ClassVar[Literal["direct", "iterative"] | None] = "iterative"

    shape = positive("The tail index.", 4.5)
    scale = positive("The quantile at level 1/e.", 1000.0)

    @property
    def tail_index(self) -> float:
        return float(self.shape)

    def _log_rate(self, x: Floats) -> Floats:
        return -self.shape * log_ratio(x, self.scale)

    def _logpdf(self, x: Floats) -> Floats:
        log_rate = self._log_rate(x)
        return log_rate - np.exp(log_rate) + np.log(self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return log1mexp_exp(self._log_rate(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -np.exp(self._log_rate(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.scale * np.exp(-np.where(log_q < -40, log_q, np.log(-log_p)) / self.shape)

    def _mean_excess(self, x: Floats) -> Floats:
        return self.scale / self.shape * standard_excess(1 / self.shape, self._log_rate(x))

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + ufuncs.gammaln(1 - order / self.shape)

    def _mode(self, *hints: float) -> Numeric:
        return self.scale * (1 + 1 / self.shape) ** (-1 / self.shape)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [power_space(sample, -1)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return Solved(solve_weibull(samples, -1))

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = shape_for_variation(sample, -1)
        return {"shape": shape, "scale": float(sample.mean / ufuncs.gamma(1 - 1 / shape))}
