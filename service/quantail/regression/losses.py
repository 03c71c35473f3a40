"""The best regression of losses on one family, with no starting values.

Given the coefficients, the residuals are an ordinary sample, and the family's global search finds their best member.
From there Newton's method moves coefficients and parameters together. The two take turns until they agree, so a splice
does not stop on a local peak. The starts are least squares and no effects at all, and no step goes downhill.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from quantail.distributions.built.names import model_named
from quantail.distributions.families.weibull import Weibull
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Estimate, Estimator, estimate
from quantail.fitting.likelihood import AGREEMENT
from quantail.fitting.peak import Peak
from quantail.fitting.suitability import suited_likelihood
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask
from quantail.regression import edges
from quantail.regression.ascent import Summit, climb
from quantail.regression.design import Design
from quantail.regression.links import Link, moving_parameters
from quantail.regression.loss_rows import LossRows, LossSurface, WeibullSurface
from quantail.regression.loss_warnings import loss_notices, unless_pareto
from quantail.regression.problem import Maximum, Problem

# The two searches mostly agree at the first turn. Of the residuals' peaks, so many are climbed.
_TURNS, _MOST_PEAKS = 8, 3
# With more parameters than this, a family is likely to have several peaks.
_FEW_PARAMETERS = 4
# Dropping a term that adds less than this to each row's log-likelihood leaves the residuals much as they were.
_SLIGHT = 0.02
# The width of a cliff, as a share of the spread.
_SHEER = 1e-5
# A row's information on eta, times the squared spread, is about 2 for a smooth density, and has no bound at a step.
_SHARPEST = 100.0
_NO_INTERVALS = "There are no intervals or tests of the terms. Choose another model."
# exp(offset) must leave room in floating point for the losses.
_LARGEST_LOG_OFFSET = 200


@dataclass(frozen=True, eq=False)
class ResidualFit:
    """The family's global fit, given the coefficients. `loglik` is that of the losses."""

    coefficients: Floats
    estimate: Estimate
    loglik: float


class LossProblem(Problem):
    def __init__(self, rows: LossRows, design: Design, model: str, fixed: Mapping[str, float] | None = None) -> None:
        self.rows, self.design, self.claims = rows, design, rows.rows.claims
        if model_named(model).counts:
            raise InvalidInputError("model", f"{model} is a law of claim counts. Fit it with /frequency/regression.")
        estimator = Estimator(model, fixed)
        self.family, self._fixed, self._held = estimator.family, estimator.fixed, estimator.held
        self.link = Link.of(self.family, self._held)
        # These two are called for their refusals, which name the rows as they were sent.
        moving_parameters(self.family)
        suited_likelihood(rows.observations, self.family, self._held)
        self.check_size(len(self.family.parameters) - len(self._held), "losses")
        if self.link.multiplies and np.abs(rows.offset).max() > _LARGEST_LOG_OFFSET:
            found = f"The loss is multiplied by exp(offset), and these reach beyond {_LARGEST_LOG_OFFSET}."
            raise InvalidInputError("offset", f"{found} For a sum insured or an index, send its logarithm.")
        self._values = rows.typical(self.link) - rows.offset

    @cached_property
    def _least_squares(self) -> Floats:
        return self.design.least_squares(self._values, self.all_columns)

    @cached_property
    def _spread(self) -> float:
        """Of the residuals, on the scale where eta adds. A thousand of them tell it well enough."""
        residuals = self._values - self.design.predict(self._least_squares)
        if not np.ptp(residuals) > 1e-11 * np.abs(self._values).max():
            if self.rows.observations.groups is not None or not len(self.design):
                return float(np.ptp(self._values)) or 1.0
            mend = "Remove the one that is made from the losses, or send more rows."
            raise InvalidInputError("covariates", f"They give every loss exactly, and leave no spread to fit. {mend}")
        some = np.sort(residuals[:: residuals.size // 1000 + 1])
        return float(max(some[3 * some.size // 4] - some[some.size // 4], 1e-4 * residuals.std()))

    def maximise(self) -> Maximum:
        return unless_pareto(self.rows, self.link, self._closed_form() or self._search(self.all_columns))

    def _closed_form(self) -> Maximum | None:
        rows = self.rows
        if self.family is not Weibull or self._fixed or not rows.only_censored or self._spread < 1e-6:
            return None
        surface = WeibullSurface(rows, self.design)
        top = climb(surface, surface.start(self._least_squares), self.all_columns)
        return Maximum(top, surface.member(top.place), tuple(Weibull.parameters)) if top.converged else None

    def _search(self, free: Mask) -> Maximum:
        starts = [self._least_squares if free.all() else self.design.least_squares(self._values, free)]
        starts += [np.zeros(free.size)] * bool(free.any())
        found = [attempt(partial(self.refit, start)) for start in starts]
        fits = sorted((each for each in found if isinstance(each, ResidualFit)), key=lambda each: -each.loglik)
        if not fits:
            raise next(each for each in found if isinstance(each, InvalidInputError))
        fits = [each for each in fits if not each.estimate.collapsed] or fits  # A spike is no fit.
        best = self._take_turns(fits[0], free)
        # Heavy tails on both sides can give a location several peaks.
        plain = not (best.irregularity or _has_many_peaks(best.summit) or best.member.left_tail_index < math.inf)
        others = [] if plain else [self._take_turns(each, free) for each in fits[1:]]
        return max([best, *others], key=lambda each: each.loglik + AGREEMENT * each.summit.converged)

    def refit(self, coefficients: Floats) -> ResidualFit:
        eta = self.design.predict(coefficients) + self.rows.offset
        found = estimate(self.rows.residuals(self.link, eta), self.family.name, fixed=self._fixed)
        return ResidualFit(coefficients, found, found.loglik + self.rows.log_jacobian(self.link, eta))

    def _take_turns(self, fit: ResidualFit, free: Mask) -> Maximum:
        top = None
        for _ in range(0 if fit.estimate.collapsed else _TURNS):
            sides = self._cliffs(fit)
            top = None if sides else self._climb_from(fit, free)
            if top is not None and top.converged and top.place.loglik < fit.loglik + AGREEMENT:
                return self._maximum(top, fit.estimate)
            try:
                following = self.refit(self._pressed(fit, sides, free) if top is None else top.place.coefficients)
            except InvalidInputError:  # The climb has run beyond floating point.
                break
            if top is not None and _agree(top, following) and not self._cliffs(following):
                return self._maximum(top, following.estimate)
            if following.estimate.collapsed or following.loglik < fit.loglik + AGREEMENT:
                break
            fit = following
        if top is not None and top.converged and fit.estimate.boundary and not self._cliffs(fit):
            return self._on_bound(top, fit)
        return self._irregular(fit, free)

    def _on_bound(self, top: Summit, fit: ResidualFit) -> Maximum:
        """A splice's threshold must leave some losses on each side. That bound moves with the coefficients, so a
        climb can overstep it. The last fit within it then stands, with the curvature of the climb beside it.
        """
        place = replace(top.surface.at(np.append(fit.coefficients, top.place.point)), loglik=fit.loglik)
        return replace(self._maximum(replace(top, place=place), fit.estimate), member=fit.estimate.family)

    def _cliffs(self, fit: ResidualFit) -> list[int]:
        """A family that only tends to a cliff, as a skew-normal does, has one where no loss could show its slope."""
        exact = fit.estimate.observations.likelihood.exact.values
        share = max(min(3 / self.n, 0.03) if fit.estimate.boundary else 0, _SHEER)
        return edges.cliffs(fit.estimate.family, self.link, exact, share * self._spread)

    def _pressed(self, fit: ResidualFit, sides: list[int], free: Mask) -> Floats:
        return edges.pressed(self.design, self._values, self.rows.exact, sides, fit.coefficients, free)

    def _climb_from(self, fit: ResidualFit, free: Mask) -> Summit:
        """A rival peak of the residuals may be the highest once the coefficients have moved to suit it."""
        peaks = [peak for peak in self._peaks(fit.estimate) if not peak.on_seam][:_MOST_PEAKS] or fit.estimate.peaks[:1]
        tops = [climb(self._surface(peak), np.append(fit.coefficients, peak.point), free) for peak in peaks]
        return max(tops, key=lambda top: top.place.loglik if top.converged or top is tops[0] else -np.inf)

    def _peaks(self, found: Estimate) -> tuple[Peak, ...]:
        """A member that stands for a limit, such as a splice's head alone, cannot move. The limit itself can."""
        if found.peaks[0].parametrisation.moving:
            return found.peaks
        for limit in self.family._regular_limits(self._held):
            held = {name: value for name, value in self._fixed.items() if name in limit.parameters}
            with suppress(InvalidInputError):
                if abs((own := estimate(found.observations, limit.name, fixed=held)).loglik - found.loglik) < 0.01:
                    return own.peaks
        return found.peaks

    def _surface(self, peak: Peak) -> LossSurface:
        """A location's errors go with the law's own spread, which outliers can make far wider than the residuals'."""
        own = 0.0 if self.link.multiplies else float(np.ptp(peak.member.quantile([0.25, 0.75])))
        return LossSurface(self.rows, self.design, peak.parametrisation, self.link, own or self._spread)

    def _estimated(self, found: Estimate) -> tuple[str, ...]:
        return tuple(name for name in found.family.params if name not in self._held)

    def _maximum(self, top: Summit, found: Estimate) -> Maximum:
        member = top.surface.member(top.place) if top.surface.coords.family is type(found.family) else found.family
        best = Maximum(top, member, self._estimated(found), found.boundary)
        per_row = top.information.diagonal()[: len(self.design)] / self.design.scatter.diagonal()
        if not (found.boundary and (per_row * self._spread**2 > _SHARPEST).any()):
            return best
        text = f"The best {member.name} tends to {found.boundary}, and the few losses beside a step in its density"
        return replace(best, irregularity=Notice("boundary", f"{text} decide the coefficients. {_NO_INTERVALS}"))

    def _irregular(self, fit: ResidualFit, free: Mask) -> Maximum:
        """The best that was found, where it is no smooth peak."""
        found, name, complete = fit.estimate, self.family.name, self.rows.observations.complete
        surface, position = self._surface(found.peaks[0]), np.append(fit.coefficients, found.peaks[0].point)
        place = replace(surface.at(position), loglik=fit.loglik)
        if found.collapsed:
            text = f"The likelihood of {name} has no regular maximum here: it tends to {found.boundary}. Do not use it."
        elif on_cliff := self._cliffs(fit):
            end = "smallest" if on_cliff[0] < 0 else "largest"
            text = f"The best {name} ends at its {end} losses, so those few decide the coefficients."
            if on_cliff[0] < 0 and self.rows.truncation is not None and self.link.multiplies:
                text += " Its tail above a fixed threshold shows no trend, which is thus not identified there."
            text += " Under censoring or truncation, a slightly better fit may exist." * (not complete)
        else:
            text = f"The search stopped before the likelihood of {name} levelled off, so a better fit may exist."
        settled = found.collapsed or bool(on_cliff)
        notice = Notice("boundary" if settled else "not_converged", f"{text} {_NO_INTERVALS}")
        summit = Summit(surface, place, free, np.full((position.size,) * 2, np.nan), settled and not found.collapsed)
        return Maximum(summit, found.family, self._estimated(found), found.boundary, notice)

    def loglik_without(self, best: Maximum, columns: slice) -> float:
        """The global search is repeated only where the climb may have ended on another peak than the best."""
        top = best.summit.without(columns)
        free = top.free
        slight = best.loglik - top.place.loglik < _SLIGHT * self.n and not _has_many_peaks(top)
        if top.converged and (slight or isinstance(top.surface, WeibullSurface)):
            return top.place.loglik
        with suppress(InvalidInputError):
            if top.place.loglik > -math.inf:
                fit = self.refit(top.place.coefficients)
                # The climb itself stopped short by a little of the drop.
                level = abs(fit.loglik - top.place.loglik) < 1e-5 * (best.loglik - top.place.loglik)
                agreed = _agree(top, fit) or (top.converged and level)
                return top.place.loglik if agreed else self._take_turns(fit, free).loglik
        return self._search(free).loglik

    def tails(self, best: Maximum) -> tuple[Floats, Floats]:
        return self.rows.tails(best.member, self.link, best.summit.place.eta)

    def frame(self) -> dict[str, float]:
        return {name: each for name, each in self.rows.observations.frame().items() if isinstance(each, float)}

    def notices(self, best: Maximum) -> list[Notice]:
        return loss_notices(self.rows, self.link, best)


def _agree(top: Summit, fit: ResidualFit) -> bool:
    """Whether the search of the residuals finds nothing above the top of the climb, and no fault with it."""
    lead, ends = top.place.loglik - fit.loglik, top.surface.coords.ends(top.place.point)
    slack = AGREEMENT + 1e-12 * abs(fit.loglik)
    return top.converged and not fit.estimate.collapsed and lead > -slack and (lead < 10 * slack or not ends)


def _has_many_peaks(top: Summit) -> bool:
    """Whether the family's search scans or has many starts, as for a splice or a mixture, or this climb met an edge."""
    coords = top.surface.coords
    return coords.space.scanned or len(coords.moving) > _FEW_PARAMETERS or bool(coords.ends(top.place.point))
