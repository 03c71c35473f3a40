"""The Clayton, Gumbel and Frank copulas, and their survival forms.

They are drawn by Marshall and Olkin's method. Each line has an exponential variable E of its own, all share a frailty
V, and the line's probability is ψ(E / V), where the generator ψ is the frailty's Laplace transform.
"""

import math
from abc import abstractmethod
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from quantail.dependence.copulas.base import FARTHEST_SCORE, CopulaFamily, SearchRange, log_gamma_lookup
from quantail.dependence.lookup import Lookup
from quantail.numerics.special import Floats, log1mexp, log1pexp

# Independence is a limit of each family. This far from it, the formulas hold and no figure differs.
_NEARLY_ZERO = 1e-9


class Archimedean(CopulaFamily):
    # The ends of theta. The highest has a Kendall's tau of 0.99. A fit stops short of it, for fear of rounding.
    lowest: ClassVar[float]
    highest: ClassVar[float]
    # A survival form has -1: it is the copula of 1 - U, so its two tails change places.
    sign: ClassVar[int] = 1

    def __init__(self, theta: float, lines: int) -> None:
        self.theta, self.loadings = theta, np.eye(lines)
        self.correlation = np.where(self.loadings, 1.0, math.sin(math.pi / 2 * self.tau(theta)))

    def scores(self, normals: Floats) -> Floats:
        normals = self.sign * normals
        log_ratios = _log_exponential()(normals[self.common :]) - self._log_frailty(*normals[: self.common])
        return self.sign * self._generator_score(log_ratios)

    @abstractmethod
    def _log_frailty(self, *normals: Floats) -> Floats: ...

    @abstractmethod
    def _generator_score(self, log_t: Floats) -> Floats:
        """The normal score of ψ(t)."""

    @classmethod
    @abstractmethod
    def theta_of(cls, tau: float) -> float: ...

    @classmethod
    def coordinate(cls, scores: Floats, *shape: float) -> Floats:
        """-log u."""
        return np.asarray(-special.log_ndtr(cls.sign * scores))

    @classmethod
    def conditional(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        logs = cls._log_conditional(x, y, strength)
        return np.exp(logs) if cls.sign > 0 else -np.expm1(logs)

    @classmethod
    @abstractmethod
    def _log_conditional(cls, x: Floats, y: Floats, theta: float) -> Floats: ...

    @classmethod
    def tail_dependence(cls, strength: float, *shape: float) -> tuple[float, float]:
        lower, upper = cls._tail_dependence(strength)
        return (lower, upper) if cls.sign > 0 else (upper, lower)

    @classmethod
    def _tail_dependence(cls, theta: float) -> tuple[float, float]:
        return 0.0, 0.0


@cache
def _log_exponential() -> Lookup:
    """From a normal score to the log of an exponential variable, which falls as the score rises."""
    return Lookup.of(lambda z: np.log(-special.log_ndtr(z)), -FARTHEST_SCORE, FARTHEST_SCORE, 8192)


class Clayton(Archimedean):
    """ψ(t) = (1 + θ t)^(-1/θ), with a gamma frailty."""

    name = "clayton"
    lowest, highest = 0.0, 198.0
    ranges = (SearchRange("theta", 0.0, math.log1p(highest - 1), math.expm1),)
    common = 1
    routes = ((1, 2),)

    @cached_property
    def _log_gamma(self) -> Lookup:
        return log_gamma_lookup(1 / max(self.theta, _NEARLY_ZERO))

    def _log_frailty(self, *normals: Floats) -> Floats:
        return self._log_gamma(normals[0])

    def _generator_score(self, log_t: Floats) -> Floats:
        theta = max(self.theta, _NEARLY_ZERO)
        return np.asarray(special.ndtri_exp(log1pexp(log_t + math.log(theta)) / -theta))

    @staticmethod
    def _log_sum(x: Floats, y: Floats, theta: float) -> Floats:
        """log(u^-θ + v^-θ - 1)."""
        larger, smaller = theta * np.maximum(x, y), theta * np.minimum(x, y)
        return np.asarray(larger + np.log1p(-np.exp(smaller - larger) * np.expm1(-smaller)))

    @classmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        theta = max(strength, _NEARLY_ZERO)
        return math.log1p(theta) + (1 + theta) * (x + y) - (2 + 1 / theta) * cls._log_sum(x, y, theta)

    @classmethod
    def _log_conditional(cls, x: Floats, y: Floats, theta: float) -> Floats:
        theta = max(theta, _NEARLY_ZERO)
        return (1 + 1 / theta) * (theta * x - cls._log_sum(x, y, theta))

    @classmethod
    def tau(cls, strength: float) -> float:
        return strength / (strength + 2)

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 2 * tau / (1 - tau)

    @classmethod
    def _tail_dependence(cls, theta: float) -> tuple[float, float]:
        return 0.5 ** (1 / max(theta, _NEARLY_ZERO)), 0.0


class Gumbel(Archimedean):
    """ψ(t) = exp(-t^(1/θ)), with a positive stable frailty."""

    name = "gumbel"
    lowest, highest = 1.0, 100.0
    ranges = (SearchRange("theta", 0.0, math.log(highest - 1), math.exp),)
    common = 2
    # Each of the frailty's two variables and the line's own can make it high, alone or with the others.
    routes = ((2, 1, 2), (1, 0, 0), (0, 0, 1), (1, 2, 0), (1, 0, 2), (0, 1, 0), (0, 1, 1), (2, 0, 1))

    def _log_frailty(self, *normals: Floats) -> Floats:
        """Kanter's representation, from a uniform angle and an exponential variable."""
        theta = max(self.theta, 1 + _NEARLY_ZERO)
        angle, sine = np.pi * special.ndtr(normals[0]), np.sin(np.pi * special.ndtr(-np.abs(normals[0])))
        rest = np.log(np.sin(angle * (1 - 1 / theta))) - _log_exponential()(normals[1])
        return np.asarray(np.log(np.sin(angle / theta)) - theta * np.log(sine) + (theta - 1) * rest)

    def _generator_score(self, log_t: Floats) -> Floats:
        return np.asarray(special.ndtri_exp(-np.exp(log_t / self.theta)))

    @staticmethod
    def _log_norm(x: Floats, y: Floats, theta: float) -> Floats:
        """log (x^θ + y^θ)^(1/θ)."""
        return np.log(x) + log1pexp(theta * np.log(y / x)) / theta

    @classmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        log_norm = cls._log_norm(x, y, strength)
        norm, powers = np.exp(log_norm), (strength - 1) * (np.log(x * y) - 2 * log_norm)
        return x + y - norm + powers + np.log1p((strength - 1) / norm)

    @classmethod
    def _log_conditional(cls, x: Floats, y: Floats, theta: float) -> Floats:
        log_norm = cls._log_norm(x, y, theta)
        return x - np.exp(log_norm) + (theta - 1) * (np.log(x) - log_norm)

    @classmethod
    def tau(cls, strength: float) -> float:
        return 1 - 1 / strength

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 1 / (1 - tau)

    @classmethod
    def _tail_dependence(cls, theta: float) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / theta)


class Frank(Archimedean):
    """ψ(t) = -log(1 - (1 - e^-θ) e^-t) / θ, with a logarithmic frailty. Only a pair can have a negative theta."""

    name = "frank"
    lowest, highest = -400.0, 400.0
    ranges = (SearchRange("theta", -math.asinh(highest - 1), math.asinh(highest - 1), math.sinh),)
    common = 2
    routes = ((1, 0, 2),)

    def scores(self, normals: Floats) -> Floats:
        if self.theta >= 0:
            return super().scores(normals)
        # The pair of -θ is that of θ with its second line turned over.
        signs: Floats = np.array([[1.0], [1], [1], [-1]])
        return np.asarray(super().scores(normals * signs) * signs[self.common :])

    def _log_frailty(self, *normals: Floats) -> Floats:
        """Kemp's representation, as a geometric count whose probability is random."""
        log_failure = log1mexp(-max(abs(self.theta), _NEARLY_ZERO) * special.ndtr(normals[0]))
        return np.asarray(np.log1p(np.floor(special.log_ndtr(-normals[1]) / log_failure)))

    def _generator_score(self, log_t: Floats) -> Floats:
        theta = max(abs(self.theta), _NEARLY_ZERO)
        complement = np.log1p(-np.expm1(-np.exp(log_t)) * math.expm1(theta)) / theta
        return np.asarray(-special.ndtri(np.minimum(complement, 1)))

    @staticmethod
    def _log_terms(x: Floats, y: Floats, theta: float) -> tuple[Floats, Floats]:
        """Two terms of one sign that add up to 1 - e^-θ - (1 - e^-θu)(1 - e^-θv), which would cancel as written."""
        u, v, rest = np.exp(-x), np.exp(-y), -np.expm1(-y)
        first, second = np.log(np.abs(np.expm1(-theta * np.array([v, rest]))))
        return first - theta * u, second - theta * v

    @classmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        theta = strength or _NEARLY_ZERO
        numerator = math.log(-theta * math.expm1(-theta)) - theta * (np.exp(-x) + np.exp(-y))
        return np.asarray(numerator - 2 * np.logaddexp(*cls._log_terms(x, y, theta)))

    @classmethod
    def _log_conditional(cls, x: Floats, y: Floats, theta: float) -> Floats:
        first, second = cls._log_terms(x, y, theta or _NEARLY_ZERO)
        return -log1pexp(second - first)

    @classmethod
    def tau(cls, strength: float) -> float:
        if (theta := abs(strength)) < 0.03:  # The closed form cancels here.
            return strength / 9 - strength**3 / 900
        gap = -math.expm1(-theta)
        debye = (math.pi**2 / 6 + theta * math.log(gap) - special.spence(gap)) / theta
        return math.copysign(1 - 4 * (1 - debye) / theta, strength)

    @classmethod
    def theta_of(cls, tau: float) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda theta: cls.tau(theta) - tau, cls.lowest, cls.highest))


class SurvivalClayton(Clayton):
    name, sign = "survival_clayton", -1


class SurvivalGumbel(Gumbel):
    name, sign = "survival_gumbel", -1


class SurvivalFrank(Frank):
    name, sign = "survival_frank", -1
