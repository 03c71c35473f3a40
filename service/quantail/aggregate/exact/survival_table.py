"""A continuous survival function as piecewise quartics, so that any lattice can be laid over it cheaply and exactly."""

from collections.abc import Callable, Iterable

import numpy as np

from quantail.numerics.special import Floats, Indices

SMALLEST, LARGEST = 2.0**-1000, 2.0**1000

_COARSE_GRID = np.concatenate([[0.0], 2.0 ** np.arange(-1000, 1001, 8)])
_NEGLIGIBLE = 1e-45
_TOLERANCE = 1e-5
_NARROWEST = 1e-9
_MOST_PANELS = 40_000
_LOBATTO = np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
_TO_POWERS = np.linalg.inv(np.vander(_LOBATTO, increasing=True))
# The two highest Legendre coefficients tell how well a panel is resolved. The cubic one may be larger.
_TO_ROUGHNESS = np.linalg.inv(np.polynomial.legendre.legvander(_LOBATTO, 4))[3:] * [[0.02], [1.0]]


def table_error(total: Floats, cap: float) -> Floats:
    """What the table may cost a quantile: by misplacing one large claim, and through the mean of all the others."""
    return 5e-8 * np.minimum(total, cap) + 1e-9 * total


def cell_sums(cell: Indices, values: Floats, cells: int) -> Floats:
    return np.bincount(cell, values, cells).astype(float, copy=False)


class SurvivalTable:
    """P(Y > y) on panels between `edges`, as polynomials in a position that runs from -1 to 1 in each."""

    def __init__(self, survival: Callable[[Floats], Floats], knots: Iterable[float], noise: float) -> None:
        """`survival` may start below 1, and has a rounding error of `noise` besides its relative one."""
        edges = _initial_edges(survival, knots)
        lefts, rights, values = _resolve(survival, edges[:-1], edges[1:], noise)
        self.edges = np.append(lefts, rights[-1])
        self.heights = np.minimum.accumulate(np.append(values[0], values[-1, -1]))
        # Differences from the first value keep a flat stretch exactly flat.
        self._powers = _TO_POWERS @ (values - values[0])
        self._powers[0] += values[0]
        self.mass = float(self.heights[0])

    def exceeded(self, tail: float) -> float:
        """An amount that is exceeded with at most this probability, or else the end of the table."""
        return float(self.edges[min(int(np.searchsorted(-self.heights, -tail)), self.edges.size - 1)])

    def peak(self) -> tuple[float, float]:
        """Where the density of log Y is highest, and its height there."""
        middles = self.edges[1:] / 2 + self.edges[:-1] / 2
        heights = (-np.diff(self.heights) * (middles / np.diff(self.edges)))[1:] / self.mass
        return float(middles[1 + heights.argmax()]), float(heights.max())

    def blocks(self, panels: int) -> tuple[Floats, Floats, Floats]:
        """The ends of runs of so many panels, and the average of the function over each run."""
        firsts = np.arange(0, self.edges.size - 1, panels)
        lefts, rights = self.edges[firsts], np.append(self.edges[firsts[1:]], self.edges[-1])
        shares = np.diff(self.edges) / np.repeat(rights - lefts, panels)[: self.edges.size - 1]
        averages = self._powers[0] + self._powers[2] / 3 + self._powers[4] / 5
        return lefts, rights, np.maximum(np.add.reduceat(shares * averages, firsts), 0)

    def areas_beyond(self, x: Floats) -> Floats:
        """The integral of the function from each x to the end of the table."""
        widths = np.diff(self.edges)
        whole = widths * (self._powers[0] + self._powers[2] / 3 + self._powers[4] / 5)
        later = np.append(np.cumsum(whole[:0:-1])[::-1], 0.0)
        x = np.clip(x, 0, self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], x, side="right")
        rest = self.edges[panel + 1] - x
        areas: Floats = later[panel] + rest * self._averages(panel, 1 - rest / widths[panel], rest / widths[panel])[0]
        return areas

    def cell_integrals(self, step: float, cells: int) -> tuple[Floats, Floats]:
        """The integrals of S and of (1 - 2t) S over each cell of a lattice, where t runs from 0 to 1 in the cell."""
        lowest = max(int(np.searchsorted(self.edges, step * 1e-200)), 1)
        edges = self.edges[lowest - 1 : np.searchsorted(self.edges, step * cells) + 1] / step
        end = min(edges[-1], cells)
        cuts = np.concatenate([edges[1:-1], np.arange(np.ceil(end)), [end]])
        cuts.sort(kind="stable")
        starts, widths = cuts[:-1], np.diff(cuts)
        middles = starts + widths / 2
        panel = np.searchsorted(edges[1:-1], starts, side="right")
        lefts, spans = edges[panel], np.diff(edges)[panel] if edges.size > 1 else 1.0
        panel = np.minimum(panel + (lowest - 1), self.edges.size - 2)
        average, slope = self._averages(panel, 2 * (middles - lefts) / spans - 1, widths / spans)
        cell = starts.astype(np.intp)
        spread = widths * ((1 - 2 * (middles - cell)) * average - widths * slope)
        return cell_sums(cell, widths * average, cells)[:cells], cell_sums(cell, spread, cells)[:cells]

    def _averages(self, panel: Indices, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The averages of S and of v S over positions centre + radius v, for v from -1 to 1."""
        c0, c1, c2, c3, c4 = self._powers.take(panel, axis=1)
        square = radius * radius
        top = c4 * centre
        value = c0 + centre * (c1 + centre * (c2 + centre * (c3 + top)))
        first = c1 + centre * (2 * c2 + centre * (3 * c3 + 4 * top))
        second = c2 / 3 + centre * (c3 + 2 * top)
        return value + square * (second + square * c4 / 5), radius * (first / 3 + square * (c3 + 4 * top) / 5)


def _initial_edges(survival: Callable[[Floats], Floats], knots: Iterable[float]) -> Floats:
    """The first panels: from 0 to where the function starts to fall, then in even ratios until it is negligible."""
    heights = survival(_COARSE_GRID)
    start = min(max(int(np.argmax(np.append(heights < heights[0] * (1 - 4e-16), True))) - 1, 1), _COARSE_GRID.size - 2)
    end = max(int(np.argmax(np.append(heights[:-1] <= _NEGLIGIBLE * heights[0], True))), start + 1)
    geometric = np.exp2(np.arange(2 * np.log2(_COARSE_GRID[start]), 2 * np.log2(_COARSE_GRID[end]) + 1) / 2)
    return np.unique(np.concatenate([[0.0], geometric, [knot for knot in knots if 0 < knot < geometric[-1]]]))


def _resolve(
    survival: Callable[[Floats], Floats], lefts: Floats, rights: Floats, noise: float
) -> tuple[Floats, Floats, Floats]:
    """Split panels until a quartic follows each. Returns their ends in order, and the values at their nodes."""
    finished, count = [], lefts.size
    shares = (_LOBATTO[:, None] + 1) / 2
    while lefts.size:
        values = survival(lefts * (1 - shares) + rights * shares)
        allowed = _TOLERANCE * np.abs(values[0] - values[-1]) + 2e-15 * values[0] + noise + _NEGLIGIBLE
        excess = np.abs(_TO_ROUGHNESS @ (values - values[0])).max(axis=0) / allowed
        parts = np.clip(np.ceil(1.15 * np.cbrt(excess)), 2, 12).astype(int)
        rough = excess > 1
        split = rough & (lefts > 0) & (rights - lefts > _NARROWEST * rights)
        count += parts[split].sum()
        if count > _MOST_PANELS:  # The panels are so narrow by now that straight lines follow the function.
            split[:] = False
        if (straight := rough & ~split).any():
            values[:, straight] = values[0, straight] * (1 - shares) + values[-1, straight] * shares
        finished.append((lefts[~split], rights[~split], values[:, ~split]))
        parts = parts[split]
        parent = np.repeat(np.flatnonzero(split), parts)
        rank, of = np.arange(parent.size) - np.repeat(np.cumsum(parts) - parts, parts), np.repeat(parts, parts)
        starts, ends = lefts[parent], rights[parent]
        lefts, rights = (starts * (1 - share) + ends * share for share in (rank / of, (rank + 1) / of))
    lefts, rights, values = (np.concatenate(column, axis=-1) for column in zip(*finished, strict=True))
    order = np.argsort(lefts)
    return lefts[order], rights[order], values[:, order]
