"""Laws with atoms or pieces, against sums done by hand, and the reading of the JSON form."""

import math

import pytest

from quantail import InvalidInputError, distribution
from quantail.distributions.risk import measure_moments

UNIT = {"model": "exponential", "params": {"scale": 1}}
DICE = {"model": "empirical", "losses": [1, 2, 3, 4, 5, 6]}
# Nothing is paid on 70% of claims.
ZERO_OR_LOSS = {"model": "mixture", "components": [{"model": "empirical", "losses": [0]}, UNIT], "weights": [0.7, 0.3]}


def spliced(breaks, weights, components=None, **fields):
    components = components or [UNIT] * len(weights)
    return {"model": "spliced", "components": components, "breaks": breaks, "weights": weights, **fields}


@pytest.mark.parametrize("n", [10, 25, 100, 1000])
def test_empirical_quantile_at_every_jump(n):
    law = distribution({"model": "empirical", "losses": list(range(1, n + 1))})
    assert law.quantile([rank / n for rank in range(1, n)]).tolist() == list(range(1, n))
    assert law.quantile([(rank + 1e-9) / n for rank in range(n)]).tolist() == list(range(1, n + 1))


def test_empirical_moments_and_layers():
    dice = distribution(DICE)
    assert (dice.mean, dice.variance, dice.skewness) == pytest.approx((3.5, 35 / 12, 0))
    assert dice.limited_moment(4, 2) == pytest.approx((1 + 4 + 9 + 16 * 3) / 6)
    assert dice.excess([0, 4.5, 6]) == pytest.approx([3.5, 2 / 6, 0])
    assert dice.pdf([2, 2.5]) == pytest.approx([1 / 6, 0])


def test_truncation_of_an_empirical_law_is_strict():
    assert distribution(DICE | {"truncation": 4}).mean == 5.5


def test_mixture_keeps_its_atom():
    law = distribution(ZERO_OR_LOSS)
    var, tvar = law.var_and_tvar([0.5, 0.7, 0.97])
    assert var.tolist() == [0, 0, pytest.approx(math.log(10), rel=1e-12)]
    assert tvar == pytest.approx([0.6, 1, 1 + math.log(10)], rel=1e-12)
    assert (law.cdf(0), law.mode, law.variance) == pytest.approx((0.7, 0, 0.6 - 0.09))
    assert law.truncated(0).mean == pytest.approx(1)


def test_mixture_quantile_at_a_gap_is_its_near_side():
    bounded = {"model": "gpd", "params": {"xi": -1, "scale": 1}}
    far = {"model": "pareto", "params": {"alpha": 3, "theta": 50}}
    law = distribution({"model": "mixture", "components": [bounded, far], "weights": [0.9, 0.1]})
    assert law.quantile([0.45, 0.9, 0.9875]) == pytest.approx([0.5, 1, 100], rel=1e-12)


def test_empirical_body_with_a_pareto_tail():
    law = distribution(spliced([4], [0.8, 0.2], [DICE, {"model": "pareto", "params": {"alpha": 2, "theta": 1}}]))
    assert law.quantile([0.2, 0.21, 0.8, 0.95]) == pytest.approx([1, 2, 4, 8], rel=1e-12)
    assert law.mean == pytest.approx(0.8 * 2.5 + 0.2 * 8)
    assert law.variance == math.inf


def test_a_heavy_component_cut_above_has_every_moment():
    law = distribution(spliced([10], [0.5, 0.5], [{"model": "pareto", "params": {"alpha": 0.5, "theta": 1}}, UNIT]))
    assert law.mean == pytest.approx(0.5 * math.sqrt(10) + 0.5 * 11)


def test_a_piece_of_no_weight_leaves_a_gap():
    law = distribution(spliced([1, 2], [0.5, 0, 0.5], truncation=0.5))
    assert law.cdf(1) == pytest.approx(law.cdf(2))
    assert distribution(law.to_dict()).cdf([0.7, 1.5, 3]) == pytest.approx(law.cdf([0.7, 1.5, 3]))


@pytest.mark.parametrize(("shape", "density"), [(0.5, math.inf), (1, 0.25), (2, 0)])
@pytest.mark.parametrize("model", ["gamma", "weibull", "loglogistic"])
def test_density_at_zero_is_its_limit(model, shape, density):
    assert distribution(model, shape=shape, scale=4).pdf(0) == pytest.approx(density)


def test_a_law_too_narrow_for_floats_has_no_made_up_moments():
    moments = measure_moments(distribution("weibull", shape=1e200, scale=1000))
    assert moments.mean == pytest.approx(1000)
    assert math.isnan(moments.variance)
    assert math.isnan(moments.skewness_measures.bowley)
    assert [notice.code for notice in moments.warnings] == ["not_applicable", "out_of_range"]


@pytest.mark.parametrize(
    ("spec", "field", "hint"),
    [
        ({"model": "gama", "params": {}}, "model", "gamma"),
        ({"model": "gamma", "params": {"shape": 2, "scal": 1}}, "params.scal", "'scale'"),
        ({"model": "gamma", "params": {"shape": 2}}, "params.scale", "missing"),
        ({"model": "gamma", "shape": 2}, "shape", "inside 'params'"),
        ({"model": "gamma", "params": {"shape": True, "scale": 1}}, "params.shape", "above 0"),
        ({"model": "gamma", "params": {"shape": 10**400, "scale": 1}}, "params.shape", "above 0"),
        ({"model": "gamma_gpd", "params": {"alpha": 1, "theta": 1, "lambda": 9, "shape": 0.5}}, "params.shape", "0.8"),
        ({"model": "lognormal_gpd_c2", "params": {"theta": 1, "lambda": 1, "sigma": 3}}, "params.sigma", "below 2"),
        ({"model": "gpd", "params": {"xi": -1, "scale": 1}, "truncation": 2}, "truncation", "lower"),
        ({"model": "empirical", "losses": [1, "2"]}, "losses[1]", "number"),
        (spliced([1], [0.5, 0.4]), "weights", "0.9"),
        (spliced([2, 1], [0.5, 0.4, 0.1]), "breaks[1]", "exceed"),
        (spliced([-1], [0.5, 0.5]), "components[0]", "no probability"),
        (spliced([1], [0.5, 0.5], [UNIT, UNIT | {"params": {"scale": 0}}]), "components[1].params.scale", "above 0"),
    ],
)
def test_refusal_names_the_field_and_the_mend(spec, field, hint):
    with pytest.raises(InvalidInputError) as refusal:
        distribution(spec)
    assert refusal.value.field == field
    assert hint in refusal.value.message


def test_a_head_too_narrow_to_square_leaves_a_pareto():
    law = distribution("lognormal_pareto", alpha=4.5, theta=1000, sigma=2.5e-186)
    assert (law.mean, law.sd) == pytest.approx((4500 / 3.5, 1000 / 3.5 * (4.5 / 2.5) ** 0.5))
