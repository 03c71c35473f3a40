import math

import numpy as np

from quantail.distributions.families.skew_normal import moment_match
from quantail.distributions.families.skewing import SkewedFamily
from quantail.distributions.families.student_t import df_axis, mixing_moment, student_axes, student_quantile_guess
from quantail.distributions.family import positive
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import LOG_2, Floats, Numeric, log1p_square, student_logpdf, student_logsf

# By moments, df is sought between these, and the slant up to this, where the law is all but a half-t.
_FEWEST_DF, _MOST_DF, _STEEPEST = 4 + 1e-9, 1e9, 1e8
# With fewer losses the likelihood has flat corners, where rough differences would miss a rival optimum.
_WELL_CURVED = 500


class SkewT(SkewedFamily):
    name = "skew_t"
    definition = (
        "Azzalini's skew-t: the density is 2 t(z; df) T(slant z √((df + 1) / (df + z²)); df + 1) / scale, "
        "z = (x - location) / scale. Moments below order df exist."
    )

    df = positive("The degrees of freedom, which are the tail index.", 4.5)

    @property
    def tail_index(self) -> float:
        return float(self.df)

    @property
    def left_tail_index(self) -> float:
        return float(self.df)

    @property
    def _inverse_df(self) -> Numeric:
        return 1 / self.df

    def _logpdf(self, x: Floats) -> Floats:
        df, z = self.df, self._standardise(x)
        lean = self.slant * np.sqrt(df + 1) * (z / np.hypot(np.sqrt(df), z))
        leaning = student_logsf(df + 1, -lean)
        return student_logpdf(df, z) + leaning + np.log(2 / self.scale)

    def _log_radial_tail(self, radius: Floats) -> Floats:
        return -0.5 * self.df * log1p_square(radius / np.sqrt(self.df))

    def _log_folded(self, z: Floats) -> tuple[Floats, Floats]:
        outside = student_logsf(self.df, z) + LOG_2
        near = ufuncs.betainc(0.5, self.df / 2, 1 / (1 + self.df / z / z))
        return np.log(np.where(z * z < self.df, near, -np.expm1(outside))), outside

    def _symmetric_quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return student_quantile_guess(self.df, log_p, log_q)

    def _log_excess_terms(self, z: Floats) -> tuple[Floats, Floats]:
        df = self.df
        rest = student_logsf(df + 1, z * np.hypot(1, self.slant) * np.sqrt(1 + 1 / df))
        return np.log(df / (df - 1)) + log1p_square(z / np.sqrt(df)), rest

    def _standard_moment(self, order: int) -> Numeric:
        return super()._standard_moment(order) * mixing_moment(self.df, order)

    def _standard_draws(self, n: int, generator: np.random.Generator) -> Floats:
        return super()._standard_draws(n, generator) * np.sqrt(self.df / generator.chisquare(self.df, n))

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        median, spread, sd = sample.median, sample.spread, sample.sd
        shift, scale, slant = moment_match(np.clip(sample.skewness, -0.9, 0.9))
        starts = [[(sample.mean + sd * shift - median) / spread, scale * sd / spread, slant, 0.05], [0, 0.6, 0, 0.5]]
        for level, sign in ((0.05, 1), (0.95, -1)):
            shift = (sample.quantile(level) - median) / spread
            starts.append([shift, abs(shift) or 1.0, sign * 6, 0.5])
        axes = [*student_axes(sample), cls._slant_axis("half-t"), df_axis(sample, "a skew-normal")]
        halves = cls._half_spaces(sample, "half-t", [df_axis(sample, "a half-normal")], [[0.02], [0.7]])
        return [Space(axes, starts, limit="a GPD", may_spike=True, costly=sample.n > _WELL_CURVED), *halves]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        """For each df one slant gives the skewness, and along those the kurtosis falls as df grows."""
        from scipy.optimize import brentq

        skewness, kurtosis = abs(sample.skewness), sample.average(((sample.values - sample.mean) / sample.sd) ** 4) - 3

        def standard(df: float, angle: float) -> SkewT:
            return cls(location=0.0, scale=1.0, slant=math.tan(angle), df=df)

        def skewed(inverse_df: float) -> SkewT:
            """With the sample's skewness, or else with as much as this df allows."""
            df, angle = 1 / inverse_df, math.atan(_STEEPEST)
            if standard(df, angle).skewness > skewness:
                angle = brentq(lambda each: standard(df, each).skewness - skewness, 0, angle, xtol=1e-15)
            return standard(df, angle)

        ends = 1 / _MOST_DF, 1 / _FEWEST_DF
        least, most = (skewed(end).excess_kurtosis for end in ends)
        if least < kurtosis < most:
            law = skewed(brentq(lambda each: skewed(each).excess_kurtosis - kurtosis, *ends, xtol=1e-15))
            if law.skewness > skewness - 1e-9:
                sign, scale = math.copysign(1, sample.skewness), sample.sd / law.sd
                location = sample.mean - sign * scale * law.mean
                return {"location": location, "scale": scale, "slant": sign * float(law.slant), "df": float(law.df)}
        found = f"No skew-t has this sample's skewness, {sample.skewness:.4g}, and excess kurtosis, {kurtosis:.4g}."
        reason = "Its skewness stays within ±4." if skewness >= 4 else "At that skewness its tails are heavier."
        raise InvalidInputError("method", f"{found} {reason} Use 'mle'.")
