"""What every law must satisfy. Each registered family joins by its example parameters, with no edit here."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from quantail import distribution
from quantail.distributions.registry import FAMILIES
from quantail.distributions.splices.smooth import SmoothSplice


def spec(model, truncation=None, **params):
    examples = {name: parameter.example for name, parameter in FAMILIES[model].parameters.items()}
    changed = {name.rstrip("_"): value for name, value in params.items()}
    return {"model": model, "params": examples | changed, "truncation": truncation}


SEVERITIES = [name for name, family in FAMILIES.items() if not family.counts]
AWKWARD = [
    spec("gamma", shape=0.2),
    spec("gamma", shape=3e5),
    spec("weibull", shape=0.3),
    spec("weibull", shape=60),
    spec("lognormal", mu=-20, sigma=2.5),
    spec("lognormal", sigma=0.002),
    spec("inverse_gaussian", shape=2),
    spec("inverse_gaussian", shape=1e8),
    spec("lomax", alpha=1e8, scale=1e11),
    spec("burr", alpha=1e7, shape=1.5, scale=1e8),
    spec("burr", alpha=0.05, shape=100),
    spec("gb2", alpha=3e-7, tau=1e-7, shape=2e7),
    spec("gb2", alpha=4e4, tau=9e4, shape=0.01),
    spec("generalized_gamma", alpha=0.6, shape=-9),
    spec("inverse_burr", tau=2e7, scale=20),
    spec("beta", a=0.4, b=1.5, scale=300),
    spec("student_t", df=1e7),
    spec("student_t", df=0.7),
    spec("skew_normal", slant=-300),
    spec("skew_normal", slant=0),
    spec("skew_t", slant=-40, df=2.5),
    spec("skew_t", slant=0.01, df=0.8),
    spec("skew_t", slant=2000, df=1e6),
    spec("log_skew_normal", slant=-9),
    *(spec(model, xi=xi) for model in ("gpd", "gev") for xi in (-0.4, -1e-9, 0, 1e-12, 0.04, 1.5)),
    spec("lognormal_pareto", alpha=20, sigma=0.5),
    spec("lognormal_gpd", lambda_=20000, sigma=3000),
    spec("lognormal_gpd", lambda_=-900, sigma=0.1),
    spec("weibull_gpd", alpha=1e7, lambda_=2e9, shape=0.6),
    spec("gamma_gpd", lambda_=20000, shape=0.7381),
    spec("gamma_pareto", alpha=60, shape=2e4),
    spec("mbbefd", b=1),
    spec("mbbefd", b=0.04, g=25),
    spec("swiss_re", c=9),
]
WRAPPED = [
    spec("lognormal", truncation=3000),
    spec("lognormal", truncation=1e4, mu=-9000, sigma=40),
    spec("gamma", truncation=1e6),
    spec("weibull", truncation=1e7),
    spec("normal", truncation=15000),
    spec("skew_t", truncation=900),
    spec("weibull_gpd", truncation=400),
    spec("swiss_re", truncation=0.1),
    {"model": "mixture", "components": [spec("gamma"), spec("pareto", theta=5000)], "weights": [0.9, 0.1]},
    {"model": "mixture", "components": [spec("normal"), spec("lognormal")], "weights": [0.4, 0.6], "truncation": 800},
    *(
        {
            "model": "spliced",
            "components": [spec("gamma"), spec("cauchy"), spec("lomax")],
            "breaks": [800, 4000],
            "weights": [0.5, 0.4, 0.1],
            "truncation": truncation,
        }
        for truncation in (None, 1000)
    ),
]
LAWS = [distribution(each) for each in [*map(spec, SEVERITIES), *AWKWARD, *WRAPPED]]
TAILS = 10.0 ** -np.arange(12, 0, -1)
LEVELS = np.array([*TAILS, 0.3, 0.5, 0.7, *(1 - TAILS[::-1])])
every_law = pytest.mark.parametrize("law", LAWS, ids=repr)
pytestmark = pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")


def expectation(law, function, lower=-math.inf, kinks=()):
    """E[function(X); X > lower] from the atoms and the density alone, by Gauss's rule between many quantiles."""
    tails = np.concatenate([np.geomspace(0.5, 1e-14, 150), np.geomspace(1e-14, 1e-150, 500)])
    edges = np.concatenate([law.quantile(tails), law.isf(tails), law.knots, kinks, [lower]])
    edges = np.unique(edges[(edges >= lower) & (np.abs(edges) < 1e60)])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    amounts, masses = law.atoms
    return np.sum(half * weights * function(x) * law.pdf(x)) + function(amounts) @ (masses * (amounts > lower))


@every_law
def test_density_integrates_to_the_cdf(law):
    edges = law.quantile([0.001, 0.1, 0.5, 0.9, 0.999])
    for lower, upper in pairwise(edges):
        points = [*np.linspace(lower, upper, 9)[1:-1], *(knot for knot in law.knots if lower < knot < upper)]
        if 0 < lower < upper / 100:
            points += list(np.geomspace(lower, upper, 30)[1:-1])
        mass = integrate.quad(law.pdf, lower, upper, points=points, epsabs=0, epsrel=1e-11, limit=200)[0]
        mass += law.pdf(upper) * (lower < upper and upper in law.atoms[0])
        assert law.cdf(upper) - law.cdf(lower) == pytest.approx(mass, rel=1e-9)


@every_law
def test_density_integrates_to_one(law):
    assert expectation(law, np.ones_like) + law.sf(1e60) + law.cdf(1e-300) * (law.support[0] == 0) == pytest.approx(
        1, rel=1e-9, abs=2e-9 if law.tail_index else 1e-6
    )


@every_law
def test_quantile_inverts_the_cdf_in_both_tails(law):
    x = law.quantile(LEVELS)
    assert np.all(np.diff(x) >= 0)
    margin = 1e-10 * np.abs(x) + 1e-13 * np.ptp(law.quantile([0.25, 0.75])) * (law.support[0] < 0)
    for level, before, after in zip(LEVELS, x - margin, x + margin, strict=True):
        if level < 0.5:
            assert law.cdf(before) <= level <= law.cdf(after)
        else:
            assert law.sf(before) >= 1 - level >= law.sf(after)
    assert law.cdf(x) + law.sf(x) == pytest.approx(1, abs=1e-10)


@every_law
def test_tvar_agrees_with_quadrature(law):
    levels = np.array([0.001, 0.2, 0.6, 0.99, 1 - 1e-6, 1 - 1e-12])
    var, tvar = law.var_and_tvar(levels)
    if law.tail_index <= 1:
        assert np.all(tvar == math.inf)
        return
    excess = [expectation(law, lambda x, start=start: x - start, start) for start in var]
    assert tvar == pytest.approx(var + np.array(excess) / (1 - levels), rel=1e-9)


@every_law
def test_moments_agree_with_quadrature(law):
    for order in (1, 2, 3, 4):
        if law.has_moment(order + 0.3):
            assert law.moment(order) == pytest.approx(expectation(law, lambda x, k=order: x**k), rel=1e-9)
        elif not law.has_moment(order):
            assert not math.isfinite(law.moment(order))
    if law.has_moment(4.3):
        variance, third, fourth = (expectation(law, lambda x, k=k: (x - law.mean) ** k) for k in (2, 3, 4))
        assert law.variance == pytest.approx(variance, rel=1e-9)
        assert law.skewness == pytest.approx(third / variance**1.5, rel=1e-8, abs=1e-8)
        assert law.excess_kurtosis + 3 == pytest.approx(fourth / variance**2, rel=1e-8)


@every_law
def test_limited_moments_agree_with_quadrature(law):
    attachment, limit = law.quantile([0.4, 0.97])
    for order in (1, 2):
        payment = expectation(
            law, lambda x, k=order: np.clip(x - attachment, 0, limit - attachment) ** k, kinks=[attachment, limit]
        )
        payment += law.sf(1e60) * (limit - attachment) ** order
        assert law.layer_moment(attachment, limit - attachment, order) == pytest.approx(payment, rel=1e-8)
        if law.left_tail_index > order + 0.3:
            capped = expectation(law, lambda x, k=order: np.minimum(x, limit) ** k, kinks=[limit])
            assert law.limited_moment(limit, order) == pytest.approx(capped + law.sf(1e60) * limit**order, rel=1e-8)


@every_law
def test_no_density_is_higher_than_the_mode(law):
    if not law.continuous:
        assert law.pdf(law.mode) == pytest.approx(law.atoms[1].max())
        return
    step = 1e-5 * np.ptp(law.quantile([0.25, 0.75]))
    others = [*law.quantile(np.linspace(0.001, 0.999, 300)), law.mode - step, law.mode + step]
    assert law.pdf(law.mode) >= law.pdf(others).max() * (1 - 1e-13)


@every_law
def test_samples_follow_the_cdf_and_the_seed(law):
    draws = law.sample(5000, seed=1)
    # A draw at an atom is spread evenly over the jump.
    jumps = np.where(np.isin(draws, law.atoms[0]), law.pdf(draws), 0) * np.random.default_rng(3).random(draws.size)
    assert stats.kstest(law.cdf(draws) - jumps, "uniform").pvalue > 1e-4
    assert np.array_equal(draws, law.sample(5000, seed=1))
    assert not np.array_equal(draws[:10], law.sample(10, seed=2))


@every_law
def test_is_defined_for_every_amount(law):
    x = np.array([-1e308, -1.0, 0.0, 5e-324, 1e-200, 1e30, 1e200, 1e308])
    assert np.all(law.pdf(x) >= 0)
    assert np.all(np.diff(law.cdf(x)) >= 0)
    assert law.cdf(x) + law.sf(x) == pytest.approx(1, abs=1e-9)


@every_law
def test_survives_json_and_pickle(law):
    for copy in (distribution(law.to_dict()), pickle.loads(pickle.dumps(law))):
        assert copy.quantile(LEVELS) == pytest.approx(law.quantile(LEVELS), rel=1e-12)


@pytest.mark.parametrize("model", [name for name in SEVERITIES if issubclass(FAMILIES[name], SmoothSplice)])
def test_splice_is_smooth_at_its_threshold(model):
    law = distribution(spec(model))
    step = 1e-4 * law.theta
    left, right = (
        np.polyfit(offsets, law.logpdf(law.theta + step * offsets), 3)
        for offsets in (-np.arange(1.0, 5), np.arange(1.0, 5))
    )
    assert left[-1] == pytest.approx(right[-1], abs=1e-12)
    assert left[-2] == pytest.approx(right[-2], rel=1e-8)
    assert (left[-3] == pytest.approx(right[-3], rel=1e-4)) == (model == "lognormal_gpd_c2")
