"""Standard errors and confidence intervals, by the delta method or from the profile likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from scipy import special

from quantail.checks import check_level, known_name
from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.distributions.risk import Interval
from quantail.distributions.special import Real, quiet
from quantail.fitting.estimate import Estimate
from quantail.fitting.profile import local_shape, profile_limits

IntervalMethod = Literal["delta", "profile"]
INTERVAL_METHODS: tuple[str, ...] = get_args(IntervalMethod)

# Derivatives of a quantity are taken over this share of a standard error.
_NUDGE = 1e-3


@dataclass(frozen=True)
class Uncertainty:
    """`interval` is None where none can be given. An infinite end means that the data set no limit on that side."""

    se: float | None = None
    interval: Interval | None = None
    method: str | None = None


class Errors:
    """The sampling errors of one maximum likelihood estimate."""

    def __init__(self, estimate: Estimate, confidence: float = 0.95, method: str = "delta") -> None:
        self.estimate = estimate
        self.confidence = check_level(confidence, "confidence")
        self.method = known_name(method, INTERVAL_METHODS, "interval_method")
        self._z = -special.ndtri((1 - confidence) / 2)

    @cached_property
    def _shape(self) -> tuple[Real, Real]:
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
    def _neighbours(self) -> list[Family]:
        """Members a nudge to each side of the estimate, along directions whose errors are independent."""
        peak, information = self.estimate.peaks[0], self._shape[1]
        scales = np.sqrt(information.diagonal())
        curvatures, directions = np.linalg.eigh(information / np.outer(scales, scales))
        steps = np.zeros((scales.size, peak.point.size))
        steps[:, peak.interior] = _NUDGE * (directions / np.sqrt(curvatures)).T / scales
        return [peak.chart.member(peak.point + sign * step) for step in steps for sign in (1, -1)]

    def _standard_errors(self, measure: Callable[[Family], Real], count: int) -> Real:
        values = np.array([measure(member) for member in self._neighbours]).reshape(-1, count)
        return np.hypot.reduce((values[::2] - values[1::2]) / (2 * _NUDGE), axis=0, initial=0.0)

    def _of(self, measure: Callable[[Family], Real], floors: Real, *, with_rivals: bool = False) -> list[Uncertainty]:
        values = np.atleast_1d(measure(self.estimate.family))
        if not self.available:
            return [Uncertainty()] * values.size
        errors = self._standard_errors(measure, values.size)
        rivals = self.estimate.rivals if with_rivals else ()
        ends = self._delta_limits(values, errors, floors, [(measure(member), loglik) for member, loglik in rivals])
        usable = np.isfinite(values) & np.isfinite(errors)
        if self.method == "profile":
            for index in np.flatnonzero(usable & (errors > 0)):
                ends[index] = profile_limits(self.estimate.peaks, measure, int(index), errors[index], self._z**2 / 2)
        rows = zip(usable & ~np.isnan(ends).any(axis=1), errors.tolist(), ends.tolist(), strict=True)
        return [
            Uncertainty(error, (low, high), self.method) if ok else Uncertainty() for ok, error, (low, high) in rows
        ]

    def _delta_limits(self, values: Real, errors: Real, floors: Real, rivals: list[tuple[Real, float]]) -> Real:
        """On the scale of log(value - floor) where the floor is finite, so that the limits stay above it.

        A rival optimum adds an interval of its own, shorter by what it lacks in likelihood.
        """
        room, ends = values - floors, []
        for centres, loglik in [(values, self.estimate.loglik), *rivals]:
            margins = np.sqrt(self._z**2 - 2 * max(self.estimate.loglik - loglik, 0)) * errors * [[-1], [1]]
            on_logs = floors + (centres - floors) * np.exp(margins / room)
            ends.extend(np.where((room > 0) & (room < np.inf), on_logs, centres + margins))
        return np.column_stack([np.fmin.reduce(ends), np.fmax.reduce(ends)])

    @quiet()
    def of_params(self) -> dict[str, Uncertainty]:
        family = self.estimate.family
        names = [name for name in family.params if name not in family._held(self.estimate.fixed)]
        floors = np.array([family.parameters[name].low for name in names])
        found = self._of(lambda member: np.array([member.params[name] for name in names]), floors)
        return dict(zip(names, found, strict=True)) | self._of_end_points()

    def _of_end_points(self) -> dict[str, Uncertainty]:
        """A parameter that rests on the smallest loss, like a Pareto's theta, has an exponential error."""
        if not self.available:
            return {}
        peak, found = self.estimate.peaks[0], {}
        for index in peak.ends:
            name, slope = peak.chart.axes[index].name, self._shape[0][index]
            shift = np.eye(peak.point.size)[index] / slope
            value, typical, far = (
                peak.chart.member(peak.point - drop * shift).params[name]
                for drop in (0, 1, -math.log1p(-self.confidence))
            )
            found[name] = Uncertainty(abs(value - typical), (min(value, far), max(value, far)), "end_point")
        return found

    @quiet()
    def of_amounts(self, quantities: Callable[[Distribution], Real]) -> list[Uncertainty]:
        """For amounts of loss, such as quantiles, that `quantities` reads from the fitted distribution."""
        estimate = self.estimate
        truncation = estimate.observations.truncation
        floor = max(
            estimate.family._floor(estimate.family._values), truncation if isinstance(truncation, float) else -math.inf
        )
        floors: Real = floor
        if floor == -math.inf and self.available:
            # No bound to keep to, but high quantiles err upward as their distance from the low ones does.
            low, middle = estimate.distribution.quantile([0.05, 0.75])
            floors = np.where(np.asarray(quantities(estimate.distribution)) > middle, low, -np.inf)
        return self._of(
            lambda member: np.asarray(quantities(estimate.as_observed(member)), dtype=float), floors, with_rivals=True
        )

    @cached_property
    def mean_in_doubt(self) -> bool:
        """Whether the interval for the tail index reaches 1, where the mean and every TVaR become infinite."""
        index = self.estimate.family.tail_index
        if not (self.available and index > 1) or (index == math.inf and "xi" not in self.estimate.family.parameters):
            return False

        def xi(member: Family) -> Real:
            return member.params.get("xi", 1 / member.tail_index)

        with quiet():
            error = self._standard_errors(xi, 1)[0]
            (found,) = self._of(xi, 0.0 if error < 0.5 / index else -np.inf)
        return found.interval is None or found.interval[1] >= 1


def intervals(
    estimate: Estimate, quantities: Callable[[Distribution], Real], *, confidence: float = 0.95, method: str = "delta"
) -> list[Uncertainty]:
    """The uncertainty of each amount in `quantities(distribution)`, such as return levels."""
    return Errors(estimate, confidence, method).of_amounts(quantities)
