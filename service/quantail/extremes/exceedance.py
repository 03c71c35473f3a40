"""From a law that was fitted above a threshold to the figures of any loss."""

from dataclasses import replace

import numpy as np
from scipy import special

from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.spliced import Spliced
from quantail.distributions.risk import Interval, Risk
from quantail.fitting.empirical import empirical_risk
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations
from quantail.fitting.observed_law import ObservedLaw
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask, Numeric, patch
from quantail.options import EstimationOptions


class Exceedance:
    """The law of any loss, and the error that comes from not knowing how often the threshold is exceeded."""

    def __init__(self, sample: Empirical, above: Distribution, threshold: float, count: int, confidence: float) -> None:
        self._sample, self._above, self._threshold, self._confidence = sample, above, threshold, confidence
        self.rate = count / sample.n
        # Jeffreys's interval.
        ends = special.betaincinv(count + 0.5, sample.n - count + 0.5, [(1 - confidence) / 2, (1 + confidence) / 2])
        self.rate_interval = float(min(ends[0], self.rate)), float(max(ends[1], self.rate))

    def severity(self) -> Distribution:
        if self.rate == 1:
            return self._above
        body = ObservedLaw.of(Observations.of(self._sample.losses).likelihood).body(self._threshold)
        return Spliced([body, self._above], [self._threshold], [1 - self.rate, self.rate])

    def assess(self, found: Estimate, options: EstimationOptions, map: Map = map) -> Fit:
        """The fit above the threshold, with the `risk` of any loss. The caller judges how far the levels reach."""
        # A level of all the losses is a lower level of the exceedances. A fit needs one, so 0.5 leads them.
        asked = np.array(options.levels)
        in_tail = self.covers(asked, self.rate)
        within = np.append(0.5, np.minimum(1 - (1 - asked[in_tail]) / self.rate, np.nextafter(1, 0)))
        fit = assess_fit(found, replace(options, levels=tuple(within.tolist())), map=map)
        above, (below, notices) = iter(fit.risk[1:]), self._body_risk(asked[~in_tail], options.diagnostics)
        rows = zip(options.levels, in_tail, strict=True)
        risk = tuple(self._widened(next(above), level) if inside else below.pop(0) for level, inside in rows)
        return replace(fit, risk=risk, warnings=(*notices, *(n for n in fit.warnings if n.code != "extrapolation")))

    @staticmethod
    def covers(levels: Floats, rate: Numeric) -> Mask:
        return levels * (1 - LEVEL_SLACK) > 1 - rate

    def _figures(self, level: Numeric, rate: Numeric) -> tuple[Floats, Floats]:
        """VaR and TVaR. A rate other than the observed one spreads the rest over the same losses below."""
        levels, rates = np.broadcast_arrays(level, rate)
        var = np.maximum(self._above.isf(np.minimum((1 - levels) / rates, 1)), self._threshold)
        body_share = (1 - rates) / (1 - self.rate) if self.rate < 1 else np.ones_like(rates)
        var = patch(var, ~self.covers(levels, rates) & (self.rate < 1), self._sample.quantile, levels / body_share)
        # The part of the excess that lies below the threshold, and the part above it.
        seen = self._sample.excess(var) - self._sample.excess(self._threshold) - self.rate * (self._threshold - var)
        body = np.where(var < self._threshold, body_share * seen, 0)
        return var, var + (body + rates * self._above.excess(var)) / (1 - levels)

    def _widened(self, row: Risk, level: float) -> Risk:
        """The rate and the law above are estimated independently, so on each side their margins add in squares."""
        rates = np.array([self.rate, *self.rate_interval])
        var, tvar = self._figures(level, rates)

        def combined(values: Floats, interval: Interval | None) -> Interval | None:
            if interval is None:
                return None
            low, high = np.hypot(np.subtract(interval, values[0]), values[1:] - values[0])
            return float(values[0] - low), float(values[0] + high)

        intervals = combined(var, row.var_interval), combined(tvar, row.tvar_interval)
        return Risk(level, float(var[0]), float(tvar[0]), *intervals, row.interval_method)

    def _body_risk(self, levels: Floats, intervals: bool) -> tuple[list[Risk], list[Notice]]:
        """At or below the threshold's level, the VaR is the sample's own."""
        if not levels.size:
            return [], []
        table = empirical_risk(self._sample.losses, levels, confidence=self._confidence)
        rows = table.risk if intervals else [Risk(row.level, row.var, row.tvar) for row in table.risk]
        tvars = self._figures(levels, self.rate)[1].tolist()
        return [replace(row, tvar=tvar) for row, tvar in zip(rows, tvars, strict=True)], list(table.warnings)
