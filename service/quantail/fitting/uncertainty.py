"""Standard errors and confidence intervals, by the delta method or from the profile likelihood."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from quantail.checks import check_level, known_name
from quantail.distributions.risk import Uncertainty
from quantail.fitting import interval_choice as choice
from quantail.fitting.delta import Expansion, delta_limits, expand, standard_errors, stretches
from quantail.fitting.estimate import Estimate
from quantail.fitting.measures import Amounts, Measure, Members, Parameters, measure_all, tail_shape
from quantail.fitting.peak import Peak
from quantail.fitting.profile import profile_limits
from quantail.fitting.search import peaks_of_limit
from quantail.fitting.suitability import suited_likelihood
from quantail.numerics.special import Floats, Numeric, quiet
from quantail.options import INTERVAL_METHODS


class Intervals:
    """The sampling errors of one maximum likelihood estimate."""

    def __init__(self, estimate: Estimate, confidence: float = 0.95, method: str = "delta") -> None:
        self.estimate = estimate
        self.confidence = check_level(confidence, "confidence")
        self._asked = method if method == choice.DELTA_ONLY else known_name(method, INTERVAL_METHODS, "interval_method")

    @cached_property
    def _expansion(self) -> Expansion:
        with quiet():
            return expand(self.estimate.peaks[:1])[0]

    @cached_property
    def available(self) -> bool:
        """Whether the estimate is an ordinary maximum, at which the likelihood is curved in every direction."""
        return self._ordinary and self._expansion.is_curved

    @property
    def _ordinary(self) -> bool:
        estimate = self.estimate
        return bool(estimate.peaks and estimate.converged and estimate.n_params and not estimate.boundary)

    @cached_property
    def needs_profile(self) -> bool:
        """Whether the delta method's intervals would be too short."""
        if not self.available:
            return False
        with quiet():
            return choice.too_few_for_delta(self.estimate) or choice.far_from_quadratic(self.estimate, self._expansion)

    @cached_property
    def method(self) -> str:
        """The method in use: delta or profile."""
        chosen = self._asked == "delta" and self.needs_profile and choice.affords_profile(self.estimate)
        return "profile" if chosen or self._asked == "profile" else "delta"

    @cached_property
    def _corrected(self) -> bool:
        """Whether to allow for a small sample and a lopsided likelihood. The two textbook methods do not."""
        return self._asked not in ("wald", "profile") and (self.needs_profile or choice.is_lopsided(self.estimate))

    @cached_property
    def _z(self) -> float:
        if self._corrected:
            return choice.student_quantile(self.estimate, self.confidence)
        return -float(special.ndtri((1 - self.confidence) / 2))

    @cached_property
    def _accepted_limits(self) -> list[Peak]:
        """The peaks of the family's regular limits that the likelihood-ratio test accepts, for a profile to span."""
        estimate, family = self.estimate, type(self.estimate.family)
        held = family._held(estimate.fixed)
        if self.method != "profile" or not self.available or not family._regular_limits(held):
            return []
        likelihood = suited_likelihood(estimate.observations, family, held)
        sample = likelihood.statistics(held, family.positive_losses)
        peaks = (peak for each in family._regular_limits(held) for peak in peaks_of_limit(each, likelihood, sample))
        accepted = (peak for peak in peaks if peak.loglik > estimate.loglik - self._z**2 / 2)
        return [peak for peak in accepted if family._space_near(peak.member, sample)]

    def _of(self, measure: Measure, values: Floats, floors: Numeric, *, amounts: bool = False) -> list[Uncertainty]:
        if not self.available:
            return [Uncertainty()] * values.size
        if not self.estimate.peaks[0].interior:
            return self._from_end_points(measure, values)
        slopes = self._expansion.slopes(measure, values.size)
        errors = standard_errors(slopes)
        usable = np.isfinite(values) & np.isfinite(errors)
        if amounts and self.method == "delta":
            ends = self._delta_limits_of_amounts(measure, values, errors, floors)
        else:
            ends = delta_limits(values, self._z * errors, floors, values - floors).T
        if self.method == "profile" and (wanted := np.flatnonzero(usable & (errors > 0))).size:
            peaks = [*self.estimate.peaks, *self._accepted_limits]
            ends[wanted] = profile_limits(peaks, measure, wanted, values, errors, self._z**2 / 2)
        rows = zip(usable & ~np.isnan(ends).any(axis=1), errors.tolist(), ends.tolist(), strict=True)
        return [
            Uncertainty(error, (low, high), self.method) if ok else Uncertainty() for ok, error, (low, high) in rows
        ]

    @property
    def _rippled(self) -> bool:
        return self.estimate.peaks[0].parametrisation.space.scanned

    @cached_property
    def _skewed(self) -> bool:
        """Whether the delta method's limits of an amount take a second-order term."""
        family = self.estimate.family
        # With no floor of its own, a law gets a scale from `of_amounts` that allows for the skew already.
        return self._rippled or (self._corrected and (self.needs_profile or family._floor(family.params) > -math.inf))

    def _delta_limits_of_amounts(self, measure: Measure, values: Floats, errors: Floats, floors: Numeric) -> Floats:
        """A rival optimum adds an interval of its own, shorter by what it lacks in height."""
        estimate, room = self.estimate, values - floors
        skews = self._expansion.skews(measure, values, errors, floors) if self._skewed else None

        def limits(centres: Floats, z: float) -> Floats:
            stretch = 1.0 if skews is None else stretches(skews, z, narrowing=0.0 if self._rippled else 0.5)
            return delta_limits(centres, z * errors * stretch, floors, room)

        low, high = limits(values, self._z)
        for member, loglik in estimate.rivals:
            centres = measure_all(measure, Members.only(member), values.size)[0]
            other = limits(centres, np.sqrt(self._z**2 - 2 * max(estimate.loglik - loglik, 0)))
            low, high = np.fmin(low, other[0]), np.fmax(high, other[1])
        return np.array([low, np.minimum(high, estimate.observations.shared_range[1])]).T

    def of_params(self) -> dict[str, Uncertainty]:
        return dict(self._of_params)

    @cached_property
    def _parameters(self) -> Parameters:
        """Those that have intervals."""
        family = self.estimate.family
        others = [*family._held(self.estimate.fixed), *choice.chosen_params(self.estimate)]
        return Parameters(tuple(name for name in family.parameters if name not in others))

    @cached_property
    @quiet()
    def _of_params(self) -> dict[str, Uncertainty]:
        family, names, params = self.estimate.family, self._parameters.names, self.estimate.family.params
        floors = np.array([family.parameters[name].low for name in names])
        found = self._of(self._parameters, np.array([params[name] for name in names]), floors)
        by_name = dict(zip(names, found, strict=True))
        for name, each in by_name.items():  # A weight's limit stops at 1.
            if each.interval and each.interval[1] > (high := family.parameters[name].high):
                by_name[name] = replace(each, interval=(each.interval[0], high))
        for limit in self._accepted_limits:
            lost = family._lost_at_limit(type(limit.member), family._held(self.estimate.fixed))
            for name, (below, above) in lost.items():
                if name in by_name and (ends := by_name[name].interval):
                    opened = (-math.inf if below else ends[0], math.inf if above else ends[1])
                    by_name[name] = replace(by_name[name], interval=opened)
        return by_name | self._of_end_points()

    def _off_the_end(self, index: int) -> Members:
        """A parameter that rests on the smallest loss, like a Pareto's theta, has an exponential error.

        These are the members with no such error, with a typical one, and with the largest that the confidence allows.
        """
        peak, depth = self.estimate.peaks[0], -math.log1p(-self.confidence)
        if self._corrected and self.needs_profile and (amounts := choice.known_amounts(self.estimate)) > 1:
            # The rate of that error is estimated too, which gives it an F law.
            depth = amounts * math.expm1(depth / (amounts - 1))
        shift = np.eye(peak.point.size)[index] / self._expansion.shape.gradient[index]
        return Members.at(peak.parametrisation, peak.point - np.outer([0, 1, depth], shift))

    def _of_end_points(self) -> dict[str, Uncertainty]:
        if not self.available:
            return {}
        peak, found = self.estimate.peaks[0], {}
        for index in peak.ends:
            name = peak.parametrisation.axes[index].name
            value, typical, far = self._off_the_end(index).column(name).ravel().tolist()
            found[name] = Uncertainty(abs(value - typical), (min(value, far), max(value, far)), "end_point")
        return found

    def _from_end_points(self, measure: Measure, values: Floats) -> list[Uncertainty]:
        """Where every parameter rests on a loss, as a uniform's do, theirs are the only errors."""
        members = map(self._off_the_end, self.estimate.peaks[0].ends)
        _, typical, far = np.stack([measure_all(measure, each, values.size) - values for each in members], axis=1)
        lows, highs = values + np.minimum(far, 0).sum(axis=0), values + np.maximum(far, 0).sum(axis=0)
        rows = zip(standard_errors(typical).tolist(), lows.tolist(), highs.tolist(), strict=True)
        return [
            Uncertainty(error, (low, high), "end_point") if math.isfinite(error) else Uncertainty()
            for error, low, high in rows
        ]

    @quiet()
    def of_amounts(self, quantities: Amounts, known: Floats | None = None) -> list[Uncertainty]:
        """For amounts of loss, such as quantiles. `quantities` reads them from the fit, unless they are `known`."""
        estimate = self.estimate
        values = quantities(estimate.distribution) if known is None else known
        floors: Numeric = estimate.floor
        if estimate.floor == -math.inf and self.available:
            # No bound to keep to, but high quantiles err upward as their distance from the low ones does.
            low, middle = estimate.distribution.quantile([0.05, 0.75])
            floors = np.where(values > middle, low, -np.inf)
        measure = quantities.measure(estimate.as_observed, estimate.family)
        return self._of(measure, values, floors, amounts=True)

    def risk_amounts(self, levels: Floats) -> Amounts:
        """The VaRs at these levels, and the TVaRs if they have intervals."""
        with_tvar = bool(self.estimate.distribution.tail_index > 1) and not self.mean_in_doubt
        return Amounts.at_levels(levels, with_tvar=with_tvar)

    @property
    def _could_lose_mean(self) -> bool:
        family = self.estimate.family
        heavy = family.tail_index < math.inf or family.xi_name in family.parameters
        return heavy and family.tail_index > 1 and self.estimate.observations.shared_range[1] == math.inf

    @cached_property
    def mean_in_doubt(self) -> bool:
        """Whether the interval for the tail index reaches 1, where the mean and every TVaR become infinite."""
        if not (self._could_lose_mean and self.available):
            return False
        index, name = self.estimate.family.tail_index, self.estimate.family.xi_name
        if self.method == "profile" and name in self._of_params:
            return _reaches_one(self._of_params[name])
        with quiet():
            xi = np.array([self.estimate.family.params.get(name, 1 / index)])
            (error,) = standard_errors(self._expansion.slopes(tail_shape, 1))
            (found,) = self._of(tail_shape, xi, 0.0 if error < 0.5 / index else -np.inf)
        return _reaches_one(found)


def _reaches_one(xi: Uncertainty) -> bool:
    return xi.interval is None or xi.interval[1] >= 1
