"""Laws whose density ends in a cliff, as a Pareto's does at theta.

Their best coefficients press that edge against a few extreme losses, where the likelihood has no slope to follow. On
the scale where eta adds, that is a linear programme: raise the lower edge as far as the losses allow, or bring the
upper edge down, or close the two together.
"""

import numpy as np

from quantail.distributions.base import Distribution
from quantail.numerics.special import Floats, Mask
from quantail.regression.design import Design
from quantail.regression.links import Link

# The density has a cliff if its log falls by this much within a short width.
_FALL = 5.0
# The programme is solved for the most extreme rows, and then again with those that its answer leaves outside.
_ROWS_PER_ROUND, _ROUNDS = 400, 30
_SIDES = np.array([-1, 1])


def cliffs(law: Distribution, link: Link, residuals: Floats, width: float) -> list[int]:
    """The sides, -1 for the lower and 1 for the upper, on which the law ends at the outermost of these losses."""
    if not residuals.size:
        return []
    ends = np.array([residuals.min(), residuals.max()])
    falls = law.logpdf(ends) - law.logpdf(link.forward(ends, _SIDES * width))
    sides: list[int] = _SIDES[(falls > _FALL) & (ends > link.floor)].tolist()
    return sides


def pressed(design: Design, values: Floats, exact: Mask, sides: list[int], start: Floats, free: Mask) -> Floats:
    """The coefficients that bring the edges on these sides closest to the `values`, on average over the rows."""
    from scipy.optimize import linprog

    unit = np.ptp(values - design.predict(start))
    targets, coefficients = (values - values.mean()) / unit, start / unit
    # The unknowns are the coefficients and then each edge, signed so that side (target - x b) <= edge.
    cost = np.append(sum(sides) * design.means, np.ones(len(sides)))
    bounds = [(each - 1e3, each + 1e3) if moves else (0, 0) for each, moves in zip(coefficients, free, strict=True)]
    edges, limits = np.full(len(sides), -np.inf), []
    matrix: list[Floats] = []
    for _ in range(_ROUNDS):
        residuals, known = targets - design.predict(coefficients), len(matrix)
        for at, side in enumerate(sides):
            # A censored loss may lie below a lower edge.
            outside = np.flatnonzero((side * residuals > edges[at] + 1e-7) & (exact | (side > 0)))
            if (rows := outside[np.argsort(-side * residuals[outside])[:_ROWS_PER_ROUND]]).size:
                matrix.append(np.column_stack([-side * design.rows(rows), -np.eye(len(sides))[[at] * rows.size]]))
                limits.append(-side * targets[rows])
        if len(matrix) == known:
            break
        found = linprog(
            cost, np.concatenate(matrix), np.concatenate(limits), bounds=bounds + [(None, None)] * len(sides)
        )
        if not found.success:
            return start
        coefficients, edges = found.x[: len(design)], found.x[len(design) :]
    scaled: Floats = coefficients * unit
    return scaled
