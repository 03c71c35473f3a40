"""The dependent total as users see it: its risk, its allocation, and the figures that it is compared with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from quantail.aggregate.portfolio import LineRisk
from quantail.dependence.histogram import TailFigures
from quantail.dependence.margin import LARGEST_AMOUNT
from quantail.figures import Figure
from quantail.numerics.special import Floats


@dataclass(frozen=True)
class DependentRisk:
    level: float
    var: Figure
    tvar: Figure
    var_error: Annotated[Figure, "In the unit of `var`: the half-width of a 99% interval, not one standard error."]
    tvar_error: Annotated[Figure, "The same for `tvar`."]


@dataclass(frozen=True)
class DependentAllocation:
    """A line's expected loss in the years that make up the dependent total's TVaR."""

    name: str
    level: float
    tvar: Annotated[Figure, "The line's part of the dependent total's TVaR. The parts add up to it."]
    tvar_error: Annotated[Figure, "The half-width of a 99% interval."]
    share: Annotated[Figure, "That part over the whole."]


@dataclass(frozen=True)
class Diversification:
    """The sum of the lines' own figures less the dependent total's. With heavy tails, that of VaR can be negative."""

    level: float
    var: Figure
    tvar: Figure
    var_share: Annotated[Figure, "`var` over the sum of the lines' own."]
    tvar_share: Annotated[Figure, "The same for `tvar`."]


@dataclass(frozen=True)
class VarianceCovariance:
    """The mean plus √(c' R c), where c holds each line's own figure less its mean, and R is the correlation matrix."""

    level: float
    var: Figure
    tvar: Figure


@dataclass(frozen=True)
class DependentTotal:
    risk: tuple[DependentRisk, ...]
    allocation: Annotated[tuple[DependentAllocation, ...], "Euler's, for each line and within it for each level."]
    diversification: tuple[Diversification, ...]
    variance_covariance: Annotated[tuple[VarianceCovariance, ...], "What the square-root formula would give."]
    years: Annotated[int, "How many were simulated."]
    seed: int


def dependent_total(
    lines: Sequence[LineRisk], levels: Floats, found: TailFigures, correlation: Floats, years: int, seed: int
) -> DependentTotal:
    var = np.where(np.abs(found.var) < LARGEST_AMOUNT / 2, found.var, math.inf)
    parts = np.where(var < math.inf, found.parts, math.inf)
    tvar, tvar_error = parts.sum(axis=0), found.tvar_error
    risk = _rows(levels, var, tvar, _unless_infinite(found.var_error, var), _unless_infinite(tvar_error, tvar))
    shares = _unless_infinite(parts / tvar, tvar)
    allocation = (
        DependentAllocation(line.name, *row)
        for line, own, errors, share in zip(lines, parts, found.part_errors, shares, strict=True)
        for row in _rows(levels, own, _unless_infinite(errors, own), share)
    )
    # By measure, then by line and level.
    alone = np.array([[(row.var, row.tvar) for row in line.risk] for line in lines]).transpose(2, 0, 1)
    added = alone.sum(axis=1)
    saved = added - np.array([var, tvar])
    means = np.array([[line.mean] for line in lines])
    formula = [means.sum() + _square_root_rule(each - means, correlation) for each in alone]
    return DependentTotal(
        tuple(DependentRisk(*row) for row in risk),
        tuple(allocation),
        tuple(Diversification(*row) for row in _rows(levels, *saved, *(saved / added))),
        tuple(VarianceCovariance(*row) for row in _rows(levels, *formula)),
        years,
        seed,
    )


def _square_root_rule(capital: Floats, correlation: Floats) -> Floats:
    """At a level so low that the lines lie below their means, the total does too."""
    unit = np.maximum(np.abs(capital).max(axis=0), 1e-300)
    square = np.maximum(np.sum(capital / unit * (correlation @ (capital / unit)), axis=0), 0)
    return np.asarray(np.copysign(unit * np.sqrt(square), capital.sum(axis=0)))


def _unless_infinite(values: Floats, figures: Floats) -> Floats:
    return np.where(np.isfinite(figures), values, math.nan)


def _rows(*columns: Floats) -> list[list[float]]:
    rows: list[list[float]] = np.column_stack(columns).tolist()
    return rows
