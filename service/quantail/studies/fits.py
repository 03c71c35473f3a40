"""`fit` and `compare` in chunks, for samples too large for one request. The results are those of the plain calls.

A job may be finished by a later release than began it, with more models or other fields. So outcomes go by the
model's name, and combining computes afresh whatever it does not find among them.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.resampling import check_simulable
from quantail.diagnostics.summary import Fit
from quantail.distributions.built.names import model_named
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.fitting.interval_choice import without_profile
from quantail.fitting.observations import Observations
from quantail.options import FitOptions
from quantail.selection.comparison import CandidateFit, Candidates, Comparison
from quantail.selection.fit import fit_selected
from quantail.selection.ranking import Failure, Ranking, Score, rank
from quantail.selection.recommended import RecommendedEstimate, refuse_family_options
from quantail.studies.base import Chunk, Outcome, Study, split_evenly
from quantail.studies.cost import replication_seconds
from quantail.studies.packing import pack, unpack
from quantail.studies.refits import PendingFit

# Which model will win is not known when the work is split, so its cost is taken to be such a one's.
_LIKELY_WINNER, _LIKELY_MIXTURE = FAMILIES["lognormal_gpd"], "mixture(lognormal, burr)"


class FitStudy(Study[Fit]):
    """One model. The chunks share out its bootstrap; without one, there is a single chunk."""

    def __init__(self, observations: Observations, model: str, options: FitOptions) -> None:
        self._fit, self._options = PendingFit(observations, model, options.fixed, options.method), options
        if options.bootstrap:
            check_simulable(observations)

    def split(self) -> list[Chunk]:
        cost = replication_seconds(self._fit.family, self._fit.observations)
        return split_evenly(self._options.bootstrap, [cost]) or [Chunk(0, 0, 0)]

    def run(self, chunk: Chunk) -> Outcome:
        if self._options.bootstrap:
            return _statistics(self._fit.estimate, self._options.seed, chunk)
        return _packed(self._fit.family.name, assess_fit(self._fit.estimate, self._options))

    def combine(self, outcomes: Iterable[Outcome]) -> Fit:
        model, outcomes = self._fit.family.name, list(outcomes)
        result: Fit | None = _readable(outcomes, Fit).get(model)
        return result or assess_fit(self._fit.estimate, self._options, map=_recorded(outcomes, model, self._options))


class BestFitStudy(Study[Fit]):
    """The model "auto". The chunks score the models or, with a bootstrap, share out the winner's."""

    def __init__(self, candidates: Candidates) -> None:
        self._contest = candidates

    def split(self) -> list[Chunk]:
        candidates = self._contest
        cost = replication_seconds(_LIKELY_WINNER, candidates.observations)
        return split_evenly(candidates.options.bootstrap, [cost]) or _one_for_each_model(candidates)

    def run(self, chunk: Chunk) -> Outcome:
        candidates = self._contest
        if not candidates.options.bootstrap:
            model = candidates.models[chunk.part]
            return _packed(model, candidates.score(model))
        return _statistics(self._winner, candidates.options.seed, chunk) if self._winner else {}

    def combine(self, outcomes: Iterable[Outcome]) -> Fit:
        candidates = self._contest
        if candidates.options.bootstrap:
            winner = self._winner.family.name if self._winner else None
            return fit_selected(candidates, self._ranking, _recorded(outcomes, winner, candidates.options))
        scores = _readable(outcomes, Score | Failure)
        return fit_selected(
            candidates, rank(scores.get(model) or candidates.score(model) for model in candidates.models)
        )

    @cached_property
    def _ranking(self) -> Ranking:
        return rank(map(self._contest.score, self._contest.models))

    @cached_property
    def _winner(self) -> Estimate | None:
        candidates, ranking = self._contest, self._ranking
        return candidates.estimate(candidates.choose(ranking).selected.model) if ranking.ranked else None


class RecommendedStudy(Study[Fit]):
    """The recommended estimate. It is so quick that it is made on submission, and again for the result."""

    def __init__(self, observations: Observations, options: FitOptions) -> None:
        refuse_family_options(options)
        self._estimate, self._options = RecommendedEstimate(observations), options

    def split(self) -> list[Chunk]:
        return [Chunk(0, 0, 0)]

    def run(self, chunk: Chunk) -> Outcome:
        return {}

    def combine(self, outcomes: Iterable[Outcome]) -> Fit:
        return self._estimate.fit(self._options)


class CompareStudy(Study[Comparison]):
    """A chunk for each model, which has no repetitions, and then those of each model's bootstrap.

    The best mixtures are not known when the work is split, so parts are kept for them after those of the named models.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._contest = candidates
        self._without_bootstrap = replace(candidates, options=replace(candidates.options, bootstrap=0))

    @cached_property
    def _mixtures(self) -> list[str]:
        return self._contest.best_mixtures()

    def split(self) -> list[Chunk]:
        candidates = self._contest
        families = [model_named(model) for model in candidates.models]
        families += [model_named(_LIKELY_MIXTURE)] * (candidates.most_models - len(families))
        costs = [replication_seconds(family, candidates.observations) for family in families]
        return _one_for_each_model(candidates) + split_evenly(candidates.options.bootstrap, costs)

    def run(self, chunk: Chunk) -> Outcome:
        models = self._contest.models
        if chunk.part < len(models):
            return self._run(models[chunk.part], chunk)
        model = dict(enumerate(self._mixtures, len(models))).get(chunk.part)
        return (self._run(model, chunk) if model else {}) | {"mixtures": self._mixtures}

    def _run(self, model: str, chunk: Chunk) -> Outcome:
        if not chunk.stop:
            return _packed(model, self._without_bootstrap.enter(model))
        try:
            return _statistics(self._contest.estimate(model), self._contest.options.seed, chunk)
        except InvalidInputError:  # The model's own chunk gives the reason.
            return {}

    def combine(self, outcomes: Iterable[Outcome]) -> Comparison:
        candidates, outcomes = self._contest, list(outcomes)
        entries = _readable(outcomes, CandidateFit | Failure)

        def complete(model: str) -> CandidateFit | Failure:
            entry: CandidateFit | Failure = entries.get(model) or self._without_bootstrap.enter(model)
            if isinstance(entry, Failure) or not candidates.options.bootstrap:
                return entry
            recorded = _recorded(outcomes, model, candidates.options)
            options = without_profile(candidates.options)
            return replace(entry, fit=assess_fit(candidates.estimate(model), options, plots=False, map=recorded))

        mixtures = next((outcome["mixtures"] for outcome in outcomes if "mixtures" in outcome), None)
        return candidates.judge(map(complete, [*candidates.models, *(mixtures or self._mixtures)]))


def _one_for_each_model(candidates: Candidates) -> list[Chunk]:
    return [Chunk(part, 0, 0) for part in range(candidates.most_models)]


def _packed(model: str, value: object) -> Outcome:
    return {"model": model, "packed": pack(value)}


def _readable(outcomes: Iterable[Outcome], expected: Any) -> dict[str, Any]:
    """What each model's chunk found, apart from any that an earlier release stored in another shape."""
    found = {}
    for outcome in outcomes:
        with suppress(KeyError, TypeError):
            found[outcome["model"]] = unpack(outcome["packed"], expected)
    return found


def _statistics(found: Estimate, seed: int, chunk: Chunk) -> Outcome:
    rows = [list(row) for row in Bootstrap.of(found, seed).statistics(range(chunk.start, chunk.stop))]
    return {"model": found.family.name, "start": chunk.start, "statistics": rows}


def _recorded(outcomes: Iterable[Outcome], model: str | None, options: FitOptions) -> Map:
    """A stand-in for the `map` of a model's bootstrap, which answers with what the chunks have computed."""
    own = [outcome for outcome in outcomes if "statistics" in outcome and outcome["model"] == model]
    rows = {index: row for outcome in own for index, row in enumerate(outcome["statistics"], outcome["start"])}
    return (lambda _function, _batches: [rows.values()]) if len(rows) == options.bootstrap else map
