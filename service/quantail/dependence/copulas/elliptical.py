"""The Gaussian and Student t copulas."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np
from scipy import special

from quantail.dependence.copulas.base import FARTHEST_SCORE, CopulaFamily, SearchRange, log_gamma_lookup
from quantail.dependence.lookup import OctaveLookup
from quantail.numerics.special import Floats

FEWEST_DF, MOST_DF = 0.5, 1e6
# No sample tells a t with more from the Gaussian.
MOST_FITTED_DF = 200.0
_CORRELATION = SearchRange("correlation", -math.atanh(0.9999), math.atanh(0.9999), math.tanh)


class Gaussian(CopulaFamily):
    name = "gaussian"
    ranges: ClassVar[tuple[SearchRange, ...]] = (_CORRELATION,)
    common = 0
    routes: ClassVar[tuple[tuple[float, ...], ...]] = ((1,),)

    def __init__(self, correlation: Floats) -> None:
        # Principal components serve a singular matrix too. Quasi-random points are best in their first coordinates.
        variances, components = np.linalg.eigh(correlation)
        self.loadings = np.ascontiguousarray((components * np.sqrt(np.maximum(variances, 0)))[:, ::-1])
        self.correlation = correlation

    def scores(self, normals: Floats) -> Floats:
        return self.loadings @ normals

    @classmethod
    def coordinate(cls, scores: Floats, *shape: float) -> Floats:
        return scores

    @classmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        unexplained = 1 - strength**2
        return (y**2 - (y - strength * x) ** 2 / unexplained - math.log(unexplained)) / 2

    @classmethod
    def conditional(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        return np.asarray(special.ndtr((y - strength * x) / math.sqrt(1 - strength**2)))

    @classmethod
    def tau(cls, strength: float) -> float:
        return 2 / math.pi * math.asin(strength)


class StudentT(Gaussian):
    """Correlated normals, all divided by one √(χ² / df)."""

    name = "student_t"
    ranges = (_CORRELATION, SearchRange("df", 1 / MOST_FITTED_DF, 1.0, partial(operator.truediv, 1)))
    common = 1
    routes = ((1, 2),)

    def __init__(self, correlation: Floats, df: float) -> None:
        super().__init__(correlation)
        self._log_chi_square = log_gamma_lookup(df / 2)
        splines = _splines(df)
        self._score = OctaveLookup(
            lambda t: -special.ndtri_exp(splines.log_tail(np.arcsinh(t))), math.sinh(splines.reach)
        )

    def scores(self, normals: Floats) -> Floats:
        t = super().scores(normals[1:])
        t *= np.exp(-self._log_chi_square(-normals[0]) / 2)
        return np.copysign(self._score(np.abs(t)), t)

    @classmethod
    def coordinate(cls, scores: Floats, *shape: float) -> Floats:
        return np.copysign(np.sinh(_splines(*shape).asinh_quantile(np.abs(scores))), scores)

    @classmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        df, unexplained = shape[0], 1 - strength**2
        constant = math.lgamma(df / 2 + 1) + math.lgamma(df / 2) - 2 * math.lgamma((df + 1) / 2)
        first = 1 + x**2 / df
        joint = (df / 2 + 1) * np.log(first + (y - strength * x) ** 2 / (df * unexplained))
        return constant - math.log(unexplained) / 2 - joint + (df + 1) / 2 * np.log(first * (1 + y**2 / df))

    @classmethod
    def conditional(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        """Given x, y is a t with one more degree of freedom."""
        df, splines = shape[0], _splines(shape[0] + 1)
        t = (y - strength * x) / np.sqrt((df + x**2) * ((1 - strength**2) / (df + 1)))
        tail = np.exp(splines.log_tail(np.minimum(np.arcsinh(np.abs(t)), splines.reach)))
        return np.where(t < 0, tail, 1 - tail)

    @classmethod
    def tail_dependence(cls, strength: float, *shape: float) -> tuple[float, float]:
        df = shape[0] + 1
        both = 2 * float(special.stdtr(df, -math.sqrt(df * (1 - strength) / (1 + strength))))
        return both, both


class _Splines:
    """The upper half of a t, on the scale of asinh, where its power tail is as smooth as its centre.

    They are right to about 1e-8, and many times as fast as the special functions.
    """

    def __init__(self, df: float) -> None:
        from scipy.interpolate import CubicSpline

        scores = np.linspace(0, FARTHEST_SCORE, 600)
        asinhs = np.arcsinh(-special.stdtrit(df, special.ndtr(-scores)))
        self.reach = float(asinhs[-1])
        self.asinh_quantile: Callable[[Floats], Floats] = CubicSpline(scores, asinhs)
        self.log_tail: Callable[[Floats], Floats] = CubicSpline(asinhs, special.log_ndtr(-scores))


_splines = lru_cache(maxsize=16)(_Splines)
