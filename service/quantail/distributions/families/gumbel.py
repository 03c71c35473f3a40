import numpy as np

from quantail.distributions.families.gev import Gev
from quantail.distributions.family import constant, positive, real
from quantail.numerics.search_space import SampleStatistics, Space, location_axis, scale_axis
from quantail.numerics.special import Floats


class Gumbel(Gev):
    name = "gumbel"
    definition = "F(x) = exp(-exp(-z)), z = (x - location) / scale: a GEV with xi = 0. All moments exist."
    support_text = "all real numbers"
    special_case_of = ("gev",)

    xi = constant(0.0)
    location = real("The mode.", 1000.0)
    scale = positive("Stretches the law.", 250.0)

    def _reduced(self, x: Floats) -> Floats:
        return self._standardise(x)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        depth = sample.mean - sample.values[0] or sample.sd
        axes = [location_axis("location", sample.values[0], depth), scale_axis("scale", depth)]
        return [Space(axes, [[0.5, 0.5]], limit="an exponential (location → -∞)")]

    @classmethod
    def _match_l_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return cls._l_moments_given(0.0, sample)

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        scale = sample.sd * np.sqrt(6) / np.pi
        return {"location": sample.mean - np.euler_gamma * scale, "scale": scale}
