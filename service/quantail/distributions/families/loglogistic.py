import numpy as np

from quantail.distributions.families.burr import Burr
from quantail.distributions.family import constant, positive
from quantail.numerics.search_space import Axis, SampleStatistics, Space


class Loglogistic(Burr):
    name = "loglogistic"
    definition = "S(x) = 1 / (1 + (x / scale)^shape): a Burr with alpha = 1. Moments below order shape exist."
    special_case_of = ("burr", "inverse_burr")

    alpha = constant(1.0)
    shape = positive("The tail index.", 4.5)
    scale = positive("The median.", 1000.0)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        median = sample.median
        axes = [Axis("shape", low=1e-4), Axis("scale", lambda odds, given: median * odds ** (1 / given["shape"]))]
        return [Space(axes, [[1.8 / sample.logs.sd, 1]], limit="a Pareto (scale → 0)")]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        from scipy.optimize import brentq

        # With b = π / shape, the mean is scale b / sin b and E[X²] / mean² is tan b / b.
        ratio = 1 + (sample.sd / sample.mean) ** 2
        angle = brentq(lambda b: np.sinc(b / np.pi) - ratio * np.cos(b), 1e-300, np.pi / 2, xtol=1e-300, disp=False)
        return {"shape": np.pi / angle, "scale": sample.mean * np.sinc(angle / np.pi)}
