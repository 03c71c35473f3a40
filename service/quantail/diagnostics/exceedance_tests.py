"""Kupiec's and Christoffersen's likelihood-ratio tests of a series of exceedances, with exact p-values.

Both statistics depend on a series only through its number of exceedances, the number of runs that those form, and
whether its first and its last period have one. The series that share these can be counted, so nothing is simulated.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from scipy import special

from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.figures import Figure
from quantail.numerics.special import Floats, Mask, Numeric

# Where this many pairs of successive exceedances are expected, the chi-square law serves for the joint test.
_MANY_PAIRS = 100
# The joint test sums over counts within so many standard deviations, and so many more, which leaves out below 1e-15.
_REACH, _MARGIN = 8.5, 15
# Statistics that are equal but for rounding.
_TIE = 1e-8


@dataclass(frozen=True)
class CoverageTest:
    statistic: Annotated[Figure, "Twice the log of the likelihood ratio."]
    p_value: float
    method: Annotated[Literal["exact", "chi_square"], "How `p_value` was found."]
    chi_square_p_value: Annotated[float, "The textbook's, which is poor with few exceedances."]

    @classmethod
    def of(cls, statistic: float, df: int, exact: float | None) -> Self:
        textbook = chi_square_p_value(statistic, df)
        if exact is None:
            return cls(statistic, textbook, "chi_square", textbook)
        return cls(statistic, min(exact, 1.0), "exact", textbook)


class _Patterns(NamedTuple):
    """Kinds of series of n periods. `first` and `last` are 1 where that period has an exceedance."""

    n: int
    exceedances: Numeric
    runs: Numeric
    first: Numeric
    last: Numeric

    @classmethod
    def of(cls, hits: Mask) -> Self:
        runs = np.count_nonzero(hits[1:] & ~hits[:-1]) + hits[0]
        return cls(hits.size, float(hits.sum()), float(runs), float(hits[0]), float(hits[-1]))

    @classmethod
    def each_end(cls, n: int, count: Numeric, runs: Floats) -> Self:
        """These counts and runs, along a new last axis with each of the four ways to begin and end."""
        firsts, lasts = np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])
        return cls(n, np.asarray(count)[..., None], runs[..., None], firsts, lasts)

    @property
    def quiet_runs(self) -> Numeric:
        return self.runs + 1 - self.first - self.last

    def log_number(self) -> Floats:
        """How many series are of each kind."""
        return _log_splits(self.exceedances, self.runs) + _log_splits(self.n - self.exceedances, self.quiet_runs)

    def independence(self) -> Floats:
        """The G statistic of the table of transitions, from a period with or without an exceedance to the next."""
        n01, n10, n11 = self.runs - self.first, self.runs - self.last, self.exceedances - self.runs
        n00 = self.n - 1 - n01 - n10 - n11
        rate = (n01 + n11) / max(self.n - 1, 1)
        return _likelihood_ratio(n01, n00 + n01, rate) + _likelihood_ratio(n11, n10 + n11, rate)


def _log_choose(n: Numeric, k: Numeric) -> Floats:
    logs: Floats = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return logs


def _log_splits(periods: Numeric, runs: Numeric) -> Floats:
    """The ways to cut so many periods into so many runs, none of them empty."""
    none = np.where(np.equal(periods, 0) & np.equal(runs, 0), 0.0, -np.inf)
    return np.where((runs >= 1) & (runs <= periods), _log_choose(periods - 1, runs - 1), none)


def _likelihood_ratio(count: Numeric, n: Numeric, rate: Numeric) -> Floats:
    """Of so many exceedances in n periods, at their own rate against this one. It takes 0 ln 0 as 0."""
    halves = special.kl_div(count, n * rate) + special.kl_div(n - count, n * (1 - rate))
    return np.asarray(2 * np.maximum(halves, 0))


def _tail(log_probabilities: Floats, statistics: Floats, observed: float) -> float:
    return float(np.exp(log_probabilities[statistics >= observed * (1 - _TIE) - _TIE**2]).sum())


def _log_chance(count: Numeric, n: int, rate: float) -> Numeric:
    """Of any one series with so many exceedances."""
    return count * math.log(rate) + (n - count) * math.log1p(-rate)


def kupiec(hits: Mask, rate: float) -> CoverageTest:
    """Whether exceedances come at this rate. Too few count against it as too many do."""
    n, counts = hits.size, np.arange(hits.size + 1.0)
    statistics = _likelihood_ratio(counts, n, rate)
    observed = float(statistics[hits.sum()])
    return CoverageTest.of(
        observed, 1, _tail(_log_choose(n, counts) + _log_chance(counts, n, rate), statistics, observed)
    )


def independence(hits: Mask) -> CoverageTest:
    """Whether an exceedance makes the next more or less likely.

    The p-value is among all orders of the same exceedances, so it holds whether or not their rate is right.
    """
    seen, count = _Patterns.of(hits), int(hits.sum())
    orders = _Patterns.each_end(seen.n, count, np.arange(min(count, seen.n - count + 1) + 1.0))
    observed, logs = float(seen.independence()), orders.log_number() - _log_choose(seen.n, count)
    return CoverageTest.of(observed, 1, _tail(logs, orders.independence(), observed))


def conditional_coverage(hits: Mask, rate: float) -> CoverageTest:
    """Both at once: the statistic is the sum of the other two."""

    def statistic(patterns: _Patterns) -> Floats:
        return _likelihood_ratio(patterns.exceedances, n, rate) + patterns.independence()

    n, spread = hits.size, rate * (1 - rate)
    observed = float(statistic(_Patterns.of(hits)))
    if n * min(rate, 1 - rate) ** 2 >= _MANY_PAIRS:
        return CoverageTest.of(observed, 2, None)
    counts = round(n * rate) + _offsets(math.sqrt(n * spread))
    counts = counts[(counts >= 0) & (counts <= n), None]
    runs = np.round(counts * (n - counts) / n) + _offsets(math.sqrt(n) * spread)
    likely = _Patterns.each_end(n, counts, runs)
    logs = likely.log_number() + _log_chance(likely.exceedances, n, rate)
    return CoverageTest.of(observed, 2, _tail(logs, statistic(likely), observed))


def _offsets(sd: float) -> Floats:
    reach = math.ceil(_REACH * sd) + _MARGIN
    return np.arange(-reach, reach + 1.0)
