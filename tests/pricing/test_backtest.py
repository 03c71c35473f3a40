import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from quantail import InvalidInputError, backtest, distribution

TESTS = ("kupiec", "independence", "conditional_coverage")


def series(n, places):
    return np.isin(np.arange(n), places).astype(float)


def textbook_statistics(hits, rate):
    def loglik(ones, zeros, chance=None):
        chance = ones / max(ones + zeros, 1) if chance is None else chance
        return special.xlogy(ones, chance) + special.xlogy(zeros, 1 - chance)

    pairs = list(itertools.pairwise(hits))
    n00, n01, n10, n11 = (pairs.count(pair) for pair in itertools.product((0, 1), repeat=2))
    counts = sum(hits), len(hits) - sum(hits)
    coverage = 2 * (loglik(*counts) - loglik(*counts, rate))
    order = 2 * (loglik(n01, n00) + loglik(n11, n10) - loglik(n01 + n11, n00 + n10))
    return coverage, order, coverage + order


@pytest.mark.parametrize(("n", "rate"), [(1, 0.3), (2, 0.5), (10, 0.2)])
def test_p_values_are_those_of_listing_every_series(n, rate):
    every = list(itertools.product((0, 1), repeat=n))
    counts, statistics = np.sum(every, axis=1), np.array([textbook_statistics(each, rate) for each in every])
    chances = rate**counts * (1 - rate) ** (n - counts)
    for at in [*range(0, len(every), 1 + len(every) // 40), -1]:
        result, extreme = backtest(every[at], 1 - rate, var=0.5), statistics >= statistics[at] - 1e-9
        expected = chances @ extreme[:, 0], extreme[counts == counts[at], 1].mean(), chances @ extreme[:, 2]
        assert [getattr(result, name).statistic for name in TESTS] == pytest.approx(statistics[at], abs=1e-12)
        assert [getattr(result, name).p_value for name in TESTS] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_the_basel_table(count, zone):
    result = backtest(series(250, 20 * np.arange(count)), 0.99, var=0.5)
    assert (result.exceedances, result.zone, result.yellow_from, result.red_from) == (count, zone, 5, 10)
    assert result.cumulative_probability == pytest.approx(stats.binom.cdf(count, 250, 0.01))


def test_no_exceedance_in_250_is_rejected_only_by_the_textbook():
    result = backtest(np.zeros(250), 0.99, var=0)
    assert result.kupiec.p_value == pytest.approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    assert result.kupiec.chi_square_p_value < 0.05
    assert not result.warnings


def test_a_few_quiet_years_are_green_and_prove_little():
    result = backtest([1, 2, 3], 0.995, var=10)
    assert (result.zone, [each.code for each in result.warnings]) == ("green", ["small_sample"])


def test_a_cluster_and_a_var_for_each_period():
    result = backtest(np.ones(300), 0.99, var=2 - 1.5 * series(300, [100, 101, 102]))
    assert result.exceeded_at == (100, 101, 102)
    assert result.independence.p_value < 0.001
    assert "not independent" in result.warnings[0].message


@pytest.mark.parametrize(("n", "method"), [(9000, "exact"), (11000, "chi_square")])
def test_with_many_exceedances_the_exact_law_is_the_chi_square(n, method):
    joint = backtest(np.random.default_rng(1).random(n), 0.9, var=0.9).conditional_coverage
    assert (joint.method, joint.p_value) == (method, pytest.approx(stats.chi2.sf(joint.statistic, 2), abs=0.01))


@pytest.mark.parametrize("shift", [0, -50])
def test_tvar_of_an_exponential_whose_excesses_sum_to_gammas(shift):
    law, var = distribution("exponential", scale=2).shifted(shift), 2 * math.log(20) + shift
    losses = np.array([*[var - 1] * 97, var + 1, var + 4, var + 20])
    counts = np.arange(1, 101)
    tvar = backtest(losses, 0.95, distribution=law).tvar
    assert tvar.p_value == pytest.approx(
        stats.binom.pmf(counts, 100, 0.05) @ stats.gamma.sf(25, counts, scale=2), rel=1e-5
    )
    assert (tvar.forecast, tvar.observed, tvar.statistic) == pytest.approx((var + 2, var + 5, 2.5))
    assert backtest(losses[:97], 0.95, distribution=law).tvar.p_value == 1


def test_a_law_with_atoms_is_tested_at_its_own_rate():
    law = distribution({"model": "empirical", "losses": [1, 5, 9], "weights": [80, 17, 3]})
    result = backtest([9, *[1] * 98, 9], 0.9, distribution=law)
    assert result.expected == pytest.approx(3)
    assert result.tvar.p_value == pytest.approx(stats.binom.sf(1, 100, 0.03))
    assert [each.code for each in result.warnings] == ["assumption"]


def test_a_tail_with_no_mean_has_no_tvar_to_test():
    result = backtest(np.ones(100), 0.99, distribution=distribution("lomax", alpha=0.8, scale=1))
    assert (result.tvar, [each.code for each in result.warnings]) == (None, ["infinite_moment"])


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({}, "var"),
        ({"var": [1, 2]}, "var"),
        ({"var": 1, "distribution": distribution("exponential", scale=1)}, "var"),
        ({"var": 1, "level": 99}, "level"),
        ({"distribution": distribution("swiss_re", c=1)}, "level"),
    ],
)
def test_refused(given, field):
    with pytest.raises(InvalidInputError) as error:
        backtest([1, 2, 3], **{"level": 0.99} | given)
    assert error.value.field == field
