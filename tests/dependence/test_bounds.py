import numpy as np
import pytest
from scipy import stats

from quantail import Line, distribution, portfolio
from tests.aggregate.laws import codes, empirical, gamma, poisson
from tests.dependence.truths import GammaYear


def test_two_lines_have_the_bounds_of_makarov():
    lines = [
        Line("a", distribution=distribution("normal", location=0, scale=900)),
        Line("b", poisson(20), gamma(0.5, 80)),
    ]
    first, second, steps = stats.norm(0, 900), GammaYear(20, 0.5, 80), np.linspace(0, 1, 100_001)[1:-1]
    for row in portfolio(lines, [0.9, 0.995], bounds=True).bounds:
        tail = 1 - row.level
        worst = np.min(first.isf(tail * steps) + second.isf(tail * (1 - steps)))
        best = np.max(first.ppf(row.level * steps) + second.ppf(row.level * (1 - steps)))
        assert abs(row.worst - worst) <= row.worst_gap <= 0.003 * worst
        assert abs(row.best - best) <= row.best_gap <= 0.003 * best


def test_exponential_lines_at_their_best_share_a_constant_total():
    """Below 0.99, ten of them can be mixed completely, so the best VaR is their mean there."""
    row = portfolio([Line(str(index), distribution=gamma(1)) for index in range(10)], [0.99], bounds=True).bounds[0]
    assert row.best == pytest.approx(10 * stats.truncexpon(np.log(100)).mean(), rel=0.002)
    assert 10 * np.log(100) < row.worst <= 10 * (np.log(100) + 1) + row.worst_gap


def test_rare_losses_can_be_kept_apart_or_paired():
    """Three losses of probability 0.04 can fill 5% of the years in pairs, or 12% of them alone."""
    law = empirical(*[0] * 24, 100)
    rows = portfolio([Line(name, distribution=law) for name in "abc"], [0.85, 0.95], bounds=True).bounds
    assert [(row.best, row.worst) for row in rows] == [(0, 0), (0, 200)]


def test_a_gap_that_stays_wide_is_a_warning(monkeypatch):
    monkeypatch.setattr("quantail.dependence.portfolio._REARRANGED_AMOUNTS", 1)
    result = portfolio([Line(name, distribution=gamma(1)) for name in "abcdefgh"], [0.99], bounds=True)
    assert codes(result) == ["approximation"]
