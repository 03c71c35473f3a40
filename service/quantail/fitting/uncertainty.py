"""Standard errors and confidence intervals, by the delta method or from the profile likelihood."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from quantail.checks import check_level, known_name
from quantail.distributions.risk import Uncertainty
from quantail.fitting.estimate import Estimate, suited_likelihood
from quantail.fitting.measures import Amounts, Measure, Members, measure_all, parameters, tail_shape
from quantail.fitting.profile import Shape, local_shape, profile_limits
from quantail.fitting.search import Peak, peaks_of_limit
from quantail.numerics.special import Floats, Numeric, quiet
from quantail.options import INTERVAL_METHODS

# First and second derivatives of a quantity are taken over these shares of a standard error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.1
_SIDES = np.array([[-1], [1]])
# An expansion is rough, so its second-order term only widens an interval, and by this share of a side at most.
_MOST_WIDENING = 0.3


class Intervals:
    """The sampling errors of one maximum likelihood estimate."""

    def __init__(self, estimate: Estimate, confidence: float = 0.95, method: str = "delta") -> None:
        self.estimate = estimate
        self.confidence = check_level(confidence, "confidence")
        self.method = known_name(method, INTERVAL_METHODS, "interval_method")
        self._z = -special.ndtri((1 - confidence) / 2)

    @cached_property
    def _shape(self) -> Shape:
        return local_shape(self.estimate.peaks[0])

    @cached_property
    def available(self) -> bool:
        """Whether the estimate is an ordinary maximum, around which the likelihood is near a quadratic."""
        estimate = self.estimate
        if not (estimate.peaks and estimate.converged and estimate.n_params) or estimate.boundary:
            return False
        with quiet():
            information = self._shape.information
            return bool(np.isfinite(information).all() and np.all(np.linalg.eigvalsh(information) > 0))

    @cached_property
    def _unit_steps(self) -> Floats:
        """Steps of one standard error, along directions whose errors are independent."""
        peak, information = self.estimate.peaks[0], self._shape.information
        scales = np.sqrt(information.diagonal())
        curvatures, directions = np.linalg.eigh(information / np.outer(scales, scales))
        steps = np.zeros((scales.size, peak.point.size))
        steps[:, peak.interior] = (directions / np.sqrt(curvatures)).T / scales
        return steps

    @cached_property
    def _accepted_limit(self) -> list[Peak]:
        """The peaks of the family's regular limit that the likelihood-ratio test accepts, for a profile to span."""
        estimate, family = self.estimate, type(self.estimate.family)
        held = family._held(estimate.fixed)
        if self.method != "profile" or not self.available or family._regular_limit(held) is None:
            return []
        likelihood = suited_likelihood(estimate.observations, family, held)
        peaks = peaks_of_limit(family, likelihood, likelihood.statistics(held, family.positive_losses))
        return [peak for peak in peaks if peak.loglik > estimate.loglik - self._z**2 / 2]

    @cached_property
    def _neighbours(self) -> Members:
        """A little ahead of the estimate along each unit step, and then as far behind. Every quantity shares them."""
        steps = _SLOPE_STEP * self._unit_steps
        return self._members_at(np.concatenate([steps, -steps]))

    def _members_at(self, offsets: Floats) -> Members:
        peak = self.estimate.peaks[0]
        return Members.at(peak.parametrisation, peak.point + offsets)

    def _slopes(self, measure: Measure, count: int) -> Floats:
        """The change in each quantity (a column) over each unit step (a row)."""
        found, half = measure_all(measure, self._neighbours, count), len(self._unit_steps)
        return (found[:half] - found[half:]) / (2 * _SLOPE_STEP)

    def _of(self, measure: Measure, values: Floats, floors: Numeric, *, amounts: bool = False) -> list[Uncertainty]:
        if not self.available:
            return [Uncertainty()] * values.size
        slopes = self._slopes(measure, values.size)
        errors = np.hypot.reduce(slopes, axis=0, initial=0.0)
        ends = self._delta_limits(measure, values, errors, floors, slopes if amounts else None)
        usable = np.isfinite(values) & np.isfinite(errors)
        if self.method == "profile" and (wanted := np.flatnonzero(usable & (errors > 0))).size:
            peaks = [*self.estimate.peaks, *self._accepted_limit]
            ends[wanted] = profile_limits(peaks, measure, wanted, values, errors, self._z**2 / 2)
        rows = zip(usable & ~np.isnan(ends).any(axis=1), errors.tolist(), ends.tolist(), strict=True)
        return [
            Uncertainty(error, (low, high), self.method) if ok else Uncertainty() for ok, error, (low, high) in rows
        ]

    def _delta_limits(
        self, measure: Measure, values: Floats, errors: Floats, floors: Numeric, slopes: Floats | None
    ) -> Floats:
        """On the scale of log(value - floor) where the floor is finite, so that the limits stay above it.

        Given the slopes of amounts, a rival optimum adds an interval of its own, shorter by what it lacks in height.
        """
        estimate, room, ends = self.estimate, values - floors, []
        optima: list[tuple[Numeric, float]] = [(values, estimate.loglik)]
        skew: Numeric = 0.0
        if slopes is not None:
            for member, loglik in estimate.rivals:
                optima.append((measure_all(measure, Members.only(member), values.size)[0], loglik))
            if self._second_order:
                skew = self._skew_correction(measure, floors, slopes / errors, errors / room)
        for centres, loglik in optima:
            z = np.sqrt(self._z**2 - 2 * max(estimate.loglik - loglik, 0))
            margins = errors * z * _SIDES * (1 + np.clip(skew * z * _SIDES, 0, _MOST_WIDENING))
            on_logs = floors + (centres - floors) * np.exp(margins / room)
            ends.extend(np.where((room > 0) & (room < np.inf), on_logs, centres + margins))
        return np.column_stack([np.fmin.reduce(ends), np.fmax.reduce(ends)])

    @cached_property
    def _second_order(self) -> bool:
        return self.estimate.peaks[0].parametrisation.space.scanned

    def _skew_correction(self, measure: Measure, floors: Numeric, directions: Floats, errors: Floats) -> Floats:
        """c in the second-order limits value + error (±z + c z²) of log(value - floor), for a lopsided likelihood.

        Along the direction in which a quantity errs, c comes from its curvature and the likelihood's third derivative.
        """
        peak, along, count = self.estimate.peaks[0], directions.T @ self._unit_steps, errors.size
        along = np.where(np.isfinite(along), along, 0)
        members = self._members_at(_CURVATURE_STEP * np.concatenate([along, 0 * along, -along]))
        ahead, centre, behind = np.log(measure(members, np.tile(np.arange(count), 3)[:, None]).reshape(3, -1) - floors)
        heights = peak.parametrisation.objective(peak.likelihood)(peak.point + np.concatenate([along, -along]))
        twice = (ahead - 2 * centre + behind) / _CURVATURE_STEP**2 / errors + heights[:count] - heights[count:]
        return np.where(np.isfinite(twice), twice / 2, 0)

    @quiet()
    def of_params(self) -> dict[str, Uncertainty]:
        family = self.estimate.family
        names = [name for name in family.params if name not in family._held(self.estimate.fixed)]
        floors = np.array([family.parameters[name].low for name in names])
        found = self._of(parameters(names), np.array([family.params[name] for name in names]), floors)
        by_name = dict(zip(names, found, strict=True))
        lost = family._lost_at_limit(family._held(self.estimate.fixed)) if self._accepted_limit else {}
        for name, (below, above) in lost.items():
            if name in by_name and (ends := by_name[name].interval):
                opened = (-math.inf if below else ends[0], math.inf if above else ends[1])
                by_name[name] = replace(by_name[name], interval=opened)
        return by_name | self._of_end_points()

    def _of_end_points(self) -> dict[str, Uncertainty]:
        """A parameter that rests on the smallest loss, like a Pareto's theta, has an exponential error."""
        if not self.available:
            return {}
        peak, found = self.estimate.peaks[0], {}
        for index in peak.ends:
            name, slope = peak.parametrisation.axes[index].name, self._shape.gradient[index]
            shift = np.eye(peak.point.size)[index] / slope
            value, typical, far = (
                peak.parametrisation.member(peak.point - drop * shift).params[name]
                for drop in (0, 1, -math.log1p(-self.confidence))
            )
            found[name] = Uncertainty(abs(value - typical), (min(value, far), max(value, far)), "end_point")
        return found

    @quiet()
    def of_amounts(self, quantities: Amounts) -> list[Uncertainty]:
        """For amounts of loss, such as quantiles, that `quantities` reads from the fitted distribution."""
        estimate = self.estimate
        truncation = estimate.observations.truncation
        floor = max(
            estimate.family._floor(estimate.family.params), truncation if isinstance(truncation, float) else -math.inf
        )
        floors: Numeric = floor
        if floor == -math.inf and self.available:
            # No bound to keep to, but high quantiles err upward as their distance from the low ones does.
            low, middle = estimate.distribution.quantile([0.05, 0.75])
            floors = np.where(np.asarray(quantities(estimate.distribution)) > middle, low, -np.inf)
        measure = quantities.measure(estimate.as_observed, estimate.family)
        return self._of(measure, quantities(estimate.distribution), floors, amounts=True)

    @cached_property
    def mean_in_doubt(self) -> bool:
        """Whether the interval for the tail index reaches 1, where the mean and every TVaR become infinite."""
        index = self.estimate.family.tail_index
        if not (self.available and index > 1) or (index == math.inf and "xi" not in self.estimate.family.parameters):
            return False
        with quiet():
            xi = measure_all(tail_shape, Members.only(self.estimate.family), 1)[0]
            error = np.linalg.norm(self._slopes(tail_shape, 1))
            (found,) = self._of(tail_shape, xi, 0.0 if error < 0.5 / index else -np.inf)
        return found.interval is None or found.interval[1] >= 1


def intervals(
    estimate: Estimate,
    quantities: Amounts,
    *,
    confidence: float = 0.95,
    method: str = "delta",
) -> list[Uncertainty]:
    """The uncertainty of each amount in `quantities(distribution)`, such as return levels."""
    return Intervals(estimate, confidence, method).of_amounts(quantities)
