import math

import numpy as np
import pytest
from scipy import special, stats

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.aggregate.portfolio import Line
from quantail.dependence.portfolio import portfolio
from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from tests.aggregate.laws import codes, empirical, gamma, mixture, poisson
from tests.aggregate.truths import GammaSeries, Listed, count_masses


@pytest.mark.parametrize("level", [0.4, 0.995, 1 - 1e-8])
def test_two_gamma_lines_against_their_double_series(level):
    specs = [
        {"model": "negative_binomial", "params": {"mean": 6, "size": 2}},
        {"model": "binomial", "params": {"trials": 5, "probability": 0.4}},
    ]
    (first, first_masses), (second, second_masses) = map(count_masses, specs)
    shapes = np.meshgrid(0.5 * first, 4 * second, indexing="ij")
    masses = np.outer(first_masses, second_masses)
    var, tvar = GammaSeries(masses.ravel(), sum(shapes).ravel(), 10).risk(level)
    # Given the counts, each line has a share of a gamma total in proportion to its shape.
    parts = [
        np.sum(masses * shape * 10 * special.gammaincc(sum(shapes) + 1, var / 10)) / (1 - level) for shape in shapes
    ]

    lines = [Line("a", distribution(specs[0]), gamma(0.5, 10)), Line("b", distribution(specs[1]), gamma(4, 10))]
    result = portfolio(lines, [level])
    total = result.independent.risk[0]
    assert abs(total.var - var) <= total.var_error <= 1e-5 * var
    assert total.tvar == pytest.approx(tvar, rel=1e-5)
    assert [line.allocation[0].tvar for line in result.lines] == pytest.approx(parts, rel=1e-5)
    alone = [GammaSeries.of(spec, shape, 10).risk(level) for spec, shape in zip(specs, (0.5, 4), strict=True)]
    added = result.comonotonic.risk[0]
    assert (added.var, added.tvar) == pytest.approx(np.sum(alone, axis=0), rel=1e-5)


@pytest.mark.parametrize("amounts", [(100, 250), (100, 100 * math.pi)])
def test_years_that_tie_with_the_var_are_shared_out(amounts):
    first, second = np.meshgrid(np.arange(30), np.arange(30))
    masses = stats.poisson.pmf(first, 3) * stats.poisson.pmf(second, 0.5)
    totals = first * amounts[0] + second * amounts[1]
    var = Listed(totals.ravel(), masses.ravel()).quantile(0.95)
    weights = masses * (
        (totals > var) + (totals == var) * (masses[totals <= var].sum() - 0.95) / masses[totals == var].sum()
    )
    result = portfolio(
        [Line("a", poisson(3), empirical(amounts[0])), Line("b", poisson(0.5), empirical(amounts[1]))], [0.95]
    )
    assert result.independent.risk[0].var == pytest.approx(var, rel=1e-12)
    expected = [np.sum(weights * count * amount) / 0.05 for count, amount in zip((first, second), amounts, strict=True)]
    assert [line.allocation[0].tvar for line in result.lines] == pytest.approx(expected, rel=1e-5)


def test_an_operational_risk_matrix():
    generator = np.random.default_rng(0)
    rates = 10 ** generator.uniform(-2, 3, 56)
    severities = [
        distribution("lognormal", mu=mu, sigma=sigma) for mu, sigma in generator.uniform([6, 1], [11, 2.6], (56, 2))
    ]
    lines = [Line(f"cell {index}", poisson(rates[index]), severities[index]) for index in range(56)]
    result = portfolio(lines, [0.999])
    pooled = aggregate_loss(poisson(rates.sum()), mixture(*zip(rates / rates.sum(), severities, strict=True)), [0.999])
    total = result.independent.risk[0]
    assert (total.var, total.tvar) == pytest.approx((pooled.risk[0].var, pooled.risk[0].tvar), rel=1e-5)
    assert result.independent.moments.raw == pytest.approx(pooled.moments.raw, rel=1e-8)
    assert sum(line.allocation[0].tvar for line in result.lines) == pytest.approx(total.tvar, rel=1e-12)
    assert all(0.99999 * line.mean < line.allocation[0].tvar < line.risk[0].tvar for line in result.lines)
    assert not result.warnings


def test_rare_and_idle_lines():
    lines = [Line("rare", poisson(0.001), gamma(2)), Line("idle", poisson(0), gamma(2))]
    lines.append(Line("capped", poisson(0.002), empirical(50), Terms(limit=4)))
    result = portfolio(lines, [0.99])
    assert [line.allocation[0].tvar for line in result.lines] == pytest.approx([0.2, 0, 0.8])


def test_a_line_with_no_mean_takes_an_infinite_part():
    wild = Line("wild", poisson(1), distribution("lomax", alpha=0.8, scale=1))
    result = portfolio([wild, Line("tame", poisson(10), gamma(2))], [0.99])
    assert result.lines[0].allocation[0].tvar == math.inf
    assert 20 < result.lines[1].allocation[0].tvar < 21
    assert codes(result) == ["infinite_moment"]


def test_errors_name_the_line():
    good = Line("a", poisson(1), gamma(2))
    with pytest.raises(InvalidInputError, match=r"lines\[1\].name"):
        portfolio([good, good])
    with pytest.raises(InvalidInputError, match=r"lines\[1\].severity"):
        portfolio([good, Line("b", poisson(1), empirical(-1, 1))])
