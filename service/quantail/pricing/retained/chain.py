"""The retained year under annual terms, on one lattice.

Take the layers with annual terms as ceded in full. The retained year is what is then kept of each claim, plus what
each such layer hands back of its total. These are dependent, but only through counts. A claim ends in one band of
amounts and goes through every layer below, so a layer's total is c limits, for the c claims above it, plus the parts
of the n claims that end in it. Given the count in each band, the bands are independent, and their transforms multiply.

So the bands are taken from the top down, carrying the transform of what is kept for each count of claims so far. The
claims below the lowest such layer may be very many, and join at the end through the count's generating function.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, special

from quantail.aggregate.exact.atoms import SAME_AMOUNT
from quantail.aggregate.exact.claim import Claims, Discrete
from quantail.aggregate.exact.transform import Lattice, Spectrum, by_transform
from quantail.numerics.special import Floats, Indices
from quantail.pricing.layer_lattice import TowerClaims, masses_of, most_claims
from quantail.pricing.retained.bands import AnnualBand, PlainBand
from quantail.pricing.retained.claim import Retention
from quantail.pricing.tower import TreatyLayer

# The chance of a count is rounding noise below this.
_LEAST_CHANCE = 1e-15
_PRODUCTS_IN_A_TRANSFORM = 8


@dataclass(frozen=True)
class _Link:
    """A band, and the pairs of c claims above it and n in it that are likely enough to count: n up to `most[c]`."""

    band: PlainBand | AnnualBand
    most: Indices
    # By c and n: the chance of the pair, and the same given c + n.
    chances: Floats
    splits: Floats


class Chain:
    def __init__(self, claims: TowerClaims, layers: Sequence[TreatyLayer], negligible: float) -> None:
        """Years with a chance of about `negligible` in all are left out. Some layer must have annual terms."""
        self._claims, self._counts = claims, claims.gross.counts
        self._annual = sorted((each for each in layers if each.has_annual_terms), key=lambda each: -each.attachment)
        self._retention = Retention([replace(each, share=1.0) if each.has_annual_terms else each for each in layers])
        self._reaching = float(claims.gross.claim.sf(self._annual[-1].attachment))
        self._floor = max(negligible / (10 + 3 * self._counts.mean * self._reaching), _LEAST_CHANCE)
        # How many counts of the claims that reach a layer with annual terms are carried.
        self.states = most_claims(self._counts, self._reaching, self._floor) + 1

    @cached_property
    def _links(self) -> list[_Link]:
        """From the top down. They take memory that grows with the square of `states`."""
        links, above = [], 0.0
        for band in self._bands():
            links.append(self._link(band, above))
            above += band.chance
        return links

    @cached_property
    def _small(self) -> PlainBand | None:
        return self._plain_band(-math.inf, self._annual[-1].attachment)

    @cached_property
    def transforms(self) -> float:
        """About how many one lattice takes, or as much work."""
        pairs = sum(int(link.most.sum()) + link.most.size for link in self._links)
        own = sum(link.band.transforms(link.most) for link in self._links if isinstance(link.band, AnnualBand))
        return pairs / _PRODUCTS_IN_A_TRANSFORM + own + self.states * len(self._counts.terms)

    @property
    def highest_total(self) -> float:
        """Beyond it, no layer's total is likely, or none is still within its annual terms."""
        return max(
            min(each.aggregate_deductible + each.aggregate_limit, self.states * each.limit) for each in self._annual
        )

    def round_amounts(self, atoms: Floats) -> Floats:
        """Every atom of the retained year is a sum of multiples of these, given the `atoms` of a claim."""
        found = [self._retention.corners, self._retention(atoms)]
        for layer in self._annual:
            totals = np.append(layer.per_claim.pay(atoms), [layer.limit, layer.aggregate_deductible])
            found += [totals, layer.share * totals]
        amounts = np.concatenate(found)
        return np.unique(amounts[amounts > 0])

    @property
    def no_claim_probability(self) -> float:
        return float(np.exp(self._counts.log_pgf(-self._claims.gross.claim.sf(np.zeros(1))))[0])

    def small_claims(self, amount: float) -> float:
        """How many claims a year are expected of which something is kept, but no more than this."""
        if not (band := self._small):
            return 0.0
        return self._counts.mean * band.chance * float(band.kept.law.sf(0.0) - band.kept.law.sf(amount))

    def _bands(self) -> Iterator[PlainBand | AnnualBand]:
        law, upper = self._claims.gross.claim, math.inf
        for layer in self._annual:
            # A claim that ends at the very top of a layer has gone through it.
            top = layer.top * (1 - SAME_AMOUNT) if law.atoms[0].size else layer.top
            if band := self._plain_band(top, upper):
                yield band
            chance, below = self._chance(layer.attachment, top), float(self._retention(layer.attachment))
            yield AnnualBand(chance, layer, self._claims, float(law.sf(top)), below)
            upper = layer.attachment

    def _chance(self, lower: float, upper: float) -> float:
        return float(np.exp(self._claims.gross.claim.log_probability(lower, upper))) if lower < upper else 0.0

    def _plain_band(self, lower: float, upper: float) -> PlainBand | None:
        if not (chance := self._chance(lower, upper)) or (upper < math.inf and chance < 1e-3 * _LEAST_CHANCE):
            return None
        return PlainBand(chance, Claims(self._counts, self._retention.law(self._claims.gross.claim, lower, upper)))

    def _link(self, band: PlainBand | AnnualBand, above: float) -> _Link:
        states, reaching = int(self.states), above + band.chance
        size = 2 ** math.ceil(math.log2(2 * states))
        totals = by_transform([(self._counts, Discrete(np.array([reaching])))], Lattice(1.0, 0, size, size, 1, 0.0))[0]
        c, n = np.ogrid[:states, :states]
        ways = special.gammaln(c + n + 1) - special.gammaln(c + 1) - special.gammaln(n + 1)
        splits = np.exp(
            ways + special.xlogy(c, above / (reaching or 1)) + special.xlogy(n, band.chance / (reaching or 1))
        )
        chances = np.where(c + n < states, totals[c + n] * splits, 0)
        likely = chances > self._floor
        most = (likely * n).max(axis=1)[: np.flatnonzero(likely.any(axis=1)).max(initial=0) + 1]
        return _Link(band, most, *(each[: most.size, : most.max() + 1].copy() for each in (chances, splits)))

    def on(self, lattice: Lattice, sharp: bool) -> tuple[Floats, float]:
        """The masses of the retained year on the nodes, and its mean. With `sharp`, every amount lies on a node."""
        # Row c is the transform of what is kept so far, given that c claims end in the bands so far.
        given = np.zeros((int(self.states), lattice.size // 2 + 1), complex)
        given[0], mean = 1.0, 0.0
        for link in self._links:
            before, given = given, np.zeros_like(given)
            for count, (spectra, means) in enumerate(link.band.rows(lattice, link.most, sharp)):
                given[count : count + means.size] += link.splits[count, : means.size, None] * spectra * before[count]
                mean += float(link.chances[count, : means.size] @ means)
        small, small_mean = self._with_small_claims(lattice)
        return masses_of(lattice, np.einsum("cz,cz->z", given, small)), float(mean + small_mean)

    def _with_small_claims(self, lattice: Lattice) -> tuple[Spectrum, float]:
        """Row c is the transform of the small claims' total in years with c others, times the chance of such a year.

        It is the coefficient of w^c in the generating function that marks each of the others with w.
        """
        states, chance = int(self.states), self._small.chance if self._small else 0.0
        spectrum, mean = self._small.one_claim(lattice) if self._small else (np.zeros(lattice.size // 2 + 1), 0.0)
        marks = self._reaching * np.expm1(2j * np.pi * np.arange(states) / states)
        values = np.exp(self._counts.log_pgf(chance * spectrum + marks[:, None]))
        return fft.fft(values, axis=0, norm="forward"), self._counts.mean * chance * mean
