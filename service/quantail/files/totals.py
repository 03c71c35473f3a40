"""Rows that sum up other rows.

A claim may be called "Total loss", lack its number, or equal a sum by chance. So a row is a total only where two of
three signs agree: its shape, its label and arithmetic. Arithmetic alone will do where chance is ruled out. A row with
one sign is kept, and marked as doubtful.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quantail.files.shapes import Shapes
from quantail.files.sums import Sum, covered, find_sums, rounding
from quantail.files.words import is_never_a_claim, is_only_total
from quantail.numerics.special import Floats, Mask

Indices = NDArray[np.intp]

ENOUGH_AMOUNTS = 10  # An amount may equal the sum of fewer different ones by chance.
RARE = 0.01  # For a sum that has another sign.
_UNLIKELY = 1e-4  # For several sums together.
_LEAST_SHARE_OF_CLAIMS = 1 / 3  # Of the rows in a pivot table with small groups at two levels.
_MOST_ADD_UP = 0.7  # Among round claims that merely lack a label, up to half may equal some sum.
_MOST_LEVELS = 4


@dataclass(frozen=True)
class _Reading:
    """The sums that are found in reading the rows at `order`, downwards or upwards."""

    order: Indices
    sums: list[Sum]

    @property
    def evidence(self) -> float:
        return sum(0.1 - math.log(each.chance) for each in self.sums)


class Totals:
    """Marks the rows that sum up others, and those that only might. `opens` marks a row that follows a gap."""

    def __init__(self, values: Floats, is_claim: Mask, opens: Mask, shapes: Shapes) -> None:
        self._values, self._opens, self._words = values, opens, shapes.words
        self._likeness = shapes.against(is_claim, _LEAST_SHARE_OF_CLAIMS)
        self._is_claim = is_claim.copy()
        self._is_named = np.zeros_like(is_claim)
        self._is_named[list(shapes.words)] = True
        self._is_marked = self._is_named | (self._likeness.flaws != 0)
        self.found, self.doubtful = np.zeros_like(is_claim), np.zeros_like(is_claim)
        self.stand_above = False
        for _ in range(_MOST_LEVELS):
            if not (self._take_sums(alike=False) or self._take_sums(alike=True)):
                break
        self._take_figures_of_groups()
        self._weigh_the_rest()
        self.doubtful &= ~self.found

    def _take(self, indices: Indices | list[int]) -> None:
        self.found[indices], self._is_claim[indices] = True, False

    def _take_sums(self, *, alike: bool) -> bool:
        """Look among the marked rows, or with `alike` among all. Returns whether any total was found."""
        rows = np.flatnonzero(self._is_claim)
        if rows.size < 2 or not (alike or self._is_marked[rows].any()):
            return False
        reading = max(self._readings(rows, alike), key=lambda reading: reading.evidence)
        kinds = defaultdict(list)
        for each in reading.sums:
            index = reading.order[each.place]
            kinds[None if alike else (self._likeness.flaws[index], self._is_named[index])].append(each)
        is_complete = self._is_complete(reading, alike)
        for sums in kinds.values():
            self._weigh(reading.order, sums, is_complete, alike)
        return not self._is_claim[rows].all()

    def _readings(self, rows: Indices, alike: bool) -> Iterator[_Reading]:
        gaps = np.diff(np.cumsum(self._opens)[rows]) > 0
        for step in (1, -1):
            order = rows[::step]
            eligible = np.ones(rows.size, dtype=bool) if alike else self._may_be_totals(order)
            if not eligible.any():
                yield _Reading(order, [])
                continue
            # A marked row that is no sum may be a stale total, or one that faces the other way.
            marks = np.logical_and.accumulate(self._is_marked[order]) | self._is_named[order] if alike else eligible
            opens = np.append(False, gaps[::step] | marks[:-1])
            yield _Reading(order, find_sums(self._values[order], eligible, opens, alike=alike))
            if alike and rows.size > 3:  # The first row may be the grand total.
                yield _Reading(order[1:], find_sums(self._values[order[1:]], eligible[1:], opens[1:], alike=True))
                # A chance sum spoils those after it: the second claim may repeat the first, or only the last be one.
                eligible[1] = False
                yield _Reading(order, find_sums(self._values[order], eligible, opens, alike=True))
                eligible[:-1] = False
                yield _Reading(order, find_sums(self._values[order], eligible, opens, alike=True))

    def _may_be_totals(self, order: Indices) -> Mask:
        """The marked rows, but for those of a kind that is often less than the row before it, as no sum is."""
        amounts, marked = self._values[order], np.flatnonzero(self._is_marked[order])
        negatives = np.cumsum(amounts < 0)[marked]
        holds_up = (amounts[marked] >= 0.99 * amounts[marked - 1]) | (np.diff(negatives, prepend=0) > 0)
        holds_up |= (marked == 0) | self._is_marked[order[marked - 1]] & self._likeness.stands_out[order[marked]]
        flaws = self._likeness.flaws[order[marked]].tolist()
        kinds = list(zip(flaws, map(self._words.get, order[marked].tolist()), strict=True))
        rows, high = Counter(kinds), Counter(kind for kind, up in zip(kinds, holds_up.tolist(), strict=True) if up)
        eligible = np.zeros(order.size, dtype=bool)
        eligible[marked] = [rows[kind] == 1 or high[kind] >= 0.75 * rows[kind] for kind in kinds]
        return eligible

    def _is_complete(self, reading: _Reading, alike: bool) -> bool:
        """Whether the sums leave no claim out. Among rows that are alike, a few may be a footer."""
        left_out = ~covered(reading.sums, reading.order.size) & ~self._is_marked[reading.order]
        return bool(left_out.mean() <= (0.2 if alike and len(reading.sums) > 2 else 0))

    def _weigh(self, order: Indices, sums: list[Sum], is_complete: bool, alike: bool) -> None:
        """Sums in rows of one kind stand or fall together."""
        indices = order[[each.place for each in sums]]
        proper = [each for each in sums if each.terms > 1]
        longest = max(sums, key=lambda each: each.terms)
        is_long = np.unique(self._values[order[longest.start : longest.place]]).size >= ENOUGH_AMOUNTS
        is_long &= longest.start == 0 and longest.chance < RARE
        # Among small whole numbers many rows match the same claims, and that is one coincidence.
        chance = math.prod({(each.start, each.terms): each.chance for each in reversed(proper)}.values())
        is_unlikely = len(proper) > 1 and chance < _UNLIKELY
        named, stands_out = self._is_named[indices].all(), self._likeness.stands_out[indices].all()
        if self._likeness.identified[indices].all():
            sure = is_complete and (is_unlikely or (named and len(proper) > 1))
            suspect = is_long or (is_complete and longest.terms > 2) or (named and bool(proper))
        elif alike:
            # Subtotals make a grand total likely, unless one of them has counted this row as a claim.
            is_counted = np.isclose(self._values[self.found], self._values[order].sum(), rtol=1e-4).any()
            is_due = self.found.any() and not is_counted and longest.chance < RARE
            is_grand = order.size - longest.place == 1 and (is_long or is_due)
            sure = is_complete and (is_unlikely or is_grand or self._is_borne_out(indices))
            suspect = is_long or (is_complete and longest.terms > 2) or (is_unlikely and self._tile(sums))
        else:
            suspect = named or len(sums) >= _MOST_ADD_UP * (len(sums) + self._misfits(order, sums))
            sure = suspect and (is_unlikely or is_long or (stands_out and (named or chance < RARE)))
            sure |= suspect and is_complete and (named or bool(proper) or len(sums) > 1 or self.found.any())
            suspect &= named or bool(proper)
        if sure:
            self._take(indices)
            self.stand_above |= bool(order[0] > order[-1] and indices.max() > order[-1])
        elif suspect:
            self.doubtful[indices] = True

    def _is_borne_out(self, indices: Indices) -> bool:
        """Whether a row that is named a total adds up once these are gone."""
        plain = np.setdiff1d(np.flatnonzero(self._is_claim & ~self._is_named), indices)
        named = np.setdiff1d(np.flatnonzero(self._is_claim & self._is_named), indices)
        return bool(np.isclose(self._values[named], self._values[plain].sum(), rtol=1e-6).any())

    def _misfits(self, order: Indices, sums: list[Sum]) -> int:
        """How many rows among the claims have the flaws of these sums, but are none of them and stand beside none."""
        places, is_marked = [each.place for each in sums], self._is_marked[order]
        flaws, blocks = self._likeness.flaws[order], np.cumsum(~is_marked)
        is_apart = (blocks > 0) & (blocks < blocks[-1]) & ~np.isin(blocks, blocks[places])
        return int(np.count_nonzero(is_apart & (flaws == flaws[places[0]])))

    @staticmethod
    def _tile(sums: list[Sum]) -> bool:
        """Whether the sums follow one another from the top, as subtotals do and chance does not."""
        proper = [each for each in sums if each.terms > 1]
        return len(proper) > 2 and bool(covered(sums, sums[-1].place + 1).all())

    def _take_figures_of_groups(self) -> None:
        """Beside a subtotal may stand the number, mean or largest of its claims. A like row there is in doubt."""
        rows = np.flatnonzero(self._is_claim | self.found)
        is_plain = ~(self.found | self._likeness.stands_out)[rows]
        if not (self.found.any() and is_plain.any()):
            return
        # A group is a run of plain rows, with the other rows on the side where the totals stand.
        opens = np.diff(is_plain.astype(int), prepend=is_plain[0]) == (-1 if self.stand_above else 1)
        groups, values = np.cumsum(opens), self._values[rows]
        counts = np.bincount(groups, is_plain)
        largest = np.full(counts.size, -np.inf)
        np.maximum.at(largest, groups[is_plain], values[is_plain])
        figures = np.array([counts, np.bincount(groups, values * is_plain) / np.maximum(counts, 1), largest])
        odd = ~is_plain & ~self.found[rows] & (np.bincount(groups, self.found[rows]) > 0)[groups]
        holds = (np.abs(figures[:, groups[odd]] - values[odd]) <= rounding(values[odd]) + 1e-9).any(axis=0)
        if holds.size and holds.mean() > 0.5:
            self._take(rows[odd][holds])
        flaws = self._likeness.flaws
        self.doubtful[rows[odd]] |= np.isin(flaws[rows[odd]], flaws[self.found])

    def _weigh_the_rest(self) -> None:
        """Marked rows that add nothing up: totals that are out of date or cover rows that were filtered away."""
        plain = self._is_claim & ~self._is_marked
        marked, claims = np.flatnonzero(self._is_claim & self._is_marked), np.flatnonzero(plain)
        if not (marked.size and claims.size):
            return
        amounts = self._values[marked]
        # Each marked row is held against the run of claims that it would sum up.
        runs = np.cumsum(self._is_marked | self.found)
        own, size = runs[marked] - (not self.stand_above), runs[-1] + 1
        largest = np.full(size, -np.inf)
        np.maximum.at(largest, runs[claims], self._values[claims])
        towers, terms = amounts >= largest[own], np.bincount(runs[claims], minlength=size)[own]
        is_near = towers & (amounts >= 0.8 * np.bincount(runs[claims], self._values[claims], size)[own])
        flaws = self._likeness.flaws[marked]
        is_habit = np.bincount(flaws, is_near & (terms > 1))[flaws] > np.bincount(flaws)[flaws] / 2
        stands_out, identified = self._likeness.stands_out[marked], self._likeness.identified[marked]
        self.doubtful[marked[stands_out & is_near & is_habit]] = True

        highest = self._values[claims].max()
        uses = Counter(self._words.get(index) for index in marked.tolist())
        for place in np.flatnonzero(self._is_named[marked] & ~identified).tolist():
            index, word = marked[place], self._words[marked[place]]
            is_bare = is_only_total(word)
            closes = index > claims[-1] and uses[word] == 1 and amounts[place] > highest
            if is_never_a_claim(word) or (closes and is_bare) or (stands_out[place] and (towers[place] or is_bare)):
                self._take([index])
            else:
                self.doubtful[index] = True
