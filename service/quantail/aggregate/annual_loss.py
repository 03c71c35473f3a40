"""The risk of a year's total of claims."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.compound import Compound
from quantail.aggregate.cumulants import TotalMoments
from quantail.aggregate.methods import DEFAULT_DEGREE, METHODS, SEEDED, Draws, Solver
from quantail.aggregate.model_spread import ModelSpread, SeverityFit
from quantail.aggregate.outcome import Coefficients, TotalRisk
from quantail.aggregate.return_levels import AnnualReturnLevel, period_array, return_levels
from quantail.checks import DEFAULT_LEVELS, check_levels, finite_array, known_name
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.risk import Interval, range_notices
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

_MISSING = ("the mean, every TVaR and all higher moments are", "the variance and all higher moments are")
_MISSING_SHAPE = ("the skewness and the kurtosis are", "the kurtosis is")


@dataclass(frozen=True)
class AggregateLoss(Result):
    method: str
    risk: tuple[TotalRisk, ...]
    moments: Annotated[TotalMoments, "Exact, whatever the method."]
    zero_probability: Annotated[float, "That nothing is paid in the year. Exact, whatever the method."]
    cdf: Annotated[tuple[float, ...] | None, "P(total <= x), for each x."]
    sf: Annotated[tuple[float, ...] | None, "P(total > x), for each x."]
    seed: Annotated[int | None, "Null where nothing was random."]
    warnings: tuple[Notice, ...]
    _: KW_ONLY
    return_levels: Annotated[tuple[AnnualReturnLevel, ...] | None, "One for each of `return_periods`."] = None
    fit: Annotated[SeverityFit | None, "Where `losses` were fitted."] = None
    mean_interval: Annotated[Interval | None, "Of the mean, where `losses` were fitted. The frequency is given."] = None
    model_spread: Annotated[ModelSpread | None, "Where `losses` were fitted."] = None
    coefficients: Coefficients = None


def level_array(levels: ArrayLike) -> Floats:
    return check_levels(finite_array(np.atleast_1d(levels), "levels"))


@quiet()
def aggregate_loss(
    frequency: Distribution,
    severity: Distribution,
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
) -> AggregateLoss:
    """For two given laws. The public function of this name, in `pricing.annual_cost`, can also start from losses."""
    method, points = known_name(method, METHODS, "method"), None if x is None else finite_array(x, "x")
    model = Compound(frequency, severity, per_claim, annual)
    asked, periods = level_array(levels), np.empty(0) if return_periods is None else period_array(return_periods)
    solver = Solver(model, np.concatenate([asked, 1 - 1 / periods]))
    outcome, rows = solver.solve(method, Draws(years, degree, seed))
    risk = rows[: asked.size]
    by_period = return_levels(model, periods, rows[asked.size :]) if periods.size else None
    cdf, sf = (None, None) if points is None else (tuple(values.tolist()) for values in outcome.cdf_and_sf(points))
    moments, zero_probability = solver.exact.moments, solver.exact.zero_probability
    warnings = [*outcome.warnings, *solver.exact.warnings, *missing_figure_notices(model.tail_index, risk, moments)]
    warnings += range_notices(value for row in by_period or () for value in (row.aggregate, row.occurrence))
    seeded = seed if method in SEEDED else None
    notices = tuple(dict.fromkeys(warnings))
    return AggregateLoss(
        method,
        risk,
        moments,
        zero_probability,
        cdf,
        sf,
        seeded,
        notices,
        return_levels=by_period,
        coefficients=outcome.coefficients,
    )


def missing_figure_notices(
    tail_index: float, risk: Iterable[TotalRisk], moments: TotalMoments | None = None
) -> list[Notice]:
    """Why any of these figures is not a finite number."""
    notices, finite = [], [row.var for row in risk]
    if tail_index > 1:
        finite += [row.tvar for row in risk]
    if tail_index <= (4 if moments else 1):
        missing = (*_MISSING, *_MISSING_SHAPE)[max(math.ceil(tail_index), 1) - 1]
        advice = "Use VaR, or limit each claim." if tail_index <= 1 else "VaR and TVaR are not affected."
        notices.append(Notice("infinite_moment", f"The tail index is {tail_index:.4g}, so {missing} null. {advice}"))
    if moments:
        named = (moments.mean, moments.variance, moments.skewness, moments.excess_kurtosis)
        if moments.sd == 0:
            named = (moments.mean, 0.0, 0.0, 0.0)
            notices.append(Notice("not_applicable", "The total is a constant, so it has no skewness or kurtosis."))
        finite += [
            value for values in (named, moments.raw) for order, value in enumerate(values, 1) if order < tail_index
        ]
    return [*notices, *range_notices(finite)]
