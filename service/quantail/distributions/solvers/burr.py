"""Newton's method on the Burr's likelihood, with alpha profiled out.

With standardised logs y and z = k y - b, the best alpha is 1 / L, where L is the mean of log(1 + exp(z)). The
log-likelihood of a loss is then log(k / L) - b - L - 1. It may have several peaks, and tends to a Weibull's as b grows
and to a Pareto's as k does. So a sample is solved only if all the starts agree, and the Pareto is no rival.
"""

import numpy as np
from scipy import special

from quantail.distributions.solvers.weibull import solve_gumbel_minimum
from quantail.numerics.samples import Samples, Solved, iterate
from quantail.numerics.search_space import PEAK_MARGIN, nearness
from quantail.numerics.special import Floats, log1pexp

# Near a Weibull, a loglogistic, and near a Pareto; each with the k and b that match the mean and variance of the logs.
START_ALPHAS = np.array([20, 1, 0.15])
STARTS = np.column_stack(
    [np.sqrt(np.pi**2 / 6 + special.zeta(2, START_ALPHAS)), special.digamma(START_ALPHAS) + np.euler_gamma]
)
# A run that passes one of these is on its way to a limit.
_HIGHEST_ALPHA, _LOWEST_ALPHA = 500.0, 0.01
_SAME_PEAK = 1e-4


def solve_burr(samples: Samples) -> Solved:
    standard, mean, sd = samples.standardised_logs()
    count = len(mean)
    each_start = standard[np.arange(count).repeat(len(STARTS))]
    ends = iterate(_step, np.tile(STARTS, (count, 1)), each_start)
    alphas = 1 / each_start.average(log1pexp(ends[:, :1] * each_start.values - ends[:, 1:])).reshape(count, -1)
    ends = ends.reshape(count, -1, 2)
    k, b, alpha = ends[:, 0, :1], ends[:, 0, 1:], alphas[:, :1]
    inside = (alpha > _LOWEST_ALPHA) & (alpha < _HIGHEST_ALPHA)
    solved = inside & (np.abs(ends - ends[:, :1]).max(axis=(1, 2)) < _SAME_PEAK)[:, None]
    height = np.log(k * alpha) - b - 1 / alpha - 1
    at_edge = alphas.min(axis=1, keepdims=True) >= _HIGHEST_ALPHA
    if at_edge.any():
        edge_k, edge_b = solve_gumbel_minimum(standard)
        # The score of 1 / alpha at the Weibull says whether that is a maximum.
        at_edge &= standard.average(np.exp(2 * (edge_k * standard.values - edge_b))) < 2
        alpha = np.where(at_edge, 1 / nearness(samples.n), alpha)
        k, b = np.where(at_edge, edge_k, k), np.where(at_edge, edge_b + np.log(alpha), b)
        height = np.where(at_edge, np.log(edge_k) - edge_b - 1, height)
    lead = samples.n * (height + np.log(-standard.values[:, :1]) + 1)
    alpha = np.where((solved | at_edge) & (lead > PEAK_MARGIN), alpha, np.nan)
    return Solved({"alpha": alpha, "shape": k / sd, "scale": np.exp(mean + sd * b / k)}, at_edge)


def _step(points: Floats, standard: Samples) -> Floats:
    k, b, y, average = points[:, :1], points[:, 1:], standard.values, standard.average
    z = k * y - b
    softplus = log1pexp(z)
    below = np.exp(z - softplus)
    spread = below - below * below
    tilted = spread * y
    total, total_k, total_b = average(softplus), average(below * y), -average(below)
    factor = 1 + 1 / total
    slope_k, slope_b = 1 / k - factor * total_k, -1 - factor * total_b
    # Minus the Hessian at a given alpha, which is positive definite. Profiling alpha out subtracts one outer product.
    kk, kb, bb = factor * average(tilted * y) + 1 / (k * k), -factor * average(tilted), factor * average(spread)
    determinant = kk * bb - kb * kb
    ridge_k, ridge_b = (bb * total_k - kb * total_b) / determinant, (kk * total_b - kb * total_k) / determinant
    # Sherman and Morrison's formula adds a move along the ridge. The absolute value keeps it uphill.
    along = (slope_k * ridge_k + slope_b * ridge_b) / np.abs(total * total - total_k * ridge_k - total_b * ridge_b)
    along = along / np.maximum(np.maximum(np.abs(along * ridge_k) / (0.4 * k), np.abs(along * ridge_b) / 1.5), 1)
    move_k = (bb * slope_k - kb * slope_b) / determinant + along * ridge_k
    move_b = (kk * slope_b - kb * slope_k) / determinant + along * ridge_b
    shrink = np.maximum(np.maximum(np.abs(move_k) / (0.6 * k), np.abs(move_b) / 2), 1)
    inside = (total > 1 / _HIGHEST_ALPHA) & (total < 1 / _LOWEST_ALPHA)
    return np.concatenate([move_k, move_b], axis=1) * (inside / shrink)
