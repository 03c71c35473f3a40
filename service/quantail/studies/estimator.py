"""How well a model's estimates do: simulate from a known law, refit, and compare with the truth."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantail.checks import DEFAULT_LEVELS, check_count, check_level, check_levels, known_name
from quantail.diagnostics.summary import with_intervals
from quantail.distributions.base import Distribution
from quantail.distributions.built.names import model_named
from quantail.distributions.derived.shifted import unwrap
from quantail.distributions.family import Family
from quantail.distributions.risk import Interval, Uncertainty, measure_risk
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Estimator
from quantail.fitting.interval_choice import AMOUNTS_PER_PARAMETER
from quantail.fitting.observations import Observations
from quantail.fitting.shared_intervals import intervals_of_each, share_work
from quantail.fitting.uncertainty import Intervals
from quantail.notices import Notice
from quantail.options import INTERVAL_METHODS, FitOptions
from quantail.presentation import Result
from quantail.selection.model_parts import full_name
from quantail.selection.recommended import RECOMMENDED, RecommendedEstimate, refuse_family_options
from quantail.studies.accuracy import Accuracy, measure_accuracy
from quantail.studies.base import Chunk, Outcome, Study, check_sizes, random_stream, split_evenly
from quantail.studies.cost import draw_seconds, fit_seconds, recommended_seconds
from quantail.studies.refits import FitCounts, Refits, free_params, record_refits

_Found = Intervals | RecommendedEstimate
_LARGEST_TRIAL = 1000
_MEASURES: tuple[Literal["var", "tvar"], ...] = ("var", "tvar")


@dataclass(frozen=True)
class ParameterAccuracy(Accuracy):
    parameter: str


@dataclass(frozen=True)
class RiskAccuracy(Accuracy):
    measure: Literal["var", "tvar"]
    level: float


@dataclass(frozen=True)
class SizeFitCounts(FitCounts):
    n: Annotated[int, "The sample size."]


@dataclass(frozen=True)
class EstimatorResult(Result):
    distribution: Distribution
    model: str
    replications: int
    confidence: float
    seed: int
    rows: Annotated[tuple[ParameterAccuracy, ...], "For each sample size, each estimated parameter."]
    risk: Annotated[tuple[RiskAccuracy, ...], "For each sample size and level, VaR and TVaR."]
    fits: Annotated[tuple[SizeFitCounts, ...], "For each sample size, how the fits ended."]
    warnings: tuple[Notice, ...]


class EstimatorStudy(Study[EstimatorResult]):
    """A sample depends only on the seed, its size and its number, so studies of two models can share their samples."""

    def __init__(
        self,
        distribution: Distribution,
        sample_sizes: Sequence[int],
        *,
        replications: int = 1000,
        model: str | None = None,
        levels: ArrayLike = DEFAULT_LEVELS,
        fixed: Mapping[str, float] | None = None,
        method: str = "mle",
        confidence: float = 0.95,
        interval_method: str = "delta",
        seed: int = 0,
    ) -> None:
        self.distribution = distribution
        self.sample_sizes = check_sizes(sample_sizes, "sample_sizes", fewest=2)
        self.replications = check_count(replications, "replications", fewest=2)
        self.levels = np.atleast_1d(check_levels(levels))
        self.seed = check_count(seed, "seed", fewest=0)
        ground_up, self._frame = unwrap(distribution)
        if model is None and not isinstance(ground_up, Family):
            raise InvalidInputError("model", "This distribution is of no one family, so name the model to fit.")
        self.model = full_name(model or getattr(ground_up, "name", None), [RECOMMENDED])
        # None for the recommended estimate, which has no parameters to judge.
        self.family = None if self.model == RECOMMENDED else model_named(self.model)
        self._member = _as_member(ground_up, self.family) if self.family else None
        params = self._member.params if self._member else {}
        # A parameter that is never estimated, such as a GPD's location, is taken as known.
        held = self.family._held({}) if self.family else {}
        self._fixed = {name: params[name] for name in held if name in params} | dict(fixed or {})
        self._method, self.confidence = method, check_level(confidence, "confidence")
        self._interval_method = known_name(interval_method, INTERVAL_METHODS, "interval_method")
        if not self.family:
            refuse_family_options(FitOptions(fixed=fixed, method=method, interval_method=self._interval_method))
        trial = self._trial_fit()
        self._names = list(free_params(trial.estimate)) if isinstance(trial, Intervals) else []
        self._true_risk = measure_risk(distribution, self.levels)
        self._truth = [params.get(name, math.nan) for name in self._names]
        self._truth += [value for row in self._true_risk.risk for value in (row.var, row.tvar)]

    def split(self) -> list[Chunk]:
        costs = [draw_seconds(self.distribution, n) + self._fit_seconds(n) for n in self.sample_sizes]
        return split_evenly(self.replications, costs)

    def run(self, chunk: Chunk) -> Outcome:
        n, replications = self.sample_sizes[chunk.part], range(chunk.start, chunk.stop)
        samples = (self.distribution.sample(n, random_stream(self.seed, n, each)) for each in replications)
        return {"part": chunk.part, **record_refits(self._fit_each(samples), self._measure)}

    def combine(self, outcomes: Iterable[Outcome]) -> EstimatorResult:
        rows: list[ParameterAccuracy] = []
        risk: list[RiskAccuracy] = []
        fits = []
        for part, group in groupby(outcomes, key=lambda outcome: outcome["part"]):
            n, refits = self.sample_sizes[part], Refits(group, 2 * len(self._truth))
            estimates, covered = np.split(refits.figures.T, 2)
            columns = map(partial(measure_accuracy, interior=refits.interior), estimates, self._truth, covered)
            rows += [ParameterAccuracy(n=n, parameter=name, **next(columns)) for name in self._names]
            for level in self.levels.tolist():
                risk += [RiskAccuracy(n=n, measure=name, level=level, **next(columns)) for name in _MEASURES]
            fits.append(SizeFitCounts(n=n, **vars(refits.counts)))
        return EstimatorResult(
            distribution=self.distribution,
            model=self.model,
            replications=self.replications,
            confidence=self.confidence,
            seed=self.seed,
            rows=tuple(rows),
            risk=tuple(risk),
            fits=tuple(fits),
            warnings=tuple(dict.fromkeys(self._notices([*rows, *risk], fits))),
        )

    def _fit_seconds(self, n: int) -> float:
        if not self.family:
            return recommended_seconds(n)
        method = self._interval_method
        small = n < AMOUNTS_PER_PARAMETER * len(self._names) and not self.family.fewest_amounts
        return fit_seconds(self.family, n, method == "profile" or (small and method == "delta"))

    def _fit_each(self, samples: Iterable[NDArray[np.float64]]) -> Iterator[_Found | InvalidInputError]:
        observed = (attempt(partial(Observations.of, losses, **self._frame)) for losses in samples)
        if not self.family:
            for each in observed:
                yield attempt(partial(RecommendedEstimate, each)) if isinstance(each, Observations) else each
            return
        for batch in Estimator(self.model, self._fixed, self._method).fit_batches(observed):
            share_work(found := intervals_of_each(batch, self.confidence, self._interval_method), self.levels)
            yield from found

    def _trial_fit(self) -> _Found:
        """Fit the most regular sample that the law could give. If even that is refused, the study has no point."""
        n = min(*self.sample_sizes, _LARGEST_TRIAL)
        (trial,) = self._fit_each([self.distribution.quantile((np.arange(n) + 0.5) / n)])
        if not isinstance(trial, InvalidInputError):
            return trial
        if not trial.field.startswith("losses"):
            raise trial
        field = f"sample_sizes[{self.sample_sizes.index(min(self.sample_sizes))}]"
        subject = "A loss in it: " if trial.field != "losses" else ""
        found = f"A typical sample of {n} cannot be fitted. {subject}{trial.message.partition('. ')[0]}."
        mend = "Choose larger samples, another model to fit, or another distribution."
        raise InvalidInputError(field if trial.field == "losses" else "model", f"{found} {mend}")

    def _measure(self, found: _Found) -> list[float]:
        """Each estimate, and then whether its interval holds the truth. As /fit would give them."""
        pairs = []
        if isinstance(found, Intervals):
            params, uncertainty = found.estimate.family.params, found.of_params()
            pairs = [(params[name], uncertainty.get(name, Uncertainty()).interval) for name in self._names]
            risk = with_intervals(found, measure_risk(found.estimate.distribution, self.levels).risk)
        else:
            risk = found.risk(self.levels.tolist(), self.confidence).risk
        for row in risk:
            pairs += [(row.var, row.var_interval), (row.tvar, row.tvar_interval)]
        values, intervals = zip(*pairs, strict=True)
        return [*values, *map(_covers, intervals, self._truth)]

    def _notices(self, figures: Sequence[Accuracy], fits: Sequence[FitCounts]) -> Iterator[Notice]:
        total = self.replications * len(fits)
        if failed := sum(each.failed for each in fits):
            found = f"{failed:,} of {total:,} fits failed, and the figures describe only the others."
            yield Notice("not_converged", f"{found} `fits` gives the reasons. Try larger samples, or another model.")
        if unconverged := sum(each.not_converged for each in fits):
            found = f"In {unconverged:,} of {total:,} fits the search stopped early. They are in every figure."
            yield Notice("not_converged", f"{found} Compare the means with the medians.")
        if boundary := sum(each.boundary for each in fits):
            found = f"{boundary:,} of {total:,} fits lie at the edge of the family, where a parameter may be huge."
            advice = "They are in the bias and RMSE, so read those beside the median, quantiles and interior figures."
            yield Notice("boundary", f"{found} {advice}")
        if self.family and not self._member:
            found = f"The distribution is not a {self.model}, so the parameters have no true values."
            yield Notice("not_applicable", f"{found} Their errors and coverage are null. Judge the model by `risk`.")
        yield from self._true_risk.warnings
        if any(each.infinite for each in figures):
            found = "Some estimates are infinite, as TVaR is for a fit with no mean, so their averages are null."
            yield Notice("infinite_moment", f"{found} `infinite` counts them. Use the median and quantiles.")
        finite = [each for each in figures if math.isfinite(each.true) and each.estimates and not each.infinite]
        if any(each.rmse and not 1e-150 < each.rmse < 1e150 for each in finite):
            found = "An MSE is at the edge of floating point, and may be 0 or null."
            yield Notice("out_of_range", f"{found} Use the RMSE, or another currency unit.")
        if any(each.outlier_dominated for each in figures):
            found = "Where `outlier_dominated` is true, one replication holds over a quarter of the squared error."
            advice = "There the bias, RMSE and their Monte Carlo errors would change with the seed. Use the medians."
            yield Notice("approximation", f"{found} {advice}")
        if any(each.intervals < each.estimates for each in figures):
            found = "Some fits give no interval, and coverage is a share of those that do, which `intervals` counts."
            yield Notice("not_applicable", f"{found} Multiply by intervals / replications to count them as misses.")


def _covers(interval: Interval | None, true: float) -> float:
    return math.nan if interval is None else int(interval[0] <= true <= interval[1])


def _as_member(law: Distribution, family: type[Family]) -> Family | None:
    """The law as a member of the family, if it is one. So a Pareto tail is a GPD tail whose true lambda is 0."""
    if type(law) is family:
        return law
    if isinstance(law, Family):
        # A special case holds the larger family's other parameters as attributes, or has a shape of 1.
        params = {name: getattr(law, name, getattr(law, f"{name}_", 1.0)) for name in family.parameters}
        with suppress(InvalidInputError):
            member, levels = family(**params), [0.001, 0.1, 0.5, 0.9, 0.999]
            if np.allclose(member.cdf(law.quantile(levels)), levels, rtol=1e-8, atol=0):
                return member
    return None
