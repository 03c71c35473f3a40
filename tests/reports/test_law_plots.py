"""Plots of given laws, of a year's total and of studies, and the choice of scale, held against formulas."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import quantail
from quantail import InvalidInputError
from quantail.aggregate.compound import Compound
from quantail.operations.results import json_of
from quantail.reports.study_plots import study_charts
from quantail.studies.approximation import ApproximationStudy
from quantail.studies.estimator import EstimatorStudy

SMALL, LARGE = (quantail.distribution("exponential", scale=scale) for scale in (1, 30))
LOSSES = np.sort(quantail.distribution("lognormal", mu=0, sigma=1).sample(900, seed=2))
NORMAL = quantail.distribution("normal", location=1.6, scale=2)
# A geometric count of these claims has P(total > x) = exp(-x / 2) / 2, a mean of 1 and a variance of 3.
COUNT = quantail.distribution("geometric", mean=1)


def plot(kind, losses=None, **options):
    return quantail.plot(kind, losses, ax=Figure().add_subplot(), **options)


def total(kind, severity=SMALL, **options):
    return quantail.plot_aggregate(COUNT, severity, kind=kind, ax=Figure().add_subplot(), **options)


def lines(axes):
    return {line.get_label(): np.array(line.get_data()) for line in axes.lines}


def notes(axes):
    return " ".join(text.get_text().replace("\n", " ") for text in axes.texts)


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize(
    ("kind", "formula"),
    [
        ("density", lambda x, mean: stats.expon.pdf(x, scale=mean)),
        ("cdf", lambda x, mean: stats.expon.cdf(x, scale=mean)),
        ("survival", lambda x, mean: stats.expon.sf(x, scale=mean)),
        ("var", lambda level, mean: -mean * np.log1p(-level)),
        ("tvar", lambda level, mean: mean * (1 - np.log1p(-level))),
    ],
)
def test_distributions_with_no_losses(kind, formula, scale):
    axes = plot(kind, distributions=[SMALL, LARGE], scale=scale)
    assert (axes.get_yscale() if "var" in kind else axes.get_xscale()) == scale
    for mean in (1, 30):
        x, y = lines(axes)[f"exponential(scale={mean})"]
        assert y == pytest.approx(formula(x, mean))


def test_a_count_is_drawn_as_its_probabilities():
    counts, masses = lines(plot("density", distributions={"_a": quantail.distribution("poisson", mean=4)}))[" _a"]
    assert masses == pytest.approx(stats.poisson.pmf(counts, 4))


def test_the_bars_of_a_density_have_an_area_of_one():
    x, y = plot("density", LOSSES, distributions=SMALL).patches[0].get_xy().T
    assert np.trapezoid(y, x) == pytest.approx(1)


def test_hill_reaches_the_whole_sample():
    counts, estimates = lines(plot("hill", LOSSES, distributions=SMALL))["Data"]
    assert (counts.min(), counts.max()) == (3, 899)
    assert estimates[counts.argmax()] == pytest.approx(np.log(LOSSES[1:] / LOSSES[0]).mean())


def test_a_normal_qq_plot_shows_its_negative_quantiles_or_counts_them():
    quantiles = stats.norm.ppf((np.arange(900) + 0.5) / 900, 1.6, 2)
    axes = plot("qq", LOSSES, distributions=NORMAL)
    assert axes.get_xlim()[0] < quantiles[0] < 0
    assert not notes(axes)
    axes = plot("qq", LOSSES, distributions=NORMAL, scale="log")
    assert f"normal: {np.sum(quantiles < axes.get_xlim()[0])} of 900 points lie off the axes" in notes(axes)


@pytest.mark.parametrize("kind", ["histogram", "density", "cdf", "survival", "hill", "mean_excess"])
def test_a_log_scale_counts_the_losses_that_it_cannot_show(kind):
    axes = plot(kind, [*LOSSES[::10], 0, 0, -4], distributions=SMALL, scale="log")
    assert "3 of 93 losses are zero or less" in notes(axes)


def test_a_log_scale_tells_of_a_law_below_zero():
    share = 100 * stats.norm.cdf(0, 1.6, 2)
    assert f"normal: {share:.3g}% of the probability" in notes(plot("cdf", distributions=NORMAL, scale="log"))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("qq", {"distributions": [SMALL]}, "kind: This plot needs losses"),
        ("cdf", {}, "losses: Send losses, groups or distributions"),
        ("cdf", {"distributions": [SMALL, "gamma"]}, r"distributions\[1\]: Must be a distribution"),
        ("cdf", {"distributions": [SMALL], "scale": "logg"}, "scale: Unknown name. Did you mean 'log'"),
        ("cdf", {"losses": [-1, 0], "distributions": [NORMAL], "scale": "log"}, "scale: A log scale needs"),
    ],
)
def test_what_cannot_be_drawn_is_refused(kind, options, message):
    with pytest.raises(InvalidInputError, match=message):
        plot(kind, **options)


def test_the_density_of_a_total_and_of_its_approximation():
    axes = total("density", methods=["normal"])
    x, exact = lines(axes)["Exact"]
    assert exact[x > 0] == pytest.approx(np.exp(-x[x > 0] / 2) / 4, rel=1e-3)
    x, normal = lines(axes)["normal"]
    assert normal[x > 0] == pytest.approx(stats.norm.pdf(x[x > 0], 1, np.sqrt(3)), rel=1e-2)
    assert "50% of years have no loss" in notes(axes)


def test_the_error_of_an_approximation():
    levels, errors = lines(total("error", method="normal"))["normal"]
    ratios = (1 + np.sqrt(3) * special.ndtri(levels)) / (-2 * np.log(2 * (1 - levels)))
    assert errors == pytest.approx(100 * (ratios - 1), abs=0.01)


def test_a_method_that_cannot_be_applied_is_named():
    heavy = quantail.distribution("lomax", alpha=2.5, scale=1)
    assert "Cannot be applied: edgeworth" in notes(total("cdf", heavy, methods=["normal", "edgeworth"]))


def drawn_study(study):
    study_charts(json.loads(json_of(study.result())))[0](axes := Figure().add_subplot())
    return axes


def test_an_approximation_study():
    axes = drawn_study(ApproximationStudy({"motor": Compound(COUNT, SMALL)}, [0.99], methods=["normal"]))
    ratio = (1 + np.sqrt(3) * special.ndtri(0.99)) / (2 * np.log(50))
    assert lines(axes)["VaR 99%"][0] == pytest.approx([100 * (ratio - 1)], abs=0.01)


def test_a_study_of_a_wrong_model_draws_its_var():
    study = EstimatorStudy(SMALL, model="lognormal", sample_sizes=[20], replications=4)
    assert drawn_study(study).get_title("left") == "Bias of VaR 99.5%"
