"""Losses whose logarithm is skew-normal or skew-t."""

from typing import ClassVar

import numpy as np

from quantail.distributions.families.skew_normal import SkewNormal
from quantail.distributions.families.skew_t import SkewT
from quantail.distributions.families.skewing import SkewedFamily
from quantail.distributions.family import PositiveFamily, positive, real
from quantail.numerics import ufuncs
from quantail.numerics.roots import highest_point
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import LOG_2, LOG_ROOT_2PI, Floats, Numeric, log_mills

# The density of log X, even weighted by X, is negligible this many scales beyond its peak.
_REACH = 9.0


def _graded_rule() -> tuple[Floats, Floats]:
    """From 0 to 1, on panels that shrink towards 0, where a far tail has all its weight."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.concatenate([[0], 2.0 ** np.arange(-10, -3), np.arange(1, 9) / 8])
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


_NODES, _WEIGHTS = _graded_rule()


class LogSkewedFamily(PositiveFamily):
    of_logs: ClassVar[type[SkewedFamily]]

    location = real("The location of log X.", 6.0)
    scale = positive("The scale of log X.", 0.9)
    slant = real("The slant of log X.", 2.0)

    def _prepare(self) -> None:
        self._logs = self.of_logs.unchecked(self._values)

    def _logpdf(self, x: Floats) -> Floats:
        log_x = np.log(x)
        return self._logs._logpdf(log_x) - log_x

    def _logsf(self, x: Floats) -> Floats:
        return self._logs._logsf(np.log(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._logs._logcdf(np.log(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        if np.ndim(self.location + self.scale + self.slant):  # the root finder takes one member at a time
            return super()._quantile(log_p, log_q)
        return np.exp(self._logs._invert(log_p, log_q))

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        return 0.0, np.inf, np.exp(self._logs._quantile_bracket(log_p, log_q)[2])

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return np.exp(self._logs.sample(n, generator))

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [space.described("a law whose log is {}") for space in cls.of_logs._spaces(sample.logs)]


class LogSkewNormal(LogSkewedFamily):
    name = "log_skew_normal"
    definition = "log X is skew-normal. All moments exist."
    limit_of = ("log_skew_t",)
    of_logs = SkewNormal

    def _mean_excess(self, x: Floats) -> Floats:
        """By Gauss's rule over log X. It answers only where the same rule also gets the tail's probability right."""
        logs, start = self._logs, np.log(x)
        width = self.scale * (_REACH + np.maximum(self.scale - logs._standardise(start), 0))
        steps = np.multiply.outer(_NODES, width)
        masses = np.multiply.outer(_WEIGHTS, width) * np.exp(logs._logpdf(start + steps) - logs._logsf(start))
        return np.where(np.abs(masses.sum(axis=0) - 1) < 1e-11, x * (masses * np.expm1(steps)).sum(axis=0), np.nan)

    def _log_moment(self, order: float) -> Numeric:
        spread = order * self.scale
        lean = self._logs._delta * spread
        if lean >= 0:
            return LOG_2 + order * self.location + spread**2 / 2 + ufuncs.log_ndtr(lean)
        # The same, with the two large terms that would cancel taken together.
        rest = (spread / np.hypot(1, self.slant)) ** 2 / 2 + log_mills(-lean) - LOG_ROOT_2PI
        return LOG_2 + order * self.location + rest


class LogSkewT(LogSkewedFamily):
    name = "log_skew_t"
    definition = "log X is skew-t. It has no mean, so no TVaR. Its mode is the peak of the body, not the pole at 0."
    of_logs = SkewT

    df = positive("The degrees of freedom of log X.", 12.0)

    @property
    def tail_index(self) -> float:
        return 0.0

    def has_moment(self, order: float) -> bool:
        return order == 0

    def _log_density_at_zero(self) -> Numeric:
        return np.inf

    def _mode(self, *hints: float) -> Numeric:
        grid = self.quantile(ufuncs.expit(np.linspace(-12, 9, 141)))
        rising = np.flatnonzero(np.diff(self.logpdf(grid)) > 0)
        return highest_point(self.logpdf, grid[rising[0] :]) if rising.size else 0.0
