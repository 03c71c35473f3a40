"""The transformed beta and gamma families: their far tails against mpmath, their special cases, and their names."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import quantail
from quantail import distribution
from quantail.distributions.registry import ALIASES, FAMILIES
from quantail.errors import InvalidInputError

X = np.array([0.02, 0.7, 3.0, 40.0])


def example(model, **changed):
    return distribution(model, **{name: each.example for name, each in FAMILIES[model].parameters.items()} | changed)


def close_to(value):
    return pytest.approx(float(value), rel=1e-9, abs=0)


def beta_cdf(a, b, log_odds):
    """The smaller tail from its own end, and the larger as its complement."""
    if log_odds > mp.log(mp.mpf(a) / b):
        return 1 - beta_cdf(b, a, -log_odds)
    u = 1 / (1 + mp.exp(-log_odds))
    # The hypergeometric series term by term: mpmath's own takes minutes for a vast a.
    terms, a = [mp.mpf(1)], mp.mpf(a)
    while terms[-1] > 1e-40:
        terms.append(terms[-1] * u * (a + b + len(terms) - 1) / (a + len(terms)))
    return u**a * (1 - u) ** b / (a * mp.beta(a, b)) * mp.fsum(terms)


@pytest.mark.parametrize(
    ("alpha", "tau", "shape", "x"),
    [
        (0.9, 2.5, 1.8, 1e200),
        (0.9, 2.5, 1.8, 1e-200),
        (3, 0.2, 40, 1e30),
        (400, 900, 0.1, 1e20),
        (400, 900, 0.1, 1e-12),
        (0.4, 1e7, 2, 3),
        (1e7, 0.4, 2, 1e-9),
        (2e-7, 5e-7, 1e7, 50),
        (2e-7, 5e-7, 1e7, 0.9),
    ],
)
@mp.workdps(40)
def test_gb2_far_into_both_tails(alpha, tau, shape, x):
    law, z = distribution("gb2", alpha=alpha, tau=tau, shape=shape, scale=1), shape * mp.log(x)
    below, above = beta_cdf(tau, alpha, z), beta_cdf(alpha, tau, -z)
    assert min(law.logcdf(x), law.logsf(x)) == close_to(mp.log(min(below, above)))
    density = shape / mp.mpf(x) * mp.exp(tau * z) / (1 + mp.exp(z)) ** (mp.mpf(alpha) + tau) / mp.beta(alpha, tau)
    assert law.logpdf(x) == close_to(mp.log(density))
    if min(below, above) > 1e-300:
        assert (law.quantile(float(below)) if below < above else law.isf(float(above))) == close_to(x)
    if above < below:
        power = 1 / mp.mpf(shape)
        mean = mp.beta(tau + power, alpha - power) / mp.beta(tau, alpha)
        assert law.mean_excess(x) == close_to(mean * beta_cdf(alpha - power, tau + power, -z) / above - x)


@pytest.mark.parametrize(
    ("alpha", "shape", "x"),
    [(6, 0.3, 1e12), (6, 0.3, 1e-250), (3, -2, 1e200), (3, -2, 0.01), (1e-7, -3e7, 80), (3000, 0.02, 1e180)],
)
@mp.workdps(40)
def test_generalized_gamma_far_into_both_tails(alpha, shape, x):
    law, y = distribution("generalized_gamma", alpha=alpha, shape=shape, scale=1), mp.mpf(x) ** shape
    ends = (0, y) if y < alpha else (y, mp.inf)
    is_upper = (y > alpha) == (shape > 0)
    assert (law.logsf if is_upper else law.logcdf)(x) == close_to(mp.log(mp.gammainc(alpha, *ends, regularized=True)))
    if is_upper:
        beyond = mp.gammainc(alpha + 1 / mp.mpf(shape), *ends) / mp.gammainc(alpha, *ends)
        assert law.mean_excess(x) == close_to(beyond - x)


@mp.workdps(40)
def test_the_other_families_far_into_their_tails():
    inverse_burr = distribution("inverse_burr", tau=0.4, shape=3, scale=1)
    assert inverse_burr.logsf(1e200) == close_to(mp.log(0.4) - 600 * mp.log(10))
    assert inverse_burr.isf(0.4e-300) == close_to(1e100)
    tail = mp.gammainc(30, 5 * mp.log(1e300), regularized=True)
    assert example("log_gamma").logsf(1e300) == close_to(mp.log(tail))
    x = 1 - 2.0**-40
    assert distribution("beta", a=2, b=50).logsf(x) == close_to(mp.log(beta_cdf(50, 2, -mp.log(x / (1 - mp.mpf(x))))))


def test_a_gamma_whose_mean_underflows_has_a_tail():
    assert distribution("gamma", shape=5e-324, scale=5e-324).sf(1.0) == 0


@pytest.mark.parametrize(
    ("model", "params", "parent", "as_parent"),
    [
        ("burr", {"alpha": 2, "shape": 3}, "gb2", (2, 1, 3)),
        ("inverse_burr", {"tau": 2, "shape": 3}, "gb2", (1, 2, 3)),
        ("paralogistic", {"shape": 3}, "gb2", (3, 1, 3)),
        ("inverse_paralogistic", {"shape": 3}, "gb2", (1, 3, 3)),
        ("inverse_pareto", {"tau": 2}, "gb2", (1, 2, 1)),
        ("gamma", {"shape": 3}, "generalized_gamma", (3, 1)),
        ("weibull", {"shape": 3}, "generalized_gamma", (1, 3)),
        ("inverse_gamma", {"shape": 3}, "generalized_gamma", (3, -1)),
        ("frechet", {"shape": 3}, "generalized_gamma", (1, -3)),
        ("inverse_exponential", {}, "generalized_gamma", (1, -1)),
    ],
)
def test_a_special_case_is_its_parent(model, params, parent, as_parent):
    own, general = distribution(model, scale=2, **params), FAMILIES[parent]
    general = general(**dict(zip(general.parameters, (*as_parent, 2), strict=True)))
    for figure in ("logpdf", "logcdf", "logsf"):
        assert getattr(own, figure)(X) == pytest.approx(getattr(general, figure)(X), rel=1e-11)
    assert own.tvar([0.3, 0.999]) == pytest.approx(general.tvar([0.3, 0.999]), rel=1e-10)


def test_the_scipy_column_of_the_manual(pytestconfig):
    text = (pytestconfig.rootpath / "docs/models.md").read_text().split("## Parameters in other tools")[1]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in text.split("\n## ")[0].splitlines()]
    rows = [row for row in rows if row and row[0] in FAMILIES and row[-1]]
    assert len(rows) > 25
    for model, *_, call in rows:
        law = example(model, **{"scale": 7.0} if "scale" in FAMILIES[model].parameters else {})
        peer = eval(f"stats.{call}", {"stats": stats, "exp": math.exp}, law.params)
        x = law.quantile([0.01, 0.5, 0.99])
        assert peer.cdf(x) == pytest.approx([0.01, 0.5, 0.99], rel=1e-9), model
        assert peer.pdf(x) == pytest.approx(law.pdf(x), rel=1e-9), model


def test_an_alias_is_its_family():
    assert not ALIASES.keys() & FAMILIES.keys()
    for alias, name in ALIASES.items():
        law = example(name)
        assert distribution(alias.title().replace("_", " "), **law.params).to_dict() == law.to_dict()
        assert distribution({"model": alias, "params": law.params}).to_dict() == law.to_dict()
    losses = example("frechet").sample(50)
    found = quantail.compare(losses, ["dagum", "inverse_burr", "Inverse-Weibull"], diagnostics=False)
    assert {fit.model for fit in found.fits} == {"inverse_burr", "frechet"}


@pytest.mark.parametrize(
    ("model", "params", "field"),
    [("generalized_gamma", {"shape": 0}, "shape"), ("uniform", {"lower": 5, "upper": 5}, "upper")],
)
def test_parameters_that_make_no_law(model, params, field):
    with pytest.raises(InvalidInputError) as caught:
        example(model, **params)
    assert caught.value.field == field


def test_skewness_measures_of_a_distribution():
    exponential = example("exponential").skewness_measures
    deciles = (math.log(10) + math.log(10 / 9) - 2 * math.log(2)) / math.log(9)
    expected = (1, 3 * (1 - math.log(2)), math.log(4 / 3) / math.log(3), deciles, 2, 1)
    assert tuple(vars(exponential).values()) == pytest.approx(expected)
    # With no variance, only those from quantiles and the mode remain.
    heavy = example("loglogistic", shape=2).skewness_measures
    assert np.isnan([heavy.pearson_first, heavy.pearson_second, heavy.fisher]).all()
    assert (heavy.bowley, heavy.kelley, heavy.arnold_groeneveld) == pytest.approx((2 - math.sqrt(3), 0.5, 0.5))
