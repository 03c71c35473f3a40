"""The maximum by a family's own solver, for the samples that suit one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import AGREEMENT, FINE, Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.numerics.samples import Samples

# With more amounts than this, an iterative solver and the intervals gain by working on a summary.
_MANY_AMOUNTS = 1500
# The solvers are plain formulas. Amounts nearer the ends of floating point than this, or that agree in so many digits,
# need the care of the general search.
_LARGEST, _LEAST_RANGE = 1e60, 1e-5


@dataclass(frozen=True)
class Solution:
    member: Family
    loglik: float
    at_edge: bool
    likelihood: Likelihood
    held: Mapping[str, float]

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The same maximum in each space that holds it. Only intervals and the name of an edge need that."""
        family, found = type(self.member), []
        likelihood = _summarised(self.likelihood, family)
        for space in family._spaces(self.likelihood.statistics(self.held, family.positive_losses)):
            coords = Parametrisation(family, space, self.held)
            point = coords.starts[0] if space.solved else coords.point_of(self.member.params)
            if point is not None:
                found.append(Peak.known(coords, likelihood, point, self.loglik))
        return tuple(found)


def solve_each(
    family: type[Family], likelihoods: Sequence[Likelihood], held: Mapping[str, float]
) -> list[Solution | None]:
    """None for each sample that needs the general search."""
    solutions: list[Solution | None] = [None] * len(likelihoods)
    if family.solver is None or held.keys() != family._held({}).keys():
        return solutions
    floor = family._floor(held)
    seen = {at: each for at, each in enumerate(likelihoods) if _suits(each, floor)}
    if family.solver == "iterative":
        seen = {at: _summarised(each, family) for at, each in seen.items()}
    if not seen:
        return solutions
    samples = Samples.of([each.exact.values for each in seen.values()], [each.exact.weights for each in seen.values()])
    columns, at_edge = family._solve(samples, held)
    for row, (at, likelihood) in enumerate(seen.items()):
        params = {name: column[row, 0] for name, column in columns.items()}
        if not math.isfinite(sum(params.values())):
            continue
        member = family.unchecked({name: np.float64(value) for name, value in held.items()} | params)
        loglik = float(likelihoods[at].of_exact(member))
        faithful = likelihood is likelihoods[at] or abs(loglik - float(likelihood.of_exact(member))) < AGREEMENT
        if faithful and math.isfinite(loglik):
            edge = at_edge is not None and bool(at_edge[row, 0])
            solutions[at] = Solution(member, loglik, edge, likelihoods[at], held)
    return solutions


def _suits(likelihood: Likelihood, floor: float) -> bool:
    values = likelihood.exact.values
    if not likelihood.complete or values.size < 2:
        return False
    low, high = float(values[0]), float(values[-1])
    size = max(abs(low), abs(high))
    return min(size, low - floor) > 1 / _LARGEST and size < _LARGEST and high - low > _LEAST_RANGE * size


def _summarised(likelihood: Likelihood, family: type[Family]) -> Likelihood:
    return likelihood.summary(FINE, family.positive_losses) if len(likelihood) > _MANY_AMOUNTS else likelihood
