"""GPD fits over many thresholds at once, for the stability curve and the choice of a threshold.

Given tau = xi / scale, the best xi is the mean of log(1 + tau y), so the search has one dimension.
"""

import numpy as np

from quantail.numerics.special import Floats, quiet

# A long run of excesses is summarised by this many means. The largest excesses stay as they are.
_RUNS = 256
_GRID = np.linspace(-1, 1, 7)
_ZOOMS = 9


def _runs(excesses: Floats, size: int) -> tuple[Floats, Floats]:
    """The means and shares of `size` runs of sorted excesses, with empty runs if there are too few."""
    count = excesses.size
    steps = np.arange(1, min(size, count) + 1)
    from_top = steps + np.floor((count - steps.size) * (steps / steps.size) ** 4).astype(int)
    starts = count - from_top[::-1]
    lengths = np.diff(starts, append=count)
    means, shares = np.zeros(size), np.zeros(size)
    means[-steps.size :], shares[-steps.size :] = np.add.reduceat(excesses, starts) / lengths, lengths / count
    return means, shares


@quiet()
def fit_over_thresholds(ordered: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    """The maximum-likelihood xi and scale of the excesses of sorted losses over each threshold."""
    starts = np.searchsorted(ordered, thresholds, side="right")
    size = min(_RUNS, ordered.size - starts.min())
    reach = ordered[-1] - thresholds
    rows = [_runs((ordered[i:] - u) / top, size) for i, u, top in zip(starts, thresholds, reach, strict=True)]
    excesses, shares = (np.array(part) for part in zip(*rows, strict=True))

    def profile(stretch: Floats) -> tuple[Floats, Floats, Floats]:
        """xi, scale and the mean log-likelihood, where the largest excess has log(1 + tau y) = stretch."""
        tau = np.expm1(np.where(stretch == 0, 1e-12, stretch))
        xi = np.einsum("tgr,tr->tg", np.log1p(tau[..., None] * excesses[:, None]), shares)
        xi = np.maximum(xi, -1)
        return xi, xi / tau, np.nan_to_num(-np.log(xi / tau) - xi - 1, nan=-np.inf)

    # The peak is scanned for in asinh(stretch), and then closed in on.
    scan = np.arange(-4.0, 6.6, 0.35)
    centre, step = scan[profile(np.sinh(np.tile(scan, (len(rows), 1))))[2].argmax(axis=1)], 0.35
    for _ in range(_ZOOMS):
        centre = centre + step * _GRID[profile(np.sinh(centre[:, None] + step * _GRID))[2].argmax(axis=1)]
        step /= 3
    xi, scale, _ = profile(np.sinh(centre[:, None]))
    return xi[:, 0], scale[:, 0] * reach
