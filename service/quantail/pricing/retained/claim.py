"""What the insurer keeps of one claim."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.layer import Layer, Terms, has_density, pieces
from quantail.distributions.derived.mixture import Mixture
from quantail.numerics.special import Floats
from quantail.pricing.tower import TreatyLayer


class Retention:
    """A claim less each layer's share of it, whatever the annual terms. It is linear between the ends of the layers."""

    def __init__(self, layers: Sequence[TreatyLayer]) -> None:
        self._edges, self._slopes = [0.0], list[float]()
        for layer in sorted(layers, key=lambda layer: layer.attachment):
            if layer.attachment > self._edges[-1]:
                self._add(layer.attachment, 1.0)
            self._add(layer.top, 1 - layer.share)
        if self._edges[-1] < math.inf:
            self._add(math.inf, 1.0)
        self._kept = np.append(0.0, np.cumsum(np.diff(self._edges)[:-1] * self._slopes[:-1]))

    def _add(self, edge: float, slope: float) -> None:
        self._edges.append(edge)
        self._slopes.append(slope)

    @property
    def corners(self) -> Floats:
        """What is kept of a claim that ends where a layer begins or ends."""
        return self._kept

    def __call__(self, claims: ArrayLike) -> Floats:
        claims = np.maximum(claims, 0)
        band = np.searchsorted(self._edges[1:-1], claims)
        return np.asarray(self._kept[band] + np.take(self._slopes, band) * (claims - np.take(self._edges, band)))

    def law(self, severity: Distribution, lower: float = -math.inf, upper: float = math.inf) -> Distribution:
        """Of what is kept, given a claim above `lower` and up to `upper`. Such a claim must be possible."""
        logs, parts = [], []
        for weight, piece in pieces(severity):
            found = self._by_band(piece, lower, upper) if has_density(piece) else self._of_atoms(piece, lower, upper)
            logs += [math.log(weight) + log_chance for log_chance, _ in found]
            parts += [part for _, part in found]
        weights = np.exp(np.subtract(logs, max(logs)))
        return Mixture(parts, weights / weights.sum())

    def _of_atoms(self, piece: Distribution, lower: float, upper: float) -> list[tuple[float, Distribution]]:
        amounts, chances = piece.atoms
        if not (inside := (amounts > lower) & (amounts <= upper) & (chances > 1e-290)).any():
            return []
        return [(math.log(chances[inside].sum()), Empirical(self(amounts[inside]), chances[inside]))]

    def _by_band(self, piece: Distribution, lower: float, upper: float) -> list[tuple[float, Distribution]]:
        found: list[tuple[float, Distribution]] = []
        for band, (kept, slope) in enumerate(zip(self._kept.tolist(), self._slopes, strict=True)):
            start, end = max(self._edges[band] or -math.inf, lower), min(self._edges[band + 1], upper)
            if not (start < end and (log_chance := float(piece.log_probability(start, end))) > -math.inf):
                continue
            if not slope:
                found.append((log_chance, Empirical([kept])))
                continue
            # Of a claim X in the band, slope * (X - deducted) is kept.
            claim, deducted = piece.truncated(start, end), self._edges[band] - kept / slope
            found.append((log_chance, Layer(claim.shifted(max(-deducted, 0)), Terms(max(deducted, 0), share=slope))))
        return found
