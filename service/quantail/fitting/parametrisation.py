"""Coordinates on one space of a family, with some parameters held."""

from collections.abc import Hashable, Mapping
from functools import cached_property, partial

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.numerics.newton import Box, Objective
from quantail.numerics.search_space import SEAM, Space
from quantail.numerics.special import Floats, Mask


class Parametrisation:
    def __init__(self, family: type[Family], space: Space, fixed: Mapping[str, float]) -> None:
        self.family, self.space = family, space
        self.fixed = {name: np.array(value, float)[()] for name, value in fixed.items()}
        kept = [index for index, axis in enumerate(space.axes) if axis.name not in fixed]
        self.axes = [space.axes[index] for index in kept]
        self.scanned = space.scanned and kept[:1] == [0]
        # The two bounds, and then the starts.
        table = np.empty((len(kept), 2 + len(space.starts)))
        for row, axis, starts in zip(table, self.axes, np.asarray(space.starts, float).T[kept], strict=True):
            row[:2], row[2:] = (axis.low, axis.high), np.fmin(np.fmax(starts, axis.low), axis.high)
            row[:] = axis.coordinate(row)
        self.low, self.high, self.starts = table[:, 0], table[:, 1], table[:, 2:].T.copy()
        self.moving = tuple((self.low < self.high).nonzero()[0].tolist())
        self.box = Box(self.low, self.high, self.moving)

    def params(self, points: Floats) -> dict[str, Floats]:
        """The parameters at rows of coordinates, as columns; or at one point, as numbers."""
        params = dict(self.fixed)
        for axis, coordinate in zip(self.axes, points.T[..., None] if points.ndim > 1 else points, strict=True):
            value = axis.value(axis.quantity(coordinate), params)
            params[axis.name] = value if axis.unit == 1 else axis.unit * value
        return self.space.to_params(params)

    def point_of(self, params: Mapping[str, float]) -> Floats | None:
        """The coordinates of a member, or None if it lies outside this space."""
        given = {name: np.array(value)[()] for name, value in params.items()}
        point = np.array([axis.coordinate(axis.inverse(given[axis.name] / axis.unit, given)) for axis in self.axes])
        # Rounding must not take a member at an edge off it.
        point = np.where(np.abs(point - self.low) < 1e-9 * np.abs(self.low), self.low, point)
        return point if ((point >= self.low) & (point <= self.high)).all() else None

    @cached_property
    def layout(self) -> Hashable:
        """What the coordinates of several samples must have in common to share an array."""
        axes = tuple((axis.name, axis.knee > 0) for axis in self.axes)
        return self.family, axes, self.moving, tuple(zip(self.fixed, map(float, self.fixed.values()), strict=True))

    def member(self, point: Floats) -> Family:
        return self.family.unchecked({name: np.float64(value) for name, value in self.params(point).items()})

    def objective(self, likelihood: Likelihood) -> Objective:
        return partial(self._loglik, likelihood)

    def _loglik(self, likelihood: Likelihood, points: Floats) -> Floats:
        return likelihood.of_members(self.family, self.params(points), len(points))

    def ends(self, point: Floats) -> dict[int, str]:
        """The axes on whose bounds the point lies, each with what that end is."""
        return {
            index: axis.below if coordinate <= low else axis.above
            for index, (axis, coordinate, low, high) in enumerate(
                zip(self.axes, point, self.low, self.high, strict=True)
            )
            if not low < coordinate < high
        }

    def on_seam(self, points: Floats) -> Mask:
        """Whether each point lies where another space takes over."""
        below, above = ([getattr(axis, end) == SEAM for axis in self.axes] for end in ("below", "above"))
        if not any(below + above):
            return np.zeros(len(points), bool)
        seams: Mask = (((points <= self.low) & below) | ((points >= self.high) & above)).any(axis=1)
        return seams
