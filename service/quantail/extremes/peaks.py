"""Peaks over a threshold: a GPD for the losses above it, and the sample itself below."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_level, check_options, finite_array
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.description import type_7_quantiles
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.risk import Interval, Risk
from quantail.errors import InvalidInputError
from quantail.extremes.automatic_threshold import (
    FEWEST_AMOUNTS,
    FEWEST_EXCEEDANCES,
    RULE,
    automatic_threshold,
    count_above,
    highest_threshold,
)
from quantail.extremes.curves import hill_interval
from quantail.extremes.exceedance import Exceedance
from quantail.extremes.gpd_fits import fit_over_thresholds
from quantail.fitting.estimate import estimate
from quantail.fitting.fit_warnings import extrapolation_notices
from quantail.fitting.observations import Observations
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, expm1_over, quiet
from quantail.options import EstimationOptions, takes

# A fit is checked against one to this share of its exceedances, if that leaves this many.
_CHECKED_SHARE, _FEWEST_CHECKED = 0.25, 20


@dataclass(frozen=True)
class TailFit(Fit):
    """A fit to the exceedances, except that `risk` is that of any loss."""

    severity: Annotated[Distribution, "Of any loss. Send this one to /layer and /aggregate."]
    threshold: float
    threshold_level: Annotated[float, "The share of the losses at or below the threshold."]
    automatic_rule: Annotated[str | None, "Null where the threshold was given."]
    sample_size: int
    exceedances: int
    exceedance_rate: float
    exceedance_rate_interval: Interval
    hill: Annotated[float | None, "Hill's estimate of xi: the mean of ln(loss / threshold)."]
    hill_interval: Interval | None
    distribution: Annotated[Distribution, "Of a loss given that it exceeds the threshold."]
    n: Annotated[int | float, "The number of losses fitted, which are the exceedances."]
    risk: Annotated[tuple[Risk, ...], "Of any loss. The intervals allow for the uncertain exceedance rate."]


@takes(EstimationOptions)
@quiet()
def tail_fit(
    losses: ArrayLike,
    *,
    threshold: float | None = None,
    threshold_level: float | None = None,
    map: Map = map,
    **estimation: Any,
) -> TailFit:
    """A GPD over `threshold`, over the type 7 quantile at `threshold_level`, or else over an automatic threshold."""
    sample = Empirical(losses)
    options = check_options(EstimationOptions(**estimation))
    amount = _threshold(sample.losses, threshold, threshold_level)
    peaks = sample.losses[sample.losses > amount]
    found = estimate(Observations.of(peaks), "gpd", fixed={"location": amount}, method=options.method)
    tail = Exceedance(sample, found.family, amount, peaks.size, options.confidence)

    result = tail.assess(found, options, map)
    risk, notices = result.risk, list(result.warnings)
    if not tail.covers(np.array(options.levels), tail.rate).all():
        below = f"Levels up to {1 - tail.rate:.6g} lie below the threshold: VaR is empirical, and TVaR has no interval."
        notices.insert(0, Notice("approximation", f"{below} Lower the threshold to model them."))
    notices += [*extrapolation_notices(sample.n, options.levels), *_threshold_notices(sample, peaks.size, risk)]

    hill = float(np.mean(np.log(peaks) - math.log(amount))) if amount > 0 else None
    if hill is None:
        notices.append(Notice("not_applicable", "Hill's estimate needs a positive threshold, so it is null. Read xi."))
    low, high = hill_interval(hill or 0.0, peaks.size, options.confidence)
    return TailFit(
        **vars(replace(result, warnings=tuple(dict.fromkeys(notices)))),
        severity=tail.severity(),
        threshold=amount,
        threshold_level=(sample.n - peaks.size) / sample.n,
        automatic_rule=RULE if threshold is None and threshold_level is None else None,
        sample_size=sample.n,
        exceedances=peaks.size,
        exceedance_rate=tail.rate,
        exceedance_rate_interval=tail.rate_interval,
        hill=hill,
        hill_interval=None if hill is None else (float(low), float(high)),
    )


def _threshold(ordered: Floats, threshold: float | None, level: float | None) -> float:
    if level is not None:
        if threshold is not None:
            raise InvalidInputError("threshold_level", "Does not go with a threshold. Send one or the other.")
        amount = float(type_7_quantiles(ordered, check_level(level, "threshold_level")))
    elif threshold is not None:
        amount = float(finite_array([threshold], "threshold")[0])
    else:
        return automatic_threshold(ordered)
    count, highest = int(count_above(ordered, amount)), highest_threshold(ordered)
    if count >= FEWEST_EXCEEDANCES and np.unique(ordered[-count:]).size >= FEWEST_AMOUNTS:
        return amount
    found = f"{count} of the {ordered.size} losses exceed {figure(amount)}, and the largest is {figure(ordered[-1])}."
    need = f"A tail fit needs at least {FEWEST_EXCEEDANCES} exceedances, in {FEWEST_AMOUNTS} or more different amounts."
    if highest is None:
        mend = "Send more losses."
    elif level is None:
        mend = f"Send a threshold of {highest} or less, or none for an automatic one."
    else:
        usable = (ordered.size - count_above(ordered, highest) - 1) / (ordered.size - 1)
        mend = f"Send a level of {max(math.floor(usable * 1e6), 1) / 1e6} or less, or none for an automatic threshold."
    raise InvalidInputError("threshold" if level is None else "threshold_level", f"{found} {need} {mend}")


def _threshold_notices(sample: Empirical, exceedances: int, risk: tuple[Risk, ...]) -> list[Notice]:
    """The intervals take the threshold as right. If it is, a higher one should not put a VaR outside them."""
    fewer = round(_CHECKED_SHARE * exceedances)
    if fewer < _FEWEST_CHECKED or (higher := highest_threshold(sample.losses, fewer)) is None:
        return []
    (xi,), (scale,) = fit_over_thresholds(sample.losses, np.array([higher]))
    for row in sorted(risk, key=lambda row: -row.level):
        depth = math.log(sample.sf(higher) / (1 - row.level))
        other = float(higher + scale * expm1_over(xi, depth))
        if depth > 0 and row.var_interval and not row.var_interval[0] <= other <= row.var_interval[1]:
            found = f"Over the higher threshold {figure(higher)}, the VaR at {row.level:.12g} is {figure(other)}"
            advice = "The GPD may not hold yet: see the stability curve, and allow for both."
            return [Notice("rival_model", f"{found}, outside this fit's interval. {advice}")]
    return []
