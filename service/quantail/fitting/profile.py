"""Profile likelihood limits: how far quantities can move around the peaks, within a given drop in height."""

from collections.abc import Sequence

import numpy as np

from quantail.fitting.curvature import Shape, local_shapes, surfaces_of
from quantail.fitting.measures import Measure, Members
from quantail.fitting.peak import Peak
from quantail.numerics.constrained import Score, highest_scores
from quantail.numerics.search_space import ATTAINED, SEAM
from quantail.numerics.special import Floats, Indices, Mask

# A limit this many standard errors out, on an edge of the family, is that edge: the quantity is unbounded.
_UNBOUNDED = 1e3
# So is one with this score anywhere, which is e^50 standard errors out.
_HIGHEST_SCORE = 50.0
# Scores this close are the same limit, and peaks this close in height the same optimum.
_SAME_SCORE, _SAME_HEIGHT = 1e-3, 1e-5


def profile_limits(
    peaks: Sequence[Peak], measure: Measure, wanted: Indices, values: Floats, errors: Floats, drop: float
) -> Floats:
    """A row for each wanted quantity: its least and greatest over the members within `drop` of the highest likelihood.

    The region may lie around several peaks, or in several spaces, so it is searched from each. A limit is infinite if
    there is none, and NaN if the search that went farthest did not settle.
    """
    which, sides = wanted.repeat(2), np.tile([-1.0, 1.0], wanted.size)
    centres, units, floor = values[which], sides * errors[which], peaks[0].loglik - drop

    def score_around(peak: Peak) -> Score:
        def score(points: Floats, runs: Indices) -> Floats:
            found = measure(Members.at(peak.parametrisation, points), which[runs, None])[:, 0]
            # asinh keeps the steps in proportion where the quantity grows exponentially.
            scores: Floats = np.minimum(np.arcsinh((found - centres[runs]) / units[runs]), _HIGHEST_SCORE)
            return scores

        return score

    near = [peak for peak in peaks if peak.loglik > floor and peak.parametrisation.moving]
    proven, seen = np.full(which.size, -np.inf), np.full(which.size, -np.inf)
    cut_short = np.zeros(which.size, bool)
    for peak in sorted(near, key=lambda peak: _same_hill(peak, peaks[0])):
        if (runs := np.flatnonzero(cut_short | (not _same_hill(peak, peaks[0])))).size:
            scores, settled, on_bound = _farthest(peak, score_around(peak), runs, floor)
            proven[runs] = np.maximum(proven[runs], np.where(settled, scores, -np.inf))
            seen[runs] = np.fmax(seen[runs], scores)
            cut_short[runs] |= on_bound | ~settled
    known = (proven > -np.inf) & (proven >= seen - _SAME_SCORE)
    return np.where(known, centres + units * np.sinh(proven), np.nan).reshape(-1, 2)


def _same_hill(peak: Peak, best: Peak) -> bool:
    """Whether it is only another space's view of a hill, and so of use only to the runs that their own cut short."""
    if peak.parametrisation is best.parametrisation:
        return False
    return peak.on_seam or abs(peak.loglik - best.loglik) < _SAME_HEIGHT


def _farthest(peak: Peak, score: Score, runs: Indices, floor: float) -> tuple[Floats, Mask, Mask]:
    """The highest of each score around one peak, whether that is settled, and whether it lies on a bound."""
    coords, (shape,) = peak.parametrisation, local_shapes([peak], surfaces_of([peak]))
    objective = coords.objective(peak.likelihood)
    # The peak's likelihood may be a summary, which is right but for a constant.
    level = floor + objective(peak.point[None])[0] - peak.loglik
    found = highest_scores(
        lambda points: objective(points) - level,
        score,
        runs,
        coords.box,
        start=peak.point,
        spacing=shape.spacing,
        metric=_metric(peak, shape),
        cap=_HIGHEST_SCORE,
    )
    scores, settled, ends = found.scores, found.converged, [set(coords.ends(point).values()) for point in found.points]
    inside = settled | (found.slacks >= 0)
    at_edge = np.array([bool(each - {SEAM, ATTAINED}) for each in ends])
    unbounded = inside & ((scores >= _HIGHEST_SCORE) | (at_edge & (np.sinh(scores) > _UNBOUNDED)))
    # A seam is no limit: another space has to go on from it.
    settled = unbounded | (settled & np.array([SEAM not in each for each in ends]))
    return np.where(unbounded, np.inf, scores), settled, np.array([bool(each) for each in ends])


def _metric(peak: Peak, shape: Shape) -> Floats:
    """The curvature by which the region is nearly a ball. Along a flat axis, a unit of it is one of the coordinate."""
    curvature = np.diag(np.nan_to_num(shape.gradient, posinf=0, neginf=0) ** 2)
    curvature[np.ix_(peak.interior, peak.interior)] = np.nan_to_num(shape.information, posinf=0, neginf=0)
    sizes, directions = np.linalg.eigh(curvature)
    metric: Floats = (directions * np.maximum(np.abs(sizes), 1.0)) @ directions.T
    return metric
