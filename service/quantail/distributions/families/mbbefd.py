"""Bernegger's MBBEFD laws of a damage ratio, and the Swiss Re curves among them.

The textbook formulas have four cases, and divide 0 by 0 as b or g b nears 1. But below 1 the odds F(x) / S(x) are just
(g - 1) w(x), with w(x) = (b^-x - 1) / (b^-1 - 1), and the mean is exprel(ln b) / exprel(ln g b), with
exprel(t) = (e^t - 1) / t. Written so, one formula keeps its digits in every case.
"""

import math
from functools import cached_property
from typing import Any, cast

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.derived.shifted import Shifted
from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.family import Family, Parameter, positive, up_to
from quantail.numerics.quadrature import log_tail_integral
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, expm1_over, log1mexp, log1p_over, log1pexp

# A fit keeps b this far inside floating point, which leaves room for g.
_EXTREME_B = 1e280
_NO_TOTAL_LOSS = "a law with no total losses (b → 0)"


def _log_exprel(t: Numeric) -> Floats:
    """log((e^t - 1) / t), which is 0 at 0 and never overflows."""
    return np.maximum(t, 0) + np.log(expm1_over(-np.abs(t), 1.0))


def _log_w(x: Floats, log_b: Numeric) -> Floats:
    return np.log(x) + _log_exprel(-log_b * x) - _log_exprel(-log_b)


class DamageRatio(Family):
    """A density from 0 to 1, and an atom at 1 for a total loss. A subclass prepares ln b and ln g."""

    support_text = "0 < x <= 1"
    positive_losses = True
    continuous = False
    compared_by_default = False

    _log_b: Floats
    _log_g: Floats

    @property
    def support(self) -> tuple[float, float]:
        return 0.0 if np.any(self._log_g > 0) else 1.0, 1.0

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.ones(1), np.exp([-self._log_g])

    @property
    def derived(self) -> dict[str, float]:
        return {"total_loss_probability": float(np.exp(-self._log_g)), "mean": self.mean}

    @cached_property
    def _log_partial_odds(self) -> Floats:
        """log(g - 1): the odds on a partial loss."""
        return self._log_g + log1mexp(-self._log_g)

    def _log_odds(self, x: Floats) -> Floats:
        """At 1 and above, its limit from below."""
        return self._log_partial_odds + _log_w(np.clip(x, 0, 1), self._log_b)

    def _logsf(self, x: Floats) -> Floats:
        return -log1pexp(self._log_odds(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -log1pexp(-self._log_odds(x))

    def _log_density(self, x: Floats) -> Floats:
        return self._log_partial_odds - self._log_b * x - _log_exprel(-self._log_b) + 2 * self._logsf(x)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(x == 1, -self._log_g, self._log_density(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        log_w, rate = log_p - log_q - self._log_partial_odds, -self._log_b
        gentle = log1p_over(rate, np.exp(log_w + _log_exprel(rate)))
        steep = log1pexp(log_w + rate + log1mexp(-rate)) / rate
        return np.where(log_w < 0, np.where(rate > 1, steep, gentle), 1.0)

    def _log_area(self, x: Numeric, width: Numeric) -> Floats:
        """log E[min(X - x, width) | X > x]. Over its width, that part of a loss is an MBBEFD, with a known mean."""
        start, width = np.asarray(x), np.minimum(width, 1 - x)
        log_b, log_g = self._log_b * width, self._logsf(start) - self._logsf(start + width)
        return np.log(width) + _log_exprel(log_b) - _log_exprel(log_b + log_g)

    def _limited_mean_excess(self, x: Floats, limit: float) -> Floats:
        return np.exp(self._log_area(x, limit - x))

    def _mean_excess(self, x: Floats) -> Floats:
        start = np.clip(x, 0, 1)
        return np.exp(self._log_area(start, math.inf)) + np.maximum(-x, 0)

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        if (width := min(width, 1 - start)) <= 0:
            return -math.inf
        if order == 1 and start >= 0:
            return float(self._logsf(np.asarray(start)) + self._log_area(start, width))
        # The jump at 1 is left out of the integrand, so that the rule need not close in on it.
        return log_tail_integral(lambda y: self._logsf(start + y), order, width, math.inf, [-start])

    def _resolves(self, sd: float) -> bool:
        """Where nearly every loss is total, the mean's own rounding would pass for a spread."""
        return bool(sd > 1e-10 * self.mean or not self._log_g)

    def _mode(self, *hints: float) -> Numeric:
        return 1.0

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return _TruncatedRatio(self, lower, upper)


def _g(density_at_zero: Floats, given: Params) -> Floats:
    return 1 + density_at_zero * np.exp(_log_exprel(-np.log(given["b"])))


class Mbbefd(DamageRatio):
    name = "mbbefd"
    definition = "A damage ratio: S(x) = (1 - b) / ((g - 1) b^(1 - x) + 1 - g b) below 1, and 1 with probability 1 / g."

    b = positive("The shape. The smaller it is, the rarer are large partial losses.", 3.7)
    g = cast(Floats, Parameter("One over the probability of a total loss.", 30.0, 1.0, 1e300, closed=True))

    def _prepare(self) -> None:
        self._log_b, self._log_g = np.log(self.b), np.log(self.g)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        # Along the likelihood's ridge g moves with 1 / b, but the density at zero stays near one over the median.
        axes = [
            Axis(
                "b", low=1 / _EXTREME_B, high=_EXTREME_B, below=_NO_TOTAL_LOSS, above="a law of tiny and total losses"
            ),
            Axis("g", _g, low=1e-290, high=1e18, below="a total loss for certain"),
        ]
        rates = np.clip([-3, 0.01, 3, *(np.array([0.1, 1, 3]) / sample.median)], -600, 600)
        # Each start has the sample's median, where the odds are 1.
        densities = 1 / expm1_over(rates, min(sample.median, 0.9))
        return [Space(axes, np.column_stack([np.exp(-rates), densities]))]


class SwissRe(DamageRatio):
    name = "swiss_re"
    definition = "The mbbefd with ln b = 3.1 - 0.15 c (1 + c) and ln g = c (0.78 + 0.12 c)."
    special_case_of = ("mbbefd",)

    c = up_to(60.0, "Swiss Re's curves Y1 to Y4 are 1.5, 2, 3 and 4. At 0 every loss is total.", 3.0)

    def _prepare(self) -> None:
        self._log_b, self._log_g = 3.1 - 0.15 * self.c * (1 + self.c), self.c * (0.78 + 0.12 * self.c)

    @property
    def derived(self) -> dict[str, float]:
        return {"b": float(np.exp(self._log_b)), "g": float(np.exp(self._log_g)), **super().derived}

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        axis = Axis("c", low=1e-9, high=59.0, below="a total loss for certain", above=_NO_TOTAL_LOSS)
        return [Space([axis], [[0.5], [2], [4], [7], [12], [20], [35]])]


class _TruncatedRatio(Truncated):
    """It keeps the atom at 1, unless the upper truncation cuts that off."""

    def __init__(self, base: Distribution, lower: float, upper: float) -> None:
        super().__init__(base, lower, upper)
        self.continuous = upper < 1

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return super().atoms if self.continuous else (np.ones(1), self.pdf(np.ones(1)))

    def _mode(self, *hints: float) -> Numeric:
        return super()._mode() if self.continuous else 1.0

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return _TruncatedRatio(self.base, max(lower, self.lower), min(upper, self.upper))


class _PartialLoss(Distribution):
    """A damage ratio, given that it is below 1. Its survival function is (1 - w(x)) S(x)."""

    def __init__(self, whole: DamageRatio) -> None:
        self._whole, self._log_share = whole, log1mexp(-whole._log_g)

    def to_dict(self) -> dict[str, Any]:
        return self._whole.to_dict() | {"upper_truncation": math.nextafter(1, 0)}

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _logpdf(self, x: Floats) -> Floats:
        return self._whole._log_density(x) - self._log_share

    def _logsf(self, x: Floats) -> Floats:
        return _log_w(1 - x, -self._whole._log_b) + self._whole._logsf(x)

    def _logcdf(self, x: Floats) -> Floats:
        return self._whole._logcdf(x) - self._log_share

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return Truncated(self, lower, upper)

    def _shifted(self, shift: float) -> Distribution:
        return Shifted(self, shift)


def partial_and_total(law: Distribution) -> Distribution | None:
    """A damage ratio, shifted and truncated or not, as a mixture of its density and its atom. None for other laws."""
    if isinstance(law, DamageRatio):
        shares = [-np.expm1(-law._log_g), np.exp(-law._log_g)]
        return Mixture([_PartialLoss(law), Empirical([1.0])], shares)
    if isinstance(law, Shifted | Truncated) and (inner := partial_and_total(law.base)):
        return inner._shifted(law.shift) if isinstance(law, Shifted) else inner._restricted(law.lower, law.upper)
    return None
