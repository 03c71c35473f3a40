"""A histogram and a kernel density of sorted values, which keep their detail however long the tails are."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from quantail.figures import Figure
from quantail.numerics.special import Floats, normal_logpdf

_MOST_EVEN_BINS = 60
_MOST_WIDENING_BINS = 16
_CURVE_POINTS = 128
_CELLS_IN_BANDWIDTH = 16
_KERNEL_REACH = 6 * _CELLS_IN_BANDWIDTH


@dataclass(frozen=True)
class Histogram:
    """Bins (a, b], the first closed. They widen in the tails, so plot `density`, not `counts`."""

    edges: Annotated[tuple[float, ...], "Of bins (a, b], the first closed. They widen in the tails."]
    counts: tuple[int, ...]
    density: tuple[Figure, ...]


@dataclass(frozen=True)
class DensityCurve:
    bandwidth: Figure
    x: tuple[float, ...]
    density: tuple[Figure, ...]


def _spread(values: Floats) -> np.float64:
    """The interquartile range; where ties make that zero, that of a normal law with the same variance."""
    low, high = np.quantile(values, [0.25, 0.75])
    return np.float64(high - low or 1.34 * values.std())


def _body(values: Floats) -> tuple[Floats, Floats]:
    """The range of the values, cut at Tukey's outer fences."""
    low, high = np.quantile(values, [0.25, 0.75]) + np.array([-3, 3]) * _spread(values)
    return max(low, values[0]), min(high, values[-1])


def _widening(start: Floats, end: Floats, width: Floats) -> Floats:
    """Edges after `start` up to `end`, for bins that are each about twice as wide as the one before."""
    if start == end:
        return np.empty(0)
    doublings = np.log2(abs(end - start) + width) - np.log2(width)
    steps = np.linspace(-doublings, 0, int(np.clip(doublings, 1, _MOST_WIDENING_BINS)) + 1)[1:-1]
    return np.append(start + (end - start) * np.exp2(steps), end)


def histogram(values: Floats, unit: float = 1.0) -> Histogram:
    """Freedman and Diaconis's bins over the body, and widening ones beyond. `values` are multiples of `unit`."""
    low, high = _body(values)
    bins = math.ceil(min((high - low) * values.size ** (1 / 3) / (2 * _spread(values)), _MOST_EVEN_BINS))
    width = (high - low) / bins
    parts = _widening(low, values[0], width), np.linspace(low, high, bins + 1), _widening(high, values[-1], width)
    edges = np.unique(np.concatenate(parts))
    counts = np.diff(np.searchsorted(values, edges[1:], side="right"), prepend=0)
    density = counts / values.size / np.diff(edges) / unit
    return Histogram(tuple((edges * unit).tolist()), tuple(counts.tolist()), tuple(density.tolist()))


class KernelDensity:
    """A Gaussian kernel estimate with Silverman's bandwidth. With a `floor`, mass below it is reflected back."""

    def __init__(self, values: Floats, floor: float = -math.inf) -> None:
        self._values, self._floor = values, floor
        self._bandwidth = 0.9 * min(values.std(ddof=1), _spread(values) / 1.34) * values.size**-0.2
        # Only the occupied cells of a fine grid are kept, each as the mean of its values.
        cells = np.floor((values - np.median(values)) / self._bandwidth * _CELLS_IN_BANDWIDTH)
        starts = np.flatnonzero(np.diff(cells, prepend=np.nan))
        self._counts = np.diff(starts, append=values.size)
        self._centres = np.add.reduceat(values, starts) / self._counts

    def __call__(self, x: Floats) -> Floats:
        return self._unreflected(x) + (self._unreflected(2 * self._floor - x) if self._floor > -math.inf else 0)

    def _unreflected(self, x: Floats) -> Floats:
        near = np.add.outer(np.searchsorted(self._centres, x), np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1))
        kept = np.clip(near, 0, self._centres.size - 1)
        kernels = np.exp(normal_logpdf((x[:, None] - self._centres[kept]) / self._bandwidth))
        total: Floats = (kernels * self._counts[kept] * (near == kept)).sum(axis=1)
        return total / self._values.size / float(self._bandwidth)

    def _grid(self) -> Floats:
        """Even steps over the body, and ever longer ones out to both ends."""
        margin = 3 * self._bandwidth
        low, high = _body(self._values)
        parts = [np.linspace(low - margin, high + margin, _CURVE_POINTS)]
        for fence, end, side in ((low, self._values[0], -1), (high, self._values[-1], 1)):
            if fence != end:
                parts.append(fence + side * np.geomspace(margin, abs(end - fence) + margin, _CURVE_POINTS // 2)[1:])
        return np.unique(np.maximum(np.concatenate(parts), self._floor))

    def curve(self, unit: float = 1.0) -> DensityCurve:
        x = self._grid()
        x = x[np.isfinite(x * unit)]
        return DensityCurve(float(self._bandwidth * unit), tuple((x * unit).tolist()), tuple((self(x) / unit).tolist()))

    def mode(self) -> float:
        candidates = self._centres[np.argsort(self._counts)[-4 * _CURVE_POINTS :]]
        peak = candidates[self(candidates).argmax()]
        for reach in (self._bandwidth, self._bandwidth / 32):
            around = np.clip(peak + reach * np.linspace(-1, 1, 65), self._values[0], self._values[-1])
            peak = around[self(around).argmax()]
        return float(peak)
