"""The VaR, TVaR and mean of many profiles of a count at once.

A count's VaR moves in steps, and has no slope. So its limits are the figures of two other laws: those whose parameters
lie at the ends of their confidence region, in the direction in which the TVaR at that level changes most.
"""

from collections.abc import Mapping
from typing import cast

import numpy as np

from quantail.distributions.families.counts import CountFamily
from quantail.numerics.special import Floats, Indices
from quantail.regression.count_rows import count_law
from quantail.regression.fitted_model import FittedModel, bounded, unbounded

_STEP = 1e-5
# Most profiles reach their VaR within the first of these tables of probabilities. Beyond the last, a law works alone.
_TABLES, _TABLE_VALUES = (8, 32, 128, 1024), 2**16
# A sum from 0 upward has too few digits for a smaller tail than this, or for a level this near a step of the cdf.
_SMALLEST_TAIL, _NEAR_A_STEP = 1e-6, 1e-12


class CountFigures:
    """A row for each profile. Its columns are the VaR at each level, then each TVaR, then the mean."""

    mean_in_doubt = False

    def __init__(self, model: FittedModel, levels: Floats, eta: Floats, exposures: Floats) -> None:
        self._model, self._member = model, cast(CountFamily, model.member())
        self._names = [name for name in model.estimated if name != "trials"]
        # The mean is the TVaR at the level 0. There is a case for each profile at each level.
        self._shape = eta.size, levels.size + 1
        self._levels, self._exposures = np.tile(np.append(levels, 0), eta.size), exposures.repeat(levels.size + 1)
        centre = [unbounded(self._member.parameters[name], self._member.params[name]) for name in self._names]
        self._points = np.column_stack([np.tile(centre, (self._levels.size, 1)), eta.repeat(levels.size + 1)])
        self._found = self._measure(self._points)
        self.values = self._arranged(self._found)

    def _arranged(self, found: Floats) -> Floats:
        var, tvar = found.reshape(2, *self._shape)
        return np.column_stack([var[:, :-1], tvar])

    def limits(self, covariances: Floats, z: float) -> Floats:
        """The lower limits and the upper, from each profile's covariance of the parameters and its eta."""
        kept = [*map(self._model.estimated.index, self._names), -1]
        covariances = covariances[:, kept][:, :, kept].repeat(self._shape[1], axis=0)
        slopes = np.column_stack(
            [self._measure(self._points + step)[1] / self._found[1] - 1 for step in _STEP * np.eye(len(kept))]
        )
        along = np.einsum("cij,cj->ci", covariances, slopes)
        moves = np.nan_to_num(z * along / np.sqrt(np.vecdot(along, slopes))[:, None])
        lower, upper = (self._arranged(self._measure(self._points + side * moves)) for side in (-1, 1))
        return np.array([np.minimum(lower, self.values), np.maximum(upper, self.values)])

    def _measure(self, points: Floats) -> Floats:
        """The VaR and the TVaR of each case, at these parameters and eta."""
        member, found = self._member, np.full((2, len(points)), np.nan)
        params = {name: np.full(len(points), value) for name, value in member.params.items()}
        params |= {name: bounded(member.parameters[name], points[:, at]) for at, name in enumerate(self._names)}
        tabled = self._levels < 1 - _SMALLEST_TAIL
        for length in _TABLES:
            left = np.flatnonzero(np.isnan(found[0]) & tabled)
            for cases in (
                left[at : at + _TABLE_VALUES // length] for at in range(0, left.size, _TABLE_VALUES // length)
            ):
                found[:, cases] = self._by_table(
                    self._laws(params, points, cases[:, None]), self._levels[cases], length
                )
        for case in np.flatnonzero(np.isnan(found[0])):
            found[:, case] = self._alone(self._laws(params, points, case), self._levels[case])
        return found

    def _laws(self, params: Mapping[str, Floats], points: Floats, cases: Indices | np.intp) -> CountFamily:
        own = {name: each[cases] for name, each in params.items()}
        return count_law(type(self._member), own, points[cases, -1], self._exposures[cases])

    def _by_table(self, laws: CountFamily, levels: Floats, length: int) -> Floats:
        """TVaR is VaR + (mean - E[min(N, VaR)]) / (1 - level). NaN where the table does not settle the VaR."""
        counts, means = np.arange(float(length)), np.ravel(laws.mean)
        masses = np.nan_to_num(np.exp(laws._log_mass_at(counts)))
        if (point := self._model.truncation) is not None:
            seen = np.exp(laws._logsf(np.full((levels.size, 1), point)))
            rest = means - masses @ (counts * (counts <= point))
            masses, means = (
                masses * (counts > point) / seen,
                np.where(rest > _SMALLEST_TAIL * means, rest / seen[:, 0], np.nan),
            )
        cdf = masses.cumsum(axis=1)
        below = cdf < levels[:, None]
        var, limited = below.sum(axis=1), np.sum(1 - cdf, axis=1, where=below)
        on_a_step = (np.abs(cdf - levels[:, None]) < _NEAR_A_STEP).any(axis=1) & (levels > 0)
        unsure = below[:, -1] | on_a_step | np.isnan(means) | (cdf[:, -1] == 0) & (point is not None)
        return np.where(unsure, np.nan, [var, var + (means - limited) / (1 - levels)])

    def _alone(self, member: CountFamily, level: float) -> tuple[float, float]:
        params = member.params
        if not all(each.low <= params[name] <= each.high for name, each in member.parameters.items()):
            return np.nan, np.nan
        law = member if self._model.truncation is None else member._restricted(self._model.truncation, np.inf)
        var, tvar = law.var_and_tvar(level) if level else (0.0, law.mean)
        return float(var), float(tvar)
