"""The bands of amounts in which a claim can end, and what is kept on account of each.

Each gives the transform and the mean of that, for c claims above the band and n in it: for each c in turn, a row for
every n up to `most[c]`. Mass that falls beyond the nodes that are read is left out of a transform, but not of a mean.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.transform import Lattice, Spectrum
from quantail.numerics.special import Floats, Indices
from quantail.pricing.layer_lattice import TowerClaims, damped_lattice, masses_of
from quantail.pricing.tower import TreatyLayer

# A layer's own lattice has about the step of the year's, but its cells to a limit, and its nodes in all, stay within
# these shares of that one's size.
_FEWEST_CELLS, _MOST_CELLS, _MOST_NODES = 1 / 16, 1 / 4, 1.5

Rows = tuple[Spectrum, Floats]


def _spectra(lattice: Lattice, masses: Floats) -> Spectrum:
    spectra: Spectrum = fft.rfft(masses * np.exp(lattice.tilt * np.arange(masses.shape[-1])), lattice.size)
    return spectra


def _powers(spectrum: Spectrum, highest: int) -> Spectrum:
    powers = np.ones((highest + 1, spectrum.size), complex)
    for power in range(highest):
        np.multiply(powers[power], spectrum, out=powers[power + 1])
    return powers


@dataclass(frozen=True)
class PlainBand:
    """One without annual terms, so that what is `kept` depends on each claim alone."""

    chance: float
    kept: Claims

    def one_claim(self, lattice: Lattice) -> tuple[Spectrum, float]:
        """Its transform less 1, and its mean."""
        claim = self.kept.on_lattice(lattice.step, lattice.cells)
        mean = claim.survival.sum() * lattice.step + self.kept.law.excess(lattice.step * lattice.cells)
        return lattice.claim_spectrum(claim), float(mean)

    def rows(self, lattice: Lattice, most: Indices, sharp: bool) -> Iterator[Rows]:
        spectrum, mean = self.one_claim(lattice)
        powers, means = _powers(1 + spectrum, most.max()), mean * np.arange(most.max() + 1)
        return ((powers[: highest + 1], means[: highest + 1]) for highest in most)


@dataclass(frozen=True)
class AnnualBand:
    """A layer with annual terms. It hands back whatever of its total it does not pay."""

    chance: float
    layer: TreatyLayer
    claims: TowerClaims
    # The chance that a claim goes through it, and what is kept below it of one that ends in it.
    through: float
    below: float

    def _enough(self, most: Indices) -> int:
        """From this many claims above, the cover is used up, and each further one just adds a limit to what is kept."""
        layer = self.layer
        return int(min(np.ceil((layer.aggregate_deductible + layer.aggregate_limit) / layer.limit), most.size))

    def transforms(self, most: Indices) -> int:
        """How many `rows` takes. The sums of the parts have a lattice of their own, up to four times the size."""
        return int(most[: self._enough(most)].sum() + 5 * most.max()) + most.size

    def rows(self, lattice: Lattice, most: Indices, sharp: bool) -> Iterator[Rows]:
        layer, parts = self.layer, self._parts(lattice, int(most.max()), sharp)
        enough = self._enough(most)
        for count in range(enough):
            yield self._kept(lattice, parts, count, most[count])
        if enough < most.size:
            spectra, means = self._kept(lattice, parts, enough, most[enough:].max())
            for more, highest in enumerate(most[enough:]):
                shift = np.maximum(1 - np.abs(np.arange(lattice.count) - more * layer.limit / lattice.step), 0)
                yield spectra[: highest + 1] * _spectra(lattice, shift), means[: highest + 1] + more * layer.limit

    def _parts(self, lattice: Lattice, most: int, sharp: bool) -> "_Parts":
        layer, size = self.layer, lattice.size
        # How many limits the sums need: a larger total takes the year beyond its lattice.
        reach = layer.aggregate_deductible + layer.aggregate_limit + lattice.step * lattice.count
        limits, cells = max(min(most, reach / layer.limit), 1), layer.limit / lattice.step
        if not sharp:
            cells = max(min(max(cells, _FEWEST_CELLS * size), _MOST_CELLS * size, _MOST_NODES * size / limits), 1)
        step = layer.limit / round(cells)
        survival = (self.claims.survival(layer.attachment, step, round(cells)) - self.through) / (self.chance or 1)
        return _Parts(survival, step, most, math.ceil(limits * round(cells)) + 2, sharp)

    def _kept(self, lattice: Lattice, parts: "_Parts", above: int, most: int) -> Rows:
        """The masses on the nodes are the second differences of E[(x - kept)+], which keeps the mean."""
        layer, share, counts = self.layer, self.layer.share, np.arange(most + 1)[:, None]
        whole, beyond_all = above * layer.limit, (above + most + 1) * layer.limit
        start, cover = min(layer.aggregate_deductible, beyond_all), min(layer.aggregate_limit, beyond_all)
        handed_back = lattice.step * np.arange(-1, lattice.count + 1) - counts * self.below
        # The layer's total that hands back so much: up to the deductible, within the cover, and beyond it.
        within = (handed_back - start) * (share / (1 - share)) if share < 1 else np.inf
        totals = handed_back + np.where(handed_back > start, np.minimum(within, share * cover), 0)
        short = parts.shortfall(totals - whole)
        at_start, at_end = (parts.shortfall(np.full((most + 1, 1), end - whole)) for end in (start, start + cover))
        shortfall = short - share * (np.clip(short, at_start, at_end) - at_start)
        paid = share * (cover - (at_end - at_start))
        means = counts * self.below + whole + parts.means[: most + 1] - paid
        return _spectra(lattice, np.diff(shortfall, 2) / lattice.step), means.ravel()


class _Parts:
    """The sums of the parts of 0, 1... `most` claims that end in a layer.

    Each cdf is straight between half steps, or if `sharp` it jumps on the nodes.
    """

    def __init__(self, survival: Floats, step: float, most: int, nodes: int, sharp: bool) -> None:
        lattice = damped_lattice(step, max(nodes, survival.size + 2))
        one = _spectra(lattice, -np.diff(np.concatenate([[1.0], survival, [0.0]])))
        masses = masses_of(lattice, _powers(one, most))
        self._step, self._cdf, self._offset = step, np.cumsum(masses, axis=1), 0.0 if sharp else 0.5
        self._rises = np.diff(self._cdf, append=self._cdf[:, -1:]) * (not sharp)
        # The mass at 0 is spread over the first half step, but for the sum of no claims, which is 0 exactly.
        self._first = np.append(0.0, masses[1:, 0] * (not sharp))[:, None]
        areas = self._cdf + self._rises / 2
        self._areas = np.cumsum(areas, axis=1) - areas + masses[:, :1] * self._offset - self._first / 4
        self.means = step * (np.arange(most + 1)[:, None] * survival.sum() + self._first / 4)

    def shortfall(self, x: Floats) -> Floats:
        """E[(x - sum)+], with a row of amounts for each count from 0."""
        rows, width = x.shape[0], self._cdf.shape[1]
        steps = np.maximum(x / self._step, 0)
        knot = np.minimum(steps - self._offset, width - 1).astype(np.intp)
        past = steps - self._offset - knot
        knot += width * np.arange(rows)[:, None]
        area = self._areas.take(knot) + past * (self._cdf.take(knot) + past / 2 * self._rises.take(knot))
        area = np.where(past < 0, self._first[:rows] * steps**2, area)
        area[0] = steps[0]
        return np.asarray(self._step * area)
