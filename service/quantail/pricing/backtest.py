"""Whether the losses that came bear out a VaR, and a TVaR."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.checks import check_level, finite_array
from quantail.diagnostics.exceedance_tests import CoverageTest, conditional_coverage, independence, kupiec
from quantail.diagnostics.fit_tests import SIGNIFICANCE
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.families.binomial import Binomial
from quantail.distributions.risk import no_mean_notice, range_notices
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result
from quantail.pricing.checks import refuse_undefined

Zone = Literal["green", "yellow", "red"]

# The Basel traffic light turns at these values of the binomial cdf.
_YELLOW, _RED = 0.95, 0.9999
# The total excess that was seen may be an atom of its law, and then belongs in the p-value however it was rounded.
_SLACK = 1e-9


@dataclass(frozen=True)
class TvarTest:
    """One-sided: whether the losses went further beyond the VaR than the distribution allows."""

    forecast: Annotated[Figure, "The distribution's TVaR."]
    observed: Annotated[Figure, "Its VaR, plus the losses' mean of (loss - VaR)+ over 1 - level."]
    statistic: Annotated[Figure, "(observed - VaR) / (forecast - VaR), which is 1 on average if the law is true."]
    p_value: Annotated[float, "From the exact law of the total excess."]


@dataclass(frozen=True)
class Backtest(Result):
    level: float
    n: Annotated[int, "The number of periods."]
    exceedances: Annotated[int, "The number of losses above their VaR. One that equals it is not."]
    expected: float
    zone: Annotated[Zone, "The Basel traffic light."]
    cumulative_probability: Annotated[float, "Of at most this many exceedances, which decides the zone."]
    yellow_from: Annotated[int, "The fewest exceedances in the yellow zone."]
    red_from: int
    kupiec: Annotated[CoverageTest, "Whether the number of exceedances is right."]
    independence: Annotated[CoverageTest, "Christoffersen's: whether one depends on the period before."]
    conditional_coverage: Annotated[CoverageTest, "Both at once."]
    tvar: Annotated[TvarTest | None, "Where a distribution with a mean is given."]
    exceeded_at: Annotated[tuple[int, ...], "The positions of those losses, from 0."]
    warnings: tuple[Notice, ...]


@quiet()
def backtest(
    losses: ArrayLike, level: float, *, var: ArrayLike | None = None, distribution: Distribution | None = None
) -> Backtest:
    """Hold losses, in time order, against a `var` (one, or one for each loss) or against a `distribution`."""
    amounts, level = finite_array(losses, "losses"), check_level(level, "level")
    notices: list[Notice] = []
    if var is not None and distribution is None:
        hits, rate = amounts > _forecasts(var, amounts.size), 1 - level
    elif distribution is not None and var is None:
        if not math.isfinite(forecast := float(distribution.var(level))):
            raise InvalidInputError("distribution", "Its VaR is beyond floating point. Use less extreme parameters.")
        hits, (rate, notices) = amounts > forecast, _rate_under(distribution, forecast, level)
    else:
        raise InvalidInputError("var", "Send either the VaR that was forecast, or a `distribution`.")
    if not 0 < rate < 1:
        raise InvalidInputError("level", "At this level no loss can exceed the VaR, or every one does. Choose another.")
    n, count = hits.size, int(hits.sum())
    tvar, doubts = (None, []) if distribution is None else _tvar_test(distribution, amounts, level)
    tests = kupiec(hits, rate), independence(hits), conditional_coverage(hits, rate)
    below = special.bdtr(np.arange(n + 1), n, rate)
    # In a very short series the cdf reaches a zone with no exceedance at all, which is nothing to hold against a VaR.
    yellow, red = (max(int(np.searchsorted(below, edge)), 1) for edge in (_YELLOW, _RED))
    return Backtest(
        level,
        n,
        count,
        n * rate,
        "red" if count >= red else "yellow" if count >= yellow else "green",
        float(below[count]),
        yellow,
        red,
        *tests,
        tvar,
        tuple(np.flatnonzero(hits).tolist()),
        (*_verdict(count, n * rate, *tests, tvar), *notices, *doubts),
    )


def _forecasts(var: ArrayLike, n: int) -> Floats:
    amounts = finite_array(np.atleast_1d(var), "var")
    if np.ndim(var) and amounts.size != n:
        raise InvalidInputError("var", f"Send one amount, or one for each of the {n} losses, not {amounts.size}.")
    return amounts


def _rate_under(law: Distribution, var: float, level: float) -> tuple[float, list[Notice]]:
    """Where the VaR is an atom, less than 1 - level of the probability lies above it."""
    if law.continuous or math.isclose(rate := float(law.sf(var)), 1 - level, rel_tol=1e-9):
        return 1 - level, []
    found = f"The VaR is an atom of the distribution, and is exceeded with probability {rate:.6g}, not {1 - level:.6g}."
    return rate, [Notice("assumption", f"{found} The tests and the zone use that probability.")]


def _tvar_test(law: Distribution, losses: Floats, level: float) -> tuple[TvarTest | None, list[Notice]]:
    """The statistic rises with the sum of the n excesses over the VaR, whose law is a compound one like a year's."""
    if law.tail_index <= 1:
        return None, [no_mean_notice(law)]
    var, tvar = map(float, law.var_and_tvar(level))
    total = float(np.maximum(losses - var, 0).sum())
    if missing := range_notices([tvar if tvar > var else math.nan, total]):
        return None, list(missing)
    beyond = total / losses.size / (1 - level)
    # Terms cannot attach below zero.
    shift = max(-var, 0.0)
    try:
        periods = Binomial(trials=losses.size, probability=1)
        excesses = Computed(Compound(periods, law.shifted(shift), Terms(var + shift)))
        p_value = float(excesses.gross_cdf_and_sf(np.array([total * (1 - _SLACK)]))[1][0]) if total else 1.0
    except InvalidInputError as error:
        return None, [Notice("not_applicable", f"The TVaR of this distribution cannot be tested: {error.message}")]
    refuse_undefined(p_value, "distribution")
    doubts = [each for each in excesses.warnings if each.code == "approximation"]
    return TvarTest(tvar, var + beyond, beyond / (tvar - var), p_value), doubts


def _verdict(
    count: int, expected: float, rate: CoverageTest, order: CoverageTest, both: CoverageTest, tvar: TvarTest | None
) -> list[Notice]:
    findings = []
    if rate.p_value <= SIGNIFICANCE:
        side = "low" if count > expected else "high"
        findings.append(
            f"The VaR is too {side}: it was exceeded {count:,} times, where {figure(expected, 3)} are expected."
        )
    if order.p_value <= SIGNIFICANCE:
        findings.append("The exceedances are not independent. Check that the losses are in time order.")
    if both.p_value <= SIGNIFICANCE and not findings:
        findings.append("The number and the order of the exceedances, taken together, reject the VaR.")
    if tvar and tvar.p_value <= SIGNIFICANCE:
        findings.append(f"The TVaR is too low: the losses show {figure(tvar.observed)}, not {figure(tvar.forecast)}.")
    notices = [Notice("poor_fit", f"{each} Review the model.") for each in findings]
    if expected < 1:
        found = f"Only {figure(expected, 2)} exceedances are expected, so a wrong VaR can easily pass."
        notices.append(Notice("small_sample", f"{found} Send more periods, or test a lower level."))
    return notices
