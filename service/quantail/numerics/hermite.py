"""Series in the orthonormal Hermite polynomials H_j = He_j / √j!."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from quantail.numerics.special import Floats, Numeric


def series(coefficients: Sequence[Floats] | Floats, z: Floats) -> Floats:
    """Σ coefficients[j] H_j(z), by Clenshaw's recurrence."""
    value = 0.0 * z
    previous: Numeric = 0.0
    for j in range(len(coefficients) - 1, -1, -1):
        value, previous = (
            coefficients[j] + z / math.sqrt(j + 1) * value - math.sqrt((j + 1) / (j + 2)) * previous,
            value,
        )
    return value


def basis(z: Floats, degree: int) -> Floats:
    """H_0(z), ..., H_degree(z), along a new last axis."""
    norms: Floats = np.sqrt(np.cumprod([1.0, *range(1, degree + 1)]))
    return np.polynomial.hermite_e.hermevander(z, degree) / norms


@cache
def normal_rule(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights that give the standard normal mean of a polynomial of degree below 2 points."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()


@cache
def products(degree: int) -> Floats:
    """The coefficient of H_n in H_i H_j, at [n, i, j]."""
    table = np.zeros((2 * degree + 1, degree + 1, degree + 1))
    for i, j in np.ndindex(degree + 1, degree + 1):
        for shared in range(min(i, j) + 1):
            n = i + j - 2 * shared
            ways = math.comb(i, shared) * math.comb(j, shared) * math.factorial(shared)
            table[n, i, j] = ways * math.sqrt(math.factorial(n) / math.factorial(i) / math.factorial(j))
    return table
