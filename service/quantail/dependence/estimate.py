"""One family's best fit to columns of ranks, and how far the fit would move with other rows."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from quantail.dependence.copulas.archimedean import Archimedean
from quantail.dependence.copulas.base import CopulaFamily, SearchRange
from quantail.dependence.copulas.correlation import is_positive_semidefinite, nearest_correlation
from quantail.dependence.copulas.registry import Copula, Params
from quantail.dependence.likelihood import Coordinates, PairLikelihood
from quantail.dependence.ranks import Ranks, pairs_of
from quantail.numerics.special import Floats, Indices

# On the scale of the search: its precision, and the step of numerical derivatives.
_PRECISION, STEP = 1e-5, 1e-3
_JACKKNIFE_GROUPS = 50
# Rows times pairs. Refits of a larger sample use a random part of it, of at least so many rows.
_MOST_PAIRED_ROWS, _FEWEST_ROWS = 20_000, 500


class CopulaEstimate:
    """The `point` is on the scale of the search: a theta, or a correlation for each pair, and then any shape."""

    def __init__(self, family: type[CopulaFamily], columns: Sequence[Ranks]) -> None:
        self.family, self.columns, self.pairs = family, columns, pairs_of(len(columns))
        self._strengths = 1 if issubclass(family, Archimedean) else len(self.pairs)
        strength, *shapes = family.ranges
        if issubclass(family, Archimedean) and len(columns) > 2:  # Only a pair can move apart.
            strength = SearchRange(strength.name, 0.0, strength.high, strength.to_parameter)
        self.ranges = [strength] * self._strengths + shapes
        self._lows, self._highs = np.array([(each.low, each.high) for each in self.ranges]).T
        shape = [_maximum(lambda x: self._profile([x])[1], each)[0] for each in shapes]
        strengths, self.loglik = self._profile(shape)
        self.point = np.array([*strengths, *shape])
        # How far the correlations of the pairs had to move, to hold together.
        self.adjustment = 0.0
        if self._strengths > 1 and not is_positive_semidefinite(found := self._matrix()):
            valid = nearest_correlation(found)
            # A trace of independence keeps the matrix valid through rounding, and every pair within the search.
            self.point[: self._strengths] = np.arctanh(0.9999 * valid[np.triu_indices(len(valid), 1)])
            self.adjustment = float(np.abs(valid - found).max())
            parts = self._likelihoods(self._axes(shape, columns), shape, [each.places for each in columns])
            self.loglik = sum(part(x) for part, x in zip(parts, self.point, strict=False))

    def _shape(self, shape: Sequence[float] | Floats) -> list[float]:
        return [each.to_parameter(x) for each, x in zip(self.family.ranges[1:], shape, strict=True)]

    def _axes(self, shape: Sequence[float] | Floats, columns: Sequence[Ranks]) -> list[Coordinates]:
        return [Coordinates(self.family, self._shape(shape), column) for column in columns]

    def _likelihoods(
        self, axes: Sequence[Coordinates], shape: Sequence[float] | Floats, places: Sequence[Indices]
    ) -> list[Callable[[float], float]]:
        """For each strength, the log-likelihood of the pairs that have it."""
        pairs = [
            PairLikelihood(self.family, self._shape(shape), (axes[i], axes[j]), (places[i], places[j]))
            for i, j in self.pairs
        ]

        def of(group: Sequence[PairLikelihood]) -> Callable[[float], float]:
            return lambda x: sum(pair(self.ranges[0].to_parameter(x)) for pair in group)

        return [of(pairs)] if self._strengths == 1 else [of([pair]) for pair in pairs]

    def _profile(self, shape: Sequence[float]) -> tuple[list[float], float]:
        """The best strengths for this shape, and their log-likelihood."""
        parts = self._likelihoods(self._axes(shape, self.columns), shape, [each.places for each in self.columns])
        found = [_maximum(part, self.ranges[0]) for part in parts]
        return [x for x, _ in found], sum(value for _, value in found)

    # What a point stands for

    @property
    def names(self) -> list[str]:
        entries = [f"correlation[{i}][{j}]" for i, j in self.pairs] if self._strengths > 1 else []
        return entries + [each.name for each in self.ranges[len(entries) :]]

    def parameter(self, index: int, point: Floats) -> float:
        return self.ranges[index].to_parameter(float(point[index]))

    def of_pair(self, point: Floats, pair: int) -> list[float]:
        """The pair's strength, and the shape."""
        return [self.parameter(index, point) for index in (pair % self._strengths, *range(self._strengths, point.size))]

    def _matrix(self) -> Floats:
        matrix = np.eye(len(self.columns))
        for pair, (i, j) in enumerate(self.pairs):
            matrix[i, j] = matrix[j, i] = self.parameter(pair, self.point)
        return matrix

    @property
    def copula(self) -> Copula:
        params: Params = {each.name: self.parameter(index, self.point) for index, each in enumerate(self.ranges)}
        if self._strengths > 1:
            params["correlation"] = tuple(map(tuple, self._matrix().tolist()))
        return Copula(self.family.name, params)

    @property
    def aic(self) -> float:
        return 2 * (self.point.size - self.loglik)

    def inside(self, point: Floats, margin: float = 0.0) -> Floats:
        return point.clip(self._lows + margin, self._highs - margin)

    # Refits, by one step of Newton's method

    @cached_property
    def centre(self) -> Floats:
        """The fit, or else a point beside it if it is at an edge, around which derivatives can be taken."""
        return self.inside(self.point, 2 * STEP)

    def slope_on(self, columns: Sequence[Ranks], point: Floats) -> Callable[[Sequence[Indices]], Floats]:
        """The gradient of the log-likelihood, as a function of how these columns' amounts are put in rows."""
        strengths, shape = np.split(point, [self._strengths])
        shapes = [shape, *(shape + step for step in (STEP, -STEP) if shape.size)]
        axes = [self._axes(each, columns) for each in shapes]

        def slope(places: Sequence[Indices]) -> Floats:
            parts, *beside = (self._likelihoods(*each, places) for each in zip(axes, shapes, strict=True))
            rises = [part(x + STEP) - part(x - STEP) for part, x in zip(parts, strengths, strict=True)]
            totals = [sum(part(x) for part, x in zip(each, strengths, strict=True)) for each in beside]
            return np.asarray(np.append(rises, -np.diff(totals)) / (2 * STEP))

        return slope

    def _slope(self, columns: Sequence[Ranks], point: Floats) -> Floats:
        return self.slope_on(columns, point)([column.places for column in columns])

    @cached_property
    def inverse_information(self) -> Floats | None:
        """Of one row. None if the likelihood has no peak."""
        count, size = self._strengths, self.point.size

        def bend(direction: Floats) -> Floats:
            up, down = (self._slope(self.columns, self.centre + step * direction) for step in (STEP, -STEP))
            return (down - up) / (2 * STEP * self.columns[0].places.size)

        # No pair has two strengths, so all can be moved at once.
        information = np.diag(bend((np.arange(size) < count).astype(float)))
        if size > count:
            information[-1] = information[:, -1] = bend(np.eye(size)[-1])
        peaked = np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0
        return np.asarray(np.linalg.inv(information), dtype=float) if peaked else None

    def jackknife(self, generator: np.random.Generator) -> Floats | None:
        """How the point moves as each group of rows is left out, scaled so that the squares add up to its variance.

        The rest are ranked anew. So, unlike the curvature of the likelihood, this allows for not knowing the lines' own
        laws, for ties, for pairs that share a column, and for a family that is wrong.
        """
        if self.inverse_information is None:
            return None
        part = self.random_part(generator)
        rows = part[0].places.size
        groups = min(rows, _JACKKNIFE_GROUPS)
        kept = (np.flatnonzero(np.arange(rows) % groups != group) for group in range(groups))
        slopes = [self._slope([each.of_rows(own) for each in part], self.centre) / own.size for own in kept]
        moves = np.array(slopes) @ self.inverse_information
        return np.asarray((moves - moves.mean(axis=0)) * np.sqrt((1 - 1 / groups) * rows / self.columns[0].places.size))

    def random_part(self, generator: np.random.Generator) -> list[Ranks]:
        """As many rows as can be refitted many times, in a random order."""
        most = max(_MOST_PAIRED_ROWS // len(self.pairs), _FEWEST_ROWS)
        rows = generator.permutation(self.columns[0].places.size)[:most]
        return [column.of_rows(rows) for column in self.columns]


def _maximum(function: Callable[[float], float], where: SearchRange) -> tuple[float, float]:
    """By Brent's method, which closes in on an end but never tries it."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(lambda x: -function(x), bounds=(where.low, where.high), options={"xatol": _PRECISION})
    for end in (where.low, where.high):
        if abs(found.x - end) < STEP and (value := function(end)) >= -found.fun:
            return end, value
    return float(found.x), -float(found.fun)
