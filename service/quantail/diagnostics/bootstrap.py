"""P-values that allow for the fitting: samples are simulated from the fit, fitted again, and tested as it was."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Self, TypeAlias

import numpy as np

from quantail.diagnostics.fit_tests import SIGNIFICANCE, TESTS, BootstrapRun, GoodnessOfFit, measure_statistics
from quantail.diagnostics.refit_statistics import Statistics, statistics_of
from quantail.diagnostics.resampling import check_simulable, simulate_like
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Attempt, Estimate, Estimator
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.numerics.special import Floats

# The built-in `map`, or that of a pool of processes.
Map: TypeAlias = Callable[[Callable[[Any], Any], Any], Iterable[Any]]

# One process takes enough replications to fit as a batch, yet leaves some for the others.
_SHARE_SIZES, _SHARE_LOSSES, _FEWEST_SHARES = (8, 64), 100_000, 4
_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True)
class Bootstrap:
    """What every replication needs. With no `model`, the law was not estimated, so nothing is fitted again."""

    observations: Observations
    law: Distribution
    seed: int = 0
    model: str | None = None
    fixed: Mapping[str, float] | None = None
    method: str = "mle"
    breaks: Floats | None = None

    def __post_init__(self) -> None:
        check_simulable(self.observations)

    @classmethod
    def of(cls, found: Estimate, seed: int = 0) -> Self:
        return cls(found.observations, found.ground_up, seed, found.family.name, found.fixed, found.method)

    def refit(self, indices: Iterable[int]) -> Iterator[Attempt]:
        """The fit to each of these simulated samples."""
        assert self.model is not None
        return Estimator(self.model, self.fixed, self.method).fit_each(map(self._simulate, indices))

    def statistics(self, indices: Iterable[int]) -> list[Statistics]:
        """For each replication, in the order of TESTS. They are empty for a sample that could not be fitted."""
        if self.model and self.breaks is None:
            return list(statistics_of(self.refit(indices)))
        rows = []
        for each in self.refit(indices) if self.model else map(self._simulate, indices):
            found = () if isinstance(each, InvalidInputError) else attempt(partial(self.measure, each))
            rows.append(found if isinstance(found, tuple) else ())
        return rows

    def measure(self, replication: Estimate | Observations) -> Statistics:
        if isinstance(replication, Observations):
            return measure_statistics(replication, self.law, self.breaks)
        return measure_statistics(replication.observations, replication.ground_up, self.breaks)

    def _simulate(self, index: int) -> Observations | InvalidInputError:
        """A sample depends on the seed and its index alone, so it may be drawn anywhere and in any order."""
        generator = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        return attempt(partial(simulate_like, self.observations, self.law, generator))

    def combine(self, tests: GoodnessOfFit, statistics: Iterable[Iterable[float]]) -> GoodnessOfFit:
        """The tests of the real sample, with p-values from the `statistics` of each replication."""
        rows = [tuple(row) for row in statistics]
        table = np.array([row for row in rows if row]).reshape(-1, len(TESTS))
        p_values: dict[str, float | None] = {}
        for (name, test), column in zip(tests.tests.items(), table.T, strict=True):
            if test.statistic is not None and (usable := np.count_nonzero(~np.isnan(column))):
                p_values[name] = float((1 + np.count_nonzero(column >= test.statistic * (1 - 1e-9))) / (1 + usable))
        run = BootstrapRun(len(rows), len(rows) - len(table))
        caveats = tests.caveats + _notices(run)
        return replace(tests.with_p_values(p_values), bootstrap=run, seed=self.seed, caveats=caveats)

    def run(self, tests: GoodnessOfFit, replications: int, map: Map = map) -> GoodnessOfFit:
        size = int(np.clip(min(replications / _FEWEST_SHARES, _SHARE_LOSSES / self.observations.n), *_SHARE_SIZES))
        shares = [range(start, min(start + size, replications)) for start in range(0, replications, size)]
        return self.combine(tests, chain.from_iterable(map(self.statistics, shares)))


def _notices(run: BootstrapRun) -> tuple[Notice, ...]:
    usable, needed = run.replications - run.failed, math.ceil(1 / SIGNIFICANCE) - 1
    if run.failed > _TOLERATED_FAILURES * run.replications:
        found = f"{run.failed} of {run.replications} simulated samples could not be fitted, and the p-values omit them."
        return (Notice("approximation", f"{found} Choose a simpler model."),)
    if usable < needed:
        found = f"With {usable} replications no p-value can fall below {1 / (usable + 1):.2g}."
        return (Notice("approximation", f"{found} Ask for 199 or more."),)
    return ()
