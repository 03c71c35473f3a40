"""How a family tells the search where to look: unit-free coordinates, their edges, and starting points."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast, overload

import numpy as np

from quantail.numerics.special import Floats, Numeric, clipped

Params = Mapping[str, Floats]
# Makes a parameter from a quantity and the parameters before it.
Formula = Callable[[Floats, Params], Floats]

# What an end of an axis can be, besides the name of a limiting model.
SEAM = "seam"  # another space covers what lies beyond
ATTAINED = "attained"  # an ordinary member of the family, such as a Pareto that starts at the smallest loss


# Peaks this far below the best are kept: as rivals, and as starts for a profile likelihood.
PEAK_MARGIN = 4.0


def nearness(n: Numeric) -> Floats:
    """How close to an edge a fit of n losses goes: near enough to give up about 1e-4 of the log-likelihood."""
    return clipped(1e-4 / n, 1e-10, 1e-6)


def _same(quantity: Floats, _: Params) -> Floats:
    return quantity


def _reciprocal(quantity: Floats, _: Params) -> Floats:
    return 1 / quantity


@dataclass(frozen=True)
class Axis:
    """A unit-free quantity between `low` and `high`, from which `value`, times `unit`, makes one parameter.

    `value` also sees the parameters of the axes before it, so holding any parameter just removes its axis. The search
    moves along the log of the quantity or, given a `knee`, linearly up to about that size. A knee puts an edge such
    as 1 / df = 0 at a finite distance, where the search reaches it in one step.

    A `value` that is one function for every sample, with no figure of the sample in it, is called once for a batch.
    """

    name: str
    value: Formula = _same
    low: float = 1e-30
    high: float = 1e30
    knee: float = 0.0
    below: str = ""
    above: str = ""
    unit: float = 1.0
    # Undoes `value`. Only a family with an iterative solver needs it.
    inverse: Formula = _same

    def coordinate(self, quantity: Numeric) -> Floats:
        return np.arcsinh(quantity / self.knee) if self.knee else np.log(quantity)

    def quantity(self, coordinate: Floats) -> Floats:
        return self.knee * np.sinh(coordinate) if self.knee else np.exp(coordinate)


@dataclass(frozen=True)
class Space:
    """A region of a family, with starting points as rows of quantities."""

    axes: Sequence[Axis]
    starts: Floats | Sequence[Sequence[float]]
    # The model that the family tends to where the likelihood levels off and no axis names one.
    limit: str = ""
    # The first start is the maximum, in closed form.
    solved: bool = False
    # The likelihood has many peaks along the first axis, so each of its starting values is explored.
    scanned: bool = False
    # The density can close in on a single amount.
    may_spike: bool = False
    # The density is slow to compute, so the first climb takes rough differences and fewer trial steps.
    costly: bool = False
    # A climb is given up after this many of Newton's steps.
    most_steps: int = 100
    # Where an axis is no parameter, this makes the parameters from the axes' values. It is one function for a family.
    to_params: Callable[[Params], dict[str, Floats]] = dict

    def described(self, template: str) -> "Space":
        """The same space, with the names of its limiting models put into `template`."""

        def reword(text: str) -> str:
            return text if text in ("", SEAM, ATTAINED) else template.format(text)

        axes = [replace(axis, below=reword(axis.below), above=reword(axis.above)) for axis in self.axes]
        return replace(self, axes=axes, limit=reword(self.limit))


def scale_axis(name: str, unit: float) -> Axis:
    return Axis(name, unit=unit)


def location_axis(name: str, centre: float, spread: float) -> Axis:
    return Axis(name, lambda quantity, _: centre + spread * quantity, low=-1e12, high=1e12, knee=2.0)


def reciprocal_axis(name: str, sample: "SampleStatistics", limit: str, high: float = 1e3) -> Axis:
    """For a parameter such as df, whose infinite value is the simpler model `limit`."""
    return Axis(name, _reciprocal, low=sample.nearness, high=high, knee=0.2, below=limit, inverse=_reciprocal)


def pinned_axis(name: str, value: float, limit: str) -> Axis:
    """A parameter held so far out that the space is, for all purposes, the model `limit`."""
    return Axis(name, low=1.0, high=1.0, below=limit, above=limit, unit=value)


@dataclass(frozen=True)
class SampleStatistics:
    """What a family may know of a sample to lay out its search.

    `values` are distinct and sorted. For censored and grouped losses they are only stand-ins, and `complete` is false.
    """

    values: Floats
    weights: Floats
    # Every support must reach down to `smallest` and up to `largest`.
    smallest: float
    largest: float
    complete: bool = True
    # The lowest truncation point, and the highest upper one.
    seen_from: float = -math.inf
    seen_to: float = math.inf
    fixed: Mapping[str, float] = field(default_factory=dict)
    # There are groups and no exact losses, so no density can spike.
    grouped: bool = False
    # Gives the amounts that cut the sample into the bins of the coarse search.
    find_cuts: Callable[[], Iterable[float]] = tuple

    @property
    def truncated(self) -> bool:
        return self.seen_from > -math.inf

    @cached_property
    def n(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def nearness(self) -> float:
        return float(nearness(self.n))

    def average(self, values: Floats) -> float:
        return cast(float, values @ self._shares)

    @cached_property
    def _shares(self) -> Floats:
        return self.weights / self.n

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self._shares)

    @overload
    def quantile(self, levels: float) -> float: ...
    @overload
    def quantile(self, levels: Floats) -> Floats: ...
    def quantile(self, levels: Numeric) -> Numeric:
        return self.values[np.minimum(np.searchsorted(self._cumulative, levels), self.values.size - 1)]

    @cached_property
    def mean(self) -> float:
        return self.average(self.values)

    @cached_property
    def sd(self) -> float:
        """With divisor n. A single amount, which is fitted only with parameters held, lends its own size."""
        size = self.values[-1] - self.values[0]
        if not size:
            return abs(self.values[0]) or np.float64(1)
        return np.float64(size * math.sqrt(self.average(((self.values - self.mean) / size) ** 2)))

    @cached_property
    def skewness(self) -> float:
        z = (self.values - self.mean) / self.sd
        return self.average(z * z * z)

    @cached_property
    def median(self) -> float:
        return self.quantile(0.5)

    @cached_property
    def spread(self) -> float:
        """The interquartile range, or the standard deviation where ties make that zero."""
        return self.quantile(0.75) - self.quantile(0.25) or self.sd

    @cached_property
    def logs(self) -> "SampleStatistics":
        """The same sample on the log scale."""
        seen_from = math.log(self.seen_from) if self.truncated else -math.inf
        smallest, largest, seen_to = np.log([self.smallest, self.largest, self.seen_to])
        return SampleStatistics(
            np.log(self.values), self.weights, smallest, largest, self.complete, seen_from, seen_to, self.fixed
        )

    @cached_property
    def geometric_mean(self) -> float:
        return math.exp(self.logs.mean)

    @cached_property
    def l_moments(self) -> tuple[float, float, float]:
        """The first three unbiased sample L-moments."""
        # Each amount fills a run of ranks, over which the usual weights add up to differences of falling powers.
        ranks, n = np.concatenate([[0.0], np.cumsum(self.weights)]), self.n
        centred = self.values - self.mean
        first = centred @ np.diff(ranks * (ranks - 1)) / (2 * n * (n - 1))
        second = centred @ np.diff(ranks * (ranks - 1) * (ranks - 2)) / (3 * n * (n - 1) * (n - 2))
        return self.mean, 2 * first, 6 * (second - first)
