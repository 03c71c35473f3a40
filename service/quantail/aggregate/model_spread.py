"""How far a year's VaR moves among the severities that fit the losses about equally well."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from quantail.distributions.base import Distribution
from quantail.figures import Figure
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.selection.choice import RIVAL_RATIO


@dataclass(frozen=True)
class SeverityFit:
    """The severity that was fitted to the losses."""

    model: Annotated[str, "`recommended`, or the family: for `auto`, the one that it took."]
    distribution: Distribution
    n: Annotated[int | float, "The number of losses."]
    confidence: Annotated[float | None, "That of the intervals. Null with `diagnostics: false`."]
    explanation: Annotated[str | None, "As in POST /fit."]


@dataclass(frozen=True)
class RivalVar:
    model: str
    delta: Annotated[Figure, "How far its AIC lies above the best. Null where it is not ranked, as `recommended`."]
    tail_agrees: Annotated[bool | None, "Whether its tail passes the check of `auto`. Null where it was not checked."]
    var: Annotated[tuple[Figure, ...], "One for each of the `ranges`."]


@dataclass(frozen=True)
class VarRange:
    level: float
    low: Figure
    high: Figure
    factor: Annotated[Figure, "high / low. Null where only `low` is 0."]


@dataclass(frozen=True)
class ModelSpread:
    """The VaR of the year under each severity that fits the losses about as well as any."""

    ranges: Annotated[tuple[VarRange, ...], "One for each level and return period, rising."]
    models: Annotated[tuple[RivalVar, ...], "The first is the one that gave the other figures."]

    @classmethod
    @quiet()
    def of(cls, levels: Floats, models: Sequence[RivalVar]) -> "ModelSpread":
        var = np.array([each.var for each in models])
        low, high = np.fmin.reduce(var), np.fmax.reduce(var)
        columns = (levels, low, high, np.where(low == high, 1.0, high / low))
        return cls(tuple(map(VarRange, *(column.tolist() for column in columns))), tuple(models))

    @quiet()
    def notices(self, subject: str = "the year's VaR") -> list[Notice]:
        var = np.array([each.var for each in self.models])
        moves = np.nan_to_num(np.abs(np.log(var / var[0]))).max(axis=0)
        if moves.max() <= math.log(RIVAL_RATIO):
            return []
        at = int(moves.argmax())
        row = self.ranges[at]
        lowest, highest = (self.models[pick(var[:, at])] for pick in (np.nanargmin, np.nanargmax))
        factor = f", a factor of {figure(row.factor, 2)}" * math.isfinite(row.factor)
        found = (
            f"Among the models that fit the losses about equally well, {subject} at {row.level:.12g} runs from "
            f"{figure(row.low)} ({lowest.model}) to {figure(row.high)} ({highest.model}){factor}."
        )
        doubted = " and of ".join(each.model for each in (lowest, highest) if each.tail_agrees is False)
        verdict = f"The large losses speak against the tail of {doubted}" if doubted else "The losses do not settle it"
        return [Notice("rival_model", f"{found} {verdict}. Allow for the choice of model.")]
