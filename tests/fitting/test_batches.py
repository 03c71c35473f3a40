"""A family's own solver against the general search, and a batch of samples against each of them alone."""

import numpy as np
import pytest

import quantail
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimator
from quantail.fitting.observations import Observations
from quantail.fitting.search import find_peaks
from quantail.fitting.solving import solve_each
from quantail.numerics.special import quiet
from tests.fitting.test_observation_mixes import MODELS, ROUNDS, SEED

LAWS = [
    quantail.distribution("gamma", shape=3, scale=0.01),
    quantail.distribution("weibull", shape=0.6, scale=1e6),
    quantail.distribution("lognormal", mu=7, sigma=1.5),
    quantail.distribution("lomax", alpha=1.3, scale=1000),
    quantail.distribution("burr", alpha=0.6, shape=4, scale=50),
    quantail.distribution("gpd", xi=-0.3, scale=1000),
    quantail.distribution("pareto", alpha=2, theta=100),
]


def varied_samples(generator, sizes):
    """Of each law: as drawn, rounded to two digits, or with a second cluster, which may give a likelihood two peaks."""
    for law in LAWS:
        for n in sizes:
            losses, kind = law.sample(n, generator), generator.integers(4)
            if kind == 0:
                losses = np.array([float(f"{loss:.2g}") for loss in losses])
            elif kind == 1:
                losses[: n // 3] *= 10 ** generator.uniform(-4, 4)
            yield losses


@pytest.mark.parametrize("round_", range(ROUNDS))
@pytest.mark.parametrize("model", [name for name in MODELS if FAMILIES[name].solver])
@quiet()
def test_a_solver_finds_what_the_general_search_does(model, round_):
    family, generator = FAMILIES[model], np.random.default_rng([SEED, round_])
    likelihoods = [Observations.of(each).likelihood for each in varied_samples(generator, [8, 40, 200, 2000])]
    solutions = solve_each(family, likelihoods, family._held({}))
    assert sum(map(bool, solutions)) > len(solutions) / 3
    for likelihood, solution in zip(likelihoods, solutions, strict=True):
        if solution:
            best, *others = find_peaks(family, likelihood, family._held({}))
            others = [peak for peak in others if not peak.on_seam]  # Where two spaces meet is no optimum.
            assert solution.loglik == pytest.approx(best.loglik, abs=2e-4)
            assert solution.peaks[0].limit == best.limit
            median = solution.member.quantile(0.5)
            assert [each.member.quantile(0.5) for each in (best, *others)] == pytest.approx(
                [median] * (1 + len(others)), rel=0.02
            )
            for peak in solution.peaks:
                assert peak.member.params == pytest.approx(solution.member.params, rel=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_batch_gives_each_sample_its_own_fit(model):
    generator = np.random.default_rng(5)
    first, second, third = (law.sample(n, generator) for law, n in zip(LAWS[2:], (45, 50, 55), strict=False))
    samples = [
        Observations.of(first + 50, truncation=50),
        Observations.of([3.0]),
        Observations.of(np.minimum(second, 3000), censored=second > 3000),
        Observations.of(third[third > 40], groups=[(0, 40, np.sum(third <= 40))], upper_truncation=third.max() * 2),
    ]
    estimator = Estimator(model, {"beta": {"scale": 1e7}, "log_gamma": {"scale": 1e-3}}.get(model))
    for sample, found in zip(samples, estimator.fit_each(samples), strict=True):
        (alone,) = estimator.fit_batch([sample])
        if sample.n == 1:
            assert isinstance(found, InvalidInputError)
        else:
            assert found.loglik == pytest.approx(alone.loglik, abs=1e-3)
