"""The exact methods, which warn wherever they fall short of the accuracy that they promise."""

import math
from functools import cached_property

import numpy as np

from quantail.aggregate.annual_layer import AnnualLayer
from quantail.aggregate.compound import Compound
from quantail.aggregate.cumulants import TotalMoments
from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.exact.total import TOLERANCE, ExactTotal
from quantail.aggregate.outcome import Outcome, TotalRisk, risk_rows
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats

_DEPTH = 1e-12
_ROUGH_PROBABILITY = 1e-4


def exact_risk(total: ExactTotal, levels: Floats) -> tuple[TotalRisk, ...]:
    found, tails = total.quantiles(levels), 1 - levels
    return risk_rows(levels, found.var, found.var + found.excess / tails, found.var_error, found.excess_error / tails)


def accuracy_notices(risk: tuple[TotalRisk, ...], advice: str = "") -> list[Notice]:
    def relative_error(row: TotalRisk) -> float:
        pairs = ((row.var_error, row.var), (row.tvar_error, row.tvar))
        return max((error / max(value, error) for error, value in pairs if error > 0 and value < math.inf), default=0.0)

    worst = max(risk, key=relative_error)
    if relative_error(worst) <= TOLERANCE:
        return []
    found = f"At the level {worst.level:.12g} the relative error may be {relative_error(worst):.2g}, not {TOLERANCE:g}."
    reason = "The finest affordable lattice does not resolve the total there, or the level is lost in rounding."
    return [Notice("approximation", f"{found} {reason} {advice or 'Allow for var_error and tvar_error.'}")]


class Computed(Outcome):
    def __init__(self, model: Compound, engine: Engine | None = None, advice: str = "") -> None:
        super().__init__(model)
        self.total = ExactTotal([Claims(model.counts, model.claim)], engine)
        self._advice, self._depth = advice, _DEPTH
        self.warnings += model.warnings

    @cached_property
    def _layer(self) -> AnnualLayer:
        assert self.model.annual is not None
        layer = AnnualLayer(self.total, self.model.annual, self._depth)
        if layer.relative_error > TOLERANCE:
            found = (
                f"Under the annual terms, the moments and TVaR may be off by {layer.relative_error:.2g} of their size."
            )
            self.warnings.append(Notice("approximation", f"{found} {self._advice or 'Allow for that.'}"))
        return layer

    @property
    def moments(self) -> TotalMoments:
        if not self.model.annual or not self.total.lines:
            return self.model.moments
        if self.model.tail_index <= 1:
            return TotalMoments(math.inf, math.inf, math.nan, math.nan)
        return self._layer.moments()

    @property
    def zero_probability(self) -> float:
        return float(self.cdf_and_sf(np.zeros(1))[0][0]) if self.model.annual else self.total.zero_probability

    def risk(self, levels: Floats) -> tuple[TotalRisk, ...]:
        rows = self._risk_after_terms(levels) if self.model.annual else exact_risk(self.total, levels)
        self.warnings += accuracy_notices(rows, self._advice)
        return rows

    def _risk_after_terms(self, levels: Floats) -> tuple[TotalRisk, ...]:
        terms, tails = self.model.annual, 1 - levels
        assert terms is not None
        found = self.total.quantiles(levels, origin=float(terms.loss_at(0.0)), excess=False)
        var = terms.pay(found.var)
        error = np.maximum(terms.pay(found.var + found.var_error) - var, var - terms.pay(found.var - found.var_error))
        if self.model.tail_index <= 1 or not self.total.lines:
            return risk_rows(levels, var, math.inf if self.total.lines else 0.0, error, 0.0)
        self._depth = min(_DEPTH, 1e-7 * float(tails.min()))
        beyond = np.where(var < terms.most, self._layer.excess(found.var) / tails, 0.0)
        tvar_error = beyond * self._layer.relative_error
        return risk_rows(levels, var, np.minimum(var + beyond, terms.most), error, tvar_error)

    def gross_cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        found = self.total.probabilities(x)
        excess = found.error - _ROUGH_PROBABILITY * np.minimum(found.cdf, found.sf) - 1e-10
        if np.any(excess > 0):
            at = excess.argmax()
            message = f"At a total of {figure(x[at])}, the cdf is so steep that it may be off by {found.error[at]:.2g}."
            self.warnings.append(Notice("approximation", f"{message} {self._advice or 'Allow for that.'}"))
        return found.cdf, found.sf
