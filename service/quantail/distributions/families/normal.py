import math
from collections.abc import Mapping

import numpy as np

from quantail.distributions.family import LocationScaleFamily
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, normal_logpdf, normal_mean_excess, normal_quantile


def normal_moment(order: int) -> float:
    return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))


def natural_space(sample: SampleStatistics, location: str, scale: str, limit: str) -> Space:
    """A normal law by its natural parameters: concave even under truncation, with `limit` at its edge."""
    centre, sd = sample.mean, sample.sd
    least = max(10 * sample.nearness, 1e-7) if sample.truncated or sample.seen_to < math.inf else 1e-30
    axes = [
        Axis(scale, lambda precision, _: sd / np.sqrt(precision), low=least, knee=0.1, below=limit),
        Axis(location, lambda slope, given: centre + slope * given[scale] * (given[scale] / sd), -1e30, knee=2.0),
    ]
    return Space(axes, [[1, 0]], limit=limit, solved=sample.complete)


class Normal(LocationScaleFamily):
    name = "normal"
    definition = "The Gaussian law with mean location and standard deviation scale."
    special_case_of = ("skew_normal",)
    limit_of = ("student_t",)
    solver = "direct"

    def _logpdf(self, x: Floats) -> Floats:
        return normal_logpdf(self._standardise(x)) - np.log(self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return ufuncs.log_ndtr(-self._standardise(x))

    def _logcdf(self, x: Floats) -> Floats:
        return ufuncs.log_ndtr(self._standardise(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.location + self.scale * normal_quantile(log_p, log_q)

    def _mean_excess(self, x: Floats) -> Floats:
        return self.scale * normal_mean_excess(self._standardise(x))

    def _standard_moment(self, order: int) -> Numeric:
        return normal_moment(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.location

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return generator.normal(self.location, self.scale, n)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [natural_space(sample, "location", "scale", "an exponential (location → -∞)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        _, location, scale = samples.standardised()
        return Solved({"location": location, "scale": scale})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return {"location": sample.mean, "scale": sample.sd}
