import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import quantail
from quantail.diagnostics.assessment import assess_fit
from quantail.distributions.built.spliced import spliced
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimator, estimate
from quantail.fitting.observations import Observations
from quantail.options import EstimationOptions
from tests.fitting import composite_oracle as oracle
from tests.fitting.built_samples import assert_sent_law_agrees, grouped, limited_above_deductibles
from tests.reference.samples import losses as real_losses

_generator = np.random.default_rng(3)
LOSSES = np.append(_generator.gamma(3, 200, 400), 1000 + 3000 * _generator.pareto(3, 200))
PLAIN, SHARE = Observations.of(LOSSES), np.mean(LOSSES <= 1000)
LIMITED = limited_above_deductibles(LOSSES)
GROUPS = grouped(LOSSES, [0, 200, 400, 600, 800, 1000, 1500, 2500, 4000, 7000, math.inf])


def test_complete_losses_give_the_shares_and_each_component_its_own_fit():
    found = estimate(PLAIN, "spliced(gamma, 1000, gpd)")
    params, (xi, _, scale) = found.family.params, stats.genpareto.fit(LOSSES[LOSSES > 1000] - 1000, floc=0)
    assert list(params) == ["weight_1", "component_1.shape", "component_1.scale", "component_2.xi", "component_2.scale"]
    assert [params["weight_1"], params["component_2.xi"], params["component_2.scale"]] == pytest.approx(
        [SHARE, xi, scale], rel=2e-3
    )
    assert found.distribution.to_dict()["components"][1]["params"]["location"] == 1000
    error = assess_fit(found, EstimationOptions()).uncertainty["weight_1"].se
    assert error == pytest.approx(math.sqrt(SHARE * (1 - SHARE) / LOSSES.size), rel=1e-3)


def test_a_pareto_starts_at_its_break_and_a_uniform_fills_its_interval():
    found = estimate(PLAIN, "spliced(gamma, 800, uniform, 1000, pareto)")
    assert found.n_params == 5
    assert found.family.params["component_3.alpha"] == pytest.approx(
        1 / np.log(LOSSES[LOSSES > 1000] / 1000).mean(), 1e-4
    )
    assert found.distribution.pdf(801) == pytest.approx(np.mean((LOSSES > 800) & (LOSSES <= 1000)) / 200, rel=1e-4)
    assert_sent_law_agrees(found)


@pytest.mark.parametrize(
    "data",
    [
        LIMITED,
        {"losses": LOSSES[(LOSSES > 300) & (LOSSES < 9000)], "truncation": 300, "upper_truncation": 9000},
        {"losses": LOSSES, "upper_truncation": np.maximum(LOSSES * 1.5, 6000)},
        {"losses": LOSSES + 50, "shift": 50, "weights": np.arange(600) % 3},
        {"groups": GROUPS},
    ],
    ids=["deductibles and limits", "both truncations", "own upper truncations", "shift and weights", "groups"],
)
def test_every_kind_of_observation_reaches_a_peak_of_its_whole_likelihood(data):
    observations = Observations.of(**data)
    found = estimate(observations, "spliced(gamma, 900, lomax)")
    assert_sent_law_agrees(found)
    for name, value in found.family.params.items():
        for factor in (0.99, 1.01):
            nearby = type(found.family)(**found.family.params | {name: value * factor})
            assert observations.loglik(nearby.shifted(data.get("shift", 0))) < found.loglik + 1e-5


def test_above_one_truncation_the_weights_are_shares_of_the_losses_seen():
    seen = LOSSES[LOSSES > 500]
    found = estimate(Observations.of(seen, truncation=500), "spliced(lognormal, 1000, gpd)")
    assert found.family.params["weight_1"] == pytest.approx(np.mean(seen <= 1000), rel=1e-4)
    each = estimate(Observations.of(seen, truncation=np.full(seen.size, 500)), "spliced(lognormal, 1000, gpd)")
    assert any(
        "above 500, not ground-up" in notice.message for notice in assess_fit(each, EstimationOptions()).warnings
    )


def test_held_weights_leave_the_rest_to_the_others_in_proportion():
    found = estimate(PLAIN, "spliced(gamma, 1000, gpd, 3000, pareto)", fixed={"weight_2": 0.5, "component_1.shape": 2})
    assert found.n_params == 5
    assert found.family.params["weight_1"] == pytest.approx(0.5 * SHARE / (SHARE + np.mean(LOSSES > 3000)), rel=1e-4)
    with pytest.raises(InvalidInputError) as refusal:
        estimate(PLAIN, "spliced(gamma, 1000, gpd, 3000, pareto)", fixed={"weight_1": 0.6, "weight_2": 0.5})
    assert refusal.value.field == "fixed"


def test_the_danish_losses_up_to_10_and_a_gpd_beyond():
    found = estimate(Observations.of(real_losses("danish.csv:Loss")), "spliced(empirical, 10, gpd)")
    assert found.distribution.var(0.995) == pytest.approx(37.2065086455, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "amounts"),
    [
        ("spliced(empirical, 1000, gpd)", [100, 500, 1000]),
        ("spliced(gamma, 500, empirical, 2000, gpd)", [500, 900, 2000]),
        ("spliced(gamma, 1000, empirical)", [1000, 3000, 1e6]),
        ("spliced(empirical, 1000, empirical)", [500, 3000]),
    ],
)
def test_an_empirical_component_is_the_sample_itself_and_has_no_aic(model, amounts):
    found = estimate(PLAIN, model)
    fit, law = assess_fit(found, EstimationOptions(bootstrap=4)), quantail.distribution(found.distribution.to_dict())
    assert law.cdf(amounts) == pytest.approx([np.mean(each >= LOSSES) for each in amounts], abs=1e-5)
    assert np.allclose(law.tvar([row.level for row in fit.risk]), [row.tvar for row in fit.risk])
    assert np.isnan([fit.loglik, fit.aic, fit.bic, fit.gof.loglik]).all()
    assert any("AIC" in each.message for each in fit.warnings)
    assert any("no loss above the largest" in each.message for each in fit.warnings) == model.endswith("empirical)")
    assert fit.gof.bootstrap.failed == 0
    assert pickle.loads(pickle.dumps(found)).distribution.var(0.9) == pytest.approx(law.var(0.9))


def test_under_deductibles_and_limits_it_is_kaplan_and_meiers_with_greenwoods_error():
    losses, points, censored = LIMITED["losses"], LIMITED["truncation"], LIMITED["censored"]
    ends = np.sort(losses[~censored & (losses <= 3000)])
    at_risk = np.array([np.sum((points < each) & (losses >= each)) for each in ends])
    beyond = np.cumprod(1 - 1 / at_risk)
    found = estimate(Observations.of(**LIMITED), "spliced(empirical, 3000, exponential)")
    assert found.distribution.sf(ends) == pytest.approx(beyond, rel=1e-4)
    error = assess_fit(found, EstimationOptions()).uncertainty["weight_1"].se
    assert error == pytest.approx(beyond[-1] * math.sqrt(np.sum(1 / at_risk / (at_risk - 1))), rel=1e-3)


def test_a_var_within_an_empirical_component_gets_the_interval_of_order_statistics():
    fit = assess_fit(estimate(PLAIN, "spliced(empirical, 3000, gpd)"), EstimationOptions(levels=[0.5, 0.99]))
    ranks = stats.binom.ppf([0.025, 0.975], LOSSES.size, 0.5).astype(int)
    assert fit.risk[0].var_interval == pytest.approx(np.sort(LOSSES)[ranks], rel=0.02)
    assert fit.risk[0].var == np.sort(LOSSES)[299]
    assert (fit.risk[0].tvar_interval, fit.risk[0].interval_method) == (None, "order_statistics")
    assert fit.risk[1].var_interval[0] < fit.risk[1].var < fit.risk[1].var_interval[1]


def test_a_loss_at_its_truncation_point_keeps_its_weight():
    losses = np.maximum(LOSSES, 300)
    law = estimate(Observations.of(losses, truncation=300), "spliced(empirical, 1000, gpd)").distribution
    assert quantail.distribution(law.to_dict()).cdf(300.001) == pytest.approx(np.mean(losses == 300), rel=1e-4)


def test_many_losses_give_a_law_of_bounded_size():
    losses = np.random.default_rng(0).lognormal(7, 1, 100_000)
    law = estimate(Observations.of(losses), "spliced(empirical, 10000, gpd)").distribution
    assert len(json.dumps(law.to_dict())) < 45_000
    assert law.var([0.5, 0.9]) == pytest.approx(np.quantile(losses, [0.5, 0.9]), rel=0.01)


def test_a_component_with_few_losses_warns_and_no_weight_may_exceed_1():
    found = estimate(PLAIN, f"spliced(gamma, {np.sort(LOSSES)[-3]}, pareto)")
    fit = assess_fit(found, EstimationOptions(interval_method="wald"))
    assert any("2 losses are few for component_2" in each.message for each in fit.warnings)
    assert fit.uncertainty["weight_1"].interval[1] == 1


def test_a_sample_that_leaves_a_component_empty_fails_alone_in_its_batch():
    samples = [PLAIN, Observations.of(LOSSES[LOSSES < 1000]), Observations.of(LOSSES[::2])]
    first, second, third = Estimator("spliced(gamma, 1000, gpd)").fit_batch(samples)
    assert second.field == "breaks[0]"
    for found, sample in ((first, samples[0]), (third, samples[2])):
        assert found.loglik == pytest.approx(estimate(sample, "spliced(gamma, 1000, gpd)").loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "data", "field"),
    [
        ("spliced(gamma, 1000, gpd, 1e9, gpd)", {"losses": LOSSES}, "breaks[1]"),
        ("spliced(empirical, 900, gpd)", {"groups": GROUPS}, "breaks[0]"),
        ("spliced(gamma, 1000, empirical)", {"losses": LOSSES, "upper_truncation": LOSSES * 2}, "components[1]"),
    ],
)
def test_breaks_that_do_not_suit_the_losses_are_named(model, data, field):
    with pytest.raises(InvalidInputError) as refusal:
        estimate(Observations.of(**data), model)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("parts", "field"),
    [
        (("gamma",), "breaks[0]"),
        (("gamma", 5.0), "components[1]"),
        (("gamma", "gpd", "gpd"), "breaks[0]"),
        (("gamma", 5.0, "gpd", 5.0, "gpd"), "breaks[1]"),
        (("poisson", 5.0, "gpd"), "components[0]"),
        ((1.0, 5.0, "gpd"), "components[0]"),
        (("normal", 0.0, "pareto"), "components[1]"),
    ],
)
def test_a_bad_part_is_named(parts, field):
    with pytest.raises(InvalidInputError) as refusal:
        spliced(*(FAMILIES.get(part, part) for part in parts))
    assert refusal.value.field == field


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(12))
def test_no_random_start_finds_more(seed):
    generator = np.random.default_rng(seed)
    head, tail = generator.choice(list(oracle.LAWS), 2)
    losses = np.append(generator.gamma(generator.uniform(1, 8), 1, 150), 5 * generator.pareto(1.5, 150))
    data, middle = limited_above_deductibles(losses, seed), float(np.quantile(losses, generator.uniform(0.25, 0.7)))
    best = oracle.best_splice(head, middle, tail, **data)
    assert -1e4 < best < estimate(Observations.of(**data), f"spliced({head}, {middle}, {tail})").loglik + 0.01
