"""Which fits may be compared by their likelihoods, and in what order they stand."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np

from quantail.distributions.base import Distribution
from quantail.fitting.estimate import RIVAL_DISTANCE, Estimate
from quantail.notices import Notice
from quantail.selection.ties import tie_gain

Criterion = Literal["aic", "bic"]
CRITERIA: tuple[str, ...] = get_args(Criterion)

# Fits within this much of each other, by either criterion, are about as good.
CLOSE = 2 * RIVAL_DISTANCE
# Cells move the criterion of a smooth fit a little too. A peak moves it by this much for each loss in the largest tie,
# which is what a density a fifth too high would earn.
_SWING_PER_TIE = 0.4
_NAMED_FAILURES = 4


@dataclass(frozen=True)
class Failure:
    model: str
    reason: str


@dataclass(frozen=True)
class Score:
    """All that ranking needs to know of a fit."""

    model: str
    n_params: int
    loglik: float
    # The AIC or the BIC.
    value: float
    # The same, with repeated amounts counted by their probability.
    untied_value: float
    largest_tie: float
    at_edge: bool
    # Of a loss that could be seen. Beyond the truncation points the models are guesses, which no loss can check.
    law: Distribution
    own_truncation: bool

    @classmethod
    def of(cls, found: Estimate, criterion: str) -> Self | Failure:
        model, likelihood = found.family.name, found.observations.likelihood
        if found.collapsed:
            return Failure(model, "It collapses into a spike on one amount, where its likelihood has no limit.")
        if not math.isfinite(found.loglik):
            return Failure(model, "Some losses lie outside its support, so it has no likelihood to rank.")
        if math.isnan(found.comparable_loglik):
            return Failure(model, "Its empirical component has no density, so it cannot be ranked. Fit it by itself.")
        floor, ceiling = found.observations.seen_range
        value = getattr(found, criterion)
        untied = value + 2 * tie_gain(likelihood, found.ground_up, floor, ceiling)
        largest_tie = float(likelihood.exact.weights.max(initial=0))
        law = found.distribution if found.limit else found.ground_up
        law = law.truncated(floor, ceiling) if floor > -math.inf or ceiling < math.inf else law
        at_edge, own_truncation = bool(found.boundary), isinstance(found.observations.truncation, np.ndarray)
        return cls(model, found.n_params, found.loglik, value, untied, largest_tie, at_edge, law, own_truncation)


@dataclass(frozen=True)
class RankedScore:
    score: Score
    delta: float
    weight: float


@dataclass(frozen=True)
class Ranking:
    ranked: tuple[RankedScore, ...]
    failed: tuple[Failure, ...]
    warnings: tuple[Notice, ...]


def rank(outcomes: Iterable[Score | Failure]) -> Ranking:
    """Best first. A fit that leads only by what it earns from repeated amounts is moved to the failures."""
    outcomes = list(outcomes)
    failed = tuple(each for each in outcomes if isinstance(each, Failure))
    scores = sorted((each for each in outcomes if isinstance(each, Score)), key=lambda score: score.value)
    if not scores:
        notice = Notice("not_applicable", "No model could be fitted. `failed` gives each reason, and its mend.")
        return Ranking((), failed, (notice,))
    sound = min(scores, key=lambda score: score.untied_value)
    tied = [each for each in scores if _leads_by_ties(each, sound)]
    scores = [each for each in scores if each not in tied]
    deltas = np.array([each.value - scores[0].value for each in scores])
    weights = np.exp(-deltas / 2)
    ranked = tuple(map(RankedScore, scores, deltas.tolist(), (weights / weights.sum()).tolist()))
    set_aside = tuple(_set_aside(each, sound) for each in tied)
    return Ranking(ranked, failed + set_aside, (*_tie_notices(tied), *_failure_notices(failed, len(outcomes))))


def _leads_by_ties(score: Score, sound: Score) -> bool:
    lead, lag = sound.value - score.value, score.untied_value - sound.untied_value
    return lead > 0 and lag > CLOSE and lead + lag > _SWING_PER_TIE * score.largest_tie


def _set_aside(score: Score, sound: Score) -> Failure:
    return Failure(
        score.model,
        f"It leads {sound.model} by {sound.value - score.value:.1f} only because its density peaks on repeated "
        f"amounts. With those counted by probability, it trails by {score.untied_value - sound.untied_value:.1f}.",
    )


def _tie_notices(tied: Sequence[Score]) -> list[Notice]:
    if not tied:
        return []
    found = f"Models that led only by peaking on repeated amounts are not ranked: {', '.join(s.model for s in tied)}."
    return [Notice("ties", f"{found} If those amounts are rounded, send each as a group.")]


def _failure_notices(failed: Sequence[Failure], tried: int) -> list[Notice]:
    if not failed:
        return []
    names = ", ".join(each.model for each in failed[:_NAMED_FAILURES]) + " and others" * (len(failed) > _NAMED_FAILURES)
    found = f"{len(failed)} of the {tried} models could not be fitted: {names}."
    return [Notice("not_applicable", f"{found} For {failed[0].model}, {failed[0].reason}")]
