"""The probability that claims use up the capital, within a year, within a horizon, or ever."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from quantail.aggregate.compound import Compound
from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.total import THINNEST_TAIL, TOLERANCE, ExactTotal
from quantail.aggregate.finite_ruin import NOISE, Bounded, Surplus, is_precise
from quantail.aggregate.frequency import Frequency
from quantail.checks import check_level
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.families.negative_binomial import Geometric
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.risk import range_notices
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

_MOST_KNOTS = 5000
# With a smaller loading, the count of record lows is beyond what a lattice can add up.
_LEAST_LOADING = 1e-10
_LEAST_TARGET_WITHIN_HORIZON = 1e3 * NOISE
_MOST_CLAIMS_WITHIN_HORIZON = 1e10


@dataclass(frozen=True)
class Solvency:
    """A capital and its probability of ruin. Either is NaN or infinite where a warning says so."""

    probability: Figure
    capital: Figure


@dataclass(frozen=True)
class HorizonSolvency(Solvency):
    years: Annotated[float, "The horizon."]
    probability_error: Annotated[Figure, "An estimate of the numerical error of `probability`, at this `capital`."]


@dataclass(frozen=True)
class Ruin(Result):
    one_year: Annotated[Solvency, "Ruin is a year's total above the capital and the premium."]
    ultimate: Annotated[Solvency, "Ruin is a surplus that ever falls below zero, with Poisson arrivals."]
    loading: Annotated[Figure, "The premium over the expected claims, less 1."]
    warnings: tuple[Notice, ...]
    within_horizon: Annotated[
        HorizonSolvency | None, "Ruin is a surplus below zero at any time up to the `horizon`. Null without one."
    ] = None


class _Equilibrium(Distribution):
    """How far each record low of the surplus lies below the last: the density is P(claim > x) / mean."""

    def __init__(self, claims: Claims) -> None:
        self._claims, law = claims, claims.law
        self._table_end = claims.table.edges[-1] if claims.table else math.inf
        # What the continuous claims add to the mean beyond their table, which matters if there is barely a mean.
        self._far = float(law.excess(self._table_end)) if self._table_end > claims.amounts.max(initial=0) else 0.0
        self._mean_claim = float(self._area_beyond(np.zeros(1))[0])

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError("An equilibrium law is never sent or stored.")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self._claims.law.support[1]

    @property
    def knots(self) -> tuple[float, ...]:
        amounts = self._claims.amounts
        return (*self._claims.law.knots, *amounts[:: 1 + amounts.size // _MOST_KNOTS].tolist())

    def _area_beyond(self, x: Floats) -> Floats:
        claims = self._claims
        area = claims.atom_areas_beyond(x)
        if not claims.table:
            return area
        index = claims.law.tail_index
        far = self._far * np.maximum(x / self._table_end, 1) ** (1 - index) if index < math.inf else 0.0
        return area + claims.table.areas_beyond(x) + far

    def _logpdf(self, x: Floats) -> Floats:
        return self._claims.law.logsf(x) - math.log(self._mean_claim)

    def _logsf(self, x: Floats) -> Floats:
        return np.log(np.maximum(self._area_beyond(x), 0) / self._mean_claim)


@quiet()
def ruin(
    frequency: Distribution,
    severity: Distribution,
    premium: float,
    *,
    capital: float | None = None,
    target_probability: float | None = None,
    per_claim: Terms | None = None,
    horizon: float | None = None,
) -> Ruin:
    """The probabilities of ruin with `capital`, or the least capitals that keep them within `target_probability`.

    One-year ruin is a year's total above the capital and the year's `premium`. Ultimate ruin is a surplus that ever
    falls below zero, where claims arrive as a Poisson process and the premium comes in evenly. With a `horizon`, in
    years, the same is also asked of that time alone.
    """
    _check(premium, capital, target_probability)
    model = Compound(frequency, severity, per_claim)
    if horizon is not None:
        _check_horizon(horizon, model.counts.mean, premium, target_probability)
    claims = Claims(model.counts, model.claim)
    question = _Question(capital, target_probability)
    one_year = question.answer(ExactTotal([claims]), premium, "one-year")
    expected = model.counts.mean * model.claim.mean if model.counts.mean else 0.0
    loading = premium / expected - 1 if expected else math.inf
    deepest_fall = None
    if not expected:
        ultimate = Solvency(0.0, capital or 0.0)
        question.warnings.append(Notice("not_applicable", "No claim is ever paid, so the loading is null."))
    elif not isinstance(frequency, Poisson):
        ultimate = Solvency(math.nan, math.nan if capital is None else capital)
        which = "Ultimate ruin" if horizon is None else "Ruin at any time, whether ultimate or within the horizon,"
        message = f"{which} is defined here for Poisson arrivals, so it is null. Send a poisson frequency for it."
        question.warnings.append(Notice("not_applicable", message))
    elif not loading > _LEAST_LOADING:
        ultimate = Solvency(1.0, math.inf if capital is None else capital)
        question.warnings.append(_certain_ruin_notice(expected))
    else:
        record_lows = Frequency.of(Geometric(mean=expected / (premium - expected)))
        deepest_fall = ExactTotal([Claims(record_lows, _Equilibrium(claims))])
        ultimate = question.answer(deepest_fall, 0.0, "ultimate")
    if horizon is None:
        within = None
    elif expected and isinstance(frequency, Poisson):
        within = question.answer_within(horizon, Surplus(claims, premium, deepest_fall))
    else:
        within = HorizonSolvency(ultimate.probability, ultimate.capital, horizon, math.nan if expected else 0.0)
    return Ruin(one_year, ultimate, loading, tuple(dict.fromkeys(question.warnings)), within)


def _check(premium: float, capital: float | None, target_probability: float | None) -> None:
    if (capital is None) == (target_probability is None):
        raise InvalidInputError("capital", "Send either capital or target_probability, and not both.")
    for field, amount in (("premium", premium), ("capital", capital or 0.0)):
        if not 0 <= amount < math.inf:
            raise InvalidInputError(field, "Must be a finite amount, 0 or more.")
    if target_probability is not None and check_level(target_probability, "target_probability") < THINNEST_TAIL:
        raise InvalidInputError("target_probability", f"Must be at least {THINNEST_TAIL:g}.")


def _check_horizon(horizon: float, yearly_claims: float, premium: float, target_probability: float | None) -> None:
    if not 0 < horizon < math.inf:
        raise InvalidInputError("horizon", "Must be a finite number of years above 0, such as 10.")
    if yearly_claims * horizon > _MOST_CLAIMS_WITHIN_HORIZON or not premium * horizon < 1e300:
        found = f"May hold at most {_MOST_CLAIMS_WITHIN_HORIZON:g} expected claims, and a premium below 1e300."
        raise InvalidInputError("horizon", f"{found} Shorten it, or omit it and read `ultimate`.")
    if target_probability is not None and target_probability < _LEAST_TARGET_WITHIN_HORIZON:
        message = f"Must be at least {_LEAST_TARGET_WITHIN_HORIZON:g} with a horizon. Raise it, or omit the horizon."
        raise InvalidInputError("target_probability", message)


def _certain_ruin_notice(expected: float) -> Notice:
    consequence = "so ruin is certain in the long run, whatever the capital."
    if expected == math.inf:
        return Notice("infinite_moment", f"The claims have no mean, {consequence} Limit each claim with per_claim.")
    return Notice(
        "not_applicable", f"The premium is not above the expected claims, {figure(expected)}, {consequence} Raise it."
    )


class _Question:
    def __init__(self, capital: float | None, target: float | None) -> None:
        self._capital, self._target = capital, target
        self.warnings: list[Notice] = []

    def answer(self, total: ExactTotal, premium: float, horizon: str) -> Solvency:
        if self._target is None:
            return self._probability(total, self._capital or 0.0, premium, horizon)
        tails = np.array([self._target])
        found = total.quantiles(1 - tails, tails, origin=premium, excess=False)
        capital, error = float(found.var[0]) - premium, float(found.var_error[0])
        if capital < 0:
            return self._probability(total, 0.0, premium, horizon)
        self._check_error(error, capital, f"{horizon} capital")
        self.warnings += range_notices([capital])
        # At a jump of the cdf, the least capital does better than the target.
        at_jump = not error and capital < math.inf
        return self._probability(total, capital, premium, horizon) if at_jump else Solvency(self._target, capital)

    def answer_within(self, horizon: float, surplus: Surplus) -> HorizonSolvency:
        if self._target is None:
            capital = self._capital or 0.0
            found = surplus.ruin_within(horizon, capital)
        else:
            capital, found = surplus.capital_for(self._target, horizon)
            self.warnings += range_notices([capital])
        if found.value < 10 * NOISE and is_precise(found):
            found = Bounded(0.0, found.value + found.error)
            message = f"The probability within the horizon is below about {10 * NOISE:g}, and is given as 0."
            self.warnings.append(Notice("out_of_range", f"{message} Less capital would do."))
        elif not is_precise(found):
            self._check_error(found.error, found.value, "probability within the horizon")
        return HorizonSolvency(found.value, capital, horizon, found.error)

    def _probability(self, total: ExactTotal, capital: float, premium: float, horizon: str) -> Solvency:
        found = total.probabilities(np.array([capital + premium]), THINNEST_TAIL)
        probability = float(found.sf[0])
        if probability > THINNEST_TAIL:
            self._check_error(float(found.error[0]), probability, f"{horizon} probability")
            return Solvency(probability, capital)
        if total.lines:
            message = f"The {horizon} probability is below {THINNEST_TAIL:g}, and is given as 0. Less capital would do."
            self.warnings.append(Notice("out_of_range", message))
        return Solvency(0.0, capital)

    def _check_error(self, error: float, value: float, name: str) -> None:
        if error > TOLERANCE * value:
            found = f"The {name} may be off by {error:.2g}, because no affordable lattice resolves it better."
            self.warnings.append(Notice("approximation", f"{found} Allow for that."))
