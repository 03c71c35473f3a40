"""Likelihood-ratio tests between the models that contain one another."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import Annotated

from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.distributions.registry import FAMILIES
from quantail.selection.ranking import Score

# These have a `shape`, as the generalized gamma that contains them has, but it is not the same parameter.
_OTHER_SHAPE = {(model, "generalized_gamma") for model in ("gamma", "inverse_gamma", "frechet")}


@dataclass(frozen=True)
class LikelihoodRatioTest:
    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float
    boundary: Annotated[bool, "The null model or one of the fits lies at an edge, so `p_value` is approximate."]


@cache
def containing(model: str) -> dict[str, bool]:
    """Every model that contains this one, directly or not, and whether it does so only at an edge."""
    family, found = FAMILIES[model], dict[str, bool]()
    for parent in (*family.special_case_of, *family.limit_of):
        for ancestor, at_edge in {parent: False, **containing(parent)}.items():
            found[ancestor] = found.get(ancestor, True) and (at_edge or parent in family.limit_of)
    return found


def _nested(null: str, alternative: str, fixed: Collection[str]) -> bool:
    """Holding a parameter of the alternative keeps the nesting only if it means the same in the null model."""
    if alternative not in containing(null):
        return False
    inner, outer = FAMILIES[null].parameters.keys(), FAMILIES[alternative].parameters.keys()
    held = outer & set(fixed)
    if "shape" in held and (null, alternative) in _OTHER_SHAPE:
        return False
    return not held or (held <= inner <= outer and not containing(null)[alternative])


def likelihood_ratio_tests(scores: Sequence[Score], fixed: Collection[str] = ()) -> tuple[LikelihoodRatioTest, ...]:
    """One for each nested pair of maximum-likelihood fits, in the order of the alternatives."""
    tests = []
    for outer, inner in permutations(scores, 2):
        if (df := outer.n_params - inner.n_params) < 1 or not _nested(inner.model, outer.model, fixed):
            continue
        statistic, at_edge = max(2 * (outer.loglik - inner.loglik), 0.0), containing(inner.model)[outer.model]
        p_value = chi_square_p_value(statistic, df)
        if at_edge and statistic > 0:
            # Half the time the estimate stays on the edge, and uses one degree of freedom less (Self and Liang).
            p_value = (p_value + (chi_square_p_value(statistic, df - 1) if df > 1 else 0)) / 2
        boundary = at_edge or inner.at_edge or outer.at_edge
        tests.append(LikelihoodRatioTest(inner.model, outer.model, statistic, df, p_value, boundary))
    return tuple(tests)
