import numpy as np
from scipy import special

from quantail.distributions.families.gev import standard_excess
from quantail.distributions.families.weibull import power_space, shape_for_variation
from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Real, log1mexp_exp, log_ratio


class Frechet(PositiveFamily):
    name = "frechet"
    definition = "F(x) = exp(-(x / scale)^-shape). Moments below order shape exist."
    special_case_of = ("gev",)

    shape = positive("The tail index.", 4.5)
    scale = positive("The quantile at level 1/e.", 1000.0)

    @property
    def tail_index(self) -> Real:
        return self.shape

    def _log_rate(self, x: Real) -> Real:
        return -self.shape * log_ratio(x, self.scale)

    def _logpdf(self, x: Real) -> Real:
        log_rate = self._log_rate(x)
        return log_rate - np.exp(log_rate) + np.log(self.shape) - np.log(x)

    def _logsf(self, x: Real) -> Real:
        return log1mexp_exp(self._log_rate(x))

    def _logcdf(self, x: Real) -> Real:
        return -np.exp(self._log_rate(x))

    def _quantile(self, log_p: Real, log_q: Real) -> Real:
        return self.scale * np.exp(-np.where(log_q < -40, log_q, np.log(-log_p)) / self.shape)

    def _mean_excess(self, x: Real) -> Real:
        return self.scale / self.shape * standard_excess(1 / self.shape, self._log_rate(x))

    def _log_moment(self, order: float) -> Real:
        return order * np.log(self.scale) + special.gammaln(1 - order / self.shape)

    def _mode(self, *hints: float) -> Real:
        return self.scale * (1 + 1 / self.shape) ** (-1 / self.shape)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [power_space(sample, -1)]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = shape_for_variation(sample, -1)
        return {"shape": shape, "scale": sample.mean / special.gamma(1 - 1 / shape)}
