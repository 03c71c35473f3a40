"""Standard errors and confidence intervals, by the delta method or from the profile likelihood."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import check_level, known_name
from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.distributions.risk import Uncertainty
from quantail.fitting.estimate import Estimate, suited_likelihood
from quantail.fitting.peak import Peak
from quantail.fitting.profile import local_shape, profile_limits
from quantail.fitting.search import peaks_of_limit
from quantail.numerics.newton import stencil
from quantail.numerics.special import Floats, Numeric, quiet
from quantail.options import INTERVAL_METHODS

# First and second derivatives of a quantity are taken over these shares of a standard error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.1
_SIDES = np.array([[-1], [1]])
# An expansion is rough, so its second-order term only widens an interval, and by this share of a side at most.
_MOST_WIDENING = 0.3

Measure = Callable[[Family], Numeric]


class Intervals:
    """The sampling errors of one maximum likelihood estimate."""

    def __init__(self, estimate: Estimate, confidence: float = 0.95, method: str = "delta") -> None:
        self.estimate = estimate
        self.confidence = check_level(confidence, "confidence")
        self.method = known_name(method, INTERVAL_METHODS, "interval_method")
        self._z = -special.ndtri((1 - confidence) / 2)

    @cached_property
    def _shape(self) -> tuple[Floats, Floats]:
        return local_shape(self.estimate.peaks[0])

    @cached_property
    def available(self) -> bool:
        """Whether the estimate is an ordinary maximum, around which the likelihood is near a quadratic."""
        estimate = self.estimate
        if not (estimate.peaks and estimate.converged and estimate.n_params) or estimate.boundary:
            return False
        with quiet():
            information = self._shape[1]
            return bool(np.isfinite(information).all() and np.all(np.linalg.eigvalsh(information) > 0))

    @cached_property
    def _unit_steps(self) -> Floats:
        """Steps of one standard error, along directions whose errors are independent."""
        peak, information = self.estimate.peaks[0], self._shape[1]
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
        if self.method != "profile" or not self.available or not family._regular_limits(held):
            return []
        likelihood = suited_likelihood(estimate.observations, family, held)
        peaks = peaks_of_limit(
            family._regular_limits(held)[0], likelihood, likelihood.statistics(held, family.positive_losses)
        )
        return [peak for peak in peaks if peak.loglik > estimate.loglik - self._z**2 / 2]

    def _measured(self, measure: Measure, offsets: Floats) -> Floats:
        peak = self.estimate.peaks[0]
        return np.array(
            [np.atleast_1d(measure(peak.parametrisation.member(peak.point + offset))) for offset in offsets]
        )

    def _slopes(self, measure: Measure) -> Floats:
        """The change in each quantity (a column) over each unit step (a row)."""
        steps = _SLOPE_STEP * self._unit_steps
        return (self._measured(measure, steps) - self._measured(measure, -steps)) / (2 * _SLOPE_STEP)

    def _of(self, measure: Measure, floors: Numeric, *, amounts: bool = False) -> list[Uncertainty]:
        values = np.atleast_1d(measure(self.estimate.family))
        if not self.available:
            return [Uncertainty()] * values.size
        slopes = self._slopes(measure).reshape(-1, values.size)
        errors = np.hypot.reduce(slopes, axis=0, initial=0.0)
        ends = self._delta_limits(measure, values, errors, floors, slopes if amounts else None)
        usable = np.isfinite(values) & np.isfinite(errors)
        if self.method == "profile":
            peaks = [*self.estimate.peaks, *self._accepted_limit]
            for index in np.flatnonzero(usable & (errors > 0)):
                ends[index] = profile_limits(peaks, measure, int(index), errors[index], self._z**2 / 2)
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
            optima += [(measure(member), loglik) for member, loglik in estimate.rivals]
            if estimate.peaks[0].parametrisation.space.scanned:
                skew = self._skew_correction(
                    lambda member: np.log(measure(member) - floors), slopes / errors, errors / room
                )
        for centres, loglik in optima:
            z = np.sqrt(self._z**2 - 2 * max(estimate.loglik - loglik, 0))
            margins = errors * z * _SIDES * (1 + np.clip(skew * z * _SIDES, 0, _MOST_WIDENING))
            on_logs = floors + (centres - floors) * np.exp(margins / room)
            ends.extend(np.where((room > 0) & (room < np.inf), on_logs, centres + margins))
        return np.column_stack([np.fmin.reduce(ends), np.fmax.reduce(ends)])

    def _skew_correction(self, measure: Measure, directions: Floats, errors: Floats) -> Floats:
        """c in the second-order limits value + error (±z + c z²), which a splice's asymmetric likelihood needs.

        Along the direction in which a quantity errs, c comes from its curvature and the likelihood's third derivative.
        """
        peak, steps = self.estimate.peaks[0], _CURVATURE_STEP * self._unit_steps
        offsets, _, second = stencil(len(steps), tuple(range(len(steps))))
        hessians = (self._measured(measure, offsets @ steps).T @ second).reshape(-1, len(steps), len(steps))
        curvatures = np.einsum("iq,qij,jq->q", directions, hessians, directions) / _CURVATURE_STEP**2
        along, height = directions.T @ self._unit_steps, peak.parametrisation.objective(peak.likelihood)
        twice: Floats = curvatures / errors + height(peak.point + along) - height(peak.point - along)
        return np.nan_to_num(twice, posinf=0, neginf=0) / 2

    @quiet()
    def of_params(self) -> dict[str, Uncertainty]:
        family = self.estimate.family
        names = [name for name in family.params if name not in family._held(self.estimate.fixed)]
        floors = np.array([family.parameters[name].low for name in names])
        found = self._of(lambda member: np.array([member.params.get(name, math.nan) for name in names]), floors)
        by_name = dict(zip(names, found, strict=True))
        lost = (
            family._lost_at_limit(type(self._accepted_limit[0].member), family._held(self.estimate.fixed))
            if self._accepted_limit
            else {}
        )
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
            name, slope = peak.parametrisation.axes[index].name, self._shape[0][index]
            shift = np.eye(peak.point.size)[index] / slope
            value, typical, far = (
                peak.parametrisation.member(peak.point - drop * shift).params[name]
                for drop in (0, 1, -math.log1p(-self.confidence))
            )
            found[name] = Uncertainty(abs(value - typical), (min(value, far), max(value, far)), "end_point")
        return found

    @quiet()
    def of_amounts(self, quantities: Callable[[Distribution], ArrayLike]) -> list[Uncertainty]:
        """For amounts of loss, such as quantiles, that `quantities` reads from the fitted distribution."""
        estimate = self.estimate
        floor = estimate.floor
        floors: Numeric = floor
        if floor == -math.inf and self.available:
            # No bound to keep to, but high quantiles err upward as their distance from the low ones does.
            low, middle = estimate.distribution.quantile([0.05, 0.75])
            floors = np.where(np.asarray(quantities(estimate.distribution)) > middle, low, -np.inf)
        return self._of(
            lambda member: np.asarray(quantities(estimate.as_observed(member)), dtype=float), floors, amounts=True
        )

    @cached_property
    def mean_in_doubt(self) -> bool:
        """Whether the interval for the tail index reaches 1, where the mean and every TVaR become infinite."""
        index = self.estimate.family.tail_index
        if not (self.available and index > 1) or (index == math.inf and "xi" not in self.estimate.family.parameters):
            return False

        def xi(member: Family) -> float:
            return member.params.get("xi", 1 / member.tail_index)

        with quiet():
            error = np.linalg.norm(self._slopes(xi))
            (found,) = self._of(xi, 0.0 if error < 0.5 / index else -np.inf)
        return found.interval is None or found.interval[1] >= 1


def intervals(
    estimate: Estimate,
    quantities: Callable[[Distribution], ArrayLike],
    *,
    confidence: float = 0.95,
    method: str = "delta",
) -> list[Uncertainty]:
    """The uncertainty of each amount in `quantities(distribution)`, such as return levels."""
    return Intervals(estimate, confidence, method).of_amounts(quantities)
