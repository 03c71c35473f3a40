import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import quantail
from quantail import InvalidInputError, Terms
from tests.results import code_set

LOMAX = stats.lomax(2, scale=10_000)


def ideal(law, n):
    """The sample with no noise in it."""
    return law.ppf((np.arange(n) + 0.5) / n)


def recommended(losses, levels=(0.99,), **options):
    return quantail.fit(losses, "recommended", levels=levels, **options)


@pytest.mark.parametrize(
    "law", [LOMAX, stats.lognorm(1), stats.gamma(2), stats.pareto(1.5), stats.norm(1000, 10), stats.norm()]
)
def test_it_finds_the_quantiles_of_an_ideal_sample(law):
    for row in recommended(ideal(law, 2000), [0.5, 0.9, 0.99, 0.999]).risk:
        assert row.var == pytest.approx(law.ppf(row.level), rel=0.1, abs=0.01)
        assert row.var_interval[0] <= law.ppf(row.level) <= row.var_interval[1]
        tvar = integrate.quad(law.isf, 0, 1 - row.level)[0] / (1 - row.level)
        assert row.tvar_interval[0] <= tvar <= row.tvar_interval[1]


def observed_forms():
    losses = ideal(LOMAX, 4000)
    generator = np.random.default_rng(0)
    limits, deductibles = generator.choice([3e4, 1e5, 1e6], 4000), generator.choice([0, 2e3, 2e4], 4000)
    edges = np.array([0, 1e3, 5e3, 1e4, 2.5e4, 5e4, 2e5, np.inf])
    amounts, counts = np.unique(np.round(losses, -3), return_counts=True)
    seen, large = losses > deductibles, losses > 2e4
    yield "one limit", np.minimum(losses, 4e4), {"censored": losses > 4e4}
    yield "many limits", np.minimum(losses, limits), {"censored": losses > limits}
    yield "deductibles", losses[seen], {"truncation": deductibles[seen]}
    yield "rounded and weighted", amounts, {"weights": counts}
    yield "groups", None, {"groups": np.column_stack([edges[:-1], edges[1:], np.histogram(losses, edges)[0]])}
    yield "large groups", None, {"groups": np.column_stack([edges[:-1], edges[1:], 1e7 * np.diff(LOMAX.cdf(edges))])}
    yield "small losses as one group", losses[large], {"groups": [(None, 2e4, np.sum(~large))]}


@pytest.mark.parametrize(("losses", "options"), [pytest.param(*form, id=name) for name, *form in observed_forms()])
def test_it_sees_through_every_form_of_observation(losses, options):
    (row,) = recommended(losses, **options).risk
    assert row.var == pytest.approx(90_000, rel=0.15)
    assert row.var_interval[0] <= 90_000 <= row.var_interval[1]


def test_zeros_are_kept_and_only_shift_the_level():
    losses = ideal(LOMAX, 500)
    with_zeros = recommended(np.append(losses, np.zeros(4500)), [0.5, 0.999])
    assert with_zeros.distribution.cdf(0) == pytest.approx(0.9)
    assert [row.var for row in with_zeros.risk] == pytest.approx([0, recommended(losses).risk[0].var])


def test_a_standard_payment_stays_an_atom():
    fit = recommended(np.append(ideal(LOMAX, 1900), [100_000] * 100), [0.98])
    assert fit.risk[0].var == 100_000
    assert fit.distribution.pdf(100_000) == pytest.approx(0.05)
    assert fit.distribution.sf(200_000) == pytest.approx(0.95 * LOMAX.sf(200_000), rel=0.15)


def test_losses_heaped_on_their_largest_end_there_with_a_warning():
    fit = recommended(np.minimum(ideal(LOMAX, 1000), 40_000), [0.999])
    assert (fit.risk[0].var, fit.risk[0].tvar) == (40_000, 40_000)
    assert "ties" in code_set(fit)


@pytest.mark.parametrize(("law", "end"), [(stats.uniform(), 1), (stats.genpareto(-0.5), 2)])
def test_it_finds_a_bounded_tail(law, end):
    fit = recommended(ideal(law, 2000))
    assert fit.distribution.support[1] == pytest.approx(end, rel=0.05)
    assert "ends at" in fit.explanation


@pytest.mark.parametrize(("alpha", "has_mean"), [(0.5, False), (0.7, False), (1.2, True)])
def test_it_says_when_a_tail_has_no_mean(alpha, has_mean):
    fit = recommended(ideal(stats.pareto(alpha), 3000))
    assert math.isfinite(fit.risk[0].tvar) == has_mean
    assert ("infinite_moment" in code_set(fit)) != has_mean


def test_a_mean_in_doubt_leaves_the_tvar_without_an_upper_bound():
    fit = recommended(ideal(stats.pareto(0.8), 200))
    assert fit.risk[0].tvar < fit.risk[0].tvar_interval[1] == math.inf
    assert "infinite_moment" in code_set(fit)


def test_a_large_sample_gives_a_small_distribution_that_keeps_its_body():
    losses = np.append(LOMAX.rvs(300_000, np.random.default_rng(1)), [1234.5] * 5000 + [0.0] * 20)
    law = recommended(losses, weights=np.full(losses.size, 1 / 3)).distribution
    assert len(json.dumps(law.to_dict())) < 50_000
    assert law.pdf([0, 1234.5]) == pytest.approx(np.array([20, 5000]) / losses.size, rel=1e-6)
    assert law.var([0.5, 0.9, 0.99]) == pytest.approx(np.quantile(losses, [0.5, 0.9, 0.99]), rel=0.01)
    assert law.limited_moment(50_000) == pytest.approx(np.minimum(losses, 50_000).mean(), rel=1e-4)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    law=st.sampled_from([LOMAX, stats.uniform(), stats.lognorm(3), stats.poisson(4), stats.t(3), stats.pareto(0.5)]),
    n=st.integers(30, 1500),
    unit=st.sampled_from([2.0**-200, 1024.0, 2.0**200]),
    seed=st.integers(0, 1000),
)
def test_the_figures_follow_the_unit_the_weights_and_the_json(law, n, unit, seed):
    losses, levels = law.rvs(n, random_state=seed).astype(float), [0.3, 0.9, 0.99, 0.9999]
    fit = recommended(losses, levels)
    var = np.array([row.var for row in fit.risk])
    amounts, counts = np.unique(losses, return_counts=True)
    assert recommended(amounts * unit, levels, weights=counts).distribution.var(levels) == pytest.approx(var * unit)
    read_back = quantail.distribution(json.loads(json.dumps(fit.distribution.to_dict())))
    assert read_back.tvar(levels) == pytest.approx([row.tvar for row in fit.risk], rel=1e-12)
    assert read_back.support[1] >= losses.max()
    assert all(row.var_interval[0] <= row.var <= row.var_interval[1] for row in fit.risk)


def test_its_intervals_hold_the_truth_and_it_beats_the_sample():
    generator, truth = np.random.default_rng(4), LOMAX.ppf(0.995)
    samples = [LOMAX.rvs(300, generator) for _ in range(150)]
    rows = [recommended(losses, [0.995]).risk[0] for losses in samples]
    assert np.mean([row.var_interval[0] <= truth <= row.var_interval[1] for row in rows]) >= 0.9
    empirical = np.quantile(samples, 0.995, axis=1, method="inverted_cdf")
    assert np.mean(np.log([row.var / truth for row in rows]) ** 2) < np.mean(np.log(empirical / truth) ** 2)


def test_a_layer_below_its_truncation_is_warned_of():
    losses = ideal(stats.pareto(2, scale=5000), 300)
    law = quantail.distribution(recommended([5000, *losses], truncation=5000).distribution.to_dict())
    assert law.support[0] == 5000
    low, high = Terms(attachment=1000, limit=9000), Terms(attachment=5000, limit=9000)
    assert "extrapolation" in code_set(quantail.price_layer(law, low))
    assert "extrapolation" not in code_set(quantail.price_layer(law, high))
    assert "extrapolation" in code_set(
        quantail.aggregate_loss(quantail.distribution("poisson", mean=3), law, per_claim=low)
    )


@pytest.mark.parametrize(
    ("losses", "options", "field"),
    [
        ([1, 2, 3], {}, "losses"),
        (-ideal(LOMAX, 50), {}, "losses"),
        (None, {"groups": [(0, 1000, 50), (1000, None, 20)]}, "groups"),
        (ideal(LOMAX, 50), {"fixed": {"xi": 0.3}}, "fixed"),
        (ideal(LOMAX, 50), {"bootstrap": 19}, "bootstrap"),
        (ideal(LOMAX, 50), {"method": "moments"}, "method"),
    ],
)
def test_refusals_name_the_field(losses, options, field):
    with pytest.raises(InvalidInputError) as refusal:
        recommended(losses, **options)
    assert refusal.value.field == field


def test_its_distribution_serves_the_other_routes(client):
    losses = ideal(LOMAX, 1500).tolist()
    fit = client.post("/fit", json={"losses": losses, "model": "recommended"}).json()
    assert fit["loglik"] is None
    assert fit["explanation"].startswith("The losses themselves up to")
    law = fit["distribution"]
    again = client.post("/var", json={"distribution": law}).json()["risk"]
    assert [(row["var"], row["tvar"]) for row in again] == [(row["var"], row["tvar"]) for row in fit["risk"]]
    layer = client.post("/layer", json={"distribution": law, "attachment": 2e4, "limit": 8e4}).json()
    assert layer["mean"] == pytest.approx(integrate.quad(LOMAX.sf, 2e4, 1e5)[0], rel=0.03)
    year = {"frequency": {"model": "poisson", "params": {"mean": 20}}, "levels": [0.99]}
    true_law = {"model": "lomax", "params": {"alpha": 2, "scale": 10_000}}
    ours, true = (client.post("/aggregate", json=year | {"severity": each}).json() for each in (law, true_law))
    assert ours["risk"][0]["var"] == pytest.approx(true["risk"][0]["var"], rel=0.1)
    compared = client.post("/compare", json={"losses": losses, "models": ["lomax"]}).json()
    assert (compared["recommended"], compared["recommended_distribution"]) == (fit["risk"], law)


def test_a_loss_too_many_times_the_others_is_refused_and_spares_a_comparison():
    losses = [1e30, *np.geomspace(1e-298, 1e-296, 39)]
    with pytest.raises(quantail.InvalidInputError, match="one unit"):
        quantail.fit(losses, "recommended")
    assert quantail.compare(losses, ["lognormal"]).recommended == ()
