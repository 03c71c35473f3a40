"""A test of a copula's fit, by a parametric bootstrap that keeps the ties of the data.

The statistic is of Anderson and Darling's kind. Each pair's empirical copula is compared with the fitted one on a grid
of ranks, and a squared gap is divided by its variance under independence, so that the tails count. The grid's lines lie
between distinct amounts, where ties leave no doubt. Each simulated sample is given the ties of the data, rank for rank,
and is refitted by one step of Newton's method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import special

from quantail.dependence.copulas.registry import joining
from quantail.dependence.estimate import STEP, CopulaEstimate
from quantail.dependence.ranks import Ranks
from quantail.numerics.special import Floats, Indices

_GRID = np.array([0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class CopulaTest:
    """Whether the family could have given these ranks. A small p-value says that it could not."""

    statistic: Annotated[float, "A weighted mean of the squared gaps between the empirical and the fitted copula."]
    p_value: float
    replications: int
    n: Annotated[int, "The rows that were tested: all, or a random part of a large sample."]


def copula_test(estimate: CopulaEstimate, replications: int, generator: np.random.Generator) -> CopulaTest:
    columns = estimate.random_part(generator)
    rows = columns[0].places.size
    distance, copula = _Distance(estimate, columns), joining(estimate.copula, len(columns))
    statistic = distance([column.places for column in columns])
    ordered, reached = np.sort([column.places for column in columns]), 0
    places = np.empty_like(ordered)
    for _ in range(replications):
        scores = copula.scores(generator.standard_normal((copula.common + len(columns), rows)))
        np.put_along_axis(places, np.argsort(scores), ordered, axis=1)
        reached += distance(list(places)) >= statistic * (1 - 1e-9)
    return CopulaTest(statistic, (reached + 1) / (replications + 1), replications, rows)


class _Distance:
    """From the fitted copula, of any way to put these columns' amounts in rows."""

    def __init__(self, estimate: CopulaEstimate, columns: Sequence[Ranks]) -> None:
        self._estimate, self._slope = estimate, estimate.slope_on(columns, estimate.centre)
        # By column: the first amount above each line of the grid, that line's probability, and each amount's cell.
        cuts = [np.unique(np.searchsorted(own.edges, _GRID).clip(1, max(own.censored.size - 1, 1))) for own in columns]
        self._lines = [column.edges[own] for column, own in zip(columns, cuts, strict=True)]
        self._cells = [
            np.searchsorted(own, np.arange(column.censored.size), side="right")
            for column, own in zip(columns, cuts, strict=True)
        ]
        # The fitted copula on each pair's grid, and its slopes in the strength and in any shape.
        centre, size, shapes = estimate.centre, estimate.point.size, len(estimate.family.ranges) - 1
        directions = [np.arange(size) < size - shapes, *np.eye(size)[size - shapes :]]
        fitted = self._copulas(centre)
        moved = [self._copulas(centre + STEP * direction) for direction in directions]
        self._models = [(own, (np.array(rest) - own) / STEP) for own, *rest in zip(fitted, *moved, strict=True)]

    def _copulas(self, point: Floats) -> list[Floats]:
        """By integrating the conditional law of the second line, from one line of the grid to the next."""
        family, found = self._estimate.family, []
        for pair, (i, j) in enumerate(self._estimate.pairs):
            strength, *shape = self._estimate.of_pair(point, pair)
            halves = np.diff(self._lines[i], prepend=0)[:, None] / 2
            x = family.coordinate(special.ndtri(self._lines[i][:, None] + halves * (_NODES - 1)), *shape)
            y = family.coordinate(special.ndtri(self._lines[j]), *shape)
            strips = family.conditional(x[:, None], y[:, None], strength, *shape) @ _WEIGHTS
            found.append(np.cumsum(strips * halves, axis=0))
        return found

    def __call__(self, places: Sequence[Indices]) -> float:
        estimate, rows, total = self._estimate, places[0].size, 0.0
        move = np.zeros(estimate.point.size)
        if estimate.inverse_information is not None:
            move = estimate.inverse_information @ self._slope(places) / rows
        move = estimate.inside(estimate.centre + move) - estimate.centre
        strengths, shape = np.split(move, [move.size + 1 - len(estimate.family.ranges)])
        cells = [of_amount[own] for of_amount, own in zip(self._cells, places, strict=True)]
        for pair, ((i, j), (fitted, slopes)) in enumerate(zip(estimate.pairs, self._models, strict=True)):
            u, v = self._lines[i], self._lines[j]
            counts = np.bincount(cells[i] * (v.size + 1) + cells[j], minlength=(u.size + 1) * (v.size + 1))
            empirical = counts.reshape(-1, v.size + 1).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] / rows
            refitted = fitted + np.tensordot([strengths[pair % strengths.size], *shape], slopes, 1)
            total += float(np.nan_to_num(np.mean((empirical - refitted) ** 2 / np.outer(u * (1 - u), v * (1 - v)))))
        return rows * total / len(estimate.pairs)
