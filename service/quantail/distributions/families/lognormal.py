import numpy as np
from scipy import special

from quantail.distributions.families.normal import natural_space
from quantail.distributions.family import PositiveFamily, positive, real
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Real, log_mills, normal_logpdf, normal_quantile


class Lognormal(PositiveFamily):
    name = "lognormal"
    definition = "log X is normal with mean mu and standard deviation sigma. All moments exist."
    special_case_of = ("log_skew_normal",)

    mu = real("The mean of log X.", 7.0)
    sigma = positive("The standard deviation of log X.", 1.2)

    def _standardise(self, x: Real) -> Real:
        return (np.log(x) - self.mu) / self.sigma

    def _logpdf(self, x: Real) -> Real:
        return normal_logpdf(self._standardise(x)) - np.log(self.sigma) - np.log(x)

    def _logsf(self, x: Real) -> Real:
        return special.log_ndtr(-self._standardise(x))

    def _logcdf(self, x: Real) -> Real:
        return special.log_ndtr(self._standardise(x))

    def _quantile(self, log_p: Real, log_q: Real) -> Real:
        return np.exp(self.mu + self.sigma * normal_quantile(log_p, log_q))

    def _mean_excess(self, x: Real) -> Real:
        z = self._standardise(x)
        return x * np.expm1(log_mills(z - self.sigma) - log_mills(z))

    def _log_moment(self, order: float) -> Real:
        return order * self.mu + (order * self.sigma) ** 2 / 2

    def _mode(self, *hints: float) -> Real:
        return np.exp(self.mu - self.sigma**2)

    def _sample(self, n: int, generator: np.random.Generator) -> Real:
        return generator.lognormal(self.mu, self.sigma, n)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [natural_space(sample.logs, "mu", "sigma", "a Pareto (mu → -∞, sigma → ∞)")]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        variance = np.log1p((sample.sd / sample.mean) ** 2)
        return {"mu": np.log(sample.mean) - variance / 2, "sigma": np.sqrt(variance)}
