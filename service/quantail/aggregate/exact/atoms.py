"""Keeping the jumps of the total's cdf sharp: years in which every claim is an atom."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from quantail.aggregate.exact.claim import Claims
from quantail.distributions.special import Real

# Amounts that differ by this share are one amount that has been through rounding.
SAME_AMOUNT = 1e-12
_FINEST_DIVISION = 2**22
_MOST_CLAIMS = 64
_MOST_SUMS = 2**19
_NEGLIGIBLE = 1e-18


def common_unit(lines: Sequence[Claims], cap: float) -> float | None:
    """The largest amount of which every atom below `cap` is a multiple, unless it is minute."""
    amounts = np.concatenate([line.amounts[line.amounts < cap] for line in lines])
    if not amounts.size:
        return cap
    largest, divisions = float(amounts.max()), 1
    shares = amounts / largest
    while divisions <= _FINEST_DIVISION:
        astray = np.abs(shares - np.rint(shares * divisions) / divisions) > SAME_AMOUNT
        if not astray.any():
            return largest / divisions if shares.min() * divisions > 0.5 else None
        denominator = Fraction(shares[astray.argmax()]).limit_denominator(_FINEST_DIVISION).denominator
        if divisions % denominator == 0:
            break
        divisions = math.lcm(divisions, denominator)
    return None


@dataclass(frozen=True)
class FewClaims:
    """Years with at most a few claims above zero, all of them atoms: `weights[k]` is the probability of k."""

    weights: Real
    # The probability that a claim is an atom above zero, and that it is above zero at all.
    share: float
    mass: float

    def log_pgf(self, t: Real) -> Real:
        return np.log(np.polynomial.polynomial.polyval((t + self.mass) / self.share, self.weights))


@dataclass(frozen=True)
class Sums:
    """The exact law of the years that `counts` describe, with one entry for each line."""

    counts: list[FewClaims]
    amounts: Real
    probabilities: Real


def enumerate_sums(lines: Sequence[Claims], cap: float, highest: float) -> Sums | None:
    """List the totals up to `highest` of as many atoms as is affordable. Those of more are many, and so are light."""
    counts, amounts, probabilities = [], np.zeros(1), np.ones(1)
    for line in lines:
        few, line_amounts, line_probabilities = _line_sums(line, cap, highest, _MOST_SUMS // amounts.size)
        if amounts.size > 1 and amounts.size * line_amounts.size > 4 * _MOST_SUMS:
            return None
        counts.append(few)
        amounts, probabilities = _add(amounts, probabilities, line_amounts, line_probabilities, highest)
    return Sums(counts, amounts, probabilities) if probabilities[amounts > 0].sum() > _NEGLIGIBLE else None


def _line_sums(line: Claims, cap: float, highest: float, budget: int) -> tuple[FewClaims, Real, Real]:
    share = float(line.probabilities.sum()) or 1.0
    weights = _count_probabilities(line) if line.amounts.size else np.exp(line.counts.log_pgf(np.array([-line.mass])))
    one = _merged(np.minimum(line.amounts, cap), line.probabilities / share)
    sums, listed = (np.zeros(1), np.ones(1)), []
    for count, weight in enumerate(weights):
        listed.append((sums[0], weight * sums[1]))
        budget -= sums[0].size * one[0].size
        if count + 1 == weights.size or (count and budget < 0):
            break
        sums = _add(*sums, *one, highest)
    amounts, probabilities = (np.concatenate(column) for column in zip(*listed, strict=True))
    return FewClaims(weights[: len(listed)], share, line.mass), amounts, probabilities


def _count_probabilities(line: Claims) -> Real:
    """Of a year with 0, 1, ... atoms above zero and no other claim. What they miss stays on the lattice."""
    size, radius = 8 * _MOST_CLAIMS, 0.95
    circle = radius * np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    logs = line.counts.log_pgf(line.probabilities.sum() * circle - line.mass)
    weights = fft.irfft(np.exp(logs))[: _MOST_CLAIMS + 1] / radius ** np.arange(_MOST_CLAIMS + 1)
    weights = np.where(weights > 1e-13 * np.exp(logs[0].real) + _NEGLIGIBLE, weights, 0.0)
    weights[0] = np.exp(line.counts.log_pgf(np.array([-line.mass]))[0])
    return weights[: np.flatnonzero(weights).max(initial=0) + 1]


def _add(amounts: Real, probabilities: Real, others: Real, chances: Real, highest: float) -> tuple[Real, Real]:
    sums, joint = np.add.outer(amounts, others).ravel(), np.multiply.outer(probabilities, chances).ravel()
    kept = (sums <= highest) & (joint > 0)
    return _merged(sums[kept], joint[kept])


def _merged(amounts: Real, probabilities: Real) -> tuple[Real, Real]:
    if not amounts.size:
        return amounts, probabilities
    order = np.argsort(amounts)
    amounts = amounts[order]
    firsts = np.flatnonzero(np.diff(amounts, prepend=-np.inf) > 0.01 * SAME_AMOUNT * amounts)
    return amounts[firsts], np.add.reduceat(probabilities[order], firsts)
