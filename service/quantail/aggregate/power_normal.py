"""Haldane's and Wilson and Hilferty's approximations: a power of the total, chosen to have no skew, is normal."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from quantail.aggregate.approximations import NORMAL, SYMMETRIC, Standard
from quantail.aggregate.cumulants import TotalMoments
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, expm1_over, log1p_over, normal_logpdf

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)
# The normal law beyond this many standard deviations adds nothing to a mean.
_REACH = 14.0


@dataclass(frozen=True)
class PowerNormal:
    """((1 + cv z)^power - 1) / power is normal. Where that would take 1 + cv z below 0, it is held at 0.

    A negative power has an upper bound, and the normal law beyond it stands for infinite totals.
    """

    cv: float
    power: float
    mean: float
    sd: float

    def _score(self, z: Floats) -> Floats:
        transformed = expm1_over(self.power, np.log1p(self.cv * z))
        return np.where(self.cv * z < -1, -np.inf, (transformed - self.mean) / self.sd)

    def _at_score(self, score: Floats) -> Floats:
        transformed = self.mean + self.sd * score
        logs = np.where(self.power * transformed > -1, log1p_over(self.power, transformed), -self.power * np.inf)
        return np.expm1(logs) / self.cv

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(self._score(z)))

    def sf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(-self._score(z)))

    def quantile(self, levels: Floats) -> Floats:
        return self._at_score(special.ndtri(levels))

    def excess(self, z: Floats) -> Floats:
        if self._at_score(np.array(2 * _REACH)) == np.inf:
            return np.full(np.shape(z), np.inf)
        inside = np.maximum(z, self._at_score(np.array(-_REACH)))
        start = np.clip(self._score(np.maximum(inside, -(1 - 1e-15) / self.cv)), -_REACH, _REACH)
        halves = (np.maximum(start, 0) + _REACH - start) / 2
        scores = start[..., None] + halves[..., None] * (1 + _NODES)
        gains = np.maximum(self._at_score(scores) - inside[..., None], 0) * np.exp(normal_logpdf(scores))
        excess: Floats = halves * (gains @ _WEIGHTS) + (inside - z)
        return excess


def wilson_hilferty(skewness: float) -> Standard:
    """The cube root of the translated gamma."""
    cv = skewness / 2
    return NORMAL if skewness < SYMMETRIC else PowerNormal(cv, 1 / 3, -cv * cv / 3, cv)


def haldane(moments: TotalMoments) -> Standard:
    """His first method, with the mean and the variance of the power to the fourth order in the cv."""
    cv = moments.sd / moments.mean
    power = 1 - moments.skewness / (3 * cv)
    bend = (1 - 3 * power) * cv * cv
    variance = cv * cv * (1 - (1 - power) * bend / 2)
    if not variance > 0:
        found = f"With a skewness of {moments.skewness:.3g} and a coefficient of variation of {cv:.3g}"
        raise InvalidInputError("method", f"{found}, haldane's series gives a negative variance. Use fft.")
    return PowerNormal(cv, power, -(1 - power) * (1 - (2 - power) * bend / 4) * cv * cv / 2, math.sqrt(variance))
