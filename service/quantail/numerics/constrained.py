"""The highest score within a region, for many scores at once.

The region is where a smooth `slack` is positive, within a box. This is sequential quadratic programming with the
step of Venzon and Moolgavkar (1988): go to the best point of the ellipsoid that the Hessian of the Lagrangian
describes. An augmented Lagrangian chooses among several lengths of that step, and damping shortens the next one if
they were too long. As in `newton`, each run is a row of one array, so twenty take little longer than one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quantail.numerics.newton import Box, Objective, differences, respaced
from quantail.numerics.special import Floats, Indices, Mask, clipped

# Maps rows of coordinates, and the number of the score that each is for, to those scores.
Score = Callable[[Floats, Indices], Floats]

# The lengths to try, and the factor by which the damping changes when each wins. The last is for when none gains.
_LENGTHS = np.array([1.0, 2.5, 0.6, 0.25, 0.05])[:, None]
_DAMPING_FACTORS = np.array([0.1, 0.05, 1.0, 3.0, 10.0, 100.0])
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-7, 1e7
# A step that is this short, as a squared distance in standard errors, leaves an error of about its cube.
_SHORT_STEP = 1e-5
# A point with no more slack than this lies on the edge of the region.
_ON_EDGE = 1e-3
# How far outside a run may stray. It shrinks with each iteration, so that no run can circle for ever.
_LEEWAY, _LEEWAY_DECAY = 3.0, 0.93
_ITERATIONS = 120


@dataclass
class Extremes:
    """One row for each score."""

    points: Floats
    scores: Floats
    slacks: Floats
    converged: Mask


class _Model(NamedTuple):
    """The gradients and Hessians of the slack and of the score, in units of the spacings."""

    normals: Floats
    bends: Floats
    slopes: Floats
    curvatures: Floats


class _Step(NamedTuple):
    """Each run's move, its Lagrange multiplier, the score that it would gain, and its squared length."""

    moves: Floats
    multipliers: Floats
    gains: Floats
    sizes: Floats


def highest_scores(
    slack: Objective,
    score: Score,
    which: Indices,
    box: Box,
    *,
    start: Floats,
    spacing: Floats,
    metric: Floats,
    cap: float,
) -> Extremes:
    """Maximise each score in `which` from `start`, a point inside, or until it reaches `cap`.

    `spacing` is a first one for the differences. `metric` is positive definite, like minus the slack's Hessian.
    """
    count, held = which.size, box.low >= box.high
    points = np.tile(start, (count, 1))
    found = Extremes(points, score(points, which), slack(points), np.zeros(count, bool))
    spacings, multipliers, dampings = np.tile(spacing, (count, 1)), np.zeros(count), np.full(count, _FIRST_DAMPING)
    live = np.flatnonzero(np.isfinite(found.scores))
    for iteration in range(_ITERATIONS):
        if not live.size:
            break
        points, slacks = found.points[live], found.slacks[live]
        used = np.minimum(spacings[live], np.where(held, 1.0, (box.high - box.low) / 2))
        model, usable = _quadratic_model(slack, _for_runs(score, which[live]), points, used, box)
        damping = dampings[live, None, None] * metric * used[:, :, None] * used[:, None, :]
        step = _step_within(model, slacks, multipliers[live], damping, points <= box.low, points >= box.high)
        spacings[live] = np.where(usable[:, None], _next_spacings(used, model), used / 30)
        multipliers[live] = np.where(usable, step.multipliers, multipliers[live])

        arrived = usable & (step.sizes < _SHORT_STEP) & (np.abs(step.gains) < _ON_EDGE) & (slacks > -_ON_EDGE)
        arrived &= (dampings[live] <= 1) & (spacings[live] > used / 20).all(axis=1, where=~held)
        found.scores[live[arrived]] += step.gains[arrived]
        found.converged[live[arrived]] = True
        if not (live := live[~arrived]).size:
            break
        trials = _trial_points(points[~arrived], (step.moves * used)[~arrived], box)
        step, leeway = _Step(*(each[~arrived] for each in step)), _LEEWAY * _LEEWAY_DECAY**iteration
        winners = _accept_best(slack, _for_runs(score, which[live]), found, live, trials, step, leeway)
        dampings[live] = np.maximum(dampings[live] * _DAMPING_FACTORS[winners], _LEAST_DAMPING)
        # Where no step gains however short it is, the run stands on a kink, or within the rounding of its top.
        stuck, capped = dampings[live] > _MOST_DAMPING, found.scores[live] >= cap
        inside = found.slacks[live] > -_ON_EDGE
        found.converged[live] = inside & (capped | (stuck & (found.slacks[live] < _ON_EDGE)))
        live = live[~(stuck | (capped & inside))]
    return found


def _for_runs(score: Score, which: Indices) -> Objective:
    """The score of points that come in equal blocks, one for each run."""
    return lambda points: score(points, which.repeat(len(points) // which.size))


def _quadratic_model(
    slack: Objective, score: Objective, points: Floats, spacings: Floats, box: Box
) -> tuple[_Model, Mask]:
    """The differences, and where they are usable. They are 0 where the stencil holds an impossible point."""
    model = _Model(*differences(slack, points, spacings, box), *differences(score, points, spacings, box))
    usable = np.isfinite((model.normals + model.slopes).sum(axis=1))
    if not usable.all():
        for part in model:
            part[~usable] = 0
    return model, usable


def _next_spacings(spacings: Floats, model: _Model) -> Floats:
    """They follow the slack's curvature; or its slope where it is straight, or the score's bend where that is sharp."""
    bends, curvatures = (np.abs(each.diagonal(axis1=1, axis2=2)) for each in (model.bends, model.curvatures))
    return respaced(spacings, np.maximum(np.maximum(bends, 0.01 * model.normals**2), 0.01 * curvatures), np.zeros(1))


def _step_within(model: _Model, slacks: Floats, multipliers: Floats, damping: Floats, low: Mask, high: Mask) -> _Step:
    """The step, with the axes frozen along which it would leave the box from the bounds marked `low` and `high`."""
    pull = multipliers[:, None] * model.slopes
    # The Lagrangian need only be concave along the edge. The last term makes it so across, and moves no solution.
    system = -model.bends - multipliers[:, None, None] * model.curvatures + 0.1 * pull[:, :, None] * pull[:, None, :]
    frozen = low & high
    while True:
        step = _step(model, slacks, system, damping, ~frozen)
        leaving = (low & (step.moves < 0)) | (high & (step.moves > 0))
        if not leaving.any():
            return step
        frozen = frozen | leaving


def _step(model: _Model, slacks: Floats, system: Floats, damping: Floats, free: Mask) -> _Step:
    """Maximise slopes·d subject to slack + normals·d - d·W·d / 2 ≥ 0, where W is `system`, made definite and damped."""
    pairs, unit = free[:, :, None] & free[:, None, :], np.eye(free.shape[1])
    sizes, directions = np.linalg.eigh(system * pairs)
    definite = (directions * np.abs(sizes)[:, None]) @ directions.transpose(0, 2, 1)
    definite = np.where(pairs, definite * (1 + 1e-12 * unit) + damping, unit)
    gradients = np.stack([model.normals * free, model.slopes * free], axis=2)
    solved = np.linalg.solve(definite, gradients)
    uphill, reach = (gradients * solved).sum(axis=1).T
    # With no slope left, or no point of the ellipsoid inside, the step only climbs the slack, and only if it must.
    multipliers = np.where(reach > 0, np.sqrt(np.maximum(2 * slacks + uphill, 0) / reach), 0)
    weights = np.stack([(reach > 0) | (slacks < 0), multipliers], axis=1)[:, :, None]
    moves, forces = (solved @ weights)[..., 0] * free, (gradients @ weights)[..., 0]
    return _Step(moves, multipliers, (moves * model.slopes).sum(axis=1), (moves * forces).sum(axis=1))


def _trial_points(points: Floats, moves: Floats, box: Box) -> Floats:
    """A move that would cross a bound is shortened to land on it. The long trial then slides along that bound."""
    room = np.where(moves > 0, box.high, box.low) - points
    shares = np.where(np.abs(moves) > np.abs(room), room / moves, 1).min(axis=1, keepdims=True)
    ends = points[:, None] + _LENGTHS * (moves * shares * (1 + 1e-12))[:, None]
    return clipped(ends, box.low, box.high)


def _merit(scores: Floats, slacks: Floats, multipliers: Floats) -> Floats:
    """The augmented Lagrangian of an inequality: slack is worth less and less, and beyond 1 nothing."""
    merit = multipliers * scores - np.minimum(slacks - 1, 0) ** 2 / 2
    return np.where(np.isnan(merit), -np.inf, merit)


def _accept_best(
    slack: Objective, score: Objective, found: Extremes, live: Indices, trials: Floats, step: _Step, leeway: float
) -> Indices:
    """Move each run to its best trial, if that is a gain. Returns which trial it is, or -1."""
    flat = trials.reshape(-1, trials.shape[2])
    scores, slacks = score(flat).reshape(live.size, -1), slack(flat).reshape(live.size, -1)
    # A score may have a pole outside the region, which no penalty would outweigh.
    foreseen = found.scores[live, None] + 2 * _LENGTHS.T * np.abs(step.gains)[:, None]
    astray = slacks < np.minimum(found.slacks[live, None], np.where(scores > foreseen, 0, -leeway))
    merits = np.where(astray, -np.inf, _merit(scores, slacks, step.multipliers[:, None]))
    best = merits.argmax(axis=1)
    better = merits.max(axis=1) > _merit(found.scores[live], found.slacks[live], step.multipliers)
    moved, taken = live[better], (np.flatnonzero(better), best[better])
    found.points[moved], found.scores[moved], found.slacks[moved] = trials[taken], scores[taken], slacks[taken]
    return np.where(better, best, -1)
