"""Where the table ends, and which of its rows are claims. What follows the claims is a footer."""

from collections.abc import Mapping

import numpy as np

from quantail.files.cells import Row
from quantail.files.shapes import Shapes
from quantail.files.sums import last_digits, rounding
from quantail.files.totals import ENOUGH_AMOUNTS, RARE, Indices, Totals
from quantail.files.words import names_a_statistic
from quantail.numerics.special import Floats, Mask, quiet

LONGEST_FOOTER = 20
_FEWEST_CLAIMS = 3  # Fewer do not show what a claim looks like.


class Claims:
    """Sorts the rows that have an amount. NaN marks those that have none.

    `opens` marks the rows that follow a gap, such as a blank row, and `last_rows` has the cells of the last ones.
    """

    @quiet()
    def __init__(self, values: Floats, opens: Mask, shapes: Shapes, last_rows: Mapping[int, Row]) -> None:
        self._values, self._opens, self._shapes = values, opens, shapes
        # The last rows that name a statistic, and whether the word can mean nothing else.
        self._called = {
            index: any(names_a_statistic(cell, surely=True) for cell in names)
            for index, row in last_rows.items()
            if (names := [cell for cell in row if names_a_statistic(cell)])
        }
        self._is_claim = ~np.isnan(values)
        self.totals, self.footer, self.maybe_footer = (np.zeros_like(opens) for _ in range(3))
        self._cut_figures(whole_block=False)
        totals = Totals(values, self._is_claim, opens, shapes)
        self.totals |= totals.found
        self._is_claim &= ~totals.found
        self._cut_figures(whole_block=True)  # A mean is that of the claims only once the subtotals are gone.
        self._cut_summary()
        self._cut_what_stands_apart()
        self._doubt_the_end(totals.stand_above)
        self.maybe_totals = totals.doubtful & self._is_claim
        self.maybe_footer &= self._is_claim & ~self.maybe_totals
        self.strays = self._strays() & ~self.maybe_totals & ~self.maybe_footer

    def _cut(self, rows: Indices, figures: Mask) -> None:
        self.totals[rows[figures]], self.footer[rows[~figures]], self._is_claim[rows] = True, True, False

    def _follows_a_break(self, rows: Indices) -> Mask:
        """Whether a gap or a total lies between each of these rows and the one before."""
        return np.diff(np.cumsum(self._opens | self.totals)[rows], prepend=np.inf) > 0

    def _cut_figures(self, *, whole_block: bool) -> None:
        """Last rows that hold figures of those above them, such as their sum, mean and number.

        With `whole_block`, odd rows beside those go too. That must wait until no subtotal can be among them.
        """
        rows = np.flatnonzero(self._is_claim)
        amounts, breaks = self._values[rows], self._follows_a_break(rows)
        first = max(2, rows.size - LONGEST_FOOTER, rows.size // 4)
        likeness = self._shapes.against(self._is_claim & (np.cumsum(self._is_claim) <= max(first, _FEWEST_CLAIMS)))
        running = np.cumsum(amounts)
        for end in range(first, rows.size):
            block, claims = rows[end:], amounts[:end]
            if likeness.identified[block].any() and end >= _FEWEST_CLAIMS:
                continue
            called = np.array([index in self._called for index in block.tolist()])
            is_sum = _holds(amounts[end:], running[end - 1])
            is_mean = _holds(amounts[end:], running[end - 1] / end) & (amounts[end:] != amounts[end - 1])
            after_a_total = self.totals[rows[end - 1] : rows[end]].any()
            # A lone sum is for `Totals` to weigh.
            if not (called.any() or after_a_total or is_mean.any() or (is_sum.any() and block.size > 1)):
                continue
            figures = is_sum | is_mean | _holds(amounts[end:], *_lesser_figures(claims))
            is_varied = np.unique(claims[-1000:]).size >= ENOUGH_AMOUNTS
            is_precise = is_varied & (rounding(amounts[end:]) < 1e-4 * np.abs(amounts[end:]))
            named = np.array([index in self._shapes.words for index in block.tolist()])
            telling = (figures & called) | ((is_sum | is_mean) & (likeness.stands_out[block] | is_precise | named))
            is_apart = breaks[end] and not breaks[:end].any() and end > block.size
            agree = block.size > 1 and is_mean.any() and (is_sum.any() or is_apart)
            if figures.all() and (telling.any() or after_a_total or agree):
                return self._cut(block, figures)
            if (is_apart or (whole_block and likeness.stands_out[block].all())) and (
                telling.any() or np.count_nonzero(called) > 1
            ):
                return self._cut(block, figures)
        return None

    def _cut_summary(self) -> None:
        """Fewer rows, set apart at either end, that add up to as much as all the others: totals by line, say."""
        rows = np.flatnonzero(self._is_claim)
        if rows.size <= _FEWEST_CLAIMS:
            return None
        running, likeness = np.cumsum(self._values[rows]), self._shapes.against(self._is_claim, 0.5)
        is_cut, turns = self._follows_a_break(rows)[1:], np.diff(likeness.stands_out[rows])
        if np.count_nonzero(turns) == 1:
            is_cut |= turns
        if np.count_nonzero(is_cut) * last_digits(running[-1:] / 2)[0] > RARE * abs(running[-1]) / 2:
            return None  # Round amounts may part into equal halves by chance.
        for end in 1 + np.flatnonzero(is_cut & np.isclose(2 * running[:-1], running[-1], rtol=1e-6, atol=0)):
            block, claims = sorted((rows[:end], rows[end:]), key=len)
            is_varied = np.unique(self._values[claims]).size >= _FEWEST_CLAIMS
            if 1 < block.size < claims.size and is_varied and not likeness.identified[block].all():
                return self._cut(block, np.ones(block.size, dtype=bool))
        return None

    def _cut_what_stands_apart(self) -> None:
        """Last rows that are unlike the claims, if a break parts them from those."""
        rows = np.flatnonzero(self._is_claim)
        odd = self._shapes.against(self._is_claim, 0.5).stands_out[rows]
        if odd.all() or not odd[-1]:
            return
        end = np.flatnonzero(~odd)[-1] + 1
        above = self._is_claim.copy()
        above[rows[end:]] = False
        if end < 2 or not self._shapes.against(above).stands_out[rows[end:]].all():
            return
        starts = end + np.flatnonzero(self._follows_a_break(rows)[end:])
        if starts.size and (end >= _FEWEST_CLAIMS or self.totals.any()):
            self._cut(rows[starts[0] :], ~odd[starts[0] :])
        self.maybe_footer[rows[end:]] = end >= _FEWEST_CLAIMS

    def _strays(self) -> Mask:
        """Rows anywhere in the table that are unlike the claims, as a page's number or a section's year is."""
        if np.count_nonzero(self._is_claim) <= _FEWEST_CLAIMS:
            return np.zeros_like(self._is_claim)
        likeness = self._shapes.against(self._is_claim, 0.75)
        # A claim may lack one thing. To lack several, or to have words for its number, is another matter.
        return self._is_claim & likeness.stands_out & ((np.bitwise_count(likeness.flaws) > 1) | likeness.has_words)

    def _doubt_the_end(self, totals_stand_above: bool) -> None:
        rows = np.flatnonzero(self._is_claim)
        if not rows.size:
            return
        totals = np.flatnonzero(self.totals)
        if totals.size and totals[-1] > rows[0] and not totals_stand_above:
            self.maybe_footer[totals[-1] :] = True
        identified = self._shapes.against(self._is_claim).identified
        for index in rows[-LONGEST_FOOTER:].tolist():
            self.maybe_footer[index] |= not identified[index] and self._called.get(index, False)
        # The only gap in a long table, just before its end.
        breaks = np.flatnonzero(self._follows_a_break(rows))
        if breaks.size == 1 and rows.size - breaks[0] <= min(LONGEST_FOOTER, breaks[0] / 2) and not totals_stand_above:
            self.maybe_footer[rows[breaks[0] :]] |= ~identified[rows[breaks[0] :]]


def _holds(stated: Floats, *figures: float) -> Mask:
    """Whether each stated amount is one of the figures, as rounded."""
    slack = rounding(stated) + 1e-9 * np.abs(stated)
    holds: Mask = (np.abs(stated[:, None] - np.array(figures)) <= slack[:, None]).any(axis=1) & (stated != 0)
    return holds


def _lesser_figures(claims: Floats) -> list[float]:
    """Those that a claim may well equal, or that are seldom given alone."""
    spreads = [float(np.std(claims, ddof=ddof)) for ddof in (0, 1)]
    derived = [figure for spread in spreads for figure in (spread**2, spread / claims.mean())]
    return [claims.size, *np.quantile(claims, [0, 0.5, 1]).tolist(), *spreads, *derived]
