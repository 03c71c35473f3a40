import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from quantail.aggregate.snp import snp_by_likelihood
from quantail.distributions.families.snp import Snp
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations


def hermite_rows(z, degree):
    return np.array([special.eval_hermitenorm(j, z) / math.sqrt(math.factorial(j)) for j in range(degree + 1)])


def density(d, z):
    return stats.norm.pdf(z) * (d @ hermite_rows(z, len(d) - 1)) ** 2 / (d @ d)


@pytest.mark.parametrize("degree", [0, 1, 5, 12, 16])
def test_closed_forms_against_quadrature(degree):
    d = np.append(1, np.random.default_rng(degree).normal(0, 0.4, degree))
    law = Snp.of_coefficients(10, 2, d)

    def integral(function, low=-25, high=25):
        return integrate.quad(lambda z: function(z) * density(d, z), low, high, epsabs=0, epsrel=1e-11, limit=300)[0]

    for z in (-9, -0.7, 0.3, 4, 12):
        assert law.pdf(10 + 2 * z) == pytest.approx(density(d, z) / 2, rel=1e-10, abs=0)
        assert law.cdf(10 + 2 * z) == pytest.approx(integral(lambda _: 1, high=z), rel=1e-9, abs=0)
        assert law.sf(10 + 2 * z) == pytest.approx(integral(lambda _: 1, low=z), rel=1e-9, abs=0)
        assert law.excess(10 + 2 * z) == pytest.approx(2 * integral(lambda t, z=z: t - z, low=z), rel=1e-9, abs=0)
    assert law.moment(3) == pytest.approx(integral(lambda z: (10 + 2 * z) ** 3), rel=1e-9)
    assert law.cdf(law.quantile([1e-9, 0.4, 0.999])) == pytest.approx([1e-9, 0.4, 0.999], rel=1e-9)
    assert distribution(law.to_dict()).params == law.params


def test_a_coefficient_beyond_the_degree_is_refused():
    with pytest.raises(InvalidInputError, match="Raise the degree"):
        distribution("snp", location=0, scale=1, d6=0.1)


SAMPLES = {
    "skewed": np.random.default_rng(1).gamma(1.5, size=300),
    "two humps": np.random.default_rng(2).normal(np.repeat([0, 6], [180, 120])),
    "heavy": np.random.default_rng(3).lognormal(0, 0.9, 300),
}


def best_of_random_starts(z, degree, free_frame, count=10):
    def loss(point):
        location, log_scale = point[:2] * free_frame
        return -np.sum(np.log(density(point[2:], (z - location) / np.exp(log_scale)) + 1e-300) - log_scale)

    starts = np.random.default_rng(0).normal([0, -0.2, 1, *[0] * degree], 0.4, (count, degree + 3))
    return -min(optimize.minimize(loss, start, method="L-BFGS-B", options={"maxiter": 60}).fun for start in starts)


@pytest.mark.parametrize("name", SAMPLES)
def test_no_random_start_beats_the_search_over_signs(name):
    z = stats.zscore(SAMPLES[name])
    assert snp_by_likelihood(z, 6).logpdf(z).sum() > best_of_random_starts(z, 6, False) - 1e-3
    assert estimate(Observations.of(z), "snp").loglik > best_of_random_starts(z, 4, True) - 1e-3


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_many_random_starts_do_not_beat_the_fit_of_a_small_sample(seed):
    generator = np.random.default_rng(seed)
    z = stats.zscore([generator.standard_t(3, 60), generator.gamma(1.2, size=60), generator.beta(2, 1.5, 60)][seed])
    assert estimate(Observations.of(z), "snp").loglik > best_of_random_starts(z, 4, True, count=100) - 1e-3


def test_a_fit_counts_only_the_coefficients_of_its_degree_and_ignores_the_unit():
    fits = [estimate(Observations.of(SAMPLES["skewed"] * unit), "snp", fixed={"degree": 6}) for unit in (1, 1e9)]
    assert fits[0].n_params == 8
    assert fits[1].loglik + 300 * math.log(1e9) == pytest.approx(fits[0].loglik, abs=1e-3)
