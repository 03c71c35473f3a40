"""Fit a model to losses, in one call."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.summary import Fit
from quantail.distributions.risk import Interval, Risk
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.options import FitOptions, takes
from quantail.selection.comparison import Candidates
from quantail.selection.keywords import read_keywords
from quantail.selection.model_parts import full_name, take_name
from quantail.selection.ranking import Ranking, rank
from quantail.selection.recommended import RECOMMENDED, RecommendedEstimate, refuse_family_options

AUTO = "auto"


@takes(FitOptions, Observations.of, full_name)
def fit(losses: ArrayLike | None, model: str, *, map: Map = map, **keywords: Any) -> Fit:
    """The best fit of a model, with its risk figures and the reasons to doubt them. It needs no starting values.

    The model "recommended" is the best estimate of the tail, and "auto" is the family that `compare` selects.
    A "composite" takes a `head` and a `tail`, a "mixture" `components` and any `atoms`, and "spliced" `components` and
    `breaks`. `bootstrap` replications give the tests their p-values.
    """
    model = take_name(model, keywords, (AUTO, RECOMMENDED))
    observations, options = read_keywords(losses, keywords)
    return fit_observations(observations, model, options, map=map)


def fit_observations(
    observations: Observations, model: str, options: FitOptions, *, plots: bool = True, map: Map = map
) -> Fit:
    if model == RECOMMENDED:
        refuse_family_options(options)
        return RecommendedEstimate(observations).fit(options)
    if model != AUTO:
        found = estimate(observations, model, fixed=options.fixed, method=options.method)
        return assess_fit(found, options, plots=plots, map=map)
    candidates = Candidates.of(observations, options)
    return fit_selected(candidates, rank(map(candidates.score, candidates.models)), map, plots=plots)


def fit_selected(candidates: Candidates, ranking: Ranking, map: Map = map, *, plots: bool = True) -> Fit:
    """The fit of the model that `auto` takes, with the doubts about that choice among its warnings."""
    if not ranking.ranked:
        field, first = "groups" if candidates.observations.losses is None else "losses", ranking.failed[0]
        raise InvalidInputError(field, f"No model can be fitted. For {first.model}, {first.reason}")
    choice, recommended = candidates.choose(ranking), candidates.recommended_risk()
    model = choice.selected.model
    result = assess_fit(candidates.estimate(model), candidates.options, plots=plots, map=map)
    doubts = (
        candidates.recommended.doubts(candidates.options.levels) if candidates.recommended else recommended.warnings
    )
    # With a truncation point for each loss, a family's figures are ground-up and the recommended ones are not.
    points = candidates.observations.truncation
    alike = recommended.risk and not (isinstance(points, np.ndarray) and points.min() > 0)
    why = f"{model} ranks first{', and its tail agrees with the losses' * choice.tail_agrees}."
    return replace(
        result,
        risk=tuple(_widened(*rows) for rows in zip(result.risk, recommended.risk, strict=True))
        if alike
        else result.risk,
        warnings=(*choice.warnings, *doubts, *choice.warnings_of(result), *ranking.warnings),
        explanation=choice.selected.reason or why,
        recommended=recommended.risk,
    )


def _widened(row: Risk, recommended: Risk) -> Risk:
    """A family's own intervals take it as true. Spanning the recommended ones too allows for its having been chosen."""

    def span(value: float, own: Interval | None, other: Interval | None) -> Interval | None:
        if other is None or value == math.inf:
            return own
        ends = (value, *other, *(own or ()))
        return min(ends), max(ends)

    return replace(
        row,
        var_interval=span(row.var, row.var_interval, recommended.var_interval),
        tvar_interval=span(row.tvar, row.tvar_interval, recommended.tvar_interval),
        interval_method=row.interval_method or recommended.interval_method,
    )
