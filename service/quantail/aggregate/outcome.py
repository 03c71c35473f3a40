"""What every method gives: risk measures and probabilities of the year's total, after the annual terms."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from quantail.aggregate.compound import Compound
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, Numeric

Coefficients = Annotated[
    tuple[float, ...] | None,
    "For the SNP methods, d_0 = 1, d_1, ... of the density of (total - mean) / sd, before any annual terms.",
]


@dataclass(frozen=True)
class TotalRisk:
    """The errors are in the unit of the losses: numerical errors, standard errors, or distances from the exact."""

    level: float
    var: Figure
    tvar: Figure
    var_error: Annotated[
        Figure,
        "In the unit of `var`. For fft and panjer it bounds the numerical error, for a simulation it is "
        "the standard error, and for an approximation it is the distance from the exact VaR.",
    ]
    tvar_error: Annotated[Figure, "The same for `tvar`."]


def risk_rows(
    levels: Floats, var: Floats, tvar: Numeric, var_error: Numeric, tvar_error: Numeric
) -> tuple[TotalRisk, ...]:
    tvar_error = np.where(tvar < math.inf, tvar_error, math.nan)
    columns = np.broadcast_arrays(levels, var, tvar, var_error, tvar_error)
    return tuple(map(TotalRisk, *(column.tolist() for column in columns)))


class Outcome(ABC):
    """One method's view of a model. `warnings` grows as questions are asked."""

    def __init__(self, model: Compound) -> None:
        self.model = model
        self.warnings: list[Notice] = []
        self.coefficients: Coefficients = None

    @abstractmethod
    def risk(self, levels: Floats) -> tuple[TotalRisk, ...]: ...

    @abstractmethod
    def gross_cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        """Of the total before the annual terms."""

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        if not (terms := self.model.annual):
            return self.gross_cdf_and_sf(x)
        inside = (x >= 0) & (x < terms.most)
        cdf, sf = (x >= 0).astype(float), (x < 0).astype(float)
        cdf[inside], sf[inside] = self.gross_cdf_and_sf(terms.loss_at(x[inside]))
        return cdf, sf
