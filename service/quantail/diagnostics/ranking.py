"""Which fits may be compared by their likelihoods, and in what order they stand."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np

from quantail.diagnostics.ties import tie_gain
from quantail.distributions.risk import Risk
from quantail.distributions.special import quiet
from quantail.fitting.cautions import RIVAL_MOVE
from quantail.fitting.estimate import RIVAL_DISTANCE, Estimate
from quantail.notices import Notice

Criterion = Literal["aic", "bic"]
CRITERIA: tuple[str, ...] = get_args(Criterion)

# Fits within this much of each other, by either criterion, are about as good.
_CLOSE = 2 * RIVAL_DISTANCE
# Cells move the criterion of a smooth fit a little too. A peak moves it by this much for each loss in the largest tie,
# which is what a density a fifth too high would earn.
_SWING_PER_TIE = 0.4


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
    var: tuple[float, ...]

    @classmethod
    def of(cls, found: Estimate, criterion: str, levels: Sequence[float]) -> Self | Failure:
        model, likelihood = found.family.name, found.observations.likelihood
        if found.collapsed:
            return Failure(model, "It collapses into a spike on one amount, where its likelihood has no limit.")
        if not math.isfinite(found.loglik):
            return Failure(model, "Some losses lie outside its support, so it has no likelihood to rank.")
        floor = likelihood.truncation.values[0] if len(likelihood.truncation) else -math.inf
        value = getattr(found, criterion)
        untied = value + 2 * tie_gain(likelihood.exact, found.family, floor)
        largest_tie = float(likelihood.exact.weights.max(initial=0))
        # Below the lowest truncation point the models are guesses, and the empirical VaR knows nothing of it.
        var = tuple((found.family.truncated(floor) if floor > -math.inf else found.family).var(levels).tolist())
        return cls(model, found.n_params, found.loglik, value, untied, largest_tie, bool(found.boundary), var)


@dataclass(frozen=True)
class Standing:
    score: Score
    delta: float
    weight: float


@dataclass(frozen=True)
class Ranking:
    standings: tuple[Standing, ...]
    failed: tuple[Failure, ...]
    warnings: tuple[Notice, ...]


def rank(outcomes: Iterable[Score | Failure], empirical: Sequence[Risk]) -> Ranking:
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
    standings = tuple(map(Standing, scores, deltas.tolist(), (weights / weights.sum()).tolist()))
    failed += tuple(_set_aside(each, sound) for each in tied)
    rivals = _rival_notices(standings, [row.level for row in empirical])
    return Ranking(standings, failed, (*_tie_notices(tied), *rivals, *_empirical_notices(standings, empirical)))


def _leads_by_ties(score: Score, sound: Score) -> bool:
    lead, lag = sound.value - score.value, score.untied_value - sound.untied_value
    return lead > 0 and lag > _CLOSE and lead + lag > _SWING_PER_TIE * score.largest_tie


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
    return [Notice("ties", f"{found} If the losses are rounded, send them as groups.")]


@quiet()
def _rival_notices(standings: Sequence[Standing], levels: Sequence[float]) -> list[Notice]:
    close = [each for each in standings if each.delta <= _CLOSE]
    var = np.array([each.score.var for each in close])
    moves = np.nan_to_num(np.abs(var / var[0] - 1))
    if moves.max() <= RIVAL_MOVE:
        return []
    which, at = np.unravel_index(moves.argmax(), moves.shape)
    found = (
        f"{close[which].score.model} is only {close[which].delta:.2f} behind {close[0].score.model}, and puts the VaR "
        f"at {levels[at]:.12g} at {var[which, at]:.6g}, not {var[0, at]:.6g}."
    )
    return [Notice("rival_model", f"{found} The data do not settle it: allow for both.")]


def _empirical_notices(standings: Sequence[Standing], empirical: Sequence[Risk]) -> list[Notice]:
    """The body has most of the losses and so decides the ranking, while the tail decides the risk."""

    def misses(score: Score) -> list[tuple[float, Risk]]:
        return [
            (var, row)
            for var, row in zip(score.var, empirical, strict=True)
            if row.var_interval
            and not row.var_interval[0] <= var <= row.var_interval[1]
            and abs(var - row.var) > RIVAL_MOVE * abs(row.var)
        ]

    best = standings[0].score
    if not (missed := misses(best)):
        return []
    var, row = max(missed, key=lambda miss: miss[1].level)
    found = (
        f"{best.model} ranks first, but its VaR at {row.level:.12g}, {var:.6g}, lies outside the interval of the "
        f"empirical one, {row.var:.6g}."
    )
    for other in standings:
        if not misses(other.score):
            advice = (
                f"The best model whose VaRs agree with the losses is {other.score.model}, {other.delta:.1f} behind."
            )
            return [Notice("rival_model", f"{found} {advice} Weigh it, or fit the tail alone.")]
    return [Notice("poor_fit", f"{found} No model compared agrees at every level: fit the tail alone.")]
