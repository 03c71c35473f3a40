"""An estimate as a result: its parameters, risk figures, intervals and warnings."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, Uncertainty, measure_risk, range_notices
from quantail.figures import Figure
from quantail.fitting.estimate import Estimate
from quantail.fitting.fit_warnings import coverage_notices, estimate_notices, extrapolation_notices, rival_notices
from quantail.fitting.given_breaks import break_notices, with_empirical_intervals
from quantail.fitting.uncertainty import Intervals
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result


@dataclass(frozen=True)
class Fit(Result):
    distribution: Distribution
    derived: Annotated[dict[str, Figure], "Figures that follow from the parameters."]
    method: str
    n: Annotated[int | float, "The number of losses, weights and groups included."]
    n_params: Annotated[int, "The number of parameters estimated."]
    loglik: Annotated[Figure, "Of the returned parameters, in the units sent. Null for `recommended`."]
    aic: Figure
    bic: Figure
    converged: bool
    # Both are None where intervals were not asked for.
    confidence: float | None
    uncertainty: dict[str, Uncertainty] | None
    risk: tuple[Risk, ...]
    warnings: tuple[Notice, ...]
    _: KW_ONLY
    model: Annotated[str, "Its name, with any parts: composite(weibull, frechet). Every `model` field takes it."] = ""
    params: Annotated[dict[str, float], "By the names in `uncertainty` and `fixed`."] = field(default_factory=dict)
    gof: Annotated[GoodnessOfFit | None, "The fit's tests on its own losses. Null with `diagnostics: false`."] = None
    seed: int = 0
    explanation: Annotated[str | None, "What `recommended` did, or why `auto` took this model."] = None
    recommended: Annotated[tuple[Risk, ...], "With `auto`: the recommended estimate's figures."] = ()

    def __post_init__(self) -> None:
        if not self.model:  # A family's distribution says both.
            spec = self.distribution.to_dict()
            vars(self).update(model=spec["model"], params=spec.get("params", {}))


def summarise(
    estimate: Estimate,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    confidence: float = 0.95,
    interval_method: str = "delta",
    diagnostics: bool = True,
) -> Fit:
    return summarise_with(Intervals(estimate, confidence, interval_method), levels, diagnostics=diagnostics)


def summarise_with(errors: Intervals, levels: ArrayLike, *, diagnostics: bool) -> Fit:
    estimate = errors.estimate
    table = measure_risk(estimate.distribution, levels)
    with quiet():
        derived = estimate.family.derived
    risk, uncertainty = table.risk, None
    warnings = [
        *estimate_notices(estimate, offer_profile=diagnostics and errors.available and errors.method != "profile"),
        *break_notices(estimate),
        *rival_notices(estimate, risk),
        *extrapolation_notices(estimate.n, [row.level for row in risk]),
        *table.warnings,
        *range_notices(derived.values()),
    ]
    if diagnostics:
        uncertainty, risk = errors.of_params(), with_intervals(errors, risk)
        warnings += _interval_notices(errors, uncertainty, risk)
        risk, missing = with_empirical_intervals(estimate, risk, errors.confidence)
        warnings += missing
    return Fit(
        distribution=estimate.distribution,
        model=estimate.family.name,
        params=estimate.family.params,
        derived=derived,
        method=estimate.method,
        n=estimate.n,
        n_params=estimate.n_params,
        loglik=estimate.comparable_loglik,
        aic=estimate.aic,
        bic=estimate.bic,
        converged=estimate.converged,
        confidence=errors.confidence if diagnostics else None,
        uncertainty=uncertainty,
        risk=risk,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def with_intervals(errors: Intervals, risk: tuple[Risk, ...]) -> tuple[Risk, ...]:
    if not errors.available:
        return risk
    amounts = errors.risk_amounts(np.array([row.level for row in risk]))
    known = np.array([row.var for row in risk] + [row.tvar for row in risk] * amounts.with_tvar)
    found = errors.of_amounts(amounts, known)
    tvars = found[len(risk) :] or [Uncertainty()] * len(risk)
    return tuple(
        replace(row, var_interval=var.interval, tvar_interval=tvar.interval, interval_method=var.method)
        for row, var, tvar in zip(risk, found, tvars, strict=False)
    )


def _interval_notices(errors: Intervals, uncertainty: dict[str, Uncertainty], risk: tuple[Risk, ...]) -> list[Notice]:
    """Why intervals are missing or open-ended, where no other warning says so."""
    estimate = errors.estimate
    if estimate.method != "mle":
        return [Notice("not_applicable", "Intervals come from the likelihood. Use the method 'mle' to get them.")]
    if not errors.available:
        if estimate.boundary or not estimate.converged or not estimate.n_params:
            return []
        found = "The likelihood is not curved in every direction at its peak, so there are no intervals."
        return [Notice("not_applicable", f"{found} Hold a parameter, or choose a simpler model.")]
    notices = coverage_notices(estimate, delta_too_short=errors.needs_profile and errors.method == "delta")
    if errors.mean_in_doubt:
        found = "The interval for the tail index reaches 1, so the tail may have no mean, and TVaR has no interval."
        notices.append(Notice("infinite_moment", f"{found} Use VaR, or cap the loss with a policy limit."))
    given = [each.interval for each in uncertainty.values()] + [row.var_interval for row in risk]
    if not errors.mean_in_doubt:
        given += [row.tvar_interval for row in risk if row.tvar < math.inf]
    if None in given:
        found = "An interval could not be computed, and is null."
        notices.append(Notice("not_converged", f"{found} Try another interval_method, or a bootstrap job."))
    if any(math.isinf(end) for interval in given for end in interval or ()):
        found = "The data set no limit on one side of an interval, so that end is null."
        notices.append(Notice("small_sample", f"{found} Send more losses, or choose a simpler model."))
    return notices
