"""What every distribution can do, and how it falls back on numerical methods."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantail.checks import check_levels
from quantail.distributions.skewness import SKEWNESS_LEVELS, SkewnessMeasures
from quantail.errors import InvalidInputError
from quantail.numerics.quadrature import log_tail_integral
from quantail.numerics.roots import first_crossing, highest_point
from quantail.numerics.special import Floats, Indices, Numeric, choose, clipped, log1mexp, log_difference, patch, quiet
from quantail.presentation import Presentable

# A level that rounding puts this little above a jump of the cdf, in relative terms, still belongs to the jump.
LEVEL_SLACK = 1e-14


class Distribution(Presentable, ABC):
    """The law of a loss. Methods take a number or an array. What is infinite is `inf`; what is undefined is `nan`.

    A subclass gives `_logpdf` and `_logsf` inside its support, and `_restricted` if it can be truncated. Every other
    hook has a numerical fallback, which also takes over wherever a closed form returns NaN.
    """

    continuous = True
    # Losses up to the one amount and above the other are left out, so the law says nothing of them.
    _truncation, _upper_truncation = -math.inf, math.inf

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite because of the upper tail."""
        return math.inf

    @property
    def left_tail_index(self) -> float:
        return math.inf

    @property
    def knots(self) -> tuple[float, ...]:
        """Where the density is not smooth, apart from the ends of the support and the atoms."""
        return ()

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have a probability of their own, in order, and those probabilities."""
        return np.empty(0), np.empty(0)

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `quantail.distribution` reads back."""

    def _truncation_fields(self) -> dict[str, float]:
        ends = {"truncation": self._truncation, "upper_truncation": self._upper_truncation}
        return {name: float(end) for name, end in ends.items() if math.isfinite(end)}

    # Evaluation

    @quiet()
    def logpdf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        low, high = self.support
        value = self._logpdf(x)
        return np.where((x < low) | (x > high) | np.isnan(value), -np.inf, value)[()]

    @quiet()
    def logcdf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        return self._at_ends(x, -np.inf, np.minimum(self._logcdf(x), 0), 0.0)

    @quiet()
    def logsf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        return self._at_ends(x, 0.0, np.minimum(self._logsf(x), 0), -np.inf)

    def _at_ends(self, x: Floats, below: float, inside: Floats, above: float) -> Floats:
        low, high = self.support
        return np.where(x <= low if self.continuous else x < low, below, np.where(x >= high, above, inside))[()]

    @quiet()
    def pdf(self, x: ArrayLike) -> Floats:
        """The density; at an atom, its probability."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        return np.exp(self.logsf(x))

    @quiet()
    def log_probability(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        """log P(lower < X <= upper), from whichever tail keeps its digits."""
        beyond, below = self.logsf(lower), self.logcdf(upper)
        from_above, from_below = log_difference(beyond, self.logsf(upper)), log_difference(below, self.logcdf(lower))
        return np.asarray(choose(beyond < below, from_above, from_below))[()]

    @abstractmethod
    def _logpdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _logsf(self, x: Floats) -> Floats: ...

    def _logcdf(self, x: Floats) -> Floats:
        return log1mexp(self._logsf(x))

    # Quantiles and risk measures

    @quiet()
    def quantile(self, levels: ArrayLike) -> Floats:
        """The smallest loss at which the cdf reaches each level."""
        levels = check_levels(levels)
        return self._invert(np.log(levels), np.log1p(-levels))[()]

    @quiet()
    def isf(self, tail: ArrayLike) -> Floats:
        """The loss exceeded with probability `tail`: the quantile at 1 - tail, however small that tail is."""
        tail = np.asarray(tail, dtype=float)
        return self._invert(np.log1p(-tail), np.log(tail))[()]

    def var(self, levels: ArrayLike) -> Floats:
        """Value at risk, which is the quantile."""
        return self.quantile(levels)

    def tvar(self, levels: ArrayLike) -> Floats:
        """Tail value at risk: VaR + E[(X - VaR)+] / (1 - level)."""
        return self.var_and_tvar(levels)[1]

    @quiet()
    def var_and_tvar(self, levels: ArrayLike) -> tuple[Floats, Floats]:
        var = self.quantile(levels)
        return var, var + self.excess(var) / (1 - np.asarray(levels))

    def _invert(self, log_p: Floats, log_q: Floats) -> Floats:
        """The quantile, given the log-probabilities both below and above it, so that neither tail loses digits."""
        x = self._quantile(log_p, log_q)
        low, high = self.support
        return clipped(patch(x, np.isnan(x), self._solve_quantile, log_p, log_q), low, high)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return np.full(np.shape(log_p), np.nan)

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        """Bounds on the quantile, and a first guess or NaN."""
        return *self.support, np.full(np.shape(log_p), np.nan)

    def _solve_quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        upper = log_q < log_p
        slack = 0.0 if self.continuous else LEVEL_SLACK

        def gap_and_slope(x: Floats, which: Indices) -> tuple[Floats, Floats]:
            above = upper[which]
            tail = patch(patch(x, above, self.logsf, x), ~above, self.logcdf, x)
            gap = np.where(above, log_q[which] - tail, tail - log_p[which])
            return gap + slack, np.exp(self.logpdf(x) - tail) if self.continuous else np.zeros_like(x)

        return first_crossing(gap_and_slope, *self._quantile_bracket(log_p, log_q))

    # Limited moments

    @quiet()
    def excess(self, x: ArrayLike) -> Floats:
        """E[(X - x)+], the stop-loss premium."""
        x = np.asarray(x, dtype=float)
        log_tail = self.logsf(x)
        return np.where(log_tail == -np.inf, 0.0, np.exp(log_tail) * self._conditional_excess(x, log_tail))[()]

    @quiet()
    def mean_excess(self, x: ArrayLike) -> Floats:
        """E[X - x | X > x]."""
        x = np.asarray(x, dtype=float)
        return self._conditional_excess(x, self.logsf(x))[()]

    def _conditional_excess(self, x: Floats, log_tail: Floats) -> Floats:
        if self.tail_index <= 1:
            return np.full(x.shape, np.inf)

        def integrate(points: Floats, log_tails: Floats) -> Floats:
            return np.exp([self._log_upper_moment(1, point, math.inf) for point in points] - log_tails)

        value = self._mean_excess(x)
        certain = (log_tail > -1e-17) & (self.left_tail_index == math.inf)
        value = patch(value, certain, lambda below: self.mean - below, x)
        return patch(value, ~((value >= 0) & (value < np.inf)) & (log_tail > -np.inf), integrate, x, log_tail)

    def _mean_excess(self, x: Floats) -> Floats:
        return np.full(np.shape(x), np.nan)

    def _limited_mean_excess(self, x: Floats, limit: float) -> Floats:
        """E[min(X, limit) - x | X > x], for x inside the support."""
        return np.full(np.shape(x), np.nan)

    @quiet()
    def layer_moment(self, attachment: float, limit: float = math.inf, order: float = 1) -> float:
        """E[min((X - attachment)+, limit)^order]."""
        if order == 1 and limit == math.inf:
            return float(self.excess(attachment))
        return float(np.exp(self._log_upper_moment(order, attachment, limit)))

    @quiet()
    def limited_moment(self, limit: float, order: float = 1) -> float:
        """E[min(X, limit)^order]."""
        self._check_order(order)
        if limit >= 0:
            return self._moment_about(0.0, order, limit)
        shortfalls = [1.0, *(np.exp(self._log_lower_moment(power, limit)) for power in range(1, int(order) + 1))]
        terms = (math.comb(int(order), j) * np.power(-limit, order - j) * value for j, value in enumerate(shortfalls))
        return float((-1) ** int(order) * sum(terms))

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        """log E[min((X - start)+, width)^order]."""
        low, high = self.support
        width = min(width, high - start)
        if width <= 0:
            return -math.inf
        if width == math.inf and order >= self.tail_index:
            return math.inf
        knots = [knot - start for knot in (low, *self.knots)]
        return log_tail_integral(lambda y: self.logsf(start + y), order, width, self.tail_index, knots)

    def _log_lower_moment(self, order: float, start: float) -> float:
        """log E[((start - X)+)^order]."""
        low, high = self.support
        if start <= low:
            return -math.inf
        if order >= self.left_tail_index:
            return math.inf
        knots = [start - knot for knot in (high, *self.knots)]
        return log_tail_integral(lambda y: self.logcdf(start - y), order, start - low, self.left_tail_index, knots)

    # Moments

    def has_moment(self, order: float) -> bool:
        return bool(order < min(self.tail_index, self.left_tail_index))

    @quiet()
    def moment(self, order: float) -> float:
        """E[X^order]."""
        self._check_order(order)
        if not self.has_moment(order):
            below = (-1) ** int(order) * math.inf if order >= self.left_tail_index else 0.0
            return float(below + (math.inf if order >= self.tail_index else 0.0))
        value = self._moment(order) if order else 1.0
        return self._moment_about(0.0, order) if math.isnan(value) else float(value)

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def sd(self) -> float:
        with quiet():
            return float(self._sd()) if self.has_moment(2) else math.inf

    @property
    def variance(self) -> float:
        return self.sd * self.sd

    @property
    def skewness(self) -> float:
        return self.standardised_moment(3)

    @property
    def skewness_measures(self) -> SkewnessMeasures:
        quantiles, up_to_mode = self.quantile(SKEWNESS_LEVELS), float(self.cdf(self.mode))
        return SkewnessMeasures.of(quantiles, self.mean, self.sd, self.skewness, self.mode, up_to_mode)

    @property
    def excess_kurtosis(self) -> float:
        return self.standardised_moment(4) - 3

    @quiet()
    def standardised_moment(self, order: int) -> float:
        """E[((X - mean) / sd)^order]."""
        return float(self._standardised_moment(order)) if self.has_moment(order) and self.sd > 0 else math.nan

    @cached_property
    def mode(self) -> float:
        with quiet():
            return float(self._mode())

    def _check_order(self, order: float) -> None:
        if not order >= 0:
            raise InvalidInputError("order", "Must be 0 or more.")
        if order % 1 and self.support[0] < 0:
            raise InvalidInputError("order", "Must be a whole number, because this distribution has negative values.")

    def _moment(self, order: float) -> Numeric:
        return math.nan

    def _moment_about(self, centre: float, order: float, limit: float = math.inf, unit: float = 1.0) -> float:
        sides = self._log_upper_moment(order, centre, limit), self._log_lower_moment(order, centre)
        above, below = np.exp(np.subtract(sides, order * np.log(unit)))
        return float(above - below if order % 2 else above + below)

    def _sd(self) -> Numeric:
        sides = self._log_upper_moment(2, self.mean, math.inf), self._log_lower_moment(2, self.mean)
        sd = np.exp(np.logaddexp(*sides) / 2)
        return sd if self._resolves(sd) else math.nan

    def _standardised_moment(self, order: int) -> Numeric:
        return self._moment_about(self.mean, order, unit=self.sd) if self._resolves(self.sd) else math.nan

    def _resolves(self, sd: float) -> bool:
        """Whether floats lie close enough together around the mean to integrate a law this narrow."""
        if not self.continuous or sd > 1e-4 * abs(self.mean):
            return True
        low, high = self.quantile([0.001, 0.999])
        return bool(min(sd, high - low) > 1e-8 * abs(self.mean))

    def _mode(self, *hints: float) -> Numeric:
        body = self.quantile(1 / (1 + np.exp(np.linspace(-9, 9, 121))))
        return highest_point(self.logpdf, np.concatenate([body, self.support, self.knots, hints]))

    # Sampling and conditioning

    @quiet()
    def sample(self, n: int, seed: int | np.random.Generator = 0) -> Floats:
        return np.asarray(self._sample(n, np.random.default_rng(seed)), dtype=float)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats | NDArray[np.int64]:
        log_q = -generator.standard_exponential(n)
        return self._invert(log1mexp(log_q), log_q)

    @quiet()
    def truncated(self, truncation: float = -math.inf, upper_truncation: float = math.inf) -> "Distribution":
        """The law of a loss given that it exceeds `truncation` and does not exceed `upper_truncation`."""
        if not self.logsf(truncation) > -math.inf:
            raise InvalidInputError("truncation", "No loss of this distribution exceeds it. Send a lower amount.")
        if upper_truncation < math.inf and not self.log_probability(truncation, upper_truncation) > -math.inf:
            where = "between the truncation and it" if truncation > -math.inf else "at or below it"
            raise InvalidInputError("upper_truncation", f"No loss of this distribution lies {where}. Raise it.")
        law = self._restricted(truncation, upper_truncation)
        law._truncation = max(truncation, self._truncation)
        law._upper_truncation = min(upper_truncation, self._upper_truncation)
        return law

    @quiet()
    def shifted(self, shift: float) -> "Distribution":
        """The law of the loss plus `shift`."""
        if not shift:
            return self
        law = self._shifted(float(shift))
        law._truncation, law._upper_truncation = self._truncation + shift, self._upper_truncation + shift
        return law

    def _shifted(self, shift: float) -> "Distribution":
        """A new law. `Shifted` serves any law that has no simpler form."""
        raise NotImplementedError

    def _restricted(self, lower: float, upper: float) -> "Distribution":
        """A new law, given lower < X <= upper. `Truncated` serves any law that has no simpler form."""
        raise NotImplementedError
