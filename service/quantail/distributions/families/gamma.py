from collections.abc import Callable

import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics import ufuncs
from quantail.numerics.search_space import Axis, SampleStatistics, Space
from quantail.numerics.special import (
    Floats,
    Mask,
    Numeric,
    log1mexp,
    log_gamma_kernel,
    log_gamma_ratio,
    log_lower_gamma_scaled,
    log_ratio,
    log_upper_gamma_scaled,
)

_Side = Callable[[Floats, Floats, Floats], Floats]


def _log_below(shape: Floats, kernel: Floats, log_y: Floats) -> Floats:
    return kernel + log_lower_gamma_scaled(shape, log_y)


def _log_above(shape: Floats, kernel: Floats, log_y: Floats) -> Floats:
    return np.where(kernel == -np.inf, kernel, kernel + log_upper_gamma_scaled(shape, log_y))


class Gamma(PositiveFamily):
    name = "gamma"
    definition = "The density is proportional to x^(shape - 1) exp(-x / scale). All moments exist."

    shape = positive("Below 1, the density has a pole at 0.", 2.5)
    scale = positive("The mean over the shape. It is not a rate.", 400.0)

    def _log_kernel(self, x: Floats) -> Floats:
        return log_gamma_kernel(self.shape, log_ratio(x, self.scale * self.shape))

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_kernel(x) - np.log(x)

    # Each side is exact in its own tail. In the other its two terms are large and cancel, so the complement serves.

    def _logsf(self, x: Floats) -> Floats:
        return self._log_tail(x, _log_above, _log_below, x < self.scale * (self.shape - 1))

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_tail(x, _log_below, _log_above, x > self.scale * (self.shape + 1))

    def _log_tail(self, x: Floats, side: _Side, other: _Side, by_complement: Mask) -> Floats:
        kernel, log_y = self._log_kernel(x), log_ratio(x, self.scale)
        count = np.count_nonzero(by_complement)
        if not count:
            return side(self.shape, kernel, log_y)
        if count == np.size(by_complement):
            return log1mexp(other(self.shape, kernel, log_y))

        def terms(where: Mask) -> list[Floats]:
            shape = np.broadcast_to(self.shape, where.shape)[where] if np.ndim(self.shape) else self.shape
            return [shape, kernel[where], log_y[where]]

        kernel, log_y = np.broadcast_arrays(kernel, log_y)
        value = np.empty(kernel.shape)
        value[~by_complement] = side(*terms(~by_complement))
        value[by_complement] = log1mexp(other(*terms(by_complement)))
        return value

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        lower, upper = ufuncs.gammaincinv(self.shape, np.exp(log_p)), ufuncs.gammainccinv(self.shape, np.exp(log_q))
        return 0.0, np.inf, self.scale * np.where(log_p < log_q, lower, upper)

    def _mean_excess(self, x: Floats) -> Floats:
        return self.scale * (self.shape + np.exp(-log_upper_gamma_scaled(self.shape, log_ratio(x, self.scale)))) - x

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + log_gamma_ratio(self.shape, order)

    def _sd(self) -> Numeric:
        return self.scale * np.sqrt(self.shape)

    def _standardised_moment(self, order: int) -> Numeric:
        closed = {3: 2 / np.sqrt(self.shape), 4: 3 + 6 / self.shape}
        return closed[order] if order in closed else super()._standardised_moment(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.scale * np.maximum(self.shape - 1, 0)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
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
