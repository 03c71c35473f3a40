"""The graph of P(Y > y), and the figures that are read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.aggregate.exact.atoms import SAME_AMOUNT
from quantail.distributions.derived.layer import Terms
from quantail.numerics.special import Floats


@dataclass(frozen=True)
class SurvivalCurve:
    """Straight lines between corners. An atom is two corners at one amount, and what the last leaves is an atom."""

    amounts: Floats
    chances: Floats

    def at(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.amounts, self.chances))

    def under(self, terms: Terms) -> "SurvivalCurve":
        """That of the payment. Its first chance is that of any payment, and its last that of the largest."""
        start, end = terms.attachment, min(terms.attachment + terms.limit, self.amounts[-1])
        within = np.array([start * (1 + SAME_AMOUNT), end * (1 - SAME_AMOUNT)])
        inside, (first, last) = slice(*np.searchsorted(self.amounts, within, side="right")), self.at(within)
        payments = np.concatenate([[0.0], self.amounts[inside] - start, [min(terms.limit, end - start)]])
        return SurvivalCurve(terms.share * payments, np.concatenate([[first], self.chances[inside], [last]]))

    @cached_property
    def _areas_beyond(self) -> Floats:
        areas = np.diff(self.amounts) * (self.chances[1:] + self.chances[:-1]) / 2
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    @property
    def mean(self) -> float:
        return float(self._areas_beyond[0])

    @property
    def sd(self) -> float:
        places = np.concatenate([[0.0], (self.amounts[1:] + self.amounts[:-1]) / 2, self.amounts[-1:]])
        masses = -np.diff(np.concatenate([[1.0], self.chances, [0.0]]))
        return float(np.sqrt(masses @ ((places - self.mean) / places[-1]) ** 2) * places[-1])

    def excess(self, x: Floats) -> Floats:
        """E[(Y - x)+]."""
        after = np.minimum(np.searchsorted(self.amounts, x, side="right"), self.amounts.size - 1)
        rest = np.maximum(self.amounts[after] - x, 0) * (self.at(x) + self.chances[after]) / 2
        return np.asarray(self._areas_beyond[after] + rest)

    def exceeded(self, tails: Floats) -> Floats:
        """The smallest amount that is exceeded with at most each of these chances."""
        return np.asarray(np.interp(tails, self.chances[::-1], self.amounts[::-1]))
