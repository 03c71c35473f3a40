"""A loss that comes from one of several laws, each with its own probability."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Numeric


def check_weights(weights: ArrayLike, components: int) -> Floats:
    shares = finite_array(weights, "weights")
    if shares.size != components:
        raise InvalidInputError("weights", f"Send one for each of the {components} components, not {shares.size}.")
    refuse_where(shares < 0, "weights", "Must be a probability, so not negative.")
    if not abs(shares.sum() - 1) <= 1e-6:
        raise InvalidInputError("weights", f"Must add up to 1, not {shares.sum():.9g}. Divide each by their sum.")
    return shares


def _log_excess(law: Distribution, x: Floats) -> Floats:
    """log E[(X - x)+], which keeps its digits far beyond a truncation point."""
    log_tail = law.logsf(x)
    return np.where(log_tail == -np.inf, log_tail, log_tail + np.log(law._conditional_excess(x, log_tail)))


class Mixture(Distribution):
    name: ClassVar[str] = "mixture"
    definition: ClassVar[str] = "The loss comes from each of the components with the probability in weights."

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike) -> None:
        self.components = tuple(components)
        self.weights = check_weights(weights, len(components))
        self._mix([part for part, weight in zip(components, self.weights, strict=True) if weight])

    def _mix(self, parts: Sequence[Distribution]) -> None:
        """`parts` are the laws that the positive weights belong to."""
        self._parts = parts
        self._shares = self.weights[self.weights > 0] / self.weights.sum()
        self.continuous = all(part.continuous for part in parts)

    def to_dict(self) -> dict[str, Any]:
        components = [component.to_dict() for component in self.components]
        return {
            "model": self.name,
            "components": components,
            "weights": self.weights.tolist(),
            **self._truncation_fields(),
        }

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(map(repr, self.components))})"

    @cached_property
    def _ends(self) -> list[float]:
        return [end for part in self._parts for end in part.support]

    @property
    def support(self) -> tuple[float, float]:
        return min(self._ends), max(self._ends)

    @property
    def tail_index(self) -> float:
        return min(part.tail_index for part in self._parts)

    @property
    def left_tail_index(self) -> float:
        return min(part.left_tail_index for part in self._parts)

    @property
    def knots(self) -> tuple[float, ...]:
        low, high = self.support
        knots = {*self._ends, *(knot for part in self._parts for knot in part.knots)}
        return tuple(sorted(knot for knot in knots if low < knot < high))

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        amounts, probabilities = zip(*(part.atoms for part in self._parts), strict=True)
        distinct, position = np.unique(np.concatenate(amounts), return_inverse=True)
        weighted = [share * values for share, values in zip(self._shares, probabilities, strict=True)]
        return distinct, np.bincount(position, np.concatenate(weighted)).astype(float)

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms

    def _average(self, values: Iterable[Numeric]) -> Floats:
        return cast(Floats, sum(share * value for share, value in zip(self._shares, values, strict=True)))

    def _log_average(self, logs: Iterable[Numeric]) -> Floats:
        terms = (np.log(share) + log for share, log in zip(self._shares, logs, strict=True))
        return cast(Floats, reduce(np.logaddexp, terms))

    def _logpdf(self, x: Floats) -> Floats:
        density = self._log_average(part.logpdf(x) for part in self._parts)
        amounts, probabilities = self.atoms
        if not amounts.size:
            return density
        nearest = np.minimum(np.searchsorted(amounts, x), amounts.size - 1)
        return np.where(amounts[nearest] == x, np.log(probabilities[nearest]), density)

    def _logsf(self, x: Floats) -> Floats:
        return self._log_average(part.logsf(x) for part in self._parts)

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_average(part.logcdf(x) for part in self._parts)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        """Where the cdf stays at the very level across a gap, the near side of the gap. Elsewhere it is solved for."""
        x = super()._quantile(log_p, log_q)
        for end in sorted({part.support[1] for part in self._parts} - {math.inf}, reverse=True):
            x = np.where(
                np.abs(np.where(log_p < log_q, self.logcdf(end) - log_p, self.logsf(end) - log_q)) < LEVEL_SLACK, end, x
            )
        return x

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        quantiles = np.array([part._invert(log_p, log_q) for part in self._parts])
        return quantiles.min(axis=0), quantiles.max(axis=0), self._average(quantiles)

    def _mean_excess(self, x: Floats) -> Floats:
        lowest = np.min(x, initial=np.inf)
        logs = (_log_excess(part, x) if part.support[1] > lowest else -np.inf for part in self._parts)
        return np.exp(self._log_average(logs) - self.logsf(x))

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        return float(self._log_average(part._log_upper_moment(order, start, width) for part in self._parts))

    def _log_lower_moment(self, order: float, start: float) -> float:
        return float(self._log_average(part._log_lower_moment(order, start) for part in self._parts))

    def _moment(self, order: float) -> Numeric:
        return self._average(part.moment(order) for part in self._parts)

    def _mode(self, *hints: float) -> Numeric:
        amounts, probabilities = self.atoms
        return amounts[probabilities.argmax()] if amounts.size else super()._mode(*(part.mode for part in self._parts))

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        counts = generator.multinomial(n, self._shares)
        draws = [part.sample(count, generator) for part, count in zip(self._parts, counts, strict=True)]
        return generator.permutation(np.concatenate(draws))

    def _shares_within(self, lower: float, upper: float) -> Floats:
        """The probability of each part, given lower < X <= upper."""
        logs = np.log(self._shares) + [part.log_probability(lower, upper) for part in self._parts]
        shares: Floats = np.exp(logs - logs.max())
        return shares / float(shares.sum())

    def _restricted(self, lower: float, upper: float) -> Distribution:
        shares = self._shares_within(lower, upper)
        parts = [part._restricted(lower, upper) for part, share in zip(self._parts, shares, strict=True) if share]
        return Mixture(parts, shares[shares > 0])

    def _shifted(self, shift: float) -> Distribution:
        return Mixture([each.shifted(shift) for each in self.components], self.weights)
