"""The semi-nonparametric density of a standardised total, by its moments or from simulated years."""

import numpy as np

from quantail.distributions.families.snp import Snp
from quantail.numerics import hermite
from quantail.numerics.hermite_search import SignSearch
from quantail.numerics.special import Floats

_DEGREE = 4
_STARTS, _STEPS = 200, 60
_POLISHED = 4
# The least-squares search descends from the best few of this many random directions.
_DIRECTIONS, _DESCENTS = 4000, 6


def snp_by_moments(skewness: float, excess_kurtosis: float) -> tuple[Snp, float]:
    """The law of degree 4 with mean 0, variance 1 and these moments, and the residual of those four equations.

    Of several roots it is the one nearest to the normal. With none it is the least-squares solution, and the residual
    is the root of the sum of the squared misses in E[z], ..., E[z⁴].
    """
    roots = _roots(skewness, excess_kurtosis)
    if roots.size:
        return Snp.of_coefficients(0.0, 1.0, roots[np.abs(roots[:, 0]).argmax()]), 0.0
    d, residual = _least_squares(np.array([0, 1, skewness, excess_kurtosis + 3]))
    return Snp.of_coefficients(0.0, 1.0, d), residual


def _roots(skewness: float, excess_kurtosis: float) -> Floats:
    forms = hermite.products(_DEGREE)[: _DEGREE + 1]
    # The means of H_0 to H_4 are quadratic forms in d. Damped Newton steps from many starts find every solution.
    targets = np.array([1, 0, 0, skewness / np.sqrt(6), excess_kurtosis / np.sqrt(24)])
    d = np.random.default_rng(0).standard_normal((_STARTS, _DEGREE + 1))
    d[0] = np.eye(_DEGREE + 1)[0]
    for _ in range(_STEPS):
        d /= np.linalg.norm(d, axis=1, keepdims=True)
        halves = np.einsum("nij,sj->sni", forms, d)
        misses = np.clip((halves @ d[..., None])[..., 0] - targets, -1e3, 1e3)
        size = np.linalg.norm(misses, axis=1)
        transposed = 2 * halves.transpose(0, 2, 1)
        damped = transposed @ (2 * halves) + (size[:, None, None] + 1e-12) * np.eye(_DEGREE + 1)
        d -= np.linalg.solve(damped, transposed @ misses[..., None])[..., 0]
    roots: Floats = d[size < 1e-11]
    return roots


def _least_squares(targets: Floats) -> tuple[Floats, float]:
    from scipy.optimize import minimize

    # For a unit vector d, E[z^k] is the quadratic form d' forms[k - 1] d.
    nodes, weights = hermite.normal_rule(2 * _DEGREE)
    values = hermite.basis(nodes, _DEGREE)
    forms = np.einsum("kn,ni,nj->kij", weights * nodes ** np.arange(1, 5)[:, None], values, values)
    size = np.linalg.norm(targets)

    def cost(d: Floats) -> tuple[Floats, Floats]:
        """The sum of squares and its gradient, without the targets' own squares, which could swamp the rest."""
        length = np.vecdot(d, d)[..., None]
        halves = np.einsum("kij,...j->...ki", forms, d)
        moments = np.vecdot(halves, d[..., None, :]) / length
        slopes = 2 * (halves - moments[..., None] * d[..., None, :]) / length[..., None]
        gradient = 2 * np.einsum("...k,...ki->...i", moments - targets, slopes)
        return np.vecdot(moments, moments - 2 * targets) / size, gradient / size

    cloud = np.random.default_rng(0).standard_normal((_DIRECTIONS, _DEGREE + 1))
    starts = cloud[np.argsort(cost(cloud)[0])[:_DESCENTS]]
    best = min((minimize(cost, start, jac=True, tol=1e-8) for start in starts), key=lambda found: found.fun)
    d = best.x / np.linalg.norm(best.x)
    return d, float(np.linalg.norm(forms @ d @ d - targets))


def snp_by_likelihood(z: Floats, degree: int) -> Snp:
    """The likeliest law with location 0 and scale 1 for standardised totals."""
    values, counts = np.unique(z, return_counts=True)
    search = SignSearch(values, counts.astype(float), degree)
    starts = [d for _, _, d in search.best([(0.0, 1.0)], _POLISHED)]
    return Snp.of_coefficients(0.0, 1.0, search.polished(starts))
