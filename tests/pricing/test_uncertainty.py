import math

import numpy as np
import pytest
from scipy import optimize, stats

import quantail
from quantail import InvalidInputError, Terms, aggregate_loss, distribution, price_layer
from quantail.fitting.observations import Observations
from quantail.pricing.cost_interval import posterior_interval
from quantail.pricing.uncertainty import EstimatedSeverity
from quantail.selection.recommended import RecommendedEstimate
from tests.reference.samples import losses as reference_losses
from tests.results import code_set

LIGHT, HEAVY = (
    distribution("exponential", scale=10).sample(200, 1),
    distribution("lomax", alpha=2, scale=10).sample(400, 1),
)
COUNT = distribution("poisson", mean=8)


def exponential_scales():
    """The ends of the likelihood-ratio interval of the scale, with which every layer's cost rises."""
    mean, n = LIGHT.mean(), LIGHT.size

    def slack(scale):
        return 2 * n * (math.log(scale / mean) + mean / scale - 1) - stats.chi2.ppf(0.95, 1)

    return np.array([optimize.brentq(slack, mean / 2, mean), optimize.brentq(slack, mean, 2 * mean)])


def test_the_interval_of_an_exponential_layer_is_that_of_its_scale():
    scales = 1.1 * exponential_scales()
    price = price_layer(terms=Terms(30, 20, 0.5, 0.1), losses=LIGHT, model="exponential")
    assert price.mean_interval == pytest.approx(0.5 * scales * (np.exp(-30 / scales) - np.exp(-50 / scales)), rel=1e-3)


def test_so_is_that_of_a_stop_loss():
    """The total of a geometric count with a mean of 4 exceeds x with probability 0.8 exp(-x / (5 scale))."""
    severity, scales = EstimatedSeverity(LIGHT, model="exponential"), 5 * exponential_scales()
    found = severity.annual_cost_interval(distribution("geometric", mean=4), Terms(), Terms(100, 150))
    assert found.ends == pytest.approx(0.8 * scales * (np.exp(-100 / scales) - np.exp(-250 / scales)), rel=3e-3)


def test_an_error_of_the_count_adds_in_squares_on_the_log_scale():
    severity = EstimatedSeverity(LIGHT, model="exponential")
    margins = np.hypot(np.log(exponential_scales() / LIGHT.mean()), 1.959964 * 0.1) * [-1, 1]
    found = severity.annual_cost_interval(COUNT, Terms(), count_error=0.1)
    assert found.ends == pytest.approx(8 * LIGHT.mean() * np.exp(margins), rel=1e-3)


def test_a_low_layer_has_the_interval_of_a_sample_mean():
    payments = Terms(1, 3).pay(HEAVY)
    price = price_layer(terms=Terms(1, 3), losses=HEAVY)
    assert np.subtract(price.mean_interval, payments.mean()) == pytest.approx(
        1.96 * stats.sem(payments) * np.array([-1, 1]), rel=0.1
    )


@pytest.mark.parametrize(("start", "top"), [(5, None), pytest.param(60, 400.0, marks=pytest.mark.thorough)])
def test_the_posterior_interval_is_that_of_whole_laws_drawn_from_it(start, top):
    found = RecommendedEstimate(Observations.of(HEAVY[HEAVY < 400], upper_truncation=top))
    generator, x = np.random.default_rng(1), np.linspace(start, start + 100, 401)
    costs = [np.trapezoid(found.draw(generator).sf(x), x) for _ in range(200)]
    assert posterior_interval(found, start, 100, 0.6) == pytest.approx(np.quantile(costs, [0.2, 0.8]), rel=0.1)


@pytest.mark.parametrize("model", ["recommended", "lomax"])
def test_the_severity_is_the_one_that_fit_gives(model):
    seen = HEAVY[HEAVY > 2]
    observed = {"losses": np.minimum(seen, 80), "truncation": 2, "censored": seen > 80, "model": model}
    price = price_layer(terms=Terms(20, 40), **observed)
    assert price.fit.distribution.to_dict() == quantail.fit(**observed).distribution.to_dict()
    assert price.mean_interval[0] < price.mean < price.mean_interval[1]
    assert "extrapolation" in code_set(price_layer(terms=Terms(1, 40), **observed, diagnostics=False))


def test_what_the_losses_leave_open_is_warned_of():
    assert {"extrapolation", "wide_interval"} <= code_set(price_layer(terms=Terms(2 * HEAVY.max(), 500), losses=HEAVY))
    wild = price_layer(
        losses=distribution("lomax", alpha=1.2, scale=1).quantile(np.arange(0.5, 80) / 80), model="lomax"
    )
    assert (wild.mean_interval[1], "infinite_moment" in code_set(wild)) == (math.inf, True)
    at_edge = price_layer(terms=Terms(5, 5), losses=np.linspace(1, 20, 50), model="lomax")
    assert (at_edge.mean_interval, "not_applicable" in code_set(at_edge)) == (None, True)


def test_a_family_on_the_whole_line_needs_no_truncation():
    year = aggregate_loss(COUNT, losses=LIGHT, model="normal", diagnostics=False)
    assert year.moments.mean == pytest.approx(8 * stats.norm(LIGHT.mean(), LIGHT.std()).expect(lb=0))
    assert ("assumption" in code_set(year), year.model_spread, year.mean_interval) == (True, None, None)


def test_models_that_fit_alike_can_be_far_apart_on_a_years_var():
    losses = distribution("lognormal", mu=0, sigma=1.6).sample(60, 3)
    year = aggregate_loss(COUNT, levels=[0.995], losses=losses, model="auto")
    (row,), models = year.model_spread.ranges, year.model_spread.models
    highest = max(models, key=lambda each: each.var[0])
    alone = aggregate_loss(COUNT, levels=[0.995], losses=losses, model=highest.model, diagnostics=False)
    assert (models[0].model, models[0].var[0]) == (year.fit.model, pytest.approx(year.risk[0].var, rel=1e-5))
    assert row.high == pytest.approx(alone.risk[0].var, rel=1e-5)
    assert row.factor > 2
    assert any(each.code == "rival_model" and highest.model in each.message for each in year.warnings)
    assert {"recommended"} < {each.model for each in models}


@pytest.mark.thorough
def test_models_that_agree_draw_no_warning():
    year = aggregate_loss(distribution("poisson", mean=20), losses=reference_losses("sctr_disability"))
    assert year.model_spread.ranges[-1].factor < 1.2
    assert "rival_model" not in code_set(year)


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({}, "distribution"),
        ({"distribution": COUNT, "losses": [1, 2]}, "losses"),
        ({"distribution": COUNT, "truncation": 1}, "truncation"),
        ({"losses": LIGHT, "fixed": {"scale": 1}}, "fixed"),
        ({"losses": LIGHT, "confidence": 95}, "confidence"),
    ],
)
def test_refused(given, field):
    with pytest.raises(InvalidInputError) as error:
        price_layer(**given)
    assert error.value.field == field
