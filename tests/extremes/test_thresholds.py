import numpy as np
import pytest
from scipy import stats

from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.extremes.automatic_threshold import automatic_threshold
from quantail.extremes.curves import hill_curve, mean_excess_curve, stability_curve
from quantail.extremes.gpd_fits import fit_over_thresholds
from quantail.selection.thresholds import tail_thresholds

SPLICE = distribution("lognormal_pareto", alpha=2, theta=1000, sigma=0.3)
LOSSES = np.sort(SPLICE.sample(3000, 1))


def test_candidates():
    result = tail_thresholds(LOSSES)
    lower, upper, high = np.quantile(LOSSES, [0.25, 0.75, 0.99])
    assert result.candidates.tukey == pytest.approx(upper + 1.5 * (upper - lower))
    assert result.candidates.percentile_99 == high
    assert result.candidates.spliced == pytest.approx(1000, rel=0.2)
    assert max(map(len, (result.mean_excess, result.hill, result.stability))) <= 200
    assert not result.warnings


@pytest.mark.parametrize("losses", [LOSSES, LOSSES.round(-2), 1e12 + LOSSES], ids=["plain", "ties", "far from 0"])
def test_the_mean_excess_curve_is_the_plain_average(losses):
    for point in mean_excess_curve(losses, 0.9):
        excesses = losses[losses > point.threshold] - point.threshold
        assert (point.exceedances, point.value) == pytest.approx((excesses.size, excesses.mean()), rel=1e-10)
        margin = stats.t.ppf(0.95, excesses.size - 1) * stats.sem(excesses) / excesses.mean()
        assert point.interval == pytest.approx(point.value * np.exp([-margin, margin]), rel=1e-8)


def test_the_hill_curve_leaves_out_zeros_and_has_the_chi_square_interval():
    for point in hill_curve(np.append(np.zeros(500), LOSSES), 0.95):
        logs = np.log(LOSSES[point.threshold < LOSSES] / point.threshold)
        assert point.value == pytest.approx(logs.mean(), rel=1e-10)
        assert point.interval == pytest.approx(2 * logs.sum() / stats.chi2.ppf([0.975, 0.025], 2 * logs.size))


@pytest.mark.parametrize("xi", [-0.4, 0, 0.5, 3])
@pytest.mark.parametrize("n", [100, 20_000])
def test_the_ladder_finds_the_maximum_likelihood(xi, n):
    losses = np.sort(stats.genpareto.rvs(xi, scale=2, size=n, random_state=1))
    (shape,), (scale,) = fit_over_thresholds(losses, np.zeros(1))
    expected = stats.genpareto.fit(losses, xi, floc=0, scale=2)
    assert (shape, scale) == pytest.approx((expected[0], expected[2]), abs=1e-3)


def test_stability_bands_hold_the_truth_as_often_as_they_claim():
    law, held = distribution("gpd", xi=0.3, scale=2, location=5), []
    for seed in range(150):
        point = stability_curve(np.sort(law.sample(400, seed)), 0.8)[0]
        bands = (point.xi_interval, 0.3), (point.modified_scale_interval, 2 - 0.3 * 5)
        held.append([low < truth < high for (low, high), truth in bands])
    assert np.mean(held, axis=0) == pytest.approx([0.8, 0.8], abs=0.09)


def test_the_automatic_threshold_clears_a_body_that_is_no_gpd():
    generator = np.random.default_rng(0)
    losses = np.sort(np.append(generator.uniform(0, 10, 9000), 10 + 20 * generator.pareto(2, 1000)))
    assert automatic_threshold(losses) > 9.9


def test_the_automatic_threshold_ignores_the_unit_and_the_policies_with_no_claim():
    threshold = automatic_threshold(LOSSES)
    assert automatic_threshold(LOSSES * 1e-200) == threshold * 1e-200
    assert automatic_threshold(np.append(np.zeros(50_000), LOSSES)) == threshold


def test_negative_losses_have_no_hill_curve_or_splice():
    result = tail_thresholds(-LOSSES)
    assert (result.hill, result.candidates.spliced) == ((), None)
    assert [notice.code for notice in result.warnings].count("not_applicable") == 2


@pytest.mark.parametrize("losses", [LOSSES[:10], [1] * 50 + [2] * 50])
def test_too_few_losses_or_amounts_are_refused(losses):
    with pytest.raises(InvalidInputError, match=f"these {len(losses)} losses leaves 10"):
        tail_thresholds(losses)
