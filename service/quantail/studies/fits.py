"""`fit` and `compare` in chunks, for samples too large for one request. The results are those of the plain calls."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.checked_fit import CheckedFit, Checks, check_fit
from quantail.diagnostics.comparison import Comparison, Contest, Entry
from quantail.diagnostics.fit import fit_winner
from quantail.diagnostics.imitation import check_imitable
from quantail.diagnostics.ranking import Failure, Ranking, Score
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations
from quantail.studies.base import Chunk, Outcome, Study, split_evenly
from quantail.studies.cost import replication_seconds
from quantail.studies.packing import pack, unpack
from quantail.studies.refits import PendingFit

# Which model will win is not known when the work is split, so its cost is taken to be this one's.
_LIKELY_WINNER = FAMILIES["lognormal_gpd"]


class FitStudy(Study[CheckedFit]):
    """One model. The chunks share out its bootstrap; without one, there is a single chunk."""

    def __init__(
        self,
        observations: Observations,
        model: str,
        checks: Checks,
        *,
        fixed: Mapping[str, float] | None = None,
        method: str = "mle",
    ) -> None:
        self._fit, self._checks = PendingFit(observations, model, fixed, method), checks
        if checks.bootstrap:
            check_imitable(observations)

    def split(self) -> list[Chunk]:
        cost = replication_seconds(self._fit.family, self._fit.observations)
        return split_evenly(self._checks.bootstrap, [cost]) or [Chunk(0, 0, 0)]

    def run(self, chunk: Chunk) -> Outcome:
        if self._checks.bootstrap:
            return _statistics(self._fit.estimate, self._checks.seed, chunk)
        return pack(check_fit(self._fit.estimate, self._checks))

    def combine(self, outcomes: Iterable[Outcome]) -> CheckedFit:
        if self._checks.bootstrap:
            return check_fit(self._fit.estimate, self._checks, map=_recorded(outcomes))
        result: CheckedFit = unpack(next(iter(outcomes)), CheckedFit)
        return result


class BestFitStudy(Study[CheckedFit]):
    """The model "auto". The chunks score the models or, with a bootstrap, share out the winner's."""

    def __init__(self, contest: Contest) -> None:
        self._contest = contest

    def split(self) -> list[Chunk]:
        contest = self._contest
        cost = replication_seconds(_LIKELY_WINNER, contest.observations)
        return split_evenly(contest.checks.bootstrap, [cost]) or _one_for_each_model(contest)

    def run(self, chunk: Chunk) -> Outcome:
        contest = self._contest
        if not contest.checks.bootstrap:
            return pack(contest.score(contest.models[chunk.part]))
        return _statistics(self._winner, contest.checks.seed, chunk) if self._winner else []

    def combine(self, outcomes: Iterable[Outcome]) -> CheckedFit:
        contest = self._contest
        if contest.checks.bootstrap:
            return fit_winner(contest, self._ranking, _recorded(outcomes))
        return fit_winner(contest, contest.rank(unpack(outcome, Score | Failure) for outcome in outcomes))

    @cached_property
    def _ranking(self) -> Ranking:
        return self._contest.rank(map(self._contest.score, self._contest.models))

    @cached_property
    def _winner(self) -> Estimate | None:
        standings = self._ranking.standings
        return self._contest.estimate(standings[0].score.model) if standings else None


class CompareStudy(Study[Comparison]):
    """A chunk for each model, which has no repetitions, and then those of each model's bootstrap."""

    def __init__(self, contest: Contest) -> None:
        self._contest = contest
        self._without_bootstrap = replace(contest, checks=replace(contest.checks, bootstrap=0))

    def split(self) -> list[Chunk]:
        contest = self._contest
        costs = [replication_seconds(FAMILIES[model], contest.observations) for model in contest.models]
        return _one_for_each_model(contest) + split_evenly(contest.checks.bootstrap, costs)

    def run(self, chunk: Chunk) -> Outcome:
        model = self._contest.models[chunk.part]
        if not chunk.stop:
            return {"entry": pack(self._without_bootstrap.enter(model))}
        try:
            statistics = _statistics(self._contest.estimate(model), self._contest.checks.seed, chunk)
        except InvalidInputError:  # The model's own chunk gives the reason.
            statistics = []
        return {"model": model, "statistics": statistics}

    def combine(self, outcomes: Iterable[Outcome]) -> Comparison:
        contest = self._contest
        entries: list[Entry | Failure] = []
        batches: dict[str, list[Outcome]] = defaultdict(list)
        for outcome in outcomes:
            if "entry" in outcome:
                entries.append(unpack(outcome["entry"], Entry | Failure))
            else:
                batches[outcome["model"]].append(outcome["statistics"])

        def with_p_values(entry: Entry | Failure) -> Entry | Failure:
            if isinstance(entry, Failure) or not contest.checks.bootstrap:
                return entry
            found, recorded = contest.estimate(entry.score.model), _recorded(batches[entry.score.model])
            return replace(entry, fit=check_fit(found, contest.checks, plots=False, map=recorded))

        return contest.judge(map(with_p_values, entries))


def _one_for_each_model(contest: Contest) -> list[Chunk]:
    return [Chunk(part, 0, 0) for part in range(len(contest.models))]


def _statistics(found: Estimate, seed: int, chunk: Chunk) -> Outcome:
    bootstrap = Bootstrap.of(found, seed)
    return [list(bootstrap.replicate(index).statistics) for index in range(chunk.start, chunk.stop)]


def _recorded(batches: Iterable[Outcome]) -> Map:
    """A stand-in for the `map` of a bootstrap, which answers with the batches that the chunks have computed."""
    return lambda _function, _items: batches
