import math

import numpy as np

from quantail.distributions.families.skewing import SkewedFamily
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.search_space import SampleStatistics, Space, location_axis, scale_axis
from quantail.numerics.special import LOG_2, Floats, Numeric, normal_logpdf, normal_quantile

_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


def moment_match(skewness: float) -> tuple[float, float, float]:
    """Location, scale and slant of the skew-normal with mean 0, variance 1 and this skewness."""
    shift = math.cbrt(2 * skewness / (4 - math.pi))
    scale = math.hypot(1, shift)
    delta = shift / scale / _HALF_NORMAL_MEAN
    return -shift, scale, delta / math.sqrt(1 - delta**2)


class SkewNormal(SkewedFamily):
    name = "skew_normal"
    definition = "The density is 2 φ(z) Φ(slant z) / scale, z = (x - location) / scale. All moments exist."
    limit_of = ("skew_t",)

    @property
    def _inverse_df(self) -> Numeric:
        return 0.0

    def _logpdf(self, x: Floats) -> Floats:
        z = self._standardise(x)
        return normal_logpdf(z) + ufuncs.log_ndtr(self.slant * z) + np.log(2 / self.scale)

    def _log_radial_tail(self, radius: Floats) -> Floats:
        return -0.5 * radius * radius

    def _log_folded(self, z: Floats) -> tuple[Floats, Floats]:
        return np.log(ufuncs.erf(z / math.sqrt(2))), ufuncs.log_ndtr(-z) + LOG_2

    def _symmetric_quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return normal_quantile(log_p, log_q)

    def _log_excess_terms(self, z: Floats) -> tuple[Numeric, Floats]:
        return 0.0, ufuncs.log_ndtr(-z * np.hypot(1, self.slant))

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        sd = sample.sd
        axes = [location_axis("location", sample.mean, sd), scale_axis("scale", sd), cls._slant_axis("half-normal")]
        starts = [moment_match(skewness) for skewness in (-0.7, np.clip(sample.skewness, -0.9, 0.9), 0.7)]
        for level, sign in ((0.01, 1), (0.99, -1)):
            shift = (sample.quantile(level) - sample.mean) / sd
            starts.append((shift, math.hypot(1, shift), sign * 10 * sd / min(sample.spread, sd)))
        if sample.truncated:  # the body may lie well below the losses seen
            starts += [(-1.5, 2, 1), (-4, 3, 1.5), (-1.5, 2, -1)]
        return [
            Space(axes, starts, limit="a normal or exponential tail"),
            *cls._half_spaces(sample, "half-normal", [], [[], []]),
        ]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        reach = (4 - math.pi) / 2 * (2 / (math.pi - 2)) ** 1.5
        if not abs(sample.skewness) < reach:
            reason = f"A skew-normal's skewness stays within ±{reach:.4f}, and this sample's is {sample.skewness:.4g}."
            raise InvalidInputError("method", f"{reason} Use 'mle', or the skew_t model.")
        shift, scale, slant = moment_match(sample.skewness)
        return {"location": sample.mean + sample.sd * shift, "scale": sample.sd * scale, "slant": slant}
