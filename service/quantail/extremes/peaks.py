"""Peaks over a threshold: a GPD for the losses above it, and the sample itself below."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import check_level, check_options, finite_array
from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.description import type_7_quantiles
from quantail.diagnostics.observed_law import ObservedLaw
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.spliced import Spliced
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
from quantail.extremes.gpd_fits import fit_over_thresholds
from quantail.fitting.empirical import empirical_risk
from quantail.fitting.estimate import estimate
from quantail.fitting.fit_warnings import extrapolation_notices
from quantail.fitting.observations import Observations
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask, Numeric, expm1_over, patch, quiet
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
    tail = _Tail(sample, found.family, amount, peaks.size, options.confidence)

    # In the tail, a level of all the losses is a lower level of the exceedances. A fit needs one, so 0.5 leads them.
    asked = np.array(options.levels)
    in_tail = tail.covers(asked, tail.rate)
    within = np.append(0.5, np.minimum(1 - (1 - asked[in_tail]) / tail.rate, np.nextafter(1, 0)))
    result = assess_fit(found, replace(options, levels=tuple(within.tolist())), map=map)
    above, (below, notices) = iter(result.risk[1:]), tail.body_risk(asked[~in_tail], options.diagnostics)
    rows = zip(options.levels, in_tail, strict=True)
    risk = tuple(tail.widened(next(above), level) if inside else below.pop(0) for level, inside in rows)
    notices += [notice for notice in result.warnings if notice.code != "extrapolation"]
    notices += [*extrapolation_notices(sample.n, options.levels), *_threshold_notices(sample, peaks.size, risk)]

    hill = float(np.mean(np.log(peaks) - math.log(amount))) if amount > 0 else None
    if hill is None:
        notices.append(Notice("not_applicable", "Hill's estimate needs a positive threshold, so it is null. Read xi."))
    low, high = hill_interval(hill or 0.0, peaks.size, options.confidence)
    return TailFit(
        **vars(replace(result, risk=risk, warnings=tuple(dict.fromkeys(notices)))),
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


class _Tail:
    """The law of any loss, and the error that comes from not knowing how often the threshold is exceeded."""

    def __init__(self, sample: Empirical, gpd: Distribution, threshold: float, count: int, confidence: float) -> None:
        self._sample, self._gpd, self._threshold, self._confidence = sample, gpd, threshold, confidence
        self.rate = count / sample.n
        # Jeffreys's interval.
        ends = special.betaincinv(count + 0.5, sample.n - count + 0.5, [(1 - confidence) / 2, (1 + confidence) / 2])
        self.rate_interval = float(min(ends[0], self.rate)), float(max(ends[1], self.rate))

    def severity(self) -> Distribution:
        if self.rate == 1:
            return self._gpd
        body = ObservedLaw.of(Observations.of(self._sample.losses).likelihood).body(self._threshold)
        return Spliced([body, self._gpd], [self._threshold], [1 - self.rate, self.rate])

    @staticmethod
    def covers(levels: Floats, rate: Numeric) -> Mask:
        return levels * (1 - LEVEL_SLACK) > 1 - rate

    def _figures(self, level: Numeric, rate: Numeric) -> tuple[Floats, Floats]:
        """VaR and TVaR. A rate other than the observed one spreads the rest over the same losses below."""
        levels, rates = np.broadcast_arrays(level, rate)
        var = self._gpd.isf(np.minimum((1 - levels) / rates, 1))
        body_share = (1 - rates) / (1 - self.rate) if self.rate < 1 else np.ones_like(rates)
        var = patch(var, ~self.covers(levels, rates) & (self.rate < 1), self._sample.quantile, levels / body_share)
        # The part of the excess that lies below the threshold, and the part above it.
        seen = self._sample.excess(var) - self._sample.excess(self._threshold) - self.rate * (self._threshold - var)
        body = np.where(var < self._threshold, body_share * seen, 0)
        return var, var + (body + rates * self._gpd.excess(var)) / (1 - levels)

    def widened(self, row: Risk, level: float) -> Risk:
        """The rate and the GPD are estimated independently, so on each side their margins add in squares."""
        rates = np.array([self.rate, *self.rate_interval])
        var, tvar = self._figures(level, rates)

        def combined(values: Floats, interval: Interval | None) -> Interval | None:
            if interval is None:
                return None
            low, high = np.hypot(np.subtract(interval, values[0]), values[1:] - values[0])
            return float(values[0] - low), float(values[0] + high)

        intervals = combined(var, row.var_interval), combined(tvar, row.tvar_interval)
        return Risk(level, float(var[0]), float(tvar[0]), *intervals, row.interval_method)

    def body_risk(self, levels: Floats, intervals: bool) -> tuple[list[Risk], list[Notice]]:
        """At or below the threshold's level, the VaR is the sample's own."""
        if not levels.size:
            return [], []
        table = empirical_risk(self._sample.losses, levels, confidence=self._confidence)
        rows = table.risk if intervals else [Risk(row.level, row.var, row.tvar) for row in table.risk]
        tvars = self._figures(levels, self.rate)[1].tolist()
        found = f"Levels up to {1 - self.rate:.6g} lie below the threshold: VaR is empirical, and TVaR has no interval."
        notice = Notice("approximation", f"{found} Lower the threshold to model them.")
        return [replace(row, tvar=tvar) for row, tvar in zip(rows, tvars, strict=True)], [notice, *table.warnings]
