import numpy as np
import pytest
from scipy import optimize, special, stats

from quantail.errors import InvalidInputError
from quantail.selection.count_estimates import COUNT_MODELS
from quantail.selection.count_fit import fit_frequency
from quantail.studies.fitted_laws import FittedFrequency
from tests.results import codes, in_full

GENERATOR = np.random.default_rng(3)
EXPOSURES = GENERATOR.integers(1, 4, 600).astype(float)
MIXED = GENERATOR.poisson(GENERATOR.gamma(3, 1, 600) * EXPOSURES)
INFLATED = MIXED * (GENERATOR.random(600) < 0.7)


def nbinom(k, mean, size):
    return stats.nbinom.pmf(k, size, size / (size + mean))


def pig(k, mean, size):
    bessel = special.kv(k - 0.5, np.sqrt(size * (size + 2 * mean))) * (size / (size + 2 * mean)) ** (k / 2 - 0.25)
    return np.sqrt(2 * size / np.pi) * np.exp(size) * mean**k / special.factorial(k) * bessel


MASSES = {
    "poisson": stats.poisson.pmf,
    "geometric": lambda k, mean: nbinom(k, mean, 1),
    "negative_binomial": nbinom,
    "poisson_inverse_gaussian": pig,
    "zero_inflated_poisson": lambda k, mean, zeros: zeros * (k == 0) + (1 - zeros) * stats.poisson.pmf(k, mean),
    "zero_inflated_negative_binomial": lambda k, m, size, zeros: zeros * (k == 0) + (1 - zeros) * nbinom(k, m, size),
}


@pytest.mark.parametrize(
    ("model", "cut"), [(model, cut) for model in MASSES for cut in ([None] if "zero" in model else [None, 0, 2])]
)
def test_the_maximum_and_its_errors_are_those_of_a_general_search(model, cut):
    counts, hidden = INFLATED if "zero" in model else MIXED, range(0 if cut is None else cut + 1)
    counts, exposures = counts[counts >= len(hidden)], EXPOSURES[counts >= len(hidden)]

    def cost(params):
        def mass(k):
            return MASSES[model](k, params[0] * exposures, *params[1:])

        return -np.log(mass(counts) / (1 - sum(map(mass, hidden)))).sum()

    fit = fit_frequency(counts, model, exposures, truncation=cut)
    spec = fit.distribution.to_dict()
    found = np.array(list(spec["params"].values()))
    best = optimize.minimize(cost, found * 1.1, method="Nelder-Mead", tol=1e-7)
    assert (*found, fit.loglik) == pytest.approx((*best.x, -best.fun), rel=1e-4)
    steps = np.diag(found * 1e-3)
    bends = [
        [cost(found + a + b) + cost(found - a - b) - cost(found + a - b) - cost(found - a + b) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(bends))) * 2e-3 * found
    assert [each.se for each in fit.uncertainty.values()] == pytest.approx(errors, rel=0.02)
    assert spec.get("truncation") == cut


def test_a_truncated_binomial():
    counts = np.random.default_rng(1).binomial(8, 0.4, 900)
    counts = counts[counts > 1]

    def best(n):
        return optimize.minimize_scalar(
            lambda p: -(stats.binom.logpmf(counts, n, p) - stats.binom.logsf(1, n, p)).sum(), bounds=(0.01, 0.99)
        )

    trials = min(range(counts.max(), 20), key=lambda n: best(n).fun)
    fit = fit_frequency(counts, "binomial", truncation=1)
    assert fit.distribution.base.params == pytest.approx({"trials": trials, "probability": best(trials).x}, rel=1e-4)


@pytest.mark.parametrize("model", COUNT_MODELS)
def test_weights_repeat_the_counts(model):
    counts, exposures, weights = [0, 1, 2, 3, 9, 1], [1, 1, 2, 1, 1, 2], [90, 30, 20, 7, 0, 12]
    repeated = np.repeat(counts, weights), model, np.repeat(exposures, weights)
    assert in_full(fit_frequency(counts, model, exposures, weights=weights)) == in_full(fit_frequency(*repeated))


def test_the_tests_are_scipys_on_their_bins():
    gof = (fit := fit_frequency([0, 1, 2, 3, 4], "poisson", weights=[109, 65, 22, 9, 5])).gof
    assert gof.bins.observed == (109, 65, 22, 14)
    assert gof.bins.expected[:3] == pytest.approx(210 * stats.poisson.pmf([0, 1, 2], fit.distribution.mean))
    for test, power in ((gof.chi_square, 1), (gof.g, 0)):
        peer = stats.power_divergence(gof.bins.observed, gof.bins.expected, ddof=1, lambda_=power)
        assert (test.statistic, test.p_value) == pytest.approx(tuple(peer))


def test_the_dispersion_test_keeps_its_size_under_truncation():
    samples = np.random.default_rng(2).poisson(EXPOSURES, (150, 600))
    fits = [fit_frequency(k[k > 1], "poisson", EXPOSURES[k > 1], truncation=1, levels=[0.5]) for k in samples]
    scores = [fit.dispersion.statistic for fit in fits]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.2)


@pytest.mark.parametrize("counts", [[4, 5, 6] * 9, [0, 0, 5, 5, 6] * 9, [1, 2, 30] * 9, [0, 0, 0], [7], [0] * 99 + [1]])
def test_no_model_is_less_likely_than_one_that_it_contains(counts):
    fits = {model: fit_frequency(counts, model) for model in MASSES}
    for larger, smaller in [
        ("poisson_inverse_gaussian", "poisson"),
        ("zero_inflated_poisson", "poisson"),
        ("zero_inflated_negative_binomial", "negative_binomial"),
        ("zero_inflated_negative_binomial", "zero_inflated_poisson"),
    ]:
        gain = fits[larger].loglik - fits[smaller].loglik
        assert gain > -1e-8
        assert gain > 1e-6 or "boundary" in codes(fits[larger])


@pytest.mark.parametrize("model", [model for model in COUNT_MODELS if "zero" not in model])
def test_counts_just_above_the_truncation_are_a_boundary(model):
    fit = fit_frequency([3, 3, 3], model, truncation=2)
    assert (fit.risk[0].var, codes(fit)) == (3, ["boundary"])


def test_a_truncated_negative_binomial_can_end_at_the_logarithmic_law():
    counts = [1] * 80 + [2] * 5 + [30, 60]
    best = optimize.minimize_scalar(lambda p: -stats.logser.logpmf(counts, p).sum(), bounds=(0.1, 0.999))
    fit = fit_frequency(counts, "negative_binomial", truncation=0)
    assert (fit.loglik, codes(fit)[0]) == (pytest.approx(-best.fun, abs=1e-4), "boundary")


def test_excess_zeros_name_the_models_for_them():
    assert "zero_inflated_poisson" in fit_frequency(INFLATED, "negative_binomial", EXPOSURES).warnings[0].message


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"weights": [1]}, "weights"),
        ({"weights": [0, 0]}, "weights"),
        ({"weights": [1, 0.5]}, "weights[1]"),
        ({"truncation": 0.5}, "truncation"),
        ({"truncation": -1}, "truncation"),
        ({"truncation": 1}, "counts[0]"),
        ({"truncation": 0, "model": "zero_inflated_poisson"}, "truncation"),
    ],
)
def test_bad_input_names_its_field(options, field):
    with pytest.raises(InvalidInputError) as refusal:
        fit_frequency([1, 2], **options)
    assert refusal.value.field == field


@pytest.mark.parametrize("exposures", [None, [1, 1, 2, 3]])
@pytest.mark.parametrize("scale", [1, 10**7])
@pytest.mark.parametrize("truncation", [None, 0])
def test_refits_scatter_as_the_standard_error_says(exposures, scale, truncation):
    data, options = ([1, 2, 3, 4], "poisson", exposures), {"weights": scale * np.array([60, 25, 10, 5])}
    error = fit_frequency(*data, **options, truncation=truncation).uncertainty["mean"].se
    law = FittedFrequency(*data, **options, truncation=truncation)
    refits = [law.refit(np.random.default_rng(seed)).to_dict() for seed in range(60)]
    scores = [(each["params"]["mean"] - law.distribution.to_dict()["params"]["mean"]) / error for each in refits]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.35)
    assert {each.get("truncation") for each in refits} == {truncation}
