"""The transformed beta laws: the four-parameter GB2, and the formulas that its special cases inherit."""

import numpy as np

from quantail.distributions.families.corners import CORNER_SHAPE, gb2_corners
from quantail.distributions.families.transforms import log_gamma_draws, room_for_scale, tilted_mean_excess
from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics import ufuncs
from quantail.numerics.incomplete_beta import beta_log_odds, log_beta_cdf, log_odds_logpdf
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log_gamma_ratio, log_ratio

# Alpha and tau: a loglogistic; near a lognormal and a double Pareto; and towards each side's other limits.
_STARTS = np.array([(1, 1), (10, 10), (0.2, 0.2), (50, 1), (1, 50), (0.15, 1.5), (1.5, 0.15)])
# With alpha and tau up to m, the log of the scale lies at most this times √m standard deviations from the mean log.
_FARTHEST_SCALE = 0.7


class TransformedBeta(PositiveFamily):
    """(X / scale)^shape is the ratio of a gamma(tau) to a gamma(alpha) variable."""

    alpha = positive("The outer power of the upper tail.", 2.0)
    tau = positive("The outer power of the lower tail.", 1.5)
    shape = positive("The inner power, which shapes the body.", 2.4)
    scale = positive("Where the body bends into the tail.", 1000.0)

    @property
    def tail_index(self) -> float:
        return float(self.alpha) * float(self.shape)  # which may overflow, and quietly

    @property
    def knots(self) -> tuple[float, ...]:
        return (float(self.scale),) if self.shape > CORNER_SHAPE else ()

    def _log_power(self, x: Floats) -> Floats:
        return self.shape * log_ratio(x, self.scale)

    def _logpdf(self, x: Floats) -> Floats:
        return log_odds_logpdf(self.tau, self.alpha, self._log_power(x)) + np.log(self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return log_beta_cdf(self.alpha, self.tau, -self._log_power(x))

    def _logcdf(self, x: Floats) -> Floats:
        return log_beta_cdf(self.tau, self.alpha, self._log_power(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self._amount_at(beta_log_odds(self.tau, self.alpha, log_p, log_q))

    def _amount_at(self, log_power: Floats) -> Floats:
        return np.exp(np.log(self.scale) + log_power / self.shape)

    def _mean_excess(self, x: Floats) -> Floats:
        log_share = log_beta_cdf(self.alpha - 1 / self.shape, self.tau + 1 / self.shape, -self._log_power(x))
        return tilted_mean_excess(x, self._log_moment(1), log_share, self._logsf(x))

    def _log_moment(self, order: float) -> Numeric:
        power = order / self.shape
        gammas = log_gamma_ratio(self.tau, power) - log_gamma_ratio(self.alpha - power, power)
        return order * np.log(self.scale) + gammas

    def _mode(self, *hints: float) -> Numeric:
        return self._amount_at(np.log(np.maximum(self.tau * self.shape - 1, 0) / (self.tail_index + 1)))


class GB2(TransformedBeta):
    name = "gb2"
    definition = (
        "With y = (x / scale)^shape, y / (1 + y) is beta(tau, alpha). Moments below order alpha times shape exist."
    )

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self._amount_at(log_gamma_draws(self.tau, n, generator) - log_gamma_draws(self.alpha, n, generator))

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [_body(sample), *gb2_corners(sample)]


def _width(alpha: Floats, tau: Floats) -> Floats:
    """About the standard deviation of the log power where alpha and tau are large, and finite where they vanish."""
    return np.sqrt(1 / (1 + alpha) + 1 / (1 + tau))


def _centre(alpha: Floats, tau: Floats) -> Floats:
    """The same for its mean."""
    return np.log1p(tau) - np.log1p(alpha)


def _body(sample: SampleStatistics) -> Space:
    """As in Prentice (1975): 1 / alpha and 1 / tau, whose zeros are the limits, and the place and spread of log X."""
    logs = sample.logs
    least = max(sample.nearness, (_FARTHEST_SCALE * logs.sd / room_for_scale(sample)) ** 2)

    def outer_axis(name: str, other: str) -> Axis:
        limit = f"a generalized gamma ({name} → ∞), or a lognormal if {other} is vast too"
        return Axis(name, lambda reciprocal, _: 1 / reciprocal, low=least, high=1e7, knee=0.02, below=limit)

    def shape(steepness: Floats, given: Params) -> Floats:
        return steepness * _width(given["alpha"], given["tau"]) / logs.sd

    def scale(shift: Floats, given: Params) -> Floats:
        return np.exp(logs.mean + shift * logs.sd - _centre(given["alpha"], given["tau"]) / given["shape"])

    axes = [
        outer_axis("alpha", "tau"),
        outer_axis("tau", "alpha"),
        Axis("shape", shape),
        Axis("scale", scale, low=-1e4, high=1e4, knee=2.0),
    ]
    # Each start has the mean and the variance of the logs.
    alpha, tau = _STARTS.T
    mean, sd = ufuncs.digamma(tau) - ufuncs.digamma(alpha), np.sqrt(ufuncs.zeta(2, tau) + ufuncs.zeta(2, alpha))
    starts = np.column_stack([1 / alpha, 1 / tau, sd / _width(alpha, tau), (_centre(alpha, tau) - mean) / sd])
    return Space(axes, starts, limit="a law with a power for a tail" if sample.truncated else "a double Pareto")
