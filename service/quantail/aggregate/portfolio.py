"""Several lines of business: each alone, their independent total, and each line's share of that total's TVaR."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from quantail.aggregate.annual_loss import missing_figure_notices
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import accuracy_notices, exact_risk
from quantail.aggregate.cumulants import TotalMoments, compound_moments, sum_moments
from quantail.aggregate.exact.allocation import allocated_quantiles
from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.exact.total import ExactTotal
from quantail.aggregate.outcome import TotalRisk, risk_rows
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.families.binomial import Binomial
from quantail.errors import InvalidInputError, within
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet

# In nodes: the lines alone share this much, and their total has as much again.
_EFFORT = 2.0**25
# A probability that may be moved, as a share of the thinnest tail asked for.
_NEGLIGIBLE = 1e-6
_ONCE = Binomial.unchecked({"trials": 1.0, "probability": 1.0})


@dataclass(frozen=True)
class Line:
    """A year of claims, from a `frequency` and a `severity`. Or else the `distribution` of the whole year."""

    name: str
    frequency: Distribution | None = None
    severity: Distribution | None = None
    per_claim: Terms | None = None
    distribution: Distribution | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class LineModel:
    """A line as the lattices take it: its `floor`, plus claims that are not negative."""

    name: str
    claims: Claims
    moments: TotalMoments
    tail_index: float
    warnings: Sequence[Notice] = ()
    distribution: Distribution | None = None
    floor: float = 0.0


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


@quiet()
def read_lines(lines: Sequence[Line], levels: Floats) -> list[LineModel]:
    if not lines:
        raise InvalidInputError("lines", "Must hold at least one line.")
    models: dict[int, LineModel] = {}
    laws: dict[int, Distribution] = {}
    names = set()
    for index, line in enumerate(lines):
        with within(f"lines[{index}]"):
            if line.name in names:
                raise InvalidInputError("name", "An earlier line has this name. Give each line its own.")
            names.add(line.name)
            if line.distribution is None:
                models[index] = _of_claims(line)
            elif extra := [name for name in ("frequency", "severity", "per_claim") if getattr(line, name) is not None]:
                raise InvalidInputError(extra[0], "Does not go with `distribution`, the whole year's law. Remove one.")
            else:
                laws[index] = line.distribution
    floors = _floors(list(laws.values()), [model.claims for model in models.values()], levels)
    for (index, law), floor in zip(laws.items(), floors, strict=True):
        try:
            models[index] = _of_distribution(lines[index].name, law, floor)
        except InvalidInputError as error:
            raise InvalidInputError(f"lines[{index}].distribution", error.message) from None
    return [models[index] for index in range(len(lines))]


def _of_claims(line: Line) -> LineModel:
    if line.frequency is None or line.severity is None:
        missing = "frequency" if line.frequency is None else "severity"
        raise InvalidInputError(missing, "Send a frequency and a severity, or else the year's `distribution`.")
    year = Compound(line.frequency, line.severity, line.per_claim)
    return LineModel(line.name, Claims(year.counts, year.claim), year.moments, year.tail_index, year.warnings)


def _floors(laws: Sequence[Distribution], others: Sequence[Claims], levels: Floats) -> list[float]:
    """For each law, an amount that may stand in for any lower one, since a lattice has to start somewhere."""
    if all(law.support[0] >= 0 for law in laws):
        return [0.0] * len(laws)
    negligible = max(_NEGLIGIBLE * min(levels.min(), 1 - levels.max()), 1e-300)
    # A great gain matters only in a year with as great a loss. With heavy tails, that allows a much higher floor.
    rare = min(math.sqrt(negligible), levels.min())
    depth = float(sum(abs(law.quantile(rare)) + abs(law.isf(rare)) for law in laws))
    if (total := ExactTotal(others)).lines:
        depth += total.bounds.exceeded(math.log(rare))
    return [0.0 if law.support[0] >= 0 else max(float(law.quantile(negligible)), -depth) for law in laws]


def _of_distribution(name: str, law: Distribution, floor: float) -> LineModel:
    """The year is one claim."""
    if not math.isfinite(floor):
        raise InvalidInputError("", "Its amounts are beyond floating point. Use less extreme parameters.")
    year = Compound(_ONCE, law.shifted(-floor), Terms())
    return LineModel(
        name, Claims(year.counts, year.claim), compound_moments(_ONCE, law), law.tail_index, (), law, floor
    )


@quiet()
def add_lines(
    lines: Sequence[LineModel], levels: Floats
) -> tuple[tuple[LineRisk, ...], IndependentTotal, ComonotonicTotal, list[Notice]]:
    alone, warnings = _alone(lines, levels)
    claims, floors = [line.claims for line in lines], np.array([[line.floor] for line in lines])
    floor = float(floors.sum())
    found, parts = allocated_quantiles(claims, levels, Engine(effort=_EFFORT), origin=-floor)
    above_floor = found.var + found.excess / (1 - levels)
    tvar = above_floor + floor
    risk = risk_rows(levels, found.var + floor, tvar, found.var_error, found.excess_error / (1 - levels))
    independent = IndependentTotal(risk, sum_moments([line.moments for line in lines]))
    warnings += accuracy_notices(tuple(replace(row, var=abs(row.var), tvar=abs(row.tvar)) for row in risk))
    warnings += missing_figure_notices(min(line.tail_index for line in lines), risk, independent.moments)
    if np.any(tvar == 0):
        warnings.append(Notice("not_applicable", "The total is always 0, so the lines have no shares of it."))

    # The parts come from the lattice as it is, and the TVaR from interpolating it. They differ by its error.
    scaled = np.where(tvar < math.inf, parts / parts.sum(axis=0) * above_floor, np.nan)
    parts = np.where(np.isnan(scaled), parts, scaled) + floors
    shares = np.where(tvar < math.inf, parts / tvar, np.nan)
    results = (
        LineRisk(line.name, line.moments.mean, own, tuple(map(Allocation, levels.tolist(), *np.array(rest).tolist())))
        for line, own, *rest in zip(lines, alone, parts, shares, strict=True)
    )
    return tuple(results), independent, ComonotonicTotal(_added(alone, levels)), warnings


def _alone(lines: Sequence[LineModel], levels: Floats) -> tuple[list[tuple[TotalRisk, ...]], list[Notice]]:
    warnings, alone, remaining = [], [], _EFFORT
    for index, line in enumerate(lines):
        if line.distribution:
            alone.append(risk_rows(levels, *line.distribution.var_and_tvar(levels), 0.0, 0.0))
            continue
        # What the easy lines leave over goes to the hard ones after them.
        engine = Engine(effort=(granted := remaining / min(len(lines) - index, 8)))
        alone.append(exact_risk(ExactTotal([line.claims], engine), levels))
        remaining = max(remaining - granted + engine.effort, _EFFORT / 64)
        own = [*line.warnings, *accuracy_notices(alone[-1])]
        warnings += [Notice(each.code, f"lines[{index}], {line.name}: {each.message}") for each in own]
    return alone, warnings


def _added(risks: Sequence[Sequence[TotalRisk]], levels: Floats) -> tuple[TotalRisk, ...]:
    figures = [[(row.var, row.tvar, row.var_error, row.tvar_error) for row in rows] for rows in risks]
    return risk_rows(levels, *np.sum(figures, axis=0).T)
