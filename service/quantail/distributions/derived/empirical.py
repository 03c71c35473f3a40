"""The law that gives each observed loss a probability of its own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.derived.shifted import shift_amounts
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Indices, Numeric


class Empirical(Distribution):
    name = "empirical"
    definition = "Each of the losses has the same probability, or one in proportion to its weight."
    continuous = False

    def __init__(self, losses: ArrayLike, weights: ArrayLike | None = None) -> None:
        amounts = finite_array(losses, "losses")
        self.n = amounts.size
        if weights is None:
            self.losses, self.weights = np.sort(amounts), None
            self._masses = np.ones(self.n)
        else:
            order = np.argsort(amounts, kind="stable")
            self.losses, self.weights = amounts[order], _check_weights(weights, self.n)[order]
            # A power of two costs no digits, and keeps the sums in range.
            self._masses = np.ldexp(self.weights, -np.frexp(self.weights.max())[1])
        # The mass before each place and from it on, each summed from its own end so that small tails keep their digits.
        self._before: Floats = np.append(0.0, np.cumsum(self._masses))
        self._onward: Floats = np.append(np.cumsum(self._masses[::-1])[::-1], 0.0)

    def to_dict(self) -> dict[str, Any]:
        weights = {} if self.weights is None else {"weights": self.weights.tolist()}
        return {"model": self.name, "losses": self.losses.tolist(), **weights, **self._truncation_fields()}

    def __repr__(self) -> str:
        return f"empirical({self.n} losses)"

    @property
    def support(self) -> tuple[float, float]:
        return self.losses[0], self.losses[-1]

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        amounts, firsts = np.unique(self.losses, return_index=True)
        return amounts, np.add.reduceat(self._masses, firsts) / self._onward[0]

    def _count_up_to(self, x: ArrayLike) -> Indices:
        return np.searchsorted(self.losses, np.asarray(x), side="right")

    def cdf(self, x: ArrayLike) -> Floats:
        return self._before[self._count_up_to(x)] / float(self._before[-1])

    def sf(self, x: ArrayLike) -> Floats:
        return self._onward[self._count_up_to(x)] / float(self._onward[0])

    def _logpdf(self, x: Floats) -> Floats:
        amounts, probabilities = self.atoms
        nearest = np.minimum(np.searchsorted(amounts, x), amounts.size - 1)
        return np.where(amounts[nearest] == x, np.log(probabilities[nearest]), -np.inf)

    def _logsf(self, x: Floats) -> Floats:
        return np.log(self.sf(x))

    def _logcdf(self, x: Floats) -> Floats:
        return np.log(self.cdf(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        rank: Indices = np.searchsorted(self._before[1:], self._before[-1] * np.exp(log_p) * (1 - LEVEL_SLACK))
        return self.losses.take(rank, mode="clip")

    def _mean_excess(self, x: Floats) -> Floats:
        # Sums of gaps, unlike sums of losses, leave nothing to cancel.
        areas = np.diff(self.losses, append=self.losses[-1]) * (self._onward[1:] / self._onward[0])
        beyond: Floats = np.cumsum(areas[::-1])[::-1]
        following: Indices = np.minimum(self._count_up_to(x), self.n - 1)
        return self.losses[following] - x + beyond[following] / self.sf(x)

    def _log_average_power(self, amounts: Floats, order: float) -> float:
        if not (positive := amounts > 0).any():
            return -np.inf
        return float(logsumexp(order * np.log(amounts[positive]), b=self._masses[positive]) - np.log(self._onward[0]))

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        return self._log_average_power(np.minimum(self.losses - start, width), order)

    def _log_lower_moment(self, order: float, start: float) -> float:
        return self._log_average_power(start - self.losses, order)

    def _moment(self, order: float) -> Numeric:
        low, high = self.support
        return float(low**order if low == high else np.sum(self.losses**order * self._masses / self._onward[0]))

    def _mode(self, *hints: float) -> Numeric:
        amounts, probabilities = self.atoms
        return float(amounts[probabilities.argmax()])

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return generator.choice(self.losses, n, p=None if self.weights is None else self._masses / self._masses.sum())

    def _restricted(self, lower: float, upper: float) -> Distribution:
        kept = slice(self._count_up_to(lower), self._count_up_to(upper))
        return Empirical(self.losses[kept], None if self.weights is None else self.weights[kept])

    def _shifted(self, shift: float) -> Distribution:
        return Empirical(shift_amounts(self.losses, shift), self.weights)


def _check_weights(weights: ArrayLike, losses: int) -> Floats:
    masses = finite_array(weights, "weights")
    if masses.size != losses:
        raise InvalidInputError("weights", f"Send one for each of the {losses} losses, not {masses.size}.")
    refuse_where(masses <= 0, "weights", "Must be above 0. Remove a loss that has no weight.")
    refuse_where(masses < 1e-300 * masses.max(), "weights", "Is too small beside the largest. Remove its loss.")
    return masses
