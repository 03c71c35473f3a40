from collections.abc import Mapping

import numpy as np

from quantail.distributions.families.normal import natural_space
from quantail.distributions.family import PositiveFamily, positive, real
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log_mills, normal_logpdf, normal_quantile


class Lognormal(PositiveFamily):
    name = "lognormal"
    definition = "log X is normal with mean mu and standard deviation sigma. All moments exist."
    # It lies between the two signs of the generalized gamma's shape, and so not at an edge.
    special_case_of = ("log_skew_normal", "generalized_gamma")
    short_of_pareto = True
    solver = "direct"

    mu = real("The mean of log X.", 7.0)
    sigma = positive("The standard deviation of log X.", 1.2)

    def _standardise(self, x: Floats) -> Floats:
        return (np.log(x) - self.mu) / self.sigma

    def _logpdf(self, x: Floats) -> Floats:
        return normal_logpdf(self._standardise(x)) - np.log(self.sigma) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return ufuncs.log_ndtr(-self._standardise(x))

    def _logcdf(self, x: Floats) -> Floats:
        return ufuncs.log_ndtr(self._standardise(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * normal_quantile(log_p, log_q))

    def _mean_excess(self, x: Floats) -> Floats:
        z = self._standardise(x)
        return x * np.expm1(log_mills(z - self.sigma) - log_mills(z))

    def _log_moment(self, order: float) -> Numeric:
        return order * self.mu + (order * self.sigma) ** 2 / 2

    def _mode(self, *hints: float) -> Numeric:
        return np.exp(self.mu - self.sigma**2)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return generator.lognormal(self.mu, self.sigma, n)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [natural_space(sample.logs, "mu", "sigma", "a Pareto (mu → -∞, sigma → ∞)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        _, mu, sigma = samples.standardised_logs()
        return Solved({"mu": mu, "sigma": sigma})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        variance = np.log1p((sample.sd / sample.mean) ** 2)
        return {"mu": np.log(sample.mean) - variance / 2, "sigma": np.sqrt(variance)}
