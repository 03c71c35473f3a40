import math

import numpy as np
import pytest
from scipy import stats

import quantail
from tests.reference.samples import losses
from tests.results import code_set


def ideal(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


def test_a_true_family_that_ranks_first_is_selected_with_no_warning():
    sample = ideal(stats.lognorm(1.2, scale=900), 1000)
    assert quantail.compare(sample).selected.reason is None
    fit = quantail.fit(sample, "auto")
    assert (fit.distribution.name, fit.warnings) == ("lognormal", ())


def test_a_model_whose_tail_the_losses_contradict_is_passed_over():
    sample = losses("danish")
    comparison, fit = quantail.compare(sample), quantail.fit(sample, "auto")
    assert comparison.fits[0].distribution.name == "skew_t" != comparison.selected.model == fit.distribution.name
    assert "skew_t ranks first" in comparison.selected.reason == fit.explanation
    assert "rival_model" in code_set(comparison)
    assert not code_set(fit) & {"poor_fit", "rival_model"}


def test_a_model_that_peaks_on_a_cluster_is_passed_over():
    sample = np.append(ideal(stats.lognorm(1), 1500), np.linspace(1.001, 1.004, 900))
    comparison = quantail.compare(sample, ["log_skew_t", "student_t", "lognormal", "loglogistic"])
    assert comparison.fits[0].distribution.name in ("log_skew_t", "student_t")
    assert comparison.selected.model in ("lognormal", "loglogistic")


def test_where_no_tail_agrees_the_nearest_is_taken_with_a_warning():
    comparison = quantail.compare(ideal(stats.lomax(1.5), 3000), ["exponential", "weibull"])
    assert comparison.selected.model == "weibull"
    assert any("No model's tail agrees" in notice.message for notice in comparison.warnings)


def test_the_choice_does_not_depend_on_the_levels():
    sample = stats.lomax(1.5).rvs(300, random_state=3)
    assert len({quantail.fit(sample, "auto", levels=[level]).distribution.name for level in (0.5, 0.9999)}) == 1


def test_the_intervals_of_auto_span_the_recommended_ones():
    fit = quantail.fit(stats.lognorm(1).rvs(300, random_state=5), "auto")
    for own, other in zip(fit.risk, fit.recommended, strict=True):
        assert own.var_interval[0] <= other.var_interval[0] < other.var_interval[1] <= own.var_interval[1] < math.inf


def test_auto_says_which_models_could_not_be_fitted():
    fit = quantail.fit(np.append(ideal(stats.gamma(3), 200), 0), "auto")
    assert any("could not be fitted" in each.message and "zero" in each.message for each in fit.warnings)


@pytest.mark.parametrize(
    ("law", "truncation", "warned"),
    [
        (stats.pareto(2, scale=25_000), None, True),
        (stats.pareto(2, scale=25_000), 25_000, False),
        (stats.lognorm(0.5, scale=25_000), None, False),
        (stats.expon(scale=25_000), None, False),
    ],
)
def test_a_sharp_floor_suggests_truncation(law, truncation, warned):
    fit = quantail.fit(ideal(law, 400), "lognormal", truncation=truncation)
    assert ("possible_truncation" in code_set(fit)) == warned


def test_the_simpler_model_is_offered_only_where_it_fits_as_well():
    def boundary(sample, model):
        return next(each.message for each in quantail.fit(sample, model).warnings if each.code == "boundary")

    assert "Prefer the simpler model, exponential" in boundary(ideal(stats.gamma(1.5), 300), "lomax")
    assert "Prefer" not in boundary(ideal(stats.expon(), 300), "skew_normal")


def test_no_warning_advises_what_was_asked_for():
    def advice(method):
        fit = quantail.fit(ideal(stats.gamma(2), 15), "gamma", levels=[0.5], interval_method=method)
        return " ".join(notice.message for notice in fit.warnings)

    assert "profile" in advice("wald")
    assert "profile" not in advice("profile")


def test_amounts_in_messages_read_as_in_tables():
    fit = quantail.fit(np.append(ideal(stats.lognorm(1, scale=2e6), 100), [2_500_000] * 20), "lognormal")
    assert any("exactly 2,500,000" in notice.message for notice in fit.warnings)
