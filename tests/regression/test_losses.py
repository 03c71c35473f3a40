import numpy as np
import pytest
from scipy import optimize, special, stats

import quantail
from quantail.distributions.registry import FAMILIES
from quantail.regression.links import Link, moved
from tests.regression.portfolio import (
    BASE,
    LABELS,
    RISK,
    UNITS,
    assert_same_fit,
    errors,
    estimates,
    messages,
    portfolio,
    slow_fit,
)
from tests.results import codes

SEVERITIES = [name for name, family in FAMILIES.items() if family.continuous]
QUICK = {"gamma", "burr", "gev", "gpd", "student_t", "weibull_pareto", "inverse_gaussian"}


def example(name):
    family = FAMILIES[name]
    return family(**{key: each.example for key, each in family.parameters.items()} | family._held({}))


def fit(losses, model, rows, **options):
    return quantail.fit_regression(losses, model, rows.covariates, base=BASE, **{"diagnostics": False} | options)


def test_a_lognormal_is_least_squares_with_exact_intervals_and_tests():
    rows = portfolio(60)
    logs = 7 + rows.eta + rows.generator.normal(0, 0.8, 60)
    result = fit(np.exp(logs), "lognormal", rows, diagnostics=True)

    def least_squares(columns):
        design = np.column_stack([np.ones(60), (rows.design / UNITS)[:, columns]])
        found, (squares,), *_ = np.linalg.lstsq(design, logs)
        return found, squares, np.linalg.inv(design.T @ design).diagonal()

    found, squares, variances = least_squares([0, 1, 2, 3])
    se = np.sqrt(squares / 55 * variances)[1:] / UNITS
    assert estimates(result) == pytest.approx(found[1:] / UNITS, rel=1e-6, abs=0)
    assert result.params == pytest.approx({"mu": found[0], "sigma": np.sqrt(squares / 60)})
    for label, centre, error in zip(LABELS, found[1:] / UNITS, se, strict=True):
        row = result.coefficients[label]
        assert row.interval == pytest.approx(stats.t.interval(0.95, 55, centre, error), rel=1e-4, abs=0)
        assert row.p_value == pytest.approx(2 * stats.t.sf(abs(centre / error), 55), rel=1e-3)
        assert (row.relativity, *row.relativity_interval) == pytest.approx(np.exp([centre, *row.interval]))
    statistic = 60 * np.log(least_squares([0, 3])[1] / squares)
    assert vars(result.terms["region"]) == pytest.approx(
        {"statistic": statistic, "df": 2, "p_value": stats.chi2.sf(statistic, 2)}, rel=1e-4
    )
    assert (result.n_params, result.bic) == (6, pytest.approx(6 * np.log(60) - 2 * result.loglik))


@pytest.mark.parametrize("truncated", [False, True])
def test_a_weibull_with_limits_deductibles_weights_and_an_offset(truncated):
    rows = portfolio(300, seed=1)
    generator = rows.generator
    offset, weights = generator.normal(size=300), generator.integers(0, 4, 300)
    scales, floors = 1000 * np.exp(rows.eta + offset), generator.choice([50.0, 400.0], 300) * truncated
    losses = scales * ((floors / scales) ** 0.8 + generator.exponential(size=300)) ** 1.25
    losses, censored = np.minimum(losses, 4000), losses > 4000

    def loglik(eta, log_scale, shape):
        hazard, unseen = ((each / np.exp(log_scale + eta + offset)) ** shape for each in (losses, floors))
        return weights @ (~censored * np.log(shape * hazard / losses) - hazard + unseen)

    given = {"censored": censored, "weights": weights, "offset": offset, "truncation": floors if truncated else None}
    assert_same_fit(fit(losses, "weibull", rows, **given), slow_fit(loglik, rows.design, [7, 0.8]))


def test_groups_with_a_shift_and_both_truncations():
    rows = portfolio(300, seed=2)
    cuts = np.array([200, 500, 1000, 2000, 5000, 20000.0])
    losses = np.exp(7 + rows.eta + rows.generator.normal(size=300)).clip(201, 19999)
    lower, upper = cuts[cuts.searchsorted(losses) - 1], cuts[cuts.searchsorted(losses)]

    def loglik(eta, mu, sigma):
        a, b, first, last = (special.ndtr((np.log(x - 100) - mu - eta) / sigma) for x in (lower, upper, 200, 20000))
        return np.log((b - a) / (last - first)).sum()

    groups = np.column_stack([lower, upper, np.ones(300)])
    result = fit(None, "lognormal", rows, groups=groups, shift=100, truncation=200, upper_truncation=2e4, at=[RISK])
    assert_same_fit(result, slow_fit(loglik, rows.design, [7, 1]))
    (profile,) = result.profiles
    assert profile.distribution.support == (200, 20000)
    assert [row.tvar for row in profile.risk] == pytest.approx(profile.distribution.tvar([0.95, 0.99, 0.995]))


@pytest.mark.parametrize(("model", "xi"), [("gev", -0.2), ("gpd", 0.3), ("gpd", -0.25)])
def test_a_gev_moves_its_location_and_a_gpd_its_scale(model, xi):
    rows = portfolio(300, seed=3)
    uniform = rows.generator.random(300)
    if model == "gev":
        losses, fixed, start = 10 + rows.eta + stats.genextreme.ppf(uniform, -xi), None, [xi, 1.1, 10]

        def loglik(eta, xi, scale, location):
            return stats.genextreme._logpdf((losses - location - eta) / scale, -xi).sum() - 300 * np.log(scale)
    else:
        losses, fixed, start = 10 + np.exp(rows.eta) * stats.genpareto.ppf(uniform, xi), {"location": 10}, [xi, 0.1]

        def loglik(eta, xi, log_scale):
            z = np.maximum(xi * (losses - 10) / np.exp(log_scale + eta), -1 + 1e-12)
            return -np.sum((1 / xi + 1) * np.log1p(z) + log_scale + eta)

    result = fit(losses, model, rows, fixed=fixed)
    assert_same_fit(result, slow_fit(loglik, rows.design, start))
    assert (result.link, result.coefficients["year"].relativity is None) == (
        ("identity", True) if model == "gev" else ("log", False)
    )


@pytest.mark.parametrize("name", SEVERITIES)
def test_the_parameters_of_every_family_follow_the_link(name):
    law, levels = example(name), [0.1, 0.5, 0.99]
    there = type(law)(**moved(type(law), law.params, -1.3))
    expected = Link.of(type(law), law.params).forward(law.quantile(levels), -1.3)
    assert there.quantile(levels) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.thorough] * (name not in QUICK)) for name in SEVERITIES]
)
def test_every_family_is_likelier_than_the_truth_and_than_no_covariates(name):
    rows, law = portfolio(250, seed=4), example(name)
    link = Link.of(type(law), law.params)
    eta = rows.eta * (1 if link.multiplies else np.ptp(law.quantile([0.25, 0.75])))
    # A scale that is held must leave room for the losses without covariates too.
    eta = eta / 50 if name == "beta" else eta
    sample = law.sample(250, rows.generator)
    losses = link.forward(sample, eta)
    result = fit(losses, name, rows, at=[RISK])
    assert result.loglik >= law.logpdf(sample).sum() - link.multiplies * eta.sum()
    assert result.loglik >= quantail.fit(losses, name, diagnostics=False).loglik
    (profile,) = result.profiles
    assert [row.var for row in profile.risk] == pytest.approx(profile.distribution.var([0.95, 0.99, 0.995]))
    assert result.coefficients["year"].se or "boundary" in codes(result)


@pytest.mark.parametrize("model", ["burr", "lognormal_pareto"])
def test_a_term_is_tested_against_the_best_fit_without_it(model):
    rows = portfolio(200, seed=5)
    losses = np.exp(2 * rows.eta) * quantail.distribution("loglogistic", shape=3, scale=100).sample(200, seed=1)
    others = {"year": rows.covariates["year"]}
    full = quantail.fit_regression(losses, model, others | {"region": rows.covariates["region"]})
    reduced = quantail.fit_regression(losses, model, others, diagnostics=False)
    assert full.terms["region"].statistic == pytest.approx(2 * (full.loglik - reduced.loglik), abs=2e-3)


def test_units_and_the_base_level_change_nothing():
    rows = portfolio(150, seed=6)
    losses = np.exp(rows.eta) * rows.generator.gamma(2, 500, 150)
    plain = fit(losses, "gamma", rows, at=[RISK])
    covariates = rows.covariates | {
        "year": rows.covariates["year"] + 1e9,
        "insured": rows.covariates["insured"] * 1e-20,
    }
    at = RISK | {"year": 1e9 + 2010, "insured": 2e-14}
    other = quantail.fit_regression(1e9 * losses, "gamma", covariates, base={"region": "north"}, at=at)
    assert other.coefficients["region=south"].estimate == pytest.approx(-estimates(plain)[1], rel=1e-5)
    assert other.coefficients["insured"].se == pytest.approx(1e20 * errors(plain)[3], rel=1e-3)
    assert other.profiles[0].risk[1].var_interval == pytest.approx(
        1e9 * np.array(plain.profiles[0].risk[1].var_interval), rel=1e-3
    )


def test_a_year_and_its_square_are_both_identified():
    rows = portfolio(150, seed=7)
    losses, year = rows.generator.gamma(2, 500, 150), rows.covariates["year"]
    raw, centred = (quantail.fit_regression(losses, "gamma", {"t": t, "t2": t**2}) for t in (year, year - 2002))
    assert vars(raw.terms["t2"]) == pytest.approx(vars(centred.terms["t2"]), rel=1e-3)
    assert raw.coefficients["t2"].se == pytest.approx(centred.coefficients["t2"].se, rel=1e-3)


def test_a_pareto_presses_its_edge_against_the_losses_and_says_so():
    rows = portfolio(600, seed=8)
    logs = 7 + rows.eta + rows.generator.exponential(0.5, 600)
    result = fit(np.exp(logs), "pareto", rows, diagnostics=True)
    design = np.column_stack([np.ones(600), rows.design / UNITS])
    highest = -optimize.linprog(-design.sum(axis=0), design, logs, bounds=(None, None)).fun
    assert result.loglik == pytest.approx(600 * np.log(600 / (logs.sum() - highest)) - 600 - logs.sum(), abs=1e-3)
    assert "boundary" in codes(result)
    assert result.coefficients["year"].interval is result.terms["year"].p_value is None


@pytest.mark.parametrize("model", ["pareto", "lomax", "lognormal", "weibull", "gpd"])
def test_a_pareto_tail_over_a_fixed_threshold_shows_no_trend(model):
    generator = np.random.default_rng(9)
    year = generator.integers(2000, 2020, 3000)
    losses = 1e5 * 1.05 ** (year - 2000) * (1 + generator.pareto(1.5, 3000))
    seen = losses > 6e5
    result = quantail.fit_regression(losses[seen], model, {"year": year[seen]}, truncation=6e5, at=[{"year": 2020}])
    assert "not identified" in messages(result)
    assert result.coefficients["year"].se is result.profiles[0].risk[0].var_interval is None


@pytest.mark.parametrize("model", ["weibull", "lognormal"])
def test_a_level_whose_losses_are_all_censored_has_no_interval(model):
    rows = portfolio(150, seed=10)
    losses, censored = rows.generator.gamma(2, 500, 150), rows.covariates["region"] == "west"
    result = fit(losses, model, rows, censored=censored, at=[RISK, RISK | {"region": "west"}])
    assert "Every loss for 'region=west' is censored" in messages(result)
    assert [result.coefficients[label].se is None for label in LABELS] == [False, False, True, False]
    assert [each.mean_interval is None for each in result.profiles] == [False, True]


def test_the_residuals_pass_the_true_family_and_reject_a_wrong_one():
    rows = portfolio(800, seed=11)
    losses = np.exp(7 + 3 * rows.eta + rows.generator.normal(size=800))
    given = {"censored": losses > 8000, "diagnostics": True}
    right, wrong = (fit(np.minimum(losses, 8000), model, rows, **given) for model in ("lognormal", "gamma"))
    assert (codes(right), "poor_fit" in codes(wrong)) == ([], True)
    assert max(abs(point.theoretical - point.empirical) for point in right.gof.qq if abs(point.theoretical) < 2) < 0.2


def test_the_residuals_of_a_lognormal_are_its_standardised_logs():
    rows = portfolio(100, seed=12)
    logs = rows.eta + rows.generator.normal(size=100)
    result = fit(np.exp(logs), "lognormal", rows, diagnostics=True)
    scores = (logs - rows.design @ estimates(result) - result.params["mu"]) / result.params["sigma"]
    assert [point.empirical for point in result.gof.qq] == pytest.approx(np.sort(scores))
    assert result.gof.ks.statistic == pytest.approx(stats.kstest(scores, "norm").statistic)


def test_auto_finds_the_family_that_the_covariates_hide():
    rows = portfolio(300, seed=13)
    losses = np.exp(5 * rows.eta) * rows.generator.weibull(3, 300)
    result = fit(losses, "auto", rows)
    assert result.aic <= fit(losses, "weibull", rows).aic + 1e-3
    assert result.model in result.explanation
    assert result.link == "log"


@pytest.mark.thorough
def test_auto_slides_losses_that_may_be_negative():
    rows = portfolio(300, seed=14)
    result = fit(3 * rows.eta + rows.generator.normal(size=300), "auto", rows)
    assert (result.link, result.coefficients["year"].estimate) == ("identity", pytest.approx(0.12, abs=0.04))


def test_many_rows_take_the_cheaper_steps_to_the_same_top():
    rows = portfolio(300, seed=15)
    losses = np.exp(rows.eta) * rows.generator.gamma(2, 500, 300)
    weighted = fit(losses, "gamma", rows, weights=np.full(300, 70), diagnostics=True)
    rows.covariates = {name: values.repeat(70) for name, values in rows.covariates.items()}
    repeated = fit(losses.repeat(70), "gamma", rows, diagnostics=True)
    for name, test in weighted.terms.items():
        assert repeated.terms[name].statistic == pytest.approx(test.statistic, rel=1e-4)
    assert repeated.loglik == pytest.approx(weighted.loglik, abs=1e-5)
    assert errors(repeated) == pytest.approx(errors(weighted), rel=1e-3, abs=0)


def test_a_normal_keeps_its_intervals_where_most_losses_are_equal():
    losses, cover = np.tile([200.0] * 9 + [9000], 10) + np.arange(100) % 20 // 19 * 500, ["a"] * 50 + ["b"] * 50
    result = quantail.fit_regression(losses, "normal", {"cover": cover}, diagnostics=False)
    test = stats.ttest_ind(losses[50:], losses[:50])
    assert result.coefficients["cover=b"].interval == pytest.approx(test.confidence_interval(), rel=1e-4)


def test_bands_from_zero_to_no_end():
    groups = [(0, 1000, 60), (1000, None, 40), (0, 1000, 30), (1000, None, 70)]
    result = quantail.fit_regression(None, "exponential", {"cover": list("aabb")}, groups=groups, base={"cover": "a"})
    assert result.params["scale"] == pytest.approx(-1000 / np.log(0.4), rel=1e-5)
    assert result.coefficients["cover=b"].relativity == pytest.approx(np.log(0.4) / np.log(0.7), rel=1e-5)
    assert "poor_fit" not in codes(result)
