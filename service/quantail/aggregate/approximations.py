"""Laws with mean 0 and variance 1 that stand in for the standardised total z."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from quantail.aggregate.cumulants import TotalMoments
from quantail.distributions.base import Distribution
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.inverse_gaussian import InverseGaussian
from quantail.distributions.families.normal import Normal
from quantail.errors import InvalidInputError
from quantail.numerics.roots import first_crossing
from quantail.numerics.special import Floats, Indices, normal_logpdf

NORMAL = Normal(location=0.0, scale=1.0)
# With less skewness than this, the skewed laws are the normal to more digits than their formulas keep.
SYMMETRIC = 1e-7
# A difference of two laws that is multiplied by more than this has lost its digits.
_LARGEST_WEIGHT = 1e6
_Variable = TypeVar("_Variable", Floats, Polynomial)


class Standard(Protocol):
    def cdf(self, z: Floats, /) -> Floats: ...
    def sf(self, z: Floats, /) -> Floats: ...
    def quantile(self, levels: Floats, /) -> Floats: ...
    def excess(self, z: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class Centred:
    """A law with variance 1, less its mean."""

    law: Distribution

    def pdf(self, z: Floats) -> Floats:
        return self.law.pdf(z + self.law.mean)

    def cdf(self, z: Floats) -> Floats:
        return self.law.cdf(z + self.law.mean)

    def sf(self, z: Floats) -> Floats:
        return self.law.sf(z + self.law.mean)

    def quantile(self, levels: Floats) -> Floats:
        return self.law.quantile(levels) - self.law.mean

    def excess(self, z: Floats) -> Floats:
        return self.law.excess(z + self.law.mean)


@dataclass(frozen=True)
class Mirrored:
    """The law of -z, which serves where the skewness is negative."""

    law: Standard

    def cdf(self, z: Floats) -> Floats:
        return self.law.sf(-z)

    def sf(self, z: Floats) -> Floats:
        return self.law.cdf(-z)

    def quantile(self, levels: Floats) -> Floats:
        return -self.law.quantile(np.minimum(1 - levels, math.nextafter(1, 0)))

    def excess(self, z: Floats) -> Floats:
        lowest = self.law.quantile(np.array(1e-30))
        return self.law.excess(-z) - (self.law.excess(lowest) + lowest) - z


@dataclass(frozen=True)
class NormalPower:
    """z = y + skewness (y² - 1) / 6 for a standard normal y, which is held at the vertex of that parabola."""

    skewness: float

    def _score(self, z: Floats) -> Floats:
        g = self.skewness
        square = 1 + g * (2 * z + g / 3) / 3
        return np.where(square < 0, -np.inf, (2 * z + g / 3) / (1 + np.sqrt(square)))

    def cdf(self, z: Floats) -> Floats:
        below: Floats = special.ndtr(self._score(z))
        return below

    def sf(self, z: Floats) -> Floats:
        above: Floats = special.ndtr(-self._score(z))
        return above

    def quantile(self, levels: Floats) -> Floats:
        y: Floats = np.maximum(special.ndtri(levels), -3 / self.skewness)
        return y + self.skewness * (y * y - 1) / 6

    def excess(self, z: Floats) -> Floats:
        inside = np.maximum(z, self.quantile(np.array(0.0)))
        y = np.maximum(self._score(inside), -3 / self.skewness)
        excess: Floats = (
            np.exp(normal_logpdf(y)) * (1 + self.skewness * y / 6) - inside * special.ndtr(-y) + (inside - z)
        )
        return excess


def gamma(skewness: float) -> Centred:
    if skewness < SYMMETRIC:
        return Centred(NORMAL)
    return Centred(Gamma(shape=4 / skewness**2, scale=skewness / 2))


def inverse_gaussian(skewness: float) -> Centred:
    if skewness < SYMMETRIC:
        return Centred(NORMAL)
    return Centred(InverseGaussian(mean=3 / skewness, shape=(3 / skewness) ** 3))


def normal_power(skewness: float) -> Standard:
    return NORMAL if skewness < SYMMETRIC else NormalPower(skewness)


@dataclass(frozen=True)
class Series:
    """A standardised gamma density times 1 + Σ terms[n] p_n(z), for its monic orthogonal polynomials p_n.

    Those are Laguerre's, in a form that holds for any shape 1 / cv². With a cv of 0 they are Hermite's, and the gamma
    is the normal. The density can be negative, so a quantile is the first amount at which the cdf reaches the level.
    """

    cv: float
    terms: dict[int, float]

    @cached_property
    def _base(self) -> Centred:
        return gamma(2 * self.cv)

    def _correction(self, z: Floats, integrals: int) -> Floats:
        """The terms' density, integrated from z upwards so many times. Each integral raises the shape by one."""
        polynomials = _orthogonal(np.clip(z, -1e30, 1e30), self.cv, integrals, max(self.terms))
        weighted = sum(term * polynomials[n - integrals] for n, term in self.terms.items())
        density = self._base.pdf(z)
        return np.where((density > 0) & (self.cv * z > -1), density * (1 + self.cv * z) ** integrals * weighted, 0)

    def cdf(self, z: Floats) -> Floats:
        return self._base.cdf(z) - self._correction(z, 1)

    def sf(self, z: Floats) -> Floats:
        return self._base.sf(z) + self._correction(z, 1)

    def excess(self, z: Floats) -> Floats:
        return self._base.excess(z) + self._correction(z, 2)

    def quantile(self, levels: Floats) -> Floats:
        return _first_reaching(self, lambda z: self._base.pdf(z) + self._correction(z, 0), self._base, levels)


def _first_reaching(law: Standard, pdf: Callable[[Floats], Floats], guide: Centred, levels: Floats) -> Floats:
    """The quantiles of a law whose density may be negative. They are bracketed among those of the `guide`."""
    tails = np.concatenate([np.geomspace(1e-100, 0.01, 400), np.linspace(0.01, 0.5, 100)[1:]])
    grid = np.concatenate([guide.law.quantile(tails), guide.law.isf(tails[::-1])]) - guide.law.mean
    from_below = np.searchsorted(np.maximum.accumulate(law.cdf(grid)), levels)
    from_above = np.searchsorted(np.maximum.accumulate(-law.sf(grid)), levels - 1)
    after = np.clip(np.where(levels < 0.5, from_below, from_above), 1, grid.size - 1)

    def gap_and_slope(z: Floats, which: Indices) -> tuple[Floats, Floats]:
        level = levels[which]
        return np.where(level < 0.5, law.cdf(z) - level, 1 - level - law.sf(z)), pdf(z)

    return first_crossing(gap_and_slope, grid[after - 1], grid[after], grid[after])


def _orthogonal(z: _Variable, cv: float, added_shape: int, degree: int) -> list[_Variable]:
    polynomials = [0.0 * z, z**0]
    for n in range(degree):
        spread = n * (1 + (n - 1 + added_shape) * cv**2)
        polynomials.append((z - (2 * n + added_shape) * cv) * polynomials[-1] - spread * polynomials[-2])
    return polynomials[1:]


def edgeworth(moments: TotalMoments) -> Series:
    g = moments.skewness
    return Series(0.0, {3: g / 6, 4: moments.excess_kurtosis / 24, 6: g * g / 72})


def bowers_gamma(moments: TotalMoments) -> Series:
    cv = moments.sd / moments.mean
    powers = np.array([1, 0, 1, moments.skewness, moments.excess_kurtosis + 3, moments.fifth + 10 * moments.skewness])
    polynomials = _orthogonal(Polynomial([0, 1]), cv, 0, 5)
    norms = np.cumprod([1, *(n * (1 + (n - 1) * cv**2) for n in range(1, 6))])
    return Series(cv, {n: float(polynomials[n].coef @ powers[: n + 1] / norms[n]) for n in (3, 4, 5)})


@dataclass(frozen=True)
class GammaInverseGaussian:
    """`weight` of the translated gamma and the rest of the inverse Gaussian. The weight may lie outside 0 to 1."""

    weight: float
    gamma: Centred
    inverse_gaussian: Centred

    def _mixed(self, figure: Callable[[Centred, Floats], Floats], z: Floats) -> Floats:
        return self.weight * figure(self.gamma, z) + (1 - self.weight) * figure(self.inverse_gaussian, z)

    def cdf(self, z: Floats) -> Floats:
        return self._mixed(Centred.cdf, z)

    def sf(self, z: Floats) -> Floats:
        return self._mixed(Centred.sf, z)

    def excess(self, z: Floats) -> Floats:
        return self._mixed(Centred.excess, z)

    def quantile(self, levels: Floats) -> Floats:
        flat = _first_reaching(self, lambda z: self._mixed(Centred.pdf, z), self.inverse_gaussian, np.ravel(levels))
        return flat.reshape(np.shape(levels))


def gamma_inverse_gaussian(moments: TotalMoments) -> Standard:
    """Chaubey, Garrido and Trudeau's mixture. Its two laws have the excess kurtosis 3 g² / 2 and 5 g² / 3."""
    g, kurtosis = abs(moments.skewness), moments.excess_kurtosis
    if not abs(kurtosis) < _LARGEST_WEIGHT * g * g:
        found = f"The skewness is {moments.skewness:.3g}, so near 0 that the gamma and the inverse Gaussian are one law"
        raise InvalidInputError("method", f"{found}, and no mixture of them has this kurtosis. Use edgeworth or fft.")
    law = GammaInverseGaussian(10 - 6 * kurtosis / g**2, gamma(g), inverse_gaussian(g))
    return law if moments.skewness > 0 else Mirrored(law)
