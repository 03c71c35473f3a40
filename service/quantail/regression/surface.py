"""The log-likelihood of a regression, over the coefficients and the coordinates of the family's own parameters.

A row's term depends on the coefficients only through its linear predictor eta. So its derivatives in eta and in the
few parameters, taken by differences, give the whole gradient and Hessian with one X'WX, for any family.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.newton import stencil
from quantail.numerics.special import Floats, Mask, Numeric
from quantail.regression.design import Design

# A whole stencil over so many rows stays in the processor's cache.
_BLOCK = 4096
# Differences are taken over this share of the change that one row could detect. Their error is about its square.
_SPACING, _WIDEST_SPACING = 3e-4, 1e-2
# A one-sided difference errs by the spacing itself, so it takes this share of it.
_ONE_SIDED = 1e-3
# No real effect comes near a factor of e^50. The bound keeps an effect that runs away within floating point.
_LARGEST_EFFECT = 50.0


@dataclass(frozen=True, eq=False)
class Place:
    """`position` has the coefficients and then the coordinates, which are also `point`."""

    position: Floats
    point: Floats
    eta: Floats
    loglik: float

    @property
    def coefficients(self) -> Floats:
        return self.position[: self.position.size - self.point.size]


@dataclass(frozen=True)
class Derivatives:
    """The weighted terms' derivatives: in eta for each row, and in the coordinates for their sum."""

    by_eta: Floats
    by_point: Floats
    by_eta_twice: Floats | None = None
    # A row for each coordinate.
    by_both: Floats | None = None
    by_point_twice: Floats | None = None


class Surface(ABC):
    """`unit` is about the change in eta that one row could detect. Where eta `multiplies`, its effects are bounded."""

    def __init__(self, design: Design, coords: Parametrisation, offset: Numeric, unit: float, multiplies: bool) -> None:
        self.design, self.coords, self.offset, self.multiplies = design, coords, offset, multiplies
        # The change in each coefficient, and in each coordinate, that counts as large.
        self.units = np.append(design.inflations * (1.0 if multiplies else unit), np.ones(coords.low.size))
        reach = design.inflations * (_LARGEST_EFFECT if multiplies else np.inf)
        self.low, self.high = np.append(-reach, coords.low), np.append(reach, coords.high)
        self._spacings = _SPACING * np.append(min(unit, 1) if multiplies else unit, np.ones(coords.low.size))
        self._widest = np.append(30 * self._spacings[0], np.minimum((coords.high - coords.low) / 2, _WIDEST_SPACING))

    @abstractmethod
    def terms(self, params: dict[str, Floats], eta: Floats, rows: slice) -> Floats:
        """The log-likelihood of each of these rows, under each member of columns of parameters."""

    def movable(self, free: Mask) -> Mask:
        return np.append(free, self.coords.low < self.coords.high)

    def member(self, place: Place) -> Family:
        return self.coords.member(place.point)

    def at(self, position: Floats) -> Place:
        point, eta = position[len(self.design) :], self.design.predict(position[: len(self.design)])
        eta += self.offset
        loglik = self.loglik(point, eta)
        return Place(position, point, eta, loglik if loglik < np.inf else -np.inf)

    def loglik(self, point: Floats, eta: Floats) -> float:
        params, weights = self.coords.params(point), self.design.weights
        return float(sum(self.terms(params, eta[rows], rows) @ weights[rows] for rows in self._blocks(4 * _BLOCK)))

    def gradient(self, place: Place) -> Floats:
        return self._gradient(self.first_derivatives(place))

    def _gradient(self, found: Derivatives) -> Floats:
        return np.append(self.design.totals(found.by_eta[None])[0], found.by_point)

    def gradient_and_information(self, place: Place) -> tuple[Floats, Floats]:
        """The information is minus the Hessian."""
        found, size = self.derivatives(place), len(self.design)
        assert found.by_eta_twice is not None and found.by_both is not None  # noqa: PT018
        hessian = np.empty((place.position.size,) * 2)
        hessian[:size, :size], hessian[size:, size:] = self.design.gram(found.by_eta_twice), found.by_point_twice
        hessian[size:, :size] = self.design.totals(found.by_both)
        hessian[:size, size:] = hessian[size:, :size].T
        return self._gradient(found), -hessian

    def first_derivatives(self, place: Place) -> Derivatives:
        """By one-sided differences, each away from the nearer bound."""
        coords, steps = self.coords, _ONE_SIDED * np.minimum(self._spacings, self._widest)
        steps[1:] *= np.where(place.point + steps[1:] > coords.high, -1, 1)
        offsets = np.eye(steps.size + 1, steps.size, -1)[[0, 1, *(axis + 2 for axis in coords.moving)]] * steps
        by_eta, totals = np.empty(place.eta.size), np.zeros(len(offsets))
        for rows, rises in self._rises(place.point, place.eta, offsets):
            by_eta[rows] = rises[1] / steps[0]
            totals += rises.sum(axis=1)
        by_point = np.zeros(place.point.size)
        by_point[list(coords.moving)] = totals[2:] / steps[1:][list(coords.moving)]
        return Derivatives(by_eta, by_point)

    def derivatives(self, place: Place) -> Derivatives:
        """By central differences. Their spacing follows the curvature, and shrinks if it meets an impossible member."""
        for _ in range(3):
            spacings = np.minimum(self._spacings, self._widest)
            found, curvatures = self._differences(place, np.where(spacings > 0, spacings, 1))
            wanted = _SPACING / np.sqrt(curvatures / self.design.weights.sum())
            self._spacings = np.maximum(wanted, spacings / 100) if np.isfinite(curvatures).all() else spacings / 30
            if (self._spacings >= spacings / 20).all() and np.isfinite(curvatures).all():
                break
        return found

    def _differences(self, place: Place, spacings: Floats) -> tuple[Derivatives, Floats]:
        """At a bound the stencil stands just inside it, and the first derivatives are extrapolated from there."""
        coords, size, count = self.coords, spacings.size, place.eta.size
        offsets, first, second = stencil(size, (0, *(axis + 1 for axis in coords.moving)))
        first, second = first / spacings, second / np.outer(spacings, spacings).ravel()
        room = spacings[1:] * (coords.low < coords.high)
        centre = np.clip(place.point, coords.low + room, coords.high - room)
        of_rows, totals = np.empty((size + 1, count)), np.zeros(len(offsets))
        for rows, rises in self._rises(centre, place.eta, offsets * spacings):
            of_rows[:, rows] = np.column_stack([first[:, 0], second[:, :size]]).T @ rises
            totals += rises.sum(axis=1)
        by_eta, twice, both = of_rows[0], of_rows[1], of_rows[2:]
        by_point, hessian = (totals @ first)[1:], (totals @ second).reshape(size, size)[1:, 1:]
        if (gap := place.point - centre).any():
            by_eta, by_point = by_eta + gap @ both, by_point + hessian @ gap
        curvatures = np.append(np.abs(twice).sum(), np.abs(hessian.diagonal()))
        return Derivatives(by_eta, by_point, twice, both, hessian), curvatures

    def _rises(self, point: Floats, eta: Floats, offsets: Floats) -> Iterator[tuple[slice, Floats]]:
        """For each block of rows, how far its weighted terms rise at each offset in eta and in the coordinates."""
        # The members at one eta share the logs of their amounts.
        groups = [(shift, np.flatnonzero(offsets[:, 0] == shift)) for shift in set(offsets[:, 0].tolist())]
        members = [self.coords.params(point + offsets[at, 1:]) for _, at in groups]
        for rows in self._blocks(_BLOCK):
            terms = np.empty((len(offsets), eta[rows].size))
            for (shift, at), params in zip(groups, members, strict=True):
                terms[at] = self.terms(params, eta[rows] + shift, rows)
            terms -= terms[0].copy()
            yield rows, terms * self.design.weights[rows] if self._weighted else terms

    @cached_property
    def _weighted(self) -> bool:
        return bool((self.design.weights != 1).any())

    def _blocks(self, size: int) -> list[slice]:
        return [slice(start, start + size) for start in range(0, self.design.weights.size, size)]
