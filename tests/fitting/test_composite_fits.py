import math
import pickle

import numpy as np
import pytest
from scipy import integrate

import quantail
from quantail.diagnostics.assessment import assess_fit
from quantail.distributions.built.composite import COMPOSITE_FAMILIES, composite
from quantail.distributions.built.names import model_named
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimator, estimate
from quantail.fitting.observations import Observations
from quantail.options import EstimationOptions
from tests.fitting import composite_oracle as oracle
from tests.fitting.built_samples import assert_sent_law_agrees, grouped, limited_above_deductibles
from tests.reference.samples import losses as real_losses

TRUTH = {"theta": 900.0, "head.shape": 3.0, "tail.alpha": 2.5, "tail.scale": 1200.0}
LOSSES = model_named("composite(gamma, lomax)")(**TRUTH).sample(400, seed=1)
PLAIN = Observations.of(LOSSES)
POSITIVE = [name for name, family in FAMILIES.items() if family.positive_losses and family.continuous] + ["gpd"]
QUICK = ("lognormal", "inverse_gaussian", "pareto", "gpd", "log_gamma")


def fitted(head, tail, observations=PLAIN, **keywords):
    return estimate(observations, f"composite({head}, {tail})", **keywords)


@pytest.mark.parametrize(
    ("head", "head_params"),
    [
        ("weibull", {"shape": 3.0}),
        ("paralogistic", {"shape": 2.0}),
        ("frechet", {"shape": 1.5}),
        ("lognormal", {"sigma": 0.7}),
        ("log_skew_normal", {"scale": 0.7, "slant": 0.0}),
        ("burr", {"alpha": 1.5, "shape": 2.0}),
        ("inverse_burr", {"tau": 0.7, "shape": 3.0}),
    ],
)
def test_the_law_is_the_textbook_construction(head, head_params):
    params = {"theta": 900, "tail.shape": 2.2, "tail.scale": 700} | {f"head.{k}": v for k, v in head_params.items()}
    law = model_named(f"composite({head}, loglogistic)")(**params)
    same, shapes = ("lognormal", [0.7]) if head == "log_skew_normal" else (head, list(head_params.values()))
    expected = oracle.smooth(same, shapes, oracle.Law("loglogistic", [2.2], 700), 900)
    x = np.array([50.0, 400, 900, 901, 5000, 1e5])
    assert np.allclose(law.logpdf(x), expected.logpdf(x), rtol=1e-6)
    assert np.allclose(law.sf(x), expected.sf(x), rtol=1e-6)
    assert np.allclose(law.quantile(law.cdf(x)), x, rtol=1e-6)
    assert law.derived["head_weight"] == pytest.approx(expected.weight)
    excess = sum(integrate.quad(lambda x: expected.sf(x)[0], *ends)[0] for ends in ((400, 900), (900, np.inf)))
    assert law.excess(400) == pytest.approx(excess, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "side"),
    [
        pytest.param(name, side, marks=[] if name in QUICK else pytest.mark.thorough)
        for name in POSITIVE
        for side in ("head", "tail")
        if (name, side) != ("dynamic_mixture", "head")  # It has no scale to tie, and is refused.
    ],
)
def test_every_positive_family_joins_smoothly(family, side):
    found = fitted(family, "frechet") if side == "head" else fitted("weibull", family)
    law, theta = quantail.distribution(found.distribution.to_dict()), found.family.theta
    head, tail = (np.diff(part.logpdf(theta * np.exp([-1e-6, 1e-6])))[0] / 2e-6 for part in law.components)
    if family not in ("pareto", "gpd") and not found.boundary:  # Those start at the threshold, and a limit may bend.
        assert head == pytest.approx(tail, abs=1e-4)
    assert law.logpdf(theta) == pytest.approx(law.logpdf(theta * (1 + 1e-13)), abs=1e-4)
    assert_sent_law_agrees(found)


@pytest.mark.parametrize(
    ("head", "tail"), [("lognormal", "gpd"), ("weibull", "pareto"), ("gamma", "gpd"), ("exponential", "pareto")]
)
def test_it_equals_the_smooth_splice_of_the_same_parts(head, tail):
    found, splice = fitted(head, tail), estimate(PLAIN, f"{head}_{tail}")
    assert found.n_params == splice.n_params
    assert found.loglik == pytest.approx(splice.loglik, abs=1e-3)
    assert found.distribution.var(0.995) == pytest.approx(splice.distribution.var(0.995), rel=2e-3)


@pytest.mark.parametrize(
    ("head", "tail", "loglik"),
    [("weibull", "frechet", -3820.01), ("weibull", "burr", -3817.57), ("paralogistic", "frechet", -3820.14)],
)
def test_the_published_fits_to_the_danish_losses(head, tail, loglik):
    assert fitted(head, tail, Observations.of(real_losses("danish.csv:Loss"))).loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.parametrize(
    ("head", "tail", "alone", "law"),
    [
        ("lognormal", "exponential", "lognormal", quantail.distribution("lognormal", mu=0, sigma=1.5)),
        ("exponential", "lomax", "lomax", quantail.distribution("burr", alpha=0.9, shape=0.8, scale=1)),
    ],
)
def test_a_side_alone_is_a_named_limit(head, tail, alone, law):
    observations = Observations.of(law.quantile((np.arange(200) + 0.5) / 200))
    found, plain = fitted(head, tail, observations), estimate(observations, alone)
    assert found.loglik > plain.loglik - 1e-4
    assert alone in found.boundary
    assert found.distribution.var(0.99) == pytest.approx(plain.distribution.var(0.99), rel=0.01)
    assert "boundary" in [each.code for each in assess_fit(found, EstimationOptions()).warnings]
    assert_sent_law_agrees(found)


def test_a_heap_of_equal_losses_draws_no_spike():
    losses = np.append(LOSSES[:100], np.full(60, LOSSES.min()))
    found, amounts = fitted("lognormal", "burr", Observations.of(losses)), np.unique(losses)
    assert "every loss" in found.boundary or amounts[4] <= found.family.theta <= amounts[-5]
    assert found.distribution.cdf(amounts[0] * 1.001) - found.distribution.cdf(amounts[0] * 0.999) < 0.01


def test_the_currency_unit_does_not_matter():
    found, cents = fitted("weibull", "frechet"), fitted("weibull", "frechet", Observations.of(LOSSES * 1e9))
    assert cents.distribution.var(0.995) == pytest.approx(found.distribution.var(0.995) * 1e9, rel=1e-4)


@pytest.mark.parametrize("name", TRUTH)
def test_holding_a_parameter_at_its_estimate_changes_nothing(name):
    free = fitted("gamma", "lomax")
    held = fitted("gamma", "lomax", fixed={name: free.family.params[name]})
    assert (held.n_params, held.loglik) == (3, pytest.approx(free.loglik, abs=1e-4))


def test_the_scale_of_the_head_cannot_be_held():
    with pytest.raises(InvalidInputError, match="Follows from") as refusal:
        fitted("gamma", "lomax", fixed={"head.scale": 100})
    assert refusal.value.field == "fixed.head.scale"


def test_a_held_shape_bounds_the_slopes_that_a_head_can_meet():
    found = fitted("loglogistic", "pareto", fixed={"head.shape": 0.8})
    assert found.family.params["tail.alpha"] < 0.8
    with pytest.raises(InvalidInputError, match="No composite") as refusal:
        fitted("loglogistic", "pareto", fixed={"head.shape": 0.8, "tail.alpha": 2})
    assert refusal.value.field == "fixed"


@pytest.mark.parametrize(
    "data",
    [
        limited_above_deductibles(LOSSES),
        {"losses": LOSSES[(LOSSES > 200) & (LOSSES < 9000)], "truncation": 200, "upper_truncation": 9000},
        {"losses": LOSSES + 50, "shift": 50, "weights": np.arange(400) % 3},
        {"groups": grouped(LOSSES, [0, 200, 400, 600, 900, 1400, 2500, 5000, math.inf])},
    ],
    ids=["deductibles and limits", "both truncations", "shift and weights", "groups"],
)
def test_every_kind_of_observation(data):
    observations = Observations.of(**data)
    found = fitted("gamma", "lomax", observations)
    assert found.loglik > observations.loglik(
        model_named("composite(gamma, lomax)")(**TRUTH).shifted(data.get("shift", 0))
    )
    assert_sent_law_agrees(found)


@pytest.mark.parametrize("shift", [0.0, 100.0])
def test_a_head_that_hides_nearly_everything_below_the_truncation_leaves_the_tail_its_weight(shift):
    # A Pareto up to 3 and a thin tail beyond: the lognormal head runs off to that Pareto.
    levels = (np.arange(300) + 0.5) / 300
    losses = np.where(levels < 8 / 9, (1 - levels) ** -0.5, 3 - 1.5 * np.log(9 * (1 - levels))) ** np.minimum(
        levels + 0.6, 1
    )
    found = fitted("lognormal", "exponential", Observations.of(losses + shift, truncation=1 + shift, shift=shift))
    assert found.family.seen_range[0] == 1
    assert_sent_law_agrees(found)
    assert pickle.loads(pickle.dumps(found)).distribution.var(0.99) == found.distribution.var(0.99)


def test_intervals_tests_and_the_bootstrap():
    found = fitted("gamma", "lomax")
    delta = assess_fit(found, EstimationOptions(levels=[0.3, 0.99], bootstrap=8))
    profile = assess_fit(found, EstimationOptions(levels=[0.99], interval_method="profile"))
    truth = model_named("composite(gamma, lomax)")(**TRUTH)
    for row in (*delta.risk, *profile.risk):
        assert row.var_interval[0] < truth.var(row.level) < row.var_interval[1]
    assert (delta.gof.bootstrap.replications, delta.gof.bootstrap.failed) == (8, 0)
    # At a limit of the profile interval, the best fit with the parameter held there has lost half a chi-square.
    limit = profile.uncertainty["tail.alpha"].interval[0]
    assert found.loglik - fitted("gamma", "lomax", fixed={"tail.alpha": limit}).loglik == pytest.approx(1.92, abs=0.02)


@pytest.mark.thorough
def test_samples_in_one_batch_get_the_fits_that_they_get_alone():
    samples = [Observations.of(LOSSES[:200]), Observations.of(LOSSES[200:] * 7), Observations.of(LOSSES[50:270] ** 2)]
    together = Estimator("composite(weibull, burr)").fit_batch(samples)
    alone = [fitted("weibull", "burr", each).loglik for each in samples]
    assert [each.loglik for each in together] == pytest.approx(alone, abs=1e-4)


@pytest.mark.parametrize(
    ("parts", "field"),
    [(("normal", "gpd"), "head"), (("gamma", "poisson"), "tail"), (("gamma", 5.0), "tail"), (("gamma",), "tail")],
)
def test_a_bad_part_is_named(parts, field):
    with pytest.raises(InvalidInputError) as refusal:
        composite(*(FAMILIES.get(part, part) for part in parts))
    assert refusal.value.field == field


def test_a_log_gamma_side_says_where_it_starts():
    small = Observations.of(LOSSES / 1000)
    with pytest.raises(InvalidInputError, match=r"Hold a lower head\.scale"):
        fitted("log_gamma", "lomax", small)
    found = fitted("log_gamma", "lomax", small, fixed={"head.scale": 0.001})
    assert found.loglik == pytest.approx(fitted("log_gamma", "lomax").loglik + 400 * math.log(1000), abs=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(16))
def test_no_random_start_finds_more(seed):
    generator = np.random.default_rng(seed)
    head, tail = generator.choice(list(oracle.LAWS), 2)
    body = generator.gamma(generator.uniform(1, 8), 1, 120)
    losses = np.append(body, body.mean() * generator.pareto(generator.uniform(1, 3), 80))
    data = limited_above_deductibles(losses, seed) if seed % 2 else {"losses": losses}
    best = oracle.best_composite(head, tail, **data)
    assert -1e4 < best < fitted(head, tail, Observations.of(**data)).loglik + 0.01


@pytest.mark.thorough
def test_no_pair_is_less_likely_than_one_that_it_contains():
    observations = Observations.of(real_losses("danish.csv:Loss"))
    logliks = {(h, t): fitted(h, t, observations).loglik for h in COMPOSITE_FAMILIES for t in COMPOSITE_FAMILIES}
    within = {
        "gamma": ["exponential"],
        "weibull": ["exponential"],
        "lomax": ["exponential"],
        "gpd": ["lomax"],
        "burr": ["weibull", "lomax", "loglogistic", "paralogistic"],
        "frechet": ["inverse_exponential"],
        "inverse_gamma": ["inverse_exponential"],
        "inverse_pareto": ["inverse_exponential"],
        "inverse_burr": ["frechet", "inverse_pareto", "loglogistic", "inverse_paralogistic"],
    }
    short = [
        (pair, smaller, logliks[smaller] - loglik)
        for pair, loglik in logliks.items()
        for smaller in [(h, pair[1]) for h in within.get(pair[0], [])] + [(pair[0], t) for t in within.get(pair[1], [])]
        if logliks[smaller] > loglik + 0.01
    ]
    assert not short
