"""Losses row by row, and their likelihood when each row has its own linear predictor."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array
from quantail.distributions.base import Distribution
from quantail.distributions.families.weibull import Weibull
from quantail.distributions.solvers.weibull import GUMBEL_SD
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.search_space import Axis, Space
from quantail.numerics.special import Floats, Numeric
from quantail.regression.covariates import Rows
from quantail.regression.design import Design
from quantail.regression.links import Link
from quantail.regression.surface import Derivatives, Place, Surface

# As in a fit without covariates: beyond this, the rounding error of log S(d) is large enough to climb on.
_DEEPEST_TRUNCATION = -1e9


class LossRows:
    """The losses and then the groups that have weight, less any shift. Each lies from `lower` to `upper`."""

    def __init__(self, observations: Observations, offset: ArrayLike | None = None) -> None:
        self.observations, shift = observations, observations.shift or 0.0
        losses = np.empty(0) if observations.losses is None else observations.losses
        groups = np.empty((0, 3)) if observations.groups is None else observations.groups
        if losses.size and groups.size and not (observations.truncation is observations.upper_truncation is None):
            raise InvalidInputError("groups", "Under a truncation, a regression takes losses or groups, but not both.")
        weights = np.append(
            np.ones(losses.size) if observations.weights is None else observations.weights, groups[:, 2]
        )
        if not (kept := weights > 0).any():
            raise InvalidInputError("weights" if losses.size else "groups", "Count no losses at all. Send some.")
        reach = losses if observations.censored is None else np.where(observations.censored, np.inf, losses)
        self.lower, self.upper = (
            np.append(losses, groups[:, 0])[kept] - shift,
            np.append(reach, groups[:, 1])[kept] - shift,
        )
        self.weights, self.exact = weights[kept], self.lower == self.upper
        self.rows = Rows(kept, self.weights, self.weights * (self.upper < np.inf))
        self.truncation, self.ceiling = (
            None if points is None else np.broadcast_to(points, kept.shape)[kept] - shift
            for points in (observations.truncation, observations.upper_truncation)
        )
        if self.truncation is not None:
            self.lower = np.maximum(self.lower, self.truncation)
        if self.ceiling is not None:
            self.upper = np.minimum(self.upper, self.ceiling)
        self.has_offset, self.offset = offset is not None, self._checked(offset)
        self._listed = int(kept[: losses.size].sum())

    def _checked(self, offset: ArrayLike | None) -> Numeric:
        if offset is None:
            return 0.0
        if (values := finite_array(offset, "offset")).size != self.rows.kept.size:
            raise InvalidInputError(
                "offset", f"Send one for each of the {self.rows.kept.size} rows, not {values.size}."
            )
        return cast(Floats, self.rows.of(values))

    def typical(self, link: Link) -> Floats:
        """An amount to stand for each row, on the scale where eta adds: a group's middle, or its one finite end."""
        if self._listed == self.lower.size:
            ends = link.linear(self.lower)[None]
        else:
            ends = link.linear(np.array([self.lower, self.upper]))
        if not (known := np.isfinite(ends)).all():
            ends = np.where(known, ends, np.where(known[::-1], ends[::-1], ends.min(where=known, initial=np.inf)))
        middles: Floats = ends.mean(axis=0)
        return middles

    def residuals(self, link: Link, eta: Floats) -> Observations:
        """What each row would have been in the base profile. It is an ordinary sample of the family."""
        losses, groups = slice(self._listed), slice(self._listed, None)
        lower, weighted = link.back(self.lower, eta), self.observations.weights is not None
        if not np.isfinite(link.linear(lower[losses]) if link.floor == 0 else lower[losses]).all():
            raise InvalidInputError("losses", "Lie too far apart for floating point. Check the most extreme ones.")
        found = Observations(
            lower[losses] if self._listed else None,
            truncation=None if self.truncation is None else link.back(self.truncation, eta),
            censored=None if self.exact[losses].all() else ~self.exact[losses],
            weights=self.weights[losses] if weighted else None,
            upper_truncation=None if self.ceiling is None else link.back(self.ceiling, eta),
        )
        if self._listed == lower.size:
            return found
        bands = [lower[groups], link.back(self.upper[groups], eta[groups]), self.weights[groups]]
        return replace(found, groups=np.column_stack(bands))

    def log_jacobian(self, link: Link, eta: Floats) -> float:
        """What must be added to the log-likelihood of the residuals to give that of the losses."""
        return -float(eta @ (self.weights * self.exact)) if link.multiplies else 0.0

    def log_seen(self, law: Distribution, link: Link, eta: Floats, rows: slice) -> Numeric:
        """The log-probability that a loss of each of these rows would be reported."""
        if self.ceiling is not None:
            floors = -np.inf if self.truncation is None else self.truncation[rows]
            return law.log_probability(link.back(floors, eta), link.back(self.ceiling[rows], eta))
        return 0.0 if self.truncation is None else law.logsf(link.back(self.truncation[rows], eta))

    def terms(self, law: Distribution, link: Link, eta: Floats, rows: slice) -> Floats:
        """The log-likelihood of each of these rows, where `law` is that of the base profile."""
        amounts, exact = link.back(self.lower[rows], eta), self.exact[rows]
        # Most rows are exact, and it is quicker to overwrite the others than to pick them out. A group may start at 0,
        # where a density has no formula.
        if link.multiplies:
            terms = law.logpdf(amounts if link.floor or amounts.all() else np.where(amounts, amounts, np.nan)) - eta
        else:
            terms = law.logpdf(amounts)
        if (vague := np.flatnonzero(~exact)).size:
            upper = link.back(self.upper[rows][vague], eta[vague])
            is_open = upper.min() == np.inf
            terms[..., vague] = law.logsf(amounts[vague]) if is_open else law.log_probability(amounts[vague], upper)
        if self.truncation is None and self.ceiling is None:
            return terms
        seen = self.log_seen(law, link, eta, rows)
        return terms - np.where(seen > _DEEPEST_TRUNCATION, seen, np.nan)

    def tails(self, law: Distribution, link: Link, eta: Floats) -> tuple[Floats, Floats]:
        """The probabilities beyond the upper and the lower end of each row, given that it was reported."""
        seen = self.log_seen(law, link, eta, slice(None))

        def beyond(amounts: Floats) -> Floats:
            if self.ceiling is None:
                return np.exp(law.logsf(link.back(amounts, eta)) - seen)
            between = law.log_probability(link.back(amounts, eta), link.back(self.ceiling, eta))
            return np.exp(np.where(amounts < self.ceiling, between, -np.inf) - seen)

        reaching = beyond(self.lower)
        return reaching if self.exact.all() else beyond(self.upper), reaching

    @cached_property
    def only_censored(self) -> bool:
        """Whether there are no groups and no truncation."""
        return self.truncation is None and self.ceiling is None and self._listed == self.lower.size


class LossSurface(Surface):
    """For any family, on the coordinates of one of its own search spaces."""

    def __init__(self, rows: LossRows, design: Design, coords: Parametrisation, link: Link, unit: float) -> None:
        super().__init__(design, coords, rows.offset, unit, link.multiplies)
        self._rows, self._link = rows, link

    def terms(self, params: dict[str, Floats], eta: Floats, rows: slice) -> Floats:
        return self._rows.terms(self.coords.family.unchecked(params), self._link, eta, rows)


class WeibullSurface(LossSurface):
    """In closed form, for exact and censored losses. With z = shape (log(x / scale) - eta), a row's term is -exp(z),
    and an exact loss adds z + log(shape / x). It has one peak, so any start will do.
    """

    def __init__(self, rows: LossRows, design: Design) -> None:
        coords = Parametrisation(Weibull, Space([Axis("scale", low=1e-300, high=1e300), Axis("shape")], [[1, 1]]), {})
        super().__init__(rows, design, coords, Link(0.0), 1.0)
        self._logs, self._exact = np.log(rows.lower), rows.weights * rows.exact
        self._count, self._log_total = float(self._exact.sum()), float(self._exact @ self._logs)

    def start(self, coefficients: Floats) -> Floats:
        """The shape by the spread of the residuals, and the best scale for it."""
        weights, residuals = self.design.weights, self._logs - self.design.predict(coefficients) - self.offset
        centre = residuals @ weights / weights.sum()
        shape = GUMBEL_SD / np.sqrt((residuals - centre) ** 2 @ weights / weights.sum())
        log_scale = centre + np.log(np.exp(shape * (residuals - centre)) @ weights / self._count) / shape
        return np.append(coefficients, [log_scale, np.log(shape)])

    def loglik(self, point: Floats, eta: Floats) -> float:
        z = np.exp(point[1]) * (self._logs - eta - point[0])
        return float(self._exact @ z - self.design.weights @ np.exp(z) + self._count * point[1] - self._log_total)

    def derivatives(self, place: Place) -> Derivatives:
        shape = np.exp(place.point[1])
        z = shape * (self._logs - place.eta - place.point[0])
        hazards = self.design.weights * np.exp(z)
        surplus = hazards - self._exact
        by_eta, twice, bend = shape * surplus, -(shape**2) * hazards, surplus + hazards * z
        # The log of the scale acts as eta does.
        both = np.array([twice, shape * bend])
        by_scale = both.sum(axis=1)
        hessian = np.array([by_scale, [by_scale[1], -(bend @ z)]])
        return Derivatives(by_eta, np.array([by_eta.sum(), self._count - surplus @ z]), twice, both, hessian)

    first_derivatives = derivatives
