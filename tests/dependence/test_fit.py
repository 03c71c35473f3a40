import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from quantail import InvalidInputError, Line, fit_copula, portfolio
from quantail.dependence.copulas.correlation import is_positive_semidefinite
from tests.aggregate.laws import codes, gamma
from tests.dependence.truths import conditional, copula_cdf


def clayton_pair(rows, theta=2, seed=0):
    """By inverting the conditional law."""
    u, w = np.random.default_rng(seed).random((2, rows))
    return u, (1 + u**-theta * (w ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)


def normal_pair(rows, seed=0):
    a, b = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], rows).T
    return {"a": a, "b": b}


def as_a_pool_would(function, items):
    return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(item))) for item in items]


def test_the_true_family_wins_and_a_wrong_one_is_rejected():
    u, v = clayton_pair(500)
    fit = fit_copula({"a": -u, "b": -v}, bootstrap=39, map=as_a_pool_would)
    assert fit.copula.model == "survival_clayton"
    assert [each.aic for each in fit.ranking] == sorted(each.aic for each in fit.ranking)
    for (low, high), truth in (
        (fit.parameters[0].interval, 2),
        (fit.tau_interval, 0.5),
        (fit.tail_dependence.upper_interval, 2**-0.5),
    ):
        assert 0.7 * truth < low < truth < high < 1.4 * truth
    assert fit.sample_tau == pytest.approx(stats.kendalltau(u, v).statistic)
    assert not fit.warnings
    assert codes(fit_copula({"a": u, "b": v}, "gaussian", bootstrap=39)) == ["poor_fit"]


@pytest.mark.parametrize("rows", [2000, 60_000])
def test_the_standard_error_of_a_correlation_is_the_known_one(rows):
    found = fit_copula(normal_pair(rows), "gaussian", bootstrap=0).parameters[0]
    assert found.se == pytest.approx((1 - 0.6**2) / np.sqrt(rows), rel=0.25)


def test_zeros_and_a_policy_limit_do_not_bias_the_fit():
    u, v = clayton_pair(3000)
    fit = fit_copula({"a": np.maximum(u - 0.7, 0), "b": np.clip(v - 0.5, 0, 0.35)}, "clayton", bootstrap=39)
    assert fit.copula.params["theta"] == pytest.approx(2, abs=0.2)
    assert codes(fit) == ["ties", "ties"]


def test_the_likelihood_with_zeros_is_the_censored_one():
    x, y = (np.maximum(each - 0.4, 0) for each in clayton_pair(200))
    fit = fit_copula({"a": x, "b": y}, "survival_gumbel", bootstrap=0)
    model, theta = fit.copula.model, fit.copula.params["theta"]
    u, v, u0, v0 = stats.rankdata(x) / 201, stats.rankdata(y) / 201, np.mean(x == 0), np.mean(y == 0)
    terms = np.select(
        [(x == 0) & (y == 0), y == 0, x == 0],
        [
            copula_cdf(model, u0, v0, theta) / (u0 * v0),
            conditional(model, u, v0, theta) / v0,
            conditional(model, v, u0, theta) / u0,
        ],
        (conditional(model, u, v + 1e-6, theta) - conditional(model, u, v - 1e-6, theta)) / 2e-6,
    )
    assert fit.loglik == pytest.approx(np.log(terms).sum(), abs=1e-4)


def test_a_matrix_is_fitted_from_a_frame_and_goes_into_a_portfolio():
    matrix = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])
    frame = pd.DataFrame(stats.multivariate_t(shape=matrix, df=3, seed=0).rvs(800), columns=list("abc"))
    fit = fit_copula(frame, "student_t", bootstrap=19)
    assert np.array(fit.copula.params["correlation"]) == pytest.approx(matrix, abs=0.08)
    assert [each.name for each in fit.parameters[-2:]] == ["correlation[1][2]", "df"]
    assert 2 < fit.parameters[-1].interval[0] < 3 < fit.parameters[-1].interval[1] < 5
    result = portfolio([Line(name, distribution=gamma(2)) for name in fit.columns], [0.99], copula=fit.copula)
    assert result.independent.risk[0].var < result.dependent.risk[0].var < result.comonotonic.risk[0].var


def test_pairs_that_cannot_all_hold_are_mended_aloud():
    values = np.maximum(np.random.default_rng(0).standard_normal((7, 12)), 0)
    fit = fit_copula(dict(zip("abcdefg", values, strict=True)), "gaussian", bootstrap=0)
    assert "approximation" in codes(fit)
    assert is_positive_semidefinite(np.array(fit.copula.params["correlation"]))


def test_the_edges_of_a_family():
    a, b = normal_pair(150).values()
    apart = fit_copula({"a": a, "b": -b}, "gumbel", bootstrap=0)
    assert (apart.copula.params, codes(apart)) == ({"theta": 1}, ["boundary"])
    assert fit_copula({"a": a, "b": -b}, "frank", bootstrap=0).tau == pytest.approx(-0.41, abs=0.1)
    assert "lockstep" in fit_copula({"a": a, "b": special.ndtr(a)}, "clayton", bootstrap=0).warnings[0].message


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": range(20)}, "at least two"),
        ({"a": range(20), "b": range(19)}, "columns.b: Has 19 values"),
        ({"a": range(20), "b": [0] * 20}, "columns.b: All its values are the same"),
        ({"a": range(20), "b": [np.nan, *range(19)]}, r"columns.b\[0\]"),
        ({"a": range(5), "b": range(5)}, "at least 10 rows"),
    ],
)
def test_a_refusal_names_the_column(columns, message):
    with pytest.raises(InvalidInputError, match=message):
        fit_copula(columns)
