"""A truncated fit that tends to a Pareto gives that Pareto's figures."""

import numpy as np
import pytest

from quantail import distribution, fit

EVEN = (np.arange(40) + 0.5) / 40
# Logs that vary more than an exponential's put every lighter family at its edge.
LOGS = (-np.log1p(-EVEN)) ** 1.3 / np.mean((-np.log1p(-EVEN)) ** 1.3)
LEVELS = np.array([0.5, 0.9, 0.995])


@pytest.mark.parametrize("model", ["weibull", "lognormal", "lomax", "loglogistic", "frechet", "gpd"])
@pytest.mark.parametrize(("alpha", "start"), [(0.9, 5000.0), (1.1, 1e-60), (3, 5000.0), (25, 1e100)])
def test_the_figures_are_those_of_the_hill_estimate(model, alpha, start):
    found = fit(start * np.exp(LOGS / alpha), model, truncation=start, levels=LEVELS)
    var = start * (1 - LEVELS) ** (-1 / alpha)
    assert [row.var / start for row in found.risk] == pytest.approx(var / start, rel=2e-3)
    tvar = var * alpha / (alpha - 1) if alpha > 1 else var * np.inf
    assert [row.tvar / start for row in found.risk] == pytest.approx(tvar / start, rel=2e-3)
    assert found.distribution.to_dict()["model"] == model
    assert any(notice.code == "boundary" and "Pareto" in notice.message for notice in found.warnings)


def test_deductibles_far_apart_leave_the_scale_its_digits():
    deductibles = np.resize([1000.0, 2000.0, 5000.0], LOGS.size)
    losses = deductibles * np.exp(LOGS / 8)
    found = fit(losses, "weibull", truncation=deductibles, diagnostics=False)
    assert found.loglik == pytest.approx(np.sum(np.log(8 / losses) - LOGS), abs=0.01)
    assert found.distribution.params["scale"] > np.finfo(float).tiny
    assert any(notice.code == "boundary" and "Pareto" in notice.message for notice in found.warnings)


def test_a_tiny_scale_does_not_make_the_quantile_overflow():
    law = distribution("weibull", shape=0.008, scale=1e-319).truncated(5000)
    # (x / 5000)^shape = 1 - log(1 - level) / H, with H the cumulative hazard at 5000.
    hazard = np.exp(0.008 * (np.log(5000) - np.log(1e-319)))
    assert law.var(0.9) == pytest.approx(5000 * (1 + np.log(10) / hazard) ** 125, rel=1e-9)
