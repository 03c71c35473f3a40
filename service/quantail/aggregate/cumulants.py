"""The exact moments of a year's total, from those of the count and of one claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import CountFamily, compound_cumulants
from quantail.figures import Figure
from quantail.numerics.special import Floats, Numeric, quiet

# The shape of a law whose sd is this small a share of its mean is lost in rounding, and does not matter.
_NARROW = 1e-8


@dataclass(frozen=True)
class TotalMoments:
    mean: Figure
    sd: Figure
    skewness: Figure
    excess_kurtosis: Figure
    # The fifth cumulant over sd^5, where it was asked for.
    fifth: float = math.nan

    @property
    def variance(self) -> Figure:
        return self.sd * self.sd

    @property
    def raw(self) -> Annotated[tuple[Figure, ...], "E[total^k], for k from 1 to 4."]:
        mean, sd = np.float64(self.mean), np.float64(self.sd)
        with quiet():
            third, fourth = (self.skewness * sd**3, (self.excess_kurtosis + 3) * sd**4) if sd else (0.0, 0.0)
            raw = (
                mean,
                mean**2 + sd**2,
                mean**3 + 3 * mean * sd**2 + third,
                mean**4 + 6 * (mean * sd) ** 2 + 4 * mean * third + fourth,
            )
        return tuple(math.inf if math.isnan(value) else float(value) for value in raw)

    @classmethod
    def of_cumulants(cls, cumulants: Sequence[Numeric], unit: float) -> "TotalMoments":
        """From the first five cumulants of total / unit."""
        mean, variance, *higher = np.array(cumulants, dtype=float)
        with quiet():
            sd = np.sqrt(variance)
            shape = [
                value / variance / sd**power if 0 < sd < np.inf else np.nan for power, value in enumerate(higher, 1)
            ]
            return cls(float(mean * unit), float(sd * unit), *map(float, shape))

    def cumulants(self, unit: float) -> Floats:
        """The first five of total / unit."""
        sd = np.float64(self.sd / unit)
        shape = (self.skewness, self.excess_kurtosis, self.fifth) if sd else (0.0, 0.0, 0.0)
        with quiet():
            return np.array([self.mean / unit, sd**2, *(value * sd**power for power, value in enumerate(shape, 3))])


def _moments_of(law: Distribution, fifth: bool) -> TotalMoments:
    if law.tail_index > 5 and not law.sd > _NARROW * law.mean:
        return TotalMoments(law.mean, float(np.nan_to_num(law.sd)), 0.0, 0.0, 0.0)
    skewness = law.skewness
    last = law.standardised_moment(5) - 10 * skewness if fifth else math.nan
    return TotalMoments(law.mean, law.sd, skewness, law.excess_kurtosis, last)


def _unit(moments: Sequence[TotalMoments]) -> float:
    """An amount in which the powers of these laws neither overflow nor underflow."""
    return max((size for each in moments for size in (each.mean, each.sd) if 0 < size < math.inf), default=1.0)


@quiet()
def compound_moments(count: Distribution, claim: Distribution, fifth: bool = False) -> TotalMoments:
    if count.mean == 0:
        return TotalMoments(0.0, 0.0, math.nan, math.nan)
    of_count = count.cumulants() if isinstance(count, CountFamily) else _moments_of(count, fifth).cumulants(1)
    one = _moments_of(claim, fifth)
    unit = _unit([one])
    return TotalMoments.of_cumulants(compound_cumulants(of_count, one.cumulants(unit)), unit)


def sum_moments(parts: Sequence[TotalMoments]) -> TotalMoments:
    """Of the sum of independent totals."""
    unit = _unit(parts)
    return TotalMoments.of_cumulants(np.sum([part.cumulants(unit) for part in parts], axis=0), unit)
