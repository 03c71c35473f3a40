"""How the estimates of one quantity, over many replications, lie about its true value."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from quantail.figures import Figure, MonteCarloError
from quantail.numerics.special import quiet

# One replication with more than this share of the squared error makes the Monte Carlo errors untrustworthy.
_DOMINANT_SHARE = 0.25
# Among fewer estimates than this, even normal errors often have one so large.
_ENOUGH_TO_TELL = 100


@dataclass(frozen=True)
class Spread:
    """Percentiles of the estimates. Each is one of the estimates, so it stays meaningful when some are infinite."""

    p05: Figure
    p25: Figure
    p75: Figure
    p95: Figure


@dataclass(frozen=True)
class Accuracy:
    """Every estimate counts, those of boundary fits too. A name that ends in `_se` is a Monte Carlo standard error."""

    n: Annotated[int, "The sample size."]
    true: Annotated[Figure, "Null for a parameter where the distribution is not of the fitted model."]
    estimates: Annotated[int, "The fits that gave an estimate. All of them are in the figures."]
    infinite: Annotated[int, "The estimates that are infinite."]
    mean: Figure
    sd: Figure
    bias: Figure
    bias_se: MonteCarloError
    mean_absolute_error: Figure
    mean_absolute_error_se: MonteCarloError
    mse: Figure
    mse_se: MonteCarloError
    rmse: Figure
    rmse_se: MonteCarloError
    median: Figure
    median_absolute_error: Figure
    quantiles: Annotated[Spread, "Of the estimates."]
    interior_bias: Annotated[Figure, "Without the boundary fits."]
    interior_rmse: Annotated[Figure, "Without the boundary fits."]
    intervals: Annotated[int, "The fits that gave an interval."]
    coverage: Annotated[Figure, "The share of the intervals that hold the true value."]
    coverage_se: MonteCarloError
    outlier_dominated: Annotated[bool, "One replication holds over a quarter of the squared error."]


@quiet()
def measure_accuracy(
    estimates: NDArray[np.float64], true: float, covered: NDArray[np.float64], interior: NDArray[np.bool_]
) -> dict[str, Any]:
    """The fields of Accuracy but `n`. `covered` is 1 or 0, or NaN for no interval. `true` is NaN if there is none."""
    errors = estimates - (true if math.isfinite(true) else math.nan)
    unit, scaled = _scaled(errors)
    square, square_se = _mean_and_error(scaled * scaled)
    bias, bias_se = _mean_and_error(scaled)
    absolute, absolute_se = _mean_and_error(np.abs(scaled))
    mean, mean_se = scaled_mean_and_error(estimates)
    interior_unit, interior_scaled = _scaled(errors[interior])
    hits = covered[~np.isnan(covered)]
    coverage, coverage_se = share_and_error(hits.sum(), hits.size if math.isfinite(true) else 0)
    low, first, third, high = (_quantile(estimates, level) for level in (0.05, 0.25, 0.75, 0.95))
    return {
        "true": true,
        "estimates": estimates.size,
        "infinite": int(np.isinf(estimates).sum()),
        "mean": mean,
        "sd": mean_se * math.sqrt(estimates.size),
        "bias": bias * unit,
        "bias_se": bias_se * unit,
        "mean_absolute_error": absolute * unit,
        "mean_absolute_error_se": absolute_se * unit,
        "mse": square * unit * unit,
        "mse_se": square_se * unit * unit,
        "rmse": math.sqrt(square) * unit,
        "rmse_se": (square_se / (2 * math.sqrt(square)) if square else square_se) * unit,
        "median": _median(estimates),
        "median_absolute_error": _median(np.abs(errors)),
        "quantiles": Spread(low, first, third, high),
        "interior_bias": _mean_and_error(interior_scaled)[0] * interior_unit,
        "interior_rmse": math.sqrt(_mean_and_error(interior_scaled**2)[0]) * interior_unit,
        "intervals": hits.size,
        "coverage": coverage,
        "coverage_se": coverage_se,
        # The largest scaled error is 1, so the sum of squares is the inverse of its share.
        "outlier_dominated": errors.size >= _ENOUGH_TO_TELL and 0 < square * errors.size < 1 / _DOMINANT_SHARE,
    }


def share_and_error(count: float, among: int) -> tuple[float, float]:
    if not among:
        return math.nan, math.nan
    share = float(count) / among
    return share, math.sqrt(share * (1 - share) / among)


@quiet()
def scaled_mean_and_error(values: NDArray[np.float64]) -> tuple[float, float]:
    """The mean and its standard error, whatever the size of the values."""
    unit, scaled = _scaled(values)
    mean, error = _mean_and_error(scaled)
    return mean * unit, error * unit


def _scaled(values: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """The values in units of the largest, so that their fourth powers neither overflow nor vanish."""
    largest = float(np.abs(values).max(initial=0))
    unit = largest if 0 < largest < math.inf else 1.0
    return unit, values / unit


def _mean_and_error(values: NDArray[np.float64]) -> tuple[float, float]:
    if values.size < 2:
        return (float(values[0]) if values.size else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(values.size)


def _quantile(values: NDArray[np.float64], level: float) -> float:
    return float(np.quantile(values, level, method="inverted_cdf")) if values.size else math.nan


def _median(values: NDArray[np.float64]) -> float:
    return float(np.median(values)) if values.size else math.nan
