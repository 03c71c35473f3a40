import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, stats

from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.studies.fitted_laws import FittedFrequency, FittedSeverity
from quantail.studies.simulation import AggregateSimulation
from tests.results import code_set

ONE_CLAIM = distribution({"model": "empirical", "losses": [1]})
EXPONENTIAL = distribution("exponential", scale=10)


def fitted(law, n, model, **options):
    return FittedSeverity(Observations.of(law.ppf((np.arange(n) + 0.5) / n)), model, **options)


def test_a_geometric_sum_of_exponentials_has_an_exponential_tail():
    result = AggregateSimulation(
        distribution("geometric", mean=3), EXPONENTIAL, [0.1, 0.9, 0.999], years=400_000
    ).result()
    assert (result.risk[0].var, result.risk[0].var_error) == (0, 0)
    for row in result.risk[1:]:
        var = 40 * math.log(0.75 / (1 - row.level))
        assert abs(row.var - var) < 3 * row.var_error < 0.03 * var
        assert abs(row.tvar - (var + 40)) < 3 * row.tvar_error < 0.03 * var
    assert abs(result.mean - 30) < 3 * result.mean_error
    assert result.zero_probability == pytest.approx(0.25, abs=0.002)
    assert (result.years, result.parameter_draws, result.warnings) == (400_000, 0, ())


@pytest.mark.parametrize(("mean", "years", "draws"), [(1, 10**9, 0), (1, 10**9, 32), (1e7, 100, 0), (5, 1001, 997)])
def test_the_chunks_and_the_draws_share_out_the_years_exactly(mean, years, draws):
    severity = fitted(stats.expon(), 20, "exponential")
    study = AggregateSimulation(distribution("poisson", mean=mean), severity, years=years, parameter_draws=draws)
    chunks = study.split()
    assert (chunks[0].start, chunks[-1].stop) == (0, years)
    assert all(before.stop == after.start for before, after in pairwise(chunks))
    assert all(0 < chunk.stop - chunk.start <= 4_000_000 for chunk in chunks)
    shares = [(draw, chunk.part, count) for chunk in chunks for draw, count in study._shares(chunk)]
    assert sum(count for *_, count in shares) == years
    if draws:
        assert len({draw for draw, *_ in shares}) == len({share[:2] for share in shares}) == draws


def test_uncertain_severity_gives_the_quantile_of_the_mixture_over_refits():
    n, level = 8, 0.99
    severity = fitted(stats.expon(scale=10), n, "exponential")
    scale = severity.distribution.mean
    refits = stats.gamma(n, scale=scale / n)
    var = optimize.brentq(lambda x: refits.expect(lambda each: math.exp(-x / each)) - (1 - level), 1, 1000)
    result = AggregateSimulation(ONE_CLAIM, severity, [level], years=200_000).result()
    (row,), (plain,) = result.risk, result.risk_without_uncertainty
    assert plain.var == pytest.approx(scale * math.log(100), rel=1e-4)
    assert abs(row.var - var) < 3 * row.var_error < var - plain.var
    # The mean's error is mostly that of 1,000 draws, far above that of 200,000 independent years.
    assert result.mean_error == pytest.approx(math.sqrt(refits.var() / 1000 + scale**2 / 200_000), rel=0.35)
    assert "small_sample" in code_set(result)


def test_uncertain_frequency_allows_for_the_exposures():
    frequency = FittedFrequency([1, 3], "poisson", exposures=[0.5, 1.5])
    result = AggregateSimulation(frequency, ONE_CLAIM, years=40_000, parameter_draws=800).result()
    # A refit's mean is half of a Poisson(4) count.
    assert result.zero_probability == pytest.approx(math.exp(4 * (math.exp(-0.5) - 1)), abs=0.02)


@pytest.mark.parametrize(("model", "options"), [("negative_binomial", {}), ("binomial", {"trials": 40})])
def test_refits_of_counts_scatter_about_the_fit(model, options):
    frequency = FittedFrequency([3, 30, 9, 14, 40, 2], model, [1, 2, 1, 1, 2, 1], **options)
    means = [frequency.refit(np.random.default_rng(seed)).mean for seed in range(30)]
    assert abs(np.mean(means) - frequency.distribution.mean) < 3 * stats.sem(means)


def test_a_draw_with_no_mean_leaves_no_tvar_unless_claims_are_limited():
    severity = fitted(stats.pareto(1.2), 25, "pareto")
    options = {"years": 5000, "parameter_draws": 50}
    result = AggregateSimulation(ONE_CLAIM, severity, [0.9], **options).result()
    assert result.risk_without_uncertainty[0].tvar < result.risk[0].tvar == result.mean == math.inf
    assert "infinite_moment" in code_set(result)
    (limited,) = AggregateSimulation(ONE_CLAIM, severity, [0.99], per_claim=Terms(limit=5), **options).result().risk
    assert (limited.var, limited.tvar) == (5, 5)


def test_failed_draws_are_counted_and_their_years_left_out():
    class Fickle(FittedSeverity):
        def refit(self, generator):
            if generator.random() < 0.3:
                raise InvalidInputError("losses", "No fit.")
            return EXPONENTIAL

    severity = Fickle(Observations.of([1, 2, 3]), "exponential")
    result = AggregateSimulation(ONE_CLAIM, severity, years=4000, parameter_draws=40).result()
    assert 0 < result.failed_draws == 40 - result.years / 100
    assert "not_converged" in code_set(result)


def test_a_tail_that_the_years_never_reached_is_not_passed_over():
    result = AggregateSimulation(ONE_CLAIM, distribution("lognormal", mu=0, sigma=8), [0.9], years=2000).result()
    exact = math.exp(32) * stats.norm.cdf(8 - stats.norm.ppf(0.9)) / 0.1
    assert result.risk[0].tvar < 0.1 * exact
    assert result.risk_without_uncertainty[0].tvar == pytest.approx(exact, rel=1e-4)
    assert any("Rare years" in notice.message for notice in result.warnings)


def test_only_a_fit_has_parameters_to_draw():
    with pytest.raises(InvalidInputError, match="severity_fit"):
        AggregateSimulation(ONE_CLAIM, EXPONENTIAL, parameter_draws=100)
