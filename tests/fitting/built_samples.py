"""What the tests of composites and of given breaks share."""

import numpy as np
import pytest

import quantail


def assert_sent_law_agrees(found):
    law, levels = quantail.distribution(found.distribution.to_dict()), [0.05, 0.5, 0.995]
    assert np.allclose(law.var_and_tvar(levels), found.distribution.var_and_tvar(levels), rtol=1e-6)
    assert found.observations.loglik(law) == pytest.approx(found.loglik, abs=1e-4)


def limited_above_deductibles(losses, seed=0):
    generator = np.random.default_rng(seed)
    deductibles = generator.choice(np.quantile(losses, [0.01, 0.1, 0.3]), losses.size)
    limits = generator.choice(np.quantile(losses, [0.9, 0.97, 1]), losses.size)
    seen = losses > deductibles
    return {
        "losses": np.minimum(losses, limits)[seen],
        "truncation": deductibles[seen],
        "censored": (losses > limits)[seen],
    }


def grouped(losses, edges):
    return np.column_stack([edges[:-1], edges[1:], np.histogram(losses, edges)[0]])
