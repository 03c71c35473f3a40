"""What a limited layer pays in a year, from one small lattice that has the limit on a node.

A claim's part in such a layer has atoms only at 0 and at the limit, unless the severity has its own there. So the
year's total jumps, and its density does, only at multiples of the limit. Those atoms are known exactly, and the rest
converges with the square of the step: a few hundred cells to a limit give every figure at once. Where two lattices do
not come to agree, there is no answer from here, and `layer_year` takes over.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from quantail.aggregate.compound import Compound
from quantail.aggregate.exact.claim import Claims, Discrete
from quantail.aggregate.exact.total import TOLERANCE
from quantail.aggregate.exact.transform import EPSILON, Lattice, Spectrum
from quantail.aggregate.frequency import Frequency
from quantail.aggregate.outcome import risk_rows
from quantail.distributions.derived.layer import Layer, Terms
from quantail.numerics.special import Floats
from quantail.pricing.layer_year import LayerYear
from quantail.pricing.loadings import Distortion
from quantail.pricing.survival_curve import SurvivalCurve
from quantail.pricing.tower import TreatyLayer

_FIRST_CELLS, _MOST_NODES = 256, 2**16
# Tilting down by e^-20 over the lattice silences what wraps around. Rounding errors grow again by as much, so only
# the first two fifths of it are read.
_DAMPING, SPAN = 20.0, 2.5
# Years that are this much rarer than those that reach the layer are left out.
_NEGLIGIBLE = 1e-13
# The table of the claims does not reach to a layer that is rarer than this.
_REMOTEST = 1e-25
# A chance is right to the tolerance, give or take this share of that of reaching the layer.
_CHANCE_FLOOR = 1e-10
_ROUNDINGS = 32
_CHERNOFF_GROWTHS = np.exp2(np.arange(-12, 40, 0.5))


def damped_lattice(step: float, count: int, size: int | None = None) -> Lattice:
    """One from zero, of which `count` nodes are read."""
    size = size or 2 ** math.ceil(math.log2(SPAN * count))
    return Lattice(step, 0, size, count, count, -_DAMPING / size)


def masses_of(lattice: Lattice, spectra: Spectrum) -> Floats:
    """On the nodes that are read, for each row."""
    tilted = fft.irfft(spectra, lattice.size)[..., : lattice.count]
    return np.asarray(tilted * np.exp(-lattice.tilt * np.arange(lattice.count)))


def most_claims(counts: Frequency, chance: float, tail: float) -> float:
    """Chernoff's bound on how many claims of this chance a year has, but for years as rare as `tail`."""
    bounds = (counts.log_pgf(chance * _CHERNOFF_GROWTHS) - np.log(tail)) / np.log1p(_CHERNOFF_GROWTHS)
    return float(np.ceil(np.min(bounds, where=bounds > 0, initial=np.inf)))


class TowerClaims:
    """The gross claims, tabulated once up to the top of the limited layers, so that all can be read from there."""

    def __init__(self, gross: Compound, layers: Sequence[TreatyLayer]) -> None:
        self.gross = gross
        self._top = max((layer.top for layer in layers if layer.limit < math.inf), default=math.inf)

    @cached_property
    def _claims(self) -> Claims:
        return Claims(self.gross.counts, Layer(self.gross.claim, Terms(limit=self._top)))

    def survival(self, start: float, step: float, cells: int) -> Floats:
        """The average of P(claim > x) over each cell. As a claim on a lattice, it keeps the mean."""
        claims, edges = self._claims, start + step * np.arange(cells + 1)
        areas = claims.atom_areas_beyond(edges) + (claims.table.areas_beyond(edges) if claims.table else 0.0)
        return -np.diff(areas) / step


class LayerLattice:
    def __init__(self, claims: TowerClaims, layer: TreatyLayer) -> None:
        self._claims, self._layer, self._counts = claims, layer, claims.gross.counts
        self._part = Layer(claims.gross.claim, layer.per_claim)
        self._reaching = self._part.attachment_probability
        # About the chance of a year that reaches the layer.
        self._rarity = min(self._counts.mean * self._reaching, 1.0)
        most = most_claims(self._counts, self._reaching, _NEGLIGIBLE * self._rarity)
        self._end = (layer.aggregate_deductible + layer.aggregate_limit) / layer.limit
        # How many limits the lattice covers.
        self._limits = float(np.ceil(min(most, self._end)))

    def _affords(self, cells: int) -> bool:
        layer = self._layer
        reached = self._rarity > _REMOTEST and layer.aggregate_deductible / layer.limit < self._limits
        return reached and self._limits <= _MOST_NODES / cells / len(self._counts.terms)

    def year(self, levels: Floats, distortions: Sequence[Distortion]) -> LayerYear | None:
        cells, (amounts, _) = _FIRST_CELLS, self._part.atoms
        if not self._affords(2 * cells) or np.any((amounts > 0) & (amounts < self._layer.limit)):
            return None
        fine, noise = self._curve(cells)
        while self._affords(cells := 2 * cells):
            # With the rounding errors added to the coarser curve, its distance from the finer shows those too.
            coarse = SurvivalCurve(fine.amounts, np.minimum(fine.chances + noise, 1))
            fine, noise = self._curve(cells)
            if found := self._if_agreed(fine, coarse, levels, distortions, self._layer.limit / cells):
                return found
        return None

    def _total(self, claim: Discrete, lattice: Lattice) -> tuple[Floats, float]:
        """Its masses, less 1 at zero so that a remote layer keeps its digits; and a bound on the rounding errors."""
        spectrum = np.expm1(self._counts.log_pgf(lattice.claim_spectrum(claim)))
        # A count that is a sum of families has lost those digits already.
        size = self._rarity if len(self._counts.terms) == 1 else 1.0
        return masses_of(lattice, spectrum), _ROUNDINGS * EPSILON * size * math.exp(-lattice.tilt * lattice.count)

    @cached_property
    def _atoms(self) -> Floats:
        """The chances that 0, 1, 2... claims go through the layer, and none ends in it."""
        through = self._part.exhaustion_probability
        claim = Discrete(np.array([through]), absent=self._reaching - through)
        return self._total(claim, damped_lattice(1.0, 4 * int(self._limits) + 4))[0]

    def _curve(self, cells: int) -> tuple[SurvivalCurve, float]:
        """That of the payment, with so many cells to a limit; and a bound on its rounding errors."""
        layer, limits, step = self._layer, int(self._limits), self._layer.limit / cells
        lattice = damped_lattice(step, limits * cells + 1)
        claim = Discrete(self._claims.survival(layer.attachment, step, cells))
        masses, noise = self._total(claim, lattice)
        # A row for each limit: the right-hand side of its atom, the middles of its cells, and the left of the next.
        middles = -np.cumsum(masses[:-1]).reshape(limits, cells)
        nodes = cells * np.arange(1, limits + 1)
        # The node of an atom also holds the density on both sides of it. That on the left is extrapolated.
        left = middles[:, -1] - np.maximum(5 * masses[nodes - 1] - 2 * masses[nodes - 2], 0) / 6
        any_claim = -np.expm1(self._counts.log_pgf(np.array([-self._reaching])))
        right = np.append(any_claim, left[:-1] - self._atoms[1:limits])
        chances = np.minimum.accumulate(np.column_stack([right, middles, left]).ravel()).clip(0, 1)
        places = np.arange(limits)[:, None] + np.concatenate([[0], (np.arange(cells) + 0.5) / cells, [1]])
        total = SurvivalCurve(layer.limit * places.ravel(), chances)
        return total.under(layer.annual), noise

    def _if_agreed(
        self, fine: SurvivalCurve, coarse: SurvivalCurve, levels: Floats, distortions: Sequence[Distortion], step: float
    ) -> LayerYear | None:
        layer, tails = self._layer, 1 - levels
        figures, others = (self._figures(each, distortions) for each in (fine, coarse))
        errors, allowed = np.abs(figures - others), TOLERANCE * figures
        allowed[3:5] += _CHANCE_FLOOR * self._rarity
        var, other_var = fine.exceeded(tails), coarse.exceeded(tails)
        # Two curves may cross at one point by chance, so they are also compared a step to each side.
        beside = (var + layer.share * step * np.array([[-1], [1]])).clip(0, fine.amounts[-1])
        apart = np.abs(coarse.exceeded(fine.at(beside)) - beside).max(axis=0)
        var_error = np.where(var == other_var, 0.0, np.maximum(np.abs(var - other_var), apart))
        tvar = np.minimum(var + fine.excess(var) / tails, layer.annual.most)
        tvar_error = np.abs(fine.excess(var) - coarse.excess(var)) / tails
        agreed = (errors <= allowed).all() and np.all((var_error <= TOLERANCE * var) & (tvar_error <= TOLERANCE * tvar))
        # A VaR at the end of the curve is right only if that is the largest payment.
        if not agreed or (self._limits < self._end and np.any(var >= fine.amounts[-1])):
            return None
        mean, sd, income, attaching, exhausting, *distorted = figures.tolist()
        risk = risk_rows(levels, var, tvar, var_error, tvar_error)
        return LayerYear(mean, float(errors[0]), sd, income - 1, attaching, exhausting, tuple(distorted), risk)

    def _figures(self, curve: SurvivalCurve, distortions: Sequence[Distortion]) -> Floats:
        income = 1 + self._layer.reinstatement_premium(-curve.excess(self._layer.limits_used))
        exhausting = curve.chances[-1] if self._limits >= self._end else 0.0
        distorted = (np.trapezoid(each(curve.chances), curve.amounts) for each in distortions)
        return np.array([curve.mean, curve.sd, income, curve.chances[0], exhausting, *distorted])
