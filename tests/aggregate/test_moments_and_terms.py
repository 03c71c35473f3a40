import math

import numpy as np
import pytest
from scipy import integrate, special

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.aggregate.cumulants import compound_moments
from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import distribution
from tests.aggregate.laws import codes, empirical, gamma, poisson
from tests.aggregate.truths import GammaSeries, count_masses, poisson_atoms_and_gamma


@pytest.mark.parametrize(
    "frequency",
    [
        {"model": "poisson", "params": {"mean": 4}},
        {"model": "negative_binomial", "params": {"mean": 4, "size": 0.7}},
        {"model": "binomial", "params": {"trials": 9, "probability": 0.8}},
    ],
)
def test_moments_are_those_of_the_gamma_series(frequency):
    claims, masses = count_masses(frequency)
    raw = [masses @ special.poch(1.5 * claims, order) * 10**order for order in range(6)]
    central = [sum(math.comb(k, j) * raw[j] * (-raw[1]) ** (k - j) for j in range(k + 1)) for k in range(6)]
    moments = compound_moments(distribution(frequency), gamma(1.5, 10), fifth=True)
    assert moments.raw == pytest.approx(raw[1:5], rel=1e-12)
    assert moments.variance == pytest.approx(central[2], rel=1e-12)
    assert moments.fifth == pytest.approx((central[5] - 10 * central[3] * central[2]) / central[2] ** 2.5, rel=1e-8)


@pytest.mark.parametrize(("alpha", "existing"), [(0.8, 0), (1.5, 1), (3, 2), (3.5, 3), (4.5, 4)])
def test_moments_that_do_not_exist_are_missing_with_a_reason(alpha, existing):
    result = aggregate_loss(poisson(5), distribution("lomax", alpha=alpha, scale=1))
    moments = result.moments
    named = (moments.mean, moments.variance, moments.skewness, moments.excess_kurtosis)
    for figures in (named, moments.raw):
        assert [math.isfinite(value) for value in figures] == [order < existing for order in range(4)]
    assert math.isfinite(result.risk[0].tvar) == (existing > 0)
    assert codes(result) == ["infinite_moment"] * (existing < 4)


def test_shape_survives_a_variance_beyond_the_floats():
    result = aggregate_loss(poisson(8), gamma(1, 1e200))
    assert (result.moments.sd, result.moments.skewness) == pytest.approx((4e200, 0.75))
    assert codes(result) == ["out_of_range"]


def test_no_claims_at_all():
    result = aggregate_loss(poisson(0), distribution("lomax", alpha=0.5, scale=1), annual=Terms(1, 5), x=[0])
    assert {(row.var, row.tvar) for row in result.risk} == {(0, 0)}
    assert (result.moments.mean, result.zero_probability, result.cdf) == (0, 1, (1,))


@pytest.mark.parametrize(
    ("mean", "terms"),
    [
        (10, Terms(25, 15)),
        (10, Terms(limit=30, share=0.4, inflation=0.1)),
        (10, Terms(attachment=60)),
        (0.01, Terms(1, 3)),
        (1e5, Terms(2e5, 1500)),
    ],
)
def test_annual_terms_against_the_gamma_series(mean, terms):
    truth = GammaSeries.of({"model": "poisson", "params": {"mean": mean}}, 2, 1)
    start, end = terms.loss_at(0), min(terms.loss_at(terms.most), truth.quantile(1 - 1e-15) + 100)
    raw = [
        integrate.quad(lambda x, k=k: k * (x - start) ** (k - 1) * truth.sf(x), start, end, epsabs=0)[0] * terms.gain**k
        for k in (1, 2, 3, 4)
    ]
    result = aggregate_loss(poisson(mean), gamma(2), [0.3, 0.9, 0.9999], annual=terms, x=[-1, 0, 2, 1e9])
    assert result.moments.raw == pytest.approx(raw, rel=1e-5)
    assert result.zero_probability == pytest.approx(truth.cdf(start), rel=1e-6)
    assert result.cdf == pytest.approx([0, truth.cdf(start), truth.cdf(terms.loss_at(2)), 1], rel=1e-5)
    for row in result.risk:
        gross = truth.quantile(row.level)
        beyond = terms.gain * (truth.excess(np.clip(gross, start, end)) - truth.excess(end)) / (1 - row.level)
        assert abs(row.var - terms.pay(gross)) <= row.var_error + 1e-12 * row.var
        assert row.tvar == pytest.approx(terms.pay(gross) + beyond, rel=1e-5)
    assert not result.warnings


def test_annual_terms_on_atoms():
    truth, terms = poisson_atoms_and_gamma([1, 1], [100, 250]), Terms(200, 300)
    paid = terms.pay(truth.amounts)
    result = aggregate_loss(poisson(2), empirical(100, 250), [0.5], annual=terms)
    assert result.moments.raw == pytest.approx([truth.masses @ paid**k for k in (1, 2, 3, 4)], rel=1e-8)
    assert result.zero_probability == pytest.approx(truth.cdf(200), rel=1e-8)


def test_terms_that_change_nothing_leave_the_moments_of_a_heavy_tail():
    severity = distribution("lomax", alpha=4.3, scale=1)
    plain, termed = (aggregate_loss(poisson(10), severity, annual=terms).moments for terms in (None, Terms(1e-12)))
    assert termed.raw == pytest.approx(plain.raw, rel=1e-5)


def test_an_annual_limit_makes_everything_finite():
    severity, single = distribution("lomax", alpha=0.5, scale=1), distribution("binomial", trials=1, probability=1)
    result = aggregate_loss(single, severity, annual=Terms(limit=9999))
    assert result.moments.mean == pytest.approx(2 * (100 - 1), rel=1e-6)
    assert not result.warnings
