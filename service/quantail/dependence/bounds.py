"""The best and the worst VaR over every dependence, by the rearrangement algorithm.

The worst VaR is the highest floor that the total can keep over the worst 1 - level of the years. Each line's tail is
cut into equally likely amounts, a column of a matrix. Each column in turn is ordered against the sum of the others,
which evens out the rows, and the smallest row sum is the floor. Rounding the amounts down and up gives two estimates,
and the rows are doubled until they agree (Embrechts, Puccetti and Rüschendorf). The best VaR is the mirror image.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import special

from quantail.dependence.margin import LARGEST_AMOUNT, Margin
from quantail.figures import Figure
from quantail.numerics.special import Floats, Indices

_FEWEST_ROWS, _MOST_SWEEPS = 2**8, 30
# Sweeps end when one gains less than this share of the tolerance.
_STALL = 0.01


@dataclass(frozen=True)
class VarBounds:
    """The least and the greatest VaR of the total that any dependence between the lines could give."""

    level: float
    best: Figure
    worst: Figure
    best_gap: Annotated[Figure, "Between the algorithm's two estimates, of which `best` is the middle."]
    worst_gap: Annotated[Figure, "The same for `worst`."]


def var_bounds(margins: Sequence[Margin], level: float, tolerance: float, most_amounts: float, seed: int) -> VarBounds:
    """`most_amounts` bounds the size of the matrix."""

    def above(steps: Floats) -> Floats:
        scores = -special.ndtri((1 - level) * (1 - steps))
        return np.array([margin(scores) for margin in margins])

    def mirrored_below(steps: Floats) -> Floats:
        scores = special.ndtri(level * (1 - steps))
        return -np.array([margin(scores) for margin in margins])

    generator, most_rows = np.random.default_rng(seed), most_amounts / len(margins)
    best, best_gap = _highest_floor(mirrored_below, len(margins), tolerance, most_rows, generator)
    worst, worst_gap = _highest_floor(above, len(margins), tolerance, most_rows, generator)
    best, worst = (value if abs(value) < LARGEST_AMOUNT / 2 else math.inf for value in (0.0 - best, worst))
    return VarBounds(level, best, worst, best_gap, worst_gap)


def _highest_floor(
    quantiles: Callable[[Floats], Floats], lines: int, tolerance: float, most_rows: float, rng: np.random.Generator
) -> tuple[float, float]:
    """The middle of the two estimates, and their gap. A line's column of the matrix is held as a row, for speed."""
    # Some line is always below its quantile at 1 - 1 / (2 lines), so no amount is needed above their sum.
    least, high, most = quantiles(np.array([0, 1 - 0.5 / lines, 1])).T
    caps = (least + np.sum(high - least))[:, None]
    # Each line's least amount must be in some row, with at most the others' greatest. That often is the answer.
    ceiling = float(np.min(least + np.where(np.eye(lines), 0, most).sum(axis=1)))
    ranks = rng.permuted(np.tile(np.arange(_FEWEST_ROWS), (lines, 1)), axis=1)
    while True:
        rows = ranks.shape[1]
        amounts = np.minimum(quantiles(np.arange(rows + 1) / rows), caps)
        lower = _rearrange(amounts[:, :-1], ranks, tolerance)
        upper = min(_rearrange(amounts[:, 1:], ranks.copy(), tolerance), ceiling)
        middle, gap = (lower + upper) / 2, abs(upper - lower)
        if gap <= tolerance * abs(middle) or 2 * rows > most_rows:
            return middle, gap
        # Each row splits in two, so the finer matrix starts nearly in order.
        halves = rng.integers(2, size=ranks.shape)
        ranks = np.hstack([2 * ranks + halves, 2 * ranks + 1 - halves])


def _rearrange(amounts: Floats, ranks: Indices, tolerance: float) -> float:
    """Reorder the `ranks` of each line's rising amounts in place, and give the smallest total."""
    falling = np.arange(ranks.shape[1])[::-1]
    totals = np.take_along_axis(amounts, ranks, axis=1).sum(axis=0)
    floor = totals.min()
    for _ in range(_MOST_SWEEPS):
        for own, own_ranks in zip(amounts, ranks, strict=True):
            totals -= own[own_ranks]
            own_ranks[np.argsort(totals)] = falling
            totals += own[own_ranks]
        before, floor = floor, totals.min()
        if floor - before <= _STALL * tolerance * abs(floor):
            break
    return float(np.take_along_axis(amounts, ranks, axis=1).sum(axis=0).min())
