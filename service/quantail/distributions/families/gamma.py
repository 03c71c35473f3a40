from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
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
    patch,
)

_Side = Callable[[Floats, Floats, Floats], Floats]
# SciPy's functions keep their digits for shapes from this to its reciprocal, until this deep in a tail.
_LEAST_ORDINARY, _DEEP = 1e-3, 1e-30


def _log_below(shape: Floats, kernel: Floats, log_y: Floats) -> Floats:
    return kernel + log_lower_gamma_scaled(shape, log_y)


def _log_above(shape: Floats, kernel: Floats, log_y: Floats) -> Floats:
    return np.where(kernel == -np.inf, kernel, kernel + log_upper_gamma_scaled(shape, log_y))


class Gamma(PositiveFamily):
    name = "gamma"
    definition = "The density is proportional to x^(shape - 1) exp(-x / scale). All moments exist."
    special_case_of = ("generalized_gamma",)
    solver = "direct"

    shape = positive("Below 1, the density has a pole at 0.", 2.5)
    scale = positive("The mean over the shape. It is not a rate.", 400.0)

    def _log_kernel(self, x: Floats) -> Floats:
        mean = self.scale * self.shape
        if np.ndim(mean) or 0 < mean < np.inf:
            return log_gamma_kernel(self.shape, log_ratio(x, mean))
        return log_gamma_kernel(self.shape, log_ratio(x, self.scale) - np.log(self.shape))

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_kernel(x) - np.log(x)

    # Each side is exact in its own tail. In the other its two terms are large and cancel, so the complement serves.

    def _logsf(self, x: Floats) -> Floats:
        plain = self._plain_log_tail(x, ufuncs.gammaincc, ufuncs.gammainc)
        return self._log_tail(x, _log_above, _log_below, x < self.scale * (self.shape - 1)) if plain is None else plain

    def _logcdf(self, x: Floats) -> Floats:
        plain = self._plain_log_tail(x, ufuncs.gammainc, ufuncs.gammaincc)
        return self._log_tail(x, _log_below, _log_above, x > self.scale * (self.shape + 1)) if plain is None else plain

    @cached_property
    def _ordinary(self) -> bool:
        return not np.count_nonzero(~((self.shape > _LEAST_ORDINARY) & (self.shape < 1 / _LEAST_ORDINARY)))

    def _plain_log_tail(self, x: Floats, side: Callable[..., Floats], other: Callable[..., Floats]) -> Floats | None:
        """By SciPy's functions alone, which is several times faster. None where they would lose digits."""
        if not self._ordinary:
            return None
        y = x / self.scale
        share = side(self.shape, y)
        if np.count_nonzero((np.minimum(share, y) < _DEEP) & (x > 0) & (x < np.inf)):
            return None
        return patch(np.log(share), share > 0.99, lambda shape, y: np.log1p(-other(shape, y)), self.shape, y)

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

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        x = self._quantile_bracket(log_p, log_q)[2]
        exact = self._ordinary & (np.minimum(np.exp(np.minimum(log_p, log_q)), x / self.scale) > _DEEP)
        return np.where(exact, x, np.nan)

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        def from_below(shape: Floats, log_p: Floats) -> Floats:
            return ufuncs.gammaincinv(shape, np.exp(log_p))

        from_above = ufuncs.gammainccinv(self.shape, np.exp(log_q))
        return 0.0, np.inf, self.scale * patch(from_above, log_p < log_q, from_below, self.shape, log_p)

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
            Axis(
                "scale",
                lambda mean, given: mean / (given["shape"] + offset),
                unit=sample.mean,
                inverse=lambda scale, given: scale * (given["shape"] + offset),
            ),
        ]
        by_logs = 1 / sample.logs.sd + 1 / sample.logs.sd**2
        return [Space(axes, [[by_logs, 1], [1, 2 * sample.sd / sample.mean]], limit="an exponential tail")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        mean = samples.average(samples.values)
        ratios = samples.values / mean
        # The shape solves log(shape) - digamma(shape) = gap. Minka's start is within 1.5%. Each step squares that.
        gap = samples.average(ratios - 1 - np.log(ratios))
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        for _ in range(3):
            error = np.log(shape) - ufuncs.digamma(shape) - gap
            shape = shape / (1 + error / (1 - shape * ufuncs.zeta(2, shape)))
        # For a huge shape the two logs cancel.
        return Solved({"shape": np.where(gap > 1e-6, shape, np.nan), "scale": mean / shape})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = (sample.mean / sample.sd) ** 2
        return {"shape": shape, "scale": sample.mean / shape}
