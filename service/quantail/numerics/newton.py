"""Newton's method within bounds, for many starting points at once.

One call of the objective evaluates the difference stencils of all the runs, and a second their trial steps. The cost of
numpy is in its calls, so forty runs take little longer than one, and a family needs no derivatives of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from quantail.numerics.special import Floats, Indices, Mask, clipped

# Maps rows of coordinates to heights.
Objective = Callable[[Floats], Floats]

# Each trial step is a multiple of Newton's, with its move along each eigenvector capped at a share of the radius:
# the step itself, a longer one for a ridge that keeps rising, and three shorter ones in place of a line search.
_MULTIPLES = np.array([1.0, 2.5, 1.0, 0.5, 0.1])[:, None]
_RADIUS_SHARES = np.array([1.0, 3.0, 0.35, 0.1, 0.02])[:, None]
# A rough climb stops short of the top, which is where the two shortest steps are of use.
_ROUGH_TRIALS = 3
# Most axes are logs, so this is a factor of e² in a parameter. The least radius lets a run cross a flat stretch.
_LARGEST_RADIUS, _LEAST_RADIUS = 2.0, 0.02
# Along a flat axis the spacing would grow until the differences were no longer local.
_LARGEST_SPACING = 0.05
FIRST_SPACING = 1e-4
# After a failure the steps shrink to about the shortest of those just tried. A few failures in a row end a run.
_BACKTRACK, _MOST_FAILURES = 0.03, 3


class Box(NamedTuple):
    """The bounds of each axis, which may have a row for each run, and the axes along which to move."""

    low: Floats
    high: Floats
    moving: tuple[int, ...]


@dataclass
class Runs:
    """One row for each run."""

    points: Floats
    heights: Floats
    # The spacing of the differences along each axis, which follows the curvature.
    spacings: Floats
    hessians: Floats
    converged: Mask

    @classmethod
    def at(cls, points: Floats, heights: Floats) -> "Runs":
        count, size = points.shape
        spacings, hessians = np.full((count, size), FIRST_SPACING), np.zeros((count, size, size))
        return cls(points, heights, spacings, hessians, np.zeros(count, bool))

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, joined: "Runs", first: int) -> None:
        """Become the rows of `joined` from `first` on."""
        rows = slice(first, first + len(self))
        vars(self).update({name: column[rows] for name, column in vars(joined).items()})

    def __getitem__(self, rows: Mask | Indices) -> "Runs":
        chosen = rows.nonzero()[0] if rows.dtype == bool else rows
        return Runs(*[column.take(chosen, axis=0) for column in vars(self).values()])

    def __len__(self) -> int:
        return len(self.heights)


@cache
def stencil(size: int, moving: tuple[int, ...], rough: bool = False) -> tuple[Floats, Floats, Floats]:
    """Offsets, and the matrices that turn the heights there into central first and second differences.

    A rough stencil takes the mixed differences from one side only, which saves a quarter of its points.
    """
    unit, count = np.eye(size), len(moving)
    pairs = list(combinations(range(count), 2))
    axes = unit[list(moving)]
    corners = np.array([axes[i] + axes[j] for i, j in pairs]).reshape(len(pairs), size)
    offsets = np.concatenate([np.zeros((1, size)), axes, -axes, corners, *([] if rough else [-corners])])
    centre, ahead, behind, far, opposite = np.split(np.eye(len(offsets)), np.cumsum([1, count, count, len(pairs)]))
    first, second = np.zeros((size, len(offsets))), np.zeros((size, size, len(offsets)))
    first[list(moving)], second[list(moving), list(moving)] = (ahead - behind) / 2, ahead + behind - 2 * centre
    for row, (i, j) in enumerate(pairs):
        mixed = far[row] - ahead[i] - ahead[j] + centre[0]
        if not rough:
            mixed = (mixed + opposite[row] - behind[i] - behind[j] + centre[0]) / 2
        second[moving[i], moving[j]] = second[moving[j], moving[i]] = mixed
    return offsets, first.T, second.reshape(size * size, len(offsets)).T


def differences(
    objective: Objective, points: Floats, spacings: Floats, box: Box, rough: bool = False
) -> tuple[Floats, Floats]:
    """The gradient and Hessian in units of the spacings. At a bound the stencil stands just inside it."""
    (count, size), (low, high, moving) = points.shape, box
    offsets, first, second = stencil(size, moving, rough)
    room = spacings * offsets.any(axis=0)
    centres = clipped(points, low + room, high - room)
    heights = objective((centres[:, None] + offsets * spacings[:, None]).reshape(-1, size)).reshape(count, -1)
    heights = heights - heights[:, :1]
    hessians = (heights @ second).reshape(count, size, size)
    return heights @ first + (hessians @ ((points - centres) / spacings)[..., None])[..., 0], hessians


def respaced(spacings: Floats, curvatures: Floats, heights: Floats) -> Floats:
    """Spacings whose second differences would just stand clear of the rounding of the heights, reached by degrees."""
    wanted = (2e-5 + 1e-10 * np.abs(heights))[:, None]
    factor = np.sqrt(wanted / np.abs(curvatures))
    return np.minimum(spacings * np.fmin(np.maximum(factor, 0.01), 30), _LARGEST_SPACING)


def climb(
    objective_of: Callable[[Indices], Objective],
    runs: Runs,
    box: Box,
    *,
    tolerance: float,
    cutoffs: Callable[[Runs], Floats],
    short_steps: Floats,
    patience: float,
    iterations: int,
    rough: bool,
    differences_of: Callable[[Indices, Floats, Floats], tuple[Floats, Floats]] | None = None,
) -> None:
    """Move each run uphill within the box, until the predicted gain of a step is less than `tolerance`.

    It is a trust-region method with an active set. Each iteration fits a quadratic by central differences, freezes
    the axes that press on a bound, tries several steps at once, takes the best, and resizes the region to suit it.

    The runs may climb different surfaces: `objective_of(live)` takes equally many points for each of those runs, in
    their order. `cutoffs(runs)` are the heights below which a peak is of no interest. A run is given up when
    `patience` more steps like its last would still leave it below its own. A surface with a structure to exploit
    gives `differences_of(live, points, spacings)`, which then stands in for `differences`.
    """
    held, moving = np.ones(runs.points.shape[1], bool), np.array(box.moving, np.intp)
    held[moving] = False
    tried = np.s_[:, : _ROUGH_TRIALS if rough else None]
    live = np.flatnonzero(runs.heights > -np.inf)
    runs.converged[:] = not box.moving
    radii, failures = np.full(live.size, _LARGEST_RADIUS / 2), np.zeros(live.size)
    low, high = box.low[live], box.high[live]
    widest, objective = np.where(held, 1.0, (high - low) / 2), objective_of(live)
    for iteration in range(iterations if box.moving and live.size else 0):
        points, heights, spacings = runs.points[live], runs.heights[live], np.minimum(runs.spacings[live], widest)
        if differences_of:
            gradients, hessians = differences_of(live, points, spacings)
        else:
            gradients, hessians = differences(objective, points, spacings, Box(low, high, box.moving), rough)
        usable = np.isfinite(gradients.sum(axis=1))
        if not usable.all():  # The stencil holds an impossible point.
            gradients[~usable], hessians[~usable] = 0, 0
        runs.hessians[live] = hessians / (spacings[:, :, None] * spacings[:, None, :])
        active = ((points <= low) & (gradients < 0)) | ((points >= high) & (gradients > 0))
        frozen = active | held
        # Against a bound only the slope matters, and a small stencil keeps the other axes true.
        curvatures = np.where(active, 1e4 * gradients**2, hessians.diagonal(axis1=1, axis2=2))
        runs.spacings[live] = wanted = np.where(usable[:, None], respaced(spacings, curvatures, heights), spacings / 30)
        # Differences over a far wider stencil than is wanted say little of the derivatives.
        trusted = usable & (wanted > spacings / 20).all(axis=1, where=~frozen)

        steps, predicted, radii = _trial_steps(gradients, hessians, spacings, radii, frozen, moving)
        trials = _within(points, steps[tried] * _BACKTRACK ** failures[:, None, None], low[:, None], high[:, None])
        best, gained = _accept_best(objective, runs, live, trials)
        radii = _next_radii(radii, best, gained, predicted)
        failures = np.where(gained > tolerance / 10, 0, failures + np.where(usable, 1, 0.5))

        converged = trusted & _has_converged(gained, predicted, failures, tolerance, short_steps[live])
        runs.converged[live] = converged
        # The first step tells least of what is to come.
        attainable = heights + patience * (1 if iteration else 2) * np.maximum(predicted, gained)
        going = ~converged & (failures < _MOST_FAILURES) & (~trusted | (attainable > cutoffs(runs)[live]))
        if not (left := np.count_nonzero(going)):
            break
        if left < live.size:
            live, radii, failures = live[going], radii[going], failures[going]
            low, high, widest = low[going], high[going], widest[going]
            objective = objective_of(live)


def _accept_best(objective: Objective, runs: Runs, live: Indices, trials: Floats) -> tuple[Indices, Floats]:
    """Move each run to its highest trial, if that is uphill. Returns which trial it is, and its gain."""
    found = objective(trials.reshape(-1, trials.shape[2])).reshape(live.size, -1)
    rows, best = np.arange(live.size), found.argmax(axis=1)
    gained = found[rows, best] - runs.heights[live]
    better = gained > 0
    runs.points[live[better]], runs.heights[live[better]] = trials[rows, best][better], found[rows, best][better]
    return best, gained


def _next_radii(radii: Floats, best: Indices, gained: Floats, predicted: Floats) -> Floats:
    """Twice the radius of the step that was taken, and never 0."""
    radii = np.minimum(np.where(gained > 0, 2 * radii * _RADIUS_SHARES[best, 0], radii), _LARGEST_RADIUS)
    return np.where(predicted < 1, np.maximum(radii, _LEAST_RADIUS), radii + 1e-9)


def _has_converged(gained: Floats, predicted: Floats, failures: Floats, tolerance: float, short_step: Floats) -> Mask:
    level = (gained < 10 * tolerance) & ((predicted < tolerance) | ((failures > 1) & (predicted < 0.01)))
    # A short step that gains just what was predicted was taken on a true quadratic, and has reached its top.
    return level | ((predicted < short_step) & (np.abs(gained - predicted) < 0.005 * predicted))


def _trial_steps(
    gradients: Floats, hessians: Floats, spacings: Floats, radii: Floats, frozen: Mask, moving: Indices
) -> tuple[Floats, Floats, Floats]:
    """Trial steps for each run, the gain predicted for the first at the largest radius, and the radius in use.

    The Hessian's eigenvalues count by their absolute values, so that every step goes uphill.
    """
    free = ~frozen
    system = np.where(free[:, :, None] & free[:, None, :], -hessians, np.eye(frozen.shape[1]) * 1e-4)
    directions = np.zeros((*frozen.shape, moving.size))
    curvatures, directions[:, moving] = np.linalg.eigh(system.take(moving, axis=1).take(moving, axis=2))
    along = ((gradients * free)[:, None, :] @ directions)[:, 0]
    moves = directions * (spacings * free)[:, :, None]
    lengths = np.abs(moves).max(axis=1) + 1e-300
    newton = np.abs(along) / (np.abs(curvatures) + 1e-300)
    # Where the surface curves upward there is a saddle to leave, even if it has no slope.
    newton = np.where(curvatures < -1e-9, np.maximum(newton, np.sqrt(0.25 / np.abs(curvatures))), newton)
    bounded = np.minimum(newton, _LARGEST_RADIUS / lengths)
    predicted = (bounded * (np.abs(along) - 0.5 * curvatures * bounded)).sum(axis=1)
    radii = np.minimum(radii, (newton * lengths).max(axis=1))
    sizes = np.minimum(_MULTIPLES * newton[:, None], _RADIUS_SHARES * (radii[:, None] / lengths)[:, None])
    return np.copysign(sizes, along[:, None]) @ moves.transpose(0, 2, 1), predicted, radii


def _within(points: Floats, steps: Floats, low: Floats, high: Floats) -> Floats:
    """The ends of the steps. One that would cross a bound is shortened to land on it, to keep its direction."""
    points = points[:, None]
    ends = points + steps
    inside = clipped(ends, low, high)
    if (inside == ends).all():
        return ends
    shares = np.where((inside != ends) & (inside != points), (inside - points) / steps, 1).min(axis=2, keepdims=True)
    shares[:, 1] = 1  # The long step is projected instead, so that it can slide along the bound.
    return clipped(points + steps * (shares * (1 + 1e-12)), low, high)
