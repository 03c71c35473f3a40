import numpy as np
from scipy import special

from quantail.distributions.family import PositiveFamily, positive
from quantail.distributions.search_space import Sketch, Space, scale_axis
from quantail.distributions.special import Real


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
    def _spaces(cls, sketch: Sketch) -> list[Space]:
        return [Space([scale_axis("scale", sketch.mean)], [[1], [sketch.sd / sketch.mean]], solved=sketch.complete)]

    @classmethod
    def _match_moments(cls, sketch: Sketch) -> dict[str, float]:
        return {"scale": sketch.mean}
