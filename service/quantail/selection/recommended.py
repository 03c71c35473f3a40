"""The recommended estimate: the best figures for the tail, what was done to get them, and when to doubt them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Risk, RiskTable, measure_risk
from quantail.errors import InvalidInputError
from quantail.extremes.pooled_law import PooledLaw
from quantail.fitting.fit_warnings import extrapolation_notices, floor_notices
from quantail.fitting.observations import Observations
from quantail.fitting.tally import weight_above
from quantail.formatting import as_sent, count, figure
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.options import FitOptions

RECOMMENDED = "recommended"

_FEWEST_LOSSES, _FEW_LOSSES = 5, 30
# From this probability of no mean, a TVaR has no upper bound.
_MEAN_IN_DOUBT = 0.25
# Where the ends of a 95% interval are this far apart, about one VaR in three is over 1.5 times off.
WIDE_RATIO = 5.0
_USUAL_CONFIDENCE = 0.95


class RecommendedEstimate:
    """The law of a loss above the lowest truncation point: the losses themselves, and a tail pooled over thresholds."""

    @quiet()
    def __init__(self, observations: Observations) -> None:
        self.observations, likelihood = observations, observations.likelihood
        self._field = "groups" if observations.losses is None else "losses"
        upper, counts = likelihood.groups[:, 1:].T
        self._positive = float(weight_above(likelihood.exact, 0) + counts[(upper > 0) & (upper < math.inf)].sum())
        if self._positive < _FEWEST_LOSSES:
            hint = " Weights are counts, not shares." * (observations.weights is not None)
            need = f"The recommended estimate needs at least {_FEWEST_LOSSES} positive losses that are not censored"
            raise InvalidInputError(self._field, f"{need}, and there are {count(self._positive)}.{hint} Send more.")
        if observations.own_upper_truncation:
            found = "The recommended estimate starts from the losses' own law, so it needs one amount for them all."
            raise InvalidInputError("upper_truncation", f"{found} Choose a family, or `auto`.")
        self.pooled = PooledLaw(likelihood)
        if self.pooled.tails is None and not self.pooled.observed.ends_at_an_amount:
            found = "These amounts do not show how the tail falls: too few are known, above any positive threshold."
            raise InvalidInputError(self._field, f"{found} Send more or narrower groups, or choose a family.")
        self._threshold = float(self.pooled.tails.threshold.min() if self.pooled.tails else upper.max(initial=0))
        self._truncation, self._top = observations.seen_range
        try:
            self.distribution = self._as_observed(self.pooled.distribution)
        except InvalidInputError:
            found = "The tail of these losses is beyond floating point. Change the currency unit, or choose a family."
            raise InvalidInputError(self._field, found) from None

    def _as_observed(self, law: Distribution) -> Distribution:
        """It records its truncation, so that a layer below that is warned of. A loss at the very point stays in."""
        if self._top < math.inf:
            law = law.truncated(upper_truncation=self._top)
        if self._truncation <= 0:
            return law
        on_point = law.support[0] <= self._truncation
        return law.truncated(math.nextafter(self._truncation, 0) if on_point else self._truncation)

    @quiet()
    def draw(self, generator: np.random.Generator) -> Distribution:
        """Another law that these losses might have come from."""
        return self._as_observed(self.pooled.draw(generator))

    @property
    def mean_in_doubt(self) -> bool:
        return self.pooled.no_mean_probability >= _MEAN_IN_DOUBT

    @quiet()
    def risk(self, levels: Sequence[float], confidence: float | None) -> RiskTable:
        """With no `confidence` there are no intervals."""
        table = measure_risk(self.distribution, levels)
        risk = table.risk if confidence is None else tuple(self._with_intervals(row, confidence) for row in table.risk)
        extrapolated = extrapolation_notices(self.observations.n, levels)
        return RiskTable(risk, (*table.warnings, *self.doubts(levels), *extrapolated, *self.notices()))

    def _with_intervals(self, row: Risk, confidence: float) -> Risk:
        (low, high), (tvar_low, tvar_high) = self.pooled.intervals(row.level, confidence)
        # Below the thresholds, nothing says where in its group a quantile lies.
        lower, upper, _ = self.observations.likelihood.groups.T
        around = (lower < row.var) & (row.var <= upper) & (upper <= self._threshold)
        ends = [low, high, row.var, *np.maximum(lower[around], min(row.var, 0)).tolist(), *upper[around].tolist()]
        var_interval = min(ends), min(max(ends), self._top)
        tvar_interval = min(tvar_low, row.tvar), math.inf if self.mean_in_doubt else max(tvar_high, row.tvar)
        return replace(
            row,
            var_interval=var_interval,
            tvar_interval=tvar_interval if row.tvar < math.inf else None,
            interval_method="posterior",
        )

    @quiet()
    def doubts(self, levels: Sequence[float]) -> list[Notice]:
        """What the losses leave open about the tail, whichever model describes them."""
        notices = []
        low, high = self.pooled.intervals(level := max(levels), _USUAL_CONFIDENCE)[0]
        if high > WIDE_RATIO * low > 0:
            found = f"The losses leave the VaR at {level:.12g} anywhere from {figure(low)} to {figure(high)}"
            advice = "Allow for that range, or send more losses."
            notices.append(Notice("wide_interval", f"{found}, so it may well be over 1.5 times off. {advice}"))
        if self.mean_in_doubt and self.pooled.has_mean:
            found = f"The tail has no mean with probability {self.pooled.no_mean_probability:.0%}"
            advice = "Use VaR, or cap the loss with a policy limit."
            notices.append(Notice("infinite_moment", f"{found}, so a TVaR has no upper bound. {advice}"))
        return notices

    def notices(self) -> Iterator[Notice]:
        """What is doubtful about the estimate, whatever is read from it."""
        observed, likelihood = self.pooled.observed, self.observations.likelihood
        if self._positive < _FEW_LOSSES:
            found = f"{count(self._positive)} positive losses that are not censored are few"
            yield Notice("small_sample", f"{found}, so the tail rests mostly on the prior. Send more losses.")
        if self.pooled.tails is None:
            found = f"The largest losses are all exactly {as_sent(observed.amounts[-1])}, so the law ends there."
            yield Notice("ties", f"{found} If that is a policy limit, mark them censored to see beyond it.")
        elif observed.depths[-1] < math.inf and (hidden := math.exp(-observed.depths[-1])) > 0.005:
            found = f"The top {hidden:.1%} of the losses are censored, so the data cannot check the tail there."
            yield Notice("extrapolation", f"{found} Allow for the whole interval.")
        if len(likelihood.truncation) > 1 and self._truncation > 0:
            found = f"The figures are of a loss above {as_sent(self._truncation)}, the lowest truncation point."
            yield Notice("approximation", f"{found} For ground-up figures, choose a family.")
        if observed.has_gap:
            found = "Between the truncation points lies a range in which no loss was under observation, so the data do"
            advice = "Send the losses of each truncation point apart."
            yield Notice("extrapolation", f"{found} not say how much probability lies above it. {advice}")
        if np.any(likelihood.groups[:, 1] <= self._threshold):
            found = f"Up to {figure(self._threshold)}, the losses of a group are spread between its ends by a rule."
            yield Notice("approximation", f"{found} Send narrower groups to price a layer down there.")
        yield from floor_notices(self.observations)

    @cached_property
    def explanation(self) -> str:
        if (tails := self.pooled.tails) is None:
            return f"The losses themselves, which end at {as_sent(self.pooled.observed.amounts[-1])}."
        thresholds, law = np.unique(tails.threshold), self.distribution
        lowest, highest = figure(thresholds[0]), figure(thresholds[-1])
        pooled = f"averaged over {thresholds.size} thresholds up to {highest} " * (thresholds.size > 1)
        if law.tail_index <= 1:
            ending = "has no mean"
        elif law.support[1] < math.inf:
            ending = f"ends at about {figure(law.support[1])}"
        else:
            ending = f"has xi = {1 / law.tail_index:.2f}"
        return (
            f"The losses themselves up to {lowest}, and for the {count(round(tails.exceedances.max()))} above that a "
            f"GPD {pooled}under a prior on xi; the far tail {ending}."
        )

    def fit(self, options: FitOptions) -> Fit:
        confidence = options.confidence if options.diagnostics else None
        table, tails = self.risk(options.levels, confidence), self.pooled.tails
        derived = {"no_mean_probability": self.pooled.no_mean_probability}
        if tails is not None:
            derived |= {"threshold": self._threshold, "exceedances": float(tails.exceedances.max())}
        return Fit(
            distribution=self.distribution,
            model=RECOMMENDED,
            derived=derived,
            method="posterior",
            n=self.observations.n,
            n_params=0 if tails is None else 2,
            loglik=math.nan,
            aic=math.nan,
            bic=math.nan,
            converged=True,
            confidence=confidence,
            uncertainty=None if confidence is None else {},
            risk=table.risk,
            warnings=table.warnings,
            seed=options.seed,
            explanation=self.explanation,
        )


def refuse_family_options(options: FitOptions) -> None:
    """Refuse the options that only a family's likelihood gives a meaning to."""
    for name in ("fixed", "method", "interval_method", "bootstrap"):
        if getattr(options, name) not in (getattr(FitOptions, name), {}):
            found = "Does not go with the recommended estimate, which has its own method and intervals."
            raise InvalidInputError(name, f"{found} Remove it, or choose a family.")
