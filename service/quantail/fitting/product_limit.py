"""What a sample says with no model, when its losses are weighted, censored or truncated."""

import math

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_levels, known_name
from quantail.distributions.base import LEVEL_SLACK
from quantail.distributions.risk import Risk, RiskTable
from quantail.errors import InvalidInputError
from quantail.fitting.empirical import EMPIRICAL_METHODS, empirical_risk
from quantail.fitting.fit_warnings import extrapolation_notices
from quantail.fitting.observations import Observations
from quantail.fitting.tally import NOTHING, Tally, tail_sums, weight_above
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet


def survival(exact: Tally, censored: Tally, truncation: Tally = NOTHING) -> Floats:
    """Kaplan and Meier's estimate of the probability beyond each exact amount."""
    remaining = tail_sums(exact.weights)
    if not len(censored) and len(truncation) < 2:
        return remaining[1:] / float(remaining[0])
    others = weight_above(censored, exact.values, inclusive=True) - weight_above(truncation, exact.values)
    return np.cumprod(np.maximum(remaining[1:] + others, 0) / (remaining[:-1] + others), dtype=np.float64)


@quiet()
def observed_risk(
    observations: Observations,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    method: str = "inverse_cdf",
    confidence: float = 0.95,
) -> RiskTable:
    """The empirical VaR and TVaR of any observations. What they do not determine is NaN, with a warning."""
    levels, likelihood = np.atleast_1d(check_levels(levels)), observations.likelihood
    exact, censored, truncation = likelihood.exact, likelihood.censored, likelihood.truncation
    if observations.losses is None or len(likelihood.groups) or not len(exact) or observations.own_upper_truncation:
        cause, mend = "Grouped or wholly censored losses", "Send single losses"
        if observations.own_upper_truncation:
            cause, mend = "Losses with different upper truncations", "Send those of one upper truncation"
        found = f"{cause} do not say where a quantile lies, so the empirical risk is null."
        notice = Notice("not_applicable", f"{found} {mend}, or fit a model.")
        return RiskTable(tuple(Risk(level, math.nan, math.nan) for level in levels.tolist()), (notice,))
    if observations.weights is None and not len(censored) and len(truncation) < 2:
        return empirical_risk(observations.losses, levels, method=method, confidence=confidence)
    if known_name(method, EMPIRICAL_METHODS, "empirical_method") != "inverse_cdf":
        raise InvalidInputError("empirical_method", "Weighted, censored or truncated losses need 'inverse_cdf'.")

    beyond = survival(exact, censored, truncation)
    # With no loss under observation over some range, the estimate ends there although larger losses follow.
    broken = len(exact) > 1 and beyond[-2] == 0
    at = np.searchsorted(1 - beyond, levels * (1 - LEVEL_SLACK * max(len(censored), 1)))
    var = np.append(exact.values, math.nan)[at] + (math.nan if broken else 0)
    excess = tail_sums(np.diff(exact.values) * beyond[:-1])[np.minimum(at, len(exact) - 1)]
    tvar = var + excess / (1 - levels) + (math.nan if beyond[-1] > 0 else 0)
    warnings = extrapolation_notices(observations.n, levels.tolist())
    if np.isnan(tvar).any():
        cause = "Too few losses have a low truncation point" if broken else "The largest losses are censored"
        warnings.append(Notice("not_applicable", f"{cause}, so some empirical figures are null. Read a model's."))
    if len(truncation) > 1 and truncation.values[0] > 0:
        found = (
            f"The empirical risk is that of losses above {as_sent(truncation.values[0])}, the lowest truncation point."
        )
        warnings.append(Notice("approximation", f"{found} Expect a model's ground-up figures to be lower."))
    return RiskTable(tuple(map(Risk, levels.tolist(), var.tolist(), tvar.tolist())), tuple(warnings))
