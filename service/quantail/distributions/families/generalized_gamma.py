"""Powers of a gamma variable: the generalized gamma, with either sign of its shape, and the inverse gamma."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from quantail.distributions.families.corners import CORNER_SHAPE, pareto_corner, power_corner
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.lognormal import Lognormal
from quantail.distributions.families.transforms import log_gamma_draws, reciprocals, room_for_scale, tilted_mean_excess
from quantail.distributions.family import Family, PositiveFamily, positive, real
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SEAM, Axis, Params, SampleStatistics, Space, pinned_axis
from quantail.numerics.special import Floats, Numeric, log1mexp, log_gamma_kernel, log_gamma_ratio, log_ratio, patch

# Below this the gamma variable is about to underflow, and its cdf is a plain power.
_LOG_TINY = -600.0
# This far above log alpha its log S is minus itself. Held there, no two in a row have a ratio that underflows.
_LOG_HUGE = 100.0
# Near a Weibull or a Fréchet, near a lognormal, and on the way to a corner.
_START_ALPHAS = np.array([1, 12, 0.15])
_LOGNORMAL = "a lognormal (alpha → ∞, shape → 0)"


def _log_gamma_tail(alpha: Floats, log_y: Floats, above: bool) -> Floats:
    def by_power(alpha: Floats, log_y: Floats) -> Floats:
        below = alpha * log_y - ufuncs.gammaln(alpha + 1)
        return log1mexp(below) if above else below

    huge = _LOG_HUGE + np.log1p(alpha)
    law, y = Gamma.unchecked({"shape": alpha, "scale": 1.0}), np.exp(np.minimum(log_y, huge))
    value = np.where(log_y > huge, -np.exp(log_y), law.logsf(y)) if above else law.logcdf(y)
    return patch(value, log_y < _LOG_TINY, by_power, alpha, log_y)


class PoweredGamma(PositiveFamily):
    """(X / scale)^power is gamma(alpha). A subclass says in `_prepare` which of its parameters those are."""

    scale: Floats
    _alpha: Floats
    _power: Floats

    @property
    def tail_index(self) -> float:
        power = float(self._power)
        return -power * float(self._alpha) if power < 0 else np.inf

    @property
    def knots(self) -> tuple[float, ...]:
        return (float(self.scale),) if abs(self._power) > CORNER_SHAPE else ()

    def _log_variable(self, x: Floats) -> Floats:
        return self._power * log_ratio(x, self.scale)

    def _amount_at(self, log_y: Floats) -> Floats:
        return np.exp(np.log(self.scale) + log_y / self._power)

    def _logpdf(self, x: Floats) -> Floats:
        kernel = log_gamma_kernel(self._alpha, self._log_variable(x) - np.log(self._alpha))
        return kernel + np.log(np.abs(self._power)) - np.log(x)

    def _log_tail(self, alpha: Floats, x: Floats, above: bool) -> Floats:
        """A negative power turns the gamma's tails round. A search may hold members of both signs."""
        log_y, rising = self._log_variable(x), np.greater(self._power, 0)
        if rising.all() or not rising.any():
            return _log_gamma_tail(alpha, log_y, above == rising.all())
        return np.where(rising, _log_gamma_tail(alpha, log_y, above), _log_gamma_tail(alpha, log_y, not above))

    def _logsf(self, x: Floats) -> Floats:
        return self._log_tail(self._alpha, x, above=True)

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_tail(self._alpha, x, above=False)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        below, above = np.where(self._power > 0, log_p, log_q), np.where(self._power > 0, log_q, log_p)
        y = Gamma.unchecked({"shape": self._alpha, "scale": 1.0})._quantile(below, above)
        by_power = (below + ufuncs.gammaln(self._alpha + 1)) / self._alpha
        return self._amount_at(np.where(by_power < -40, by_power, np.log(y)))

    def _mean_excess(self, x: Floats) -> Floats:
        log_share = self._log_tail(self._alpha + 1 / self._power, x, above=True)
        return tilted_mean_excess(x, self._log_moment(1), log_share, self._logsf(x))

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + log_gamma_ratio(self._alpha, order / self._power)

    def _mode(self, *hints: float) -> Numeric:
        return self._amount_at(np.log(np.maximum(self._alpha - 1 / self._power, 0)))

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self._amount_at(log_gamma_draws(self._alpha, n, generator))


class GeneralizedGamma(PoweredGamma):
    name = "generalized_gamma"
    definition = (
        "(X / scale)^shape is gamma(alpha). With a positive shape all moments exist; with a negative one, those below "
        "order -alpha times shape."
    )
    limit_of = ("gb2",)

    alpha = positive("The shape of the gamma variable.", 2.0)
    shape = real("The power, which is not 0. A negative one gives the inverse transformed gamma.", 0.7)
    scale = positive("The loss at which the gamma variable is 1.", 400.0)

    def _prepare(self) -> None:
        self._alpha, self._power = self.alpha, self.shape

    @classmethod
    def check_params(cls, params: Mapping[str, object]) -> dict[str, float]:
        checked = super().check_params(params)
        if checked.get("shape") == 0:
            raise InvalidInputError("shape", "Must not be 0. The limit there is the lognormal model.")
        return checked

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        corners = {1: power_corner(sample, "alpha"), -1: pareto_corner(sample, "alpha", sign=-1)}
        signs = [sign for sign in corners if sign * sample.fixed.get("shape", sign) > 0]
        return [*(_body(sample, sign) for sign in signs), *(corners[sign] for sign in signs)]

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> tuple[type[Family], ...]:
        return () if held else (Lognormal,)

    @classmethod
    def _lost_at_limit(cls, limit: type[Family], held: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
        return {"alpha": (False, True), "scale": (True, True)}

    @classmethod
    def _space_near(cls, limit: Family, sample: SampleStatistics) -> Space | None:
        mu, sigma = limit.params["mu"], limit.params["sigma"]
        shape = np.copysign(_least_shape(sample, sigma), -sample.logs.skewness)
        alpha = 0.5 + 1 / (shape * sigma) ** 2
        params = {"alpha": alpha, "shape": shape, "scale": np.exp(mu - ufuncs.digamma(alpha) / shape)}
        return Space([pinned_axis(name, float(value), _LOGNORMAL) for name, value in params.items()], [[1, 1, 1]])


def _least_shape(sample: SampleStatistics, sigma: float) -> float:
    """The nearest to a lognormal that floating point allows: the log of the scale falls like -log(alpha) / shape."""
    reach = room_for_scale(sample) / (2 * sigma)
    root_alpha = min(reach / special.lambertw(reach).real, 1e4)
    return float(1 / (sigma * root_alpha))


def _body(sample: SampleStatistics, sign: int) -> Space:
    """One sign of the shape, by the skew, the spread and the place of log X. The two signs meet at the lognormal."""
    logs = sample.logs

    def alpha(steepness: Floats, given: Params) -> Floats:
        # This nearly inverts the variance of log X, which is trigamma(alpha) / shape².
        ratio = steepness / (np.abs(given["shape"]) * logs.sd)
        return ratio * np.hypot(1, ratio)

    def scale(shift: Floats, given: Params) -> Floats:
        return np.exp(logs.mean + shift * logs.sd - np.log1p(given["alpha"]) / given["shape"])

    axes = [
        Axis("shape", low=_least_shape(sample, logs.sd) * logs.sd, high=1e7, knee=0.5, below=SEAM, unit=sign / logs.sd),
        Axis("alpha", alpha, low=sample.nearness, knee=0.1, below="a tail with no body below it (alpha → 0)"),
        Axis("scale", scale, low=-1e4, high=1e4, knee=2.0),
    ]
    sd = np.sqrt(ufuncs.zeta(2, _START_ALPHAS))
    shifts = sign * (np.log1p(_START_ALPHAS) - ufuncs.digamma(_START_ALPHAS)) / sd
    starts = np.column_stack([sd, sd * np.sqrt(np.hypot(0.5, _START_ALPHAS) - 0.5), shifts])
    return Space(axes, starts, limit="a lognormal or a Pareto" if sample.truncated else _LOGNORMAL)


class InverseGamma(PoweredGamma):
    name = "inverse_gamma"
    definition = "scale / X is gamma(shape). Moments below order shape exist."
    special_case_of = ("generalized_gamma",)
    solver = "direct"

    shape = positive("The tail index.", 4.5)
    scale = positive("The mean times shape - 1.", 3500.0)

    def _prepare(self) -> None:
        self._alpha, self._power = self.shape, np.array(-1.0)[()]

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        # Under an upper truncation the shape can fall to 0 while the scale stays put.
        offset = 1.0 if sample.seen_to < np.inf else 0.0
        axes = [
            Axis("shape", low=sample.nearness, knee=0.1, below="a tail with no end to its weight (shape → 0)"),
            Axis(
                "scale",
                lambda harmonic_mean, given: harmonic_mean * (given["shape"] + offset),
                unit=1 / sample.average(1 / sample.values),
                inverse=lambda scale, given: scale / (given["shape"] + offset),
            ),
        ]
        by_logs = 1 / sample.logs.sd + 1 / sample.logs.sd**2
        return [Space(axes, [[by_logs, 1], [1, 1]], limit="a Pareto (scale → 0)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        params, _ = Gamma._solve(reciprocals(samples), held)
        return Solved({"shape": params["shape"], "scale": 1 / params["scale"]})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        shape = 2 + (sample.mean / sample.sd) ** 2
        return {"shape": shape, "scale": sample.mean * (shape - 1)}
