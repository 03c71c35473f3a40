"""Importance sampling: a law of the normals behind a copula under which bad years are common.

A total is large either because one line is, or because many rise together. So the law is a mixture of shifted normals,
with components for each line: the bad years in which that line is the worst. The cross-entropy method finds their
centres and shares from pilot runs. One more component is not shifted, which bounds the weights.
"""

import numpy as np
from scipy import special

from quantail.dependence.copulas.base import CopulaFamily
from quantail.dependence.lookup import Lookup
from quantail.numerics.special import Floats, Indices

_UNSHIFTED_SHARE = 0.05
# A component's last centre counts as this many bad years, so that a few cannot lead it astray.
_INERTIA = 3.0
# Each component adds to the cost of a year's weight. Among many lines, one for each does nearly as well as several.
_MOST_COMPONENTS = 96
# Away from the tails, a table gives the normal quantile to 1e-6 in a third of the time.
_FAR = 1 / 64
_CENTRAL_SCORES = Lookup.of(special.ndtri, _FAR, 1 - _FAR, 2**14)


class Proposal:
    """`centres` has a row for each component: the unshifted one, and then as many for each line in turn."""

    def __init__(self, centres: Floats, shares: Floats, direction: Floats) -> None:
        """`direction` is that in which the total rises, for the component that is not shifted."""
        self.centres, self._ends = centres, np.cumsum(shares)[:-1]
        self._lengths = np.linalg.norm(centres, axis=1)
        self._log_scales = (np.log(shares) - self._lengths**2 / 2).astype(np.float32)[:, None]
        # Householder's reflections turn the first axis, where quasi-random points are most even, toward each centre.
        mirrors = _unit(np.where(self._lengths[:, None] > 0, centres, direction))
        mirrors[:, 0] -= 1
        self._mirrors = np.ascontiguousarray(np.sqrt(2) * _unit(mirrors).T)

    @classmethod
    def unshifted(cls, copula: CopulaFamily, spreads: Floats) -> "Proposal":
        """The copula's own law. `spreads` says how much each line varies."""
        direction = np.append(np.ones(copula.common), _unit(spreads @ copula.loadings))
        return cls(np.zeros((1, direction.size)), np.ones(1), direction)

    @classmethod
    def first_guess(cls, copula: CopulaFamily, level: float) -> "Proposal":
        """Each line in turn is near its own VaR, by each of the copula's routes."""
        lines = len(copula.loadings)
        routes = _unit(np.array(copula.routes[: max(_MOST_COMPONENTS // lines, 1)], dtype=float))
        own = routes[:, -1:] * copula.loadings[:, None]
        centres = np.hstack([np.tile(routes[:, :-1], (lines, 1)), own.reshape(-1, lines)])
        return cls._with_unshifted(special.ndtri(level) * centres, np.full(len(centres), 1 / len(centres)))

    @classmethod
    def _with_unshifted(cls, centres: Floats, shares: Floats) -> "Proposal":
        every = np.vstack([np.zeros(centres.shape[1]), centres])
        return cls(every, np.append(_UNSHIFTED_SHARE, (1 - _UNSHIFTED_SHARE) * shares), shares @ centres)

    def draw(self, uniforms: Floats) -> tuple[Floats, Floats]:
        """Columns of normals and their likelihood ratios. The first row of uniforms chooses the component."""
        component = np.searchsorted(self._ends, uniforms[0])
        normals = _normal_scores(np.ascontiguousarray(uniforms[1:]))
        normals[0] += self._lengths[component]
        mirrors = self._mirrors.take(component, axis=1)
        mirrors *= np.einsum("ij,ij->j", mirrors, normals)
        normals -= mirrors
        # Single precision is several times as fast, and its errors in the weights average out.
        logs = self.centres.astype(np.float32) @ normals.astype(np.float32)
        logs += self._log_scales
        return normals, 1 / np.exp(logs, out=logs).sum(axis=0).astype(float)

    def refitted(
        self, copula: CopulaFamily, normals: Floats, weights: Floats, worst: Indices, evenly: float
    ) -> "Proposal":
        """To bad years with these normals, weights and worst lines. The share `evenly` goes to all components alike."""
        weights = weights / weights.sum()
        centres, overall = self.centres[1:].copy(), normals @ weights
        per_line = len(centres) // len(copula.loadings)
        # Each year goes to the nearest centre of its worst line.
        candidates = per_line * worst + np.arange(per_line)[:, None]
        nearest = np.argmin([np.sum((centres[each].T - normals) ** 2, axis=0) for each in candidates], axis=0)
        chosen = per_line * worst + nearest
        for component in np.unique(chosen):
            own = weights[chosen == component] / weights[chosen == component].sum()
            years = 1 / (own @ own)
            # The centre lies mostly along the line's own direction, the common normals, and the centre of all.
            along = [np.append(np.zeros(copula.common), copula.loadings[component // per_line]), overall]
            basis = np.linalg.qr(np.column_stack([np.eye(overall.size, copula.common), *along]))[0]
            centre = _denoised(normals[:, chosen == component] @ own, basis, years)
            centres[component] += (centre - centres[component]) * years / (years + _INERTIA)
        shares = np.bincount(chosen, weights, len(centres))
        return self._with_unshifted(centres, (1 - evenly) * shares + evenly / len(centres))


def _normal_scores(uniforms: Floats) -> Floats:
    scores = _CENTRAL_SCORES(uniforms)
    far = np.flatnonzero(np.abs(uniforms - 0.5) > 0.5 - _FAR)
    scores.ravel()[far] = special.ndtri(uniforms.ravel()[far])
    return scores


def _denoised(mean: Floats, basis: Floats, count: float) -> Floats:
    """The mean of so many normal vectors, with James and Stein's shrinkage of what lies outside the basis."""
    within = basis @ (mean @ basis)
    rest = mean - within
    noise = (mean.size - basis.shape[1]) / count
    return np.asarray(within + rest * (1 - noise / max(rest @ rest, noise, 1e-300)))


def _unit(vectors: Floats) -> Floats:
    """Each of length 1, or else 0."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, np.inf))
