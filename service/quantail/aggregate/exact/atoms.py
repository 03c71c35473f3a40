"""Keeping the jumps of the total's cdf sharp: years in which every claim is an atom."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from quantail.aggregate.exact.claim import Claims, Discrete
from quantail.aggregate.exact.panjer import by_recursion
from quantail.aggregate.exact.transform import Lattice, Spectrum
from quantail.numerics.special import Floats

# Amounts that differ by this share are one amount that has been through rounding.
SAME_AMOUNT = 1e-12
_FINEST_DIVISION = 2**22
_FEW_CLAIMS, _MOST_CLAIMS = 48, 2500
_MOST_SUMS, _MOST_WHOLE_SUMS = 2**19, 2**22
_NEGLIGIBLE = 1e-24


def common_unit(lines: Sequence[Claims], cap: float) -> float | None:
    """The largest amount of which the atoms are multiples, up to its first multiple from `cap`, unless it is minute."""
    amounts = np.concatenate([line.amounts for line in lines])
    if not np.any(amounts < cap):
        return cap
    unit = common_divisor(amounts[amounts < cap])
    return unit and common_divisor(amounts[amounts < math.ceil(cap / unit) * unit])


def common_divisor(amounts: Floats) -> float | None:
    largest, divisions = float(amounts.max()), 1
    shares = amounts / largest
    while divisions <= _FINEST_DIVISION:
        off_unit = np.abs(shares - np.rint(shares * divisions) / divisions) > SAME_AMOUNT
        if not off_unit.any():
            return largest / divisions if shares.min() * divisions > 0.5 else None
        denominator = Fraction(shares[off_unit.argmax()]).limit_denominator(_FINEST_DIVISION).denominator
        if divisions % denominator == 0:
            break
        divisions = math.lcm(divisions, denominator)
    return None


@dataclass(frozen=True)
class FewClaims:
    """Years with at most a few claims above zero, all of them atoms: `weights[k]` is the probability of k."""

    weights: Floats
    # The probability that a claim is an atom above zero, and that it is above zero at all.
    share: float
    mass: float

    def log_pgf(self, t: Spectrum) -> Spectrum:
        return np.log(np.polynomial.polynomial.polyval((t + self.mass) / self.share, self.weights))


@dataclass(frozen=True)
class Sums:
    """The exact law of the years that `counts` describe, with one entry for each line."""

    counts: list[FewClaims]
    amounts: Floats
    probabilities: Floats
    # Those are all the years without a continuous claim.
    complete: bool


def enumerate_sums(lines: Sequence[Claims], cap: float, highest: float) -> Sums | None:
    """List the totals up to `highest` of as many atoms as is affordable. Those of more are many, and so are light."""
    alone = len(lines) == 1 and not lines[0].table
    counts, complete, amounts, probabilities = [], True, np.zeros(1), np.ones(1)
    for line in lines:
        one = _merged(np.minimum(line.amounts, cap), line.probabilities)
        weights = _count_probabilities(line)
        # A list that is the whole law may be long. Any other is also taken from the lattice, at a cost for each count.
        whole = alone and weights.size <= _MOST_CLAIMS and _sums_needed(one[0].size, weights.size) < _MOST_WHOLE_SUMS
        wanted = weights if whole else weights[: _FEW_CLAIMS + 1]
        if not wanted.any():
            return None
        listed = _line_sums(one, wanted, highest, math.inf if whole else _MOST_SUMS / amounts.size)
        line_amounts, line_probabilities = (np.concatenate(column) for column in zip(*listed, strict=True))
        if amounts.size > 1 and amounts.size * line_amounts.size > 4 * _MOST_SUMS:
            return None
        complete &= len(listed) == weights.size
        counts.append(FewClaims(weights[: len(listed)], float(line.probabilities.sum()) or 1.0, line.mass))
        amounts, probabilities = _add(amounts, probabilities, line_amounts, line_probabilities, highest)
    return Sums(counts, amounts, probabilities, complete) if probabilities[amounts > 0].any() else None


def _sums_needed(atoms: int, counts: int) -> float:
    """To list the totals of fewer than `counts` claims. Those far from the expected mix are too light to keep."""
    spread = min(counts, 9 * math.sqrt(counts))
    return float(atoms * counts * special.comb(spread + atoms - 1, atoms - 1) / max(atoms - 1, 1))


def _line_sums(
    one: tuple[Floats, Floats], weights: Floats, highest: float, budget: float
) -> list[tuple[Floats, Floats]]:
    """For each count of claims, the totals and their probabilities."""
    amounts, chances = one[0], one[1] / one[1].sum()
    sums, listed = (np.zeros(1), np.ones(1)), []
    for count, weight in enumerate(weights):
        listed.append((sums[0], weight * sums[1]))
        budget -= sums[0].size * amounts.size
        if count + 1 == weights.size or (count and budget < 0):
            break
        sums = _add(*sums, amounts, chances, highest)
    return listed


def _count_probabilities(line: Claims) -> Floats:
    """Of a year with 0, 1, ... atoms above zero and no other claim, until the rest is negligible or they are many."""
    share = float(line.probabilities.sum())
    most = int(min(2 * line.counts.high_count + 30, _MOST_CLAIMS + 1)) if share else 1
    if line.counts.mean * share > _MOST_CLAIMS:
        most = _FEW_CLAIMS + 1
    marker = Discrete(np.array([share]), absent=line.diffuse)
    weights = by_recursion([(line.counts, marker)], Lattice(1.0, 0, most, most, 1, 0.0))[0]
    weights = np.where(weights > _NEGLIGIBLE, weights, 0.0)
    if share and (weights[-1] or line.counts.mean * share > most):
        return np.append(weights, np.zeros(_MOST_CLAIMS))  # too many to be listed in full
    return weights[: np.flatnonzero(weights).max(initial=0) + 1]


def _add(
    amounts: Floats, probabilities: Floats, others: Floats, chances: Floats, highest: float
) -> tuple[Floats, Floats]:
    sums, joint = np.add.outer(amounts, others).ravel(), np.multiply.outer(probabilities, chances).ravel()
    kept = (sums <= highest) & (joint > _NEGLIGIBLE)
    return _merged(sums[kept], joint[kept])


def _merged(amounts: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    if not amounts.size:
        return amounts, probabilities
    order = np.argsort(amounts)
    amounts = amounts[order]
    firsts = np.flatnonzero(np.diff(amounts, prepend=-np.inf) > 0.01 * SAME_AMOUNT * amounts)
    return amounts[firsts], np.add.reduceat(probabilities[order], firsts)
