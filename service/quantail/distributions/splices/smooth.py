"""The one construction behind every smooth splice: a head up to theta, and a GPD tail that meets it smoothly.

A head is written in u = log(x / theta), through the log-density g(u) of that variable, as a rule with g(0) = 0. The
density and its slope are continuous at theta when g'(0) = -e, with e = (alpha + 1) theta / (lambda + theta) - 1. In
these terms nothing overflows, even where the head's own scale would.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_levels
from quantail.distributions.family import positive, real
from quantail.distributions.splices.search import SpliceSearch
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.prefix_sums import PrefixSums, SortedLosses
from quantail.numerics.search_space import Params
from quantail.numerics.special import (
    Floats,
    Mask,
    Numeric,
    log1mexp,
    log1p_ratio,
    log_difference,
    log_ratio,
    patch,
    quiet,
    weighted_sum,
)


def decay(params: Params) -> Floats:
    """e: minus the slope of the log-density of log X at the threshold."""
    shift = params.get("lambda", 0.0)
    return (params["alpha"] * params["theta"] - shift) / (shift + params["theta"])


class SmoothSplice(SpliceSearch):
    alpha = positive("The tail index.", 4.5)
    theta = positive("The threshold between the head and the tail.", 1000.0)
    lambda_ = real("Shifts the tail; above -theta. At 0 the tail is a Pareto.", 1500.0)

    # What a head gives

    @abstractmethod
    def _head(self, u: Numeric) -> Floats:
        """g(u)."""

    @property
    def _log_unit(self) -> Numeric:
        """g(0). A head far below theta takes another scale, since a vast g would leave no digits for its changes."""
        return 0.0

    @abstractmethod
    def _head_below(self, u: Numeric, order: float = 0) -> Floats:
        """The log of the integral of exp(order v + g(v)) over v < u."""

    def _head_mass(self) -> Floats:
        """`_head_below(0)`. A search needs it for every member, so a head may give a shorter formula."""
        return self._head_below(0.0)

    @abstractmethod
    def _head_above(self, u: Numeric, order: float = 0) -> Floats:
        """The same over v > u, as if the head went on beyond theta."""

    @abstractmethod
    def _head_inverse(self, log_below: Floats, log_above: Floats) -> Floats:
        """The u at which the two integrals take these values, or NaN."""

    @abstractmethod
    def _head_mode(self) -> Floats:
        """The u at which the density of X peaks."""

    # The construction

    def _prepare(self) -> None:
        self._reach = self.lambda_ + self.theta
        self._decay = decay({"alpha": self.alpha, "theta": self.theta, "lambda": self.lambda_})
        # The masses of head and tail, in units where the log-density of log X is g(0) at the threshold.
        self._log_head = self._head_mass()
        self._log_tail: Floats = np.log(self._reach / self.theta / self.alpha) + self._log_unit
        self._log_total: Floats = np.logaddexp(self._log_head, self._log_tail)

    def _check(self) -> None:
        if not self._reach > 0:
            raise InvalidInputError("lambda", f"Must exceed -theta, which is {-self.theta:.9g}.")
        self._check_head()
        if not self._log_total - self._log_unit < 1e9:
            message = "The head would lie too far below theta to compute. Lower alpha, or narrow the head."
            raise InvalidInputError("alpha" if "alpha" in self.parameters else "sigma", message)

    def _check_head(self) -> None:
        """Refuse a head that cannot meet the tail's slope."""

    @property
    def derived(self) -> dict[str, float]:
        tail = {"xi": 1 / self.alpha, "tail_scale": self._reach / self.alpha}
        return {"head_weight": float(ufuncs.expit(self._log_head - self._log_tail))} | {
            name: float(value) for name, value in (self._derived_head() | tail).items()
        }

    @abstractmethod
    def _derived_head(self) -> dict[str, Numeric]: ...

    @property
    def tail_index(self) -> float:
        return cast(float, self.alpha)

    @property
    def knots(self) -> tuple[float, ...]:
        return (float(self.theta),)

    def _head_point(self, x: Floats) -> Floats:
        return np.minimum(log_ratio(x, self.theta), 0)

    def _tail_point(self, x: Floats) -> Floats:
        return log1p_ratio(np.maximum(x - self.theta, 0), self._reach)

    @cached_property
    def _log_cut_off(self) -> Floats:
        """The mass that the head would have had beyond theta."""
        return self._head_above(0.0)

    def _head_between(self, u: Floats, order: float = 0) -> Floats:
        """The log of the head's integral from u to the threshold, from whichever side keeps its digits."""
        below, above = self._head_below(0.0, order), self._head_above(0.0, order) if order else self._log_cut_off
        below_u = self._head_below(u, order)
        from_above = log_difference(self._head_above(u, order), above)
        return np.where((above < below) & (below_u > below - 1), from_above, log_difference(below, below_u))

    def _logpdf(self, x: Floats) -> Floats:
        u = self._head_point(x)
        return self._head(u) - u - (self.alpha + 1) * self._tail_point(x) - (self._log_total + np.log(self.theta))

    def _total_logpdf(self, losses: SortedLosses) -> Floats:
        """With sorted losses, prefix sums give a Pareto tail and most heads in O(1) for each threshold."""
        if np.ndim(self.theta) < 2:
            return super()._total_logpdf(losses)
        split = PrefixSums(losses, self.theta)
        tail = split.shifted_logs_above(self._reach) if "lambda" in self.parameters else split.logs_above()
        normaliser: Floats = split.weight * (self._log_total + np.log(self.theta))
        return (self._head_total(split) - split.logs_below - (self.alpha + 1) * tail - normaliser)[..., 0]

    def _head_total(self, split: PrefixSums) -> Floats:
        """The weighted sum of g(u), with u = 0 for the losses beyond the threshold."""
        return weighted_sum(self._head(self._head_point(split.losses.values)), split.losses.weights)

    def _logsf(self, x: Floats) -> Floats:
        beyond = self._log_tail - self.alpha * self._tail_point(x)
        if np.any(in_head := x < self.theta):
            beyond = np.where(in_head, np.logaddexp(beyond, self._head_between(self._head_point(x))), beyond)
        return beyond - self._log_total

    def _logcdf(self, x: Floats) -> Floats:
        in_tail = self._log_tail + log1mexp(-self.alpha * self._tail_point(x))
        return np.logaddexp(self._head_below(self._head_point(x)), in_tail) - self._log_total

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        def in_head(log_p: Floats, log_q: Floats) -> Floats:
            above = np.logaddexp(log_difference(log_q + self._log_total, self._log_tail), self._log_cut_off)
            root = np.exp(self._head_inverse(log_p + self._log_total, above) / 2)  # Its square may underflow.
            return self.theta * root * root

        depth = self._log_tail - self._log_total - log_q
        return self._patched(self._tail_quantile(depth), depth < 0, in_head, log_p, log_q)

    @quiet()
    def var_and_tvar(self, levels: ArrayLike) -> tuple[Floats, Floats]:
        """Pricing systems mostly ask for levels in the tail, where both figures take a few operations."""
        depth = self._log_tail - self._log_total - np.log1p(-check_levels(levels))
        if self.alpha <= 1 or np.count_nonzero(depth < 0):
            return super().var_and_tvar(levels)
        var = self._tail_quantile(depth)
        return var, var + self._tail_excess(var)

    def _patched(self, tail: Floats, in_head: Mask, formula: Callable[..., Floats], *arguments: Floats) -> Floats:
        """`patch` picks out the arguments but not the parameters, so many members take the formula everywhere."""
        if np.ndim(self._log_total) and in_head.any():
            return np.where(in_head, formula(*arguments), tail)
        return patch(tail, in_head, formula, *arguments)

    def _tail_quantile(self, depth: Floats) -> Floats:
        return self.theta + self._reach * np.expm1(depth / self.alpha)

    def _tail_excess(self, x: Floats) -> Floats:
        return (self.lambda_ + x) / (self.alpha - 1)

    def _mean_excess(self, x: Floats) -> Floats:
        def in_head(x: Floats) -> Floats:
            log_first: Floats = np.logaddexp(self._head_between(self._head_point(x), 1), self._log_tail_moment(1))
            return self.theta * np.exp(log_first - self._log_total - self._logsf(x)) - x

        return self._patched(self._tail_excess(x), x < self.theta, in_head, x)

    def _log_tail_moment(self, order: float) -> Numeric:
        """The tail's part of E[(X / theta)^order], in the units of the masses."""
        if order % 1:
            return math.nan
        steps = np.arange(1, order + 1)
        ratio, alpha = np.asarray(self._reach / self.theta)[..., None], np.asarray(self.alpha)[..., None]
        log_sum: Floats = np.log1p(np.cumprod((order + 1 - steps) * ratio / (alpha - steps), axis=-1).sum(axis=-1))
        return self._log_tail + log_sum

    def _log_moment(self, order: float) -> Numeric:
        both = np.logaddexp(self._head_below(0.0, order), self._log_tail_moment(order))
        return order * np.log(self.theta) + both - self._log_total

    def _mode(self, *hints: float) -> Numeric:
        return self.theta * np.exp(self._head_mode())
