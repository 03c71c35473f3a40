import math

import numpy as np
from scipy import special

from quantail.distributions.family import LocationScaleFamily
from quantail.distributions.search_space import Axis, Sketch, Space
from quantail.distributions.special import Real, normal_logpdf, normal_mean_excess, normal_quantile


def normal_moment(order: int) -> float:
    return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))


def natural_space(sketch: Sketch, location: str, scale: str, limit: str) -> Space:
    """A normal law by its natural parameters: concave even under truncation, with `limit` at its edge."""
    centre, sd = sketch.mean, sketch.sd
    least = max(10 * sketch.nearness, 1e-7) if sketch.truncated else 1e-30
    axes = [
        Axis(scale, lambda precision, _: sd / np.sqrt(precision), low=least, knee=0.1, below=limit),
        Axis(location, lambda slope, given: centre + slope * given[scale] * (given[scale] / sd), -1e30, knee=2.0),
    ]
    return Space(axes, [[1, 0]], limit=limit, solved=sketch.complete)


class Normal(LocationScaleFamily):
    name = "normal"
    definition = "The Gaussian law with mean location and standard deviation scale."
    special_case_of = ("skew_normal",)
    limit_of = ("student_t",)

    def _logpdf(self, x: Real) -> Real:
        return normal_logpdf(self._standardise(x)) - np.log(self.scale)

    def _logsf(self, x: Real) -> Real:
        return special.log_ndtr(-self._standardise(x))

    def _logcdf(self, x: Real) -> Real:
        return special.log_ndtr(self._standardise(x))

    def _quantile(self, log_p: Real, log_q: Real) -> Real:
        return self.location + self.scale * normal_quantile(log_p, log_q)

    def _mean_excess(self, x: Real) -> Real:
        return self.scale * normal_mean_excess(self._standardise(x))

    def _standard_moment(self, order: int) -> Real:
        return normal_moment(order)

    def _mode(self, *hints: float) -> Real:
        return self.location

    def _sample(self, n: int, generator: np.random.Generator) -> Real:
        return generator.normal(self.location, self.scale, n)

    @classmethod
    def _spaces(cls, sketch: Sketch) -> list[Space]:
        return [natural_space(sketch, "location", "scale", "an exponential (location → -∞)")]

    @classmethod
    def _match_moments(cls, sketch: Sketch) -> dict[str, float]:
        return {"location": sketch.mean, "scale": sketch.sd}
