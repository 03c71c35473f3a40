"""A severity fitted to losses, and what those losses leave open about a price."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.model_spread import ModelSpread, RivalVar, SeverityFit
from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.families.mbbefd import DamageRatio
from quantail.distributions.registry import MODIFIERS
from quantail.distributions.risk import Interval
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Estimate, estimate
from quantail.fitting.observations import Observations
from quantail.formatting import as_sent, interval, percent
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.options import FitOptions, takes
from quantail.pricing.cost_interval import family_interval, posterior_interval
from quantail.selection.comparison import Candidates
from quantail.selection.fit import AUTO, fit_selected
from quantail.selection.keywords import read_keywords
from quantail.selection.model_parts import full_name, take_name
from quantail.selection.ranking import Ranking, rank
from quantail.selection.recommended import RECOMMENDED, WIDE_RATIO, RecommendedEstimate, refuse_family_options
from quantail.selection.rivals import Rival, rivals

# A fit warns of the levels that it is asked for. A price has no use for those of one loss, and the median draws none.
_QUIET_LEVELS = (0.5,)
# The losses are scaled by at most e to this power, either way, and the search halves that range so many times.
_WIDEST_LOG_SCALE, _HALVINGS = 7.0, 14
# The end of an interval needs three digits, not five.
_COARSE_LATTICE = 2**13
_NOTABLE_SHARE_BELOW_ZERO = 1e-3


@dataclass(frozen=True)
class CostInterval:
    """`ends` is None where no interval can be given, and then a warning says why, unless none was asked for."""

    ends: Interval | None
    warnings: tuple[Notice, ...] = ()


class EstimatedSeverity:
    """One fit, for any number of layers. `distribution` is what `fit` gives for the same losses and model."""

    @takes(Observations.of, full_name)
    def __init__(
        self,
        losses: ArrayLike | None,
        *,
        model: str = RECOMMENDED,
        fixed: Mapping[str, float] | None = None,
        confidence: float = 0.95,
        diagnostics: bool = True,
        map: Map = map,
        **observed: Any,
    ) -> None:
        self._model, self._map = take_name(model, observed, (AUTO, RECOMMENDED)), map
        keywords = {"levels": _QUIET_LEVELS, "fixed": fixed, "confidence": confidence, "diagnostics": diagnostics}
        self._observations, self._options = read_keywords(losses, observed | keywords)
        self._candidates = Candidates.of(self._observations, self._options if self._model == AUTO else FitOptions())
        self._family: Estimate | None = None
        self._posterior: RecommendedEstimate | None = None
        if self._model == RECOMMENDED:
            refuse_family_options(self._options)
            self._posterior = RecommendedEstimate(self._observations)
            fit = self._posterior.fit(self._options)
        elif self._model == AUTO:
            fit = fit_selected(self._candidates, self._ranking, map, plots=False)
            self._family = self._candidates.estimate(fit.model)
            self._posterior = None if self._is_ground_up else self._candidates.recommended
        else:
            self._family = estimate(self._observations, self._model, fixed=fixed)
            fit = assess_fit(self._family, self._options, plots=False)
        self.distribution = fit.distribution
        self.fit = SeverityFit(fit.model, fit.distribution, fit.n, fit.confidence, fit.explanation)
        # Whether the tail has a mean matters only to a layer with no limit, whose own figures then say so.
        self.warnings = (*(each for each in fit.warnings if each.code != "infinite_moment"), *self._scope_notices())

    @property
    def _is_ground_up(self) -> bool:
        """With a truncation point for each loss, a family describes all losses, unlike the recommended estimate."""
        points = self._observations.truncation
        return self._model != RECOMMENDED and isinstance(points, np.ndarray) and bool(points.min() > 0)

    @property
    def whole_claim(self) -> Terms | None:
        """The terms that pay a claim in full. A law that reaches below zero needs some, to count those claims as 0."""
        return Terms() if self.distribution.support[0] < 0 else None

    def _scope_notices(self) -> list[Notice]:
        notices = []
        if self._is_ground_up:
            found = "With a truncation point for each loss, the fitted severity is ground-up."
            notices.append(Notice("assumption", f"{found} A count of claims must include those that went unreported."))
        if (below := float(self.distribution.cdf(-math.ulp(0)))) > _NOTABLE_SHARE_BELOW_ZERO:
            found = f"The fitted severity puts {below:.1%} of the losses below zero, and they count as 0."
            notices.append(Notice("assumption", f"{found} If no loss is negative, choose another model."))
        return notices

    def cost_interval(self, terms: Terms) -> CostInterval:
        """Of the mean payment on one loss."""
        return self._judged(self._payment_ends(terms), terms)

    @quiet()
    def annual_cost_interval(
        self, frequency: Distribution, per_claim: Terms, annual: Terms | None = None, count_error: float = 0.0
    ) -> CostInterval:
        """Of the mean payment in a year. `count_error` is the relative standard error of the expected count.

        Under annual terms, each end is the cost of a year whose losses are all scaled so that the mean payment on one
        of them is at the same end of its own interval.
        """
        # No more of a claim can matter than it takes to exhaust the annual terms.
        most = math.inf if annual is None else float(annual.loss_at(annual.most)) / per_claim.share
        felt = replace(per_claim, limit=min(per_claim.limit, most))
        if (ends := self._payment_ends(felt)) is None:
            return self._judged(None, felt)
        margin = -special.ndtri((1 - self._options.confidence) / 2) * count_error
        if margin and (payment := self._payment(felt)) > 0:
            # The two errors are independent, so on the log scale each side's margins add as squares (Zou's MOVER).
            down, up = np.hypot(np.log(np.divide(ends, payment)), margin)
            ends = float(payment * np.exp(-down)), float(payment * np.exp(up))
        low, high = (self._annual_cost_at(end, frequency, felt, annual) for end in ends)
        return self._judged((float(min(low, high)), float(max(low, high))), felt)

    def _payment(self, terms: Terms) -> float:
        return terms.gain * self.distribution.layer_moment(*_in_losses(terms))

    def _payment_ends(self, terms: Terms) -> Interval | None:
        """For `auto` it spans the family's and the posterior's, which allows for the family's having been chosen."""
        if not self._options.diagnostics or (payment := self._payment(terms)) == math.inf:
            return None
        layer = (*_in_losses(terms), self._options.confidence)
        own = family_interval(self._family, *layer) if self._family else None
        ends = [*(own or ()), *(posterior_interval(self._posterior, *layer) if self._posterior else ())]
        return (min(terms.gain * min(ends), payment), max(terms.gain * max(ends), payment)) if ends else None

    def _annual_cost_at(self, payment: float, frequency: Distribution, terms: Terms, annual: Terms | None) -> float:
        if annual is None or annual == Terms() or payment in (0, math.inf):
            return payment * frequency.mean if frequency.mean else 0.0

        def scaled(log_scale: float) -> Terms:
            return replace(terms, inflation=(1 + terms.inflation) * math.exp(log_scale) - 1)

        low, high = -_WIDEST_LOG_SCALE, _WIDEST_LOG_SCALE
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._payment(scaled(middle)) < payment else (low, middle)
        year = Compound(frequency, self.distribution, scaled(high), annual)
        cost = Computed(year, Engine(largest_size=_COARSE_LATTICE)).moments.mean
        # What scaling cannot reach, as in a layer that every loss exhausts, is made up in proportion.
        return min(cost * payment / reached, annual.most) if (reached := self._payment(scaled(high))) else 0.0

    def _judged(self, ends: Interval | None, terms: Terms) -> CostInterval:
        notices, start = [], float(terms.loss_at(0.0))
        if start >= (largest := self._largest_loss):
            found = f"No loss has reached the layer: the largest is {as_sent(largest)}, so its cost is a guess."
            notices.append(Notice("extrapolation", f"{found} Allow for the whole interval, or rate it by exposure."))
        if ends is None:
            if self._options.diagnostics and self._payment(terms) < math.inf:
                found = f"The cost has no interval: the {self.fit.model} fit is no ordinary peak, or never reaches it."
                notices.append(Notice("not_applicable", f"{found} Use the model 'recommended'."))
        elif ends[1] == math.inf:
            found = "The tail may have no mean, so the interval of the cost has no upper end."
            notices.append(Notice("infinite_moment", f"{found} Give the layer a limit."))
        elif ends[1] > WIDE_RATIO * ends[0]:
            found = f"The losses leave the cost anywhere from {interval(ends)}, at {percent(self._options.confidence)}."
            notices.append(Notice("wide_interval", f"{found} Allow for that range, or send more losses."))
        return CostInterval(ends, tuple(notices))

    @property
    def _largest_loss(self) -> float:
        """As far as it is known: a closed group may hold a loss at its upper end."""
        likelihood = self._observations.likelihood
        amounts = np.concatenate([likelihood.exact.values, likelihood.censored.values, *likelihood.groups[:, :2].T])
        return float(amounts[np.isfinite(amounts)].max())

    def model_spread(
        self, levels: Floats, var: Floats, var_under: Callable[[Distribution], Floats]
    ) -> ModelSpread | None:
        """`var` is the caller's own at the levels, and `var_under` gives the same for another severity."""
        # The other models know nothing of a sum insured, so they are no rivals to a law of damage ratios.
        if not self._options.diagnostics or (self._family and isinstance(self._family.family, DamageRatio)):
            return None
        own, others = self.fit.model, self._rivals
        delta = next((each.delta for each in self._ranking.ranked if each.score.model == own), math.nan)
        rows = [RivalVar(own, delta, others[own].tail_agrees if own in others else None, tuple(var.tolist()))]
        for name, rival in others.items():
            if name != own:
                found = attempt(partial(var_under, rival.law))  # One rival's fault must not cost the price.
                values = np.full(var.size, np.nan) if isinstance(found, InvalidInputError) else found
                rows.append(RivalVar(name, rival.delta, rival.tail_agrees, tuple(values.tolist())))
        return ModelSpread.of(levels, rows)

    @cached_property
    def _ranking(self) -> Ranking:
        return rank(self._map(self._candidates.score, self._candidates.models))

    @cached_property
    def _rivals(self) -> dict[str, Rival]:
        return rivals(self._candidates, self._ranking, ground_up=self._is_ground_up)


def _in_losses(terms: Terms) -> tuple[float, float]:
    """The attachment and the limit, before inflation."""
    return float(terms.loss_at(0.0)), terms.limit / (1 + terms.inflation)


def given_or_fitted(
    law: Distribution | None, field: str, losses: ArrayLike | None, keywords: Mapping[str, Any]
) -> tuple[Distribution, EstimatedSeverity | None]:
    """The severity of a call that takes either the law `field`, or losses and the keywords of `EstimatedSeverity`."""
    if law is not None:
        refuse_fit_keywords({"losses": losses, **keywords}, f"`{field}`")
        return law, None
    if losses is None and keywords.get("groups") is None:
        raise InvalidInputError(field, "Is missing. Send a distribution, or `losses` to fit in its place.")
    fitted = EstimatedSeverity(losses, **{name: value for name, value in keywords.items() if value is not None})
    return fitted.distribution, fitted


def refuse_fit_keywords(keywords: Mapping[str, Any], given: str) -> None:
    """Where the severity is `given`, and so nothing is fitted."""
    for name, value in keywords.items():
        if name not in _PARAMETERS:
            raise TypeError(f"got an unexpected keyword argument {name!r}")
        is_default = value is None or (isinstance(value, str | float | bool) and value == _PARAMETERS[name].default)
        if not is_default and name != "map":
            mend = "A distribution takes it beside its `params`." if name in MODIFIERS else "Send one or the other."
            raise InvalidInputError(name, f"Is for fitting a severity, so it does not go with {given}. {mend}")


_PARAMETERS = inspect.signature(EstimatedSeverity).parameters
