"""The pseudo-likelihood of a copula: its density at the ranks, summed over the pairs of columns.

A censored amount counts by the probability of the stretch that it fills. Each term is divided by its value under
independence, so that independence has a log-likelihood of 0, whatever the ties.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from quantail.dependence.copulas.base import CopulaFamily
from quantail.dependence.ranks import Ranks
from quantail.numerics.special import Floats, Indices

# The score that stands for a probability of 0 or 1.
_END = 9.0
# A difference of two probabilities has no digits below this.
_LEAST_PROBABILITY = 1e-15
# Gauss-Legendre in the angle whose squared sine runs across a stretch, since a copula is steepest at its ends.
_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES = np.sin(np.pi / 4 * (_ANGLES + 1)) ** 2
_WEIGHTS = np.pi / 4 * np.cos(np.pi / 2 * _ANGLES) * _ANGLE_WEIGHTS


class Coordinates:
    """A column's amounts and edges in a family's coordinates, which depend on its shape but not on its strength."""

    def __init__(self, family: type[CopulaFamily], shape: Sequence[float], ranks: Ranks) -> None:
        self._family, self._shape, self.censored = family, shape, ranks.censored
        self.points, self._edges = family.coordinate(ranks.scores, *shape), ranks.edges

    def _at(self, probabilities: Floats) -> Floats:
        return self._family.coordinate(special.ndtri(probabilities).clip(-_END, _END), *self._shape)

    def stretches(self, places: Indices) -> tuple[Floats, Floats]:
        """The lower and upper ends of these amounts, as two rows, and their probabilities."""
        ends = self._edges[[places, places + 1]]
        return self._at(ends), ends[1] - ends[0]

    def across(self, places: Indices) -> Floats:
        """A row of quadrature nodes for each of these amounts."""
        low, high = self._edges[places, None], self._edges[places + 1, None]
        return self._at(low + (high - low) * _NODES)


class PairLikelihood:
    """As a function of the pair's strength. The families are symmetric in their two lines."""

    def __init__(
        self, family: type[CopulaFamily], shape: Sequence[float], axes: Sequence[Coordinates], places: Sequence[Indices]
    ) -> None:
        self._family, self._shape = family, shape
        (x, y), (of_x, of_y) = axes, places
        x_censored, y_censored = x.censored[of_x], y.censored[of_y]
        plain = ~(x_censored | y_censored)
        self._points = x.points[of_x[plain]], y.points[of_y[plain]]
        # A stretch of one line, given the other at one point or else at the nodes across a stretch of its own.
        self._stretches: list[tuple[Floats, Floats, Floats, Floats, Floats | Indices]] = []
        for (given, of_given), (other, of_other), rows in (
            ((x, of_x), (y, of_y), y_censored & ~x_censored),
            ((y, of_y), (x, of_x), x_censored & ~y_censored),
        ):
            if count := np.count_nonzero(rows):
                point = given.points[of_given[rows], None]
                self._stretches.append((point, np.ones(1), *other.stretches(of_other[rows]), np.ones(count)))
        if (both := x_censored & y_censored).any():
            cells, counts = np.unique(of_x[both] * y.censored.size + of_y[both], return_counts=True)
            cell_x, cell_y = np.divmod(cells, y.censored.size)
            self._stretches.append((x.across(cell_x), _WEIGHTS, *y.stretches(cell_y), counts))

    def __call__(self, strength: float) -> float:
        total = self._family.log_density(*self._points, strength, *self._shape).sum()
        for given, weights, ends, widths, counts in self._stretches:
            low, high = self._family.conditional(given, ends[..., None], strength, *self._shape) @ weights
            total += counts @ np.log(np.maximum(high - low, _LEAST_PROBABILITY) / widths)
        return float(total)
