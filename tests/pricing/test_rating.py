"""Limit factors and exposure rating."""

import math

import pandas as pd
import pytest

from quantail import InvalidInputError, Terms, distribution, exposure_rating, limit_factors
from tests.results import codes

UNIFORM = distribution("gpd", xi=-1, scale=1)


def test_limit_factors_of_an_exponential_from_the_tiniest_limit_to_the_largest():
    limits = [5000, 1e-9, 0, 1000, 1e6]
    table = limit_factors(distribution("exponential", scale=1000), limits, 1000)
    for row, limit in zip(table.rows, limits, strict=True):
        share = -math.expm1(-limit / 1000)
        expected = (limit, 1000 * share, share / (1 - 1 / math.e), share, math.exp(-limit / 1000))
        assert tuple(vars(row).values()) == pytest.approx(expected, rel=1e-11, abs=0)
    assert not table.warnings


def test_a_tail_with_no_mean_has_factors_but_no_elimination_ratios():
    table = limit_factors(distribution("lomax", alpha=1, scale=10), [90, 10])
    assert [row.factor for row in table.rows] == pytest.approx([math.log2(10), 1])
    assert math.isnan(table.rows[0].loss_elimination_ratio)
    assert codes(table) == ["infinite_moment"]


def test_limit_factors_of_the_losses_themselves_and_of_a_truncated_law():
    table = limit_factors(distribution({"model": "empirical", "losses": [1, 3, 8]}), [0.5, 3, 100])
    assert [row.limited_mean for row in table.rows] == pytest.approx([0.5, 7 / 3, 4])
    cut = distribution("exponential", scale=1).truncated(1, 5)
    assert codes(limit_factors(cut, [2, 10])) == ["assumption", "extrapolation"]


@pytest.mark.parametrize(
    ("law", "limits", "base", "field"),
    [
        (UNIFORM, [1, -1], None, "limits[1]"),
        (UNIFORM, [1], 0, "base_limit"),
        (distribution("normal", location=1, scale=1), [1], None, "distribution"),
        (distribution("poisson", mean=0), [1], None, "distribution"),
    ],
)
def test_limits_refused(law, limits, base, field):
    with pytest.raises(InvalidInputError) as error:
        limit_factors(law, limits, base)
    assert error.value.field == field


def test_exposure_rating_with_a_uniform_damage_ratio():
    """Its exposure curve is 1 - (1 - x)², and its mean a half."""
    rating = exposure_rating(UNIFORM, [(100, 50), (400, 200), (1000, 100, 0.2)], 0.5, Terms(100, 500, share=0.5))
    shares = [0, 0.5 * 0.75**2, 0.5 * (0.9**2 - 0.4**2)]
    assert [band.layer_share for band in rating.bands] == pytest.approx(shares)
    assert rating.expected_loss == pytest.approx(100 * shares[1] + 20 * shares[2])
    assert rating.expected_count == pytest.approx(100 / 200 * 0.75 + 20 / 500 * 0.9)
    assert (rating.rate, rating.warnings) == (pytest.approx(rating.expected_loss / 350), ())


def test_layers_add_up_to_the_ground_up_loss_with_its_inflation():
    curve, bands = distribution("swiss_re", c=4), pd.DataFrame({"sum_insured": [30, 900], "premium": [7, 3]})
    layers = [Terms(0, 20, inflation=0.1), Terms(20, 480, inflation=0.1), Terms(500, inflation=0.1)]
    assert sum(exposure_rating(curve, bands, 0.6, each).expected_loss for each in layers) == pytest.approx(6.6)


def test_cover_that_no_band_reaches_is_warned_of():
    assert codes(exposure_rating(UNIFORM, [(100, 1)], 0.6, Terms(100, 50))) == ["not_applicable"]
    assert codes(exposure_rating(UNIFORM, [(100, 1), (900, 0)], 0.6, Terms(80, 50))) == ["extrapolation"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        *(({"bands": [(5, 1), band]}, "bands[1].sum_insured") for band in [(0, 1), (math.nan, 1), {"premium": 1}]),
        ({"bands": [(5, -1)]}, "bands[0].premium"),
        ({"bands": [(5, 1, 65)]}, "bands[0].loss_ratio"),
        ({"bands": [5]}, "bands[0]"),
        ({"bands": []}, "bands"),
        ({"loss_ratio": 60}, "loss_ratio"),
        ({"curve": distribution("exponential", scale=0.1)}, "curve"),
    ],
)
def test_exposure_rating_refused(change, field):
    with pytest.raises(InvalidInputError) as error:
        exposure_rating(**{"curve": UNIFORM, "bands": [(5, 1)], "loss_ratio": 0.6, "terms": Terms(1, 2)} | change)
    assert error.value.field == field
