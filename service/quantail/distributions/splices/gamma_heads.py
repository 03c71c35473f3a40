"""Smooth splices with a gamma, exponential or Weibull head.

All three are generalised gamma laws: g(u) = shape u - t (exp(power u) - 1), with t = (shape + e) / power. The power is
1 for the gamma and the shape for the Weibull.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from quantail.distributions.families.exponential import Exponential
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.weibull import Weibull
from quantail.distributions.family import Family, constant, positive
from quantail.distributions.splices.smooth import SmoothSplice, decay
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.prefix_sums import PrefixSums
from quantail.numerics.search_space import Axis, Params
from quantail.numerics.special import (
    Floats,
    Numeric,
    log_gamma_kernel,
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

    def _head(self, u: Numeric) -> Floats:
        return self.shape * u - self._t * np.expm1(self._power * u)

    def _head_total(self, split: PrefixSums) -> Floats:
        total = self.shape * split.logs_below - self._t * split.powers_below(self._power)
        if np.any(narrow := self.shape > _LARGEST_SUMMED_SHAPE):
            return np.where(narrow, super()._head_total(split), total)
        return total

    def _head_side(self, u: Numeric, order: float, scaled_gamma: Callable[[Floats, Floats], Floats]) -> Floats:
        integral = scaled_gamma((self.shape + order) / self._power, np.log(self._t) + self._power * u)
        return order * u + self._head(u) + integral - np.log(self._power)

    def _head_mass(self) -> Floats:
        if self.head_family is Gamma:
            return log_lower_gamma_scaled(self.shape, np.log(self._t))
        # With the power equal to the shape, the incomplete gamma function is an exponential.
        return np.where(self._t > 0, self._t + np.log(ufuncs.exprel(-self._t) / self.shape), np.nan)

    def _head_below(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, log_lower_gamma_scaled)

    def _head_above(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, log_upper_gamma_scaled)

    def _head_inverse(self, log_below: Floats, log_above: Floats) -> Floats:
        a = self.shape / self._power
        log_unit = log_gamma_kernel(a, np.log(self._t / a)) + np.log(self._power)
        share = np.exp(np.minimum(log_below, log_above) + log_unit)
        lower = log_below < log_above
        y = patch(patch(share, lower, ufuncs.gammaincinv, a, share), ~lower, ufuncs.gammainccinv, a, share)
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
