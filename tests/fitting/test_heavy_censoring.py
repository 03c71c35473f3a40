"""Few uncensored amounts are enough where censored ones give the likelihood a maximum."""

import numpy as np
import pytest
from scipy import optimize

from quantail import InvalidInputError, fit


@pytest.mark.parametrize("losses", [[300, 1000], [1000, 300], [650, 650]])
def test_the_exponential_scale_is_the_exposure_over_the_uncensored_count(losses):
    found = fit(losses, "exponential", censored=[False, True])
    assert found.distribution.params["scale"] == pytest.approx(1300, rel=1e-4)


def test_one_amount_below_a_limit_solves_the_weibull_equation():
    losses = np.array([0.3, 1, 1, 1])
    shape = optimize.brentq(lambda k: 1 / k + np.log(0.3) - losses**k @ np.log(losses) / np.sum(losses**k), 0.1, 9)
    found = fit(losses, "weibull", censored=losses == 1)
    expected = {"shape": shape, "scale": np.sum(losses**shape) ** (1 / shape)}
    assert found.distribution.params == pytest.approx(expected, rel=1e-3)


def test_a_censored_loss_beside_one_group_is_a_second_group():
    found = fit([500], "exponential", censored=[True], groups=[(0, 500, 3)])
    assert found.distribution.sf(500) == pytest.approx(1 / 4, rel=1e-3)


@pytest.mark.parametrize("model", ["weibull", "gamma", "lognormal", "normal", "pareto"])
def test_limits_at_or_below_the_one_amount_leave_no_maximum(model):
    with pytest.raises(InvalidInputError, match="uncensored"):
        fit([1000, 300, 1000], model, censored=[False, True, True])


def test_a_spike_on_the_one_amount_is_not_passed_off_as_a_fit():
    # As the scale s falls, the likelihood grows like s^-5 s^2.
    found = fit([300, 1000], "cauchy", censored=[False, True], weights=[5, 2])
    assert not found.converged
    assert any("spike" in notice.message for notice in found.warnings)
