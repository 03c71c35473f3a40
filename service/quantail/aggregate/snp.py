"""The semi-nonparametric density of a standardised total, by its moments or from simulated years."""

import numpy as np

from quantail.distributions.families.snp import Snp
from quantail.errors import InvalidInputError
from quantail.numerics import hermite
from quantail.numerics.special import Floats

_DEGREE = 4
_STARTS, _STEPS = 200, 60
_POLISHED = 4


def snp_by_moments(skewness: float, excess_kurtosis: float) -> Snp:
    """Of the laws of degree 4 with mean 0, variance 1 and these moments, the one nearest to the normal."""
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
    solutions = d[size < 1e-11]
    if not solutions.size:
        found = f"No SNP density of degree 4 has skewness {skewness:.4g} and excess kurtosis {excess_kurtosis:.4g}"
        raise InvalidInputError("method", f"{found}, so snp_moments has no solution. Use snp_mle or fft.")
    return Snp.of_coefficients(0.0, 1.0, solutions[np.abs(solutions[:, 0]).argmax()])


def snp_by_likelihood(z: Floats, degree: int) -> Snp:
    """The likeliest law with location 0 and scale 1 for standardised totals."""
    values, counts = np.unique(z, return_counts=True)
    search = hermite.SignSearch(values, counts.astype(float), degree)
    starts = [d for _, _, d in search.best([(0.0, 1.0)], _POLISHED)]
    return Snp.of_coefficients(0.0, 1.0, search.polished(starts))
