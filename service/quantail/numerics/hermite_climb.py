"""Newton's method on the likelihood of a squared Hermite series, in its location, its scale and its coefficients.

A row is (a, b, d_0, ..., d_k), for the density a (d·H(z))² φ(z) / |d|² at z = a y - b. In a and b the normal factor is
concave. Many rows climb at once.
"""

import numpy as np

from quantail.numerics.hermite import basis, series
from quantail.numerics.special import Floats, Mask

_MOST_STEPS, _LAST_GAIN = 30, 1e-6
# The ridge between the frame and the coefficients is bent, so a full step often overshoots.
_STEP_LENGTHS = np.array([1, 0.35, 0.08])[:, None, None]


def heights(rows: Floats, values: Floats, shares: Floats) -> Floats:
    """The mean log-density, less a constant."""
    z, d = rows[..., :1] * values - rows[..., 1:2], rows[..., 2:]
    polynomial = series(np.moveaxis(d, -1, 0)[..., None], z)
    height = (np.log(polynomial * polynomial) - z * z / 2) @ shares + np.log(rows[..., 0] / np.vecdot(d, d))
    return np.where(height < np.inf, height, -np.inf)


def climb(rows: Floats, values: Floats, shares: Floats, behind: float) -> tuple[Floats, Floats]:
    """The heights and the rows of the peaks. A row that crawls along more than `behind` the best is left there."""
    rows = rows.copy()
    reached = heights(rows, values, shares)
    active: Mask = reached > -np.inf
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        rows[active, 2:] /= np.linalg.norm(rows[active, 2:], axis=1, keepdims=True)
        trials = rows[active] + _STEP_LENGTHS * _steps(rows[active], values, shares)
        found = heights(trials, values, shares)
        best, each = found.argmax(axis=0), np.arange(found.shape[1])
        gains = np.maximum(found[best, each] - reached[active], 0)
        rows[active] = np.where(gains[:, None] > 0, trials[best, each], rows[active])
        reached[active] += gains
        active[active] = (gains > _LAST_GAIN) & (reached[active] + _MOST_STEPS * gains > reached.max() - behind)
    return reached, rows


def _steps(rows: Floats, values: Floats, shares: Floats) -> Floats:
    """With -|d|² in place of -log |d|², which has the same peaks and no flat direction."""
    a, d, degree = rows[:, 0], rows[:, 2:, None], rows.shape[1] - 3
    z = rows[:, :1] * values - rows[:, 1:2]
    # The slope of H_j is √j H_(j-1), and `along` holds those of z in a and b.
    derivative, along = np.diag(np.sqrt(np.arange(1.0, degree + 1)), 1), np.stack([values, -np.ones_like(values)])
    terms = basis(z, degree)
    terms /= terms @ d
    slope, bend = terms @ (derivative @ d), terms @ (derivative @ derivative @ d)
    scores = np.concatenate([slope * along.T, terms], axis=2)
    gradient = 2 * shares @ scores - np.column_stack([(z * shares) @ along.T, 2 * d[..., 0]])
    gradient[:, 0] += 1 / a
    curvature = 2 * (scores.mT * shares) @ scores
    curvature[:, :2, :2] += (along * shares) @ ((1 - 2 * bend) * along.T)
    curvature[:, 0, 0] += 1 / (a * a)
    curvature[:, 2:, :2] -= 2 * ((along * shares) @ terms @ derivative).mT
    curvature[:, 2:, 2:] += 2 * np.eye(degree + 1)
    # eigh reads the lower triangle. Absolute curvatures keep the step uphill at a saddle.
    sizes, directions = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, 0))
    steps: Floats = np.matvec(directions, np.vecmat(gradient, directions) / np.maximum(np.abs(sizes), 1e-4))
    return steps
