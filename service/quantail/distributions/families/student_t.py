import numpy as np

from quantail.distributions.families.normal import normal_moment
from quantail.distributions.family import LocationScaleFamily, positive
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.search_space import Axis, SampleStatistics, Space, location_axis, reciprocal_axis
from quantail.numerics.special import Floats, Numeric, log1p_square, log_gamma_ratio, student_logpdf, student_logsf


def mixing_moment(df: Floats, order: int) -> Floats:
    """E[W^order], where a t variable is a normal one times W = √(df / χ²)."""
    return np.exp(order / 2 * np.log(df / 2) - log_gamma_ratio((df - order) / 2, order / 2))


def student_quantile_guess(df: Floats, log_p: Floats, log_q: Floats) -> Floats:
    return np.copysign(ufuncs.stdtrit(df, np.exp(np.minimum(log_p, log_q))), log_p - log_q)


def student_axes(sample: SampleStatistics) -> list[Axis]:
    spread = sample.spread
    return [
        location_axis("location", sample.median, spread),
        Axis("scale", lambda ratio, _: spread * ratio, low=1e-12),
    ]


def df_axis(sample: SampleStatistics, limit: str) -> Axis:
    return reciprocal_axis("df", sample, f"{limit} (df → ∞)", high=100.0)


def cluster_starts(sample: SampleStatistics, count: int) -> list[list[float]]:
    """Location and scale of the tightest fifths of the sample: with few degrees of freedom each can be a peak."""
    edges = (sample.quantile(np.linspace(0.02, 0.98, 11)) - sample.median) / sample.spread
    widths = edges[2:] - edges[:-2]
    return [[edges[index + 1], max(widths[index], 1e-3)] for index in np.argsort(widths)[:count]]


class StudentT(LocationScaleFamily):
    name = "student_t"
    definition = "location + scale T, for Student's T with df degrees of freedom. Moments below order df exist."
    special_case_of = ("skew_t",)

    df = positive("The degrees of freedom, which are the tail index.", 4.5)

    @property
    def tail_index(self) -> float:
        return float(self.df)

    @property
    def left_tail_index(self) -> float:
        return float(self.df)

    def _logpdf(self, x: Floats) -> Floats:
        return student_logpdf(self.df, self._standardise(x)) - np.log(self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return student_logsf(self.df, self._standardise(x))

    def _logcdf(self, x: Floats) -> Floats:
        return student_logsf(self.df, -self._standardise(x))

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        return -np.inf, np.inf, self.location + self.scale * student_quantile_guess(self.df, log_p, log_q)

    def _mean_excess(self, x: Floats) -> Floats:
        df, z = self.df, self._standardise(x)
        log_ratio = log1p_square(z / np.sqrt(df)) + student_logpdf(df, z) - student_logsf(df, z)
        return self.scale * (df / (df - 1) * np.exp(log_ratio) - z)

    def _standard_moment(self, order: int) -> Numeric:
        return normal_moment(order) * mixing_moment(self.df, order)

    def _mode(self, *hints: float) -> Numeric:
        return self.location

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.location + self.scale * generator.standard_t(self.df, n)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        as_normal = [(sample.mean - sample.median) / sample.spread, sample.sd / sample.spread, 0.01]
        starts = [as_normal, [0, 0.6, 0.4], *([*row, 1.5] for row in cluster_starts(sample, 5))]
        axes = [*student_axes(sample), df_axis(sample, "a normal")]
        return [Space(axes, starts, limit="a GPD", may_spike=True)]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        excess = sample.average(((sample.values - sample.mean) / sample.sd) ** 4) - 3
        if excess <= 0:
            reason = f"A t has positive excess kurtosis, and this sample has {excess:.3g}."
            raise InvalidInputError("method", f"{reason} Use 'mle', or the normal model.")
        df = 4 + 6 / excess
        return {"location": sample.mean, "scale": sample.sd * np.sqrt(1 - 2 / df), "df": df}
