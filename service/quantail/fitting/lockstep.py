"""The searches of many samples, run in step so that they climb in one array.

A search is a generator. It reads as the search of one sample, and yields each climb in place of making it. The climbs
of one kind are then made together, so NumPy's cost for each call is shared among the samples.
"""

from collections import defaultdict
from collections.abc import Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.solving import Solution, solve_each
from quantail.fitting.surfaces import Surfaces, surface_kind
from quantail.numerics.newton import Box, Objective, Runs, climb
from quantail.numerics.special import Floats, Indices

Result = TypeVar("Result")


@dataclass(frozen=True)
class Stage:
    """How far to climb. A run is given up once it cannot come within `margin` of the best of its sample."""

    tolerance: float
    margin: float
    # The first axis stays where it is.
    profiled: bool = False
    # Cheaper differences and fewer trial steps, which do for a climb that only ranks its runs.
    rough: bool = False
    # Only the runs that have converged clear of the lower bounds count as the best, since others may be spikes.
    wary: bool = False
    # The runs come from another summary, so their heights are measured first.
    remeasured: bool = False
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
        return surface_kind(self.coords, self.likelihood), self.stage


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
        self._surfaces = Surfaces([each.coords for each in climbs], [each.likelihood for each in climbs])

    def make(self) -> None:
        stage = self._first.stage
        if stage is None or stage.remeasured:
            self._measure()
        if stage:
            self._climb(stage)
        if len(self._climbs) > 1:
            for each, first in zip(self._climbs, self._firsts.tolist(), strict=True):
                each.runs.take(self._runs, first)

    def _measure(self) -> None:
        """With one row for each sample, its amounts are read once for all its points."""
        places = self._firsts[:, None] + np.minimum(np.arange(self._sizes.max()), self._sizes[:, None] - 1)
        objective = self._surfaces.objective(np.arange(len(self._climbs)))
        self._runs.heights[places.ravel()] = objective(self._runs.points[places.ravel()])

    def _climb(self, stage: Stage) -> None:
        climbs, owners = self._climbs, self._owners
        low, high, movable = self._surfaces.box(owners)
        moving = tuple(index for index in movable if index or not stage.profiled)
        to_beat, short_steps = np.array([(each.to_beat, each.short_step) for each in climbs]).T

        def cutoffs(runs: Runs) -> Floats:
            heights = runs.heights
            if stage.wary:
                heights = np.where(runs.converged & (runs.points > low).all(axis=1), heights, -np.inf)
            best: Floats = np.maximum(np.maximum.reduceat(heights, self._firsts), to_beat)
            return best[owners] - stage.margin

        climb(
            self._profile if stage.profiled else lambda live: self._surfaces.objective(owners[live]),
            self._runs,
            Box(low, high, moving),
            tolerance=stage.tolerance,
            cutoffs=cutoffs,
            short_steps=short_steps[owners],
            patience=stage.patience,
            iterations=stage.iterations,
            rough=stage.rough,
        )

    def _profile(self, live: Indices) -> Objective:
        """Runs at like places in their scans are evaluated side by side, since they need the same part of a sample."""
        owners = self._owners[live]
        order = np.argsort((live - self._firsts[owners]) / self._sizes[owners], kind="stable")
        objective, back = self._surfaces.objective(owners[order], profiled=True), np.argsort(order)

        def heights(points: Floats) -> Floats:
            in_order = points.reshape(live.size, -1)[order].reshape(points.shape)
            return objective(in_order).reshape(live.size, -1)[back].ravel()

        return heights
