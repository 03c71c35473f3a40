"""A Poisson count whose mean is `mean` times a risk level, which is inverse Gaussian with mean 1 and shape `size`."""

from functools import cache, cached_property
from typing import cast

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import special

from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily, Scalar, compound_cumulants
from quantail.distributions.families.inverse_gaussian import InverseGaussian
from quantail.distributions.families.negative_binomial import NegativeBinomial
from quantail.distributions.families.poisson import Poisson, draw_poisson
from quantail.distributions.family import up_to
from quantail.numerics import ufuncs
from quantail.numerics.special import (
    LOG_ROOT_2PI,
    Floats,
    Numeric,
    complements,
    log1mexp,
    log_gamma_kernel,
    patch,
    quiet,
)

# From this curvature, this many terms of Debye's series give 12 digits. Below it, Bessel's K cannot overflow.
_DEBYE_FROM, _DEBYE_TERMS = 17.0, 15
# The trapezoid rule, in widths of the peak. For a small count, the left side falls only exponentially.
_STEP = 1 / 3
_NODES = np.arange(-36, 13, _STEP)
_BLOCK = 2048
_TABLE_REACH = 2**15


@cache
def _debye_coefficients() -> Floats:
    """Row k is Debye's polynomial u_k(t) / t^k, in powers of t²."""
    rows, u, t = np.zeros((_DEBYE_TERMS, _DEBYE_TERMS)), Polynomial([1.0]), Polynomial([0.0, 1.0])
    for k in range(_DEBYE_TERMS):
        rows[k, : k + 1] = u.coef[k::2]
        u = t**2 * (1 - t**2) * u.deriv() / 2 + ((1 - 5 * t**2) * u).integ() / 8
    return rows


class _Saddle:
    """The likeliest risk level, given a count. Terms that are taken about it do not cancel, however large."""

    def __init__(self, count: Floats, mean: Numeric, size: Numeric) -> None:
        self._count, self._size, self._order = count, size, count - 0.5
        rate = size + 2 * mean
        self._argument = np.sqrt(size * rate)
        self.curvature = np.hypot(self._order, self._argument)
        self.level = (self._order + self.curvature) / rate
        self._above_one = 2 * (self._order - mean) / (rate * (1 + size / (self._order + self.curvature)))
        gap = -(1 + size * self._above_one * (1 + 1 / self.level)) / (2 * count)
        self._offset = np.where(np.abs(gap) < 0.5, np.log1p(gap), np.log(mean) + np.log(self.level / count))

    def log_arrival_density(self, shift: Numeric) -> Floats:
        """Of the log of the level at which the count's last claim arrives, `shift` away from the saddle."""
        return log_gamma_kernel(self._count, self._offset + shift)

    def log_level_density(self, shift: Numeric) -> Floats:
        """Of the log of the risk level."""
        level, above_one = self.level * np.exp(shift), self._above_one + self.level * np.expm1(shift)
        density: Floats = (np.log(self._size / level) - self._size * above_one * (above_one / level)) / 2
        return density - LOG_ROOT_2PI

    def log_width(self) -> Floats:
        """Of the integral of the two densities' product, over its height at the saddle."""

        def by_bessel(order: Floats, argument: Floats, curvature: Floats) -> Floats:
            return np.log(2 * ufuncs.kve(order, argument)) + curvature - argument - order * np.arcsinh(order / argument)

        def by_series(order: Floats, curvature: Floats) -> Floats:
            terms = np.vander(-1 / curvature, _DEBYE_TERMS, increasing=True) @ _debye_coefficients()
            terms *= np.vander((order / curvature) ** 2, _DEBYE_TERMS, increasing=True)
            series: Floats = terms.sum(axis=1)
            return np.log(series / np.sqrt(curvature)) + LOG_ROOT_2PI

        near = self.curvature < _DEBYE_FROM
        width = patch(np.zeros(np.shape(near)), near, by_bessel, self._order, self._argument, self.curvature)
        return patch(width, ~near, by_series, self._order, self.curvature)


def _log_tail(count: Floats, mean: Floats, size: Floats, upper: bool) -> Floats:
    """log P(N > count), or its complement: the chance that the next claim arrives below the risk level.

    The narrower of those two laws gives the density and the wider its tail, so that the integrand is one smooth peak.
    """
    count, mean, size = count[:, None], mean[:, None], size[:, None]
    saddle = _Saddle(count + 1, mean, size)
    step = 1 / np.sqrt(saddle.curvature)
    shifts = step * _NODES
    levels = saddle.level * np.exp(shifts)

    def of_level(levels: Floats, size: Floats) -> Floats:
        law = InverseGaussian.unchecked({"mean": 1.0, "shape": size})
        return law._logsf(levels) if upper else law._logcdf(levels)

    def of_arrival(means: Floats, count: Floats) -> Floats:
        law = Poisson.unchecked({"mean": means})
        return law._logsf(count) if upper else law._next_arrival(count)._logsf(means)

    narrow_level = saddle.curvature > 2 * mean * saddle.level
    tails = patch(np.zeros(levels.shape), ~narrow_level, of_level, levels, size)
    tails = patch(tails, narrow_level, of_arrival, mean * levels, count)
    logs = tails + np.where(narrow_level, saddle.log_level_density(shifts), saddle.log_arrival_density(shifts))
    total: Floats = special.logsumexp(np.fmax(logs + np.log(step * _STEP), -np.inf), axis=1)
    return np.minimum(total, 0)


class PoissonInverseGaussian(CountFamily):
    name = "poisson_inverse_gaussian"
    definition = (
        "A Poisson count whose mean is drawn from an inverse Gaussian law. The variance is mean + mean² / size, "
        "and the tail is longer than the negative binomial's."
    )

    mean = cast(float, up_to(LARGEST_COUNT, "The expected count.", 12.0))
    size = NegativeBinomial.size

    def _prepare(self) -> None:
        # A larger size changes no digit, and its square could overflow.
        self._size: Floats = np.minimum(self.size, 1e60)

    @property
    def contagion(self) -> float:
        return float(1 / self._size)

    def cumulants(self) -> tuple[float, ...]:
        odds = self.mean * self.contagion
        of_mean = (self.mean * factor * odds**power for power, factor in enumerate((1, 1, 3, 15, 105)))
        return compound_cumulants(of_mean, (1.0,) * 5)

    def _root(self, t: NDArray[Scalar]) -> NDArray[Scalar]:
        root: NDArray[Scalar] = np.sqrt(1 - 2 * self.mean * self.contagion * t)
        return root

    @quiet()
    def log_pgf(self, t: NDArray[Scalar]) -> NDArray[Scalar]:
        """log E[(1 + t)^N] for real or complex t, which is infinite where the series diverges."""
        root = self._root(t)
        return np.where(np.isnan(root), np.inf, 2 * self.mean * t / (1 + root))

    @quiet()
    def log_pgf_of_others(self, t: NDArray[Scalar]) -> NDArray[Scalar]:
        """Of the number of other claims in the year of a given claim."""
        root = self._root(t)
        return np.where(np.isnan(root), np.inf, self.log_pgf(t) - np.log(root))

    @property
    def _log_none(self) -> Floats:
        root: Floats = np.sqrt(1 + 2 * self.mean / self._size)
        return -2 * self.mean / (1 + root)

    def _log_mass_at(self, count: Floats) -> Floats:
        some = np.maximum(count, 1)
        saddle = _Saddle(some, self.mean, self._size)
        height = saddle.log_arrival_density(0.0) - np.log(some) + saddle.log_level_density(0.0)
        return np.where(count == 0, self._log_none, height + saddle.log_width())

    def _log_side(self, x: Floats, upper: bool) -> Floats:
        """Only the smaller tail has its peak at the saddle, so the other is its complement."""

        def integrate(count: Floats, mean: Floats, size: Floats) -> Floats:
            logs = np.empty(count.size)
            beyond_median = count + 1 > mean / (1 + 0.5 / size)
            for side in (True, False):
                places = np.flatnonzero(beyond_median == side)
                for start in range(0, places.size, _BLOCK):
                    block = places[start : start + _BLOCK]
                    logs[block] = _log_tail(count[block], mean[block], size[block], side)
            return np.where(beyond_median == upper, logs, log1mexp(logs))

        count, none = np.broadcast_arrays(np.floor(x), log1mexp(self._log_none) if upper else self._log_none)
        return patch(none, count >= 1, integrate, count, self.mean, self._size)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The counts near the mean, and the logs of their cdf and tail as running sums, far cheaper than integrals."""
        reach = min(60 * self.sd + 2000 * self.mean * self.contagion + 300, _TABLE_REACH)
        counts = np.arange(max(np.floor(self.mean - reach), 0), np.ceil(self.mean + reach), dtype=float)
        masses = self._log_mass_at(counts[1:])
        below = np.logaddexp.accumulate(np.append(self._log_side(counts[:1], upper=False), masses))
        above = np.logaddexp.accumulate(np.append(self._log_side(counts[-1:], upper=True), masses[::-1]))[::-1]
        return counts, *complements(below, above)

    def _look_up(self, x: Floats, upper: bool) -> Floats:
        if np.ndim(self.mean):
            return self._log_side(x, upper)
        counts, below, above = self._table
        listed = (x >= counts[0]) & (x < counts[-1] + 1)
        logs = (above if upper else below)[np.where(listed, x - counts[0], 0).astype(int)]
        return patch(logs, ~listed, lambda far: self._log_side(far, upper), x)

    def _logsf(self, x: Floats) -> Floats:
        return self._look_up(x, upper=True)

    def _logcdf(self, x: Floats) -> Floats:
        return self._look_up(x, upper=False)

    def _mode(self, *hints: float) -> Numeric:
        """The law has one peak, at or below its mean."""
        low, high = 0.0, float(np.ceil(self.mean))
        while True:
            counts = np.unique(np.rint(np.linspace(low, high, 65)))
            best = int(np.argmax(self.logpdf(counts)))
            if high - low <= 64:
                return float(counts[best])
            low, high = counts[max(best - 1, 0)], counts[min(best + 1, counts.size - 1)]

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        levels = InverseGaussian.unchecked({"mean": 1.0, "shape": self._size})._sample(n, generator)
        return draw_poisson(self.mean * levels, generator)
