"""VaR, TVaR and moments of a distribution as results, with the reason for every figure that is missing."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.skewness import SkewnessMeasures
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.presentation import Result

Interval = tuple[float, float]


@dataclass(frozen=True)
class Risk:
    level: float
    var: Figure
    tvar: Figure
    var_interval: Interval | None = None
    tvar_interval: Interval | None = None
    interval_method: Annotated[str | None, "delta, profile, end_point, order_statistics or posterior."] = None


@dataclass(frozen=True)
class Uncertainty:
    se: Annotated[float | None, "The standard error."] = None
    interval: Interval | None = None
    method: Annotated[str | None, "delta, profile, or end_point for a parameter at the smallest loss."] = None


@dataclass(frozen=True)
class RiskTable(Result):
    risk: tuple[Risk, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Moments:
    mean: Figure
    variance: Figure
    skewness: Figure
    excess_kurtosis: Figure
    mode: Annotated[Figure, "Where the density peaks; for a law with atoms, the likeliest of them."]
    raw: Annotated[tuple[Figure, ...], "E[X^order], one for each order."]
    skewness_measures: SkewnessMeasures
    warnings: tuple[Notice, ...]


def measure_risk(law: Distribution, levels: ArrayLike = DEFAULT_LEVELS) -> RiskTable:
    levels = np.atleast_1d(levels)
    var, tvar = (values.tolist() for values in law.var_and_tvar(levels))
    warnings = range_notices(var + tvar) if law.tail_index > 1 else (no_mean_notice(law), *range_notices(var))
    return RiskTable(tuple(map(Risk, levels.tolist(), var, tvar)), warnings)


def measure_moments(law: Distribution, orders: Sequence[float] = (1, 2, 3, 4)) -> Moments:
    raw = []
    for index, order in enumerate(orders):
        try:
            raw.append(law.moment(order))
        except InvalidInputError as error:
            raise InvalidInputError(f"orders[{index}]", error.message) from None
    named = (law.mean, law.variance, law.skewness, law.excess_kurtosis)
    figures = [*enumerate(named, start=1), *zip(orders, raw, strict=True)]
    warnings = []
    if not all(law.has_moment(order) for order, _ in figures):
        lowest = min(law.tail_index, law.left_tail_index)
        which = f"Moments of order {lowest:.6g} and above do" if lowest else "Moments of any order do"
        advice = "Use quantiles, or cap the loss with a layer."
        warnings.append(Notice("infinite_moment", f"{which} not exist, so what needs them is null. {advice}"))
    if law.sd == 0:
        figures = figures[:2] + figures[4:]
        warnings.append(Notice("not_applicable", "The loss is a constant, so it has no skewness or kurtosis."))
    measures = law.skewness_measures
    if law.sd and math.isnan(measures.bowley + measures.kelley):
        found = "The quartiles are equal, or beyond floating point, so the skewness measures that need them are null."
        warnings.append(Notice("not_applicable", f"{found} Read the others."))
    warnings += range_notices([law.mode, *(value for order, value in figures if law.has_moment(order))])
    return Moments(*named, law.mode, tuple(raw), measures, tuple(warnings))


def no_mean_notice(law: Distribution) -> Notice:
    reason = f"The tail index is {law.tail_index:.4g}, so the mean and every TVaR are infinite."
    return Notice("infinite_moment", f"{reason} Use VaR, or cap the loss with a policy limit.")


def range_notices(values: Iterable[float]) -> tuple[Notice, ...]:
    """A warning if any of these figures, all finite in theory, did not fit in a float."""
    if all(map(math.isfinite, values)):
        return ()
    reason = "A figure is beyond the range or the precision of floating point, and is null."
    return (
        Notice("out_of_range", f"{reason} Change the currency unit, or use less extreme parameters, levels or orders."),
    )
