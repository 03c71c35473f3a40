"""Fit a model to losses, in one call."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, known_name
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.checked_fit import CheckedFit, Checks, check_fit
from quantail.diagnostics.comparison import Contest
from quantail.diagnostics.ranking import Ranking
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations

AUTO = "auto"


def fit(
    losses: ArrayLike | None,
    model: str,
    *,
    levels: ArrayLike = DEFAULT_LEVELS,
    fixed: Mapping[str, float] | None = None,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    method: str = "mle",
    confidence: float = 0.95,
    interval_method: str = "delta",
    diagnostics: bool = True,
    bootstrap: int = 0,
    seed: int = 0,
    map: Map = map,
) -> CheckedFit:
    """The best fit of a model, with its risk figures and the reasons to doubt them. It needs no starting values.

    The model "auto" is the one that `compare` ranks first. `bootstrap` replications give the tests their p-values.
    """
    observations = Observations.of(losses, truncation=truncation, censored=censored, weights=weights, groups=groups)
    checks = Checks.of(levels, confidence, interval_method, diagnostics, bootstrap, seed)
    if known_name(model, [*FAMILIES, AUTO], "model") != AUTO:
        return check_fit(estimate(observations, model, fixed=fixed, method=method), checks, map=map)
    contest = Contest.of(observations, checks, fixed=fixed, method=method)
    return fit_winner(contest, contest.rank(map(contest.score, contest.models)), map)


def fit_winner(contest: Contest, ranking: Ranking, map: Map = map) -> CheckedFit:
    """The fit of the model that ranks first, with the doubts about that choice among its warnings."""
    if not ranking.standings:
        field, first = "groups" if contest.observations.losses is None else "losses", ranking.failed[0]
        raise InvalidInputError(field, f"No model can be fitted. For {first.model}, {first.reason}")
    result = check_fit(contest.estimate(ranking.standings[0].score.model), contest.checks, map=map)
    return replace(result, warnings=result.warnings + ranking.warnings)
