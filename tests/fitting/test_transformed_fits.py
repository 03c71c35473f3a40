"""Fits of the transformed beta and gamma families at their edges, of the bounded ones, and of a skew-t by moments."""

import numpy as np
import pytest
from scipy import stats

from quantail import compare, distribution, fit
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.selection.nesting import containing

EVEN = (np.arange(200) + 0.5) / 200
LOGNORMAL = np.exp(stats.norm.ppf(EVEN))
LAPLACE = stats.laplace_asymmetric(0.6).ppf(EVEN)


def best(model, losses, **observed):
    return estimate(Observations.of(losses, **observed), model)


def double_pareto(logs):
    """The best asymmetric Laplace law of the logs has its corner at one of them."""
    roots = [np.sqrt(np.maximum(side * (logs - logs[:, None]), 0).mean(axis=1)) for side in (1, -1)]
    return -logs.size * (1 + 2 * np.log(np.add(*roots).min())) - logs.sum()


def power_law(losses):
    return stats.powerlaw.logpdf(losses, 1 / np.log(losses.max() / losses).mean(), scale=losses.max()).sum()


@pytest.mark.parametrize(
    ("model", "losses", "limit", "expected"),
    [
        ("gb2", stats.beta(3, 6).ppf(EVEN), "generalized gamma (alpha", "generalized_gamma"),
        ("gb2", 1 / stats.beta(3, 6).ppf(EVEN), "generalized gamma (tau", "generalized_gamma"),
        ("gb2", LOGNORMAL, "lognormal", "lognormal"),
        ("gb2", np.exp(LAPLACE * np.abs(LAPLACE) ** 0.2), "double Pareto", lambda x: double_pareto(np.log(x))),
        ("gb2", 1 / (1 - EVEN), "Pareto", "pareto"),
        ("gb2", EVEN, "power law", power_law),
        ("generalized_gamma", LOGNORMAL, "lognormal", "lognormal"),
        ("generalized_gamma", 1 / (1 - EVEN), "Pareto", "pareto"),
        ("generalized_gamma", EVEN, "power law", power_law),
        ("inverse_burr", 1 / np.sqrt(stats.beta(1.5, 4).ppf(EVEN)), "Fréchet", "frechet"),
        ("inverse_burr", EVEN, "power law", power_law),
        ("inverse_pareto", 1 + EVEN, "inverse exponential", "inverse_exponential"),
    ],
)
def test_an_edge_is_reached_and_named(model, losses, limit, expected):
    found = best(model, losses)
    assert limit in found.boundary
    supremum = expected(losses) if callable(expected) else best(expected, losses).loglik
    assert found.loglik == pytest.approx(supremum, abs=5e-3)


def test_the_generalized_gamma_of_reciprocals_has_the_opposite_shape():
    losses = stats.gengamma(2, 0.7).ppf(EVEN)
    plain, inverse = (best("generalized_gamma", each).family.params for each in (losses, 1 / losses))
    assert (inverse["alpha"], -inverse["shape"], 1 / inverse["scale"]) == pytest.approx(tuple(plain.values()), rel=1e-3)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(1, 24))])
def test_no_family_is_less_likely_than_one_within_it(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([20, 150, 3000])
    losses = [rng.lognormal(7, 1.5, n), rng.pareto(1.2, n) + 1, rng.beta(2, 2, n), rng.gamma(0.5, 1e6, n)][seed % 4]
    truncation = float(np.quantile(losses, 0.3)) if seed % 3 == 2 else None
    losses = losses[losses > (truncation or 0)]
    inner = ["burr", "loglogistic", "lomax", "pareto", "gamma", "weibull", "frechet", "inverse_exponential"]
    outer = ["gb2", "generalized_gamma", "inverse_gamma", "inverse_burr", "inverse_pareto"]
    models = [*inner, *outer, "paralogistic", "inverse_paralogistic", "lognormal"]
    fits = {model: best(model, losses, truncation=truncation) for model in models}
    for model, simpler in fits.items():
        for larger in containing(model).keys() & set(outer):
            # Floating point keeps a generalized gamma a skewness of 1 / √alpha from the lognormal.
            short = (model, larger) == ("lognormal", "generalized_gamma") and "lognormal" in fits[larger].boundary
            gap = short and losses.size / (12 * fits[larger].family.alpha)
            assert fits[larger].loglik > simpler.loglik - 0.01 - gap, (model, larger)


def test_a_held_shape_that_means_another_thing_nests_nothing():
    models = ["gamma", "weibull", "generalized_gamma"]
    tests = compare(LOGNORMAL, models, fixed={"shape": 0.8}, diagnostics=False).likelihood_ratio_tests
    assert [test.null for test in tests] == ["weibull"]


def test_beta_and_log_gamma_are_scipys_fits_at_the_scale_that_is_held():
    losses = 5000 * stats.beta(0.8, 3).rvs(200, random_state=1)
    a, b, *_ = stats.beta.fit(losses, floc=0, fscale=5000)
    assert fit(losses, "beta", fixed={"scale": 5000}).params == pytest.approx({"a": a, "b": b, "scale": 5000}, rel=1e-4)
    shape, _, scale = stats.gamma.fit(np.log(losses / 0.01), floc=0)
    found = fit(losses, "log_gamma", fixed={"scale": 0.01})
    assert found.params == pytest.approx({"shape": shape, "rate": 1 / scale, "scale": 0.01}, rel=1e-6)
    assert found.n_params == 2


@pytest.mark.parametrize(
    ("model", "observed"),
    [
        ("beta", {"losses": [0.1, 0.5, 0.7, 1.0]}),
        ("beta", {"losses": [0.1, 0.5, 0.7], "groups": [(1, 2, 3)]}),
        ("log_gamma", {"losses": [1.0, 5, 7, 20]}),
        ("log_gamma", {"losses": [100.5, 105, 107, 120], "shift": 100}),
    ],
)
def test_losses_beyond_a_held_scale_are_refused_with_the_mend(model, observed):
    with pytest.raises(InvalidInputError, match=r"Hold a \w+ scale"):
        fit(model=model, **observed)


def test_a_uniform_has_the_intervals_of_its_end_points():
    found = fit(10 + EVEN, "uniform", levels=[0.995], interval_method="wald")
    assert found.params == pytest.approx({"lower": 10.0025, "upper": 10.9975})
    # The gap beyond the largest of n is about exponential, with the mean width / n.
    gap = 0.995 / 200 * np.log(20)
    assert found.uncertainty["upper"].interval == pytest.approx((10.9975, 10.9975 + gap), abs=1e-5)
    row = found.risk[0]
    assert row.var_interval == pytest.approx((row.var - 0.005 * gap, row.var + 0.995 * gap), abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skew_t_by_moments_has_four_of_them(sign):
    losses = sign * distribution("skew_t", location=5, scale=2, slant=2, df=7).sample(2000, seed=1)
    law = fit(losses, "skew_t", method="moments", diagnostics=False).distribution
    expected = losses.mean(), losses.var(), stats.skew(losses), stats.kurtosis(losses)
    assert (law.mean, law.variance, law.skewness, law.excess_kurtosis) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("losses", "reason"), [(EVEN, "heavier"), (EVEN**8, "heavier"), (1 / EVEN, "±4")])
def test_moments_that_no_skew_t_has(losses, reason):
    with pytest.raises(InvalidInputError, match=reason):
        fit(losses, "skew_t", method="moments")
