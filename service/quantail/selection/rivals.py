"""The laws that fit some losses about as well as any."""

import math
from dataclasses import dataclass

from quantail.distributions.base import Distribution
from quantail.selection.choice import choose
from quantail.selection.comparison import Candidates
from quantail.selection.ranking import CLOSE, RankedScore, Ranking
from quantail.selection.recommended import RECOMMENDED


@dataclass(frozen=True)
class Rival:
    law: Distribution
    # How far its AIC lies above the best. The recommended estimate has none.
    delta: float
    # By the check of `auto`. None where there is no recommended estimate to hold it against.
    tail_agrees: bool | None


def rivals(candidates: Candidates, ranking: Ranking, *, ground_up: bool) -> dict[str, Rival]:
    """The recommended estimate, the families near the best AIC, and those near `auto`'s whose tails agree as well.

    Each is the law of a loss that could be seen, or with `ground_up` of any loss, which only a family describes.
    """
    recommended = candidates.recommended
    found = {RECOMMENDED: Rival(recommended.distribution, math.nan, True)} if recommended and not ground_up else {}
    if not ranking.ranked:
        return found

    def rival(place: RankedScore) -> Rival:
        law = candidates.estimate(place.score.model).distribution if ground_up else place.score.law
        agrees = choose([place], recommended, candidates.options.levels).tail_agrees if recommended else None
        return Rival(law, place.delta, agrees)

    selected = candidates.choose(ranking).selected.model
    behind = next(place.delta for place in ranking.ranked if place.score.model == selected)
    near = (place for place in ranking.ranked if min(place.delta, abs(place.delta - behind)) <= CLOSE)
    families = {place.score.model: rival(place) for place in near}
    return found | {name: each for name, each in families.items() if each.delta <= CLOSE or each.tail_agrees}
