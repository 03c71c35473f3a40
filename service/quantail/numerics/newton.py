"""Newton's method within bounds, for many starting points at once.

One call of the objective evaluates the difference stencils of all the runs, and a second their trial steps. The cost of
numpy is in its calls, so forty runs take little longer than one, and a family needs no derivatives of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from quantail.numerics.special import Real

# Maps rows of coordinates to heights.
Objective = Callable[[Real], Real]

# Each trial step is a multiple of Newton's, with its move along each eigenvector capped at a share of the radius.
_MULTIPLES = np.array([1.0, 2.5, 1.0, 0.5, 0.1])[:, None]
_RADIUS_SHARES = np.array([1.0, 3.0, 0.35, 0.1, 0.02])[:, None]
_LARGEST_RADIUS = 2.0
_LARGEST_SPACING = 0.05


class Box(NamedTuple):
    """The bounds of each axis, and the axes along which to move."""

    low: Real
    high: Real
    moving: tuple[int, ...]


@dataclass
class Runs:
    """One row for each run."""

    points: Real
    heights: Real
    # The spacing of the differences along each axis, which follows the curvature.
    spacings: Real
    hessians: Real
    converged: Real

    @classmethod
    def at(cls, points: Real, heights: Real) -> "Runs":
        count, size = points.shape
        return cls(points, heights, np.full((count, size), 1e-4), np.zeros((count, size, size)), np.zeros(count, bool))

    def __getitem__(self, rows: Real) -> "Runs":
        return Runs(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.heights)


@cache
def stencil(size: int, moving: tuple[int, ...]) -> tuple[Real, Real, Real]:
    """Offsets, and the matrices that turn the heights there into central first and second differences."""
    unit = np.eye(size)
    pairs = list(combinations(moving, 2))
    ahead = np.array([*(unit[i] for i in moving), *(unit[i] + unit[j] for i, j in pairs)]).reshape(-1, size)
    offsets = np.concatenate([np.zeros((1, size)), ahead, -ahead])
    pick = np.eye(len(offsets))
    forward, backward = pick[1 : len(ahead) + 1], pick[len(ahead) + 1 :]
    bends = forward + backward - 2 * pick[0]
    first, second = np.zeros((size, len(offsets))), np.zeros((size, size, len(offsets)))
    for row, i in enumerate(moving):
        first[i], second[i, i] = (forward[row] - backward[row]) / 2, bends[row]
    for row, (i, j) in enumerate(pairs, start=len(moving)):
        second[i, j] = second[j, i] = (bends[row] - second[i, i] - second[j, j]) / 2
    return offsets, first.T, second.reshape(size * size, -1).T


def differences(objective: Objective, points: Real, spacings: Real, box: Box) -> tuple[Real, Real]:
    """The gradient and Hessian in units of the spacings. At a bound the stencil stands just inside it."""
    (count, size), (low, high, moving) = points.shape, box
    offsets, first, second = stencil(size, moving)
    room = spacings * offsets.any(axis=0)
    centres = np.minimum(np.maximum(points, low + room), high - room)
    heights = objective((centres[:, None] + offsets * spacings[:, None]).reshape(-1, size)).reshape(count, -1)
    heights = heights - heights[:, :1]
    bends = (heights @ second).reshape(count, size, size)
    return heights @ first + (bends @ ((points - centres) / spacings)[..., None])[..., 0], bends


def respaced(spacings: Real, bends: Real, heights: Real) -> Real:
    """Spacings over which the objective would bend just enough to stand clear of its rounding."""
    wanted = (2e-5 + 1e-10 * np.abs(heights))[:, None]
    factor = np.sqrt(wanted / np.abs(bends))
    return np.minimum(spacings * np.fmin(np.maximum(factor, 0.01), 30), _LARGEST_SPACING)


def climb(
    objective: Objective,
    runs: Runs,
    box: Box,
    *,
    tolerance: float,
    contention: Callable[[Runs], float],
    short_step: float = 0.1,
    patience: float = 25,
    iterations: int = 100,
) -> None:
    """Move each run uphill within the box, until a step promises less than `tolerance`.

    `contention(runs)` is the height below which a peak is of no interest. A run is given up when `patience` more
    steps like its last would still leave it below that.
    """
    size, (low, high, moving) = runs.points.shape[1], box
    held = np.ones(size, bool)
    held[list(moving)] = False
    widest = np.where(held, 1.0, (high - low) / 2)
    live = np.flatnonzero(runs.heights > -np.inf)
    runs.converged[:] = not moving
    radii, failures = np.full(live.size, _LARGEST_RADIUS / 2), np.zeros(live.size)
    for iteration in range(iterations if moving else 0):
        if not live.size:
            break
        points, heights, spacings = runs.points[live], runs.heights[live], np.minimum(runs.spacings[live], widest)
        slopes, bends = differences(objective, points, spacings, box)
        usable = np.isfinite(slopes.sum(axis=1))
        if not usable.all():  # the stencil crosses the edge of the possible
            slopes[~usable], bends[~usable] = 0, 0
        runs.hessians[live] = bends / (spacings[:, :, None] * spacings[:, None, :])
        pressed = ((points <= low) & (slopes < 0)) | ((points >= high) & (slopes > 0))
        # Against a bound only the slope matters, and a small stencil keeps the other axes true.
        own_bends = np.where(pressed, 1e4 * slopes**2, bends.diagonal(axis1=1, axis2=2))
        runs.spacings[live] = next_spacings = np.where(
            usable[:, None], respaced(spacings, own_bends, heights), spacings / 30
        )

        steps, promised, reach = _trial_steps(slopes, bends, spacings, radii, pressed | held)
        trials = _within(points, steps * 0.03 ** failures[:, None, None], low, high)
        found = objective(trials.reshape(-1, size)).reshape(live.size, -1)
        rows, best = np.arange(live.size), found.argmax(axis=1)
        gained = found[rows, best] - heights
        better = gained > 0
        runs.points[live[better]], runs.heights[live[better]] = trials[rows, best][better], found[rows, best][better]

        radii = np.minimum(np.where(better, 2 * reach * _RADIUS_SHARES[best, 0], reach), _LARGEST_RADIUS)
        radii = np.where(promised < 1, np.maximum(radii, 0.02), radii + 1e-9)
        failures = np.where(gained > tolerance / 10, 0, failures + np.where(usable, 1, 0.5))
        trusted = usable & (next_spacings > spacings / 20).all(axis=1, where=~(pressed | held))
        converged = (
            trusted & (gained < 10 * tolerance) & ((promised < tolerance) | ((failures > 1) & (promised < 0.01)))
        )
        # A short step that gains just what it promised was taken on a true quadratic, and has reached its top.
        converged |= trusted & (promised < short_step) & (np.abs(gained - promised) < 0.005 * promised)
        runs.converged[live] = converged
        going = ~converged & (failures < 3)
        # The first step tells least of what is to come.
        hope = heights + patience * (1 if iteration else 2) * np.maximum(promised, gained)
        going &= ~trusted | (hope > contention(runs))
        live, radii, failures = live[going], radii[going], failures[going]


def _trial_steps(slopes: Real, bends: Real, spacings: Real, radii: Real, stuck: Real) -> tuple[Real, Real, Real]:
    """Trial steps for each run, the gain that the first promises at the largest radius, and the radius in use."""
    free = ~stuck
    system = bends * (free[:, :, None] & free[:, None, :]) - stuck[:, :, None] * np.eye(stuck.shape[1]) * 1e-4
    curvatures, directions = np.linalg.eigh(-system)
    along = ((slopes * free)[:, None, :] @ directions)[:, 0]
    moves = directions * (spacings * free)[:, :, None]
    lengths = np.abs(moves).max(axis=1) + 1e-300
    newton = np.abs(along) / (np.abs(curvatures) + 1e-300)
    # Where the surface curves upward there is a saddle to leave, even if it has no slope.
    newton = np.where(curvatures < -1e-9, np.maximum(newton, np.sqrt(0.25 / np.abs(curvatures))), newton)
    bounded = np.minimum(newton, _LARGEST_RADIUS / lengths)
    promised = (bounded * (np.abs(along) - 0.5 * curvatures * bounded)).sum(axis=1)
    reach = np.minimum(radii, (newton * lengths).max(axis=1))
    sizes = np.minimum(_MULTIPLES * newton[:, None], _RADIUS_SHARES * (reach[:, None] / lengths)[:, None])
    return np.copysign(sizes, along[:, None]) @ moves.transpose(0, 2, 1), promised, reach


def _within(points: Real, steps: Real, low: Real, high: Real) -> Real:
    """The ends of the steps. One that would cross a bound is shortened to land on it, to keep its direction."""
    points = points[:, None]
    ends = points + steps
    inside = np.minimum(np.maximum(ends, low), high)
    if (inside == ends).all():
        return ends
    shares = np.where((inside != ends) & (inside != points), (inside - points) / steps, 1).min(axis=2, keepdims=True)
    shares[:, 1] = 1
    return np.minimum(np.maximum(points + steps * (shares * (1 + 1e-12)), low), high)
