"""Losses that are kept out of the fits, to score the models on."""

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_level, finite_array, refuse_where
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.numerics.special import Floats, Indices

# Numpy draws without replacement from fewer than this many.
_LARGEST_URN = 10**9


def hold_out(observations: Observations, holdout: ArrayLike, seed: int) -> tuple[Observations, Observations]:
    """The observations to fit and those to score. `holdout` is further losses, or the share to set aside at random."""
    if np.ndim(holdout):
        return observations, _further(observations, finite_array(holdout, "holdout"))
    share = check_level(float(finite_array(np.ravel(holdout), "holdout")[0]), "holdout")
    losses, weights, groups = observations.losses, observations.weights, observations.groups
    listed = np.empty(0) if losses is None else np.ones(losses.size) if weights is None else weights
    counts = listed if groups is None else np.append(listed, groups[:, 2])
    if np.any(counts % 1) or observations.n >= _LARGEST_URN:
        raise InvalidInputError("holdout", "A share needs whole counts, under 1e9 in all. Send the losses to hold out.")
    if not 0 < (size := round(share * observations.n)) < observations.n:
        raise InvalidInputError("holdout", f"Sets aside {size} of the {observations.n} losses. Try a share of 0.2.")
    held = np.random.default_rng(seed).multivariate_hypergeometric(counts.astype(int), size)
    return _part(observations, counts - held), _part(observations, held)


def _further(observations: Observations, losses: Floats) -> Observations:
    frame, (lower, upper) = observations.frame(), observations.shared_range
    if any(isinstance(each, np.ndarray) for each in frame.values()) or len(observations.likelihood.censored):
        found = "A list cannot say which of its losses are censored, or where each is truncated."
        raise InvalidInputError("holdout", f"{found} Send all the losses together, and a share such as 0.2.")
    refuse_where(losses < lower, "holdout", "Is below the truncation point. Remove it.")
    refuse_where(losses > upper, "holdout", "Is above the upper truncation. Remove it.")
    return Observations.of(losses, **frame)


def _part(observations: Observations, counts: Floats | Indices) -> Observations:
    """The observations with other counts: one for each loss, and then one for each group."""
    losses, groups = observations.losses, observations.groups
    listed = 0 if losses is None else losses.size
    if groups is not None:
        groups = np.column_stack([groups[:, :2], counts[listed:]])
    if losses is None or not (kept := counts[:listed] > 0).any():
        return Observations.of(groups=groups, **observations.frame())
    return Observations.of(
        losses[kept],
        censored=None if observations.censored is None else observations.censored[kept],
        weights=None if observations.weights is None else counts[:listed][kept],
        groups=groups,
        **observations.frame(lambda points: points[kept]),
    )
