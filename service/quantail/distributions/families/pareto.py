import math
from collections.abc import Mapping

import numpy as np

from quantail.distributions.family import PositiveFamily, as_support, positive
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import ATTAINED, Axis, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log1p_ratio


def start_axis(name: str, sample: SampleStatistics, margin: float = 0.0) -> Axis:
    """The lower end of a Pareto: the smallest loss, less a relative `margin`, unless the losses are grouped."""
    start, spread = sample.smallest, sample.logs.sd
    # Below the truncation the likelihood is flat, and a search that stepped there would stay.
    widest = np.log(start / sample.seen_from) / spread if 0 < sample.seen_from < sample.values[0] < start else 1e3
    limit = "a Pareto that starts anywhere below the truncation"
    return Axis(name, lambda gap, _: start * np.exp(-margin - gap * spread), 0.0, widest, 1.0, ATTAINED, limit)


def pareto_starts(sample: SampleStatistics) -> list[list[float]]:
    """Rows of the gap below the smallest loss and of alpha. The first is the maximum for complete losses."""
    alpha = 1 / (sample.average(np.log(sample.values / sample.values[0])) or 1.0)
    # A grouped Pareto starts inside its first group.
    first_group = np.log(sample.smallest / sample.values[0]) / sample.logs.sd
    return [[gap, alpha] for gap in (0, 0.5, *([first_group / 10, first_group / 2] if first_group > 0 else []))]


class Pareto(PositiveFamily):
    name = "pareto"
    definition = "S(x) = (theta / x)^alpha above theta. Moments below order alpha exist."
    support_text = "x >= theta"
    limit_of = ("burr", "generalized_gamma")
    solver = "direct"

    alpha = positive("The tail index.", 4.5)
    theta = positive("The smallest possible loss.", 1000.0)

    @property
    def support(self) -> tuple[float, float]:
        return as_support(self.theta, math.inf)

    @property
    def tail_index(self) -> float:
        return float(self.alpha)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(x < self.theta, -np.inf, self._logsf(x) + np.log(self.alpha) - np.log(x))

    def _logsf(self, x: Floats) -> Floats:
        return -self.alpha * log1p_ratio(x - self.theta, self.theta)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.theta * np.exp(-log_q / self.alpha)

    def _mean_excess(self, x: Floats) -> Floats:
        return x / (self.alpha - 1)

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.theta) + np.log(self.alpha / (self.alpha - order))

    def _mode(self, *hints: float) -> Numeric:
        return self.theta

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [Space([start_axis("theta", sample), Axis("alpha")], pareto_starts(sample), solved=sample.complete)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        theta = samples.values[:, :1]
        return Solved({"alpha": 1 / samples.average(np.log(samples.values / theta)), "theta": theta})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        alpha = 1 + np.hypot(1, sample.mean / sample.sd)
        return {"alpha": alpha, "theta": sample.mean * (alpha - 1) / alpha}
