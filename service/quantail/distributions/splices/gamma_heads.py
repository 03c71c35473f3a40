"""Smooth splices with a gamma, exponential or Weibull head.

All three are generalised gamma laws: g(u) = shape u - t (exp(power u) - 1), with t = (shape + e) / power. The power is
1 for the gamma and the shape for the Weibull.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from quantail.distributions.families.exponential import Exponential
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.weibull import Weibull
from quantail.distributions.family import Family, constant, positive
from quantail.distributions.splices.smooth import SmoothSplice, decay
from quantail.distributions.splices.starts import Sides
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.prefix_sums import PrefixSums
from quantail.numerics.search_space import Axis, Params
from quantail.numerics.special import (
    Floats,
    Mask,
    Numeric,
    log_gamma_kernel,
    log_gamma_ratio,
    log_lower_gamma_scaled,
    log_ratio,
    log_upper_gamma_scaled,
    patch,
)

_GPD = "up to theta, joined smoothly to S(x) ∝ (lambda + x)^-alpha. Moments below order alpha exist."
_PARETO = "up to theta, joined smoothly to S(x) ∝ x^-alpha. Moments below order alpha exist."
_ONE = constant(1.0)
# The two prefix sums of a head cancel, and the shape multiplies their rounding. Beyond this, a search would climb that.
_LARGEST_SUMMED_SHAPE = 1e7
# The terms of g(u) are as large as e / power, and cancel. Beyond this, the head is computed as a gamma law instead.
_STEEP = 1e4


def _shape(product: Floats, given: Params) -> Floats:
    """The root of shape (shape + e) = product, which keeps both factors positive, as the head needs."""
    half = decay(given) / 2
    root = np.sqrt(half * half + product)
    return np.where(half > 0, product / (root + half), root - half)


class GammaGpd(SmoothSplice):
    name = "gamma_gpd"
    head_name = "gamma"
    head_family: ClassVar[type[Family]] = Gamma
    definition = f"A gamma {_GPD}"

    shape = positive("The head's shape.", 3.0)

    @property
    def _power(self) -> Floats:
        return _ONE

    @cached_property
    def _t(self) -> Floats:
        """(theta / the head's scale)^power."""
        return (self.shape + self._decay) / self._power

    def _check_head(self) -> None:
        if "shape" in self.parameters and not self._t > 0:
            message = f"Must exceed {-self._decay:.9g} to meet this tail smoothly. Raise it, or lower lambda."
            raise InvalidInputError("shape", message)

    @cached_property
    def _steep(self) -> Mask:
        return self._decay > _STEEP * self._power

    def _whole_logpdf(self, u: Numeric) -> Floats:
        """The log-density of u under the head's own law, which goes on beyond theta."""
        a = self.shape / self._power
        return log_gamma_kernel(a, np.log(self._t / a) + self._power * u) + np.log(self._power)

    @cached_property
    def _log_unit(self) -> Numeric:
        return np.where(self._steep, self._whole_logpdf(0.0), 0.0) if np.count_nonzero(self._steep) else 0.0

    def _head(self, u: Numeric) -> Floats:
        value = self.shape * u - self._t * np.expm1(self._power * u)
        if np.count_nonzero(self._steep):
            return np.where(self._steep, self._whole_logpdf(u), value)
        return value

    def _head_total(self, split: PrefixSums) -> Floats:
        total = (
            self.shape * split.logs_below - self._t * split.powers_below(self._power) + split.weight * self._log_unit
        )
        if np.any(narrow := self.shape > _LARGEST_SUMMED_SHAPE):
            return np.where(narrow, super()._head_total(split), total)
        return total

    def _head_side(self, u: Numeric, order: float, *, above: bool) -> Floats:
        a, log_t, v = (self.shape + order) / self._power, np.log(self._t), self._power * u
        integral = (log_upper_gamma_scaled if above else log_lower_gamma_scaled)(a, log_t + v)
        value = order * u + self._head(u) + integral - np.log(self._power)
        if not np.count_nonzero(self._steep):
            return value
        law, step = Gamma.unchecked({"shape": a, "scale": 1 / self._t}), order / self._power
        share = (law.logsf if above else law.logcdf)(np.exp(v))
        moment = log_gamma_ratio(self.shape / self._power, step) - step * log_t
        return np.where(self._steep & (above | (v > -700)), share + moment, value)

    def _head_mass(self) -> Floats:
        if np.count_nonzero(self._steep):
            return np.where(self._steep, super()._head_mass(), self._gentle_head_mass())
        return self._gentle_head_mass()

    def _gentle_head_mass(self) -> Floats:
        if self.head_family is Gamma:
            return log_lower_gamma_scaled(self.shape, np.log(self._t))
        # With the power equal to the shape, the incomplete gamma function is an exponential.
        return np.where(self._t > 0, self._t + np.log(ufuncs.exprel(-self._t) / self.shape), np.nan)

    def _head_below(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, above=False)

    def _head_above(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, above=True)

    def _head_inverse(self, log_below: Floats, log_above: Floats) -> Floats:
        a = self.shape / self._power
        share = np.exp(np.minimum(log_below, log_above) + (self._whole_logpdf(0.0) - self._log_unit))
        lower = log_below < log_above
        if self.head_family is Gamma:
            y = patch(patch(share, lower, ufuncs.gammaincinv, a, share), ~lower, ufuncs.gammainccinv, a, share)
        else:
            y = np.where(lower, -np.log1p(-share), -np.log(share))
        return np.where((np.minimum(share, y) > 1e-250) & (a < 1e4), np.log(y / self._t) / self._power, np.nan)

    def _head_mode(self) -> Floats:
        return np.log(np.maximum(self.shape - 1, 0) / (self.shape + self._decay)) / self._power

    def _derived_head(self) -> dict[str, Numeric]:
        return {"scale": self.theta * self._t ** (-1 / self._power)}

    @staticmethod
    def _shape_for(curvature: Floats, given: Params) -> Floats:
        return _shape(curvature * (1 + curvature), given)  # a gamma's curvature is shape + e

    @classmethod
    def _head_axes(cls, knee: float, least: float) -> list[Axis]:
        limit = "a splice with a power-law head (the head's scale → ∞, or its shape → 0)"
        return [Axis("shape", cls._shape_for, low=least, knee=knee, below=limit)] if "shape" in cls.parameters else []

    @classmethod
    def _matched_head(cls, sides: Sides, pareto: bool) -> tuple[Floats, Floats]:
        e, t = sides.matched(1.0, pareto)
        return e, np.sqrt(0.25 + t * (t - e)) - 0.5

    @staticmethod
    def _head_of_width(width: float) -> dict[str, float]:
        return {"shape": width**-2}

    @staticmethod
    def _decay_of(head: Mapping[str, float], theta: Floats) -> Floats:
        return theta / head["scale"] - head.get("shape", 1.0)


class GammaPareto(GammaGpd):
    name = "gamma_pareto"
    definition = f"A gamma {_PARETO}"
    special_case_of = ("gamma_gpd",)

    lambda_ = constant(0.0)


class WeibullGpd(GammaGpd):
    name = "weibull_gpd"
    head_name = "Weibull"
    head_family = Weibull
    definition = f"A Weibull {_GPD}"

    @property
    def _power(self) -> Floats:
        return self.shape

    @staticmethod
    def _shape_for(curvature: Floats, given: Params) -> Floats:
        return _shape(curvature, given)

    @classmethod
    def _matched_head(cls, sides: Sides, pareto: bool) -> tuple[Floats, Floats]:
        # The power is the shape, which is about one over the head's spread. A second pass takes the first's.
        e, curvature = sides.matched(np.sqrt(sides.narrow_curvature), pareto)
        return sides.matched(np.sqrt(e * e / 4 + curvature) - e / 2, pareto)

    @staticmethod
    def _head_of_width(width: float) -> dict[str, float]:
        return {"shape": 1 / width}

    @staticmethod
    def _decay_of(head: Mapping[str, float], theta: Floats) -> Floats:
        return head["shape"] * np.expm1(head["shape"] * log_ratio(theta, head["scale"]))


class WeibullPareto(WeibullGpd):
    name = "weibull_pareto"
    definition = f"A Weibull {_PARETO}"
    special_case_of = ("weibull_gpd",)

    lambda_ = constant(0.0)


class ExponentialGpd(GammaGpd):
    name = "exponential_gpd"
    head_name = "exponential"
    head_family = Exponential
    definition = f"An exponential {_GPD}"
    special_case_of: ClassVar[tuple[str, ...]] = ("gamma_gpd", "weibull_gpd")

    shape = constant(1.0)

    @cached_property
    def _t(self) -> Floats:
        return (self.alpha + 1) * self.theta / self._reach


class ExponentialPareto(ExponentialGpd):
    name = "exponential_pareto"
    definition = f"An exponential {_PARETO}"
    special_case_of = ("exponential_gpd", "gamma_pareto", "weibull_pareto")

    lambda_ = constant(0.0)
