"""VaR and TVaR read straight from a sample."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import DEFAULT_LEVELS, check_level, check_levels, known_name
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.risk import Risk, RiskTable, measure_risk, range_notices
from quantail.fitting.fit_warnings import extrapolation_notices
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet

EmpiricalMethod = Literal["inverse_cdf", "interpolated"]
EMPIRICAL_METHODS: tuple[str, ...] = get_args(EmpiricalMethod)


@quiet()
def empirical_risk(
    losses: ArrayLike, levels: ArrayLike = DEFAULT_LEVELS, *, method: str = "inverse_cdf", confidence: float = 0.95
) -> RiskTable:
    """The sample's own VaR and TVaR, with an interval for the VaR that holds for any distribution.

    `inverse_cdf` takes the smallest loss at which the empirical cdf reaches the level. `interpolated` takes the type 7
    quantile, and the mean of the losses at or above it.
    """
    law, levels = Empirical(losses), np.atleast_1d(check_levels(levels))
    if known_name(method, EMPIRICAL_METHODS, "empirical_method") == "interpolated":
        var = np.quantile(law.losses, levels)
        counts = np.maximum(law.n - np.searchsorted(law.losses, var), 1)
        tvar = var + law.excess(var) * (law.n / counts)
        risk = tuple(map(Risk, levels.tolist(), var.tolist(), tvar.tolist()))
    else:
        risk = measure_risk(law, levels).risk
    ends = _order_statistics(law.losses, levels, check_level(confidence, "confidence"))
    warnings = [*extrapolation_notices(law.n, levels.tolist()), *range_notices(row.tvar for row in risk)]
    if np.isinf(ends).any():
        found = f"{law.n:,} losses are too few to bound the VaR on both sides, so one end of its interval is null."
        warnings.append(Notice("small_sample", f"{found} Read a model's interval, or ask for a less extreme level."))
    rows = zip(risk, ends.T.tolist(), strict=True)
    bounded = (replace(row, var_interval=(low, high), interval_method="order_statistics") for row, (low, high) in rows)
    return RiskTable(tuple(bounded), tuple(warnings))


def _order_statistics(ordered: Floats, levels: Floats, confidence: float) -> Floats:
    """The two losses between which each quantile lies: the number of losses below it is binomial."""
    n, tail = ordered.size, (1 - confidence) / 2
    wanted = np.array([[tail], [1 - tail]])
    low, high = np.full((2, levels.size), -1), np.full((2, levels.size), n)
    while np.any(high - low > 1):
        middle = np.maximum((low + high) // 2, 0)
        reached = special.bdtr(middle, n, levels) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    ends: Floats = np.concatenate([[-np.inf], ordered, [np.inf]])[high + np.array([[0], [1]])]
    return ends
