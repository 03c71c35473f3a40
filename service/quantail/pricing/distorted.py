"""The mean of a layer's year under a distortion, which gives weight to a tail that other figures can ignore."""

import math
from collections.abc import Sequence

import numpy as np

from quantail.aggregate.compound import Compound
from quantail.aggregate.exact.total import THINNEST_TAIL, TOLERANCE, ExactTotal
from quantail.distributions.derived.layer import Terms
from quantail.notices import Notice
from quantail.numerics.quadrature import log_tail_integral
from quantail.numerics.special import Floats
from quantail.pricing.loadings import Distortion

# A lattice follows a heavy tail until it has thinned by this much. By then it is that of a single huge claim.
_HEAVY_DEPTH = 1e-8
# A light one it can follow further: until the chances, as the distortion raises them, have fallen by this much.
_LIGHT_DEPTH = 1e-8
# The log of how much likelier the total may be than a single claim to pass the end, for the tail to count as heavy.
_HEAVY_MISMATCH = 0.1


def distorted_means(
    model: Compound, total: ExactTotal, attaching: float, distortions: Sequence[Distortion]
) -> tuple[list[float], list[Notice]]:
    tail = _Tail(model, total, attaching * _HEAVY_DEPTH)
    means, error = tail.means(distortions)
    if error > TOLERANCE and tail.mismatch > _HEAVY_MISMATCH:
        depth = _LIGHT_DEPTH ** max(1 / each.power for each in distortions)
        means, error = _Tail(model, total, attaching * depth).means(distortions)
    if not error > TOLERANCE:
        return means, []
    found = f"A transformed premium rests on years too rare to compute, and may be off by {error:.2g} of its size."
    return means, [Notice("approximation", f"{found} Allow for that, or use a milder transform.")]


class _Tail:
    """The chances that the layer's total exceeds each amount: from a lattice, and beyond that as those of one claim."""

    def __init__(self, model: Compound, total: ExactTotal, thinnest: float) -> None:
        self._model, self._terms = model, model.annual or Terms()
        start, last = self._terms.attachment, self._terms.attachment + self._terms.limit
        end = min(last, total.bounds.exceeded(math.log(max(thinnest, THINNEST_TAIL))))
        self._amounts, self._chances, area_error = np.array([start, start]), np.zeros(2), 0.0
        if end > start:
            self._amounts, self._chances, area_error = total.survival_curve(start, end)
        self._area_error = area_error / (float(np.trapezoid(self._chances, self._amounts)) or 1.0)
        self._is_whole = end >= last or not self._chances[-1]
        # The other claims of the year add about their mean to a huge one.
        self._huge = end - total.mean if total.mean < end else end
        one_claim = math.log(model.counts.mean) + float(model.claim.logsf(self._huge))
        self.mismatch = abs(float(np.log(self._chances[-1])) - one_claim)

    def means(self, distortions: Sequence[Distortion]) -> tuple[list[float], float]:
        """And the largest of their relative errors."""
        means, errors = [], [self._area_error]
        for distortion in distortions:
            far, doubt = self._far(distortion)
            mean = float(np.trapezoid(distortion(self._chances), self._amounts)) + far
            means.append(self._terms.share * mean)
            errors.append(doubt / mean if 0 < mean < math.inf else 0.0)
        return means, max(errors)

    def _far(self, distortion: Distortion) -> tuple[float, float]:
        """The area beyond the lattice, and how far that may be off."""
        claim, tail_index = self._model.claim, self._model.tail_index * distortion.power
        if tail_index <= 1:
            return math.inf, 0.0
        if self._is_whole:
            return 0.0, 0.0
        if not self.mismatch < 1:  # Many claims make such a year, and its tail falls within about as far again.
            return 0.0, float(distortion(self._chances[-1:])[0] * np.ptp(self._amounts))
        log_scale = math.log(self._chances[-1]) - claim.logsf(self._huge)

        def log_chance(beyond: Floats) -> Floats:
            return distortion.of_logs(log_scale + claim.logsf(self._huge + beyond))

        far = float(np.exp(log_tail_integral(log_chance, 1, math.inf, tail_index, ())))
        return far, far * self.mismatch
