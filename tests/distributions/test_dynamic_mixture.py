"""Frigessi's dynamic mixture, against adaptive quadrature and a slow search. It is in the conformance test too."""

import numpy as np
import pytest

from quantail import distribution
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from tests.fitting import mixture_oracle as oracle

NAMES = ("head_shape", "head_scale", "xi", "tail_scale", "theta", "width")


def law_of(values):
    return distribution("dynamic_mixture", **dict(zip(NAMES, values, strict=True)))


@pytest.mark.parametrize(
    "values",
    [(2, 2.2, 0.5, 1, 1, 1), (24, 1.1, 0.6, 0.4, 0.9, 1e-4), (0.5, 3, 1.5, 10, 40, 0.5), (1, 1, 1e-6, 2, 1, 1e4)],
)
def test_the_density_and_both_tails_agree_with_quadrature(values):
    law = law_of(values)
    x = np.append(law.quantile([1e-6, 0.3, 0.99, 1 - 1e-6]), law.theta + np.array([-1e-3, 1e-3]))
    with np.errstate(all="ignore"):
        density, mass = oracle.dynamic_density(*values)
        assert law.pdf(x) == pytest.approx(density(x), rel=1e-7)
        assert law.cdf(x[0]) == pytest.approx(mass(0, x[0]), rel=1e-7)
        assert law.sf(x[1:]) == pytest.approx([mass(each, 1e200) for each in x[1:]], rel=1e-7)


def test_it_is_no_less_likely_than_the_weibull_that_it_tends_to():
    data = Observations.of(np.exp(1e-6 * np.random.default_rng(0).normal(size=60)))
    assert estimate(data, "dynamic_mixture").loglik > estimate(data, "weibull").loglik - 1e-3


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(2))
def test_random_starts_find_no_higher_smooth_peak(seed):
    """The density is the package's, which the test above checks. The search is SciPy's."""
    generator, truth = np.random.default_rng([5, seed]), np.array([2, 2.2, 0.5, 1, 1 + seed / 2, 0.5])
    losses = law_of(truth).sample(600, generator)

    def height(point):
        return law_of(np.exp(point)).logpdf(losses).sum()

    peaks = [oracle.climbed(height, np.log(truth) + spread * generator.normal(size=6)) for spread in (0, 0.7, 0.7, 0.7)]
    smooth = [found for found, point in peaks if np.exp(point[-1]) > 0.02]
    assert estimate(Observations.of(losses), "dynamic_mixture").loglik > max(smooth) - 0.01
