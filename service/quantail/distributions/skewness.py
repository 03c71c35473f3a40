"""Six measures of skewness, for a sample and for a distribution alike."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from quantail.figures import Figure
from quantail.numerics.special import Floats, Numeric, quiet

SKEWNESS_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class SkewnessMeasures:
    pearson_first: Annotated[Figure, "(mean - mode) / sd."]
    pearson_second: Annotated[Figure, "3 (mean - median) / sd."]
    bowley: Annotated[Figure, "From the quartiles."]
    kelley: Annotated[Figure, "From the first and ninth deciles."]
    fisher: Annotated[Figure, "From the moments: the same as `skewness`."]
    arnold_groeneveld: Annotated[Figure, "1 - 2 F(mode)."]

    @classmethod
    @quiet()
    def of(cls, quantiles: Floats, mean: float, sd: Numeric, skewness: float, mode: float, up_to_mode: float) -> Self:
        """`quantiles` are those at `SKEWNESS_LEVELS`."""
        first_decile, first_quartile, median, third_quartile, ninth_decile = quantiles
        unit = np.float64(sd if 0 < sd < math.inf else math.nan)

        def lopsidedness(low: float, high: float) -> float:
            return float((high - median - (median - low)) / (high - low))

        return cls(
            pearson_first=float((mean - mode) / unit),
            pearson_second=float(3 * (mean - median) / unit),
            bowley=lopsidedness(first_quartile, third_quartile),
            kelley=lopsidedness(first_decile, ninth_decile),
            fisher=skewness,
            arnold_groeneveld=1 - 2 * up_to_mode if sd > 0 else math.nan,
        )
