"""The model that `auto` takes: the best-ranked one whose tail agrees with the losses.

The many small losses decide a likelihood, and the few large ones decide the risk. So each fit's tail is held against
the recommended estimate, at fixed levels: the choice does not depend on the levels that a caller asks for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated

import numpy as np

from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Interval, Risk
from quantail.fitting.fit_warnings import RIVAL_MOVE
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.selection.ranking import CLOSE, RankedScore
from quantail.selection.recommended import RecommendedEstimate

_LEVELS, _TVAR_LEVEL = (0.95, 0.99, 0.995, 0.999), 0.99
# A true family nearly always passes at this confidence, as its own error moves with that of the recommended estimate.
_CONFIDENCE = 0.9
# To be wrong about the mean is as bad as to miss a VaR by twice what the losses allow.
_WRONG_MEAN = 2.0
# A fit peaks on a cluster if a tenth of it lies within this share of the range of the losses' middle 80%. For a normal
# the share is 1/10, and for a Pareto or a Cauchy about 1/20.
_NARROWEST_TENTH = 1 / 60
_TENTHS = np.arange(1, 40) / 40
# A rival is worth a warning if its VaR is this many times the selected model's, or as much below.
RIVAL_RATIO = 1.5


@dataclass(frozen=True)
class Selected:
    model: str
    reason: Annotated[str | None, "Why it is not the first of `fits`. Null where it is."]


@dataclass(frozen=True)
class Choice:
    selected: Selected
    # False also where there is no recommended estimate to hold it against.
    tail_agrees: bool
    warnings: tuple[Notice, ...]

    def warnings_of(self, fit: Fit) -> list[Notice]:
        """The selected fit's own. Where its tail agrees with the losses, tests that reject it speak of its body."""
        if not (self.tail_agrees and any(each.code == "poor_fit" for each in fit.warnings)):
            return list(fit.warnings)
        found = "The tests reject the shape of the model, though its VaR and TVaR agree with the large losses."
        body = Notice("body_misfit", f"{found} For small losses and low layers, use the recommended estimate.")
        return [*(each for each in fit.warnings if each.code != "poor_fit"), body]


@dataclass(frozen=True)
class _Objection:
    """What speaks most against a tail. A distance of 1 is the end of what the losses allow."""

    distance: float = 0.0
    text: str = ""


def choose(ranked: Sequence[RankedScore], reference: RecommendedEstimate | None, levels: Sequence[float]) -> Choice:
    first = ranked[0]
    if reference is None:
        return Choice(Selected(first.score.model, None), False, _rival_notices(first, ranked, levels))
    check = _TailCheck(reference)
    objection, peaks = cache(check.objection), cache(check.peaks)

    def agrees(place: RankedScore) -> bool:
        return objection(place.score.law).distance <= 1

    def sound(place: RankedScore) -> bool:
        return agrees(place) and not peaks(place.score.law)

    taken = next(filter(sound, ranked), None) or next(filter(agrees, ranked), None)
    if taken is None:
        taken = min(ranked, key=lambda place: objection(place.score.law).distance)
        found = f"No model's tail agrees with the losses. {taken.score.model} comes nearest, but its"
        notices = [Notice("poor_fit", f"{found} {objection(taken.score.law).text}. Use the recommended estimate.")]
    else:
        rivals = [each for each in ranked if abs(each.delta - taken.delta) <= CLOSE and sound(each)]
        notices = list(_rival_notices(taken, rivals, levels))
    if peaks(taken.score.law):
        found = (
            f"The density of {taken.score.model} peaks on a cluster of amounts, and no other model has a better tail."
        )
        notices.append(Notice("ties", f"{found} Use the recommended estimate, which keeps the cluster as it is."))
    reason = None
    if taken is not first:
        fault = "density peaks on a cluster of amounts" if agrees(first) else objection(first.score.law).text
        merit = "is the best model whose tail agrees with them" if agrees(taken) else "has the nearest tail"
        reason = (
            f"{first.score.model} ranks first on these losses, but its {fault}. "
            f"{taken.score.model}, {taken.delta:,.1f} behind, {merit}."
        )
    return Choice(Selected(taken.score.model, reason), agrees(taken), tuple(notices))


class _TailCheck:
    @quiet()
    def __init__(self, reference: RecommendedEstimate) -> None:
        self._reference, largest = reference, 1 - 1 / min(reference.observations.n, 1e12)
        self._levels = [*_LEVELS, *([largest] if largest > _LEVELS[-1] else [])]
        self._risk = reference.risk(self._levels, _CONFIDENCE).risk
        self._middle = reference.distribution.quantile([0.1, 0.9])

    @quiet()
    def objection(self, law: Distribution) -> _Objection:
        figures = zip(law.var(self._levels).tolist(), self._risk, strict=True)
        found = [_against("VaR", row, var, row.var, row.var_interval) for var, row in figures]
        row = self._risk[_LEVELS.index(_TVAR_LEVEL)]
        if law.tail_index > 1 and row.tvar < math.inf:
            found.append(_against("TVaR", row, float(law.tvar(row.level)), row.tvar, row.tvar_interval))
        elif law.tail_index > 1:
            found.append(_Objection(_WRONG_MEAN, "tail has a mean, where the losses show none"))
        elif not self._reference.mean_in_doubt:
            found.append(_Objection(_WRONG_MEAN, "tail has no mean, where the losses show one"))
        return max(found, key=lambda each: each.distance)

    @quiet()
    def peaks(self, law: Distribution) -> bool:
        """Whether it is narrow beside the losses, both in amounts and, where they are positive, in their logs."""
        quantiles = law.quantile(_TENTHS)
        shares = [np.min(quantiles[4:] - quantiles[:-4]) / np.ptp(self._middle)]
        if self._middle[0] > 0:
            logs = np.log(quantiles)
            shares.append(np.fmin.reduce(logs[4:] - logs[:-4]) / np.ptp(np.log(self._middle)))
        return bool(np.max(shares) < _NARROWEST_TENTH)


def _against(name: str, row: Risk, value: float, expected: float, interval: Interval | None) -> _Objection:
    """In a large sample every family is significantly wrong, so a miss of a tenth is always allowed."""
    if interval is None or not expected > 0:
        return _Objection()
    low, high = min(interval[0], expected / (1 + RIVAL_MOVE)), max(interval[1], expected * (1 + RIVAL_MOVE))
    miss, allowed = np.log(np.maximum([value, high if value > expected else low], 0) / expected)
    text = f"{name} at {row.level:.6g} is {figure(value)}, where the losses allow {figure(low)} to {figure(high)}"
    return _Objection(0.0 if np.isinf(allowed) else float(np.nan_to_num(miss / allowed, nan=np.inf)), text)


@quiet()
def _rival_notices(taken: RankedScore, ranked: Sequence[RankedScore], levels: Sequence[float]) -> tuple[Notice, ...]:
    close = [taken, *(each for each in ranked if abs(each.delta - taken.delta) <= CLOSE)]
    var = np.array([each.score.law.var(levels) for each in close])
    moves = np.nan_to_num(np.abs(np.log(var / var[0])))
    if moves.max() <= math.log(RIVAL_RATIO):
        return ()
    which, at = divmod(int(moves.argmax()), len(levels))
    found = (
        f"{close[which].score.model} fits about as well as {taken.score.model}, and puts the VaR at {levels[at]:.12g} "
        f"at {figure(var[which, at])}, not {figure(var[0, at])}"
    )
    scope = ", for a loss above the lowest truncation point" * taken.score.own_truncation
    return (Notice("rival_model", f"{found}{scope}. The data do not settle it: allow for both."),)
