import math

import numpy as np
import pytest

from quantail.distributions.registry import distribution
from quantail.fitting.empirical import empirical_risk
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import observed_risk


def figures(table):
    return np.array([(row.var, row.tvar) for row in table.risk])


def test_weights_are_repeats_even_on_a_step_of_the_cdf():
    losses, weights, levels = [5, 1, 9, 30], [4, 14, 6, 1], [0.56, 0.57, 0.96, 0.99]
    expected = figures(empirical_risk(np.repeat(losses, weights), levels))
    assert figures(observed_risk(Observations.of(losses, weights=weights), levels)) == pytest.approx(expected)


def test_kaplan_meier_by_hand():
    """The censored loss hands its quarter to the two above it, which then hold 3/8 each."""
    table = observed_risk(Observations.of([1, 2, 3, 7], censored=[0, 1, 0, 0]), [0.5])
    assert figures(table)[0] == pytest.approx([3, 3 + 4 * (3 / 8) / 0.5])


def test_nothing_is_claimed_beyond_a_censored_largest_loss():
    table = observed_risk(Observations.of([1, 2, 3, 3], censored=[0, 0, 1, 1]), [0.5, 0.7])
    assert figures(table) == pytest.approx(np.array([[2, math.nan], [math.nan, math.nan]]), nan_ok=True)
    assert "censored" in table.warnings[-1].message


def test_losses_under_several_deductibles_give_the_ground_up_risk():
    law, floors = distribution("gamma", shape=2, scale=1), np.resize([0.0, 2.0], 60_000)
    losses = law.sample(floors.size, 1)
    table = observed_risk(Observations.of(losses[losses > floors], truncation=floors[losses > floors]), [0.5, 0.9])
    assert figures(table) == pytest.approx(np.transpose(law.var_and_tvar([0.5, 0.9])), rel=0.02)
