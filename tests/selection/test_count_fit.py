import math

import numpy as np
import pytest
from scipy import optimize, stats

from quantail.errors import InvalidInputError
from quantail.selection.count_fit import fit_frequency
from tests.results import codes

GENERATOR = np.random.default_rng(0)
EXPOSURES = GENERATOR.uniform(0.1, 3, 800)
MIXED = GENERATOR.poisson(GENERATOR.gamma(1.5, 2 / 1.5, 800) * EXPOSURES)


def mixed_loglik(mean, size):
    return stats.nbinom.logpmf(MIXED, size, size / (size + mean * EXPOSURES)).sum()


def test_a_poisson_is_claims_over_exposure_and_is_told_off_for_overdispersion():
    fit, rate = fit_frequency(MIXED, "Poisson", EXPOSURES), MIXED.sum() / EXPOSURES.sum()
    assert fit.distribution.mean == pytest.approx(rate, rel=1e-12)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(MIXED, rate * EXPOSURES).sum(), rel=1e-12)
    assert fit.uncertainty["mean"].se == pytest.approx(math.sqrt(MIXED.sum()) / EXPOSURES.sum())
    assert fit.dispersion.index > 2
    assert codes(fit) == ["poor_fit"]


@pytest.mark.parametrize("model", ["negative_binomial", "auto"])
def test_a_negative_binomial_reaches_the_maximum(model):
    best = optimize.minimize(lambda logs: -mixed_loglik(*np.exp(logs)), [0, 0], method="Nelder-Mead", tol=1e-9)
    fit = fit_frequency(MIXED, model, EXPOSURES)
    mean, size = fit.distribution.params.values()
    assert (mean, size, fit.loglik) == pytest.approx((*np.exp(best.x), -best.fun), rel=1e-5)
    curvature = (
        2 * mixed_loglik(mean, size) - mixed_loglik(mean, size + 0.01) - mixed_loglik(mean, size - 0.01)
    ) / 1e-4
    assert fit.uncertainty["size"].se == pytest.approx(curvature**-0.5, rel=0.01)
    assert not fit.warnings


def test_a_geometric_has_size_one():
    best = optimize.minimize_scalar(lambda mean: -mixed_loglik(mean, 1), (1, 3))
    fit = fit_frequency(MIXED, "geometric", EXPOSURES)
    assert (fit.distribution.mean, fit.loglik) == pytest.approx((best.x, -best.fun), rel=1e-6)
    assert codes(fit) == ["poor_fit"]


def test_a_binomial_finds_its_trials_or_holds_them():
    counts = np.random.default_rng(1).binomial(12, 0.6, 300)
    logliks = {n: stats.binom.logpmf(counts, n, counts.mean() / n).sum() for n in range(counts.max(), 100)}
    fit = fit_frequency(counts, "binomial")
    assert (fit.distribution.trials, fit.loglik) == pytest.approx(max(logliks.items(), key=lambda pair: pair[1]))
    lives = fit_frequency([3, 9, 5], "binomial", [100, 400, 200], trials=1)
    assert lives.distribution.params == pytest.approx({"trials": 1, "probability": 17 / 700})
    assert lives.loglik == pytest.approx(stats.binom.logpmf([3, 9, 5], [100, 400, 200], 17 / 700).sum())


@pytest.mark.parametrize(("model", "counts"), [("negative_binomial", [4, 5, 6] * 9), ("binomial", [0, 1, 14] * 9)])
def test_the_wrong_dispersion_ends_at_the_poisson(model, counts):
    fit = fit_frequency(counts, model)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(counts, 5).sum(), abs=1e-3)
    assert codes(fit) == ["boundary", "poor_fit"]


@pytest.mark.thorough
def test_the_dispersion_test_keeps_its_size():
    samples = np.random.default_rng(2).poisson(0.8 * EXPOSURES[:200], (400, 200))
    scores = [
        fit_frequency(counts, "poisson", EXPOSURES[:200], levels=[0.5]).dispersion.statistic for counts in samples
    ]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.15)


@pytest.mark.parametrize("model", ["poisson", "negative_binomial", "geometric", "binomial", "auto"])
def test_no_claims_or_a_single_count(model):
    none = fit_frequency([0, 0, 0], model)
    assert (none.distribution.mean, none.loglik, codes(none)) == (0, 0, ["boundary"])
    single = fit_frequency([7], model)
    assert single.distribution.mean == pytest.approx(7)
    assert "small_sample" in codes(single)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (([1, 2.5],), "counts[1]"),
        (([-1, 2],), "counts[0]"),
        (([1, 2], "poisson", [1]), "exposures"),
        (([1, 2], "poisson", [1, 0]), "exposures[1]"),
        (([1, 2], "binomial", [1, 0.5]), "exposures"),
        (([1, 2], "gamma"), "model"),
    ],
)
def test_bad_input_names_its_field(arguments, field):
    with pytest.raises(InvalidInputError) as refusal:
        fit_frequency(*arguments)
    assert refusal.value.field == field


def test_the_g_test_rejects_extra_zeros_and_seldom_a_true_model():
    generator = np.random.default_rng(8)
    inflated = generator.poisson(6 * EXPOSURES) * (generator.random(800) < 0.6)
    assert "G test" in fit_frequency(inflated, "negative_binomial", EXPOSURES).warnings[0].message
    true = (generator.negative_binomial(2, 2 / (2 + 3 * EXPOSURES)) for _ in range(40))
    assert sum("poor_fit" in codes(fit_frequency(counts, "negative_binomial", EXPOSURES)) for counts in true) <= 2
