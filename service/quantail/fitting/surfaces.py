"""The likelihoods of many samples over coordinates of one layout, evaluated in one array."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.newton import Box, Objective
from quantail.numerics.special import Floats, Indices


def surface_kind(coords: Parametrisation, likelihood: Likelihood) -> Hashable:
    """Surfaces of one kind can share an array, which wastes less than half of itself on padding."""
    return coords.layout, len(likelihood).bit_length(), not len(likelihood.exact)


class Surfaces:
    """Points come in equal groups, and `owners` says whose sample each group is on."""

    def __init__(self, coords: Sequence[Parametrisation], likelihoods: Sequence[Likelihood]) -> None:
        self.first, self._coords, self._likelihoods = coords[0], coords, likelihoods
        self._alone = len(coords) == 1

    @cached_property
    def _stacked(self) -> Likelihood:
        return Likelihood.stacked(self._likelihoods)

    @cached_property
    def _knees_and_units(self) -> Floats:
        """For each axis, the knees and the units, with a group for each sample."""
        table = np.array([[(axis.knee, axis.unit) for axis in each.axes] for each in self._coords])
        return table.reshape(len(table), -1, 2).transpose(1, 2, 0)[..., None, None]

    @cached_property
    def _shared(self) -> list[bool]:
        """Whether each axis has one function for every sample, with no figure of a sample in it."""
        by_axis = zip(*(each.axes for each in self._coords), strict=True)
        return [all(axis.value == axes[0].value for axis in axes) for axes in by_axis]

    def box(self, owners: Indices) -> Box:
        low, high = np.array([(each.low, each.high) for each in self._coords])[owners].transpose(1, 0, 2)
        return Box(low, high, self.first.moving)

    def objective(self, owners: Indices, *, profiled: bool = False) -> Objective:
        """If `profiled`, the points of a group agree on the first axis, and what follows from it is computed once."""
        if self._alone and not profiled:
            return self.first.objective(self._likelihoods[0])
        likelihood = self._likelihoods[0] if self._alone else self._stacked.rows(owners)
        scales = self._knees_and_units[:, :, owners]

        def heights(points: Floats) -> Floats:
            shape = (owners.size, len(points) // owners.size)
            params = self._params(points.reshape(*shape, points.shape[1]), owners, scales, profiled)
            return likelihood.of_members(self.first.family, params, shape).ravel()

        return heights

    def params(self, points: Floats, owners: Indices) -> dict[str, Floats]:
        """As columns, for a table of points with a group for each of the owners."""
        if self._alone:
            return self.first.params(points[0])
        params = self._params(points, owners, self._knees_and_units[:, :, owners], profiled=False)
        return {name: each.reshape(-1, 1) if each.ndim else each for name, each in params.items()}

    def _params(self, points: Floats, owners: Indices, scales: Floats, profiled: bool) -> dict[str, Floats]:
        params = dict(self.first.fixed)
        for index, (axis, (knees, units)) in enumerate(zip(self.first.axes, scales, strict=True)):
            coordinates = points[:, : 1 if profiled and not index else None, index, None]
            quantities = knees * np.sinh(coordinates) if axis.knee else np.exp(coordinates)
            if self._shared[index]:
                values = axis.value(quantities, params)
            else:
                values = np.empty(quantities.shape)
                for owner in np.unique(owners).tolist():
                    own = np.flatnonzero(owners == owner)
                    given = {name: each[own] if each.ndim else each for name, each in params.items()}
                    values[own] = self._coords[owner].axes[index].value(quantities[own], given)
            params[axis.name] = units * values
        return self.first.space.to_params(params)
