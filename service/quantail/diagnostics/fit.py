"""Fit a model to losses, in one call."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.fitting.summary import Fit, summarise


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
) -> Fit:
    """The best fit of a model, with its risk figures and the reasons to doubt them. It needs no starting values."""
    observations = Observations.of(losses, truncation=truncation, censored=censored, weights=weights, groups=groups)
    found = estimate(observations, model, fixed=fixed, method=method)
    return summarise(found, levels, confidence=confidence, interval_method=interval_method, diagnostics=diagnostics)
