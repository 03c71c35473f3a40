"""The dependent total against quadrature, closed forms and the exact independent total."""

import math

import numpy as np
import pytest
from scipy import stats

from quantail import Copula, InvalidInputError, Line, Terms, distribution, portfolio
from quantail.dependence.portfolio import PortfolioModel
from tests.aggregate.laws import codes, empirical, gamma, poisson
from tests.dependence.truths import GammaYear, TwoLines

# The first has no variance.
PAIR = [
    Line("fire", distribution=distribution("lomax", alpha=1.5, scale=100)),
    Line("motor", poisson(20), gamma(0.5, 80)),
]
LAWS = [stats.lomax(1.5, scale=100), GammaYear(20, 0.5, 80)]
COPULAS = [
    Copula("gaussian", {"correlation": -0.4}),
    Copula("student_t", {"correlation": 0.3, "df": 2.5}),
    Copula("clayton", {"theta": 2}),
    Copula("gumbel", {"theta": 1.5}),
    Copula("frank", {"theta": -4}),
    Copula("survival_clayton", {"theta": 1}),
    Copula("survival_gumbel", {"theta": 2}),
    Copula("survival_frank", {"theta": 6}),
]
INDEPENDENCE, LOCKSTEP = Copula("gaussian", {"correlation": 0}), Copula("gaussian", {"correlation": 1})
each_copula = pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: copula.model)


def normal(name, location, scale):
    return Line(name, distribution=distribution("normal", location=location, scale=scale))


def assert_within_errors(copula, level, tolerance):
    var, parts = TwoLines(LAWS, copula.model, copula.params, nodes=round(8 / tolerance) + 2001).risk(level)
    total = portfolio(PAIR, [level], copula=copula, tolerance=tolerance).dependent
    risk = total.risk[0]
    assert abs(risk.var - var) <= risk.var_error <= tolerance * var
    assert abs(risk.tvar - sum(parts)) <= risk.tvar_error <= tolerance * risk.tvar
    for row, part in zip(total.allocation, parts, strict=True):
        assert abs(row.tvar - part) <= row.tvar_error <= 2 * tolerance * risk.tvar
    assert sum(row.tvar for row in total.allocation) == pytest.approx(risk.tvar, rel=1e-12)


@each_copula
def test_two_lines_against_quadrature(copula):
    assert_within_errors(copula, 0.995, 0.01)


@pytest.mark.thorough
@each_copula
def test_a_far_level_at_a_tight_tolerance(copula):
    assert_within_errors(copula, 0.9999, 0.001)


def test_the_error_is_neither_too_small_nor_padded():
    copula = COPULAS[0]
    var, _ = TwoLines([LAWS[0], stats.norm(800, 300)], copula.model, copula.params).risk(0.995)
    lines = [PAIR[0], normal("other", 800, 300)]
    models = (PortfolioModel(lines, [0.995], copula, False, 0.1, seed) for seed in range(16))
    found = [model.simulation(0).run(0.1, 0)[0] for model in models]
    ratios = np.array([(each.var[0] - var) / each.var_error[0] for each in found])
    assert np.abs(ratios).max() < 1
    assert 0.15 < np.sqrt(np.mean(ratios**2)) < 0.45  # An error is 3.6 standard errors.


def test_normal_lines_have_closed_forms_at_every_level():
    means, sds = np.array([100, -40, 0]), np.array([10, 20, 5])
    matrix = np.array([[1, 0.5, -0.6], [0.5, 1, 0], [-0.6, 0, 1]])
    levels = np.array([0.995, 0.1, 1 - 1e-7])
    lines = [normal(*each) for each in zip("abc", means, sds, strict=True)]
    result = portfolio(lines, levels, copula=Copula("gaussian", {"correlation": matrix}))
    z = stats.norm.ppf(levels)
    beyond, sd = stats.norm.pdf(z) / (1 - levels), math.sqrt(sds @ matrix @ sds)
    total = result.dependent
    for name, factor in (("var", z), ("tvar", beyond)):

        def column(rows, name=name):
            return np.array([getattr(row, name) for row in rows])

        errors = column(total.risk, f"{name}_error")
        assert np.all(np.abs(column(total.risk) - 60 - sd * factor) <= errors)
        assert np.all(errors <= 0.003 * sd * np.maximum(np.abs(factor), 1.4))
        assert column(total.variance_covariance) == pytest.approx(60 + sd * factor)
        assert column(total.diversification) == pytest.approx(60 + 35 * factor - column(total.risk))
        assert column(result.independent.risk) == pytest.approx(60 + math.sqrt(525) * factor, rel=1e-5)
    parts = means[:, None] + np.outer(sds * (matrix @ sds) / sd, beyond)
    assert [row.tvar for row in total.allocation] == pytest.approx(parts.ravel(), abs=0.3)
    alone = means[:, None] + np.outer(sds**2 / math.sqrt(525), beyond)
    assert [row.tvar for line in result.lines for row in line.allocation] == pytest.approx(alone.ravel(), abs=0.01)
    assert not result.warnings


def test_atoms_stay_atoms():
    capped = Line("capped", poisson(0.3), distribution("lomax", alpha=1.1, scale=1000), Terms(500, 5000))
    lines = [capped, Line("fixed", poisson(0.5), empirical(250.3))]
    apart = portfolio(lines, [0.3, 0.97], copula=INDEPENDENCE)
    assert [(row.var, row.var_error) for row in apart.dependent.risk] == [(0, 0), pytest.approx((5000, 0), abs=0.01)]
    together = portfolio(lines, [0.99], copula=LOCKSTEP)
    assert together.dependent.risk[0].var == pytest.approx(5000 + 3 * 250.3, rel=1e-12)
    for result, exact in ((apart, apart.independent), (together, together.comonotonic)):
        for row, truth in zip(result.dependent.risk, exact.risk, strict=True):
            assert abs(row.tvar - truth.tvar) <= row.tvar_error


@pytest.mark.parametrize("model", ["survival_clayton", "gumbel", "frank"])
def test_a_tau_of_zero_is_independence(model):
    lines = [Line(str(size), distribution=distribution("lognormal", mu=size, sigma=1)) for size in (0, 0.5, 1)]
    result = portfolio(lines, [0.99], copula=Copula(model, {"tau": 0}), tolerance=0.02)
    found, exact = result.dependent.risk[0], result.independent.risk[0]
    assert abs(found.var - exact.var) <= found.var_error


def test_a_line_too_rare_for_the_level_keeps_its_whole_mean():
    rare = Line("rare", poisson(1e-4), distribution("lomax", alpha=1.5, scale=1e6))
    risk = portfolio([rare, Line("idle", poisson(0), gamma(2))], [0.995], copula=COPULAS[3]).dependent.risk[0]
    assert risk.var == 0
    assert abs(risk.tvar - 200 / 0.005) <= risk.tvar_error < 10


def test_a_line_with_no_mean_has_no_tvar_and_is_named():
    wild = Line("wild", distribution=distribution("lomax", alpha=0.8, scale=1))
    result = portfolio([normal("tame", 50, 5), wild], [0.99], copula=INDEPENDENCE, tolerance=0.02)
    risk, (tame, its_own) = result.dependent.risk[0], result.dependent.allocation
    assert abs(risk.var - result.independent.risk[0].var) <= risk.var_error
    assert (risk.tvar, its_own.tvar) == (math.inf, math.inf)
    assert tame.tvar == pytest.approx(50, abs=0.5)
    assert not math.isfinite(result.dependent.variance_covariance[0].var)
    assert set(codes(result)) == {"infinite_moment"}
    assert "lines[1], wild: It has no mean" in result.warnings[-1].message


@pytest.mark.thorough
def test_independent_cauchy_lines_add_their_scales():
    lines = [Line(str(scale), distribution=distribution("cauchy", location=0, scale=scale)) for scale in (1, 2)]
    assert portfolio(lines, [0.995]).independent.risk[0].var == pytest.approx(
        stats.cauchy.ppf(0.995, scale=3), rel=1e-5
    )


def test_the_seed_and_the_unit_of_money():
    def var(seed, unit=1):
        lines = [Line(name, distribution=gamma(2, unit)) for name in "ab"]
        return portfolio(lines, [0.99], copula=COPULAS[1], seed=seed, tolerance=0.1).dependent.risk[0].var

    assert var(1) == var(1) != var(2)
    assert var(1, 1e200) == pytest.approx(1e200 * var(1), rel=1e-3)


def test_work_that_runs_out_is_a_warning(monkeypatch):
    monkeypatch.setattr("quantail.dependence.portfolio._SIMULATED_AMOUNTS", 1)
    result = portfolio(PAIR, [0.995], copula=COPULAS[1])
    assert result.dependent.risk[0].var_error > 0.003 * result.dependent.risk[0].var
    assert codes(result)[-1] == "approximation"
    assert "portfolio job" in result.warnings[-1].message


@pytest.mark.parametrize(
    ("line", "field"),
    [
        (Line("a"), "frequency"),
        (Line("a", poisson(1)), "severity"),
        (Line("a", per_claim=Terms(5), distribution=gamma(2)), "per_claim"),
    ],
)
def test_a_line_is_claims_or_a_distribution(line, field):
    with pytest.raises(InvalidInputError, match=rf"lines\[0\].{field}: .*`distribution`"):
        portfolio([line])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": INDEPENDENCE, "levels": [0.5, 1e-9]}, r"levels\[1\]"),
        ({"bounds": True, "levels": np.linspace(0.5, 0.9, 101)}, "at most 100 levels"),
        ({"tolerance": 0.3}, "For 0.3%, send 0.003"),
        ({"copula": "gumbel"}, "copula: Must have a `model`"),
    ],
)
def test_other_refusals(options, message):
    with pytest.raises(InvalidInputError, match=message):
        portfolio(PAIR, **options)
