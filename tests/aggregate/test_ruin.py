import math

import mpmath
import pytest

from quantail.aggregate.ruin import ruin
from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from tests.aggregate.laws import codes, empirical, gamma, poisson
from tests.aggregate.truths import GammaSeries


@pytest.mark.parametrize(("loading", "capital"), [(0.2, 0), (0.2, 10), (0.2, 250), (1e-5, 1e5), (50, 3)])
@pytest.mark.parametrize("unit", [1e-30, 1e6])
def test_exponential_claims_have_a_closed_form(loading, capital, unit):
    expected = math.exp(-loading / (1 + loading) * capital) / (1 + loading)
    model = poisson(5), gamma(1, unit), 5 * (1 + loading) * unit
    assert ruin(*model, capital=capital * unit).ultimate.probability == pytest.approx(expected, rel=1e-5, abs=0)
    needed = ruin(*model, target_probability=expected).ultimate.capital
    assert needed / unit == pytest.approx(capital, rel=1e-5, abs=1e-6)


def test_one_year_against_the_series():
    truth = GammaSeries.of({"model": "poisson", "params": {"mean": 20}}, 2, 100)
    model = poisson(20), gamma(2, 100), 4500
    assert ruin(*model, capital=3000).one_year.probability == pytest.approx(truth.sf(7500), rel=1e-5)
    found = ruin(*model, target_probability=0.005)
    assert (found.one_year.probability, found.one_year.capital) == pytest.approx((0.005, truth.quantile(0.995) - 4500))
    assert found.loading == pytest.approx(0.125)
    enough = ruin(*model, target_probability=0.6).one_year
    assert (enough.probability, enough.capital) == pytest.approx((truth.sf(4500), 0))


@pytest.mark.parametrize("capital", [0.5, 1, 7.3])
def test_claims_of_one_size_have_erlangs_formula(capital):
    rho = 0.8
    terms = (
        (rho * (k - capital)) ** k / math.factorial(k) * math.exp(rho * (capital - k)) for k in range(int(capital) + 1)
    )
    expected = 1 - (1 - rho) * sum(terms)
    capped = ruin(poisson(4), distribution("pareto", alpha=0.5, theta=9), 5, capital=capital, per_claim=Terms(limit=1))
    for found in (capped, ruin(poisson(4), empirical(1), 5, capital=capital)):
        assert found.ultimate.probability == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("alpha", [1.02, 1.5, 3])
def test_a_heavy_tail_against_the_inverted_laplace_transform(alpha):
    def transform(s):
        record_low = 1 - s * mpmath.exp(s) * mpmath.expint(alpha - 1, s)
        return (1 - 0.2 / (1 - 0.8 * record_low)) / s

    found = ruin(poisson(1), distribution("lomax", alpha=alpha, scale=1), 1.25 / (alpha - 1), capital=100)
    assert found.ultimate.probability == pytest.approx(float(mpmath.invertlaplace(transform, 100)), rel=1e-5)


def test_ruin_is_certain_without_a_loading_or_a_mean():
    short = ruin(poisson(5), gamma(1), 5, target_probability=0.01)
    assert (short.ultimate.probability, short.ultimate.capital, codes(short)) == (1, math.inf, ["not_applicable"])
    wild = ruin(poisson(5), distribution("lomax", alpha=1, scale=1), 1e6, capital=10)
    assert (wild.ultimate.probability, codes(wild)) == (1, ["infinite_moment"])
    assert wild.one_year.probability == pytest.approx(5e-6, rel=1e-3)


def test_ultimate_ruin_needs_poisson_arrivals():
    found = ruin(distribution("geometric", mean=4), gamma(1), 5, capital=10)
    assert found.one_year.probability == pytest.approx(0.8 * math.exp(-3), rel=1e-6)
    assert math.isnan(found.ultimate.probability)
    assert codes(found) == ["not_applicable"]


@pytest.mark.parametrize(
    "asked", [{}, {"capital": 1, "target_probability": 0.1}, {"capital": -1}, {"target_probability": 5}]
)
def test_the_question_must_be_one_of_two(asked):
    with pytest.raises(InvalidInputError):
        ruin(poisson(5), gamma(1), 6, **asked)
