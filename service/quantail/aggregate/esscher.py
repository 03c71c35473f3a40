"""Esscher's approximation: Edgeworth's first correction, applied to the total tilted so that its mean is the amount.

With K the total's cumulant generating function, a tilt h has the mean x = K'(h), the variance K''(h) and a skewness g.
With u = |h| √K''(h), the probability beyond x, on the side of the tilt, is about

    exp(K(h) - h x) (E0(u) ∓ g E3(u) / 6),    E0(u) = exp(u² / 2) (1 - Φ(u)),    E3(u) = (1 - u²) φ(0) + u³ E0(u).

Everything is explicit in h. So the law is tabulated along h, and no equation is solved.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from quantail.aggregate.compound import Compound
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import has_density
from quantail.errors import InvalidInputError
from quantail.numerics import ufuncs
from quantail.numerics.special import Floats, log_mills

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
# A tilt near the claims' rate of decay weighs amounts far out, so they are followed down to this log-probability.
_DEEPEST = -1e5
# A step of the tilt moves the mean by this many standard deviations, or the variance by this share, at most.
_STEP, _MOST_STEPS = 0.08, 500
# Derivatives of the tilted mean are taken over this share of a step.
_PROBE = 0.02
_THINNEST = 1e-30


class _Tilted(NamedTuple):
    mean: float
    sd: float
    skewness: float
    # K(h) - h x, the log of Chernoff's bound.
    log_bound: float


def _claim_rule(claim: Distribution) -> tuple[Floats, Floats]:
    """Amounts, and the logs of weights, that give the mean of a smooth function of a claim."""
    amounts, probabilities = claim.atoms
    if not has_density(claim):
        return amounts, np.log(probabilities)
    body = claim.quantile(ufuncs.expit(np.linspace(-27, 27, 55)))
    ladder = claim.mean * np.concatenate([1.3 ** np.arange(-50.0, 0), 1.05 ** np.arange(1200.0)])
    edges = np.unique([*body, *ladder[ladder < _farthest(claim)], *claim.support, *claim.knots])
    edges = edges[edges < math.inf]
    halves = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + halves * (1 + _NODES)).ravel()
    log_weights = np.log(halves * _WEIGHTS).ravel() + claim.logpdf(nodes)
    # Between two edges that are neighbours in floating point, the nodes fall on a pole or an atom.
    kept = np.isfinite(log_weights) & ~np.isin(nodes, amounts)
    return np.append(nodes[kept], amounts), np.append(log_weights[kept], np.log(probabilities))


def _farthest(claim: Distribution) -> float:
    """How far out the claims matter. It raises unless their tail falls at least exponentially."""
    if claim.support[1] < math.inf:
        return claim.support[1]
    amounts = claim.mean * 2.0 ** np.arange(80)
    logs = claim.logsf(amounts)
    at = max(int(np.argmax(logs < _DEEPEST)), 1)
    # Twice as far out, an exponential tail is twice as deep.
    if logs[at] < _DEEPEST and not logs[at] > 1.995 * logs[at - 1]:
        return float(amounts[at])
    found = "esscher needs a moment generating function, and the severity's tail is too heavy to have one."
    raise InvalidInputError("method", f"{found} Use fft, or limit each claim with per_claim.")


class _TiltedTotals:
    """In units of the total's standard deviation."""

    def __init__(self, model: Compound) -> None:
        amounts, self._log_weights = _claim_rule(model.claim)
        self._counts, self._amounts = model.counts, amounts / model.moments.sd
        self._weights = np.exp(self._log_weights)

    def _at(self, tilt: float, probe: float) -> _Tilted:
        exponents = np.outer([tilt - probe, tilt, tilt + probe], self._amounts)
        tilted = np.exp(exponents + self._log_weights)
        # The claim's generating function less 1, which must keep its digits when many claims multiply it.
        growth = np.where(exponents < 1, self._weights * np.expm1(exponents), tilted - self._weights).sum(axis=1)
        cumulant = self._counts.log_pgf(growth)
        before, mean, after = tilted @ self._amounts * np.exp(self._counts.log_pgf_slope(growth) - cumulant)
        sd = np.sqrt((after - before) / (2 * probe))
        return _Tilted(mean, sd, (after - 2 * mean + before) / probe**2 / sd**3, cumulant[1] - tilt * mean)

    def tails(self, side: int) -> Iterator[tuple[float, float]]:
        """Amounts from the mean outward, each with the probability beyond it, for as long as that keeps falling."""
        tilt, step, last = 0.0, _STEP / 10, 1.0
        for _ in range(_MOST_STEPS):
            total = self._at(tilt, _PROBE * step)
            u = abs(tilt) * total.sd
            plain = _NORMAL_PEAK * np.exp(log_mills(np.asarray(u)))
            third = _NORMAL_PEAK * (1 - u * u) + u**3 * plain
            tail = float(np.exp(total.log_bound) * (plain - side * total.skewness * third / 6))
            if not _THINNEST < tail < last:
                return
            yield total.mean, tail
            last, step = tail, _STEP / (total.sd * max(abs(total.skewness), 1))
            tilt += side * step


class Esscher:
    """The standardised total. What the formula leaves beyond either end of its table lies on that end."""

    def __init__(self, model: Compound) -> None:
        from scipy.interpolate import PchipInterpolator

        totals = _TiltedTotals(model)
        above, below = (np.reshape(list(totals.tails(side)), (-1, 2)) for side in (1, -1))
        if len(above) < 2:
            found = f"The skewness is {model.moments.skewness:.3g}, at which esscher gives no probabilities."
            raise InvalidInputError("method", f"{found} Use fft.")
        z = np.append(below[:0:-1, 0], above[:, 0]) - above[0, 0]
        # Normal scores are nearly linear in z, so they interpolate well.
        scores = np.append(special.ndtri(below[:0:-1, 1]), -special.ndtri(above[:, 1]))
        # Where the total nears a bound, neighbours in the table come to differ by rounding alone.
        _, rising = np.unique(np.maximum.accumulate(z), return_index=True)
        self._z, self._scores = z[rising], scores[rising]
        self._score_at, self._z_at = PchipInterpolator(self._z, self._scores), PchipInterpolator(self._scores, self._z)

    def _score(self, z: Floats) -> Floats:
        return np.where(z < self._z[0], -np.inf, np.where(z >= self._z[-1], np.inf, self._score_at(z)))

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(self._score(z)))

    def sf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(-self._score(z)))

    def quantile(self, levels: Floats) -> Floats:
        z: Floats = self._z_at(np.clip(special.ndtri(levels), self._scores[0], self._scores[-1]))
        return z

    def excess(self, z: Floats) -> Floats:
        inside = np.clip(z, self._z[0], self._z[-1])
        following = np.searchsorted(self._z, inside)
        beyond = np.append(np.cumsum(self._area(self._z[:-1], self._z[1:])[::-1])[::-1], 0.0)
        excess: Floats = np.maximum(inside - z, 0) + self._area(inside, self._z[following]) + beyond[following]
        return excess

    def _area(self, start: Floats, end: Floats) -> Floats:
        halves = (end - start) / 2
        return halves * (self.sf(start[..., None] + halves[..., None] * (1 + _NODES)) @ _WEIGHTS)
