"""Intervals against closed forms, and against the definition of the profile likelihood."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from quantail import compare, distribution, empirical_risk, fit
from quantail.diagnostics.summary import summarise
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from tests.fitting import oracle
from tests.reference.samples import losses as real_losses
from tests.results import codes

Z = stats.norm.ppf(0.975)
LOSSES = distribution("lognormal", mu=7, sigma=1.2).sample(400, seed=3)


def test_delta_method_for_the_lognormal():
    found = fit(LOSSES, "lognormal", levels=[0.99])
    sigma, z = np.log(LOSSES).std(), stats.norm.ppf(0.99)
    assert found.uncertainty["mu"].se == pytest.approx(sigma / 20, rel=1e-5)
    assert found.uncertainty["sigma"].interval == pytest.approx(sigma * np.exp(np.array([-Z, Z]) / 800**0.5), rel=1e-5)
    error = sigma * math.sqrt((1 + z * z / 2) / 400)
    assert found.risk[0].var_interval == pytest.approx(found.risk[0].var * np.exp([-Z * error, Z * error]), rel=1e-5)
    assert found.risk[0].interval_method == found.uncertainty["mu"].method == "delta"


@pytest.mark.parametrize("model", ["burr", "gev", "skew_t", "lognormal_pareto", "weibull_gpd"])
def test_standard_errors_are_those_of_the_observed_information(model):
    losses = distribution("gamma_gpd", alpha=2.5, theta=900, lambda_=600, shape=5).sample(1500, seed=1)
    found = fit(losses, model)
    names, centre = zip(*found.distribution.params.items(), strict=True)
    errors = np.array([found.uncertainty[name].se for name in names])
    steps = np.diag(errors * 1e-3)

    def height(point):
        return oracle.loglik(model, dict(zip(names, point, strict=True)), losses)

    def bend(a, b):
        return (
            height(centre + a + b) - height(centre + a - b) - height(centre - a + b) + height(centre - a - b)
        ) / 4e-6

    covariance = np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])
    assert np.sqrt(covariance.diagonal()) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("model", ["gamma", "lomax", "gev", "skew_t", "lognormal_gpd", "weibull_pareto"])
def test_profile_limits_cost_the_chi_square_quantile(model):
    losses = distribution(model, location=0, scale=1, slant=2, df=3).sample(400) if model == "skew_t" else LOSSES
    if model == "lognormal_gpd":  # lognormal losses would set no limit to its tail
        losses = distribution(model, alpha=2, theta=900, lambda_=600, sigma=0.5).sample(500, seed=8)
    found = fit(losses, model, interval_method="profile", confidence=0.9, levels=[0.99])
    checked = 0
    for name, each in found.uncertainty.items():
        for end in each.interval or ():
            if math.isfinite(end) and name != "theta":
                drop = found.loglik - fit(losses, model, fixed={name: end}, diagnostics=False).loglik
                assert 2 * drop == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.02), (name, end)
                checked += 1
    assert checked >= 3


def test_profile_interval_of_the_lognormal_var():
    row = fit(LOSSES, "lognormal", interval_method="profile", levels=[0.995]).risk[0]
    logs, z = np.log(LOSSES), stats.norm.ppf(0.995)
    highest = stats.norm.logpdf(logs, logs.mean(), logs.std()).sum()
    for end in row.var_interval:
        given = optimize.minimize_scalar(
            lambda s, q=end: -stats.norm.logpdf(logs, np.log(q) - z * s, s).sum(), bounds=(0.5, 3)
        )
        assert 2 * (highest + given.fun) == pytest.approx(Z**2, abs=1e-3)
    assert row.interval_method == "profile"


def test_profile_interval_of_port_pirie_as_coles_gives_it():
    found = fit(real_losses("portpirie"), "gev", levels=[0.99], interval_method="profile")
    assert found.risk[0].var_interval == pytest.approx((4.5, 5.27), abs=0.015)
    assert found.uncertainty["xi"].interval == pytest.approx((-0.21, 0.17), abs=0.01)


def test_a_profile_that_never_falls_is_open_ended():
    found = fit(distribution("lomax", alpha=8, scale=1).sample(150, seed=2), "lomax", interval_method="profile")
    assert found.uncertainty["alpha"].interval[1] == math.inf
    assert all(map(math.isfinite, found.risk[0].var_interval))
    assert "small_sample" in codes(found)


def test_the_start_of_a_pareto_has_an_exponential_error():
    losses = distribution("pareto", alpha=3, theta=100).sample(200, seed=1)
    found = fit(losses, "pareto")
    alpha = found.distribution.params["alpha"]
    assert found.uncertainty["theta"].interval == pytest.approx(
        (losses.min() * 0.05 ** (1 / (200 * alpha)), losses.min())
    )
    assert found.uncertainty["alpha"].se == pytest.approx(alpha / 200**0.5, rel=1e-4)
    assert "boundary" not in codes(found)


@pytest.mark.parametrize("method", ["wald", "delta", "profile"])
def test_no_interval_on_a_boundary(method):
    found = fit(np.linspace(1, 2, 100), "lomax", interval_method=method)
    assert "boundary" in codes(found)
    assert {each.interval for each in found.uncertainty.values()} == {row.var_interval for row in found.risk} == {None}


@pytest.mark.parametrize("method", ["wald", "delta", "profile"])
def test_no_tvar_interval_where_the_tail_may_have_no_mean(method):
    losses = distribution("lomax", alpha=1.15, scale=1).quantile((np.arange(300) + 0.5) / 300)
    found = fit(losses, "lomax", interval_method=method)
    assert found.uncertainty["alpha"].interval[0] < 1 < found.distribution.params["alpha"]
    assert math.isfinite(found.risk[0].tvar)
    assert (found.risk[0].tvar_interval, found.risk[0].var_interval is None) == (None, False)
    assert "infinite_moment" in codes(found)


def test_empirical_interval_is_between_order_statistics():
    # For the median of 100, the tables give the 40th and the 61st.
    median, far = empirical_risk(np.arange(1, 101), [0.5, 0.99]).risk
    assert (median.var_interval, median.interval_method) == ((40, 61), "order_statistics")
    assert far.var_interval == (97, math.inf)


def test_delta_interval_spans_a_rival_optimum():
    found = estimate(Observations.of(distribution("lognormal", mu=7, sigma=1).sample(120, seed=28)), "weibull_gpd")
    estimates = found, replace(found, source=found.peaks[:1])
    both, alone = (summarise(each, [0.995], interval_method="wald").risk[0] for each in estimates)
    rival = found.rivals[0][0].var(0.995)
    assert rival < 0.9 * alone.var
    assert both.var_interval[0] < 0.9 * alone.var_interval[0]


def test_delta_interval_of_a_splice_is_as_asymmetric_as_its_profile():
    losses = distribution("lognormal_pareto", alpha=1.3, theta=1.2, sigma=0.2).sample(1000)
    delta, profile = (fit(losses, "lognormal_pareto", interval_method=name).risk[1] for name in ("wald", "profile"))
    assert delta.var_interval[1] == pytest.approx(profile.var_interval[1], rel=0.002)
    assert delta.var_interval[0] <= profile.var_interval[0]


def ideal(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize(("xi", "n", "seed"), [(-0.35, 60, 1), (0.3, 20, 13), (0, 12, 10)])
def test_profile_limits_of_a_gpd_against_a_scan_of_its_shape(xi, n, seed):
    """The last two come near xi = 1, where the TVaR has a pole."""
    losses = distribution("gpd", xi=xi, scale=1).sample(n, seed)
    found = fit(losses, "gpd", interval_method="profile", levels=[0.99])
    shapes = 1 - np.geomspace(1e-5, 1.99, 6000)[:, None]
    var = stats.genpareto.ppf(0.99, shapes)
    for ends, standard in (found.risk[0].var_interval, var), (found.risk[0].tvar_interval, (var + 1) / (1 - shapes)):
        for end in ends:
            highest = stats.genpareto.logpdf(losses, shapes, scale=end / standard).sum(axis=1).max()
            assert 2 * (found.loglik - highest) == pytest.approx(Z**2, abs=2e-3)


def test_a_profile_limit_just_short_of_an_edge_is_finite():
    losses = distribution("lomax", alpha=4, scale=1).sample(60, seed=0)
    found = fit(losses, "lomax", interval_method="profile", levels=[0.5])
    alpha = found.uncertainty["alpha"].interval[1]
    given = optimize.minimize_scalar(lambda s: -stats.lomax.logpdf(losses, alpha, scale=s).sum(), bounds=(1, 100))
    assert 2 * (found.loglik + given.fun) == pytest.approx(Z**2, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "losses", "limit", "method"),
    [
        ("weibull", ideal(stats.weibull_min(0.8), 200), np.inf, "delta"),
        ("lomax", ideal(stats.lomax(3), 200), np.inf, "delta"),
        ("weibull", ideal(stats.weibull_min(0.8), 40), np.inf, "profile"),
        ("weibull", ideal(stats.weibull_min(0.8), 200), 0.1, "profile"),
        ("gpd", ideal(stats.genpareto(-0.3), 400), np.inf, "profile"),
    ],
)
def test_the_default_takes_the_profile_for_few_known_amounts_and_bounded_tails(model, losses, limit, method):
    observations = Observations.of(np.minimum(losses, limit), censored=losses > limit)
    found = estimate(observations, model)
    default, wald = summarise(found, [0.9]), summarise(found, [0.9], interval_method="wald")
    assert {each.method for each in default.uncertainty.values()} == {default.risk[0].interval_method} == {method}
    assert "approximation" not in codes(default)
    assert ("approximation" in codes(wald)) == (method == "profile")


def test_the_default_is_near_the_exact_interval_of_a_small_normal_sample():
    losses = ideal(stats.norm(50, 4), 15)
    exact = stats.t.interval(0.95, 14, 50, stats.sem(losses))
    assert np.ptp(fit(losses, "normal").uncertainty["location"].interval) == pytest.approx(np.ptp(exact), rel=0.06)
    assert np.ptp(fit(losses, "normal", interval_method="wald").uncertainty["location"].interval) < 0.9 * np.ptp(exact)


def test_the_default_is_near_the_exact_interval_for_the_start_of_a_small_pareto_sample():
    losses = ideal(stats.pareto(3), 12)
    unbiased_alpha = 11 / np.log(losses / losses.min()).sum()
    lowest = losses.min() * np.exp(-stats.f.ppf(0.95, 2, 22) / (12 * unbiased_alpha))
    assert np.ptp(fit(losses, "pareto").uncertainty["theta"].interval) == pytest.approx(losses.min() - lowest, rel=0.03)


@pytest.mark.parametrize("n", [20, 200])
def test_a_fit_whose_only_free_parameter_rests_on_the_smallest_loss(n):
    losses = ideal(stats.pareto(3), n)
    found = fit(np.minimum(losses, 3), "pareto", censored=losses > 3, fixed={"alpha": 3})
    assert found.uncertainty["theta"].interval[0] < 1 < found.uncertainty["theta"].interval[1]


def test_a_warning_says_where_no_method_reaches_the_confidence():
    def doubts(losses, model, **options):
        found = summarise(estimate(Observations.of(losses), model, **options), [0.9])
        return " ".join(each.message for each in found.warnings if each.code == "approximation")

    assert "below -0.5" in doubts(ideal(stats.genpareto(-0.65), 150), "gpd")
    splice = distribution("lognormal_pareto", alpha=1.3, theta=1.2, sigma=0.2)
    assert "theta" in doubts(splice.sample(300), "lognormal_pareto")
    assert not doubts(splice.sample(300), "lognormal_pareto", fixed={"theta": 1.2})
    assert not doubts(splice.sample(2000), "lognormal_pareto")
    assert "theta" in doubts(splice.sample(2000), "lognormal_gpd")
    assert not doubts(splice.sample(2000), "lognormal_pareto")


def test_a_comparison_keeps_to_the_delta_method_and_says_so():
    for each in compare(LOSSES[:60], models=["lognormal", "weibull"]).fits:
        assert each.risk[0].interval_method == "delta"
        assert any("profile" in notice.message for notice in each.warnings)
