"""Laws of a total that are known without any lattice: series over the count, and sums listed one by one."""

import numpy as np
from scipy import optimize, special, stats


def count_law(spec):
    model, params = spec["model"], spec["params"]
    if model == "poisson":
        return stats.poisson(params["mean"])
    if model == "binomial":
        return stats.binom(int(params["trials"]), params["probability"])
    size = params.get("size", 1)
    return stats.nbinom(size, size / (size + params["mean"]))


def count_masses(spec, tail=1e-40, most=40_000):
    """Counts and their probabilities. Far from 0 the terms change slowly, so every so many stand for the rest."""
    law = count_law(spec)
    last = law.mean() + 1
    while law.sf(last) > tail:
        last = law.mean() + 1.3 * (last - law.mean())
    first = max(np.floor(law.mean() - 10 * law.std()), 0)
    while first and law.cdf(first - 1) > 1e-20:  # A binomial near its top has a long lower tail for its spread.
        first = max(first - np.ceil(law.std()), 0)
    if last - first < 2 * most:
        counts = np.arange(first, last + 1)
        masses = law.pmf(counts)
        return counts, masses / masses.sum()
    stride = np.ceil((last - first) / most)
    counts = np.concatenate([first + np.arange(most), np.arange(first + most, last + 1, stride)])
    widths = np.gradient(counts)
    widths[most - 1 : most + 1] += np.array([-1, 1]) * (stride**2 - 1) / 12  # Euler and Maclaurin, at the seam
    return counts, law.pmf(counts) * widths


class Series:
    """A mixture over the count, or over any index, of laws whose tails and stop-loss premiums are known."""

    def quantile(self, level):
        def gap(log_x):
            x = np.exp(log_x)
            return self.cdf(x) / level - 1 if level < 0.5 else 1 - self.sf(x) / (1 - level)

        if gap(-700) >= 0:
            return 0.0
        low, high = np.log(self.excess(0.0)) + np.array([-0.01, 0.01])
        while gap(low) > 0:
            low = max(low - 4 * (high - low), -700)
        while gap(high) < 0:
            high += 4 * (high - low)
        return np.exp(optimize.brentq(gap, low, high, xtol=1e-13, rtol=1e-15, maxiter=300))

    def risk(self, level):
        var = self.quantile(level)
        return var, var + self.excess(var) / (1 - level)


class GammaSeries(Series):
    """Each term is a shift plus a gamma law. One of shape 0 is the shift alone."""

    def __init__(self, masses, shapes, scale, shifts=0.0):
        kept = masses != 0
        self.masses, self.shapes, self.shifts = (
            np.broadcast_to(v, masses.shape)[kept] for v in (masses, shapes, shifts)
        )
        self.scale = scale

    @classmethod
    def of(cls, frequency, shape, scale):
        counts, masses = count_masses(frequency)
        return cls(masses, counts * shape, scale)

    @np.errstate(all="ignore")
    def _tails(self, function, x, shapes, below):
        y = (x - self.shifts) / self.scale
        return np.where(y < 0, below, np.where(shapes == 0, 1 - below, function(shapes, y)))

    def cdf(self, x):
        return self.masses @ self._tails(special.gammainc, x, self.shapes, 0)

    def sf(self, x):
        return self.masses @ self._tails(special.gammaincc, x, self.shapes, 1)

    def excess(self, x):
        sized = self.shapes * self.scale * self._tails(special.gammaincc, x, self.shapes + 1, 1)
        return self.masses @ (sized - (x - self.shifts) * self._tails(special.gammaincc, x, self.shapes, 1))


class InverseGaussianSeries(Series):
    """k claims add up to an inverse Gaussian with k times the mean and k² times the shape."""

    def __init__(self, frequency, mean, shape):
        counts, masses = count_masses(frequency)
        self.zero, self.masses = masses[counts == 0].sum(), masses[counts > 0]
        self.means, self.roots = counts[counts > 0] * mean, counts[counts > 0] * np.sqrt(shape)

    @np.errstate(all="ignore")
    def _parts(self, x):
        z, mirrored = (self.roots / np.sqrt(x) * (x / self.means + side) for side in (-1, 1))
        return z, np.exp(-z * z / 2) * special.erfcx(mirrored / np.sqrt(2)) / 2

    def cdf(self, x):
        z, reflection = self._parts(x)
        return self.zero + self.masses @ (special.ndtr(z) + reflection)

    def sf(self, x):
        z, reflection = self._parts(x)
        return self.masses @ (special.ndtr(-z) - reflection)

    def excess(self, x):
        if x == 0:
            return self.masses @ self.means
        z, reflection = self._parts(x)
        return self.masses @ ((self.means - x) * special.ndtr(-z) + (self.means + x) * reflection)


def poisson_atoms_and_gamma(rates, amounts, gamma_rate=0.0, shape=1.0, scale=1.0):
    """Independent Poisson counts of each amount, and of gamma claims."""
    masses, shifts = np.ones(1), np.zeros(1)
    for rate, amount in zip(rates, amounts, strict=True):
        counts, chances = count_masses({"model": "poisson", "params": {"mean": rate}}, 1e-16)
        masses, shifts = np.outer(masses, chances).ravel(), np.add.outer(shifts, counts * amount).ravel()
        masses, shifts = masses[masses > 1e-18], shifts[masses > 1e-18]
    if not gamma_rate:
        return Listed(shifts, masses)
    counts, chances = count_masses({"model": "poisson", "params": {"mean": gamma_rate}}, 1e-16)
    shapes = np.tile(counts * shape, masses.size)
    return GammaSeries(np.outer(masses, chances).ravel(), shapes, scale, np.repeat(shifts, counts.size))


class Listed(Series):
    def __init__(self, amounts, masses):
        order = np.argsort(amounts)
        self.amounts, self.masses = amounts[order], masses[order]

    def cdf(self, x):
        return self.masses[self.amounts <= x * (1 + 1e-12)].sum()

    def quantile(self, level):
        if level < 0.5:
            return self.amounts[np.searchsorted(np.cumsum(self.masses), level)]
        return self.amounts[::-1][np.searchsorted(np.cumsum(self.masses[::-1]), 1 - level, side="right")]

    def excess(self, x):
        return self.masses @ np.maximum(self.amounts - x, 0)
