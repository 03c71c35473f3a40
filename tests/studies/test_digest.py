import numpy as np
import pytest
from scipy import stats

from quantail.studies.digest import Digest, condense

LEVELS = [0.01, 0.5, 0.95, 0.995, 0.9999]


def digest_of(totals, sections=32):
    return Digest([condense(part, LEVELS) for part in np.array_split(totals, sections)])


def exact_risk(totals, level):
    var = np.quantile(totals, level, method="inverted_cdf")
    return var, var + np.maximum(totals - var, 0).mean() / (1 - level)


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
def test_condensing_costs_a_small_part_of_the_monte_carlo_error(unit):
    totals = np.random.default_rng(1).lognormal(0, 1.5, 2_000_000) * unit
    digest = digest_of(totals)
    assert digest.mean()[0] == pytest.approx(totals.mean(), rel=1e-12, abs=0)
    for level in LEVELS:
        row, (var, tvar) = digest.risk(level), exact_risk(totals, level)
        assert abs(row.var - var) <= 0.15 * row.var_error
        assert abs(row.tvar - tvar) <= 0.01 * row.tvar_error


def test_a_million_totals_become_a_few_thousand_points():
    values, sizes = condense(np.random.default_rng(2).random(1_000_000), LEVELS)
    assert values.size < 2000
    assert sizes.sum() == 1_000_000


def test_atoms_stay_exact():
    totals = 0.1 * np.random.default_rng(3).poisson(2, 500_000)
    digest = digest_of(totals)
    assert digest.zero_probability() == np.mean(totals == 0)
    for level in LEVELS:
        assert digest.risk(level).var == exact_risk(totals, level)[0]


def test_the_errors_are_those_of_theory():
    n, level = 200_000, 0.95
    rows = [digest_of(np.random.default_rng(seed).exponential(size=n)).risk(level) for seed in range(12)]
    var_error = np.sqrt(level * (1 - level) / n) / stats.expon.pdf(stats.expon.ppf(level))
    tvar_error = np.sqrt((1 + level) / (1 - level) / n)  # The excess is 0, or else exponential again.
    assert np.mean([row.var_error for row in rows]) == pytest.approx(var_error, rel=0.12)
    assert np.mean([row.tvar_error for row in rows]) == pytest.approx(tvar_error, rel=0.12)
