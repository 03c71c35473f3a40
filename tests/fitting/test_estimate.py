"""Observations, refusals, and the estimates that match moments."""

import numpy as np
import pytest
from scipy import special, stats

from quantail import InvalidInputError, compare, distribution, fit
from quantail.distributions.registry import FAMILIES
from tests.results import codes

LOSSES = distribution("gamma", shape=9, scale=100).sample(300, seed=1)
HEAVY = distribution("lomax", alpha=3, scale=1000).sample(300, seed=1)
TEN = list(range(1, 11))


def test_weights_are_repeats():
    counts = np.random.default_rng(0).integers(0, 4, HEAVY.size)
    weighted, repeated = fit(HEAVY, "burr", weights=counts), fit(np.repeat(HEAVY, counts), "burr")
    assert weighted.n == repeated.n
    assert weighted.distribution.params == pytest.approx(repeated.distribution.params, rel=1e-9)


def test_censored_and_truncated_exponential_has_its_textbook_estimate():
    deductibles, censored = HEAVY * np.random.default_rng(0).random(HEAVY.size), HEAVY > 1500
    found = fit(HEAVY, "exponential", truncation=deductibles, censored=censored)
    assert found.distribution.params["scale"] == pytest.approx(
        (HEAVY - deductibles).sum() / (~censored).sum(), rel=1e-7
    )
    assert "truncation" not in found.distribution.to_dict()


def test_one_truncation_amount_travels_with_the_distribution():
    found = fit(HEAVY + 500, "lomax", truncation=500, levels=[1e-9, 0.99])
    assert found.distribution.to_dict()["truncation"] == 500
    assert found.risk[0].var == pytest.approx(500)


def test_an_open_group_is_a_censored_loss():
    small = HEAVY[HEAVY < 1000]
    grouped = fit(small, "weibull", groups=[{"lower": 1000, "count": HEAVY.size - small.size}])
    assert grouped.loglik == pytest.approx(fit(np.minimum(HEAVY, 1000), "weibull", censored=HEAVY >= 1000).loglik)


def test_with_every_parameter_held_the_fit_is_an_evaluation():
    found = fit(LOSSES, "gamma", fixed={"shape": 8, "scale": 110})
    assert (found.n_params, found.uncertainty) == (0, {})
    assert found.loglik == pytest.approx(stats.gamma.logpdf(LOSSES, 8, scale=110).sum())


MATCHED = [name for name, family in FAMILIES.items() if "_match_moments" in vars(family)]


# One has no mean, and the other's four moments have a test of their own.
@pytest.mark.parametrize("model", [name for name in MATCHED if name not in ("inverse_exponential", "skew_t")])
def test_the_method_of_moments_matches_them(model):
    losses = HEAVY if model in ("lomax", "student_t") else LOSSES / 1e4 if model == "beta" else LOSSES
    found = fit(losses, model, method="moments")
    law = found.distribution
    assert law.mean == pytest.approx(losses.mean(), rel=1e-9)
    if found.n_params > 1:
        assert law.variance == pytest.approx(losses.var(), rel=1e-8)
    if model in ("skew_normal", "gev"):
        assert law.skewness == pytest.approx(stats.skew(losses), rel=1e-8)
    assert found.risk[0].var_interval is None
    assert "not_applicable" in codes(found)


@pytest.mark.parametrize("model", ["gpd", "gev", "gumbel"])
def test_l_moments_are_matched(model):
    losses = np.round(LOSSES, -1)
    found = fit(losses, model, method="l_moments")
    nodes, weights = special.roots_legendre(2000)
    quantiles = found.distribution.quantile((nodes + 1) / 2)
    fitted = [weights @ (quantiles * polynomial) / 2 for polynomial in (1, nodes, (3 * nodes**2 - 1) / 2)]
    sample = stats.lmoment(losses, [1, 2, 3], standardize=False)
    assert fitted[: found.n_params] == pytest.approx(sample[: found.n_params], rel=1e-4)


@pytest.mark.parametrize(
    ("losses", "model", "options", "field", "hint"),
    [
        ([3, 0, 5, 0, 0, 9], "gamma", {}, "losses[1]", "3 losses are zero"),
        ([3, 0, 5, 7], "gpd", {}, "losses[1]", "1 loss is zero"),
        ([3, 5, -1, 8], "weibull", {}, "losses[2]", "skew_t"),
        ([3, np.nan, 8], "normal", {}, "losses[1]", "finite"),
        ([3, 5], "gamma", {}, "losses", "at least 3"),
        ([7] * 20, "exponential", {}, "losses", "equal"),
        (TEN[:9] * 3, "lognormal_gpd", {}, "losses", "at least 10 distinct"),
        (TEN, "gamma", {"censored": [True] * 10}, "losses", "uncensored"),
        (TEN, "gamma", {"censored": [True]}, "censored", "each of the 10"),
        (TEN, "gamma", {"weights": [0.1] * 10}, "losses", "Weights are counts"),
        (TEN, "gamma", {"weights": [1] * 9 + [-1]}, "weights[9]", "count"),
        (TEN, "gamma", {"truncation": [0] * 9 + [11]}, "losses[9]", "truncation"),
        (TEN, "gamma", {"fixed": {"shap": 1}}, "fixed.shap", "'shape'"),
        (TEN, "gamma", {"fixed": {"shape": -1}}, "fixed.shape", "above 0"),
        (TEN, "pareto", {"fixed": {"theta": 5}}, "fixed", "Hold fewer"),
        (TEN, "gpd", {"fixed": {"location": 2}}, "losses[0]", "location"),
        (TEN, "burr", {"method": "moments"}, "method", "gamma"),
        (TEN, "gamma", {"method": "moments", "truncation": 1}, "method", "mle"),
        (HEAVY, "skew_normal", {"method": "moments"}, "method", "0.9953"),
        (TEN, "gamma", {"truncation": TEN}, "truncation", "ground-up"),
        ([1e-300 * loss for loss in TEN] + [1e300], "cauchy", {}, "losses", "floating point"),
        ([5e-324, *TEN, 1e300], "lognormal_pareto", {}, "losses", "floating point"),
        (TEN, "poisson", {}, "model", "/frequency/fit"),
        (None, "gamma", {"groups": [(0, 5, 3), (9, 7, 2)]}, "groups[1]", "exceed"),
        (None, "gamma", {"groups": [(0, 5, 30), (5, None, 20)]}, "groups", "at least 3"),
        (None, "gamma", {}, "losses", "groups"),
    ],
)
def test_refusal_names_the_field_and_the_mend(losses, model, options, field, hint):
    with pytest.raises(InvalidInputError) as refusal:
        fit(losses, model, **options)
    assert refusal.value.field == field
    assert hint in refusal.value.message


def test_ties_begin_at_a_twentieth_of_the_sample_and_five_losses():
    def tied(count, n):
        return "ties" in codes(fit(np.concatenate([LOSSES[: n - count], np.full(count, 900.0)]), "gamma"))

    assert [tied(10, 200), tied(9, 200), tied(5, 40), tied(4, 40)] == [True, False, True, False]


def test_extrapolation_begins_below_one_expected_loss():
    assert "extrapolation" not in codes(fit(LOSSES[:200], "gamma", levels=[0.995]))
    assert "extrapolation" in codes(fit(LOSSES[:199], "gamma", levels=[0.995]))


def test_a_rival_optimum_is_reported_with_its_var():
    losses = distribution("lognormal", mu=7, sigma=1).sample(120, seed=29)
    found = fit(losses, "weibull_gpd")
    # The profile over the threshold has a second peak, behind a valley.
    valley, rival = (fit(losses, "weibull_gpd", fixed={"theta": theta}) for theta in (600, 2355))
    assert found.distribution.params["theta"] < 600
    assert valley.loglik < rival.loglik < found.loglik < rival.loglik + 2
    assert rival.risk[-1].var > 1.1 * found.risk[-1].var
    assert "theta 2,355" in found.warnings[codes(found).index("rival_optimum")].message
    assert "rival_optimum" not in codes(fit(losses, "weibull_gpd", levels=[0.5]))


def test_deductibles_that_hide_most_losses_are_warned_of_and_rivals_are_judged_above_them():
    rng = np.random.default_rng(3)
    losses, deductibles = rng.lognormal(7, 1.8, 3000), rng.choice([2500, 5000], 3000)
    seen = losses > deductibles
    assert "extrapolation" in codes(fit(losses[seen], "lognormal", truncation=deductibles[seen]))
    # Whatever they make of the unseen losses, these agree on those that were seen.
    comparison = compare(losses[seen], ["lognormal", "lomax", "gev"], truncation=deductibles[seen], levels=[0.9])
    assert len(comparison.fits) == 3
    assert not {"rival_model", "poor_fit"} & set(codes(comparison))
