"""The reasons to doubt a regression of losses."""

from dataclasses import replace

import numpy as np
from scipy import special

from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import estimate
from quantail.fitting.fit_warnings import floor_notices, ties_notices
from quantail.fitting.interval_choice import IRREGULAR_XI
from quantail.notices import Notice
from quantail.regression.links import Link, moving_parameters
from quantail.regression.loss_rows import LossRows
from quantail.regression.problem import Maximum

# The losses must reject a plain Pareto at this level for any effect to count as identified.
_PARETO_LEVEL = 0.01


def unless_pareto(rows: LossRows, link: Link, best: Maximum) -> Maximum:
    """Above a threshold, a Pareto loss times any factor is the same Pareto: inflation shows only in the count."""
    points, observations = rows.truncation, rows.observations
    if points is None or not link.multiplies or not best.summit.free.any() or not points.min() > link.floor:
        return best
    shifted = replace(observations, shift=(observations.shift or 0.0) + link.floor)
    plain = attempt(lambda: estimate(shifted, "pareto", fixed={"theta": points.min() - link.floor}))
    # An edge that rests on a loss gains twice what a regular parameter does.
    freedom = max(best.n_params - 1, 1) * (2 if best.irregularity else 1)
    rejecting = special.chdtri(freedom, _PARETO_LEVEL) / 2
    if isinstance(plain, InvalidInputError) or best.loglik - plain.loglik > rejecting:
        return best
    found = "Above their truncation the losses fit a plain Pareto about as well, and its tail is the same at any scale."
    verdict = "So a trend, or any other effect, is not identified, and has no interval or test."
    advice = "Measure it on the number of claims above the threshold, or send the smaller losses too."
    return replace(best, irregularity=Notice("boundary", f"{found} {verdict} {advice}"))


def loss_notices(rows: LossRows, link: Link, best: Maximum) -> list[Notice]:
    observations, member, notices = rows.observations, best.member, []
    if best.boundary and not best.irregularity:
        found = f"The best {member.name} lies at the edge of its family, where it tends to {best.boundary}."
        advice = "The coefficients' intervals take that limit as given, and the profiles have none. Try that model."
        notices.append(Notice("boundary", f"{found} {advice}"))
    if "xi" in best.estimated and (xi := member.params["xi"]) < IRREGULAR_XI and not best.irregularity:
        found = f"With xi at {xi:.3g}, below {IRREGULAR_XI}, the theory behind the intervals fails"
        notices.append(Notice("approximation", f"{found}, and they may be too short. Allow a margin for that."))
    for name in sorted(moving_parameters(type(member)).keys() - best.estimated) if best.summit.free.any() else ():
        found = f"{name} is held in the base profile only, and moves with the covariates from there."
        notices.append(Notice("assumption", f"{found} So the fit depends on the choice of `base`."))
    if isinstance(observations.truncation, np.ndarray):
        seen = np.exp(rows.log_seen(member, link, best.summit.place.eta, slice(None)))
        if (most := float(np.max(seen))) < 0.5:
            found = f"The fit puts {1 - most:.1%} or more of every row's ground-up losses where none could be seen."
            advice = "The profiles rest on that guess. For losses above a deductible, add `truncation` to their laws."
            notices.append(Notice("extrapolation", f"{found} {advice}"))
    notices += [] if member.support[0] > 0 else floor_notices(observations)
    return notices + ties_notices(observations.likelihood.exact, observations.n)
