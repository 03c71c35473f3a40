from collections.abc import Mapping
from typing import cast

import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.distributions.solvers.gpd import solve_gpd
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space, nearness, reciprocal_axis
from quantail.numerics.special import Floats, Numeric, log1p_ratio, log_gamma_ratio


def _times_alpha(ratio: Floats, given: Params) -> Floats:
    return ratio * given["alpha"]


class Lomax(PositiveFamily):
    name = "lomax"
    definition = "S(x) = (1 + x / scale)^-alpha. Moments below order alpha exist."
    special_case_of = ("burr",)
    solver = "iterative"

    alpha = positive("The tail index.", 4.5)
    scale = positive("The mean times alpha - 1.", 3500.0)

    @property
    def tail_index(self) -> float:
        return cast(float, self.alpha)

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self.alpha / self.scale) - (self.alpha + 1) * log1p_ratio(x, self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return -self.alpha * log1p_ratio(x, self.scale)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.scale * np.expm1(-log_q / self.alpha)

    def _mean_excess(self, x: Floats) -> Floats:
        return (self.scale + x) / (self.alpha - 1)

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + ufuncs.gammaln(1 + order) - log_gamma_ratio(self.alpha - order, order)

    def _mode(self, *hints: float) -> Numeric:
        return 0.0

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        median = sample.median
        axes = [
            reciprocal_axis("alpha", sample, "an exponential (alpha → ∞)"),
            Axis("scale", _times_alpha, unit=median, inverse=lambda scale, given: scale / given["alpha"]),
        ]
        starts = [[0.01, sample.mean / median], [0.7, 1], [1 + sample.logs.sd, sample.quantile(0.1) / median]]
        return [Space(axes, starts, limit="a Pareto (scale → 0)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        peak, mean = solve_gpd(samples), samples.average(samples.values)
        # The likelihood rises from the exponential just if the variance exceeds the square of the mean.
        heavy = samples.average((samples.values / mean) ** 2) > 2
        at_edge = ~heavy & (peak.absent | (peak.xi < 0))
        xi = np.where(at_edge, nearness(samples.n), np.where(heavy & (peak.xi > 0), peak.xi, np.nan))
        return Solved({"alpha": 1 / xi, "scale": np.where(at_edge, mean, peak.scale) / xi}, at_edge)

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        variation = (sample.sd / sample.mean) ** 2
        if variation <= 1:
            reason = "A Lomax has a standard deviation above its mean, and this sample does not."
            raise InvalidInputError("method", f"{reason} Use 'mle', or the gpd model.")
        alpha = 2 * variation / (variation - 1)
        return {"alpha": alpha, "scale": sample.mean * (alpha - 1)}
