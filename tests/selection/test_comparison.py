import math
import pickle

import numpy as np
import pytest
from scipy import stats

from quantail.distributions.registry import FAMILIES, distribution
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.selection import comparison
from quantail.selection.comparison import compare
from quantail.selection.fit import fit
from quantail.selection.holdout import hold_out
from quantail.selection.nesting import containing
from tests.reference import samples
from tests.results import code_set, in_full

LAW = distribution("lognormal", mu=7.5, sigma=1)
LOSSES = LAW.sample(400, 1)
FEW = ["exponential", "gamma", "lognormal", "lomax"]


def names(result):
    return [each.distribution.to_dict()["model"] for each in result.fits]


@pytest.mark.parametrize(("criterion", "penalty"), [("aic", 2), ("bic", math.log(400))])
def test_fits_are_ranked_and_weighted_by_the_criterion(criterion, penalty):
    result = compare(LOSSES, FEW, criterion=criterion)
    values = np.array([penalty * each.n_params - 2 * each.loglik for each in result.fits])
    assert names(result)[0] == "lognormal"
    assert [each.delta for each in result.fits] == pytest.approx(np.sort(values) - values.min())
    support = np.exp((values.min() - values) / 2)
    assert [each.weight for each in result.fits] == pytest.approx(support / support.sum())
    assert result.empirical[0].var == np.sort(LOSSES)[379]


def test_auto_is_the_winner_among_every_model_of_losses():
    result = compare(LOSSES, diagnostics=False)
    assert set(names(result)) == {
        name for name, family in FAMILIES.items() if family.compared_by_default and not family.counts
    }
    assert fit(LOSSES, "Auto").distribution.to_dict() == result.fits[0].distribution.to_dict()


def test_the_work_may_be_sent_to_other_processes():
    def elsewhere(function, items):
        return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(item))) for item in items]

    assert in_full(compare(LOSSES, FEW, map=elsewhere)) == in_full(compare(LOSSES, FEW))


def test_models_that_do_not_suit_the_losses_are_listed_with_the_reason():
    result = compare([-5, *LOSSES], ["gamma", "normal"])
    assert names(result) == ["normal"]
    assert result.failed[0].reason.startswith("losses[0]: Is negative")
    nothing = compare([-5, *LOSSES], ["gamma"])
    assert nothing.fits == ()
    assert "No model could be fitted" in nothing.warnings[0].message
    with pytest.raises(InvalidInputError, match="No model can be fitted"):
        fit([250] * 20, "auto")


def test_a_fault_in_one_model_costs_no_other(monkeypatch):
    def faulty(observations, model, **options):
        return 1 / 0 if model == "gamma" else estimate(observations, model, **options)

    estimate = comparison.estimate
    monkeypatch.setattr(comparison, "estimate", faulty)
    result = compare(LOSSES, ["gamma", "lognormal"])
    assert (names(result), result.failed[0].model) == (["lognormal"], "gamma")


def test_nesting_is_followed_through_and_knows_its_edges():
    assert containing("cooray_ananda") == {"lognormal_pareto": False, "lognormal_gpd": False}
    assert containing("cauchy") == {"student_t": False, "skew_t": False}
    assert containing("normal") == {"skew_normal": False, "student_t": True, "skew_t": True}


def test_likelihood_ratio_tests_halve_the_p_value_on_an_edge():
    result = compare(LOSSES, FEW)
    loglik = dict(zip(names(result), (each.loglik for each in result.fits), strict=True))
    tests = {test.alternative: test for test in result.likelihood_ratio_tests}
    assert tests.keys() == {"gamma", "lomax"}
    for name, share in (("gamma", 1), ("lomax", 0.5)):
        statistic = 2 * (loglik[name] - loglik["exponential"])
        assert (tests[name].null, tests[name].df, tests[name].boundary) == ("exponential", 1, share < 1)
        assert tests[name].p_value == pytest.approx(share * stats.chi2.sf(statistic, 1))


def test_held_parameters_leave_only_the_pairs_that_are_still_nested():
    result = compare(LOSSES, ["loglogistic", "burr", "lognormal", "log_skew_normal"], fixed={"alpha": 2, "mu": 7.5})
    assert [(test.null, test.df) for test in result.likelihood_ratio_tests] == [("lognormal", 2)]
    with pytest.raises(InvalidInputError, match=r"fixed\.sigm: .* 'sigma'"):
        compare(LOSSES, FEW, fixed={"sigm": 1})


def test_further_losses_score_each_fit():
    further = LAW.sample(150, 2)
    (best,) = compare(LOSSES, ["lognormal"], holdout=further).fits
    peer = stats.lognorm(best.distribution.params["sigma"], scale=math.exp(best.distribution.params["mu"]))
    assert best.holdout.loglik == pytest.approx(peer.logpdf(further).sum())
    assert best.holdout.ks.statistic == pytest.approx(stats.kstest(further, peer.cdf).statistic)
    assert best.holdout.ks.p_value == best.holdout.ks.naive_p_value
    assert best.n == 400
    assert best.gof.ks.p_value is None


def test_a_share_splits_every_kind_of_observation_and_follows_the_seed():
    terms = {"censored": LOSSES > 5000, "weights": np.resize([1, 3], 400), "truncation": 10}
    whole = Observations.of(LOSSES, groups=[(10, 50, 200)], **terms)
    fitted, held = hold_out(whole, 0.2, seed=1)
    assert (fitted.n, held.n) == (800, 200)
    assert fitted.loglik(LAW) + held.loglik(LAW) == pytest.approx(whole.loglik(LAW))
    assert (
        hold_out(whole, 0.2, seed=1)[1].loglik(LAW) == held.loglik(LAW) != hold_out(whole, 0.2, seed=2)[1].loglik(LAW)
    )


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"holdout": 20}, "holdout"),
        ({"holdout": 1e-4}, "holdout"),
        ({"holdout": [5, 1], "truncation": 2}, "holdout[1]"),
        ({"models": ["gamma", "poisson"]}, "models[1]"),
        ({"models": []}, "models"),
    ],
)
def test_bad_input_is_named(options, field):
    with pytest.raises(InvalidInputError) as error:
        compare(LOSSES, **options)
    assert error.value.field == field


def test_close_models_that_disagree_on_the_tail_are_reported():
    result = compare(LOSSES[:60], ["lognormal", "loglogistic"], levels=[0.999])
    assert result.fits[1].delta < 4
    assert "rival_model" in code_set(result)


MANY = LAW.sample(2000, 0)
TIED = {
    "rounded to thousands": np.maximum(MANY.round(-3), 1000),
    "rounded up": np.ceil(MANY / 500) * 500,
    "a minimum payment": np.maximum(MANY, 800),
    "a standard payment": np.where(np.arange(2000) % 10 < 3, 1500, MANY),
}


@pytest.mark.parametrize("name", TIED)
def test_a_fit_that_feeds_on_ties_does_not_win(name):
    result = compare(TIED[name], levels=[0.995], diagnostics=False)
    assert any("spike" in each.reason or "repeated amounts" in each.reason for each in result.failed)
    assert 1 / 2 < result.fits[0].risk[0].var / LAW.var(0.995) < 2
    assert "ties" in code_set(result)


def test_light_ties_set_no_model_aside_but_a_winner_that_misses_the_tail_is_reported():
    result = compare(samples.losses("danish"), ["skew_t", "weibull_gpd", "lognormal"], diagnostics=False)
    assert names(result) == ["skew_t", "weibull_gpd", "lognormal"]
    assert result.selected.model == "weibull_gpd"
    assert result.selected.reason in [each.message for each in result.warnings if each.code == "rival_model"]


def test_the_minimum_payment_of_the_motor_claims_does_not_choose_the_model():
    result = compare(samples.losses("datacar"), levels=[0.995], diagnostics=False)
    assert result.fits[0].risk[0].var == pytest.approx(result.empirical[0].var, rel=0.15)
    assert "repeated amounts" in {each.model: each.reason for each in result.failed}["pareto"]


def test_heaping_at_round_amounts_sets_no_smooth_model_aside():
    result = compare(**samples.observed("iso_loss_censored"), models=["lomax", "lognormal"], diagnostics=False)
    assert names(result) == ["lognormal", "lomax"]
