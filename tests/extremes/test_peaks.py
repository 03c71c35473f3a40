import math
import re

import numpy as np
import pytest
from scipy import integrate, stats

from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.extremes.peaks import tail_fit
from tests.results import code_set

LAW = distribution("lomax", alpha=3, scale=1000)
LOSSES = np.sort(LAW.sample(4000, 1))


def test_risk_is_that_of_any_loss_in_the_order_asked():
    result = tail_fit(LOSSES, threshold=1000, levels=[0.999, 0.5, 0.95])
    peaks = LOSSES[LOSSES > 1000]
    xi, _, scale = stats.genpareto.fit(peaks, 0.3, floc=1000, scale=600)
    for row in result.risk[::2]:
        var = 1000 + scale / xi * (((1 - row.level) * 4000 / peaks.size) ** -xi - 1)
        assert (row.var, row.tvar) == pytest.approx((var, (var + scale - xi * 1000) / (1 - xi)), rel=1e-3)
    assert [row.level for row in result.risk] == [0.999, 0.5, 0.95]
    assert (result.exceedances, result.n, result.sample_size) == (peaks.size, peaks.size, 4000)
    assert result.hill == pytest.approx(np.log(peaks / 1000).mean())


def test_up_to_the_threshold_the_var_is_empirical_and_the_tvar_takes_in_the_fitted_tail():
    result = tail_fit(LOSSES, threshold_level=0.9, levels=[0.5, 0.9, 0.9 + 1e-9])
    tail_mean = integrate.quad(result.distribution.isf, 0, 1)[0]
    assert [row.var for row in result.risk[:2]] == [LOSSES[1999], LOSSES[3599]]
    assert result.risk[0].tvar == pytest.approx((LOSSES[2000:3600].sum() + 400 * tail_mean) / 2000)
    assert [row.tvar for row in result.risk[1:]] == pytest.approx([tail_mean] * 2)


@pytest.mark.parametrize("method", ["delta", "profile"])
def test_intervals_allow_for_the_exceedance_rate(method):
    """Coles's delta method, in which the rate gives nine tenths of the variance this near the threshold."""
    result = tail_fit(LOSSES, threshold_level=0.8, levels=[0.83], interval_method=method)
    xi, scale, rate = result.distribution.params["xi"], result.distribution.params["scale"], 0.2
    growth = (rate / 0.17) ** xi
    slopes = np.array([(growth - 1) / xi, scale * (growth * math.log(rate / 0.17) - (growth - 1) / xi) / xi])
    covariance = (1 + xi) / 800 * np.array([[2 * scale**2, -scale], [-scale, 1 + xi]])
    variance = slopes @ covariance @ slopes + (scale * growth / rate) ** 2 * rate * (1 - rate) / 4000
    assert np.ptp(result.risk[0].var_interval) == pytest.approx(2 * 1.96 * math.sqrt(variance), rel=0.02)


def test_a_tail_with_no_mean_has_no_tvar_at_any_level():
    result = tail_fit(distribution("pareto", alpha=0.7, theta=1).sample(2000, 1), levels=[0.1, 0.99])
    assert [row.tvar for row in result.risk] == [math.inf] * 2
    assert "infinite_moment" in code_set(result)


def test_extrapolation_counts_all_the_losses():
    assert "extrapolation" not in code_set(tail_fit(LOSSES, levels=[0.9997]))
    assert "extrapolation" in code_set(tail_fit(LOSSES, levels=[0.9998]))


def test_a_threshold_that_is_too_low_is_reported():
    losses = distribution("lognormal", mu=0, sigma=2).sample(20_000, 1)
    assert {"poor_fit", "rival_model"} <= code_set(tail_fit(losses, threshold_level=0.1, levels=[0.999]))
    assert not tail_fit(LOSSES, threshold_level=0.1, levels=[0.999]).warnings


def test_a_threshold_below_every_loss_fits_them_all_and_has_no_hill_estimate():
    result = tail_fit(LOSSES, threshold=0, levels=[0.01])
    assert result.risk[0].var == pytest.approx(result.distribution.var(0.01))
    assert (result.hill, code_set(result)) == (None, {"not_applicable"})


@pytest.mark.parametrize(
    ("field", "value", "count"), [("threshold", 1e9, 0), ("threshold", LOSSES[-4], 3), ("threshold_level", 0.999, 4)]
)
def test_too_few_exceedances_are_counted_and_the_mend_works(field, value, count):
    with pytest.raises(InvalidInputError, match=f"^{field}: {count} of the 4000") as error:
        tail_fit(LOSSES, **{field: value})
    offered = float(re.search(r"of (\S+) or less", error.value.message)[1])
    assert tail_fit(LOSSES, **{field: offered}).exceedances in (10, 11)


def test_the_severity_is_the_law_of_any_loss():
    losses = np.random.default_rng(2).pareto(2, 900)
    fit = tail_fit(losses, threshold=2, levels=[0.5, 0.99])
    assert fit.severity.sf([1, 2]) == pytest.approx([np.mean(losses > 1), np.mean(losses > 2)])
    assert fit.severity.var([0.5, 0.99]) == pytest.approx([row.var for row in fit.risk])
    assert fit.severity.tvar([0.5, 0.99]) == pytest.approx([row.tvar for row in fit.risk])
