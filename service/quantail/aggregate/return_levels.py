"""What is exceeded once in so many years: by the year's total, and by its largest loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.compound import Compound
from quantail.aggregate.outcome import TotalRisk
from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.families.poisson import Poisson
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.numerics.roots import first_crossing
from quantail.numerics.special import Floats, Indices

# The total is found at the level 1 - 1 / period, which beyond this has lost the digits that 1e-5 needs.
LONGEST_PERIOD = 1e9
_HIGHEST_RATE = 1e10
# A period that rounding puts this little beyond a jump of the largest loss's cdf still belongs to the jump.
_SLACK = 1e-13


@dataclass(frozen=True)
class AnnualReturnLevel:
    """The amounts that a year exceeds with probability 1 / period."""

    period: float
    aggregate: Annotated[Figure, "Of the year's total, after all terms (AEP)."]
    occurrence: Annotated[Figure, "Of the year's largest loss, after `per_claim` and before `annual` (OEP). Exact."]
    aggregate_error: Annotated[Figure, "As `var_error` is."]


def period_array(periods: ArrayLike) -> Floats:
    years = finite_array(np.atleast_1d(periods), "return_periods")
    refuse_where(years <= 1, "return_periods", "Must be a number of years above 1, such as 200 for the level 0.995.")
    refuse_where(years > LONGEST_PERIOD, "return_periods", f"Must be at most {LONGEST_PERIOD:,.0f} years.")
    return years


def return_levels(model: Compound, periods: Floats, risk: Sequence[TotalRisk]) -> tuple[AnnualReturnLevel, ...]:
    """`risk` is that of the total, at the level of each period."""
    rows = zip(periods.tolist(), risk, _largest_losses(model, periods).tolist(), strict=True)
    return tuple(AnnualReturnLevel(period, row.var, largest, row.var_error) for period, row, largest in rows)


def _largest_losses(model: Compound, periods: Floats) -> Floats:
    """No claim exceeds x with probability E[(1 - S(x))^N]. So solve that for S, and take the claim's quantile there."""
    counts, log_levels = model.counts, np.log1p(-1 / periods) * (1 + _SLACK)

    def gap_and_slope(tails: Floats, which: Indices) -> tuple[Floats, Floats]:
        log_none = counts.log_pgf(-tails)
        slopes = np.exp(counts.log_pgf_slope(-tails) - log_none)
        return log_none / log_levels[which] - 1, -slopes / log_levels[which]

    if not counts.mean:
        return np.zeros(periods.size)
    tails = first_crossing(gap_and_slope, 0.0, 1.0, -log_levels / counts.mean)
    # Where years with no claim reach the level by themselves, the largest loss is 0.
    return np.where(counts.log_pgf(-np.ones(1)) >= log_levels, 0.0, model.claim.isf(tails))


def event_loss_table(losses: ArrayLike | None, rates: ArrayLike) -> tuple[Distribution, Distribution]:
    """The frequency and the severity of independent events, each with its loss and its Poisson rate for a year."""
    if losses is None:
        raise InvalidInputError("losses", "Is missing. An event loss table has a loss for each of its `rates`.")
    amounts, expected = finite_array(losses, "losses"), finite_array(rates, "rates")
    if expected.size != amounts.size:
        raise InvalidInputError("rates", f"Send one for each of the {amounts.size} losses, not {expected.size}.")
    refuse_where(amounts < 0, "losses", "Must be 0 or more: it is what the event costs.")
    refuse_where(expected < 0, "rates", "Must be 0 or more: it is how often the event occurs in a year.")
    if not 0 < (total := float(expected.sum())) <= _HIGHEST_RATE:
        raise InvalidInputError("rates", f"Must add up to more than 0, and to at most {_HIGHEST_RATE:g} events a year.")
    # Floating point cannot tell a smaller share from none.
    possible = expected / total > 1e-300
    return Poisson(mean=total), Empirical(amounts[possible], expected[possible])
