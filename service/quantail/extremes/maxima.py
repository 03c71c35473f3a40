"""Block maxima: a GEV for the largest loss of each period, and its return levels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_count, check_options, finite_array, refuse_where
from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.fit_tests import SIGNIFICANCE
from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.diagnostics.summary import Fit
from quantail.distributions.risk import Interval, Risk, Uncertainty, range_notices
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.fitting.estimate import Estimate, estimate
from quantail.fitting.observations import Observations
from quantail.fitting.uncertainty import intervals
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.options import EstimationOptions, takes

TailType = Literal["frechet", "gumbel", "weibull"]

DEFAULT_PERIODS = (10.0, 50.0, 100.0, 200.0)
FEWEST_BLOCKS = 10
# A block with less than this share of the usual number of losses was probably not observed in full.
_THIN_BLOCK = 0.25


@dataclass(frozen=True)
class ReturnLevel:
    """The amount that a block's maximum exceeds once in `period` blocks, on average."""

    period: float
    value: Annotated[Figure, "A block's maximum exceeds it with probability 1 / period."]
    interval: Interval | None
    interval_method: str | None


@dataclass(frozen=True)
class GumbelTest:
    """The likelihood-ratio test of xi = 0."""

    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True)
class MaximaFit(Fit):
    type: Annotated[TailType, "`gumbel` unless xi = 0 is rejected at 5%; then `frechet` if xi is positive."]
    gumbel_test: GumbelTest
    return_levels: tuple[ReturnLevel, ...]
    maxima: Annotated[tuple[float, ...] | None, "In the order in which the blocks first appear."]
    n: Annotated[int | float, "The number of blocks."]
    risk: Annotated[tuple[Risk, ...], "Of a block's maximum."]


@takes(EstimationOptions)
@quiet()
def tail_maxima(
    losses: ArrayLike,
    *,
    block_size: int | None = None,
    blocks: Sequence[Hashable] | None = None,
    return_periods: ArrayLike = DEFAULT_PERIODS,
    map: Map = map,
    **estimation: Any,
) -> MaximaFit:
    """A GEV for the maxima of runs of `block_size` losses, of the losses with each label, or for the losses as sent."""
    options = check_options(EstimationOptions(**estimation))
    periods = finite_array(np.atleast_1d(return_periods), "return_periods")
    refuse_where(periods <= 1, "return_periods", "Must be a number of blocks above 1, such as 100.")
    maxima, notices = _maxima(finite_array(losses, "losses"), block_size, blocks)
    observations = Observations.of(maxima)
    found = estimate(observations, "gev", method=options.method)
    result = assess_fit(found, options, map=map)
    kind, test = _type(found if found.method == "mle" else estimate(observations, "gev"))

    values, errors = found.family.isf(1 / periods).tolist(), [Uncertainty()] * periods.size
    if options.diagnostics:
        errors = intervals(
            found, lambda law: law.isf(1 / periods), confidence=options.confidence, method=options.interval_method
        )
    rows = zip(periods.tolist(), values, errors, strict=True)
    return_levels = tuple(ReturnLevel(period, value, error.interval, error.method) for period, value, error in rows)
    notices += [notice for notice in result.warnings if notice.code != "extrapolation"]
    notices += [*_reach_notices(maxima.size, periods, options.levels), *range_notices(values)]
    if any(np.isinf(error.interval).any() for error in errors if error.interval):
        open_ended = "The data set no limit on one side of a return level, so that end of its interval is null."
        notices.append(Notice("small_sample", f"{open_ended} Send more blocks, or ask for a shorter period."))
    return MaximaFit(
        **vars(replace(result, warnings=tuple(dict.fromkeys(notices)))),
        type=kind,
        gumbel_test=test,
        return_levels=return_levels,
        maxima=None if block_size is None and blocks is None else tuple(maxima.tolist()),
    )


def _maxima(losses: Floats, size: int | None, labels: Sequence[Hashable] | None) -> tuple[Floats, list[Notice]]:
    if size is not None and labels is not None:
        raise InvalidInputError("blocks", "Does not go with a block_size. Send one or the other.")
    field, mend, maxima, notices = "losses", "Send more maxima", losses, []
    if size is not None:
        if not check_count(size, "block_size"):
            raise InvalidInputError("block_size", "Must be 1 or more.")
        count, left = divmod(losses.size, size)
        field, maxima = "block_size", losses[: count * size].reshape(count, -1).max(axis=1) if count else losses[:0]
        largest = losses.size // FEWEST_BLOCKS
        mend = f"Send a block_size of {largest} or less" if largest else "Send more losses"
        if left:
            found = f"The last block, with {left} of {size} losses up to {as_sent(losses[-left:].max())}, is left out."
            notices.append(Notice("approximation", f"{found} To use it, send a label for each loss in `blocks`."))
    elif labels is not None:
        field, mend = "blocks", "Use shorter blocks, such as quarters"
        maxima, notices = _by_label(losses, labels)
    if maxima.size < FEWEST_BLOCKS:
        found = f"A GEV fit needs at least {FEWEST_BLOCKS} blocks, and these {losses.size} losses give {maxima.size}."
        raise InvalidInputError(field, f"{found} {mend}, or fit the losses over a threshold.")
    return maxima, notices


def _by_label(losses: Floats, labels: Sequence[Hashable]) -> tuple[Floats, list[Notice]]:
    if len(labels) != losses.size:
        raise InvalidInputError("blocks", f"Send one for each of the {losses.size} losses, not {len(labels)}.")
    numbers: dict[Hashable, int] = {}
    block = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    maxima, counts = np.full(len(numbers), -np.inf), np.bincount(block)
    np.maximum.at(maxima, block, losses)
    usual = np.median(counts)
    if counts.min() >= _THIN_BLOCK * usual:
        return maxima, []
    label = str(list(numbers)[counts.argmin()])[:40]
    found = f"A usual block has {usual:g} losses, and block '{label}' only {counts.min()}."
    return maxima, [Notice("approximation", f"{found} If it is only part of a period, its maximum is low: remove it.")]


def _type(found: Estimate) -> tuple[TailType, GumbelTest]:
    statistic = max(2 * (found.loglik - estimate(found.observations, "gumbel").loglik), 0.0)
    test = GumbelTest(statistic, 1, chi_square_p_value(statistic, 1))
    return "gumbel" if test.p_value > SIGNIFICANCE else "frechet" if found.family.params["xi"] > 0 else "weibull", test


def _reach_notices(blocks: int, periods: Floats, levels: Sequence[float]) -> list[Notice]:
    if max(periods.max(), 1 / (1 - max(levels))) <= blocks * (1 + 1e-9):
        return []
    found = f"{blocks} blocks cannot check a return period above {blocks}, or a level above {1 - 1 / blocks:.6g}."
    return [Notice("extrapolation", f"{found} Read the intervals, and compare a fit over a threshold.")]
