"""The search finds the global maximum: on samples of many shapes, in any unit, and at the edges of a family."""

import numpy as np
import pytest

from quantail import distribution
from quantail.distributions.registry import FAMILIES
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from tests.fitting import oracle

SHAPES = {
    "heavy": lambda rng, n: rng.pareto(0.9, n) + 0.3,
    "light": lambda rng, n: rng.beta(2, 1.5, n),
    "two_humps": lambda rng, n: rng.lognormal(rng.choice([0, 2.5], n, p=[0.7, 0.3]), 0.35),
    "rounded": lambda rng, n: np.ceil(rng.gamma(1.2, 30, n)),
}
SEVERITIES = [name for name, family in FAMILIES.items() if not family.counts]
WITH_ORACLE = [*oracle.CLASSICAL, "skew_t", *oracle.SPLICES, *oracle.TRANSFORMED]


def cases(models):
    """The transformed families have quicker tests of their own, in test_transformed_fits.py."""
    return [pytest.param(model, marks=[pytest.mark.thorough] * (model in oracle.TRANSFORMED)) for model in models]


def best(model, losses=None, fixed=None, **observed):
    return estimate(Observations.of(losses, **observed), model, fixed=fixed)


def assert_beats_brute_force(model, amounts, **observed):
    found = best(model, **observed)
    names = [name for name, parameter in FAMILIES[model].parameters.items() if parameter.default is None]
    assert found.converged
    assert found.loglik >= oracle.brute_force(model, names, amounts, **observed) - 0.005
    if not found.boundary:  # at an edge, the oracle's plain formulas lose their digits
        assert found.loglik == pytest.approx(oracle.loglik(model, found.family.params, **observed), abs=1e-6)


@pytest.mark.parametrize(
    "shape", [pytest.param(shape, marks=[pytest.mark.thorough] * (at % 2)) for at, shape in enumerate(SHAPES)]
)
@pytest.mark.parametrize("model", cases(WITH_ORACLE))
def test_beats_brute_force(model, shape):
    rng = np.random.default_rng([WITH_ORACLE.index(model), len(shape)])
    losses = SHAPES[shape](rng, rng.choice([25, 80, 400, 1200])) * 10.0 ** rng.integers(-2, 7)
    assert_beats_brute_force(model, losses, losses=losses)


@pytest.mark.parametrize("model", cases(model for model in WITH_ORACLE if not model.startswith("skew")))
@pytest.mark.thorough
def test_beats_brute_force_with_deductibles_limits_and_weights(model):
    rng = np.random.default_rng(WITH_ORACLE.index(model))
    losses, deductibles = rng.lognormal(7, 1, 300), rng.choice([100.0, 250, 1000], 300)
    losses, deductibles = losses[losses > deductibles], deductibles[losses > deductibles]
    limits = deductibles + rng.choice([3000, 20000], losses.size)
    amounts, weights = np.minimum(losses, limits), rng.integers(1, 4, losses.size)
    assert_beats_brute_force(
        model, amounts, losses=amounts, censored=losses > limits, truncation=deductibles, weights=weights
    )


@pytest.mark.parametrize(
    "model",
    cases(["gamma", "burr", "pareto", "gev", "student_t", "lognormal_gpd", "weibull_pareto", *oracle.TRANSFORMED]),
)
def test_beats_brute_force_on_truncated_groups(model):
    losses = np.random.default_rng(3).lognormal(7, 1.2, 2000)
    edges = np.array([200, 500, 1000, 2000, 3000, 5000, 10000, 20000, np.inf])
    groups = np.column_stack([edges[:-1], edges[1:], np.histogram(losses, edges)[0]])
    assert_beats_brute_force(model, np.geomspace(300, 20000, 50), groups=groups, truncation=200.0)


@pytest.mark.parametrize("model", [name for name in SEVERITIES if FAMILIES[name].continuous])
def test_the_currency_unit_changes_nothing(model):
    losses = distribution("burr", alpha=1.5, shape=2.5, scale=1).sample(400, seed=5)

    def in_unit(unit):
        held = {"beta": {"scale": 100 * unit}, "log_gamma": {"scale": 0.001 * unit}}
        return best(model, losses * unit, held.get(model))

    plain = in_unit(1)
    for unit in (1e-150, 0.01, 1e9, 1e150):
        scaled = in_unit(unit)
        assert scaled.loglik + losses.size * np.log(unit) == pytest.approx(plain.loglik, abs=1e-4)
        assert scaled.distribution.var(0.995) / unit == pytest.approx(plain.distribution.var(0.995), rel=1e-4)
        assert scaled.boundary == plain.boundary


@pytest.mark.parametrize("model", SEVERITIES)
def test_a_large_sample_is_fitted_at_least_as_well_as_by_the_truth(model):
    truth = FAMILIES[model](**{name: parameter.example for name, parameter in FAMILIES[model].parameters.items()})
    observations = Observations.of(truth.sample(50_000, seed=2))
    found = estimate(observations, model)
    assert found.converged
    assert found.loglik == pytest.approx(observations.loglik(found.family), abs=1e-6)
    # Twice the gain is chi-square, with as many degrees of freedom as there are parameters.
    assert 0 <= 2 * (found.loglik - observations.loglik(truth)) < 30


def test_summaries_lose_nothing_of_the_maximum():
    losses = np.random.default_rng(4).pareto(1.3, 200_000)
    params = best("weibull", losses).family.params
    powers, logs = (losses / params["scale"]) ** params["shape"], np.log(losses / params["scale"])
    # The two likelihood equations.
    assert powers.mean() == pytest.approx(1, abs=1e-5)
    assert np.mean(logs * (powers - 1)) == pytest.approx(1 / params["shape"], rel=1e-5)


@pytest.mark.parametrize("model", cases(WITH_ORACLE))
def test_holding_a_parameter_at_its_estimate_gives_the_same_fit(model):
    losses = distribution("lognormal_gpd", alpha=2, theta=900, lambda_=600, sigma=0.5).sample(500, seed=8)
    free = best(model, losses)
    for name, value in free.family.params.items():
        held = best(model, losses, {name: value})
        assert held.family.params[name] == value
        assert held.loglik == pytest.approx(free.loglik, abs=2e-3)


def test_holding_parameters_gives_the_smaller_model():
    losses = distribution("lognormal_gpd", alpha=2, theta=900, lambda_=600, sigma=0.5).sample(500, seed=8)
    for model, fixed, smaller in [
        ("burr", {"alpha": 1}, "loglogistic"),
        ("gamma_gpd", {"lambda": 0, "shape": 1}, "exponential_pareto"),
        ("skew_t", {"slant": 0, "df": 1}, "cauchy"),
        ("gev", {"xi": 0}, "gumbel"),
    ]:
        assert best(model, losses, fixed).aic == pytest.approx(best(smaller, losses).aic, abs=1e-4)


EVEN = (np.arange(200) + 0.5) / 200


@pytest.mark.parametrize(
    ("model", "losses", "observed", "limit", "simpler"),
    [
        ("lomax", 1 + EVEN, {}, "exponential", "exponential"),
        ("burr", np.sqrt(EVEN), {}, "Weibull", "weibull"),
        ("burr", 1 / (1 - EVEN), {}, "Pareto", "pareto"),
        ("student_t", EVEN, {}, "normal", "normal"),
        ("lognormal", np.exp(1 / (1 - EVEN) ** 0.4 - 1), {"truncation": 1.0}, "Pareto", None),
        ("loglogistic", np.exp(1 / (1 - EVEN) ** 0.4 - 1), {"truncation": 1.0}, "Pareto", None),
    ],
)
def test_an_edge_is_reached_and_named(model, losses, observed, limit, simpler):
    found = best(model, losses, **observed)
    expected = best(simpler, losses) if simpler else best("pareto", losses, {"theta": 1.0}, **observed)
    assert limit in found.boundary
    assert found.loglik == pytest.approx(expected.loglik, abs=5e-3)


def test_infinite_slant_is_the_half_normal_on_either_side():
    losses = -np.log1p(-EVEN)
    half_normal = 200 * (np.log(2 / np.pi / np.mean((losses - losses[0]) ** 2)) - 1) / 2
    for sign in (1, -1):
        found = best("skew_normal", sign * losses)
        assert "half-normal" in found.boundary
        assert found.loglik == pytest.approx(half_normal, abs=1e-3)


def test_xi_stops_at_minus_one():
    losses = 1 - (1 - EVEN) ** 2
    gpd, gev = best("gpd", losses), best("gev", losses)
    assert gpd.family.params["xi"] == gev.family.params["xi"] == -1
    assert gpd.loglik == pytest.approx(-200 * np.log(losses.max()), abs=1e-6)
    assert gev.loglik == pytest.approx(-200 * (1 + np.log(np.mean(losses.max() - losses))), abs=1e-6)
    assert "xi → -1" in gpd.boundary
    assert "xi → -1" in gev.boundary


def test_a_spike_is_not_a_fit():
    rng = np.random.default_rng(0)
    some_ties = best("student_t", np.concatenate([rng.normal(100, 20, 90), np.full(10, 100.0)]))
    assert not some_ties.collapsed
    assert some_ties.family.params["scale"] > 10
    mostly_ties = best("cauchy", np.concatenate([rng.normal(100, 20, 30), np.full(70, 100.0)]))
    assert mostly_ties.collapsed
    assert not mostly_ties.converged


@pytest.mark.parametrize("model", ["gamma_gpd", "gamma_pareto", "weibull_gpd", "lognormal_gpd"])
def test_a_narrow_head_on_a_minimum_payment_earns_nothing_from_rounding(model):
    generator = np.random.default_rng(3)
    heap = 200 + generator.choice([0, 2.3e-7, 3.3e-7, 3.8e-7, 9e-7, 1.5e-6], 700, p=[0.95, *[0.01] * 5])
    losses = np.append(heap, 200 + distribution("lomax", alpha=1, scale=400).sample(4000, generator))
    found = estimate(Observations.of(losses), model)
    assert found.loglik == pytest.approx(found.distribution.logpdf(losses).sum(), abs=0.01)


def test_a_splice_keeps_five_amounts_on_each_side():
    losses = np.concatenate([np.full(60, 200.0), 200 + np.random.default_rng(1).pareto(2, 200) * 900])
    for model in oracle.SPLICES:
        theta = best(model, losses).family.params["theta"]
        assert min(np.unique(losses[losses <= theta]).size, np.unique(losses[losses > theta]).size) >= 5


def test_truncation_far_in_the_tail_is_exact():
    # The exponential has no memory, so the fit is that of the excesses.
    excesses = np.random.default_rng(0).exponential(2, 300)
    found = best("exponential", 1e5 + excesses, truncation=1e5)
    assert found.family.params["scale"] == pytest.approx(excesses.mean(), rel=1e-5)
    assert found.loglik == pytest.approx(-300 * (1 + np.log(excesses.mean())), abs=1e-6)


@pytest.mark.parametrize("model", ["pareto", "burr"])
@pytest.mark.parametrize("theta", [1001, 1040, 1095])
def test_a_grouped_pareto_starts_inside_its_first_group(model, theta):
    # Counts in exact proportion to a law make that law the maximum.
    edges = np.array([1000, 1100, 1250, 1500, 2000, 3000, 5000, 10000, np.inf])
    shares = -np.diff(np.minimum(theta / edges, 1) ** 1.2)
    found = best(model, groups=np.column_stack([edges[:-1], edges[1:], 500 * shares]), truncation=1000.0)
    assert found.loglik == pytest.approx(500 * shares @ np.log(shares), abs=1e-3)
    if model == "pareto":
        assert found.family.params == pytest.approx({"alpha": 1.2, "theta": theta}, rel=1e-4)
        assert not found.boundary


def test_c2_splice_that_is_nearly_all_tail():
    # With a tiny threshold and a huge sigma, the model is all but a Lomax.
    losses = np.random.default_rng(0).gamma(0.9, 1, 700) / np.random.default_rng(1).gamma(1.3, 1, 700)
    losses[:6] = np.geomspace(1e-6, 1e-5, 6)
    assert best("lognormal_gpd_c2", losses).loglik > best("lomax", losses).loglik - 1
