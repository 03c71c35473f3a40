import numpy as np
import pytest
from scipy import special, stats

import quantail
from quantail.selection.count_estimates import COUNT_MODELS
from tests.regression.portfolio import BASE, RISK, assert_same_fit, messages, portfolio, slow_fit
from tests.results import codes


def fit(counts, model, rows, **options):
    options = {"diagnostics": False} | options
    return quantail.fit_frequency_regression(counts, model, rows.covariates, base=BASE, **options)


def mixed_counts(n, seed):
    rows = portfolio(n, seed)
    generator = rows.generator
    exposures = generator.uniform(0.3, 1, n)
    counts = generator.poisson(3 * exposures * np.exp(rows.eta) * generator.gamma(3, 1 / 3, n))
    return rows, counts * (generator.random(n) > 0.2), exposures


def negative_binomial(counts, means, size):
    kernel = special.gammaln(counts + size) - special.gammaln(size) - special.gammaln(counts + 1)
    return kernel + counts * np.log(means / (means + size)) - size * np.log1p(means / size)


@pytest.mark.parametrize("repeats", [1, 4000])
def test_one_factor_gives_the_ratios_of_the_claim_rates(repeats):
    counts, exposures = np.tile([3, 1, 0, 6, 2, 4], repeats), np.tile([1, 2, 1, 0.5, 0.5, 3], repeats)
    result = quantail.fit_frequency_regression(
        counts, "poisson", {"cover": list("aaabbc") * repeats}, exposures=exposures
    )
    assert (result.base, result.params) == ({"cover": "b"}, pytest.approx({"mean": 8}))
    assert [row.relativity for row in result.coefficients.values()] == pytest.approx([1 / 8, 1 / 6], rel=1e-5)
    assert result.coefficients["cover=a"].se == pytest.approx(np.sqrt((1 / 4 + 1 / 8) / repeats), rel=1e-3)
    statistic = 2 * repeats * (8 * np.log(8) + 4 * np.log(4 / 3) - 16 * np.log(2))
    assert result.terms["cover"].statistic == pytest.approx(statistic, rel=1e-5)


LOGLIKS = {
    "poisson": (lambda y, means: y * np.log(means) - means - special.gammaln(y + 1), []),
    "negative_binomial": (negative_binomial, [1.5]),
    "zero_inflated_negative_binomial": (
        lambda y, means, size, zeros: np.log(
            zeros * (y == 0) + (1 - zeros) * np.exp(negative_binomial(y, means, size))
        ),
        [3, 0.2],
    ),
}


@pytest.mark.parametrize("model", LOGLIKS)
def test_against_a_plain_optimiser(model):
    (rows, counts, exposures), (terms, start) = mixed_counts(400, 1), LOGLIKS[model]
    weights = rows.generator.integers(0, 3, 400)

    def loglik(eta, level, *others):
        return weights @ terms(counts, exposures * np.exp(level + eta), *others)

    result = fit(counts, model, rows, exposures=exposures, weights=weights)
    assert_same_fit(result, slow_fit(loglik, rows.design, [1, *start]))


def test_only_the_policies_with_claims_were_seen():
    rows = portfolio(300, 2)
    counts = np.maximum(rows.generator.poisson(2 * np.exp(rows.eta)), 1)

    def loglik(eta, level):
        means = np.exp(level + eta)
        return np.sum(counts * np.log(means) - np.log(np.expm1(means)) - special.gammaln(counts + 1))

    result = fit(counts, "poisson", rows, truncation=0, at=[RISK], diagnostics=True)
    assert_same_fit(result, slow_fit(loglik, rows.design, [1]))
    mean = result.profiles[0].distribution.to_dict()["params"]["mean"]
    assert result.profiles[0].mean == pytest.approx(mean / -np.expm1(-mean))


def test_a_binomial_with_given_and_with_fitted_trials():
    rows = portfolio(300, 3)
    counts = rows.generator.binomial(6, 0.3 * np.exp(rows.eta))

    def loglik(eta, level):
        return stats.binom._logpmf(counts, 6, np.exp(level + eta).clip(max=1 - 1e-9)).sum()

    assert_same_fit(fit(counts, "binomial", rows, trials=6), slow_fit(loglik, rows.design, [-1.2]))
    free = fit(counts, "binomial", rows, at=[RISK], diagnostics=True)
    assert free.loglik == pytest.approx(max(fit(counts, "binomial", rows, trials=each).loglik for each in (6, 7, 8)))


SLOW = ("poisson_inverse_gaussian", "zero_inflated_negative_binomial")


@pytest.mark.parametrize(
    "model",
    [pytest.param(name, marks=[pytest.mark.thorough] * (name in SLOW)) for name in COUNT_MODELS if name != "binomial"],
)
def test_no_covariates_give_the_plain_fit_and_covariates_no_less(model):
    rows, counts, exposures = mixed_counts(60, 4)
    exposures = exposures.round(1)
    plain = quantail.fit_frequency_regression(counts, model, {}, exposures=exposures, diagnostics=False)
    assert plain.loglik == pytest.approx(quantail.fit_frequency(counts, model, exposures).loglik, abs=1e-4)
    assert fit(counts, model, rows, exposures=exposures).loglik > plain.loglik


def test_auto_takes_the_variance_that_the_covariates_leave():
    rows, counts, exposures = mixed_counts(400, 5)
    assert fit(counts, "auto", rows, exposures=exposures).model == "negative_binomial"
    assert "Try negative_binomial" in messages(fit(counts, "poisson", rows, exposures=exposures))
    result = fit(rows.generator.poisson(3 * np.exp(2 * rows.eta)), "auto", rows, diagnostics=True)
    assert (result.model, codes(result)) == ("poisson", [])


@pytest.mark.parametrize("model", ["poisson", "negative_binomial", "zero_inflated_poisson"])
@pytest.mark.parametrize("as_number", [False, True])
def test_a_level_with_no_claims_leaves_the_other_figures_as_they_were(model, as_number):
    rows, counts, _ = mixed_counts(200, 6)
    empty, year = np.arange(200) < 30, rows.covariates["year"]
    covariates = {"year": year, "idle": empty if as_number else np.where(empty, "true", "false")}
    at = [{"year": 2005, "idle": idle} for idle in (False, True)]
    result = quantail.fit_frequency_regression(counts * ~empty, model, covariates, at=at)
    rest = quantail.fit_frequency_regression(counts[~empty], model, {"year": year[~empty]}, at=[{"year": 2005}])
    assert "boundary" in codes(result)
    assert (
        result.coefficients["idle" if as_number else "idle=true"].interval is result.profiles[1].mean_interval is None
    )
    assert result.coefficients["year"].interval == pytest.approx(rest.coefficients["year"].interval, rel=1e-3)
    assert result.profiles[0].mean_interval == pytest.approx(rest.profiles[0].mean_interval, rel=2e-3)


def test_a_table_of_counts_is_tested_as_its_policies_would_be():
    counts, covariates = np.tile(np.arange(9), 2), {"cover": ["a"] * 9 + ["b"] * 9}
    weights = np.rint(5000 * stats.poisson.pmf(counts, np.repeat([0.5, 1.2], 9)))
    assert codes(quantail.fit_frequency_regression(counts, "poisson", covariates, weights=weights)) == []
    assert "poor_fit" in codes(quantail.fit_frequency_regression(counts, "geometric", covariates, weights=weights))
