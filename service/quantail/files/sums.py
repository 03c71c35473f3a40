"""Which amounts equal the sum of the run before them. This is arithmetic alone: `totals` weighs what it finds."""

import math
from bisect import bisect_left, insort
from dataclasses import dataclass

import numpy as np

from quantail.numerics.special import Floats, Mask

_COARSEST_ROUNDING = 5e-3  # A sum is shown to three digits or more.


@dataclass(frozen=True, slots=True)
class Sum:
    """The amount at `place` adds up `terms` amounts, from `start` on. `chance` is how often a claim would do so."""

    place: int
    start: int
    terms: int
    chance: float


def last_digits(amounts: Floats) -> Floats:
    """The worth of each amount's last digit that is not 0: 100 for 1,200, and 0.01 for 7.25."""
    units = np.full(amounts.shape, 1e-5)
    with np.errstate(all="ignore"):
        for power in range(-4, 10):
            scaled = amounts / 10.0**power
            if not (is_whole := np.abs(scaled - np.rint(scaled)) < 1e-12 * np.abs(scaled)).any():
                break
            units[is_whole] = 10.0**power
    return units


def rounding(figures: Floats) -> Floats:
    """How far each figure may lie from the one that it was rounded from."""
    return np.minimum(last_digits(figures) / 2, _COARSEST_ROUNDING * np.abs(figures))


def find_sums(amounts: Floats, eligible: Mask, opens: Mask, *, alike: bool = False) -> list[Sum]:
    """The eligible amounts that equal the sum of all those since some start, other sums apart.

    A run may start at the top, wherever `opens`, and after each sum. So one pass finds subtotals, the totals of those,
    and sums carried forward. With `alike` nothing but arithmetic marks a sum, so a rounded one must be closer, and the
    search ends once no amount could close the run.
    """
    units = last_digits(amounts)
    unit = min(float(np.quantile(units, 0.25, method="lower")), 1.0)
    slack = 1e-9 * np.abs(amounts) + (0 if alike else rounding(amounts))
    ceiling = 2 * float(np.abs(amounts).max()) - float(amounts[amounts < 0].sum())
    starts = [(0.0, 0, 0)]  # The running sum and the count of its terms at each start, and its place; sorted.
    nonzero = [0, *np.cumsum(amounts != 0).tolist()]
    running = closed = 0.0
    count = tries = 0
    sums: list[Sum] = []
    for place, (amount, may, new) in enumerate(zip(amounts.tolist(), eligible.tolist(), opens.tolist(), strict=True)):
        if new:
            insort(starts, (running, count, place))
            tries += count > 0 and not (sums and sums[-1].place == place - 1)
        if may and count:
            at = bisect_left(starts, (running - amount,))
            nearest = [start for start in starts[max(at - 1, 0) : at + 1] if start[1] < count]
            before, counted, start = min(nearest or starts[:1], key=lambda start: abs(running - start[0] - amount))
            terms, miss = count - counted, abs(running - before - amount)
            # Each term was rounded too. The errors of n terms seldom exceed sqrt(n) units, which is 3.5 deviations.
            drift = min(unit * (0.5 + math.sqrt(terms)), _COARSEST_ROUNDING * abs(amount)) * (terms > 1)
            if miss <= slack[place] + drift + 1e-13 * abs(running) and (terms > 1 or amount):
                # Ties are common, so to repeat one amount proves nothing, however many zeros stand beside it.
                paid = min(terms, nonzero[place] - nonzero[start])
                chance = 2 * max(units[place], 2 * miss) / (paid * abs(amount)) if paid > 1 and amount else 1
                # Each further start is another try. A total of subtotals follows one; other sums seldom reach past one.
                reaches_back = bool(sums) and 0 < start <= sums[-1].place < place - 1
                chance *= len(starts) if reaches_back else 1 + tries
                sums.append(Sum(place, start, terms, min(float(chance), 1)))
                tries = 0
                insort(starts, (closed := running, count, place + 1))
                continue
        running, count = running + amount, count + 1
        if alike and running - closed > ceiling:
            break
    return sums


def covered(sums: list[Sum], size: int) -> Mask:
    """The places that are a sum, or a term of one."""
    steps = np.zeros(size + 1, dtype=int)
    np.add.at(steps, [each.start for each in sums], 1)
    np.add.at(steps, [each.place + 1 for each in sums], -1)
    return np.cumsum(steps[:-1]) > 0
