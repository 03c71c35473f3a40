"""The Weibull's one equation for its shape, which has a single root."""

import numpy as np

from quantail.numerics.samples import Samples, iterate
from quantail.numerics.special import Floats

GUMBEL_SD = np.pi / np.sqrt(6)


def solve_gumbel_minimum(standard: Samples, sign: int = 1) -> tuple[Floats, Floats]:
    """k and b for which the hazard exp(k y - b) best fits `sign` times standardised logs y."""
    top = standard.values[:, -1:] if sign > 0 else -standard.values[:, :1]
    # Measured down from the largest, the powers cannot overflow.
    depths = standard.with_values(sign * standard.values - top)
    k = np.exp(iterate(_step, np.full(top.shape, np.log(GUMBEL_SD)), depths))
    return k, k * top + np.log(depths.average(np.exp(k * depths.values)))


def _step(log_k: Floats, depths: Samples) -> Floats:
    """Under weights exp(k y), the mean of y must exceed its plain mean by 1 / k. In logs that is nearly linear."""
    k, y = np.exp(log_k), depths.values
    powers = np.exp(k * y)
    total, first = depths.average(powers), powers * y
    mean = depths.average(first) / total
    variance = depths.average(first * y) / total - mean * mean
    excess = mean - depths.average(y)
    return -np.log(k * excess) / (1 + k * variance / excess)


def solve_weibull(samples: Samples, sign: int) -> dict[str, Floats]:
    """A Weibull (sign 1) or a Fréchet (sign -1)."""
    standard, mean, sd = samples.standardised_logs()
    k, b = solve_gumbel_minimum(standard, sign)
    return {"shape": k / sd, "scale": np.exp(mean + sign * sd * b / k)}
