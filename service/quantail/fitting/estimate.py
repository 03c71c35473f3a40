"""The best member of a family for some observations."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeAlias, cast

import numpy as np

from quantail.checks import known_name
from quantail.distributions.base import Distribution
from quantail.distributions.built.names import model_named
from quantail.distributions.built.spliced import SplicedFamily
from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.family import Family
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError, attempt, within
from quantail.fitting.built import search_for
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.lockstep import run_in_step
from quantail.fitting.observations import Observations
from quantail.fitting.peak import Peak
from quantail.fitting.search import find_peaks
from quantail.fitting.solving import Solution, solve_each
from quantail.fitting.suitability import suited_likelihood
from quantail.numerics.special import quiet
from quantail.options import METHODS

RIVAL_DISTANCE = 2.0
_MATCHERS = {"moments": "_match_moments", "l_moments": "_match_l_moments"}
# A member must be more likely than its limit by this much to be told from it.
_APART = 1e-6
# A batch of this many samples has shared out NumPy's cost for each call. The amounts bound its memory.
_BATCH_SAMPLES, _BATCH_AMOUNTS = 128, 2**18
# On the way to an edge, the log of the share of losses seen falls without bound. A peak above this is an ordinary one.
_FAR_IN_TAIL = -10.0


class _AtLimit(Truncated):
    """The figures of a limiting law, under the name and parameters of the member that comes closest to it."""

    def __init__(self, limit: Distribution, member: Distribution, lower: float, upper: float) -> None:
        super().__init__(limit, lower, upper)
        self._member = member

    def to_dict(self) -> dict[str, Any]:
        return {**self._member.to_dict(), **self._truncation_fields()}


@dataclass(frozen=True)
class Estimate:
    # The law of a ground-up loss, less any shift.
    family: Family
    observations: Observations
    fixed: Mapping[str, float]
    method: str
    loglik: float
    converged: bool = True
    # The model that the family tends to, where the best fit lies at its edge.
    boundary: str = ""
    # The likelihood has no regular maximum, only a spike on one amount.
    collapsed: bool = False
    # What found the maximum: the family's solver, or the general search with its peaks. Other methods have neither.
    source: Solution | tuple[Peak, ...] = ()
    # The law that the fit tends to above its one truncation point, where its parameters cannot hold that law's figures.
    limit: Family | None = None

    def __getstate__(self) -> dict[str, object]:
        # Peaks hold closures. An estimate that is sent to another process gives no intervals there.
        return {**vars(self), "rivals": self.rivals, "source": (), "peaks": ()}

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The best peak of the likelihood, and those near it in height."""
        with quiet():
            return self.source.peaks if isinstance(self.source, Solution) else self.source

    def _plus_shift(self, member: Family) -> Distribution:
        return member.shifted(self.observations.shift) if self.observations.shift else member

    @cached_property
    def ground_up(self) -> Distribution:
        """The law of any loss, seen or not."""
        return self._plus_shift(self.family)

    def as_observed(self, member: Family) -> Distribution:
        """The law of losses like those observed: truncated, where they all were at one amount."""
        law, (lower, upper) = self._plus_shift(member), self.observations.shared_range
        return law._restricted(lower, upper) if lower > -math.inf or upper < math.inf else law

    @property
    def floor(self) -> float:
        """The amount below which no member has losses like those observed."""
        lowest = self.family._floor(self.family.params) + (self.observations.shift or 0)
        return max(lowest, self.observations.shared_range[0])

    @cached_property
    def distribution(self) -> Distribution:
        if self.limit is not None:
            return _AtLimit(self._plus_shift(self.limit), self.ground_up, *self.observations.shared_range)
        with quiet():
            return self.as_observed(self.family)

    @cached_property
    def rivals(self) -> tuple[tuple[Family, float], ...]:
        """The other local optima that fit nearly as well, each with its log-likelihood."""
        if isinstance(self.source, Solution):
            return ()
        near = [peak for peak in self.peaks[1:] if peak.loglik > self.loglik - RIVAL_DISTANCE]
        with quiet():
            return tuple((peak.member, peak.loglik) for peak in near if peak.converged and not peak.on_seam)

    @property
    def n(self) -> float:
        return self.observations.n

    @property
    def n_params(self) -> int:
        return len(self.family.parameters) - len(self.family._held(self.fixed))

    @property
    def comparable_loglik(self) -> float:
        """NaN with an empirical component, whose losses the likelihood only counts."""
        return math.nan if isinstance(self.family, SplicedFamily) and not self.family.continuous else self.loglik

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.comparable_loglik

    @property
    def bic(self) -> float:
        return math.log(self.n) * self.n_params - 2 * self.comparable_loglik


Attempt: TypeAlias = Estimate | InvalidInputError


def estimate(
    observations: Observations, model: str, *, fixed: Mapping[str, float] | None = None, method: str = "mle"
) -> Estimate:
    """Fit one model, with no starting values. It raises InvalidInputError where the model does not suit the data."""
    (found,) = Estimator(model, fixed, method).fit_batch([observations])
    if isinstance(found, InvalidInputError):
        raise found
    return found


class Estimator:
    """One model, to be fitted to any number of samples. A sample that it does not suit gets its error as its answer."""

    def __init__(self, model: str, fixed: Mapping[str, float] | None = None, method: str = "mle") -> None:
        self.family = family = model_named(model)
        if family.counts:
            raise InvalidInputError("model", f"{family.name} is a law of claim counts. Fit it with /frequency/fit.")
        self.method, self.fixed = known_name(method, METHODS, "method"), {}
        if fixed:
            with within("fixed"):
                self.fixed = family.check_params({name.rstrip("_"): value for name, value in fixed.items()})
        self.held = family._held(self.fixed)

    def fit_each(self, samples: Iterable[Observations | InvalidInputError]) -> Iterator[Attempt]:
        return chain.from_iterable(self.fit_batches(samples))

    def fit_batches(self, samples: Iterable[Observations | InvalidInputError]) -> Iterator[list[Attempt]]:
        """The batches depend on the samples alone. Only one is in memory at a time."""
        batch, amounts = [], 0
        for sample in samples:
            batch.append(sample)
            amounts = max(amounts, len(sample.likelihood) if isinstance(sample, Observations) else 0)
            if len(batch) == _BATCH_SAMPLES or len(batch) * amounts >= _BATCH_AMOUNTS:
                yield self.fit_batch(batch)
                batch, amounts = [], 0
        yield self.fit_batch(batch)

    @quiet()
    def fit_batch(self, samples: Sequence[Observations | InvalidInputError]) -> list[Attempt]:
        checked = [
            attempt(partial(suited_likelihood, each, self.family, self.held))
            if isinstance(each, Observations)
            else each
            for each in samples
        ]
        try:
            sources = iter(self._maxima([each for each in checked if isinstance(each, Likelihood)]))
        except (ArithmeticError, np.linalg.LinAlgError):
            if len(samples) > 1:  # One sample's fault must not cost the others.
                return [each for sample in samples for each in self.fit_batch([sample])]
            sources = iter([()])
        return [
            attempt(partial(self._estimate, cast(Observations, sample), each, next(sources)))
            if isinstance(each, Likelihood)
            else each
            for sample, each in zip(samples, checked, strict=True)
        ]

    def _maxima(self, likelihoods: list[Likelihood]) -> list[Solution | tuple[Peak, ...]]:
        if self.method != "mle":
            return [()] * len(likelihoods)
        solutions = solve_each(self.family, likelihoods, self.held)
        left = [each for each, solution in zip(likelihoods, solutions, strict=True) if not solution]
        searched = iter(run_in_step([search_for(self.family, each, self.held) for each in left]))
        return [solution or tuple(next(searched)) for solution in solutions]

    def _estimate(self, sample: Observations, likelihood: Likelihood, source: Solution | tuple[Peak, ...]) -> Estimate:
        if self.method != "mle":
            member = _match(self.family, likelihood, self.held, self.method)
            return Estimate(member, sample, self.fixed, self.method, sample.loglik(member.shifted(sample.shift or 0)))
        if isinstance(source, Solution):
            edge = source.peaks[0].limit if source.at_edge else ""
            return Estimate(source.member, sample, self.fixed, "mle", source.loglik, boundary=edge, source=source)
        return _from_peaks(self.family, sample, self.fixed, likelihood, source)


def _from_peaks(
    family: type[Family],
    observations: Observations,
    fixed: Mapping[str, float],
    likelihood: Likelihood,
    peaks: tuple[Peak, ...],
) -> Estimate:
    if not peaks or not peaks[0].loglik > -math.inf:
        if fixed:
            raise InvalidInputError("fixed", f"No {family.name} with these values gives these losses. Hold fewer.")
        raise InvalidInputError("losses", _TOO_EXTREME.format(family.name))
    best = peaks[0]
    # A search may choose how many components there are, and so the class.
    member = _checked(type(best.member), best.member.params, "fixed" if fixed else "losses")
    if family.short_of_pareto and not fixed and (pareto := _pareto_limit(best, likelihood, observations.n)):
        # With a truncation point for each loss the figures are ground-up, and the limit has none of those.
        limit = pareto if isinstance(observations.truncation, float) else None
        edge = best.limit if "Pareto" in best.limit else "a Pareto"
        return Estimate(member, observations, fixed, "mle", best.loglik, boundary=edge, source=(best,), limit=limit)
    converged, edge = best.converged and not best.collapsed, best.limit
    if len(likelihood.ceilings) and member.logcdf(likelihood.ceilings[:, 1].max()) < _FAR_IN_TAIL:
        edge = "its own lower tail, with nearly all its losses above the upper truncation"
    return Estimate(member, observations, fixed, "mle", best.loglik, converged, edge, best.collapsed, peaks)


def _pareto_limit(best: Peak, likelihood: Likelihood, n: float) -> Family | None:
    """The Pareto from the lowest truncation point, if the search stopped on the way to it."""
    points = likelihood.truncation
    if not math.isclose(points.weights.sum(), n):
        return None
    if best.converged and not best.limit and best.member.logsf(points.values[0]) > _FAR_IN_TAIL:
        return None
    found = find_peaks(Pareto, likelihood, {"theta": float(points.values[0])})
    if not found or found[0].limit or found[0].loglik < best.loglik - _APART:
        return None
    return Pareto(**found[0].member.params)


_TOO_EXTREME = "The {} that fits these losses is beyond floating point. Change the currency unit, or the model."


def _checked(family: type[Family], params: Mapping[str, float], field: str) -> Family:
    try:
        return family(**{name: float(value) for name, value in params.items()})
    except InvalidInputError as error:
        if field == "fixed":
            raise InvalidInputError(f"fixed.{error.field}", error.message) from None
        raise InvalidInputError(field, _TOO_EXTREME.format(family.name)) from None


def _match(family: type[Family], likelihood: Likelihood, held: Mapping[str, float], method: str) -> Family:
    matcher = _MATCHERS[method]
    if not likelihood.complete:
        raise InvalidInputError(
            "method", f"'{method}' needs losses with no truncation, censoring or groups. Use 'mle'."
        )
    if held.keys() != family._held({}).keys():
        raise InvalidInputError("fixed", f"'{method}' cannot hold parameters. Use 'mle'.")
    params = getattr(family, matcher)(likelihood.statistics(held, family.positive_losses))
    if params is None:
        default = getattr(Family, matcher).__func__
        models = [name for name, each in FAMILIES.items() if getattr(each, matcher).__func__ is not default]
        raise InvalidInputError("method", f"'{method}' is defined only for {', '.join(models)}. Use 'mle'.")
    return _checked(family, {**held, **params}, "losses")
