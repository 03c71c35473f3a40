import numpy as np
from scipy import special

from quantail.distributions.family import LocationScaleFamily
from quantail.numerics import ufuncs
from quantail.numerics.search_space import SampleStatistics, Space, location_axis, scale_axis
from quantail.numerics.special import Floats, Numeric, log1pexp


class Logistic(LocationScaleFamily):
    name = "logistic"
    definition = "F(x) = 1 / (1 + exp(-z)), z = (x - location) / scale. All moments exist."

    def _logpdf(self, x: Floats) -> Floats:
        distance = np.abs(self._standardise(x))
        standard: Floats = -distance - 2 * np.log1p(np.exp(-distance))
        return standard - np.log(self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return -log1pexp(self._standardise(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -log1pexp(-self._standardise(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.location + self.scale * (log_p - log_q)

    def _mean_excess(self, x: Floats) -> Floats:
        z = np.minimum(self._standardise(x), 40)
        return self.scale * log1pexp(-z) / ufuncs.expit(-z)

    def _standard_moment(self, order: int) -> Numeric:
        return 0.0 if order % 2 else 2 * ufuncs.gamma(order + 1) * (1 - 2.0 ** (1 - order)) * special.zeta(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.location

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        deviation = sample.average(np.abs(sample.values - sample.median)) or sample.sd
        axes = [location_axis("location", sample.median, deviation), scale_axis("scale", deviation)]
        return [Space(axes, [[0, 0.7]], limit="an exponential (location → -∞)")]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return {"location": sample.mean, "scale": sample.sd * np.sqrt(3) / np.pi}
