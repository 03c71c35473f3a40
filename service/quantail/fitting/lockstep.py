"""The searches of many samples, run in step so that they climb in one array.

A search is a generator. It reads as the search of one sample, and yields each climb in place of making it. The climbs
of one kind are then made together, so NumPy's cost for each call is shared among the samples.
"""

from collections import defaultdict
from collections.abc import Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.solving import Solution, solve_each
from quantail.numerics.newton import Box, Objective, Runs, climb
from quantail.numerics.special import Floats, Indices

Result = TypeVar("Result")


@dataclass(frozen=True)
class Stage:
    """How far to climb. A run is given up once it cannot come within `margin` of the best of its sample."""

    tolerance: float
    margin: float
    # The first axis stays where it is. Such a scan only ranks its points, so it takes rough differences.
    profiled: bool = False
    # Only the runs that have converged clear of the lower bounds count as the best, since others may be spikes.
    wary: bool = False
    patience: float = 25
    iterations: int = 100


@dataclass(frozen=True)
class Climb:
    """Asks for the runs to be moved uphill in place or, with no stage, for their heights to be filled in."""

    coords: Parametrisation
    likelihood: Likelihood
    runs: Runs
    stage: Stage | None = None
    to_beat: float = -np.inf
    short_step: float = 0.1

    @property
    def kind(self) -> Hashable:
        """Climbs of one kind can share an array, which wastes less than half of itself on padding."""
        return self.coords.layout, self.stage, len(self.likelihood).bit_length(), not len(self.likelihood.exact)


@dataclass
class Solve:
    """Asks for the family's own solver to fill in its solution, if it has one."""

    family: type[Family]
    likelihood: Likelihood
    held: Mapping[str, float]
    solution: Solution | None = None

    @property
    def kind(self) -> Hashable:
        return self.family, tuple(self.held.items())


Search: TypeAlias = Generator[Climb | Solve, None, Result]


def run_in_step(searches: Sequence[Search[Result]]) -> list[Result]:
    results: dict[int, Result] = {}
    while len(results) < len(searches):
        kinds: dict[Hashable, list[Any]] = defaultdict(list)
        for at, search in enumerate(searches):
            if at not in results:
                try:
                    wanted = next(search)
                    kinds[wanted.kind if len(searches) > 1 else None].append(wanted)
                except StopIteration as end:
                    results[at] = end.value
        for alike in kinds.values():
            if isinstance(alike[0], Climb):
                _Stack(alike).make()
            else:
                _solve_all(alike)
    return [results[at] for at in range(len(searches))]


def _solve_all(wanted: list[Solve]) -> None:
    solutions = solve_each(wanted[0].family, [each.likelihood for each in wanted], wanted[0].held)
    for each, solution in zip(wanted, solutions, strict=True):
        each.solution = solution


class _Stack:
    """Climbs of one kind. `owners` says whose each run is."""

    def __init__(self, climbs: list[Climb]) -> None:
        self._climbs, self._first = climbs, climbs[0]
        self._sizes = np.array([len(each.runs) for each in climbs])
        self._firsts, self._owners = self._sizes.cumsum() - self._sizes, np.arange(len(climbs)).repeat(self._sizes)
        self._runs = Runs.joined([each.runs for each in climbs])
        if len(climbs) > 1:
            self._likelihood = Likelihood.stacked([each.likelihood for each in climbs])
            self._axes = list(zip(*(each.coords.axes for each in climbs), strict=True))
            self._shared = [all(axis.value == axes[0].value for axis in axes) for axes in self._axes]
            self._knees_and_units = np.array([[(axis.knee, axis.unit) for axis in axes] for axes in self._axes])

    def make(self) -> None:
        if self._first.stage is None:
            self._measure()
        else:
            self._climb(self._first.stage)
        if len(self._climbs) > 1:
            for each, first in zip(self._climbs, self._firsts.tolist(), strict=True):
                each.runs.take(self._runs, first)

    def _measure(self) -> None:
        """With one row for each sample, its amounts are read once for all its points."""
        places = self._firsts[:, None] + np.minimum(np.arange(self._sizes.max()), self._sizes[:, None] - 1)
        objective = self._objective(np.arange(len(self._climbs)))
        self._runs.heights[places.ravel()] = objective(self._runs.points[places.ravel()])

    def _climb(self, stage: Stage) -> None:
        climbs, owners = self._climbs, self._owners
        low, high = np.array([(each.coords.low, each.coords.high) for each in climbs])[owners].transpose(1, 0, 2)
        moving = tuple(index for index in self._first.coords.moving if index or not stage.profiled)
        to_beat, short_steps = np.array([(each.to_beat, each.short_step) for each in climbs]).T

        def cutoffs(runs: Runs) -> Floats:
            heights = runs.heights
            if stage.wary:
                heights = np.where(runs.converged & (runs.points > low).all(axis=1), heights, -np.inf)
            best: Floats = np.maximum(np.maximum.reduceat(heights, self._firsts), to_beat)
            return best[owners] - stage.margin

        climb(
            lambda live: self._objective(owners[live]),
            self._runs,
            Box(low, high, moving),
            tolerance=stage.tolerance,
            cutoffs=cutoffs,
            short_steps=short_steps[owners],
            patience=stage.patience,
            iterations=stage.iterations,
            rough=stage.profiled,
        )

    def _objective(self, owners: Indices) -> Objective:
        """For points that come in equal groups, one for each of `owners`."""
        coords = self._first.coords
        if len(self._climbs) == 1:
            return coords.objective(self._first.likelihood)
        likelihood = self._likelihood.rows(owners)

        def heights(points: Floats) -> Floats:
            shape = (owners.size, len(points) // owners.size)
            params = self._params(points.reshape(*shape, points.shape[1]), owners)
            return likelihood.of_members(coords.family, params, shape).ravel()

        return heights

    def _params(self, points: Floats, owners: Indices) -> dict[str, Floats]:
        params = dict(self._first.coords.fixed)
        for index, axes in enumerate(self._axes):
            axis, (knees, units) = axes[0], self._knees_and_units[index, owners].T[..., None, None]
            coordinates = points[..., index, None]
            quantities = knees * np.sinh(coordinates) if axis.knee else np.exp(coordinates)
            if self._shared[index]:
                values = axis.value(quantities, params)
            else:  # The function holds figures of its own sample.
                values = np.empty(quantities.shape)
                for start, stop in pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()):
                    given = {name: each[start:stop] if each.ndim else each for name, each in params.items()}
                    values[start:stop] = axes[owners[start]].value(quantities[start:stop], given)
            params[axis.name] = units * values
        return self._first.coords.space.to_params(params)
