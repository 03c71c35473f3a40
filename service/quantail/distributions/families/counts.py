"""What the laws of claim counts share: they live on whole numbers, where sums take the place of integrals."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.family import Family
from quantail.numerics import ufuncs
from quantail.numerics.incomplete_beta import log_beta_far_tail
from quantail.numerics.special import Floats, Numeric, log_gamma_kernel, patch, quiet

LARGEST_COUNT = 1e15
_LOG_UNDERFLOW = -745.0
_MOST_ATOMS = 2**18
_EXACT_TERMS = 4096
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
Scalar = TypeVar("Scalar", np.float64, np.complex128)


def log_beta_kernel(a: Floats, b: Floats, x: Numeric, rest: Numeric) -> Floats:
    """log(x^a rest^b / B(a, b)) for rest = 1 - x, with no cancellation when a or b is large."""
    total, gap = a + b, x * b - rest * a
    first = np.where(gap > -a / 2, np.log1p(gap / a), np.log(x * total / a))
    second = np.where(gap < b / 2, np.log1p(-gap / b), np.log(rest * total / b))
    return log_gamma_kernel(a, first) + log_gamma_kernel(b, second) - log_gamma_kernel(total, 0.0)


def log_incomplete_beta(a: Floats, b: Floats, x: Floats, rest: Floats) -> Floats:
    """The log of the regularised incomplete beta function at x = 1 - rest, also where it underflows."""

    def continued_fraction(a: Floats, b: Floats, x: Floats, rest: Floats) -> Floats:
        return np.fmax(log_beta_far_tail(a, b, np.log(x) - np.log(rest)), -np.inf)

    share = ufuncs.betainc(a, b, x) if np.all(x <= 0.5) else ufuncs.betaincc(b, a, rest)
    return patch(np.log(share), share < 1e-250, continued_fraction, a, b, x, rest)


def complex_log1p(z: NDArray[Scalar]) -> NDArray[Scalar]:
    """log(1 + z), which numpy computes without the care for small complex z that it takes for real z."""
    return special.log1p(z) if np.iscomplexobj(z) else np.log1p(np.maximum(z, -1))


def compound_cumulants(count: Iterable[float], each: Iterable[float]) -> tuple[float, ...]:
    """The first five of a random sum, by Faà di Bruno: its cumulant function is the count's, taken at a term's."""
    (n1, n2, n3, n4, n5), (y1, y2, y3, y4, y5) = count, each
    return (
        n1 * y1,
        n1 * y2 + n2 * y1**2 if y2 < math.inf else math.inf,
        n1 * y3 + 3 * n2 * y1 * y2 + n3 * y1**3,
        n1 * y4 + n2 * (4 * y1 * y3 + 3 * y2**2) + 6 * n3 * y1**2 * y2 + n4 * y1**4,
        n1 * y5
        + n2 * (5 * y1 * y4 + 10 * y2 * y3)
        + n3 * (10 * y1**2 * y3 + 15 * y1 * y2**2)
        + 10 * n4 * y1**3 * y2
        + n5 * y1**5,
    )


def _summation_rule(first: float, last: float) -> tuple[Floats, Floats]:
    """Nodes and weights that sum a smooth function over first, ..., last, however many terms there are."""
    if last - first < 4 * _EXACT_TERMS:
        nodes = np.arange(first, last + 1)
        return nodes, np.ones(nodes.size)
    # Euler and Maclaurin: the middle terms are an integral, corrected by the slope at each of its ends.
    ends, end_weights = np.arange(_EXACT_TERMS + 1.0), np.ones(_EXACT_TERMS + 1)
    end_weights[-2:] = 23 / 24, 1 / 24
    near, far = _EXACT_TERMS - 0.5, last - first - _EXACT_TERMS + 0.5
    edges = np.union1d(np.geomspace(near, far, 128), np.linspace(near, far, 256))
    halves = np.diff(edges)[:, None] / 2
    middle = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
    nodes = np.concatenate([first + ends, first + middle, last - ends])
    return nodes, np.concatenate([end_weights, (halves * _WEIGHTS).ravel(), end_weights])


class _OnWholeNumbers(Distribution):
    continuous = False

    @abstractmethod
    def _log_mass_at(self, count: Floats) -> Floats:
        """log P(N = count), as a smooth function of the count."""

    def _logpdf(self, x: Floats) -> Floats:
        low, high = self.support
        return np.where(x == np.floor(x), self._log_mass_at(x) if low < high else 0.0, -np.inf)

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        """The counts outside which the probability underflows."""
        low, high = self.support
        reach = np.unique(np.floor(2 ** np.arange(0, 160, 0.25)))
        below, above = np.maximum(self.mode - reach, low), np.minimum(self.mode + reach, high)
        first = below[np.argmax((self.logcdf(below) < _LOG_UNDERFLOW) | (below == low))]
        return float(first), float(above[min(np.count_nonzero(self.logsf(above) > _LOG_UNDERFLOW), above.size - 1)])

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """Of a law that is spread over very many counts, only those around the mode."""
        first, last = self._bulk
        first = max(first, min(self.mode - _MOST_ATOMS // 2, last - _MOST_ATOMS))
        counts = np.arange(first, min(last, first + _MOST_ATOMS) + 1)
        probabilities = self.pdf(counts)
        return counts[probabilities > 0], probabilities[probabilities > 0]

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        counts = np.arange(self._bulk[0], self._bulk[1] + 1)
        return self.logcdf(counts), self.logsf(counts)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        first, last = self._bulk
        if last - first > min(_MOST_ATOMS, 8 * _EXACT_TERMS + 16 * np.size(log_p)):
            return np.full(np.shape(log_p), np.nan)
        below, above = self._tails
        steps = np.searchsorted(below, log_p - LEVEL_SLACK), np.searchsorted(-above, -log_q - LEVEL_SLACK)
        return np.where(np.minimum(log_p, log_q) > _LOG_UNDERFLOW, first + np.where(log_p <= log_q, *steps), np.nan)

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        (first, last), (low, high) = self._bulk, self.support
        within = np.minimum(log_p, log_q) > _LOG_UNDERFLOW
        return np.where(within, first, low), np.where(within, last, high), np.full(np.shape(log_p), np.nan)

    def _log_power_sum(self, first: float, last: float, origin: float, order: float) -> float:
        """The log of the sum of |count - origin|^order P(N = count) over first, ..., last."""
        if first > last:
            return -math.inf
        counts, weights = _summation_rule(first, last)
        masses = self._log_mass_at(counts) if self.support[0] < self.support[1] else 0.0
        return float(special.logsumexp(special.xlogy(order, np.abs(counts - origin)) + masses, b=weights))

    @quiet()
    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        first, last = self._bulk
        last = min(max(last, np.floor(start) + last - self.mode), self.support[1], np.floor(start + width))
        inside = self._log_power_sum(max(first, np.floor(start) + 1), last, start, order)
        exhausted = order * np.log(width) + self.logsf(start + width) if width < math.inf else -math.inf
        return float(np.logaddexp(inside, exhausted))

    @quiet()
    def _log_lower_moment(self, order: float, start: float) -> float:
        return self._log_power_sum(self._bulk[0], min(self._bulk[1], np.ceil(start) - 1), start, order)


class CountFamily(_OnWholeNumbers, Family):
    """A family of claim counts."""

    counts = True
    support_text = "0, 1, 2, ..."

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.mean else 0.0

    @property
    @abstractmethod
    def contagion(self) -> float:
        """The variance is mean + contagion mean²: 0 for the Poisson, 1 / size, or -1 / trials."""

    @abstractmethod
    def cumulants(self) -> tuple[float, ...]:
        """The first five."""

    def _moment(self, order: float) -> Numeric:
        return self.mean if order == 1 else math.nan

    def _sd(self) -> Numeric:
        return float(np.sqrt(self.cumulants()[1]))

    def _standardised_moment(self, order: int) -> Numeric:
        if order not in (3, 4):
            return super()._standardised_moment(order)
        return self.cumulants()[order - 1] / self.variance / self.sd ** (order - 2) + 3 * (order == 4)

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return TruncatedCount(self, lower, upper)


class PanjerFamily(CountFamily):
    """A law of Panjer's class. A subclass gives its probabilities, its tails, its mean and its `contagion`."""

    @property
    def _odds(self) -> float:
        """The variance over the mean, less 1."""
        return self.contagion * self.mean

    def log_pgf(self, t: NDArray[Scalar]) -> NDArray[Scalar]:
        """log E[(1 + t)^N] for real or complex t, which is infinite where the series diverges."""
        if not self.contagion:
            return self.mean * t
        logs = complex_log1p(-self._odds * t)
        if np.iscomplexobj(logs):  # complex division would make NaN of an infinite real part
            parts: Floats = logs.view(float)
            return (parts / -self.contagion).view(logs.dtype)
        return logs / -self.contagion

    def log_pgf_of_others(self, t: NDArray[Scalar]) -> NDArray[Scalar]:
        """Of the number of other claims in the year of a given claim."""
        if self.contagion == -1:
            return np.zeros_like(t)
        logs = self.log_pgf(t)
        parts: Floats = logs.view(float)
        return (parts * (1 + self.contagion)).view(logs.dtype)

    def cumulants(self) -> tuple[float, ...]:
        odds = self._odds
        variance, growth = self.mean * (1 + odds), odds * (1 + odds)
        third = variance * (1 + 2 * odds)
        return self.mean, variance, third, variance * (1 + 6 * growth), third * (1 + 12 * growth)

    def _mode(self, *hints: float) -> Numeric:
        return float(np.clip(np.floor(self.mean * (1 - self.contagion)), *self.support))


class TruncatedCount(_OnWholeNumbers, Truncated):
    base: CountFamily

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return max(low, np.floor(self.lower) + 1), min(high, np.floor(self.upper))

    def _log_mass_at(self, count: Floats) -> Floats:
        return self.base._log_mass_at(count) - self._log_mass

    def _mode(self, *hints: float) -> Numeric:
        return float(np.clip(self.base.mode, *self.support))

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return TruncatedCount(self.base, max(lower, self.lower), min(upper, self.upper))
