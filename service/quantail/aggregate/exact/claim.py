"""One line's claims, split into atoms and a continuous part, and put on a lattice."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.aggregate.exact.survival_table import LARGEST, SurvivalTable, cell_sums
from quantail.aggregate.frequency import Frequency
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Layer, has_density, pieces
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, patch, quiet

# A density of log Y above this makes the total's density ripple, with one crest for each count of claims.
_SHARP = 1.5
FEW_ATOMS = 64


@dataclass(frozen=True)
class Discrete:
    """A claim on a lattice: `survival[j]` is P(j < Y / step), apart from the `absent` probability."""

    survival: Floats
    # How far the claims lie from the nodes, as the average of t (1 - t) over their positions t in the cells.
    offset: float = 0.0
    absent: float = 0.0

    @classmethod
    def of_cells(cls, areas: Floats, spreads: Floats, absent: float = 0.0) -> "Discrete":
        """Share each claim among three nodes so that its mean and its square are both kept.

        With two nodes, every claim would add variance, and a million of them would need an enormous lattice. The third
        node has a negative weight. As it lies above the claim, the transform never exceeds 1 and nothing falls below 0.
        """
        survival = np.append(areas + spreads / 2, 0.0)
        survival[1:] -= spreads / 2
        return cls(survival, max(float(spreads.sum()), 0.0), absent)


class Claims:
    """A random number of independent claims, none of them negative."""

    @quiet()
    def __init__(self, counts: Frequency, law: Distribution) -> None:
        self.counts, self.law = counts, law
        amounts, probabilities = law.atoms
        self.amounts, self.probabilities = amounts[amounts > 0], probabilities[amounts > 0]
        self._beyond = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        self.table = _table(law)
        self.diffuse = self.table.mass if self.table else 0.0
        # The probability that a claim is above zero.
        self.mass = min(self.diffuse + float(self._beyond[0]), 1.0)
        if amounts.size and self.diffuse + probabilities.sum() < 1 - 1e-9:
            raise InvalidInputError("severity", "Is spread over too many whole numbers. Use a continuous model.")

    def exceeded(self, tail: float) -> float:
        """An amount, not far above the least one, that a claim exceeds with at most this probability."""
        tail /= 2 if self.table and self.amounts.size else 1
        rank = np.searchsorted(-self._beyond, -tail)
        return max(self.table.exceeded(tail) if self.table else 0.0, float(self.amounts[rank - 1]) if rank else 0.0)

    @cached_property
    def typical(self) -> float:
        """At least the median of the claims above zero."""
        return self.exceeded(self.mass / 2)

    @cached_property
    def spike(self) -> float | None:
        """The amount around which the continuous claims crowd, if they do."""
        amount, height = self.table.peak() if self.table else (0.0, 0.0)
        return amount if height > _SHARP else None

    @cached_property
    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """Left ends, right ends and heights of blocks that add up to a rough survival function.

        It has the claim's mean and a little more spread, so it bounds the claim's exponential moments from above.
        """
        parts = [self.table.blocks(4)] if self.table else []
        amounts, probabilities = np.minimum(self.amounts, LARGEST), self.probabilities
        if amounts.size > FEW_ATOMS:
            log_floor = np.floor(8 * np.log2(amounts))
            position = (amounts / np.exp2(log_floor / 8) - 1) / (2 ** (1 / 8) - 1)
            index = (log_floor - log_floor[0]).astype(int)
            shares = np.concatenate([probabilities * (1 - position), probabilities * position])
            probabilities = np.maximum(np.bincount(np.concatenate([index, index + 1]), shares), 0)
            amounts = np.exp2((log_floor[0] + np.arange(probabilities.size)) / 8)
        parts.append((np.zeros(amounts.size), amounts, probabilities))
        lefts, rights, heights = map(np.concatenate, zip(*parts, strict=True))
        return lefts, rights, heights

    def atom_areas_beyond(self, x: Floats) -> Floats:
        """The atoms' part of E[(claim - x)+]."""
        if not self.amounts.size:
            return np.zeros(np.shape(x))
        later = np.append(np.cumsum((np.diff(self.amounts) * self._beyond[1:-1])[::-1])[::-1], 0.0)
        following = np.minimum(np.searchsorted(self.amounts, x), self.amounts.size - 1)
        areas: Floats = later[following] + np.maximum(self.amounts[following] - x, 0) * self._beyond[following]
        return areas

    def on_lattice(self, step: float, cells: int, snap: bool = False) -> Discrete:
        """A claim capped at so many cells. With `snap`, its atoms are known to lie on nodes."""
        if not self.table:
            return self.atoms_on_lattice(step, cells, snap)
        areas, spreads = self.table.cell_integrals(step, cells)
        if self.amounts.size:
            atom_areas, atom_spreads = self._atom_integrals(step, cells, snap)
            areas, spreads = areas + atom_areas, spreads + atom_spreads
        return Discrete.of_cells(areas, spreads)

    def atoms_on_lattice(self, step: float, cells: int, snap: bool = False) -> Discrete:
        """The atoms of a claim, the one at zero among them, without its continuous part."""
        return Discrete.of_cells(*self._atom_integrals(step, cells, snap), absent=self.diffuse)

    def _atom_integrals(self, step: float, cells: int, snap: bool) -> tuple[Floats, Floats]:
        positions = np.minimum(self.amounts / step, cells)
        cell = (np.rint(positions) if snap else positions).astype(np.intp)
        beyond = np.cumsum(cell_sums(cell, self.probabilities, cells + 1)[:0:-1])[::-1]
        if snap:
            return beyond, np.zeros(cells)
        inside = self.probabilities * (positions - cell)
        spreads = cell_sums(cell, inside * (1 - positions + cell), cells + 1)
        return beyond + cell_sums(cell, inside, cells + 1)[:cells], spreads[:cells]


def _table(law: Distribution) -> SurvivalTable | None:
    continuous = [(weight, piece) for weight, piece in pieces(law) if has_density(piece)]

    def survival(y: Floats) -> Floats:
        return np.asarray(sum(weight * _diffuse_survival(piece, y) for weight, piece in continuous))

    if not continuous or not survival(np.array(0.0)) > 0:
        return None
    knots = {float(knot) for _, piece in continuous for knot in (*piece.support, *piece.knots)}
    exhausted = sum(weight * piece.exhaustion_probability for weight, piece in continuous if isinstance(piece, Layer))
    return SurvivalTable(survival, knots, 1e-14 * exhausted)


def _diffuse_survival(piece: Distribution, y: Floats) -> Floats:
    """P(Y > y), without the atom at a layer's limit."""
    if not isinstance(piece, Layer):
        # Near 1, the cdf has the digits that some survival functions lack.
        survival = piece.sf(y)
        return patch(survival, survival > 0.99, lambda low: 1 - piece.cdf(low), y)
    terms = piece.terms
    survival = _diffuse_survival(piece.base, terms.loss_at(np.minimum(y, terms.most)))
    if terms.most == math.inf:
        return survival
    return np.maximum(survival - _diffuse_survival(piece.base, terms.loss_at(terms.most)), 0)
