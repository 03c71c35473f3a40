"""The delta method: a quantity's error from its slopes along the likelihood's own axes, and limits from that error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quantail.fitting.curvature import Shape, local_shapes, surfaces_of
from quantail.fitting.measures import Measure, Members, measure_all
from quantail.fitting.peak import Peak
from quantail.fitting.surfaces import Surfaces
from quantail.numerics.special import Floats, Numeric, clipped

# First and second derivatives of a quantity are taken over these shares of a standard error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.1
_SIDES = np.array([[-1], [1]])
# An expansion is rough, so its second-order term moves a limit by this share of its margin at most.
_MOST_STRETCH = 0.3


@dataclass(eq=False)
class Expansion:
    """The likelihood as a quadratic around a peak. What it lacks for a quantity, it takes as a batch of one."""

    peak: Peak
    shape: Shape
    # Steps of one standard error, along directions whose errors are independent.
    unit_steps: Floats
    is_curved: bool
    # The likelihoods that were expanded together, and the place of its own among them.
    surfaces: Surfaces
    place: int
    _slopes: dict[Measure, Floats] = field(default_factory=dict, init=False)
    _bends: dict[Measure, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    @cached_property
    def _alone(self) -> "Batch":
        return Batch([self])

    def slopes(self, measure: Measure, count: int) -> Floats:
        """The change in each quantity (a column) over each unit step (a row)."""
        if measure not in self._slopes:
            self._alone.take_slopes(measure, count)
        return self._slopes[measure]

    def skews(self, measure: Measure, values: Floats, errors: Floats, floors: Numeric) -> Floats:
        """c in the second-order limits error (±z + c z²) of log(value - floor), which a lopsided likelihood needs.

        Along the direction in which a quantity errs, c comes from its curvature and the likelihood's third derivative.
        """
        if measure not in self._bends:
            self._alone.take_bends(measure, values.size)
        (moved, leans), room = self._bends[measure], values - floors
        curvatures = np.log((moved - floors) / room).sum(axis=0) / _CURVATURE_STEP**2
        twice = curvatures * room / errors + leans
        return np.where(np.isfinite(twice), twice / 2, 0)


def expand(peaks: Sequence[Peak]) -> list[Expansion]:
    """Around each of some peaks of one kind."""
    shapes = local_shapes(peaks, surfaces := surfaces_of(peaks))
    information = np.array([shape.information for shape in shapes])
    scales = np.sqrt(information.diagonal(axis1=1, axis2=2))[:, None]
    scaled = information / (scales.mT * scales)
    curvatures, directions = np.linalg.eigh(np.where(np.isfinite(scaled).all(axis=(1, 2), keepdims=True), scaled, 0))
    unit_steps = np.zeros((*curvatures.shape, peaks[0].point.size))
    unit_steps[..., peaks[0].interior] = (directions / np.sqrt(curvatures[:, None])).mT / scales
    curved = np.all(curvatures > 0, axis=1)
    return [
        Expansion(peak, shapes[at], unit_steps[at], bool(curved[at]), surfaces, at) for at, peak in enumerate(peaks)
    ]


class Batch:
    """Some expansions that were made together, which read their quantities from one array of members."""

    def __init__(self, expansions: Sequence[Expansion]) -> None:
        # Not the expansions themselves: a cycle would keep a large sample in memory until the next collection.
        self._slopes, self._bends = [each._slopes for each in expansions], [each._bends for each in expansions]
        self._surfaces = expansions[0].surfaces
        self._owners = np.array([each.place for each in expansions])
        self._points = np.array([each.peak.point for each in expansions])[:, None]
        self._unit_steps = np.array([each.unit_steps for each in expansions])

    def _either_side(self, offsets: Floats) -> Floats:
        """For each peak, the points ahead of it by its offsets, and then those as far behind."""
        points: Floats = self._points + np.concatenate([offsets, -offsets], axis=1)
        return points

    def _members(self, points: Floats) -> Members:
        params = self._surfaces.params(points, self._owners)
        return Members(self._surfaces.first.family, params, points.shape[0] * points.shape[1])

    @cached_property
    def _neighbours(self) -> Members:
        """Every quantity shares them."""
        return self._members(self._either_side(_SLOPE_STEP * self._unit_steps))

    def take_slopes(self, measure: Measure, count: int) -> None:
        found = measure_all(measure, self._neighbours, count).reshape(len(self._points), 2, -1, count)
        for known, slopes in zip(self._slopes, (found[:, 0] - found[:, 1]) / (2 * _SLOPE_STEP), strict=True):
            known[measure] = slopes

    def take_bends(self, measure: Measure, count: int) -> None:
        """Where the slopes say that each quantity errs: its values a little way out, and the likelihood's lean."""
        size, slopes = len(self._points), np.array([known[measure].T for known in self._slopes])
        along = (slopes / np.hypot.reduce(slopes, axis=2, keepdims=True, initial=0.0)) @ self._unit_steps
        along = np.where(np.isfinite(along), along, 0)
        which = np.arange(2 * size * count)[:, None] % count
        moved = measure(self._members(self._either_side(_CURVATURE_STEP * along)), which).reshape(size, 2, count)
        points = self._either_side(along).reshape(which.size, -1)
        heights = self._surfaces.objective(self._owners)(points).reshape(size, 2, count)
        for known, values, leans in zip(self._bends, moved, heights[:, 0] - heights[:, 1], strict=True):
            known[measure] = values, leans


def standard_errors(slopes: Floats) -> Floats:
    errors: Floats = np.hypot.reduce(slopes, axis=0, initial=0.0)
    return errors


def stretches(skews: Floats, z: float, narrowing: float) -> Floats:
    """The factor on each margin, lower then upper. A side that the term shortens takes the share `narrowing` of it."""
    terms = clipped(skews * z * _SIDES, -_MOST_STRETCH, _MOST_STRETCH)
    factors: Floats = 1 + np.where(terms < 0, narrowing * terms, terms)
    return factors


def delta_limits(centres: Floats, margins: Floats, floors: Numeric, room: Floats) -> Floats:
    """The lower limits, then the upper. On the scale of log(value - floor) where there is a floor, to stay above it."""
    on_logs = floors + (centres - floors) * np.exp(_SIDES * margins / room)
    limits: Floats = np.where((room > 0) & (room < np.inf), on_logs, centres + _SIDES * margins)
    return limits
