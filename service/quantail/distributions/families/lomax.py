import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.search_space import Axis, SampleStatistics, Space, reciprocal_axis
from quantail.numerics.special import Floats, Numeric, log1p_ratio, log_gamma_ratio


class Lomax(PositiveFamily):
    name = "lomax"
    definition = "S(x) = (1 + x / scale)^-alpha. Moments below order alpha exist."
    special_case_of = ("burr",)

    alpha = positive("The tail index.", 4.5)
    scale = positive("The mean times alpha - 1.", 3500.0)

    @property
    def tail_index(self) -> float:
        return float(self.alpha)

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
            Axis("scale", lambda ratio, given: median * ratio * given["alpha"]),
        ]
        starts = [[0.01, sample.mean / median], [0.7, 1], [1 + sample.logs.sd, sample.quantile(0.1) / median]]
        return [Space(axes, starts, limit="a Pareto (scale → 0)")]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        variation = (sample.sd / sample.mean) ** 2
        if variation <= 1:
            reason = "A Lomax has a standard deviation above its mean, and this sample does not."
            raise InvalidInputError("method", f"{reason} Use 'mle', or the gpd model.")
        alpha = 2 * variation / (variation - 1)
        return {"alpha": alpha, "scale": sample.mean * (alpha - 1)}
