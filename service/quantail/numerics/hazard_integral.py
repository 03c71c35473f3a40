"""The integrals of a share times a density, below and above any point, with the digits of both tails.

Whatever the law, its log cumulative hazard t has the density exp(t - e^t). So one set of Gauss-Legendre panels serves
them all, cut further where the share changes fast. The panels are summed once, and a point costs a part of one more.
Beyond the panels the density is an exponential, in t below and in e^t above, which suits Gauss-Laguerre's rule.
"""

from collections.abc import Callable

import numpy as np

from quantail.numerics.special import Floats

# Over each of these the density changes by no more than ten nodes follow, to about 1e-12.
_EDGES = np.append([-28, -21, -15, -10, -6, -3.5, -1.7, -0.4], np.log([2, 4.5, 9, 15, 22, 29, 36]))
_LEGENDRE = np.column_stack(np.polynomial.legendre.leggauss(10)).tolist()
_LAGUERRE = np.column_stack(np.polynomial.laguerre.laggauss(10)).tolist()


class HazardIntegral:
    def __init__(self, share: Callable[[Floats], Floats], cuts: Floats) -> None:
        """`share` is a function of t. `cuts` has a row for each cut, and then the shape of the share's parameters."""
        self._share = share
        standard = np.add.outer(_EDGES, np.zeros(cuts.shape[1:]))
        self._edges = edges = np.sort(np.concatenate([standard, np.clip(cuts, _EDGES[0], _EDGES[-1])]), axis=0)
        first, last = np.exp(self._log_far_below(edges[:1])), np.exp(self._log_far_above(edges[-1:]))
        panels = self._between(edges[:-1], edges[1:])
        self._below = np.cumsum(np.concatenate([first, panels]), axis=0)
        self._above = np.cumsum(np.concatenate([panels, last])[::-1], axis=0)[::-1]
        self.log_total: Floats = np.log(self._above[0] + first[0])

    def _between(self, lower: Floats, upper: Floats) -> Floats:
        middle, half, total = (lower + upper) / 2, (upper - lower) / 2, 0.0
        for node, weight in _LEGENDRE:
            t = middle + half * node
            total += weight * np.exp(t - np.exp(t)) * self._share(t)
        return half * total

    def _log_far_below(self, t: Floats) -> Floats:
        logs: Floats = t + np.log(sum(weight * self._share(t - node) for node, weight in _LAGUERRE))
        return logs

    def _log_far_above(self, t: Floats) -> Floats:
        hazard = np.exp(t)
        mean_share = sum(weight * self._share(np.log(hazard + node)) for node, weight in _LAGUERRE)
        logs: Floats = np.log(mean_share) - hazard
        return logs

    def _panel(self, t: Floats, sums: Floats, side: int) -> tuple[Floats, Floats]:
        """The edge below each t (side 0) or above it (side 1), and the sum there."""
        shape = (-1, *[1] * (t.ndim + 1 - sums.ndim), *sums.shape[1:])
        edges, sums = self._edges.reshape(shape), sums.reshape(shape)
        index = (edges[1:-1] <= t).sum(axis=0)[None] + side
        return np.take_along_axis(edges, index, axis=0)[0], np.take_along_axis(sums, index, axis=0)[0]

    def log_below(self, t: Floats) -> Floats:
        t = t + np.zeros(self._edges.shape[1:])
        edge, below = self._panel(t, self._below, 0)
        inside = np.log(below + self._between(edge, np.minimum(t, _EDGES[-1])))
        return np.where(far, self._log_far_below(t), inside) if np.any(far := t < _EDGES[0]) else inside

    def log_above(self, t: Floats) -> Floats:
        t = t + np.zeros(self._edges.shape[1:])
        edge, above = self._panel(t, self._above, 1)
        inside = np.log(above + self._between(np.maximum(t, _EDGES[0]), edge))
        return np.where(far, self._log_far_above(t), inside) if np.any(far := t > _EDGES[-1]) else inside
