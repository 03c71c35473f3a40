"""What every family of copulas can do.

A probability u is always held as its normal score, the z with Φ(z) = u, which keeps the digits of both tails.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from quantail.dependence.lookup import Lookup
from quantail.numerics.special import Floats

# Beyond the score of any level, even after importance sampling has shifted it.
FARTHEST_SCORE = 12.0


@dataclass(frozen=True)
class SearchRange:
    """Where a fit looks for a parameter, on a scale on which the likelihood is close to a parabola."""

    name: str
    low: float
    high: float
    to_parameter: Callable[[float], float]


class CopulaFamily(ABC):
    """An instance joins a number of lines. The class methods describe a pair, and are what a fit needs.

    Those take the pair's `strength`, which is its correlation or theta, and then any `shape` that all pairs share.
    """

    name: ClassVar[str]
    ranges: ClassVar[tuple[SearchRange, ...]]
    # How many of the independent normals behind a draw act on all lines at once. They come first.
    common: ClassVar[int]
    # The ways in which one line comes to be high, the likeliest first: directions in the common normals and its own.
    routes: ClassVar[tuple[tuple[float, ...], ...]]

    # For each line, the unit vector among the other normals that raises it fastest.
    loadings: Floats
    # What the variance-covariance formula would use.
    correlation: Floats

    @abstractmethod
    def scores(self, normals: Floats) -> Floats:
        """Draws of the copula, with a row for each line, from `common` + lines rows of independent normals."""

    @classmethod
    @abstractmethod
    def coordinate(cls, scores: Floats, *shape: float) -> Floats:
        """Scores in the form that `log_density` and `conditional` take."""

    @classmethod
    @abstractmethod
    def log_density(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats: ...

    @classmethod
    @abstractmethod
    def conditional(cls, x: Floats, y: Floats, strength: float, *shape: float) -> Floats:
        """The probability that the second line is at most y, given that the first is x."""

    @classmethod
    @abstractmethod
    def tau(cls, strength: float) -> float:
        """Kendall's tau."""

    @classmethod
    def tail_dependence(cls, strength: float, *shape: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 0.0, 0.0


def log_gamma_lookup(shape: float) -> Lookup:
    """From a normal score to the log of a gamma variable with a mean of 1."""

    def log_quantile(z: Floats) -> Floats:
        x = np.where(z < 0, special.gammaincinv(shape, special.ndtr(z)), special.gammainccinv(shape, special.ndtr(-z)))
        # A small shape takes x out of the range of floats. There the cdf is a power of x.
        near_zero = (special.log_ndtr(z) + special.gammaln(shape + 1)) / shape
        logs: Floats = np.where(x > 1e-100, np.log(x), near_zero) - np.log(shape)
        return logs

    return Lookup.of(log_quantile, -FARTHEST_SCORE, FARTHEST_SCORE, 2048)
