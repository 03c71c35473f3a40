"""Ruin within a finite horizon, in continuous time, by Seal's formula.

A surplus that has been below zero either ends there, or rose through zero a last time and stayed above it. For claims
on a lattice it can be zero only when the capital and the premium so far add up to a node, so the formula is a sum:

    ψ(u, T) = P(S(T) > u + cT) + Σ P(S(t) = u + ct) φ(T - t),  over those times t.

By the ballot theorem, the chance to survive a time t with no capital is φ(t) = E[(ct - S(t))+] / ct. Each term needs
the total at a time of its own. But in the Fourier transform a step in time and a node further is one factor for each
frequency, so all the terms are sums of powers of those factors. The lattice is then refined until two agree.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.total import ExactTotal
from quantail.aggregate.exact.transform import Lattice, Spectrum
from quantail.aggregate.frequency import Frequency
from quantail.distributions.families.poisson import Poisson
from quantail.numerics.special import Floats

TOLERANCE = 1e-4
# Rounding, and what wraps round the lattice, leave an error of this much in a probability.
NOISE = 1e-12
# The transform is this many times as long as the lattice, and damped by this many powers of e along it.
_PADDING, _DAMPING = 4, 30.0
_FEWEST_NODES, _MOST_NODES = 2**7, 2**17
# The most terms in one lattice's sums of powers, which take a few tenths of a second.
_MOST_TERMS = 6e8
_LOG_NEGLIGIBLE = -42.0
_FREQUENCIES_AT_ONCE = 2048
# A span is the capital and a typical claim. A lattice with longer steps than that cannot see an early ruin. These are
# the premiums, in spans, of the shorter horizons that are tried for a long one. The last is all that a lattice affords.
_SPANS = (32, 256, 2048, 8192)
# A premium below this share of a span is as good as none.
_NO_INCOME = 1e-6


class Bounded(NamedTuple):
    value: float
    error: float


# Whether a probability is known well enough for its purpose.
Enough = Callable[[Bounded], bool]


def is_precise(found: Bounded) -> bool:
    return found.error <= TOLERANCE * found.value + 2 * NOISE


def _between(lowest: float, highest: float) -> Bounded:
    return Bounded((lowest + highest) / 2, abs(highest - lowest) / 2 + NOISE)


def _doubled(found: Bounded) -> Bounded:
    return Bounded(found.value, 2 * found.error)


def _exceeding(total: ExactTotal, amount: float) -> Bounded:
    found = total.probabilities(np.array([amount]), NOISE)
    return Bounded(float(found.sf[0]), float(found.error[0]))


def _bracket(gap: Callable[[float], float], start: float) -> tuple[float, float]:
    """Two capitals around the zero of a falling function that is positive at 0."""
    if gap(start) <= 0:
        return (start / 2, start) if gap(start / 2) > 0 else (0.0, start / 2)
    low, factor = start, 2.0
    while low * factor < 1e300:
        if gap(low * factor) <= 0:
            return low, low * factor
        low, factor = low * factor, 1.5 * factor
    return low, math.inf


@dataclass(frozen=True)
class Surplus:
    """Poisson claims against an even premium."""

    claims: Claims
    premium: float
    # The law of the most that the surplus ever lies below its start. None if it falls without end.
    deepest_fall: ExactTotal | None

    def ruin_within(self, horizon: float, capital: float, enough: Enough = is_precise) -> Bounded:
        """With a good loading ruin comes early or never, so a short horizon and the ultimate may bracket a long one."""
        span, income = capital + self.claims.typical, self.premium * horizon
        if income < _NO_INCOME * span:
            return self._without_income(horizon, capital)
        if not capital:
            return self._refined(horizon, capital, enough)
        lowest, highest = 0.0, 1.0
        if income > _SPANS[0] * span and self.deepest_fall:
            highest = sum(_exceeding(self.deepest_fall, capital))
        for spans in _SPANS:
            if income <= spans * span:
                return self._refined(horizon, capital, enough)
            if self.deepest_fall or spans == _SPANS[-1]:
                found = self._refined(spans * span / self.premium, capital, lambda each: enough(_doubled(each)))
                lowest = min(max(lowest, found.value - found.error), highest)
                if enough(_between(lowest, highest)):
                    break
        return _between(lowest, highest)

    def _without_income(self, horizon: float, capital: float) -> Bounded:
        """The surplus only falls, so it is lowest at the end."""
        counts = Frequency.of(Poisson(mean=self.claims.counts.mean * horizon))
        total = ExactTotal([Claims(counts, self.claims.law)])
        before, after = (_exceeding(total, capital + income) for income in (0, self.premium * horizon))
        return _between(max(after.value - after.error, 0), min(before.value + before.error, 1))

    def capital_for(self, target: float, horizon: float) -> tuple[float, Bounded]:
        """The least capital that keeps ruin within the target, and the probability that comes with it."""
        from scipy.optimize import brentq

        @cache
        def probability(capital: float) -> Bounded:
            """Far from the target, a rough figure serves."""
            return self.ruin_within(
                horizon, capital, lambda found: is_precise(found) or found.error < abs(found.value - target) / 20
            )

        def gap(capital: float) -> float:
            found = probability(capital)
            return 0.0 if abs(found.value - target) < found.error / 2 else math.log(max(found.value, NOISE) / target)

        if gap(0.0) <= 0:
            return 0.0, self.ruin_within(horizon, 0.0)
        # Start from a capital that one claim exceeds with about the target's probability.
        start = self.claims.exceeded(min(target / (self.claims.counts.mean * horizon), self.claims.mass / 2))
        low, high = _bracket(gap, start)
        if high == math.inf:
            return high, Bounded(target, 0.0)
        capital = float(brentq(gap, low, high, xtol=1e-300, rtol=1e-7, maxiter=25, disp=False))
        found = probability(capital)
        # At a jump of the probability, the least capital does better than the target.
        at_jump = found.value + found.error < target
        return capital, found if at_jump else Bounded(target, found.error + abs(found.value - target))

    def _refined(self, horizon: float, capital: float, enough: Enough) -> Bounded:
        """The error falls fourfold as the step is halved. It is read from three lattices, as two may agree by luck."""
        values: list[float] = []
        for value in self._on_lattices(horizon, capital):
            values.append(value)
            if len(values) >= 3:
                error = max(abs(values[-1] - values[-2]), abs(values[-2] - values[-3]) / 4) + NOISE
                if enough(found := Bounded(min(max(value, 0.0), 1.0), error)):
                    break
        return found

    def _on_lattices(self, horizon: float, capital: float) -> Iterator[float]:
        """At least three, each twice as fine as the last."""
        spans = 1 + self.premium * horizon / (capital + self.claims.typical) if capital else 1
        fewest = max(2 ** round(math.log2(spans)), _FEWEST_NODES)
        nodes = fewest
        while nodes <= _MOST_NODES:
            seal = _Seal(self, horizon, capital, nodes)
            if nodes > 4 * fewest and seal.terms > _MOST_TERMS:
                return
            yield seal.probability()
            nodes *= 2


class _Seal:
    """The formula on one lattice, whose last node is the capital and the whole premium."""

    def __init__(self, surplus: Surplus, horizon: float, capital: float, nodes: int) -> None:
        income, size = surplus.premium * horizon, _PADDING * nodes
        step = (capital + income) / nodes
        self._lattice = Lattice(step, 0, size, nodes + 1, nodes + 1, -_DAMPING / size)
        # The log of the generating function of the total over the whole horizon, at the points z.
        claim = self._lattice.claim_spectrum(surplus.claims.on_lattice(step, nodes + 1))
        self._log_total = surplus.claims.counts.mean * horizon * claim
        self._log_z = self._lattice.tilt - 2j * np.pi * np.arange(claim.size) / size
        # The premium in steps, and how many nodes lie above the capital.
        self._income = income / step
        self._crossings = min(math.ceil(self._income), nodes) if capital else 0
        self._log_factors = self._log_total / max(self._income, 1) - self._log_z

    @property
    def terms(self) -> float:
        return float(np.minimum(_lifetimes(self._log_factors), self._crossings).sum())

    def probability(self) -> float:
        size, nodes, count = self._lattice.size, self._lattice.count - 1, self._crossings
        # A frequency stands for its mirror image too, but for the first and the last.
        weights = np.full(self._log_z.size, 2 / size)
        weights[[0, -1]] /= 2
        gap = -np.expm1(self._log_z)
        # The transform of E[(x - S)+] is the total's times `ramp`. It grows like x, so what wraps round is known.
        ramp, wrapped = np.exp(self._log_z) / gap**2, size * math.exp(-_DAMPING)
        if not count:  # With no capital, the ballot theorem is the whole answer.
            return float(1 - (weights @ (ramp * np.exp(self._log_total - nodes * self._log_z)).real - wrapped) / nodes)
        at_end = weights @ (-np.expm1(self._log_total) / gap * np.exp(-nodes * self._log_z)).real
        # The first node above the capital is reached after this share of the horizon.
        first, share = nodes - count + 1, 1 - (count - 1) / max(self._income, 1)
        starts = [np.exp(share * self._log_total - first * self._log_z), ramp]
        at_zero, shortfall = _sums_of_powers(weights * np.array(starts), self._log_factors, count)
        survival = np.append(1.0, (shortfall[1:] - wrapped) / np.arange(1, count))
        return float(at_end + at_zero @ survival[::-1])


def _lifetimes(log_factors: Spectrum) -> Floats:
    """The power at which each factor has died away."""
    return np.where(log_factors.real < 0, _LOG_NEGLIGIBLE / log_factors.real, np.inf)


def _sums_of_powers(weights: Spectrum, log_factors: Spectrum, count: int) -> Floats:
    """The real parts of Σ weights[row, k] factor[k]^j, for j = 0, ..., count - 1.

    With j = width p + q, a power is the product of two from small tables, and the sum over k is a matrix product.
    """
    sums, lifetimes = np.zeros((len(weights), count)), _lifetimes(log_factors)
    order = np.argsort(-lifetimes)
    for start in range(0, order.size, _FREQUENCIES_AT_ONCE):
        some = order[start : start + _FREQUENCIES_AT_ONCE]
        length = math.ceil(min(lifetimes[some[0]], count))
        width = math.isqrt(length) + 1
        near, far = _powers(log_factors[some], width), _powers(width * log_factors[some], width)
        # Seen as pairs of floats, the real part of a complex product is a plain one.
        products = np.multiply(weights[:, None, some], far, order="C").view(float) @ near.conj().view(float).T
        sums[:, :length] += products.reshape(len(weights), -1)[:, :length]
    return sums


def _powers(logs: Spectrum, count: int) -> Spectrum:
    table = np.ones((count, logs.size), complex)
    table[1:] = np.exp(logs)
    return np.cumprod(table, axis=0, out=table)
