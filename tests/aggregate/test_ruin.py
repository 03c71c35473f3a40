import math

import mpmath
import numpy as np
import pytest
from scipy import integrate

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


def exponential_ruin(claims, premium, capital):
    """Within a time that has so many unit exponential claims and this premium, by the integral in Asmussen's book."""
    rate = claims / premium
    root = math.sqrt(rate)

    def integrand(t):
        decay = math.exp((2 * root * math.cos(t) - 1 - rate) * premium + capital * (root * math.cos(t) - 1))
        phase = capital * root * math.sin(t)
        return rate * decay * (math.cos(phase) - math.cos(phase + 2 * t)) / (1 + rate - 2 * root * math.cos(t))

    ultimate = rate * math.exp((rate - 1) * capital) if rate < 1 else 1
    return ultimate - integrate.quad(integrand, 0, math.pi, epsabs=1e-13, points=[0.01, 0.1], limit=200)[0] / math.pi


@pytest.mark.parametrize(
    ("claims", "loading", "capital", "years", "unit"),
    [
        (1, 0.1, 0, 1, 1),
        (1, 0.1, 10, 10, 1e9),
        (1, 0.1, 15, 0.5, 1e-9),
        (100, -0.05, 30, 5, 1),
        (1, -0.99, 2, 1, 1),
        (1000, 1, 5, 1e4, 1),
        pytest.param(3000, 0.01, 150, 3, 1, marks=pytest.mark.thorough),
    ],
)
def test_ruin_within_a_horizon_for_exponential_claims(claims, loading, capital, years, unit):
    premium = claims * (1 + loading)
    result = ruin(poisson(claims), gamma(1, unit), premium * unit, capital=capital * unit, horizon=years)
    found, expected = result.within_horizon, exponential_ruin(claims * years, premium * years, capital)
    assert abs(found.probability - expected) <= found.probability_error <= 1.001e-4 * expected
    assert "approximation" not in codes(result)


def test_the_capital_for_a_horizon():
    found = ruin(poisson(10), gamma(1), 11, target_probability=0.005, horizon=5).within_horizon
    assert (found.probability, found.years) == (0.005, 5)
    assert exponential_ruin(50, 55, found.capital) == pytest.approx(0.005, abs=found.probability_error)
    enough = ruin(poisson(0.1), gamma(1), 11, target_probability=0.5, horizon=1).within_horizon
    assert (enough.capital, enough.probability) == pytest.approx((0, exponential_ruin(0.1, 11, 0)), rel=1e-4)


@pytest.mark.parametrize("limit", [math.inf, 6])
def test_ruin_within_a_horizon_against_simulated_paths(limit):
    generator = np.random.default_rng(1)
    times = generator.exponential(1 / 4, (100_000, 30)).cumsum(axis=1)
    paid = np.minimum(generator.pareto(0.9, times.shape), limit).cumsum(axis=1)
    share = ((paid > 6 + 9 * times) & (times < 2)).any(axis=1).mean()
    model = poisson(4), distribution("lomax", alpha=0.9, scale=1), 9
    found = ruin(*model, capital=6, horizon=2, per_claim=Terms(limit=limit)).within_horizon
    assert found.probability == pytest.approx(share, abs=3 * math.sqrt(share * (1 - share) / 100_000))


def test_with_no_premium_ruin_is_a_total_above_the_capital():
    truth = GammaSeries.of({"model": "poisson", "params": {"mean": 15}}, 2, 1)
    found = ruin(poisson(5), gamma(2), 0, capital=50, horizon=3).within_horizon
    assert found.probability == pytest.approx(truth.sf(50), rel=1e-5)


def test_a_horizon_that_cannot_be_answered_says_so():
    result = ruin(distribution("geometric", mean=5), gamma(1), 6, capital=3, horizon=2)
    assert math.isnan(result.within_horizon.probability)
    assert "within the horizon" in result.warnings[0].message
    remote = ruin(poisson(1), gamma(1), 2, capital=60, horizon=1)
    assert (remote.within_horizon.probability, codes(remote)) == (0, ["out_of_range"])
    for horizon in (0, math.inf, 1e12):
        with pytest.raises(InvalidInputError, match="horizon"):
            ruin(poisson(1), gamma(1), 2, capital=1, horizon=horizon)
