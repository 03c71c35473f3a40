import json
import math

import numpy as np
import pytest
from scipy import stats

from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.studies.accuracy import measure_accuracy
from quantail.studies.base import Chunk
from quantail.studies.estimator import EstimatorStudy
from tests.results import code_set, in_full


def test_the_exponential_mean_behaves_as_gamma_theory_says():
    n, scale, replications = 8, 50.0, 2000
    law = distribution("exponential", scale=scale)
    result = EstimatorStudy(law, [n], replications=replications, levels=[0.99], interval_method="wald").result()
    (row,), (var, tvar) = result.rows, result.risk
    mean = stats.gamma(n, scale=scale / n)
    margin = math.exp(stats.norm.ppf(0.975) / math.sqrt(n))
    assert abs(row.bias) < 3 * row.bias_se
    assert abs(row.mse - scale**2 / n) < 3 * row.mse_se
    assert abs(row.mean_absolute_error - 2 * scale**2 / n * mean.pdf(scale)) < 3 * row.mean_absolute_error_se
    assert abs(row.coverage - (mean.cdf(scale * margin) - mean.cdf(scale / margin))) < 3 * row.coverage_se
    assert row.bias_se == pytest.approx(scale / math.sqrt(n * replications), rel=0.06)
    assert row.mse_se == pytest.approx(scale**2 / n * math.sqrt((2 + 6 / n) / replications), rel=0.2)
    assert (row.median, row.quantiles.p95) == pytest.approx(tuple(mean.ppf([0.5, 0.95])), rel=0.04)
    assert (var.true, var.rmse) == pytest.approx((scale * math.log(100), row.rmse * math.log(100)), rel=1e-6)
    assert tvar.bias == pytest.approx(row.bias * (1 + math.log(100)), rel=1e-4)
    assert result.warnings == ()


def test_the_bias_of_the_lognormal_sigma_is_found():
    n = 5
    _, sigma = (
        EstimatorStudy(distribution("lognormal", mu=0, sigma=2), [n], replications=800, interval_method="wald")
        .result()
        .rows
    )
    assert abs(sigma.bias - (2 * stats.chi(n - 1).mean() / math.sqrt(n) - 2)) < 3 * sigma.bias_se < -sigma.bias


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_the_figures_of_four_estimates_by_hand(unit):
    estimates = np.array([9, 10, 12, 17]) * float(unit)
    found = measure_accuracy(estimates, 10 * unit, np.array([1, 1, 0, np.nan]), np.array([True, True, True, False]))
    amounts = {"bias": 2, "mean_absolute_error": 2.5, "rmse": 13.5**0.5, "median": 11, "median_absolute_error": 1.5}
    amounts |= {"interior_bias": 1 / 3, "bias_se": (38 / 12) ** 0.5, "rmse_se": (1689 / 12) ** 0.5 / 2 / 13.5**0.5}
    assert {name: found[name] / unit for name in amounts} == pytest.approx(amounts)
    assert (found["coverage"], found["intervals"]) == (2 / 3, 3)


def test_the_result_depends_neither_on_the_split_nor_on_the_other_sizes():
    law = distribution("weibull", shape=0.7, scale=3)
    study = EstimatorStudy(law, [30], replications=12, seed=5)
    stored = [json.dumps(study.run(Chunk(0, start, stop))) for start, stop in ((0, 1), (1, 9), (9, 12))]
    assert in_full(study.combine(map(json.loads, stored))) == in_full(study.result())
    assert EstimatorStudy(law, [20, 30], replications=12, seed=5).result().rows[2:] == study.result().rows
    assert EstimatorStudy(law, [30], replications=12, seed=6).result().rows != study.result().rows


def test_boundary_fits_are_counted_and_kept():
    # A sample less spread than an exponential sends a Lomax's alpha to infinity.
    result = EstimatorStudy(distribution("lomax", alpha=8, scale=1), [30], replications=100).result()
    alpha, (fits,) = result.rows[0], result.fits
    assert 0.2 < fits.boundary_share < 0.8
    assert "exponential" in fits.boundaries[0].reason
    assert (alpha.estimates, alpha.intervals) == (100, 100 - fits.boundary)
    assert alpha.rmse > 100 * alpha.interior_rmse
    assert "boundary" in code_set(result)


def test_failed_fits_are_counted_with_their_reason():
    law, n = distribution("normal", location=2, scale=1), 10
    result = EstimatorStudy(law, [n], model="lognormal", replications=300, interval_method="wald").result()
    (fits,) = result.fits
    assert fits.failed_share == pytest.approx(1 - stats.norm.cdf(2) ** n, abs=0.07)
    assert [(each.count, "negative" in each.reason) for each in fits.failures] == [(fits.failed, True)]
    assert result.risk[0].estimates == 300 - fits.failed
    assert "not_converged" in code_set(result)


def test_a_wrong_model_has_no_true_parameters_and_misses_the_tail():
    law = distribution("lomax", alpha=3, scale=2)
    result = EstimatorStudy(law, [2000], model="exponential", levels=[0.995], replications=40).result()
    (scale,), (var, _) = result.rows, result.risk
    assert np.isnan([scale.true, scale.bias, scale.coverage]).all()
    assert abs(var.bias - (math.log(200) - 2 * (200 ** (1 / 3) - 1))) < 3 * var.bias_se
    assert var.coverage == 0
    assert "not_applicable" in code_set(result)


@pytest.mark.parametrize(
    ("law", "model", "truth"),
    [
        (distribution("exponential", scale=4), "weibull", {"shape": 1, "scale": 4}),
        (distribution("gamma", shape=2, scale=4), "weibull", {}),
        (
            distribution("lognormal_pareto", alpha=2, theta=5, sigma=0.3),
            "lognormal_gpd",
            {"alpha": 2, "theta": 5, "lambda": 0, "sigma": 0.3},
        ),
    ],
)
def test_a_special_case_gives_the_larger_model_its_true_parameters(law, model, truth):
    rows = EstimatorStudy(law, [50], model=model, replications=2).result().rows
    assert {row.parameter: row.true for row in rows if not math.isnan(row.true)} == truth


def test_infinite_estimates_of_tvar_are_counted_and_leave_the_median():
    alpha, n, law = 1.2, 20, distribution("pareto", alpha=1.2, theta=1)
    result = EstimatorStudy(
        law, [n], fixed={"theta": 1}, levels=[0.9], replications=400, interval_method="wald"
    ).result()
    tvar = result.risk[1]
    assert [row.parameter for row in result.rows] == ["alpha"]
    assert tvar.infinite / 400 == pytest.approx(stats.gamma(n, scale=1 / alpha).sf(n), abs=0.06)
    assert tvar.bias == math.inf > tvar.median
    assert "infinite_moment" in code_set(result)


def test_the_fits_know_the_location_of_a_gpd():
    law = distribution("gpd", xi=0.3, scale=2, location=10)
    rows = EstimatorStudy(law, [500], replications=20).result().rows
    assert {row.parameter: row.median for row in rows} == pytest.approx({"xi": 0.3, "scale": 2}, rel=0.15)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_an_mse_beyond_floating_point_is_flagged_and_leaves_the_rmse(scale):
    result = EstimatorStudy(distribution("exponential", scale=scale), [25], replications=50).result()
    assert result.rows[0].rmse / scale == pytest.approx(0.2, rel=0.3)
    assert "out_of_range" in code_set(result)


def test_the_fits_know_the_truncation():
    law = distribution("exponential", scale=2).truncated(10)
    (row,) = EstimatorStudy(law, [100], replications=50).result().rows
    assert abs(row.mean - 2) < 3 * row.bias_se


@pytest.mark.parametrize(
    ("law", "options", "field"),
    [
        (distribution("lognormal_pareto", alpha=2, theta=5, sigma=0.3), {"sample_sizes": [50, 6]}, "sample_sizes[1]"),
        (distribution("normal", location=0, scale=1), {"model": "gamma"}, "model"),
        (distribution({"model": "empirical", "losses": [1, 2, 3]}), {}, "model"),
        (distribution("poisson", mean=3), {}, "model"),
        (distribution("burr", alpha=2, shape=2, scale=1), {"method": "moments"}, "method"),
        (distribution("exponential", scale=1), {"fixed": {"rate": 1}}, "fixed.rate"),
        (distribution("exponential", scale=1), {"sample_sizes": [50, 50]}, "sample_sizes[1]"),
        (distribution("exponential", scale=1), {"replications": 1}, "replications"),
    ],
)
def test_a_hopeless_study_is_refused_before_it_runs(law, options, field):
    with pytest.raises(InvalidInputError) as error:
        EstimatorStudy(law, **{"sample_sizes": [50], **options})
    assert error.value.field == field
