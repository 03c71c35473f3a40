"""Where the large losses begin: candidate thresholds, and the curves that help to choose among them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_level, finite_array
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.description import type_7_quantiles
from quantail.distributions.registry import FAMILIES
from quantail.distributions.risk import range_notices
from quantail.distributions.splices.smooth import SmoothSplice
from quantail.errors import InvalidInputError
from quantail.extremes.automatic_threshold import RULE, automatic_threshold
from quantail.extremes.curves import CurvePoint, StabilityPoint, hill_curve, mean_excess_curve, stability_curve
from quantail.figures import Figure
from quantail.fitting.fit_warnings import ties_notices
from quantail.fitting.observations import Observations
from quantail.fitting.tally import Tally
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.options import FitOptions
from quantail.presentation import Result
from quantail.selection.comparison import Candidates
from quantail.selection.ranking import rank

_SMALL_SAMPLE = 100


@dataclass(frozen=True)
class ThresholdCandidates:
    tukey: Annotated[Figure, "The third quartile plus 1.5 interquartile ranges."]
    percentile_90: Figure
    percentile_95: Figure
    percentile_99: Figure
    spliced: Annotated[float | None, "The theta of the spliced model with the lowest AIC."]
    automatic: Annotated[float, "What POST /tail/fit takes by default."]


@dataclass(frozen=True)
class Thresholds(Result):
    n: int
    candidates: ThresholdCandidates
    automatic_rule: str
    spliced_model: str | None
    confidence: float
    mean_excess: Annotated[tuple[CurvePoint, ...], "A straight line where the GPD holds."]
    hill: Annotated[tuple[CurvePoint, ...], "Hill's estimate of xi. Level where the tail is a Pareto."]
    stability: Annotated[tuple[StabilityPoint, ...], "GPD fits. Level where the GPD holds."]
    warnings: tuple[Notice, ...]


@quiet()
def tail_thresholds(losses: ArrayLike, *, confidence: float = 0.95, map: Map = map) -> Thresholds:
    """Candidate thresholds, with the mean-excess, Hill and stability curves. Their bands hold point by point."""
    ordered, confidence = np.sort(finite_array(losses, "losses")), check_level(confidence, "confidence")
    automatic = automatic_threshold(ordered)
    lower, upper, *percentiles = type_7_quantiles(ordered, [0.25, 0.75, 0.9, 0.95, 0.99]).tolist()
    tukey = upper + 1.5 * (upper - lower)
    spliced, model, warnings = _spliced_threshold(ordered[ordered > 0], map)
    mean_excess, hill = mean_excess_curve(ordered, confidence), hill_curve(ordered, confidence)
    stability = stability_curve(ordered, confidence)
    warnings += ties_notices(Tally.of(ordered), ordered.size)
    if ordered.size < _SMALL_SAMPLE:
        found = f"{ordered.size} losses say little about where a tail begins."
        warnings.append(Notice("small_sample", f"{found} Send more, or fit a model to all of them."))
    if not hill:
        found = "Hill's estimate needs positive losses above a positive threshold, so its curve is empty."
        warnings.append(Notice("not_applicable", f"{found} Read the stability curve."))
    if any(point.xi_interval is None for point in stability):
        found = "Where xi is -0.5 or less the tail ends abruptly, and the stability curve has no band."
        warnings.append(Notice("boundary", f"{found} If a policy limit is the cause, fit those losses as censored."))
    warnings += range_notices([tukey, *(point.interval[1] for point in mean_excess)])
    candidates = ThresholdCandidates(tukey, percentiles[0], percentiles[1], percentiles[2], spliced, automatic)
    return Thresholds(ordered.size, candidates, RULE, model, confidence, mean_excess, hill, stability, tuple(warnings))


def _spliced_threshold(positive: Floats, map: Map) -> tuple[float | None, str | None, list[Notice]]:
    """The theta of the smooth splice that has the lowest AIC, and that model's name."""
    splices = [name for name, family in FAMILIES.items() if issubclass(family, SmoothSplice)]
    with suppress(InvalidInputError):
        candidates = Candidates.of(Observations.of(positive), FitOptions(), models=splices)
        for best in rank(map(candidates.score, candidates.models)).ranked[:1]:
            found, notices = candidates.estimate(best.score.model), []
            if found.boundary:
                edge = f"The best splice, {best.score.model}, tends to {found.boundary}."
                notices.append(Notice("boundary", f"{edge} Prefer another candidate to `spliced`."))
            return found.family.params["theta"], best.score.model, notices
    found_none = "No spliced model can be fitted to the positive losses, so `spliced` is null. Use another candidate."
    return None, None, [Notice("not_applicable", found_none)]
