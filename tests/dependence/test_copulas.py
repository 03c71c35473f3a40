"""Each family's draws and formulas against the printed ones, and what is refused."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from quantail import Copula, InvalidInputError
from quantail.dependence.copulas.correlation import nearest_correlation
from quantail.dependence.copulas.registry import COPULAS, joining
from quantail.numerics.special import quiet
from tests.dependence.truths import conditional, copula_cdf


@pytest.mark.parametrize("tau", [0.02, 0.5, 0.99])
@pytest.mark.parametrize("model", COPULAS)
@quiet()
def test_draws_have_uniform_margins_and_the_tau_asked_for(model, tau):
    copula = joining(Copula(model, {"tau": tau} | ({"df": 0.5} if model == "student_t" else {})), 3)
    scores = copula.scores(np.random.default_rng(1).standard_normal((copula.common + 3, 6000)))
    assert stats.kstest(scores[0], "norm").statistic < 0.025
    assert stats.kendalltau(scores[1], scores[2]).statistic == pytest.approx(tau, abs=0.04 * np.sqrt(1 - tau))


@pytest.mark.parametrize("model", COPULAS)
def test_the_formulas_of_a_pair(model):
    family = COPULAS[model]
    params = dict(zip((each.name for each in family.ranges), (0.6, 3.5), strict=False))
    params = {"theta": 2.5} if "theta" in params else params
    u, v = np.random.default_rng(0).uniform(0.01, 0.99, (2, 50))
    strength, *shape = params.values()
    x, y = (family.coordinate(special.ndtri(each), *shape) for each in (u, v))
    assert family.conditional(x, y, strength, *shape) == pytest.approx(conditional(model, u, v, **params), rel=1e-6)
    slope = (conditional(model, u, v + 1e-6, **params) - conditional(model, u, v - 1e-6, **params)) / 2e-6
    assert np.exp(family.log_density(x, y, strength, *shape)) == pytest.approx(slope, rel=1e-5)
    # Each coefficient is twice the limit of the conditional probability on the diagonal.
    lower, upper = (conditional(model, edge, edge, **params) for edge in (1e-11, 1 - 1e-11))
    assert family.tail_dependence(strength, *shape) == pytest.approx((2 * lower, 2 - 2 * upper), abs=0.003)


@pytest.mark.parametrize("theta", [-7, 0.02, 0.04, 30])
def test_franks_tau_is_that_of_debyes_integral(theta):
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
    assert COPULAS["frank"].tau(theta) == pytest.approx(1 - 4 * (1 - debye) / theta, rel=1e-6)


@quiet()
def test_three_lines_tell_frank_from_its_survival_form():
    copula = joining(Copula("survival_frank", {"theta": 4}), 3)
    scores = copula.scores(np.random.default_rng(0).standard_normal((5, 100_000)))
    truth = copula_cdf("frank", copula_cdf("frank", 0.2, 0.2, 4), 0.2, 4)
    assert np.mean(scores.min(axis=0) > special.ndtri(0.8)) == pytest.approx(truth, rel=0.05)


def test_the_nearest_matrix_is_highams():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (
            "gaussian",
            {"correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]},
            r"definite.* 0.528 away.*\[0\]\[1\] to 0.7607",
        ),
        ("gaussian", {"correlation": [[1, 0.5, 0], [0.3, 1, 0], [0, 0, 1]]}, r"symmetric.*\[0\]\[1\].* 0.141 away"),
        ("gaussian", {"correlation": [[1, 0, 0], [0, 0.9, 0], [0, 0, 1]]}, r"diagonal.*\[1\]\[1\].* 0.1 away"),
        ("gaussian", {"correlation": [[1, 25, 0], [25, 1, 0], [0, 0, 1]]}, r"-1 to 1, unlike \[0\]\[1\], \[1\]\[0\]"),
        ("gaussian", {"correlation": [[1, 0], [0, 1]]}, "3 rows of 3 numbers.*has 2 rows"),
        ("gaussian", {"correlation": [[1, 0, 0], [0, 1], [0, 0, 1]]}, r"row \[1\] has 2"),
        ("gaussian", {"correlation": np.eye(4)}, "is 4 by 4"),
        ("gaussian", {"correlation": np.diag([1, 1, np.nan])}, r"finite, unlike \[2\]\[2\]"),
        ("gaussian", {"correlation": -0.6}, "from -0.5 to 1.* 0.1 away"),
        ("gaussian", {"tau": -0.4}, "params.tau: .*from -0.333333 to 1"),
        ("gaussian", {"tau": 0.2, "correlation": 0.3}, "either"),
        ("gaussian", {"theta": 2}, "no parameter of gaussian"),
        ("student_t", {"tau": 0.2}, "params.df"),
        ("gumbel", {"theta": 0.9}, "from 1 to 100"),
        ("frank", {"tau": -0.1}, "move apart"),
        ("clayton", {"tau": np.eye(3)}, "For a matrix"),
        ("gausian", {}, "Did you mean 'gaussian'"),
    ],
)
def test_a_refusal_says_what_is_wrong(model, params, message):
    with pytest.raises(InvalidInputError, match=message):
        joining({"model": model, "params": params}, 3)
