"""The likelihood of many mixtures of the same slots, and the climb of them all at once.

A mixture's derivatives follow from those of its components one by one (Louis, 1982). So differences are taken in each
component's few coordinates alone: for six lognormals that is 42 densities at each amount, in place of 1,842.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.built.mixture.components import Blend
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.newton import Box, Runs, climb, stencil
from quantail.numerics.special import Floats, Indices, Mask, Numeric, clipped

# A component may hide all but a millionth of its losses beyond the truncation. Any more, and its weight would leave
# no digits for the others', so a barrier holds it back.
LEAST_LOG_SEEN = -14.0
# A share of e^-25 is none.
LOG_SHARE_RANGE = 25.0
# Runs are evaluated in blocks of about this many numbers for each point of a stencil, which stay in cache.
_BLOCK = 6_000


def log_sum(logs: Floats) -> Floats:
    """log Σ exp along the first axis. SciPy's costs several times as much."""
    top = np.maximum(logs.max(axis=0), -1e300)
    total: Floats = top + np.log(np.exp(logs - top).sum(axis=0))
    return total


def log_weights(log_shares: Floats, log_seen: Floats, held: Floats) -> Floats:
    """From the shares of the seen losses, with a row for each part. `held` is NaN for a weight that is free."""
    free = np.isnan(held)
    logs = log_shares - log_seen
    logs[free] += np.log1p(-min(np.nansum(held), 1)) - log_sum(logs[free])
    logs[~free] = np.log(held[~free]).reshape(-1, *[1] * (logs.ndim - 1))
    return logs


def _barrier(log_seen: Numeric) -> Floats:
    return -(np.minimum(log_seen - LEAST_LOG_SEEN, 0) ** 2)


def _differing(coords: Sequence[Parametrisation]) -> list[str]:
    """The parameters that are not the same in all runs."""
    given = [name for name, value in coords[0].fixed.items() if any(each.fixed[name] != value for each in coords)]
    return [*given, *(axis.name for axis in coords[0].axes)]


class BlendSurface:
    """A point is each component's coordinates in turn, and then a log-share for each component and each atom."""

    def __init__(self, terms: LikelihoodTerms, blends: Sequence[Blend], held: Floats) -> None:
        self._terms, self._blends, self._held = terms, blends, held
        self._coords: list[list[Parametrisation]] = [
            [each.coords for each in slot] for slot in zip(*(b.components for b in blends), strict=True)
        ]
        self._columns = [_differing(each) for each in self._coords]
        ends = np.cumsum([0, *(each.point.size for each in blends[0].components)]).tolist()
        self._axes, self._first_share = [slice(*pair) for pair in pairwise(ends)], ends[-1]
        # The log-shares are measured from the last component's.
        last = len(self._axes) - 1
        free = [ends[-1] + at for at in np.flatnonzero(np.isnan(held)).tolist() if at != last]
        reach = np.full(held.size, LOG_SHARE_RANGE)
        self._low, self._high, points = (
            np.array([np.concatenate([*map(read, blend.components), shares(blend)]) for blend in blends])
            for read, shares in (
                (lambda each: each.coords.low, lambda _: -reach),
                (lambda each: each.coords.high, lambda _: reach),
                (lambda each: each.point, lambda blend: blend.log_shares - blend.log_shares[last]),
            )
        )
        # Each run has its own pinned axes. They are given room to move in, where they change nothing.
        room = self._low == self._high
        self._box = Box(self._low - room, self._high + room, (*range(ends[-1]), *free))
        points = np.clip(points, self._low, self._high)
        self.runs = Runs.at(points, self._heights(np.arange(len(blends)), points))

    def climb(self, tolerance: float, iterations: int, cutoffs: Callable[[Runs], Floats] | None = None) -> None:
        climb(
            lambda live: partial(self._heights, live),
            self.runs,
            self._box,
            tolerance=tolerance,
            cutoffs=cutoffs or (lambda runs: np.full(len(runs), -np.inf)),
            short_steps=np.full(len(self.runs), tolerance),
            patience=25,
            iterations=iterations,
            rough=False,
            differences_of=self._differences if np.isnan(self._held).all() else None,
        )

    def blend(self, run: int) -> Blend:
        point = np.clip(self.runs.points[run], self._low[run], self._high[run])
        shares = point[self._first_share :] - log_sum(point[self._first_share :])
        rows = zip(self._blends[run].components, self._axes, shares.tolist(), strict=False)
        components = tuple(replace(each, point=point[axes], log_share=share) for each, axes, share in rows)
        return Blend(components, shares[len(components) :], self.runs.heights[run], bool(self.runs.converged[run]))

    def seen_parts(self, runs: Indices) -> tuple[Floats, Floats]:
        """For each part and run: the logs of its terms as a law of seen losses, and its log-weight on them."""
        logs, log_seen, log_weights = self._parts(runs, self.runs.points[runs, None])
        return (logs - log_seen)[:, :, 0], (log_weights + log_seen)[:, :, 0]

    def _members(self, index: int, runs: Indices, points: Floats) -> Family:
        """One component of each run, at several points for each. Runs that share coordinates share a call."""
        axes = self._axes[index]
        points = np.clip(points, self._low[runs, None, axes], self._high[runs, None, axes])
        sharing: dict[Parametrisation, list[int]] = {}
        for row, run in enumerate(runs.tolist()):
            sharing.setdefault(self._coords[index][run], []).append(row)
        first, names = self._coords[index][0], self._columns[index]
        columns = np.empty((len(names), *points.shape[:2], 1))
        for coords, rows in sharing.items():
            chosen = rows if len(rows) > 1 else rows[0]
            own = points[chosen]
            params = coords.params(own.reshape(len(rows) * points.shape[1], -1))
            for column, name in zip(columns, names, strict=True):
                column[chosen] = value.reshape(*own.shape[:-1], 1) if (value := params[name]).ndim else value
        return first.family.unchecked(first.fixed | {name: columns[at].reshape(-1, 1) for at, name in enumerate(names)})

    def _component(self, index: int, runs: Indices, points: Floats) -> tuple[Floats, Floats]:
        """Its terms' logs, and the log of its share that could be seen."""
        members, shape = self._members(index, runs, points), points.shape[:2]
        count = shape[0] * shape[1]
        log_seen = self._terms.log_seen(members) + np.zeros((count, 1))
        return self._terms.logs(members, count).reshape(*shape, -1), log_seen.reshape(*shape, 1)

    def _parts(self, runs: Indices, points: Floats) -> tuple[Floats, Floats, Floats]:
        shape = (self._held.size, *points.shape[:2])
        logs, log_seen = np.empty((*shape, len(self._terms))), np.zeros((*shape, 1))
        for index, axes in enumerate(self._axes):
            logs[index], log_seen[index] = self._component(index, runs, points[..., axes])
        logs[len(self._axes) :] = self._terms.of_atoms[:, None, None]
        log_shares = np.moveaxis(points[..., self._first_share :, None], -2, 0)
        return logs, log_seen, log_weights(log_shares, log_seen, self._held)

    def _blocks(self, count: int, points_each: int = 1) -> Iterator[slice]:
        step = max(_BLOCK * 10 // (len(self._terms) * max(points_each, 10)), 1)
        return (slice(at, at + step) for at in range(0, count, step))

    def _heights(self, runs: Indices, points: Floats) -> Floats:
        points = points.reshape(runs.size, -1, points.shape[-1])
        heights = np.empty(points.shape[:2])
        for rows in self._blocks(*heights.shape):
            logs, log_seen, weights = self._parts(runs[rows], points[rows])
            heights[rows] = log_sum(logs + weights) @ self._terms.weights + _barrier(log_seen).sum(axis=0)[..., 0]
        return np.where(heights < np.inf, heights, -np.inf).ravel()

    def _differences(self, runs: Indices, points: Floats, spacings: Floats) -> tuple[Floats, Floats]:
        """As `newton.differences`: in units of the spacings, and at a bound from just inside it."""
        centres = clipped(points, self._box.low[runs] + spacings, self._box.high[runs] - spacings)
        found = [self._at_centres(runs[rows], centres[rows], spacings[rows]) for rows in self._blocks(runs.size)]
        gradients, hessians = map(np.concatenate, zip(*found, strict=True))
        usable: Mask = np.isfinite(hessians).all(axis=(1, 2))
        gradients += (hessians @ ((points - centres) / spacings)[..., None])[..., 0]
        return np.where(usable[:, None], gradients, np.nan), hessians

    def _at_centres(self, runs: Indices, centres: Floats, spacings: Floats) -> tuple[Floats, Floats]:
        """With m the mixture and w the terms' weights, the Hessian is Σ w (m'' / m - m' m' / m²)."""
        weights, (count, size), first_share = self._terms.weights, centres.shape, self._first_share
        stencils = [stencil(size, tuple(range(size))) for size in (axes.stop - axes.start for axes in self._axes)]
        logs, barriers = [], []
        for index, (axes, (offsets, _, _)) in enumerate(zip(self._axes, stencils, strict=True)):
            own, log_seen = self._component(index, runs, centres[:, None, axes] + offsets * spacings[:, None, axes])
            logs.append(own + (centres[:, first_share + index, None, None] - log_seen))
            barriers.append(_barrier(log_seen[..., 0]))
        atoms = centres[:, first_share + len(logs) :].T[..., None] + self._terms.of_atoms[:, None]
        parts = np.concatenate([[each[:, 0] for each in logs], atoms])
        whole = log_sum(parts)
        scores, hessians = np.empty((count, size, weights.size)), np.zeros((count, size, size))
        scores[:, first_share:] = np.exp(parts - whole).transpose(1, 0, 2) * spacings[:, first_share:, None]
        gradients, shares = np.empty((count, size)), np.arange(first_share, size)
        gradients[:, shares] = scores[:, shares] @ weights
        hessians[:, shares, shares] = gradients[:, shares] * spacings[:, shares]
        for share, axes, (_, first, second), own, barrier in zip(
            shares, self._axes, stencils, logs, barriers, strict=False
        ):
            moves = np.exp(own - whole[:, None])
            moves -= moves[:, :1].copy()
            scores[:, axes], totals = first.T @ moves, moves @ weights
            gradients[:, axes] = (totals + barrier) @ first
            hessians[:, axes, axes] = ((totals + barrier) @ second).reshape(hessians[:, axes, axes].shape)
            hessians[:, axes, share] = hessians[:, share, axes] = totals @ first * spacings[:, share, None]
        return gradients, hessians - (scores * weights) @ scores.transpose(0, 2, 1)


class SharedScaleSurface(BlendSurface):
    """All components but the first share their last coordinate. The last component's stands for them all."""

    def __init__(self, terms: LikelihoodTerms, blends: Sequence[Blend], held: Floats) -> None:
        ends = np.cumsum([each.point.size for each in blends[0].components])
        self._source = np.arange(ends[-1] + held.size)
        self._source[ends[1:] - 1] = ends[-1] - 1
        super().__init__(terms, blends, held)
        self._box = self._box._replace(moving=tuple(at for at in self._box.moving if self._source[at] == at))

    def blend(self, run: int) -> Blend:
        self.runs.points[run] = self.runs.points[run, self._source]
        return super().blend(run)

    def _parts(self, runs: Indices, points: Floats) -> tuple[Floats, Floats, Floats]:
        return super()._parts(runs, points[..., self._source])

    def _differences(self, runs: Indices, points: Floats, spacings: Floats) -> tuple[Floats, Floats]:
        gradients, hessians = super()._differences(runs, points[:, self._source], spacings[:, self._source])
        chain = np.eye(self._source.size)[self._source]
        return gradients @ chain, chain.T @ hessians @ chain
