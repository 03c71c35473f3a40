"""Limited means, increased limit factors and loss elimination ratios."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.compound import payment_law
from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import Distribution
from quantail.distributions.risk import range_notices
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, patch, quiet
from quantail.presentation import Result
from quantail.pricing.checks import refuse_undefined

# The mean less the excess is quick, but below this share of the mean it has lost three digits.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class LimitRow:
    limit: float
    limited_mean: Annotated[Figure, "E[min(X, limit)]."]
    factor: Annotated[Figure, "The increased limit factor: the limited mean over that at the base limit."]
    loss_elimination_ratio: Annotated[Figure, "The share of the mean that a deductible of this amount takes away."]
    exceedance_probability: Annotated[float, "That a loss exceeds the limit."]


@dataclass(frozen=True)
class LimitTable(Result):
    base_limit: float
    mean: Annotated[Figure, "With no limit."]
    rows: Annotated[tuple[LimitRow, ...], "In the order of `limits`."]
    warnings: tuple[Notice, ...]


@quiet()
def limit_factors(distribution: Distribution, limits: ArrayLike, base_limit: float | None = None) -> LimitTable:
    """The limited mean at each limit, as a multiple of that at `base_limit` and as a share of the whole mean.

    The base limit is by default the lowest one above 0.
    """
    amounts = finite_array(np.atleast_1d(limits), "limits")
    refuse_where(amounts < 0, "limits", "Must be an amount, 0 or more.")
    base = float(amounts[amounts > 0].min(initial=math.inf) if base_limit is None else base_limit)
    if not 0 < base < math.inf:
        raise InvalidInputError("base_limit", "Must be an amount above 0. By default it is the lowest of the limits.")
    law = payment_law(distribution, None, "distribution")
    refuse_undefined(exceeded := law.sf(np.append(amounts, [base, 0.0])), "distribution")
    if not exceeded[-1]:
        raise InvalidInputError("distribution", "Has no loss above zero, so no limit costs anything.")
    limited = _limited_means(law, np.append(amounts, base))
    means, factors = limited[:-1], limited[:-1] / limited[-1]
    ratios = np.minimum(means / law.mean, 1) if law.mean < math.inf else np.full(means.size, math.nan)
    columns = (amounts, means, factors, ratios, exceeded[:-2])
    warnings = _scope_notices(distribution, max(amounts.max(), base))
    warnings += range_notices([*means, *factors, *([law.mean, *ratios] if law.tail_index > 1 else [])])
    return LimitTable(base, law.mean, tuple(map(LimitRow, *(each.tolist() for each in columns))), tuple(warnings))


def _limited_means(law: Distribution, limits: Floats) -> Floats:
    means = law.mean - law.excess(limits)
    doubtful = ~((means > _LEAST_SHARE * law.mean) & (means < math.inf))
    means = patch(means, doubtful, lambda each: np.array([law.layer_moment(0.0, limit) for limit in each]), limits)
    return np.where(limits <= law.support[0], limits, np.minimum(means, limits))


def _scope_notices(law: Distribution, highest: float) -> list[Notice]:
    notices = []
    if law.tail_index <= 1:
        found = f"The tail index is {law.tail_index:.4g}, so the mean and the loss elimination ratios are null."
        notices.append(Notice("infinite_moment", f"{found} The limited means and the factors are not affected."))
    if law._truncation > 0:
        found = f"The distribution leaves out losses up to {as_sent(law._truncation)}, so the table is of larger ones."
        notices.append(Notice("assumption", f"{found} For ground-up factors, remove its `truncation`."))
    if highest > law._upper_truncation:
        found = f"The distribution leaves out losses above {as_sent(law._upper_truncation)}, so higher limits cost no"
        notices.append(Notice("extrapolation", f"{found} more. Send a distribution that covers them."))
    return notices
