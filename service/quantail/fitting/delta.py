"""The delta method: a quantity's error from its slopes along the likelihood's own axes, and limits from that error."""

from functools import cached_property

import numpy as np

from quantail.fitting.measures import Measure, Members, measure_all
from quantail.fitting.peak import Peak
from quantail.fitting.profile import local_shape
from quantail.numerics.special import Floats, Numeric

# First and second derivatives of a quantity are taken over these shares of a standard error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.1
_SIDES = np.array([[-1], [1]])
# An expansion is rough, so its second-order term moves a limit by this share of its margin at most.
_MOST_STRETCH = 0.3


class Expansion:
    """The likelihood as a quadratic around a peak."""

    def __init__(self, peak: Peak) -> None:
        self.peak, self.shape = peak, local_shape(peak)
        self._slopes: dict[Measure, Floats] = {}
        information = self.shape.information
        scales = np.sqrt(information.diagonal())
        scaled = information / (scales[:, None] * scales)
        curvatures, directions = np.linalg.eigh(np.where(np.isfinite(scaled).all(), scaled, 0))
        self.is_curved = bool((curvatures > 0).all())
        # Steps of one standard error, along directions whose errors are independent.
        self.unit_steps = np.zeros((scales.size, peak.point.size))
        self.unit_steps[:, peak.interior] = (directions / np.sqrt(curvatures)).T / scales

    @cached_property
    def _neighbours(self) -> Members:
        """A little ahead of the peak along each unit step, and then as far behind. Every quantity shares them."""
        return self._either_side(_SLOPE_STEP * self.unit_steps)

    def _either_side(self, offsets: Floats) -> Members:
        return Members.at(self.peak.parametrisation, self.peak.point + np.concatenate([offsets, -offsets]))

    def slopes(self, measure: Measure, count: int) -> Floats:
        """The change in each quantity (a column) over each unit step (a row)."""
        if measure not in self._slopes:
            found, half = measure_all(measure, self._neighbours, count), len(self.unit_steps)
            self._slopes[measure] = (found[:half] - found[half:]) / (2 * _SLOPE_STEP)
        return self._slopes[measure]

    def skews(self, measure: Measure, values: Floats, slopes: Floats, floors: Numeric) -> Floats:
        """c in the second-order limits error (±z + c z²) of log(value - floor), which a lopsided likelihood needs.

        Along the direction in which a quantity errs, c comes from its curvature and the likelihood's third derivative.
        """
        peak, count, errors, room = self.peak, values.size, standard_errors(slopes), values - floors
        along = (slopes / errors).T @ self.unit_steps
        along = np.where(np.isfinite(along), along, 0)
        moved = measure(self._either_side(_CURVATURE_STEP * along), np.arange(2 * count)[:, None] % count)
        curvatures = np.log((moved.reshape(2, count) - floors) / room).sum(axis=0) / _CURVATURE_STEP**2
        heights = peak.parametrisation.objective(peak.likelihood)(peak.point + np.concatenate([along, -along]))
        twice = curvatures * room / errors + heights[:count] - heights[count:]
        return np.where(np.isfinite(twice), twice / 2, 0)


def standard_errors(slopes: Floats) -> Floats:
    errors: Floats = np.hypot.reduce(slopes, axis=0, initial=0.0)
    return errors


def stretches(skews: Floats, z: float, narrowing: float) -> Floats:
    """The factor on each margin, lower then upper. A side that the term shortens takes the share `narrowing` of it."""
    terms = np.minimum(np.maximum(skews * z * _SIDES, -_MOST_STRETCH), _MOST_STRETCH)
    factors: Floats = 1 + np.where(terms < 0, narrowing * terms, terms)
    return factors


def delta_limits(centres: Floats, margins: Floats, floors: Numeric, room: Floats) -> Floats:
    """The lower limits, then the upper. On the scale of log(value - floor) where there is a floor, to stay above it."""
    on_logs = floors + (centres - floors) * np.exp(_SIDES * margins / room)
    limits: Floats = np.where((room > 0) & (room < np.inf), on_logs, centres + _SIDES * margins)
    return limits
