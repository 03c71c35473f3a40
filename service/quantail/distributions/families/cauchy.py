import numpy as np

from quantail.distributions.families.student_t import student_axes
from quantail.distributions.family import LocationScaleFamily
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log1p_square


class Cauchy(LocationScaleFamily):
    name = "cauchy"
    definition = "The density is 1 / (π scale (1 + z²)), z = (x - location) / scale. It has no mean."
    special_case_of = ("student_t",)

    @property
    def tail_index(self) -> float:
        return 1.0

    @property
    def left_tail_index(self) -> float:
        return 1.0

    def _logpdf(self, x: Floats) -> Floats:
        return -log1p_square(self._standardise(x)) - np.log(np.pi * self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return np.log(np.arctan2(1, self._standardise(x)) / np.pi)

    def _logcdf(self, x: Floats) -> Floats:
        return np.log(np.arctan2(1, -self._standardise(x)) / np.pi)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        tail = np.exp(np.minimum(log_p, log_q))
        cosine: Floats = np.sin(np.pi * (np.exp(log_p) - np.exp(log_q)) / 2)
        return self.location + self.scale * cosine / np.sin(np.pi * tail)

    def _mode(self, *hints: float) -> Numeric:
        return self.location

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [Space(student_axes(sample), [[0, 0.5]], limit="a GPD with xi = 1 (scale → 0)", may_spike=True)]
