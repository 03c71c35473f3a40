"""A year's total from what the user has: a severity, losses to fit, or an event loss table."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate import annual_loss
from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.methods import DEFAULT_DEGREE
from quantail.aggregate.return_levels import event_loss_table
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, quiet
from quantail.options import takes
from quantail.pricing.uncertainty import EstimatedSeverity, given_or_fitted, refuse_fit_keywords


@takes(EstimatedSeverity)
def aggregate_loss(
    frequency: Distribution | None = None,
    severity: Distribution | None = None,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    method: str = "fft",
    per_claim: Terms | None = None,
    annual: Terms | None = None,
    x: ArrayLike | None = None,
    years: int | None = None,
    degree: int = DEFAULT_DEGREE,
    seed: int = 0,
    return_periods: ArrayLike | None = None,
    losses: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    **fitting: Any,
) -> AggregateLoss:
    """VaR, TVaR and moments of the sum of a random number of claims, its cdf at `x`, and its return levels.

    `years` and `seed` are for `simulation` and `snp_mle`, and `degree` is for the latter. `losses` are fitted in place
    of a `severity`, as `fit` would. With `rates` they are an event loss table, which takes the place of both laws.
    """
    frequency, severity, fitted = laws_of_year(frequency, severity, losses, rates, fitting)
    if fitted and per_claim is None:
        per_claim = fitted.whole_claim
    options: dict[str, Any] = {"x": x, "years": years, "degree": degree, "seed": seed, "return_periods": return_periods}
    result = annual_loss.aggregate_loss(
        frequency, severity, levels, method=method, per_claim=per_claim, annual=annual, **options
    )
    return _with_uncertainty(result, fitted, frequency, per_claim or Terms(), annual) if fitted else result


def laws_of_year(
    frequency: Distribution | None,
    severity: Distribution | None,
    losses: ArrayLike | None,
    rates: ArrayLike | None,
    fitting: dict[str, Any],
) -> tuple[Distribution, Distribution, EstimatedSeverity | None]:
    if rates is not None:
        for name, law in (("frequency", frequency), ("severity", severity)):
            if law is not None:
                raise InvalidInputError(name, "Does not go with `rates`: an event loss table gives both laws.")
        refuse_fit_keywords(fitting, "an event loss table")
        return *event_loss_table(losses, rates), None
    if frequency is None:
        raise InvalidInputError("frequency", "Is missing. Send the law of the count, or `losses` with their `rates`.")
    return frequency, *given_or_fitted(severity, "severity", losses, fitting)


@quiet()
def _with_uncertainty(
    result: AggregateLoss, fitted: EstimatedSeverity, frequency: Distribution, per_claim: Terms, annual: Terms | None
) -> AggregateLoss:
    """The spread is of exact figures whatever the method, so that it shows the choice of model and nothing else."""
    found = {row.level: row.var for row in result.risk}
    found |= {1 - 1 / row.period: row.aggregate for row in result.return_levels or ()}
    levels = np.array(sorted(found))

    def var_under(severity: Distribution) -> Floats:
        model = Compound(frequency, severity, per_claim, annual)
        start = float(annual.loss_at(0.0)) if annual else 0.0
        gross = Computed(model).total.quantiles(levels, origin=start, excess=False).var
        return annual.pay(gross) if annual else gross

    cost = fitted.annual_cost_interval(frequency, per_claim, annual)
    var = np.array([found[level] for level in levels]) if result.method == "fft" else var_under(fitted.distribution)
    spread = fitted.model_spread(levels, var, var_under)
    warnings = (*result.warnings, *fitted.warnings, *cost.warnings, *(spread.notices() if spread else ()))
    return replace(result, mean_interval=cost.ends, model_spread=spread, fit=fitted.fit, warnings=warnings)
