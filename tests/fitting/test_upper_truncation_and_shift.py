"""Losses that are seen only up to an amount, and models of the losses less a given amount."""

import numpy as np
import pytest
from scipy import integrate, stats

import quantail
from quantail.errors import InvalidInputError
from quantail.studies.estimator import EstimatorStudy
from tests.results import codes

GAMMA = {"model": "gamma", "params": {"shape": 2.0, "scale": 300.0}}
PEER = stats.gamma(2, scale=300)
EVEN = (np.arange(200) + 0.5) / 200


@pytest.mark.parametrize(
    "extra",
    [
        {"shift": 500.0},
        {"upper_truncation": 900.0},
        {"shift": -250.0, "truncation": 100.0, "upper_truncation": 2000.0},
    ],
)
@pytest.mark.parametrize(
    "spec",
    [
        GAMMA,
        {"model": "mixture", "components": [GAMMA, GAMMA], "weights": [0.3, 0.7]},
        {"model": "spliced", "components": [GAMMA, GAMMA], "breaks": [600], "weights": [PEER.cdf(600), PEER.sf(600)]},
    ],
    ids=lambda spec: spec["model"],
)
def test_a_law_is_shifted_and_then_truncated(spec, extra):
    peer = stats.gamma(2, extra.get("shift", 0), 300)
    low, high = extra.get("truncation", peer.support()[0]), extra.get("upper_truncation", np.inf)
    mass = peer.cdf(high) - peer.cdf(low)
    var = peer.ppf(peer.cdf(low) + 0.9 * mass)
    moments = [integrate.quad(lambda x, k=k: x**k * peer.pdf(x), low, high)[0] / mass for k in (1, 2)]
    law = quantail.distribution(spec | extra)
    for each in (law, quantail.distribution(law.to_dict())):
        assert each.var(0.9) == pytest.approx(var, rel=1e-10)
        assert each.tvar(0.9) == pytest.approx(peer.expect(lb=var, ub=high, conditional=True), rel=1e-8)
        assert [each.mean, each.moment(2)] == pytest.approx(moments, rel=1e-8)
        assert each.sd == pytest.approx(np.sqrt(moments[1] - moments[0] ** 2), rel=1e-8)
        assert each.pdf(var) == pytest.approx(peer.pdf(var) / mass, rel=1e-10)
    assert stats.kstest(law.sample(2000), lambda x: (peer.cdf(x) - peer.cdf(low)) / mass).pvalue > 0.01


def test_laws_with_atoms_keep_them():
    sample = quantail.distribution({"model": "empirical", "losses": [1, 2, 3, 4], "shift": 10, "upper_truncation": 13})
    assert sample.atoms[0].tolist() == [11, 12, 13]
    count = {"model": "poisson", "params": {"mean": 2}, "shift": 1, "truncation": 1, "upper_truncation": 4}
    law = quantail.distribution(count)
    assert law.to_dict() == count
    probabilities = stats.poisson(2).pmf([1, 2, 3]) / stats.poisson(2).pmf([1, 2, 3]).sum()
    assert law.pdf([2, 3, 4]) == pytest.approx(probabilities)
    total = quantail.aggregate_loss(law, quantail.distribution(GAMMA | {"shift": 50}), levels=[0.9])
    var = total.risk[0].var
    reached = sum(p * stats.gamma(2 * k, 50 * k, 300).cdf(var) for k, p in zip([2, 3, 4], probabilities, strict=True))
    assert reached == pytest.approx(0.9, abs=1e-6)


def test_a_layer_beyond_the_upper_truncation_is_warned_of():
    law = quantail.distribution(GAMMA | {"upper_truncation": 1000})
    assert codes(quantail.price_layer(law, quantail.Terms(500, 1000))) == ["extrapolation"]
    assert not codes(quantail.price_layer(law, quantail.Terms(500, 500)))


@pytest.mark.parametrize("model", ["lognormal", "pareto", "gpd", "gamma_pareto", "gumbel"])
def test_a_shifted_fit_is_the_fit_of_the_losses_less_the_shift(model):
    losses, options = stats.lognorm(1, scale=100).ppf(EVEN), {"levels": [0.9], "bootstrap": 8}
    plain, shifted = quantail.fit(losses, model, **options), quantail.fit(losses + 1024, model, shift=1024, **options)
    assert shifted.loglik == pytest.approx(plain.loglik, abs=1e-4)
    assert shifted.risk[0].var - 1024 == pytest.approx(plain.risk[0].var, rel=1e-4)
    assert np.subtract(shifted.risk[0].var_interval, 1024) == pytest.approx(plain.risk[0].var_interval, rel=1e-2)
    assert shifted.gof.ks.statistic == pytest.approx(plain.gof.ks.statistic, rel=1e-3)
    assert shifted.gof.ks.p_value == plain.gof.ks.p_value
    for law in (shifted.distribution, plain.distribution):  # the shift counts once, wherever it is sent
        assert quantail.gof(losses + 1024, law, shift=1024).loglik == pytest.approx(plain.loglik, abs=1e-4)


@pytest.mark.parametrize("own", [False, True])
def test_tests_of_fit_allow_for_an_upper_truncation(own):
    tops = np.tile([700.0, 1500.0], 100) if own else 900.0
    losses = PEER.ppf(EVEN * PEER.cdf(tops))
    tests = quantail.gof(losses, quantail.distribution(GAMMA), upper_truncation=tops)
    assert tests.ks.statistic == pytest.approx(0.5 / 200)
    assert tests.loglik == pytest.approx(np.sum(PEER.logpdf(losses) - PEER.logcdf(tops)))
    fit = quantail.fit(losses, "gamma", upper_truncation=tops, bootstrap=19)
    assert fit.distribution.to_dict()["params"] == pytest.approx(GAMMA["params"], rel=0.05)
    assert fit.distribution.to_dict().get("upper_truncation") == (None if own else tops)
    assert (fit.gof.ad.p_value, fit.gof.bootstrap.failed) == (1, 0)


@pytest.mark.parametrize("own", [False, True])
def test_a_comparison_and_its_report_keep_below_the_upper_truncation(own):
    tops = np.tile([700.0, 1500.0], 100) if own else 1500.0
    losses = PEER.ppf(EVEN * PEER.cdf(tops))
    report = quantail.report(losses, models=["gamma", "lomax"], upper_truncation=tops, levels=[0.99])
    found = report.comparison
    assert found.selected.model == "gamma"
    assert "Seen up to" in report.html
    (fit,) = quantail.compare(losses, ["gamma"], upper_truncation=tops, holdout=0.2, fixed=GAMMA["params"]).fits
    assert fit.loglik + fit.holdout.loglik == pytest.approx(np.sum(PEER.logpdf(losses) - PEER.logcdf(tops)))
    if own:
        assert not found.recommended
        assert np.isnan(found.empirical[0].var)
    else:
        row = found.recommended[0]
        assert row.var == pytest.approx(PEER.ppf(0.99 * PEER.cdf(tops)), rel=0.02)
        assert max(row.var_interval[1], row.tvar_interval[1]) <= tops


@pytest.mark.parametrize("model", ["lognormal", "weibull", "gamma", "burr", "loglogistic", "log_skew_normal"])
def test_losses_that_rise_to_their_upper_truncation_give_a_power_law_and_a_warning(model):
    losses = 1000 * stats.beta(2, 0.8).ppf(EVEN)
    power = -1 / np.log(losses / 1000).mean()
    fit = quantail.fit(losses, model, upper_truncation=1000, levels=[0.5])
    assert fit.loglik >= stats.powerlaw(power, scale=1000).logpdf(losses).sum() - 0.01
    assert fit.risk[0].var == pytest.approx(1000 * 0.5 ** (1 / power), rel=0.02)
    assert "boundary" in codes(fit)


def test_a_study_knows_the_shift_and_the_truncations():
    law = quantail.distribution(GAMMA | {"shift": 100, "truncation": 200, "upper_truncation": 3000})
    rows = EstimatorStudy(law, [2000], replications=4).result().rows
    assert [row.median for row in rows] == pytest.approx([2, 300], rel=0.1)


@pytest.mark.parametrize(
    ("keywords", "field"),
    [
        ({"upper_truncation": 4}, "losses[4]"),
        ({"upper_truncation": 5, "censored": [0, 0, 0, 0, 1]}, "losses[4]"),
        ({"upper_truncation": [9, 9]}, "upper_truncation"),
        ({"upper_truncation": [9, 9, 9, 9, 0.5], "truncation": 0.5}, "upper_truncation[4]"),
        ({"upper_truncation": 6, "groups": [(6, 7, 1)]}, "groups[0]"),
        ({"shift": 1}, "losses[0]"),
        ({"shift": [1, 2]}, "shift"),
    ],
)
def test_bad_input_names_its_field(keywords, field):
    with pytest.raises(InvalidInputError) as caught:
        quantail.fit([1, 2, 3, 4, 5], "gamma", **keywords)
    assert caught.value.field == field
