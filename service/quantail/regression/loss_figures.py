"""The VaR, TVaR and mean of many profiles of a loss at once, with intervals by the delta method.

A profile's law is the base law, stretched or slid. So its figures are the base law's too, moved by the link, and only
a truncation that stays in money makes them differ from one profile to the next.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.fitting.delta import delta_limits
from quantail.fitting.measures import Amounts, Members, tail_shape
from quantail.numerics.special import Floats, log1mexp
from quantail.regression.fitted_model import FittedModel, bounded, unbounded
from quantail.regression.links import Link

# Slopes are taken over this share of a standard error.
_STEP = 1e-4
# The quantile from which the high ones of a law with no floor are measured, as in a fit without covariates.
_LOW_LEVEL = 0.05
# An interpolated figure keeps this relative precision. The slopes behind its interval need far less.
_PRECISION, _DEGREES, _ROUGH_DEGREES = 1e-9, (24, 72), (8,)


class LossFigures:
    """A row for each profile. Its columns are the VaR at each level, then each TVaR, then the mean."""

    def __init__(self, model: FittedModel, levels: Floats, eta: Floats) -> None:
        self._model, self._member, self._levels, self._eta = model, model.member(), levels, eta[:, None]
        self._link, self._shift = Link.of(type(self._member), self._member.params), model.shift or 0.0
        self._lower = (-math.inf if model.truncation is None else model.truncation) - self._shift
        self._upper = (math.inf if model.upper_truncation is None else model.upper_truncation) - self._shift
        self._unshifted = self._figures(self._member, self._eta, rough=False)
        self.values = self._unshifted + self._shift
        self.mean_in_doubt = False

    def _figures(self, law: Family, eta: Floats, *, rough: bool = True) -> Floats:
        link = self._link
        if self._upper == math.inf and self._lower <= link.floor:
            return link.forward(self._of_one(law), eta)
        distinct, places = np.unique(eta, return_inverse=True)
        found = self._interpolated(law, distinct, rough) if self._integrates else None
        found = self._truncated(law, distinct) if found is None else found
        return link.forward(found[places.ravel()], eta)

    @property
    def _integrates(self) -> bool:
        """Whether each TVaR takes a numerical integral."""
        member = self._member
        return self._upper < math.inf or (
            type(member)._mean_excess is Distribution._mean_excess and member.tail_index > 1
        )

    def _interpolated(self, law: Family, eta: Floats, rough: bool) -> Floats | None:
        """The figures are smooth in eta, so for many profiles Chebyshev's polynomials save most of the integrals."""
        middle, half = eta[0] / 2 + eta[-1] / 2, eta[-1] / 2 - eta[0] / 2
        for degree in (each for each in (_ROUGH_DEGREES if rough else _DEGREES) if each + 1 < eta.size):
            nodes = chebyshev.chebpts1(degree + 1)
            known = self._link.linear(self._truncated(law, middle + half * nodes))
            if not np.isfinite(known).all():
                return None
            series = chebyshev.chebfit(nodes, known, degree)
            if rough or np.abs(series[-2:]).max() < _PRECISION * (1 if self._link.multiplies else np.abs(known).max()):
                found: Floats = chebyshev.chebval((eta - middle) / half, series).T
                return self._link.floor + np.exp(found) if self._link.multiplies else found
        return None

    def _truncated(self, law: Family, eta: Floats) -> Floats:
        """In the base profile's money, where it is the truncation that moves."""
        lower, upper = self._link.back(self._lower, eta), self._link.back(self._upper, eta)
        if self._upper == math.inf:
            return self._above(law, lower[:, None])
        return np.array([self._of_one(law._restricted(*ends)) for ends in zip(lower, upper, strict=True)])

    def _of_one(self, law: Distribution) -> Floats:
        return np.append(Amounts.at_levels(self._levels, with_tvar=True)(law), law.mean)

    def _above(self, law: Family, floors: Floats) -> Floats:
        """The mean above a floor is its TVaR at the level 0."""
        log_q = np.log1p(-self._levels) + law.logsf(floors)
        var = law._invert(log1mexp(log_q).ravel(), log_q.ravel()).reshape(log_q.shape)
        starts = np.column_stack([var, np.maximum(floors, law.support[0])])
        return np.column_stack([var, starts + law.mean_excess(starts.ravel()).reshape(starts.shape)])

    def limits(self, covariances: Floats, z: float) -> Floats:
        """The lower limits and the upper, from each profile's covariance of the parameters and its eta."""
        member, names = self._member, self._model.estimated
        errors, slopes, of_xi = np.sqrt(covariances.diagonal(axis1=1, axis2=2).max(axis=0)), [], []
        for name, error in zip(names, errors, strict=False):
            centre = unbounded(parameter := member.parameters[name], member.params[name])
            step = _STEP * min(float(error), max(abs(float(centre)), 1)) or _STEP
            behind, ahead = (
                member.unchecked({**member._values, name: bounded(parameter, centre + side * step)[()]})
                for side in (-1, 1)
            )
            slopes.append((self._figures(ahead, self._eta) - self._figures(behind, self._eta)) / (2 * step))
            of_xi.append((_xi(ahead) - _xi(behind)) / (2 * step))
        step = _STEP * (1.0 if self._link.multiplies else errors[-1] or 1.0)
        slopes.append((self._figures(member, self._eta + step) - self._figures(member, self._eta - step)) / (2 * step))
        floors = self._floors()
        # In units of the room above the floor, so that no square overflows.
        room = self._unshifted - floors
        units = np.where((room > 0) & (room < np.inf), room, 1.0)
        shares = np.array(slopes) / units
        margins = z * units * np.sqrt(np.einsum("ipf,pij,jpf->pf", shares, covariances, shares))
        found = delta_limits(self._unshifted.ravel(), margins.ravel(), floors.ravel(), room.ravel())
        found = np.minimum(found, self._upper).reshape(2, *room.shape) + self._shift
        if self._upper == math.inf and 0 < (xi := _xi(member)) < 1:
            error = np.sqrt(of_xi @ covariances[0, :-1, :-1] @ of_xi) if names else 0.0
            self.mean_in_doubt = not xi + z * error < 1
        found[:, :, self._levels.size :] += np.nan if self.mean_in_doubt else 0.0
        return found

    def _floors(self) -> Floats:
        """What each figure's interval must stay above. With no floor, high quantiles still err upward the more."""
        floor = max(self._link.floor, self._lower)
        if floor > -math.inf:
            return np.full(self._unshifted.shape, floor)
        low, middle = (self._link.forward(each, self._eta) for each in self._member.quantile([_LOW_LEVEL, 0.75]))
        return np.where(self._unshifted > middle, low, -np.inf)


def _xi(member: Family) -> float:
    return float(tail_shape(Members.only(member), np.zeros(1, np.intp))[0, 0])
