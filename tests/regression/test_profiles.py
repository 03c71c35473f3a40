import json

import numpy as np
import pytest
from scipy import stats

import quantail
from tests.regression.portfolio import BASE, RISK, estimates, portfolio
from tests.results import codes, in_full

ROWS = portfolio(200)
LOSSES = np.exp(7 + ROWS.eta + ROWS.generator.normal(0, 0.8, 200))
COUNTS = ROWS.generator.poisson(np.exp(ROWS.eta) * ROWS.generator.gamma(2, 0.5, 200))
X = np.array([8, 1, 0, -3e6])


def stored(result):
    return json.loads(json.dumps(result.fitted_model, allow_nan=False))


def test_a_lognormal_quantile_has_the_textbook_interval():
    result = quantail.fit_regression(LOSSES, "lognormal", ROWS.covariates, base=BASE, at=RISK, interval_method="wald")
    (profile,), sigma, z = result.profiles, result.params["sigma"], stats.norm.ppf(0.99)
    design, x = np.column_stack([np.ones(200), ROWS.design / [1, 1, 1, 1e6]]), np.append(1, X / [1, 1, 1, 1e6])
    mu, leverage = result.params["mu"] + X @ estimates(result), x @ np.linalg.inv(design.T @ design) @ x
    assert profile.distribution.params == pytest.approx({"mu": mu, "sigma": sigma})
    expected = stats.norm.interval(0.95, mu + z * sigma, sigma * np.sqrt(leverage + z**2 / 400))
    assert profile.risk[1].var_interval == pytest.approx(np.exp(expected), rel=1e-4)
    expected = stats.norm.interval(0.95, mu + sigma**2 / 2, sigma * np.sqrt(leverage + sigma**2 / 400))
    assert profile.mean_interval == pytest.approx(np.exp(expected), rel=1e-4)


def test_the_stored_model_gives_the_same_profiles_and_repeats_the_warnings():
    at = [RISK | {"offset": 0.5}, RISK | {"region": "west", "offset": -1}]
    result = quantail.fit_regression(LOSSES, "exponential", ROWS.covariates, offset=ROWS.eta, truncation=5, at=at)
    later = quantail.regression_profiles(stored(result), at)
    assert [in_full(each) for each in later.profiles] == [in_full(each) for each in result.profiles]
    assert later.warnings == result.warnings
    assert "poor_fit" in codes(later)


def test_a_truncation_stays_in_money():
    seen = LOSSES > 600
    covariates = {name: values[seen] for name, values in ROWS.covariates.items()}
    result = quantail.fit_regression(LOSSES[seen], "lognormal", covariates, truncation=600, at=[RISK, BASE])
    for profile in result.profiles:
        law = quantail.distribution(profile.distribution.to_dict())
        assert law.support[0] == 600
        assert (profile.mean, profile.risk[2].tvar) == pytest.approx((law.mean, law.tvar(0.995)))
        assert 600 < profile.mean_interval[0] < profile.mean < profile.mean_interval[1]


def test_an_offset_multiplies_and_a_missing_one_is_pointed_out():
    result = quantail.fit_regression(LOSSES, "gamma", ROWS.covariates, offset=ROWS.eta, diagnostics=False)
    found = quantail.regression_profiles(result, [RISK, RISK | {"offset": np.log(3)}], levels=[0.9])
    assert found.profiles[1].mean == pytest.approx(3 * found.profiles[0].mean)
    assert codes(found) == ["assumption"]
    assert "extrapolation" in codes(quantail.regression_profiles(result, RISK | {"year": 2030}, levels=[0.9]))


@pytest.mark.parametrize("model", ["poisson", "negative_binomial", "zero_inflated_poisson", "poisson_inverse_gaussian"])
def test_the_figures_of_counts_are_those_of_their_laws(model):
    result = quantail.fit_frequency_regression(COUNTS, model, ROWS.covariates, diagnostics=False)
    sizes = (0.01, 1, 30, *[5000] * (model == "poisson"))
    found = quantail.regression_profiles(
        stored(result), [RISK | {"exposure": size} for size in sizes], levels=[0.5, 0.995]
    )
    for profile, size in zip(found.profiles, sizes, strict=True):
        var, tvar = profile.distribution.var_and_tvar([0.5, 0.995])
        assert [row.var for row in profile.risk] == var.tolist()
        assert [row.tvar for row in profile.risk] == pytest.approx(tvar, rel=1e-9)
        assert (profile.mean, *profile.mean_interval) == pytest.approx(
            size * np.array([found.profiles[1].mean, *found.profiles[1].mean_interval]), rel=1e-4
        )


def test_a_poisson_profile_has_the_figures_at_the_ends_of_its_mean():
    result = quantail.fit_frequency_regression([30, 50, 9, 7], "poisson", {"cover": list("aabb")}, at={"cover": "b"})
    (profile,) = result.profiles
    means = 8 * np.exp(stats.norm.interval(0.95, 0, 1 / 4))
    assert profile.mean_interval == pytest.approx(means, rel=1e-3)
    assert profile.risk[1].var_interval == tuple(stats.poisson.ppf(0.99, means))


def test_a_tail_that_may_have_no_mean_has_no_tvar_interval():
    losses = np.exp(ROWS.eta) * quantail.distribution("loglogistic", shape=1.1, scale=100).quantile(
        np.arange(0.5, 200) / 200
    )
    result = quantail.fit_regression(losses, "loglogistic", ROWS.covariates, at=RISK, diagnostics=False)
    assert "infinite_moment" in codes(result)
    assert (result.profiles[0].risk[0].tvar_interval, bool(result.profiles[0].risk[0].var_interval)) == (None, True)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"coefficients": {"year": 0.1}}, "fitted_model.coefficients"),
        ({"params": {"mu": 1, "sigma": -1}}, "fitted_model.params.sigma"),
        ({"covariance": [[1.0]]}, "fitted_model.covariance"),
        ({"model": "lognorml"}, "fitted_model.model"),
        ({"covariates": [{"name": 3, "base": 1}]}, "fitted_model.covariates[0].name"),
    ],
)
def test_a_damaged_model_is_refused(change, field):
    model = stored(quantail.fit_regression(LOSSES, "lognormal", ROWS.covariates, diagnostics=False))
    with pytest.raises(quantail.InvalidInputError) as refusal:
        quantail.regression_profiles(model | change, RISK)
    assert refusal.value.field == field


def test_a_model_in_the_first_format_still_opens():
    model = {
        "format": 1,
        "model": "weibull",
        "params": {"shape": 1, "scale": 1000},
        "covariates": [{"name": "cover", "base": "a", "levels": ["b"]}, {"name": "age", "base": 40, "range": [20, 60]}],
        "coefficients": {"age": 0.01, "cover=b": 0.5},
        "estimated": ["scale"],
        "covariance": [[0.01, 0, 0], [0, 0.02, 0], [0, 0, 1e-4]],
    }
    (profile,) = quantail.regression_profiles(model, {"cover": "b", "age": 50}).profiles
    assert profile.mean_interval == pytest.approx(1000 * np.exp(stats.norm.interval(0.95, 0.6, 0.2)))


def test_many_profiles_under_an_upper_truncation_agree_with_each_alone():
    result = quantail.fit_regression(LOSSES, "exponential", {"year": ROWS.covariates["year"]}, upper_truncation=3e4)
    at = [{"year": year} for year in np.linspace(1990, 2015, 300)]
    many, (alone,) = (quantail.regression_profiles(result, each, levels=[0.9]).profiles for each in (at, at[77]))
    assert (many[77].mean, many[77].risk[0].tvar) == pytest.approx((alone.mean, alone.risk[0].tvar), rel=1e-9)
    assert many[77].risk[0].tvar_interval == pytest.approx(alone.risk[0].tvar_interval, rel=1e-4)


def test_the_figures_of_truncated_counts_are_those_of_their_laws():
    seen = COUNTS > 1
    result = quantail.fit_frequency_regression(COUNTS[seen], "poisson", {}, truncation=1, diagnostics=False)
    for profile in quantail.regression_profiles(
        result, [{"exposure": size} for size in (1e-8, 1, 9)], levels=[0.9]
    ).profiles:
        law = profile.distribution
        assert (profile.mean, profile.risk[0].var, profile.risk[0].tvar) == pytest.approx(
            (law.mean, *law.var_and_tvar(0.9))
        )
