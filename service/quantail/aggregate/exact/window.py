"""Which amounts a lattice must cover, and how to tilt it, from Chernoff's bounds on the total."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.survival_table import LARGEST
from quantail.numerics.special import Floats, Numeric

# Tilting down by e^-20 over the span silences what wraps around. Rounding errors grow again by as much, so only the
# first two fifths of the span are read.
_DAMPING = 20.0
_SPAN = 2.5
# Rounding errors swamp 1 - cdf in a tail thinner than this. There the law is tilted up, and summed from above.
_THIN_TAIL = math.log(5e-6)
_TILT_SHORTFALL = math.log(1e3)
_LOG_WRAP = math.log(1e-9)
_LOG_BELOW = math.log(1e-16)
# A smaller transform of one claim is lost in rounding.
_LEAST_TRANSFORM = 1e-10
_POSITIVE_RATES = 600 * np.exp2(-np.arange(100)[::-1] / 2)
_NEGATIVE_RATES = -np.exp2(np.arange(50) / 2)


@dataclass(frozen=True)
class Window:
    """The total is hardly ever below `low`, and is wanted up to `top`.

    A claim of `cap` takes it beyond `top` already, so larger ones count as that. The lattice covers `span` from `low`,
    and its probabilities are weighted by exp(tilt * amount / cap).
    """

    low: float
    top: float
    cap: float
    span: float
    tilt: float

    @property
    def tilted_up(self) -> bool:
        return self.tilt > 0

    def depth(self, x: Numeric) -> Floats:
        """How far into the window each amount lies, from 0 to 1."""
        return np.minimum(x / self.top, 1 - (self.top - x) / self.cap)


class Bounds:
    def __init__(self, lines: Sequence[Claims]) -> None:
        self._lines = lines
        self.log_zero_probability = float(sum(line.counts.log_pgf(np.array([-line.mass]))[0] for line in lines))
        self.zero_probability = math.exp(self.log_zero_probability)

    def _cumulant_function(self, rates: Floats, cap: float) -> Floats:
        """log E exp(rate * total / cap), or a little more, where no claim exceeds `cap`."""
        logs: Numeric = 0.0
        for line in self._lines:
            lefts, rights, heights = line.blocks
            kept = lefts < cap
            starts, ends = lefts[kept] / cap, np.minimum(rights[kept] / cap, 1)
            growth = np.exp(rates[:, None] * starts) * np.expm1(rates[:, None] * (ends - starts))
            logs = logs + line.counts.log_pgf(np.maximum(growth @ heights[kept], _LEAST_TRANSFORM - 1))
        return np.where(np.isnan(logs), np.inf, logs)

    def exceeded(self, log_tail: float) -> float:
        """An amount that the total exceeds with at most this probability."""
        share = math.exp(log_tail) / (2 * len(self._lines))
        cap = max(line.exceeded(min(share / line.counts.mean, line.mass / 2)) for line in self._lines)
        bounds = (self._cumulant_function(_POSITIVE_RATES, cap) - log_tail + math.log(2)) / _POSITIVE_RATES
        return min(1.01 * cap * float(bounds.min()), LARGEST)

    def window(self, top: float, log_level: float | None = None, log_tail: float | None = None) -> Window:
        """For amounts up to `top`, around which the cdf, less its atom at zero, and the tail have these logs."""
        low = 0.0
        log_below = _LOG_BELOW + (log_level or 0.0)
        if log_level is None or self.zero_probability < math.exp(log_below):
            logs = self._cumulant_function(_NEGATIVE_RATES, top)
            if log_level is None:
                log_level = max(min(float(np.min(logs - _NEGATIVE_RATES)), 0.0), _LOG_BELOW)
                log_below += log_level
            # Claims near the cap of `top` have lost what they had beyond it, so the bound is on the safe side.
            low = min(float(np.max((logs - log_below) / _NEGATIVE_RATES)), 1.0) * top
            low = max(low - (top - low) / 16, 0.0)
        cap = min(top, top - low + max(line.typical for line in self._lines))
        if (log_tail is None or log_tail < _THIN_TAIL) and (window := self._tilted_up(low, top, cap, log_tail)):
            return window
        # A low level needs more damping. Near zero, a longer span gives it with less growth of rounding errors.
        span = _SPAN if low else _SPAN * (1 - max(log_level, -40) / 30)
        return Window(low, top, cap, span * cap, (log_level - _DAMPING) / span)

    def _tilted_up(self, low: float, top: float, cap: float, log_tail: float | None) -> Window | None:
        best = _POSITIVE_RATES[np.argmin(self._cumulant_function(_POSITIVE_RATES, cap) - _POSITIVE_RATES * (top / cap))]
        rates = np.minimum(best * np.linspace(0.02, 2.5, 125), _POSITIVE_RATES[-1])
        logs = self._cumulant_function(rates, cap)
        bounds = logs - rates * (top / cap)
        deepest = max(float(bounds.min()), 3 * _LOG_BELOW)
        if log_tail is None and deepest > _THIN_TAIL:
            return None
        log_tail = deepest if log_tail is None else log_tail
        # The gentlest tilt that keeps rounding errors small beside the tail leaves the most room against wrapping.
        enough = int(np.argmax(bounds <= max(log_tail, deepest) + _TILT_SHORTFALL))
        tilt, steeper = rates[enough], rates > rates[enough]
        spans = (logs - rates * (low / cap) - log_tail - _LOG_WRAP)[steeper] / (rates[steeper] - tilt)
        span = float(spans.min(initial=np.inf))
        return Window(low, top, cap, max(span, 2.0) * cap, float(tilt)) if span < 1e3 else None
