import numpy as np
from scipy import special

from quantail.distributions.families.gpd import ExtremeValueFamily
from quantail.distributions.family import as_support, positive, real
from quantail.numerics import ufuncs
from quantail.numerics.search_space import SEAM, Axis, Params, SampleStatistics, Space, location_axis, scale_axis
from quantail.numerics.special import LOG_2, Floats, Numeric, expm1_over, log1mexp_exp

_TERMS = np.arange(1, 60)
_COEFFICIENTS = -((-1.0) ** _TERMS) / special.factorial(_TERMS)


def standard_excess(xi: Floats, log_rate: Floats) -> Floats:
    """The mean excess of a standard GEV where -log F = exp(log_rate), by a series with no pole at xi = 0."""
    rate = np.exp(log_rate)
    # Far in the tail a few terms are enough: they fall as rate^k / k!.
    count = 20 if np.all(rate < 1) else _TERMS.size
    terms = _COEFFICIENTS[:count] / (_TERMS[:count] - np.asarray(xi)[..., None])
    series = (terms * np.asarray(rate)[..., None] ** (_TERMS[:count] - 1)).sum(axis=-1)
    return np.where(rate < 8, np.exp(-xi * log_rate) * series / ufuncs.exprel(-rate), np.nan)


def _standard_mean(xi: Numeric) -> Floats:
    """(Γ(1 - xi) - 1) / xi."""
    if np.abs(xi) > 0.1:
        return (ufuncs.gamma(1 - xi) - 1) / xi
    powers = np.arange(2, 20)
    return expm1_over(xi, np.euler_gamma + np.sum(special.zeta(powers) / powers * xi ** (powers - 1)))


class Gev(ExtremeValueFamily):
    name = "gev"
    definition = "F(x) = exp(-(1 + xi z)^(-1 / xi)), z = (x - location) / scale. Moments below order 1 / xi exist."
    support_text = "1 + xi (x - location) / scale > 0"

    scale = positive("Stretches the law.", 250.0)
    location = real("The quantile at level 1/e.", 1000.0)

    @property
    def support(self) -> tuple[float, float]:
        low, high = np.where(self.xi > 1e-200, self._end, -np.inf), np.where(self.xi < -1e-200, self._end, np.inf)
        return as_support(low[()], high[()])

    def _log_rate(self, x: Floats) -> Floats:
        """log(-log F(x))."""
        reduced = self._reduced(x)
        return np.where(np.isnan(reduced), np.copysign(np.inf, self.xi), -reduced)

    def _logpdf(self, x: Floats) -> Floats:
        reduced = self._reduced(x)
        return self._log_slope(reduced) - np.exp(-reduced)

    def _logsf(self, x: Floats) -> Floats:
        return log1mexp_exp(self._log_rate(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -np.exp(self._log_rate(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.location + self.scale * expm1_over(self.xi, -np.where(log_q < -40, log_q, np.log(-log_p)))

    def _mean_excess(self, x: Floats) -> Floats:
        return self.scale * standard_excess(self.xi, self._log_rate(x))

    def _standard_moment(self, order: int) -> Numeric:
        if order == 1:
            return _standard_mean(self.xi)
        if abs(self.xi) ** order < 1e-4:  # the closed form would cancel
            return super()._standard_moment(order)
        powers = np.arange(order + 1)
        return ufuncs.comb(order, powers) * (-1.0) ** powers @ ufuncs.gamma(1 - powers * self.xi) / (-self.xi) ** order

    def _mode(self, *hints: float) -> Numeric:
        return self.location + self.scale * expm1_over(self.xi, -np.log1p(self.xi)) if self.xi > -1 else self._end

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        spread, smallest, largest = sample.spread, sample.smallest, sample.largest
        scale = scale_axis("scale", spread)
        as_gumbel = [0, 0.78 * sample.sd / spread, (sample.mean - 0.45 * sample.sd - sample.median) / spread]
        axes = [Axis("xi", low=-0.95, high=1.0, knee=1.0, below=SEAM, above=SEAM), scale]
        starts = [as_gumbel, [0.3, max(0.6, 0.4 * (sample.median - smallest) / spread), -0.2]]
        spaces = [Space([*axes, location_axis("location", sample.median, spread)], starts, "a GPD", may_spike=True)]

        # A heavy tail starts just below the smallest loss, so there the search moves that starting point.
        def above_start(gap: Floats, given: Params) -> Floats:
            return smallest + given["scale"] * (1 - gap) / given["xi"]

        axes = [Axis("xi", low=0.5, high=30.0, below=SEAM), scale, Axis("location", above_start, 1e-13)]
        body = (sample.quantile(0.37) - smallest) / spread or 0.1
        gap = np.log(sample.n + 2)
        spaces.append(Space(axes, [[xi, xi * body, gap**-xi] for xi in (0.8, 2)], "a GPD", may_spike=True))
        if cls._may_end(sample):
            end = Axis("location", lambda gap, given: largest + given["scale"] * (1 - gap) / given["xi"], 1e-12)
            depth = (largest - sample.mean) / spread
            axes = [cls._ending_xi_axis("a reversed exponential"), scale, end]
            spaces.append(Space(axes, [[0.5, depth / 2, 0.1], [1, depth, 1e-12]], "a GPD"))
        return spaces

    @classmethod
    def _match_l_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        from scipy.optimize import brentq

        def mismatch(xi: float) -> Floats:
            return 2 * expm1_over(xi, np.log(3)) / expm1_over(xi, LOG_2) - 3 - skewness

        skewness: float = np.clip(sample.l_moments[2] / sample.l_moments[1], -1 + 1e-12, 1 - 1e-12)
        xi = brentq(mismatch, -60, 1, xtol=1e-15)
        return {"xi": xi, **cls._l_moments_given(xi, sample)}

    @staticmethod
    def _l_moments_given(xi: float, sample: SampleStatistics) -> dict[str, float]:
        scale = sample.l_moments[1] / (expm1_over(xi, LOG_2) * ufuncs.gamma(1 - xi))
        return {"scale": float(scale), "location": float(sample.mean - scale * _standard_mean(xi))}

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        from scipy.optimize import brentq

        def standard(xi: float) -> Gev:
            return Gev(xi=xi, scale=1, location=0)

        xi = brentq(lambda xi: standard(xi).skewness - sample.skewness, -12, 1 / 3 - 1e-9, xtol=1e-13)
        scale = sample.sd / standard(xi).sd
        return {"xi": xi, "scale": scale, "location": sample.mean - scale * standard(xi).mean}
