"""The law that gives each observed loss the same probability."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logsumexp

from quantail.checks import finite_array
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.special import Real


class Empirical(Distribution):
    name = "empirical"
    definition = "Each of the losses has the same probability."
    continuous = False

    def __init__(self, losses: ArrayLike) -> None:
        self.losses = np.sort(finite_array(losses, "losses"))
        self.n = self.losses.size

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.name, "losses": self.losses.tolist()}

    def __repr__(self) -> str:
        return f"empirical({self.n} losses)"

    @property
    def support(self) -> tuple[Real, Real]:
        return self.losses[0], self.losses[-1]

    @property
    def atoms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        amounts, counts = np.unique(self.losses, return_counts=True)
        return amounts, counts / self.n

    def _count_up_to(self, x: Real) -> Real:
        return np.searchsorted(self.losses, x, side="right")

    def cdf(self, x: ArrayLike) -> Real:
        return self._count_up_to(x) / self.n

    def sf(self, x: ArrayLike) -> Real:
        return (self.n - self._count_up_to(x)) / self.n

    def _logpdf(self, x: Real) -> Real:
        return np.log((self._count_up_to(x) - np.searchsorted(self.losses, x)) / self.n)

    def _logsf(self, x: Real) -> Real:
        return np.log(self.sf(x))

    def _logcdf(self, x: Real) -> Real:
        return np.log(self.cdf(x))

    def _quantile(self, log_p: Real, log_q: Real) -> Real:
        rank = np.ceil(self.n * np.exp(log_p) * (1 - LEVEL_SLACK)).astype(int)
        return self.losses[np.clip(rank - 1, 0, self.n - 1)]

    def _mean_excess(self, x: Real) -> Real:
        # Sums of gaps, unlike sums of losses, leave nothing to cancel.
        areas = np.diff(self.losses, append=self.losses[-1]) * (np.arange(self.n - 1, -1, -1) / self.n)
        beyond = np.cumsum(areas[::-1])[::-1]
        following = np.minimum(self._count_up_to(x), self.n - 1)
        return self.losses[following] - x + beyond[following] / self.sf(x)

    def _log_average_power(self, amounts: Real, order: float) -> float:
        amounts = amounts[amounts > 0]
        return float(logsumexp(order * np.log(amounts)) - np.log(self.n)) if amounts.size else -np.inf

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        return self._log_average_power(np.minimum(self.losses - start, width), order)

    def _log_lower_moment(self, order: float, start: float) -> float:
        return self._log_average_power(start - self.losses, order)

    def _moment(self, order: float) -> Real:
        low, high = self.support
        return low**order if low == high else np.sum(self.losses**order / self.n)

    def _mode(self, *hints: float) -> Real:
        amounts, probabilities = self.atoms
        return amounts[probabilities.argmax()]

    def _sample(self, n: int, generator: np.random.Generator) -> Real:
        return generator.choice(self.losses, n)

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return Empirical(self.losses[self._count_up_to(lower) : self._count_up_to(upper)])
