"""Block maxima: a GEV for the largest loss of each period, and its return levels."""

import re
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
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.risk import Interval, Risk, Uncertainty, range_notices
from quantail.errors import InvalidInputError
from quantail.extremes.exceedance import Exceedance
from quantail.figures import Figure
from quantail.fitting.estimate import Estimate, estimate
from quantail.fitting.measures import Amounts
from quantail.fitting.observations import Observations
from quantail.fitting.uncertainty import Intervals
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.options import EstimationOptions, takes

TailType = Literal["frechet", "gumbel", "weibull"]

DEFAULT_PERIODS = (10.0, 50.0, 100.0, 200.0)
FEWEST_BLOCKS = 10
# A block with less than this share of the usual number of losses was probably not observed in full.
_THIN_BLOCK = 0.25
# The level 1 - 1 / period keeps its digits up to here.
_LONGEST_PERIOD = 1e9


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
    n: Annotated[int | float, "The number of blocks with a loss."]
    risk: Annotated[tuple[Risk, ...], "Of a block's maximum."]


@takes(EstimationOptions)
@quiet()
def tail_maxima(
    losses: ArrayLike,
    *,
    block_size: int | None = None,
    blocks: Sequence[Hashable] | None = None,
    total_blocks: int | None = None,
    return_periods: ArrayLike = DEFAULT_PERIODS,
    map: Map = map,
    **estimation: Any,
) -> MaximaFit:
    """A GEV for the maxima of runs of `block_size` losses, of the losses with each label, or for the losses as sent.

    `total_blocks` counts the blocks with no loss too. The risk and the return levels are then those of any block.
    """
    options = check_options(EstimationOptions(**estimation))
    periods = finite_array(np.atleast_1d(return_periods), "return_periods")
    refuse_where(periods <= 1, "return_periods", "Must be a number of blocks above 1, such as 100.")
    maxima, notices = _maxima(finite_array(losses, "losses"), block_size, blocks)
    observations = Observations.of(maxima)
    found = estimate(observations, "gev", method=options.method)
    kind, test = _type(found if found.method == "mle" else estimate(observations, "gev"))
    if total_blocks is None and blocks is not None:
        notices += _gap_notices(blocks)
    if total_blocks is not None and _check_total(total_blocks, maxima) > maxima.size:
        result, return_levels = _of_any_block(found, maxima, total_blocks, periods, options, map)
    else:
        result, return_levels = assess_fit(found, options, map=map), _return_levels(found, periods, options)
    notices += [notice for notice in result.warnings if notice.code != "extrapolation"]
    notices += [*_reach_notices(total_blocks or maxima.size, periods, options.levels)]
    notices += range_notices(level.value for level in return_levels)
    if any(row.var_interval for row in result.risk) and not all(level.interval for level in return_levels):
        missing = "The interval of a return level could not be computed, and is null."
        notices.append(Notice("not_converged", f"{missing} Try another interval_method, or a shorter period."))
    if any(np.isinf(level.interval).any() for level in return_levels if level.interval):
        open_ended = "The data set no limit on one side of a return level, so that end of its interval is null."
        notices.append(Notice("small_sample", f"{open_ended} Send more blocks, or ask for a shorter period."))
    return MaximaFit(
        **vars(replace(result, warnings=tuple(dict.fromkeys(notices)))),
        type=kind,
        gumbel_test=test,
        return_levels=return_levels,
        maxima=None if block_size is None and blocks is None else tuple(maxima.tolist()),
    )


def _return_levels(found: Estimate, periods: Floats, options: EstimationOptions) -> tuple[ReturnLevel, ...]:
    values, errors = found.family.isf(1 / periods).tolist(), [Uncertainty()] * periods.size
    if options.diagnostics:
        intervals = Intervals(found, options.confidence, options.interval_method)
        errors = intervals.of_amounts(Amounts.exceeded_with(1 / periods))
    rows = zip(periods.tolist(), values, errors, strict=True)
    return tuple(ReturnLevel(period, value, error.interval, error.method) for period, value, error in rows)


def _of_any_block(
    found: Estimate, maxima: Floats, total: int, periods: Floats, options: EstimationOptions, map: Map
) -> tuple[Fit, tuple[ReturnLevel, ...]]:
    """A block with no loss has a maximum of 0, so the others are exceedances of 0, whose rate is uncertain too."""
    refuse_where(periods > _LONGEST_PERIOD, "return_periods", f"With total_blocks, at most {_LONGEST_PERIOD:g}.")
    every_block = Empirical(np.append(maxima, np.zeros(total - maxima.size)))
    exceedance = Exceedance(every_block, found.family, 0.0, maxima.size, options.confidence)
    fit = exceedance.assess(found, replace(options, levels=(*options.levels, *(1 - 1 / periods).tolist())), map)
    asked, notices = len(options.levels), list(fit.warnings)
    if any(row.var == 0 for row in fit.risk):
        empty = f"{total - maxima.size:,} of the {total:,} blocks have no loss, so low levels and short periods give 0."
        notices.append(Notice("approximation", f"{empty} A TVaR there has no interval."))
    rows = zip(periods.tolist(), fit.risk[asked:], strict=True)
    return_levels = tuple(ReturnLevel(period, row.var, row.var_interval, row.interval_method) for period, row in rows)
    return replace(fit, risk=fit.risk[:asked], warnings=tuple(notices)), return_levels


def _check_total(total: int, maxima: Floats) -> int:
    if check_count(total, "total_blocks") < maxima.size:
        raise InvalidInputError("total_blocks", f"Must be at least {maxima.size}, the number of blocks with a loss.")
    if total > maxima.size and maxima.min() <= 0:
        found = "Counts a block with no loss as 0, so the maxima must be positive."
        raise InvalidInputError("total_blocks", f"{found} Remove the blocks whose maximum is not.")
    return total


def _gap_notices(labels: Sequence[Hashable]) -> list[Notice]:
    """Labels that read as years, some of which are missing."""
    texts = {str(label).strip().removesuffix(".0") for label in set(labels)}
    if not all(re.fullmatch(r"(1[6-9]|2[01])\d\d", text) for text in texts):
        return []
    first, last = int(min(texts)), int(max(texts))
    if (span := last - first + 1) == len(texts):
        return []
    found = f"{span - len(texts)} of the years from {first} to {last} have no loss, so a return period counts only"
    advice = f"If they were observed, send `total_blocks`: {span}, or more if the record is longer."
    return [Notice("assumption", f"{found} the years that have one, and its level is too high. {advice}")]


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
