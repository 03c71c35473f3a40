"""The automatic threshold: where the excesses lie closest to their own GPD fit, in a QQ plot on the exponential scale.

The mean squared distance is that of Varty, Tawn, Atkinson and Bierman (2021). Over a low threshold it is large because
the GPD does not hold yet, and over a high one because few excesses scatter widely. They average it over bootstrap
samples; here it is taken on the sample itself, which needs no seed.
"""

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError
from quantail.extremes.gpd_fits import fit_over_thresholds
from quantail.numerics.special import log1p_over, quiet

RULE = "Least quantile discrepancy on the exponential scale (Varty, Tawn, Atkinson and Bierman, 2021)"
FEWEST_EXCEEDANCES = 10
FEWEST_AMOUNTS = 3

_PREFERRED_EXCEEDANCES = 20
# The shares of the losses that a candidate leaves above it. With more, fits pass that miss a slowly forming tail.
_SHARES = np.append([0.3, 0.25, 0.2, 0.15, 0.125, 0.1, 0.075, 0.05, 0.04, 0.03, 0.02], 0.01 / 2 ** np.arange(9))
_PLOT_LEVELS = np.arange(1, 501) / 501


def count_above(ordered: NDArray[np.float64], thresholds: NDArray[np.float64] | float) -> NDArray[np.intp]:
    return np.asarray(ordered.size - np.searchsorted(ordered, thresholds, side="right"))


def highest_threshold(ordered: NDArray[np.float64], exceedances: int = FEWEST_EXCEEDANCES) -> float | None:
    """The largest loss with at least so many losses above it, in enough different amounts to fit a GPD."""
    if ordered.size <= exceedances:
        return None
    first = ordered.size
    for _ in range(FEWEST_AMOUNTS):
        first = int(np.searchsorted(ordered, ordered[max(first - 1, 0)]))
    first = min(first, int(np.searchsorted(ordered, ordered[-exceedances])))
    return float(ordered[first - 1]) if first else None


def _candidates(ordered: NDArray[np.float64]) -> NDArray[np.float64]:
    highest = highest_threshold(ordered, _PREFERRED_EXCEEDANCES)
    if highest is None and (highest := highest_threshold(ordered)) is None:
        raise InvalidInputError(
            "losses",
            f"No threshold among these {ordered.size} losses leaves {FEWEST_EXCEEDANCES} above it, in "
            f"{FEWEST_AMOUNTS} or more different amounts. Send more losses, or fit a model to all of them.",
        )
    # The shares are those of the claims: most policies have a loss of zero, and that says nothing about the tail.
    claims = int(count_above(ordered, 0.0)) if ordered[0] == 0 else ordered.size
    return np.unique(np.minimum(ordered[-1 - np.round(_SHARES * claims).astype(int)], highest))


@quiet()
def automatic_threshold(ordered: NDArray[np.float64]) -> float:
    """The threshold for sorted losses."""
    thresholds = _candidates(ordered)
    xi, scale = fit_over_thresholds(ordered, thresholds)
    counts = count_above(ordered, thresholds)[:, None]
    ranks, parts = np.divmod(ordered.size - counts + _PLOT_LEVELS * (counts - 1), 1)
    below, above = (
        log1p_over(xi[:, None], (ordered[ranks.astype(int) + step] - thresholds[:, None]) / scale[:, None])
        for step in (0, 1)
    )
    discrepancy = np.mean((below + parts * (above - below) + np.log1p(-_PLOT_LEVELS)) ** 2, axis=1)
    return float(thresholds[np.where(np.isnan(discrepancy), np.inf, discrepancy).argmin()])
