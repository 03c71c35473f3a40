"""The moments and stop-loss premiums of what is paid under annual terms, from the graph of the total's tail."""

import math

import numpy as np

from quantail.aggregate.cumulants import TotalMoments
from quantail.aggregate.exact.total import THINNEST_TAIL, ExactTotal
from quantail.distributions.derived.layer import Terms
from quantail.numerics.special import Floats, Numeric


class AnnualLayer:
    """The graph runs from the attachment until the tail has thinned by `depth`.

    Beyond that, only a single huge claim takes the total further, so the tail of the claims takes over.
    """

    def __init__(self, total: ExactTotal, terms: Terms, depth: float) -> None:
        self._total, self._gain = total, terms.gain
        self._start, self._end = float(terms.loss_at(0.0)), float(terms.loss_at(terms.most))
        reached = float(total.probabilities(np.array([self._start]), THINNEST_TAIL).sf[0])
        self._far = self._start
        if reached:
            self._far = min(total.bounds.exceeded(math.log(max(reached * depth, THINNEST_TAIL))), self._end)
        self._amounts, self._survival, error = np.array([self._start] * 2), np.zeros(2), 0.0
        if self._far > self._start:
            self._amounts, self._survival, error = total.survival_curve(self._start, self._far)
        areas = np.diff(self._amounts) * (self._survival[1:] + self._survival[:-1]) / 2
        self._areas = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
        self.relative_error = error / (self._areas[0] or 1.0)

    def _far_moment(self, order: int, start: float) -> float:
        """E[(the part of the total between `start` and the limit)^order], for a start beyond the graph."""
        if not start < self._end:
            return 0.0
        mean = self._total.mean
        start, width = start - (mean if mean < start else 0.0), self._end - start
        return sum(line.counts.mean * line.law.layer_moment(start, width, order) for line in self._total.lines)

    def excess(self, x: Numeric) -> Floats:
        """The expected payment on the part of the total above each x."""
        x = np.clip(x, self._start, self._far)
        after = np.clip(np.searchsorted(self._amounts, x, side="right"), 1, self._amounts.size - 1)
        height = np.interp(x, self._amounts, self._survival)
        area: Floats = self._areas[after] + (self._amounts[after] - x) * (height + self._survival[after]) / 2
        return self._gain * (area + self._far_moment(1, self._far))

    def moments(self) -> TotalMoments:
        mean = np.float64(self.excess(self._start)) / self._gain
        unit = np.float64(self._far - self._start or mean or 1.0)
        edges = (self._amounts - self._start - mean) / unit
        offsets = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
        masses = -np.diff(self._survival, prepend=1.0, append=0.0)
        far = [self._far_moment(order, self._far) / unit**order for order in range(1, 5)]
        second, third, fourth = (
            masses @ offsets**order
            + sum(
                math.comb(order, j) * edges[-1] ** (order - j) * far[j - 1] for j in range(1, order + 1) if far[j - 1]
            )
            for order in (2, 3, 4)
        )
        second = math.inf if math.isnan(second) else second
        cumulants = (mean / unit, second, third, fourth - 3 * second**2, math.nan)
        return TotalMoments.of_cumulants(cumulants, float(self._gain * unit))
