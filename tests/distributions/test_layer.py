import math

import numpy as np
import pytest
from scipy import integrate, stats

from quantail.distributions.derived.layer import Layer, Terms
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.pricing.layer_price import price_layer

TERMS = [Terms(), Terms(20, 50), Terms(30, share=0.4, inflation=0.1), Terms(0, 10, 0.5, -0.2), Terms(share=0.4)]


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (distribution("gamma", shape=2, scale=15), stats.gamma(2, scale=15)),
        (distribution("normal", location=10, scale=30), stats.norm(10, 30)),
        (distribution("normal", location=400, scale=5), stats.norm(400, 5)),
    ],
)
def test_a_layer_against_quadrature(law, peer, terms):
    def expect(function):
        knots = np.clip(terms.loss_at(np.array([0, terms.most])), *peer.ppf([1e-15, 1 - 1e-15]))
        return integrate.quad(
            lambda x: function(terms.pay(x)) * peer.pdf(x), *peer.ppf([1e-16, 1 - 1e-16]), points=knots
        )[0]

    priced, mean = price_layer(law, terms, [0.9]), expect(float)
    var = terms.pay(peer.ppf(0.9))
    assert priced.mean == pytest.approx(mean, rel=1e-8)
    assert priced.sd == pytest.approx(math.sqrt(expect(lambda y: (y - mean) ** 2)), rel=1e-7, abs=1e-7)
    assert priced.attachment_probability == pytest.approx(peer.sf(terms.attachment / (1 + terms.inflation)))
    assert priced.exhaustion_probability == pytest.approx(
        peer.sf((terms.attachment + terms.limit) / (1 + terms.inflation))
    )
    assert priced.mean_per_payment == pytest.approx(mean / priced.attachment_probability)
    assert priced.risk[0].var == pytest.approx(var, rel=1e-12)
    assert priced.risk[0].tvar == pytest.approx(var + expect(lambda y: max(y - var, 0)) / 0.1, rel=1e-6)


@pytest.mark.parametrize("terms", TERMS)
def test_a_layer_on_a_sample_is_the_sample_of_payments(terms):
    losses = np.concatenate([np.random.default_rng(0).lognormal(3, 1, 3000), [20, 20, 70, 70, 70]])
    paid, layer = terms.pay(losses), Layer(distribution({"model": "empirical", "losses": losses}), terms)
    assert (layer.mean, layer.sd, layer.skewness) == pytest.approx(
        (paid.mean(), paid.std(), stats.skew(paid)), rel=1e-10
    )
    assert layer.attachment_probability == pytest.approx(np.mean(paid > 0))
    assert layer.exhaustion_probability == pytest.approx(np.mean(paid == terms.most))
    assert layer.cdf(paid[:200]) == pytest.approx(np.mean(paid <= paid[:200, None], axis=1))
    assert layer.atoms[1].sum() == pytest.approx(1)


def test_a_limit_gives_a_mean_to_a_loss_that_has_none():
    cauchy = distribution("cauchy", location=0, scale=1)
    priced = price_layer(cauchy, Terms(0, 100))
    assert priced.mean == pytest.approx((100 * math.atan(0.01) + math.log(10001) / 2) / math.pi, rel=1e-10)
    assert not priced.warnings
    unlimited = price_layer(cauchy, Terms(100))
    assert (unlimited.mean, unlimited.warnings[0].code) == (math.inf, "infinite_moment")


def test_a_layer_far_out_keeps_its_digits():
    priced = price_layer(distribution("exponential", scale=1), Terms(500, 1))
    assert priced.mean == pytest.approx(math.exp(-500) * (1 - 1 / math.e), rel=1e-10, abs=0)


@pytest.mark.parametrize("wrong", [{"attachment": -1}, {"limit": 0}, {"share": 40}, {"share": 0}, {"inflation": -1}])
def test_impossible_terms_are_refused(wrong):
    with pytest.raises(InvalidInputError) as refusal:
        Terms(**wrong)
    assert refusal.value.field in wrong


@pytest.mark.parametrize("inflation", [0.1, 0.07, 0.15, 0.3])
@pytest.mark.parametrize("losses", [[100, 200, 300], [100, 200, 200]])
def test_a_loss_inflated_exactly_to_an_end_of_the_layer_is_at_that_end(losses, inflation):
    width = round(100 * (1 + inflation))
    layer = Layer(distribution({"model": "empirical", "losses": losses}), Terms(width, width, inflation=inflation))
    assert layer.atoms[1] == pytest.approx([1 / 3, 2 / 3])
    assert (layer.attachment_probability, layer.exhaustion_probability) == pytest.approx((2 / 3, 2 / 3))
    assert layer.sd == pytest.approx(width * 2**0.5 / 3)
