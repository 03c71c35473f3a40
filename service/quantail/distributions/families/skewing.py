"""Azzalini's skewing of a symmetric law, written once for the skew-normal and the skew-t."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from quantail.distributions.families.normal import normal_moment
from quantail.distributions.family import LocationScaleFamily, real
from quantail.numerics import ufuncs
from quantail.numerics.search_space import ATTAINED, Axis, SampleStatistics, Space, pinned_axis
from quantail.numerics.special import LOG_2, Floats, Numeric, log1p_over, log_difference

_CHUNK = 2048


def _half_line_rule() -> tuple[Floats, Floats]:
    """A trapezoid rule in log s for integrals over s > 0, dense near s = 1. It is good to 1e-11 on the wedges below."""
    step = 0.2
    u = np.arange(-5.4, 16.5, step)
    nodes = np.exp(8 * np.sinh(u / 8) - np.exp(-u - 2))
    return nodes, step * nodes * (np.cosh(u / 8) + np.exp(-u - 2))


_NODES, _WEIGHTS = _half_line_rule()


def _wedge_integral(z: Floats, slant: Floats, inverse_df: Floats) -> Floats:
    """The integral over t > slant of P(R > z √(1 + t²)) / (1 + t²), relative to its integrand at t = slant."""
    secant = np.hypot(1, slant)
    sine, rate = slant / secant, 1 / ((z * secant) ** -2.0 + inverse_df)
    # In units of the secant, the integrand falls off within `reach`.
    reach = np.minimum(np.nan_to_num(2 / (rate * sine + np.sqrt(rate * (rate * sine**2 + 2))), nan=1.0), 1)
    s = reach[:, None] * _NODES
    growth = s * (2 * sine[:, None] + s)
    values = np.exp(-0.5 * log1p_over(inverse_df[:, None], rate[:, None] * growth)) / (1 + growth)
    return values @ _WEIGHTS * reach / secant


class SkewedFamily(LocationScaleFamily):
    """The first coordinate of a spherical pair, given that the second is below slant times the first.

    Each tail is then the probability of a wedge: an integral of positive terms, which one fixed rule evaluates for
    all points at once and which never cancels.
    """

    slant = real("The skewness: 0 is symmetric, and a positive slant leans to the right.", 3.0)

    @property
    @abstractmethod
    def _inverse_df(self) -> Numeric: ...

    @abstractmethod
    def _log_radial_tail(self, radius: Floats) -> Floats:
        """log P(R > radius) for the length R of the spherical pair."""

    @abstractmethod
    def _log_folded(self, z: Floats) -> tuple[Floats, Floats]:
        """log P(|Z| <= z) and log P(|Z| > z), which do not depend on the slant."""

    @abstractmethod
    def _symmetric_quantile(self, log_p: Floats, log_q: Floats) -> Floats: ...

    @abstractmethod
    def _log_excess_terms(self, z: Floats) -> tuple[Numeric, Floats]:
        """The logs of a and b in E[Z; Z > z] = a + b E[Z], with a relative to the density at z."""

    @property
    def _delta(self) -> Floats:
        return self.slant / np.hypot(1, self.slant)

    def _log_thin_tail(self, z: Floats) -> Floats:
        """The log-probability beyond z >= 0 on the side that the law leans away from."""
        slant = np.abs(self.slant)
        shaped = np.broadcast_arrays(z, slant, self._inverse_df)
        flat = [np.ravel(values).astype(float) for values in shaped]
        chunks = range(0, flat[0].size or 1, _CHUNK)
        integral = np.concatenate([_wedge_integral(*(values[at : at + _CHUNK] for values in flat)) for at in chunks])
        edge = self._log_radial_tail(z * np.hypot(1, slant))
        return np.where(edge == -np.inf, edge, edge + np.log(integral.reshape(shaped[0].shape) / np.pi))

    def _log_tail(self, z: Floats, slant: Floats) -> Floats:
        thin = self._log_thin_tail(np.abs(z))
        inside, outside = self._log_folded(np.abs(z))
        thick = log_difference(outside, thin)
        leaning_right = np.where(z > 0, thick, np.logaddexp(inside, thick))
        return np.where(slant >= 0, leaning_right, np.where(z > 0, thin, np.logaddexp(inside, thin)))

    def _logsf(self, x: Floats) -> Floats:
        return self._log_tail(self._standardise(x), self.slant)

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_tail(-self._standardise(x), -self.slant)

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        sign = np.copysign(1, self.slant)
        behind, ahead = np.where(sign > 0, log_p, log_q), np.where(sign > 0, log_q, log_p)
        folded = self._symmetric_quantile(np.log1p(np.exp(behind)) - LOG_2, ahead - LOG_2)
        guess = abs(self._delta) * folded + np.minimum(self._symmetric_quantile(behind, ahead), 0) / np.hypot(
            1, self.slant
        )
        return -np.inf, np.inf, self.location + self.scale * sign * guess

    def _mean_excess(self, x: Floats) -> Floats:
        z, log_tail = self._standardise(x), self._logsf(x)
        log_density, log_rest = self._log_excess_terms(z)
        first = np.exp(log_density + self._logpdf(x) + np.log(self.scale) - log_tail)
        value = first + self._standard_moment(1) * np.exp(log_rest - log_tail) - z
        # Deep in the thin tail of a steep slant, the terms cancel.
        return np.where(value > 1e-6 * first * (1 - log_tail), self.scale * value, np.nan)

    def _standard_moment(self, order: int) -> Numeric:
        """Of delta |U| + √(1 - delta²) V, for independent standard normal U and V."""
        powers = np.arange(order + 1)
        folded = 2 ** (powers / 2) * ufuncs.gamma((powers + 1) / 2) / math.sqrt(math.pi)
        plain = np.array([normal_moment(order - power) for power in range(order + 1)])
        slant = np.asarray(self.slant)[..., None]
        weights = (slant / np.hypot(1, slant)) ** powers / np.hypot(1, slant) ** (order - powers)
        moment: Floats = np.sum(ufuncs.comb(order, powers) * weights * folded * plain, axis=-1)
        return moment

    def _standard_draws(self, n: int, generator: np.random.Generator) -> Floats:
        folded, plain = generator.standard_normal((2, n))
        draws: Floats = self._delta * np.abs(folded) + plain / np.hypot(1, self.slant)
        return draws

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.location + self.scale * self._standard_draws(n, generator)

    @staticmethod
    def _slant_axis(limit: str) -> Axis:
        text = f"a {limit} (slant → ±∞)"
        return Axis("slant", low=-1e9, high=1e9, knee=1.0, below=text, above=text)

    @staticmethod
    def _half_spaces(
        sample: SampleStatistics, limit: str, rest: Sequence[Axis], starts: Sequence[Sequence[float]]
    ) -> list[Space]:
        """The two limits of infinite slant, which start at the smallest loss or end at the largest."""

        def space(sign: int, end: float) -> Space:
            unit = sample.average(np.abs(sample.values - end)) or sample.sd
            margin = max(sample.nearness * min(unit, sample.spread), 4e-16 * abs(end))
            axes = [
                pinned_axis(
                    "slant", sign * 1e3 * unit / margin / sample.nearness**0.5, f"a {limit} (slant → {'+-'[sign < 0]}∞)"
                ),
                Axis("location", lambda gap, _: end - sign * (margin + gap * unit), 0.0, 1e6, 1.0, below=ATTAINED),
                Axis("scale", lambda ratio, _: unit * ratio, low=1e-12),
                *rest,
            ]
            typical = abs(sample.median - end) / unit or 1.0
            rows = [[1, 0, ratio, *row] for ratio, row in zip((1.25, typical), starts, strict=True)]
            return Space(axes, rows, may_spike=bool(rest))

        def is_sparse(level: float, end: float) -> bool:
            """A half law is densest at its end, so it is not best if nine losses in ten keep well away from it."""
            return (
                sample.complete and not sample.fixed and abs(sample.quantile(level) - end) > abs(sample.mean - end) / 2
            )

        sides = (1, 0.1, sample.smallest), (-1, 0.9, sample.largest)
        return [space(sign, end) for sign, level, end in sides if not is_sparse(level, end)]
