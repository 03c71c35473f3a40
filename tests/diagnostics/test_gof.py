import math

import numpy as np
import pytest
from scipy import integrate, stats

from quantail.diagnostics.gof import gof
from quantail.diagnostics.positions import log_survival
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from tests.results import code_set

LAW = distribution("lognormal", mu=7, sigma=1.2)
PEER = stats.lognorm(1.2, scale=math.exp(7))
LOSSES = LAW.sample(300, 1)


def statistics(result):
    return [test.statistic for test in result.tests.values()]


def textbook(uniforms):
    u, n = np.sort(uniforms), len(uniforms)
    ad = -n - np.mean((2 * np.arange(1, n + 1) - 1) * (np.log(u) + np.log1p(-u[::-1])))
    return [stats.kstest(u, "uniform").statistic, ad, stats.cramervonmises(u, "uniform").statistic]


def test_complete_losses_get_the_textbook_tests():
    result = gof(LOSSES, LAW, breaks=[500, 1500, 5000], estimated_params=1)
    assert statistics(result)[:3] == pytest.approx(textbook(PEER.cdf(LOSSES)), rel=1e-9)
    assert result.ks.p_value == pytest.approx(stats.kstest(LOSSES, PEER.cdf).pvalue)
    edges = [0, 500, 1500, 5000, np.inf]
    observed, expected = np.histogram(LOSSES, edges)[0], 300 * np.diff(PEER.cdf(edges))
    assert result.bins.expected == pytest.approx(expected)
    for test, power in ((result.chi_square, 1), (result.g, 0)):
        assert (test.statistic, test.p_value) == pytest.approx(stats.power_divergence(observed, expected, 1, 0, power))
    assert result.chi_square_yates.statistic == pytest.approx(np.sum((abs(observed - expected) - 0.5) ** 2 / expected))
    assert result.loglik == pytest.approx(PEER.logpdf(LOSSES).sum())
    assert "too kind" in result.warnings[-1].message
    assert ("poor_fit" in code_set(result)) == (min(result.ks.p_value, result.ad.p_value, result.cvm.p_value) <= 0.05)


def test_bins_hold_their_upper_end_and_are_equally_likely_by_default():
    assert gof([1, 2, 2, 3], LAW, breaks=[2]).bins.observed == (3, 1)
    bins = gof(LOSSES, LAW).bins
    assert bins.expected == pytest.approx([15] * 20)


def test_rounding_moves_no_loss_across_a_default_break():
    losses = LAW.sample(3000, 4)
    bins = gof(np.maximum(losses.round(-2), 100), LAW).bins
    assert list(bins.observed) == np.histogram(losses, [0, *bins.breaks, np.inf])[0].tolist()


def test_statistics_stay_finite_where_the_cdf_rounds_to_0_or_1():
    result = gof([-60, 0, 1e4], distribution("normal", location=0, scale=1))
    log_cdf, log_sf = stats.norm.logcdf([-60, 0, 1e4]), stats.norm.logsf([1e4, 0, -60])
    assert result.ad.statistic == pytest.approx(-3 - np.mean([1, 3, 5] * (log_cdf + log_sf)))
    assert "poor_fit" in code_set(result)


def test_a_loss_at_the_end_of_the_support_is_possible_and_one_beyond_it_is_not():
    pareto = distribution("pareto", alpha=1, theta=1)
    assert gof([1, 2, 4], pareto).ad.statistic == pytest.approx(textbook([0.25, 0.5, 0.75])[1])
    impossible = gof([0.5, 2, 4], pareto)
    assert (impossible.ad.statistic, impossible.ad.p_value, impossible.loglik) == (math.inf, 0, -math.inf)
    assert "poor_fit" in code_set(impossible)


def test_weights_are_repeats():
    weights = np.random.default_rng(0).integers(0, 4, LOSSES.size)
    weighted, repeated = gof(LOSSES, LAW, weights=weights), gof(np.repeat(LOSSES, weights), LAW)
    assert statistics(weighted)[:3] == pytest.approx(textbook(PEER.cdf(np.repeat(LOSSES, weights))))
    assert weighted == repeated


def test_each_loss_is_judged_given_its_own_truncation_point():
    floors = np.where(np.arange(300) % 2, 0, LOSSES / 3)
    result = gof(LOSSES, LAW, truncation=floors)
    assert statistics(result)[:3] == pytest.approx(textbook(1 - PEER.sf(LOSSES) / PEER.sf(floors)))


def test_truncation_far_in_the_tail_loses_nothing():
    law, excesses = distribution("exponential", scale=1), np.random.default_rng(0).exponential(size=100)
    expected = statistics(gof(excesses, law))
    assert statistics(gof(5000 + excesses, law, truncation=5000)) == pytest.approx(expected)
    assert statistics(gof(5000 + excesses, law.truncated(5000))) == pytest.approx(expected)


@pytest.mark.parametrize("limits", [3000, np.resize([800, 3000, 9000], 300)], ids=["one limit", "several"])
def test_censored_losses_are_compared_through_kaplan_meier(limits):
    losses, censored = np.minimum(LOSSES, limits), limits < LOSSES
    result = gof(losses, LAW, censored=censored)
    curve = stats.ecdf(stats.CensoredData.right_censored(PEER.cdf(losses), censored)).cdf
    u = np.linspace(1e-9, PEER.cdf(losses.max()), 400_001)
    gaps = curve.evaluate(u) - u
    expected = [abs(gaps).max(), *(300 * integrate.trapezoid(gaps**2 * w, u) for w in (1 / u / (1 - u), 1))]
    assert statistics(result)[:3] == pytest.approx(expected, rel=1e-3)
    assert (result.ks.p_value is None) == ("not_applicable" in code_set(result)) == bool(np.ndim(limits))


def test_expected_counts_follow_the_exposure_where_each_loss_has_its_own_terms():
    """An exponential's hazard is constant, so a bin expects the length at risk in it over the scale."""
    terms = {"truncation": [0, 1, 3, 0], "censored": [False, True, False, True]}
    result = gof([1, 4, 7, 2.5], distribution("exponential", scale=2), breaks=[2, 5], **terms)
    assert result.bins.observed == (1, 0, 1)
    assert result.bins.expected == pytest.approx([4 / 2, 4.5 / 2, 2 / 2])
    assert (result.bins.basis, result.g.df) == ("exposure", 3)


def test_groups_get_the_binned_tests_alone():
    groups = [(0, 500, 70), (500, 2000, 140), (2000, None, 90)]
    result = gof(None, LAW, groups=groups)
    expected = 300 * np.diff(PEER.cdf([0, 500, 2000, np.inf]))
    assert result.chi_square.p_value == pytest.approx(stats.chisquare([70, 140, 90], expected).pvalue)
    assert result.ks.statistic is None
    assert code_set(result) == {"not_applicable"}
    assert [point.empirical for point in result.pp] == pytest.approx([70 / 300, 210 / 300])
    with pytest.raises(InvalidInputError, match=r"breaks\[1\]: Cuts a group"):
        gof(None, LAW, groups=groups, breaks=[500, 1000])


def test_a_law_with_atoms_gets_the_binned_tests_alone():
    law = distribution({"model": "empirical", "losses": [1, 2, 2, 3]})
    result = gof([1] * 30 + [2] * 50 + [3] * 20, law)
    assert result.chi_square.statistic == pytest.approx(2)
    assert (result.ad.statistic, code_set(result)) == (None, {"not_applicable"})


def test_a_tail_that_the_tests_miss_is_still_reported():
    losses = LAW.quantile((np.arange(5000) + 0.5) / 5000)
    losses[-20:] *= 2
    result = gof(losses, LAW)
    assert result.ad.p_value > 0.05
    assert "too light" in result.warnings[0].message


def test_plot_points_are_few_and_keep_the_extremes():
    losses = np.sort(LAW.sample(5000, 2))
    result = gof(losses, LAW)
    assert len(result.qq) == len(result.pp) <= 200
    assert [point.empirical for point in result.qq[-3:]] == losses[-3:].tolist()
    assert result.qq[-1].theoretical == pytest.approx(PEER.isf(0.5 / 5000))
    assert (result.pp[0].theoretical, result.pp[0].empirical) == pytest.approx((PEER.cdf(losses[0]), 0.5 / 5000))


def test_a_large_sample_is_interpolated_without_harm():
    losses = np.sort(LAW.sample(200_000, 3))
    assert np.abs(np.exp(log_survival(LAW, losses)) - PEER.sf(losses)).max() < 2e-6
    assert statistics(gof(losses, LAW))[:3] == pytest.approx(textbook(PEER.cdf(losses)), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "field"),
    [({"breaks": [2, 2]}, "breaks[1]"), ({"weights": np.zeros(300)}, "weights"), ({"bootstrap": -1}, "bootstrap")],
)
def test_bad_input_is_named(options, field):
    with pytest.raises(InvalidInputError) as error:
        gof(LOSSES, LAW, **options)
    assert error.value.field == field
