"""The mixed Erlang body with a Pareto tail."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import special

from quantail import distribution
from quantail.diagnostics.assessment import assess_fit
from quantail.distributions.built.erlang_pareto import erlang_pareto
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.options import FitOptions
from tests.fitting import mixture_oracle as oracle

MODEL = "mixed_erlang_pareto"
TRUTH = erlang_pareto(2)(theta=1500, alpha=2, head_weight=0.8, scale=100, shape_1=2, shape_2=9, weight_1=0.6)
thorough = pytest.mark.thorough


def as_oracle(member):
    figures = member.params | member.derived
    shapes, weights = ([figures[f"{name}_{at + 1}"] for at in range(member.erlangs)] for name in ("shape", "weight"))
    return oracle.erlang_pareto(
        *(figures[name] for name in ("theta", "alpha", "head_weight", "scale")), shapes, weights
    )


def test_the_law_is_the_textbooks_and_is_sent_as_a_splice():
    x, sent = np.array([1.0, 300, 1499, 1500, 1501, 1e5]), distribution(TRUTH.to_dict())
    assert TRUTH.to_dict()["model"] == "spliced"
    for law in (TRUTH, sent, pickle.loads(pickle.dumps(TRUTH))):
        assert np.array([law.pdf(x), law.sf(x)]) == pytest.approx(as_oracle(TRUTH)(x), rel=1e-10)
    assert np.ravel(TRUTH.var_and_tvar([0.3, 0.99])) == pytest.approx(np.ravel(sent.var_and_tvar([0.3, 0.99])))


def test_with_theta_held_the_tail_is_hills_and_the_body_has_its_share():
    losses = TRUTH.sample(400, seed=1)
    theta = float(np.sort(losses)[319])
    fit = assess_fit(estimate(Observations.of(losses), MODEL, fixed={"theta": theta}), FitOptions())
    alpha = 1 / np.log(losses[losses > theta] / theta).mean()
    assert (fit.params["alpha"], fit.params["head_weight"]) == pytest.approx((alpha, 0.8), rel=1e-4)
    assert fit.uncertainty["alpha"].se == pytest.approx(alpha / np.sqrt(80), rel=1e-3)
    assert (fit.n_params, sorted(fit.uncertainty)) == (6, ["alpha", "head_weight", "scale", "weight_1"])


@thorough
@pytest.mark.parametrize("kind", oracle.KINDS)
def test_its_choice_is_no_worse_than_the_truth_by_bic(kind):
    data = oracle.observed(TRUTH.sample(800, seed=2), kind, np.random.default_rng(0))
    found = estimate(Observations.of(**data), MODEL)
    assert found.loglik == pytest.approx(oracle.loglik(as_oracle(found.family), **data), abs=1e-6)
    assert found.bic <= 7 * np.log(found.n) - 2 * oracle.loglik(as_oracle(TRUTH), **data)


@thorough
def test_no_pair_of_shapes_fits_better():
    losses = TRUTH.sample(300)
    alpha, share = 1 / np.log(losses[losses > 1500] / 1500).mean(), np.mean(losses <= 1500)

    def best(shapes):
        def height(point):
            weights = special.softmax([0, point[1]])
            return oracle.loglik(oracle.erlang_pareto(1500, alpha, share, np.exp(point[0]), shapes, weights), losses)

        return oracle.climbed(height, [np.log(900 / shapes[1]), 0])[0]

    with np.errstate(all="ignore"):
        slow = max(map(best, combinations(range(1, 17), 2)))
    assert estimate(Observations.of(losses), MODEL, fixed={"theta": 1500}).bic <= 6 * np.log(300) - 2 * slow + 0.01


def test_a_shape_cannot_be_held():
    with pytest.raises(InvalidInputError, match="chooses the shapes"):
        estimate(Observations.of(np.arange(1.0, 40)), MODEL, fixed={"shape_1": 2})
