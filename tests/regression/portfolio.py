"""Simulated rows, and a likelihood and an optimiser that share nothing with the code under test."""

from types import SimpleNamespace

import numpy as np
from scipy import optimize

LABELS = ("year", "region=north", "region=west", "insured")
BASE = {"year": 2002, "region": "south", "insured": 5e6}
TRUTH = np.array([0.04, 0.4, -0.3, 5e-8])
# Makes each coefficient about 1 in size, for the slow optimiser.
UNITS = np.array([5, 1, 1, 2e6])
RISK = {"year": 2010, "region": "north", "insured": 2e6}


def portfolio(n, seed=0):
    """Raw covariates, with the design and the linear predictor that they stand for."""
    generator = np.random.default_rng(seed)
    year, insured = generator.integers(1995, 2010, n), generator.uniform(1e6, 9e6, n)
    region = generator.choice(["north", "south", "west"], n)
    design = np.column_stack([year - 2002, region == "north", region == "west", insured - 5e6])
    covariates = {"year": year, "region": region, "insured": insured}
    return SimpleNamespace(covariates=covariates, design=design, eta=design @ TRUTH, generator=generator)


def estimates(result):
    return np.array([result.coefficients[label].estimate for label in LABELS])


def errors(result):
    return np.array([result.coefficients[label].se for label in LABELS])


def messages(result):
    return " ".join(notice.message for notice in result.warnings)


def slow_fit(loglik, design, start):
    """The maximum of loglik(eta, *parameters), with the coefficients and their errors by a plain numerical Hessian."""

    def height(point):
        return loglik(design / UNITS @ point[:4], *point[4:])

    # Short first steps keep it inside the parameters' domains.
    start = np.append(TRUTH * UNITS, start)
    found = optimize.minimize(lambda point: -height(point), start, options={"hess_inv0": 1e-4 * np.eye(start.size)})
    point, steps = found.x, 1e-3 * np.eye(found.x.size)
    bends = np.zeros(steps.shape)
    for i, j in zip(*np.triu_indices(point.size), strict=True):
        a, b = steps[i], steps[j]
        bends[i, j] = bends[j, i] = (
            height(point + a - b) + height(point - a + b) - height(point + a + b) - height(point - a - b)
        )
    se = np.sqrt(np.linalg.inv(bends / 4e-6).diagonal())
    return SimpleNamespace(loglik=-found.fun, estimates=point[:4] / UNITS, errors=se[:4] / UNITS)


def assert_same_fit(result, expected):
    assert abs(result.loglik - expected.loglik) < 1e-4
    assert np.abs((estimates(result) - expected.estimates) / expected.errors).max() < 0.005
    assert np.allclose(errors(result), expected.errors, rtol=0.005, atol=0)
