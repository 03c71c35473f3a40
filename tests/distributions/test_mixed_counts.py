import mpmath
import numpy as np
import pytest
from scipy import stats

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.aggregate.frequency import Frequency
from quantail.distributions.registry import distribution
from tests.distributions.test_counts import COUNTS, assert_is_the_law_of

PIG = "poisson_inverse_gaussian"


def pig_masses(mean, size):
    """Willmot's recursion."""
    odds = mean / size
    masses = [np.exp(size * (1 - np.sqrt(1 + 2 * odds)))]
    masses.append(masses[0] * mean / np.sqrt(1 + 2 * odds))
    for k in COUNTS[2:]:
        masses.append((odds * (2 - 3 / k) * masses[-1] + mean**2 / (k * (k - 1)) * masses[-2]) / (1 + 2 * odds))
    return np.array(masses)


def inflated(peer, zeros):
    return (1 - zeros) * peer.pmf(COUNTS) + zeros * (COUNTS == 0)


LAWS = [
    *((distribution(PIG, mean=m, size=s), pig_masses(m, s)) for m, s in [(12, 3), (0.1, 0.01), (300, 900), (0.01, 5)]),
    (distribution("zero_inflated_poisson", mean=6, extra_zeros=0.3), inflated(stats.poisson(6), 0.3)),
    (distribution("zero_inflated_poisson", mean=900, extra_zeros=0), inflated(stats.poisson(900), 0)),
    (
        distribution("zero_inflated_negative_binomial", mean=12, size=4, extra_zeros=0.6),
        inflated(stats.nbinom(4, 0.25), 0.6),
    ),
]
each_law = pytest.mark.parametrize(("law", "masses"), LAWS, ids=[repr(law) for law, _ in LAWS])


@each_law
@pytest.mark.parametrize("cut", [None, 0, 3])
def test_a_count_is_the_sum_of_its_probabilities(law, masses, cut):
    if cut is not None:
        law, masses = law.truncated(cut), np.where(cut < COUNTS, masses / masses[cut + 1 :].sum(), 0)
    assert_is_the_law_of(law, masses)


@pytest.mark.parametrize(("mean", "size"), [(12, 3), (1e-6, 1e-5), (1e-9, 1), (500, 1e4), (30, 2), (2, 0.1)])
def test_both_tails_of_a_poisson_inverse_gaussian(mean, size):
    law, masses = distribution(PIG, mean=mean, size=size), pig_masses(mean, size)
    assert law.cdf(COUNTS[:700]) == pytest.approx(np.cumsum(masses)[:700], rel=1e-9, abs=1e-290)
    assert law.sf(COUNTS[:700]) == pytest.approx(np.cumsum(masses[::-1])[-2::-1][:700], rel=1e-9, abs=1e-290)


@pytest.mark.parametrize(("mean", "size", "count"), [(1e6, 1e-9, 3), (5, 1e12, 9), (1e9, 2, 40), (3, 1e-14, 17)])
def test_a_poisson_inverse_gaussian_against_bessel_functions(mean, size, count):
    with mpmath.workdps(60):
        m, s, order = mpmath.mpf(mean), mpmath.mpf(size), count - mpmath.mpf(0.5)
        front = mpmath.sqrt(2 * s / mpmath.pi) * mpmath.exp(s) * m**count / mpmath.factorial(count)
        log = mpmath.log(front * (s / (s + 2 * m)) ** (order / 2) * mpmath.besselk(order, mpmath.sqrt(s * (s + 2 * m))))
    assert distribution(PIG, mean=mean, size=size).logpdf(count) == pytest.approx(float(log), rel=1e-12)


def test_huge_counts_follow_their_mixing_laws():
    levels = [0.01, 0.5, 0.999]
    assert distribution(PIG, mean=1e12, size=2).var(levels) == pytest.approx(stats.invgauss(0.5, 0, 2e12).ppf(levels))
    law = distribution("zero_inflated_poisson", mean=1e10, extra_zeros=0.5)
    assert law.tvar([0.25, 0.5]) == pytest.approx([1e10 / 1.5, 1e10])
    assert law.truncated(0).sd == pytest.approx(1e5)


@each_law
@pytest.mark.parametrize("method", ["fft", "panjer"])
@pytest.mark.parametrize("cut", [None, 0])
def test_a_total_of_gamma_claims_is_a_mixture_of_gammas(law, masses, method, cut):
    if cut is not None:
        law, masses = law.truncated(0), np.where(COUNTS > 0, masses / masses[1:].sum(), 0)
    result = aggregate_loss(law, distribution("gamma", shape=2, scale=10), [0.995, 0.9999], method=method)
    assert result.moments.mean == pytest.approx(20 * masses @ COUNTS)
    for row in result.risk:
        shapes, z = 2 * COUNTS[1:], row.var / 10
        assert masses[1:] @ stats.gamma.sf(z, shapes) == pytest.approx(1 - row.level, rel=5e-4)
        beyond = masses[1:] @ (shapes * stats.gamma.sf(z, shapes + 1) - z * stats.gamma.sf(z, shapes))
        assert row.tvar == pytest.approx(row.var + 10 * beyond / (1 - row.level), rel=1e-5)


@each_law
def test_the_slope_that_allocates_a_portfolio(law, masses):
    t = np.array([-0.02 + 0.01j, -0.001j])
    slope = (masses * COUNTS) @ (1 + t) ** (COUNTS[:, None] - 1)
    assert np.exp(Frequency.of(law).log_pgf_slope(t)) == pytest.approx(slope, rel=1e-9)
