"""The maximum is found to many more digits than its standard error, against roots of the likelihood equations."""

import numpy as np
import pytest
from scipy import optimize, special

from quantail import fit


@pytest.mark.parametrize("n", [12, 100, 3000])
@pytest.mark.parametrize("seed", range(4))
def test_gamma_and_weibull_shapes(n, seed):
    losses = np.random.default_rng(seed).lognormal(0, 0.8, n)
    logs = np.log(losses)
    equations = {
        "gamma": lambda k: np.log(k) - special.digamma(k) - np.log(losses.mean()) + logs.mean(),
        "weibull": lambda k: np.average(logs, weights=losses**k) - 1 / k - logs.mean(),
    }
    for model, equation in equations.items():
        shape = fit(losses, model, diagnostics=False).distribution.params["shape"]
        assert shape == pytest.approx(optimize.brentq(equation, 0.05, 50, xtol=1e-13), rel=2e-6)
