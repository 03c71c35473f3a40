"""Copulas as textbooks print them, and the total of two lines by quadrature. It shares no code with Quantail."""

import numpy as np
from scipy import optimize, special, stats
from scipy.interpolate import PchipInterpolator


def copula_cdf(model, u, v, theta):
    if model.startswith("survival_"):
        return u + v - 1 + copula_cdf(model.removeprefix("survival_"), 1 - u, 1 - v, theta)
    if model == "clayton":
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if model == "gumbel":
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))
    return -np.log(1 + (np.exp(-theta * u) - 1) * (np.exp(-theta * v) - 1) / (np.exp(-theta) - 1)) / theta


def conditional(model, u, v, theta=None, correlation=None, df=None):
    """P(V <= v | U = u)."""
    if model == "gaussian":
        return special.ndtr((special.ndtri(v) - correlation * special.ndtri(u)) / np.sqrt(1 - correlation**2))
    if model == "student_t":
        x, y = special.stdtrit(df, u), special.stdtrit(df, v)
        return special.stdtr(df + 1, (y - correlation * x) / np.sqrt((df + x**2) * (1 - correlation**2) / (df + 1)))
    return copula_cdf(model, u + 1e-30j, v, theta).imag / 1e-30  # The derivative, by a complex step.


class TwoLines:
    """Two continuous laws of SciPy's under a copula, integrated over the normal score of one of them."""

    def __init__(self, laws, model, params, nodes=3001):
        self.laws, self.model, self.params = laws, model, params
        # The far nodes hold the mean of a heavy tail.
        scores = np.concatenate([np.linspace(-7, 5, nodes), np.linspace(5, 25, nodes // 2)[1:]])
        self.weights = stats.norm.pdf(scores) * np.gradient(scores)
        self.u = special.ndtr(scores).clip(1e-13, 1 - 1e-13)
        self.amounts = [np.where(scores < 0, law.ppf(self.u), law.isf(special.ndtr(-scores))) for law in laws]

    def _exceeded(self, total, given):
        v = self.laws[1 - given].cdf(total - self.amounts[given])
        below = conditional(self.model, self.u, v.clip(1e-13, 1 - 1e-13), **self.params)
        return self.weights * (1 - np.where(v > 0, below, 0))

    def risk(self, level):
        """The VaR, and each line's part of the TVaR."""
        low, high = (sum(law.ppf(each) for law in self.laws) for each in (level / 4, 1 - (1 - level) / 4))
        var = optimize.brentq(lambda total: self._exceeded(total, 0).sum() - (1 - level), low, high, rtol=1e-8)
        return var, [self._exceeded(var, line) @ self.amounts[line] / (1 - level) for line in (0, 1)]


class GammaYear:
    """A Poisson number of gamma claims, with too many claims for the atom at zero to matter."""

    def __init__(self, mean, shape, scale):
        counts = np.arange(1, 5 * mean)[:, None]
        x = np.linspace(0, 12 * mean * shape * scale, 3000)
        tails = stats.poisson.pmf(counts[:, 0], mean) @ special.gammaincc(counts * shape, x / scale)
        kept = np.append(True, np.diff(tails) < -1e-6 * tails[1:])
        scores = -special.ndtri(tails[kept])
        self._score, self._amount = PchipInterpolator(x[kept], scores), PchipInterpolator(scores, x[kept])
        self._top, self._scores = x[kept][-1], (scores[0], scores[-1])

    def cdf(self, x):
        return np.where(x > 0, special.ndtr(self._score(np.clip(x, 0, self._top))), 0)

    def isf(self, tail):
        return self._amount(np.clip(-special.ndtri(tail), *self._scores))

    def ppf(self, level):
        return self.isf(1 - level)
