import numpy as np
from scipy import special

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics.search_space import SampleStatistics, Space, scale_axis
from quantail.numerics.special import Real


class Exponential(PositiveFamily):
    name = "exponential"
    definition = "S(x) = exp(-x / scale). All moments exist."
    special_case_of = ("gamma", "weibull", "gpd")
    limit_of = ("lomax",)

    scale = positive("The mean.", 1000.0)

    def _logpdf(self, x: Real) -> Real:
        return -x / self.scale - np.log(self.scale)

    def _logsf(self, x: Real) -> Real:
        return -x / self.scale

    def _quantile(self, log_p: Real, log_q: Real) -> Real:
        return -self.scale * log_q

    def _mean_excess(self, x: Real) -> Real:
        return np.full(np.shape(x), self.scale)

    def _log_moment(self, order: float) -> Real:
        return order * np.log(self.scale) + special.gammaln(1 + order)

    def _mode(self, *hints: float) -> Real:
        return 0.0

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [Space([scale_axis("scale", sample.mean)], [[1], [sample.sd / sample.mean]], solved=sample.complete)]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return {"scale": sample.mean}
