"""The intervals of many fits, with their differences taken in shared arrays.

It changes no figure beyond rounding. It only does early, and at once, what each fit's intervals would do when asked.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from quantail.distributions.built.base import Built
from quantail.errors import InvalidInputError
from quantail.fitting.curvature import peak_kind
from quantail.fitting.delta import Batch, expand
from quantail.fitting.estimate import Attempt, Estimate
from quantail.fitting.measures import Measure, tail_shape
from quantail.fitting.uncertainty import Intervals
from quantail.numerics.special import Floats, quiet

Key = TypeVar("Key", bound=Hashable)


def intervals_of_each(batch: Iterable[Attempt], confidence: float, method: str) -> list[Intervals | InvalidInputError]:
    return [Intervals(each, confidence, method) if isinstance(each, Estimate) else each for each in batch]


@quiet()
def share_work(found: Iterable[Intervals | InvalidInputError], levels: ArrayLike) -> None:
    """Prepare the intervals of each fit's parameters, and of its VaR and TVaR at these levels."""
    ordinary = (each for each in found if isinstance(each, Intervals) and _can_share(each))
    for alike in _grouped(ordinary, lambda each: (peak_kind(each.estimate.peaks[0]), each._parameters)).values():
        # One fit's fault must not cost the others. Left to itself, each does the rest alone.
        with suppress(InvalidInputError, ArithmeticError, np.linalg.LinAlgError):
            _share_among(alike, np.asarray(levels, float))


def _can_share(intervals: Intervals) -> bool:
    """Not a built model, whose coordinates belong to its own sample."""
    estimate = intervals.estimate
    return not isinstance(estimate.family, Built) and intervals._ordinary and bool(estimate.peaks[0].interior)


def _share_among(alike: Sequence[Intervals], levels: Floats) -> None:
    if len(alike) == 1:
        return
    for each, expansion in zip(alike, expand([each.estimate.peaks[0] for each in alike]), strict=True):
        each._expansion = expansion
    # A profile is a search of its own, beside which these differences cost nothing.
    if not (alike := [each for each in alike if each.available and each.method == "delta"]):
        return
    batch, parameters = _batch(alike), alike[0]._parameters
    batch.take_slopes(parameters, len(parameters.names))
    if any(each._could_lose_mean for each in alike):
        batch.take_slopes(tail_shape, 1)

    def asked(each: Intervals) -> tuple[Measure, int, bool]:
        amounts = each.risk_amounts(levels)
        return amounts.measure(each.estimate.as_observed, each.estimate.family), len(amounts), each._skewed

    for (measure, count, skewed), asking in _grouped(alike, asked).items():
        part = batch if len(asking) == len(alike) else _batch(asking)
        part.take_slopes(measure, count)
        if skewed:
            part.take_bends(measure, count)


def _batch(intervals: Sequence[Intervals]) -> Batch:
    return Batch([each._expansion for each in intervals])


def _grouped(intervals: Iterable[Intervals], key: Callable[[Intervals], Key]) -> dict[Key, list[Intervals]]:
    groups = defaultdict(list)
    for each in intervals:
        groups[key(each)].append(each)
    return groups
