import numpy as np
from scipy import special

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics.search_space import Axis, SampleStatistics, Space
from quantail.numerics.special import (
    Real,
    log1mexp,
    log_gamma_kernel,
    log_gamma_ratio,
    log_lower_gamma_scaled,
    log_ratio,
    log_upper_gamma_scaled,
)


class Gamma(PositiveFamily):
    name = "gamma"
    definition = "The density is proportional to x^(shape - 1) exp(-x / scale). All moments exist."

    shape = positive("Below 1, the density has a pole at 0.", 2.5)
    scale = positive("The mean over the shape. It is not a rate.", 400.0)

    def _log_kernel(self, x: Real) -> Real:
        return log_gamma_kernel(self.shape, log_ratio(x, self.scale * self.shape))

    def _logpdf(self, x: Real) -> Real:
        return self._log_kernel(x) - np.log(x)

    def _log_below(self, x: Real) -> Real:
        return self._log_kernel(x) + log_lower_gamma_scaled(self.shape, log_ratio(x, self.scale))

    def _log_above(self, x: Real) -> Real:
        kernel = self._log_kernel(x)
        return np.where(
            kernel == -np.inf, kernel, kernel + log_upper_gamma_scaled(self.shape, log_ratio(x, self.scale))
        )

    # Each side is exact in its own tail. In the other, its two terms are large and cancel.

    def _logsf(self, x: Real) -> Real:
        return np.where(x < self.scale * (self.shape - 1), log1mexp(self._log_below(x)), self._log_above(x))

    def _logcdf(self, x: Real) -> Real:
        return np.where(x > self.scale * (self.shape + 1), log1mexp(self._log_above(x)), self._log_below(x))

    def _quantile_bracket(self, log_p: Real, log_q: Real) -> tuple[Real, Real, Real]:
        lower, upper = special.gammaincinv(self.shape, np.exp(log_p)), special.gammainccinv(self.shape, np.exp(log_q))
        return 0.0, np.inf, self.scale * np.where(log_p < log_q, lower, upper)

    def _mean_excess(self, x: Real) -> Real:
        return self.scale * (self.shape + np.exp(-log_upper_gamma_scaled(self.shape, log_ratio(x, self.scale)))) - x

    def _log_moment(self, order: float) -> Real:
        return order * np.log(self.scale) + log_gamma_ratio(self.shape, order)

    def _sd(self) -> Real:
        return self.scale * np.sqrt(self.shape)

    def _standardised_moment(self, order: int) -> Real:
        closed = {3: 2 / np.sqrt(self.shape), 4: 3 + 6 / self.shape}
        return closed[order] if order in closed else super()._standardised_moment(order)

    def _mode(self, *hints: float) -> Real:
        return self.scale * max(self.shape - 1, 0)

    def _sample(self, n: int, generator: np.random.Generator) -> Real:
        return generator.gamma(self.shape, self.scale, n)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        # Under truncation the shape can fall to 0 while the scale stays put.
        offset = 1.0 if sample.truncated else 0.0
        axes = [
            Axis("shape", low=sample.nearness, knee=0.1, below="an exponential tail divided by x (shape → 0)"),
            Axis("scale", lambda mean, given: sample.mean * mean / (given["shape"] + offset)),
        ]
        by_logs = 1 / sample.logs.sd + 1 / sample.logs.sd**2
        return [Space(axes, [[by_logs, 1], [1, 2 * sample.sd / sample.mean]], limit="an exponential tail")]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = (sample.mean / sample.sd) ** 2
        return {"shape": shape, "scale": sample.mean / shape}
