import math

import numpy as np
import pytest
from scipy import stats

from quantail.diagnostics.description import Tie, describe
from tests.results import code_set

LOSSES = np.random.default_rng(1).lognormal(7, 1.2, 500)


def test_moments_and_quantiles_of_losses_and_logs():
    result = describe(LOSSES, [0.99, 0.5])
    for shape, values in ((result, LOSSES), (result.log, np.log(LOSSES))):
        expected = values.mean(), values.std(ddof=1), stats.skew(values, bias=False), stats.kurtosis(values, bias=False)
        assert (shape.mean, shape.sd, shape.skewness, shape.excess_kurtosis) == pytest.approx(expected, rel=1e-11)
        assert shape.quantiles == pytest.approx(np.quantile(values, [0.99, 0.5]), rel=1e-14)
        assert shape.risk[0].tvar == pytest.approx(values[values >= shape.quantiles[0]].mean())
    assert not result.warnings


def test_the_six_skewness_measures_by_hand():
    losses = [1, 2, 2, 2, 2, 2, 3, 4, 6, 9, 22]  # mean 5, variance 37.2, quartiles 2, 2, 5, deciles 2 and 9
    measures = describe(losses).skewness_measures
    assert measures.pearson_first == pytest.approx(3 / math.sqrt(37.2))
    assert measures.pearson_second == pytest.approx(9 / math.sqrt(37.2))
    assert (measures.bowley, measures.kelley) == (1, 1)
    assert measures.fisher == pytest.approx(stats.skew(losses, bias=False))
    assert measures.arnold_groeneveld == pytest.approx(1 - 2 * 6 / 11)


def test_skewness_measures_of_a_gamma_law():
    law = stats.gamma(4)
    result = describe(law.ppf((np.arange(50_000) + 0.5) / 50_000))
    d1, q1, median, q3, d9 = law.ppf([0.1, 0.25, 0.5, 0.75, 0.9])
    assert result.mode == pytest.approx(3, abs=0.03)
    assert result.skewness_measures.arnold_groeneveld == pytest.approx(1 - 2 * law.cdf(3), abs=0.015)
    assert result.skewness_measures.bowley == pytest.approx((q1 + q3 - 2 * median) / (q3 - q1), abs=1e-4)
    assert result.skewness_measures.kelley == pytest.approx((d1 + d9 - 2 * median) / (d9 - d1), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_unit_changes_no_shape(unit):
    plain, scaled = describe(LOSSES), describe(LOSSES * unit)
    assert (scaled.sd / unit, scaled.excess_kurtosis) == pytest.approx((plain.sd, plain.excess_kurtosis))
    assert scaled.histogram.counts == plain.histogram.counts


def test_a_far_outlier_leaves_the_median_alone():
    assert describe([1e-300, 2e-300, 1e300]).median == 2e-300


def test_zeros_and_ties_are_counted_and_left_out_of_the_logs():
    result = describe([0] * 6 + [-1, 5, 5, 7])
    assert (result.zeros, result.negatives, result.ties, result.distinct) == (6, 1, 8, 4)
    assert result.largest_ties == (Tie(0, 6), Tie(5, 2))
    assert result.log.n == 3
    assert {"ties", "not_applicable"} <= code_set(result)


@pytest.mark.parametrize("losses", [[3.0], [1, 2], [0.1] * 30])
def test_what_cannot_be_known_is_nan_with_a_warning(losses):
    result = describe(losses)
    assert math.isnan(result.skewness)
    assert result.mean == pytest.approx(np.mean(losses))
    assert "small_sample" in code_set(result)


def test_the_histogram_holds_every_loss_and_shows_the_body_of_a_heavy_tail():
    losses = np.random.default_rng(2).pareto(0.5, 5000)
    bins = describe(losses).histogram
    assert list(bins.counts) == np.histogram(losses, bins.edges)[0].tolist()
    assert np.dot(bins.density, np.diff(bins.edges)) == pytest.approx(1)
    assert len(bins.counts) < 100
    assert max(bins.counts) < 0.5 * losses.size


def test_the_kernel_density_is_gaussian_and_puts_no_mass_below_zero():
    result = describe(LOSSES)
    curve, logs = result.log.density, np.log(LOSSES)
    exact = stats.gaussian_kde(logs, curve.bandwidth / logs.std(ddof=1))(curve.x)
    assert curve.density == pytest.approx(exact, abs=2e-4)
    assert result.density.x[0] == 0
    assert np.trapezoid(result.density.density, result.density.x) == pytest.approx(1, abs=0.02)
