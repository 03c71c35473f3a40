"""Coordinates on one space of a family, with some parameters held."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.numerics.newton import Box, Objective
from quantail.numerics.search_space import Space
from quantail.numerics.special import Floats


class Parametrisation:
    def __init__(self, family: type[Family], space: Space, fixed: Mapping[str, float]) -> None:
        self.family, self.space = family, space
        self._fixed = {name: np.array(value, float)[()] for name, value in fixed.items()}
        kept = [index for index, axis in enumerate(space.axes) if axis.name not in fixed]
        self.axes = [space.axes[index] for index in kept]
        self.low = np.array([axis.coordinate(axis.low) for axis in self.axes])
        self.high = np.array([axis.coordinate(axis.high) for axis in self.axes])
        self.moving = tuple(np.flatnonzero(self.low < self.high).tolist())
        self.box = Box(self.low, self.high, self.moving)
        self.scanned = space.scanned and kept[:1] == [0]
        starts = np.array(space.starts, dtype=float)[:, kept]
        for column, axis in enumerate(self.axes):
            starts[:, column] = axis.coordinate(np.fmin(np.fmax(starts[:, column], axis.low), axis.high))
        self.starts = np.clip(starts, self.low, self.high)

    def params(self, points: Floats) -> dict[str, Floats]:
        """The parameters at rows of coordinates, as columns; or at one point, as numbers."""
        params = dict(self._fixed)
        for axis, coordinate in zip(self.axes, points.T[..., None] if points.ndim > 1 else points, strict=True):
            params[axis.name] = axis.value(axis.quantity(coordinate), params)
        return params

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
