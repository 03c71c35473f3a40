"""Several lines of business: each alone, their total, and each line's share of the total's TVaR."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array, missing_figure_notices
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import accuracy_notices, exact_risk
from quantail.aggregate.cumulants import TotalMoments, sum_moments
from quantail.aggregate.exact.allocation import tail_contributions
from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.exact.total import ExactTotal
from quantail.aggregate.outcome import TotalRisk, risk_rows
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.errors import InvalidInputError, within
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

# In nodes: the lines alone share this much, and their total has as much again.
_EFFORT = 2.0**25


@dataclass(frozen=True)
class Line:
    name: str
    frequency: Distribution
    severity: Distribution
    per_claim: Terms | None = None


@dataclass(frozen=True)
class Allocation:
    """The line's expected loss in the years that make up the independent total's TVaR, and its share of that TVaR."""

    level: float
    tvar: Annotated[Figure, "The line's part of the independent total's TVaR. The parts add up to it."]
    share: Annotated[Figure, "That part over the whole."]


@dataclass(frozen=True)
class LineRisk:
    name: str
    mean: Figure
    risk: Annotated[tuple[TotalRisk, ...], "Of the line alone."]
    allocation: tuple[Allocation, ...]


@dataclass(frozen=True)
class IndependentTotal:
    risk: tuple[TotalRisk, ...]
    moments: TotalMoments


@dataclass(frozen=True)
class ComonotonicTotal:
    """All lines have their bad years together, so their VaRs and TVaRs add up."""

    risk: tuple[TotalRisk, ...]


@dataclass(frozen=True)
class Portfolio(Result):
    lines: tuple[LineRisk, ...]
    independent: Annotated[IndependentTotal, "The total, if the lines are independent."]
    comonotonic: Annotated[ComonotonicTotal, "The total, if all lines have their bad years together."]
    warnings: tuple[Notice, ...]


@quiet()
def portfolio(lines: Sequence[Line], levels: ArrayLike = DEFAULT_LEVELS) -> Portfolio:
    levels = level_array(levels)
    models, claims = _read(lines)
    warnings, alone, remaining = [], [], _EFFORT
    for index, (line, line_claims) in enumerate(zip(lines, claims, strict=True)):
        # What the easy lines leave over goes to the hard ones after them.
        engine = Engine(effort=(granted := remaining / min(len(lines) - index, 8)))
        alone.append(exact_risk(ExactTotal([line_claims], engine), levels))
        remaining = max(remaining - granted + engine.effort, _EFFORT / 64)
        own = [*models[index].warnings, *accuracy_notices(alone[-1])]
        warnings += [Notice(each.code, f"lines[{index}], {line.name}: {each.message}") for each in own]

    total = ExactTotal(claims, Engine(effort=_EFFORT))
    independent = IndependentTotal(exact_risk(total, levels), sum_moments([model.moments for model in models]))
    warnings += accuracy_notices(independent.risk)
    tail_index = min(model.tail_index for model in models)
    warnings += missing_figure_notices(tail_index, independent.risk, independent.moments)
    tvar = np.array([row.tvar for row in independent.risk])
    if np.any(tvar == 0):
        warnings.append(Notice("not_applicable", "The total is always 0, so the lines have no shares of it."))

    parts = tail_contributions(claims, levels, Engine(effort=_EFFORT))
    # The parts come from the lattice as it is, and the TVaR from interpolating it. They differ by its error.
    shares = np.where(tvar < math.inf, parts / parts.sum(axis=0), np.nan)
    parts = np.where(np.isnan(shares), parts, shares * tvar)
    results = (
        LineRisk(
            line.name, model.moments.mean, risk, tuple(map(Allocation, levels.tolist(), *np.array(allocated).tolist()))
        )
        for line, model, risk, *allocated in zip(lines, models, alone, parts, shares, strict=True)
    )
    return Portfolio(tuple(results), independent, ComonotonicTotal(_added(alone, levels)), tuple(warnings))


def _read(lines: Sequence[Line]) -> tuple[list[Compound], list[Claims]]:
    if not lines:
        raise InvalidInputError("lines", "Must hold at least one line.")
    models, claims, names = [], [], set()
    for index, line in enumerate(lines):
        with within(f"lines[{index}]"):
            if line.name in names:
                raise InvalidInputError("name", "An earlier line has this name. Give each line its own.")
            names.add(line.name)
            models.append(Compound(line.frequency, line.severity, line.per_claim))
            claims.append(Claims(models[-1].counts, models[-1].claim))
    return models, claims


def _added(risks: Sequence[Sequence[TotalRisk]], levels: Floats) -> tuple[TotalRisk, ...]:
    figures = [[(row.var, row.tvar, row.var_error, row.tvar_error) for row in rows] for rows in risks]
    return risk_rows(levels, *np.sum(figures, axis=0).T)
