from collections.abc import Mapping

import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SampleStatistics, Space, scale_axis
from quantail.numerics.special import Floats, Numeric


class Exponential(PositiveFamily):
    name = "exponential"
    definition = "S(x) = exp(-x / scale). All moments exist."
    special_case_of = ("gamma", "weibull", "gpd")
    limit_of = ("lomax",)
    solver = "direct"

    scale = positive("The mean.", 1000.0)

    def _logpdf(self, x: Floats) -> Floats:
        return -x / self.scale - np.log(self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return -x / self.scale

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return -self.scale * log_q

    def _mean_excess(self, x: Floats) -> Floats:
        return np.full(np.shape(x), self.scale)

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + ufuncs.gammaln(1 + order)

    def _mode(self, *hints: float) -> Numeric:
        return 0.0

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [Space([scale_axis("scale", sample.mean)], [[1], [sample.sd / sample.mean]], solved=sample.complete)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return Solved({"scale": samples.average(samples.values)})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return {"scale": sample.mean}
