"""Dunn and Smyth's quantile residuals, which are standard normal under the true model, whatever its family.

A row's residual is the normal quantile at the probability that its own law puts below it. A count, a censored loss or
a group spans a range of probabilities, and gets a random point in that range.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.distributions.families.normal import Normal
from quantail.fitting.observations import Observations
from quantail.numerics.special import Floats
from quantail.regression.problem import Maximum, Problem

# A row with a weight gets as many points, but the rows together get only about this many more than one each.
_MOST_DRAWS = 200_000


def residual_tests(problem: Problem, best: Maximum, seed: int) -> GoodnessOfFit:
    """The textbook p-values take the model as given, so they are too kind to it, and are only the naive ones."""
    tails, weights = _drawn(*problem.tails(best), problem.design.weights, seed)
    scores = -special.ndtri(tails)
    # A loss on its truncation point, or on the end of its law, is put where the most extreme one is expected.
    scores = np.where(np.isfinite(scores), scores, special.ndtri(0.5 / problem.n) * np.where(tails > 0.5, 1, -1))
    sample = Observations(scores, weights=None if (weights == 1).all() else weights)
    found = assess(sample, Normal(location=0, scale=1), loglik=best.loglik, estimated_params=len(best.estimated))
    caveats = tuple(each for each in found.caveats if each.code == "poor_fit")
    return replace(found.with_p_values({}), n=problem.n, caveats=caveats, seed=seed)


def _drawn(beyond: Floats, reaching: Floats, weights: Floats, seed: int) -> tuple[Floats, Floats]:
    """The points of a weighted row are spread evenly over its range, one in each of so many equal parts."""
    share = min(_MOST_DRAWS / weights.sum(), 1)
    draws = np.where(reaching > beyond, np.ceil(weights * share), 1).astype(np.intp)
    rows = np.arange(draws.size).repeat(draws)
    parts = np.arange(rows.size) - (draws.cumsum() - draws)[rows]
    # A stream of its own, lest it repeat the numbers that the caller simulated these very rows with.
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(rows.size,)))
    shares = (parts + generator.random(rows.size)) / draws[rows]
    return np.clip(beyond[rows] + shares * (reaching - beyond)[rows], 0, 1), (weights / draws)[rows]
