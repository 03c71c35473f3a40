"""What many fits compute in one array is what each would compute alone."""

import numpy as np
import pytest
from scipy import stats

import quantail
from quantail.diagnostics.summary import summarise_with
from quantail.distributions.registry import FAMILIES
from quantail.fitting import shared_intervals
from quantail.fitting.estimate import Estimator
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observations import Observations
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.shared_intervals import intervals_of_each, share_work
from quantail.numerics import prefix_sums
from quantail.numerics.special import quiet

LEVELS = [0.5, 0.995]
SPLICES = ["lognormal_gpd", "gamma_gpd", "weibull_gpd", "lognormal_pareto", "weibull_pareto"]
QUICK = ["weibull", "burr", "gev", "pareto", "weibull_gpd"]


def example_of(model):
    return FAMILIES[model](**{name: each.example for name, each in FAMILIES[model].parameters.items()})


@pytest.mark.parametrize("model", ["lognormal_gpd", "weibull_gpd", "weibull_pareto"])
@quiet()
def test_the_series_about_a_groups_first_member_gives_the_sum_of_log_densities(model, monkeypatch):
    monkeypatch.setattr(prefix_sums, "_FEWEST_SPARED", 0)
    law, generator = example_of(model), np.random.default_rng(1)
    samples = [Observations.of(law.sample(n, generator).round()) for n in (70, 90, 120)]
    # From steps that a stencil takes to those far beyond the series, some of which carry theta over a loss.
    steps = np.append(0, np.geomspace(1e-6, 0.3, 29))[:, None]
    params = {name: value * np.exp(steps * generator.normal(size=(3, 30, 1))) for name, value in law.params.items()}
    found = Likelihood.stacked([each.likelihood for each in samples]).of_members(type(law), params, (3, 30))
    for (row, column), loglik in np.ndenumerate(found):
        member = type(law)(**{name: each[row, column, 0] for name, each in params.items()})
        assert loglik == pytest.approx(member.logpdf(samples[row].losses).sum(), abs=1e-9)


@quiet()
def test_a_threshold_that_crosses_a_gap_in_the_losses_keeps_a_narrow_heads_sum(monkeypatch):
    monkeypatch.setattr(prefix_sums, "_FEWEST_SPARED", 0)
    losses = np.append(np.linspace(0.9, 1, 50), [10, 20, 30])
    thresholds = np.array([3, 3, 3, 3, 3, 2, 1.01])[None, :, None]
    powers = 60 * np.linspace(1, 1.02, 7)[None, :, None]
    found = prefix_sums.PrefixSums(prefix_sums.SortedLosses(losses, np.ones(53)), thresholds).powers_below(powers)
    assert found[..., 0] == pytest.approx(((losses[:50] / thresholds) ** powers - 1).sum(axis=2), rel=1e-10)


@pytest.mark.parametrize("model", SPLICES)
@quiet()
def test_score_matching_starts_a_splice_near_the_top(model):
    law = example_of(model)
    sample = Observations.of(law.quantile((np.arange(1000) + 0.5) / 1000))
    (space,) = type(law)._spaces(sample.likelihood.statistics({}, True))
    coords = Parametrisation(type(law), space, {})
    # A likelihood-ratio test would not tell the best start from the true law.
    drop = sample.loglik(law) - coords.objective(sample.likelihood)(coords.starts).max()
    assert 2 * drop < stats.chi2.ppf(0.95, len(law.params))


def observed(law, kind, seed):
    losses, (low, high) = law.sample(560 + 20 * seed, seed), law.quantile([0.1, 0.97])
    if kind == "truncated":  # Two points, so that the batch asks for two kinds of amounts.
        return Observations.of(losses[losses > low], truncation=low - seed % 2)
    return Observations.of(np.minimum(losses, high), censored=losses > high) if kind else Observations.of(losses)


def figures(intervals):
    fit = summarise_with(intervals, LEVELS, diagnostics=True)
    ends = [end for row in fit.risk for pair in (row.var_interval, row.tvar_interval) for end in pair or (0, 0)]
    return [*ends, *(each.se or 0 for each in fit.uncertainty.values())], fit.warnings


@pytest.mark.parametrize("kind", ["", "truncated", "censored"])
@pytest.mark.parametrize(
    "model",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.thorough)
        for name, family in FAMILIES.items()
        if not family.counts
    ],
)
def test_shared_intervals_are_each_fits_own(model, kind):
    batch = Estimator(model).fit_batch([observed(example_of(model), kind, seed) for seed in range(4)])
    shared, alone = (intervals_of_each(batch, 0.9, "delta_only") for _ in range(2))
    share_work(shared, LEVELS)
    assert model not in QUICK or sum("_expansion" in vars(each) for each in shared) > 1
    for (found, warnings), (expected, expected_warnings) in zip(map(figures, shared), map(figures, alone), strict=True):
        # Second differences carry the likelihood's rounding, most of all along a flat direction.
        assert found == pytest.approx(expected, rel=1e-4 if model in QUICK else 5e-3)
        assert warnings == expected_warnings


def test_a_fault_in_the_shared_work_leaves_each_fit_to_itself(monkeypatch):
    def fail(peaks):
        raise np.linalg.LinAlgError

    samples = [quantail.distribution("gamma", shape=2, scale=3).sample(200, seed) for seed in range(2)]
    monkeypatch.setattr(shared_intervals, "expand", fail)
    fits = quantail.fit_segments(np.concatenate(samples), np.repeat([0, 1], 200), "gamma").fits
    for fit, losses in zip(fits.values(), samples, strict=True):
        assert fit.risk[0].var_interval == pytest.approx(quantail.fit(losses, "gamma").risk[0].var_interval)
