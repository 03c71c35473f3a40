"""Any number of laws laid end to end, with given weights and no smoothness."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import LEVEL_SLACK, Distribution
from quantail.distributions.derived.mixture import Mixture, check_weights
from quantail.distributions.derived.shifted import shift_amounts
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.numerics.special import Floats, Indices, complements, log_difference, patch


class Spliced(Mixture):
    name = "spliced"
    definition = "Each component is cut to its interval (lower, upper] between breaks, which has its weight."

    def __init__(self, components: Sequence[Distribution], breaks: ArrayLike, weights: ArrayLike) -> None:
        self.components = tuple(components)
        self.weights = check_weights(weights, len(components))
        self.breaks = finite_array(breaks, "breaks") if np.size(breaks) else np.empty(0)
        if self.breaks.size != len(components) - 1:
            raise InvalidInputError("breaks", f"Send one fewer than there are components: {len(components) - 1}.")
        refuse_where(np.diff(self.breaks, prepend=-np.inf) <= 0, "breaks", "Must exceed the break before it.")
        self._edges = np.array([-math.inf, *self.breaks, math.inf])
        self._mix([self._cut(int(index)) for index in np.flatnonzero(self.weights)])

    def _cut(self, index: int) -> Distribution:
        lower, upper = self._edges[index : index + 2]
        if not self.components[index].log_probability(lower, upper) > -math.inf:
            found = f"Has no probability in its interval, from {as_sent(lower)} to {as_sent(upper)}."
            raise InvalidInputError(f"components[{index}]", f"{found} Move the breaks or change it.")
        return self.components[index]._restricted(lower, upper)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "breaks": self.breaks.tolist()}

    def _logpdf(self, x: Floats) -> Floats:
        # A break belongs to the piece on its left alone.
        lowers = self._edges[:-1][self.weights > 0]
        pieces = zip(self._parts, lowers, strict=True)
        return self._log_average(np.where(x > lower, part.logpdf(x), -np.inf) for part, lower in pieces)

    def _of_own_piece(self, x: Floats, method: str) -> tuple[Indices, Floats]:
        """The piece in which each x lies, or else the next, and its log share plus what its `method` gives there."""
        piece = np.searchsorted(self._edges[1:][self.weights > 0][:-1], x)
        values = np.zeros(np.shape(x))
        for index in np.unique(piece):
            values = patch(values, piece == index, getattr(self._parts[index], method), x)
        return piece, np.log(self._shares[piece]) + values

    @cached_property
    def _shares_after(self) -> Floats:
        return np.append(np.cumsum(self._shares[:0:-1])[::-1], 0.0)

    def _logsf(self, x: Floats) -> Floats:
        piece, within = self._of_own_piece(x, "logsf")
        return np.logaddexp(within, np.log(self._shares_after[piece]))

    def _logcdf(self, x: Floats) -> Floats:
        piece, within = self._of_own_piece(x, "logcdf")
        before: Floats = np.append(0.0, np.cumsum(self._shares))
        return np.logaddexp(within, np.log(before[piece]))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        below = np.cumsum([0.0, *self._shares])
        above = np.cumsum([0.0, *self._shares[::-1]])[::-1]
        piece = np.searchsorted(below[1:-1], np.exp(log_p) * (1 - LEVEL_SLACK))
        log_share = np.log(self._shares[piece])
        inner = complements(
            log_difference(log_p, np.log(below[piece])) - log_share,
            log_difference(log_q, np.log(above[piece + 1])) - log_share,
        )
        x = np.zeros(np.shape(log_p))
        for index in np.unique(piece):
            x = patch(x, piece == index, self._parts[index]._invert, *inner)
        return x

    def _restricted(self, lower: float, upper: float) -> Distribution:
        weights = np.zeros_like(self.weights)
        weights[self.weights > 0] = self._shares_within(lower, upper)
        pieces = zip(self.components, weights, strict=True)
        return Spliced(
            [law._restricted(lower, upper) if weight else law for law, weight in pieces], self.breaks, weights
        )

    def _shifted(self, shift: float) -> Distribution:
        breaks = shift_amounts(self.breaks, shift)
        return Spliced([each.shifted(shift) for each in self.components], breaks, self.weights)
