"""What a family must say of itself to be a part of a composite.

The decay at an amount is minus the slope of the log-density of log X there: a Pareto's alpha. Head and tail have the
same slope at the threshold when they have the same decay. A joint gives a family's decay, and the value of one
parameter, mostly the scale, that brings about a given decay.

Most families reach only some decays: a log-logistic those between -shape and shape. So the search chooses the decay
first, and a joint's axes then make only shapes that reach it. Their quantity is about the curvature of the log-density
at the threshold, in which the likelihood is nearly concave, and which is 0 for a power law.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from quantail.numerics.search_space import Axis, Formula, Params, SampleStatistics
from quantail.numerics.special import Floats, Numeric

# Besides its own parameters, a joint's formulas find these two in what they are given.
DECAY, THRESHOLD = "decay", "threshold"

_POWER_LAW = "a power law"
# A tail index far above the decay, and one close to it.
_INDEX_STARTS = (0.05, 0.7)


class Curvature(NamedTuple):
    """A shape that grows with the curvature at the threshold."""

    name: str
    value: Formula
    below: str = _POWER_LAW
    above: str = "a law with a corner"

    def axis(self, sample: SampleStatistics) -> Axis:
        unit = max(sample.logs.sd, 1) ** -2
        return Axis(self.name, self.value, sample.nearness * unit, 1e14, 0.05 * unit, self.below, self.above)

    def starts(self, curvature: Numeric) -> Sequence[Numeric]:
        return [curvature]


class Index(NamedTuple):
    """A shape that sets the index of a power tail. It falls from infinity to its least as the quantity goes to 1."""

    name: str
    value: Formula
    below: str
    above: str = _POWER_LAW

    def axis(self, sample: SampleStatistics) -> Axis:
        near = sample.nearness
        return Axis(self.name, self.value, near, 1 - near, 0.05 * min(sample.logs.sd, 1), self.below, self.above)

    def starts(self, curvature: Numeric) -> Sequence[Numeric]:
        return _INDEX_STARTS


@dataclass(frozen=True)
class InnerIndex:
    """An `Index` on the side that faces the threshold, whose quantity is the odds of that one's.

    The decay nears this index exponentially as the threshold leaves the body, so the search needs the log of their gap.
    """

    index: Index

    def axis(self, sample: SampleStatistics) -> Axis:
        return replace(self.index.axis(sample), value=self, high=1 / sample.nearness)

    def __call__(self, odds: Floats, given: Params) -> Floats:
        return self.index.value(odds / (1 + odds), given)

    def starts(self, curvature: Numeric) -> Sequence[Numeric]:
        return [start / (1 - start) for start in _INDEX_STARTS]


Shape: TypeAlias = Curvature | Index | InnerIndex


class Joint(ABC):
    # The parameter that follows from the decay.
    tied: str = "scale"
    shapes: Sequence[Shape] = ()
    # The parameters that the construction sets, and that a composite therefore lacks.
    anchored: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def decay(self, given: Params) -> Floats: ...

    @abstractmethod
    def tie(self, given: Params) -> Floats:
        """The tied parameter, or NaN if the others cannot reach the decay."""

    def anchors(self, threshold: Floats) -> dict[str, Floats]:
        return dict.fromkeys(self.anchored, threshold)

    def branches(self, held: Mapping[str, float]) -> "Sequence[Joint]":
        """The joints whose axes together cover the family."""
        return (self,)

    def decay_range(self, held: Mapping[str, float]) -> tuple[float, float]:
        """The decays that some member with these parameters reaches."""
        return -math.inf, math.inf

    def axes(self, sample: SampleStatistics) -> list[Axis]:
        return [shape.axis(sample) for shape in self.shapes]

    def starts(self, sample: SampleStatistics, curvature: Numeric) -> list[Sequence[Numeric]]:
        """Rows of quantities, one for each of `axes`."""
        return list(product(*(shape.starts(curvature) for shape in self.shapes)))


def above(first: Numeric, second: Numeric, gaps: Floats) -> Floats:
    """The number above both bounds whose two gaps from them multiply to `gaps`. It is smooth where they cross."""
    half = np.abs(first - second) / 2
    return np.maximum(first, second) + gaps / (np.sqrt(half * half + gaps) + half)


def index_above(bound: Numeric, quantity: Floats) -> Floats:
    return above(0.0, bound, (1 - quantity) / quantity**2)
