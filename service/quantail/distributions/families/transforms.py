"""What the families that transform a gamma or a beta variable share."""

import numpy as np

from quantail.numerics.samples import Samples
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Numeric


def room_for_scale(sample: SampleStatistics) -> float:
    """How far the log of a scale may lie from those of the losses. On the way to a lognormal it leaves them fast."""
    return float(np.clip(690 - abs(sample.logs.mean), 10, 600))


def log_gamma_draws(shape: Floats, n: int, generator: np.random.Generator) -> Floats:
    """Logs of gamma variables. For a small shape the variables themselves would underflow."""
    return np.log(generator.gamma(shape + 1, size=n)) - generator.standard_exponential(n) / shape


def tilted_mean_excess(x: Floats, log_mean: Numeric, log_share: Floats, log_tail: Floats) -> Floats:
    """From the share of the mean that lies above x, and the probability there. NaN where the two would cancel."""
    growth = log_mean - np.log(x) + log_share - log_tail
    return np.where(growth > 1e-6 * (1 - log_tail), x * np.expm1(growth), np.nan)


def reciprocals(samples: Samples) -> Samples:
    return Samples(1 / samples.values[:, ::-1], samples.shares[:, ::-1], samples.n)
