"""When the delta method needs a correction, and when the profile instead. The sizes were set by simulation."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import special

from quantail.distributions.base import Distribution
from quantail.distributions.built.spliced import SplicedFamily
from quantail.fitting.delta import Expansion
from quantail.fitting.estimate import Estimate
from quantail.options import EstimationOptions

Options = TypeVar("Options", bound=EstimationOptions)

# `delta`, but never giving way to the profile. It is no choice of the user's.
DELTA_ONLY = "delta_only"

AMOUNTS_PER_PARAMETER, _MOST_PROFILED = 50, 4
# Below each xi, the delta method needs this many amounts.
_BOUNDED_TAILS = ((-0.1, 150), (-0.2, 1000), (-0.4, math.inf))
# The estimate of xi rests on the largest losses, so its degrees of freedom grow only as this times √n.
_XI_FREEDOM = 2.5
# The likelihood is near a quadratic if, two standard errors out, it has fallen by 2 within this factor.
_NEAR_QUADRATIC = 2.5
# Of xi, the estimate is no longer asymptotically normal below this (Smith, 1985).
IRREGULAR_XI = -0.5


def without_profile(options: Options) -> Options:
    """For a call that fits many models or segments, and cannot afford a profile of each."""
    return replace(options, interval_method=DELTA_ONLY) if options.interval_method == "delta" else options


def known_amounts(estimate: Estimate) -> float:
    """The number of losses that are not censored, either as such or in a group with no upper end."""
    likelihood = estimate.observations.likelihood
    _, upper, count = likelihood.groups.T
    start = -np.inf
    if isinstance(estimate.family, SplicedFamily):  # Only the losses beyond its last break tell of its tail.
        start = estimate.family.components[-1].lower + (estimate.observations.shift or 0)
    in_groups = count @ ((upper > start) & (upper < np.inf)) if count.size else 0
    return float(likelihood.exact.above(start).weights.sum() + in_groups)


def chosen_params(estimate: Estimate) -> list[str]:
    """Those that a search picked from a list, since the likelihood has no slope in them. They have no intervals."""
    if not (isinstance(estimate.source, tuple) and estimate.source):
        return []
    held = estimate.family._held(estimate.fixed)
    return [name for name in estimate.source[0].parametrisation.fixed if name not in held]


def fitted_xi(estimate: Estimate) -> float | None:
    """The shape of a GPD or a GEV, unless it is held."""
    name = estimate.family.xi_name
    return None if name in estimate.fixed else estimate.family.params.get(name)


def _share_seen(estimate: Estimate) -> float:
    likelihood, law = estimate.observations.likelihood, estimate.ground_up
    if likelihood.complete:
        return 1.0
    points, (_, tops, weights) = likelihood.truncation, likelihood.ceilings.T
    unseen = law.cdf(points.values) @ points.weights if len(points) else 0.0
    return 1 - float(unseen + (law.sf(tops) @ np.maximum(-weights, 0) if tops.size else 0)) / estimate.n


def too_few_for_delta(estimate: Estimate) -> bool:
    amounts, xi = known_amounts(estimate), fitted_xi(estimate) or 0.0
    # What truncation hides must be inferred, which costs information about as the square of the share that is seen.
    if amounts * _share_seen(estimate) ** 2 < AMOUNTS_PER_PARAMETER * estimate.n_params:
        return True
    return any(xi < below and amounts < fewest for below, fewest in _BOUNDED_TAILS)


def _is_complete(estimate: Estimate) -> bool:
    return estimate.observations.likelihood.complete


def is_lopsided(estimate: Estimate) -> bool:
    """Whether a high quantile errs far more upward than downward: the tail's own shape is fitted, or it is unseen."""
    return fitted_xi(estimate) is not None or estimate.family.tail_index < math.inf or not _is_complete(estimate)


def affords_profile(estimate: Estimate) -> bool:
    """Not with many parameters or a numerical TVaR, where it is slow, nor for a splice, where it is no better."""
    if estimate.peaks[0].parametrisation.space.scanned:
        return False
    family = estimate.family
    integrates = type(family)._mean_excess is Distribution._mean_excess and family.tail_index > 1
    cut_off = estimate.observations.shared_range[1] < math.inf
    return estimate.n_params <= _MOST_PROFILED and not (integrates or cut_off)


def far_from_quadratic(estimate: Estimate, expansion: Expansion) -> bool:
    """Whether the likelihood falls far faster or slower than its curvature says, as it does along a bent ridge."""
    peak, unit_steps = expansion.peak, expansion.unit_steps
    coords = peak.parametrisation
    # In the plainest fits the number of losses tells enough, and a splice's ripples would be taken for bends.
    if (estimate.n_params <= 2 and _is_complete(estimate)) or coords.space.scanned:
        return False
    points = peak.point + 2 * np.vstack([0 * peak.point, unit_steps, -unit_steps])
    if ((points < coords.low) | (points > coords.high)).any():
        return True
    heights = coords.objective(peak.likelihood)(points)
    shares = (heights[0] - heights[1:]) / 2
    return not ((shares > 1 / _NEAR_QUADRATIC) & (shares < _NEAR_QUADRATIC)).all()


def student_quantile(estimate: Estimate, confidence: float) -> float:
    """In place of the normal one. It acts as a Bartlett correction of the likelihood-ratio test."""
    amounts = known_amounts(estimate)
    # It allows for the other parameters, so one alone needs none.
    freedom = amounts - estimate.n_params if estimate.n_params > 1 else math.inf
    if fitted_xi(estimate) is not None:
        freedom = min(freedom, _XI_FREEDOM * math.sqrt(amounts))
    # With fewer, the t law's tails outgrow the error of the chi-square law.
    return -float(special.stdtrit(max(freedom, 5), (1 - confidence) / 2))
