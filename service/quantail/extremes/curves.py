"""Curves against the threshold. After one sort, each costs time in proportion to the number of losses."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import special

from quantail.distributions.risk import Interval
from quantail.extremes.automatic_threshold import FEWEST_EXCEEDANCES, count_above, highest_threshold
from quantail.extremes.gpd_fits import fit_over_thresholds
from quantail.figures import Figure
from quantail.numerics.special import Floats, Indices, Numeric, quiet

_POINTS, _FITS = 200, 50
_FEWEST_FOR_A_MEAN = 3
# At or below this xi, the estimates are not normal even in the limit.
_IRREGULAR_XI = -0.5


@dataclass(frozen=True)
class CurvePoint:
    threshold: float
    exceedances: int
    value: Figure
    interval: Interval


@dataclass(frozen=True)
class StabilityPoint:
    """Where the GPD holds, `xi` and `modified_scale`, which is scale - xi threshold, stay level."""

    threshold: float
    exceedances: int
    xi: Figure
    xi_interval: Interval | None
    modified_scale: Annotated[Figure, "scale - xi threshold."]
    modified_scale_interval: Interval | None


def _thinned(ordered: Floats, fewest: int, count: int) -> Floats:
    """Losses to take as thresholds: half at even steps of rank, and half ever closer together toward the top."""
    if ordered.size <= fewest:
        return np.empty(0)
    span = fewest, ordered.size - 1
    if ordered.size - fewest <= count:
        above = np.arange(fewest, ordered.size)
    else:
        above = np.append(np.geomspace(*span, count // 2), np.linspace(*span, count // 2)).round().astype(int)
    thresholds = np.unique(ordered[-1 - above])
    return thresholds[count_above(ordered, thresholds) >= fewest]


def _excess_moments(ordered: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the excesses over each threshold. Every sum is of positive terms."""
    starts = np.searchsorted(ordered, thresholds, side="right")
    unit = ordered[-1] / 2 - thresholds[0] / 2
    gaps, beyond = np.diff(ordered / 2) / unit * 2, np.arange(ordered.size - 1, 0, -1)
    # The sums of the excesses over each loss, and of their squares, grow from those over the next.
    first = np.append(np.cumsum((beyond * gaps)[::-1])[::-1], 0)
    second = np.append(np.cumsum((gaps * (beyond * gaps + 2 * first[1:]))[::-1])[::-1], 0)
    counts = ordered.size - starts
    mean, square = first[starts] / counts, second[starts] / counts
    sd = np.sqrt(np.maximum(square - mean**2, 0) * counts / (counts - 1))
    return mean * unit + (ordered[starts] - thresholds), sd * unit


def _curve(thresholds: Floats, counts: Indices, values: Floats, low: Floats, high: Floats) -> tuple[CurvePoint, ...]:
    intervals = zip(low.tolist(), high.tolist(), strict=True)
    return tuple(map(CurvePoint, thresholds.tolist(), counts.tolist(), values.tolist(), intervals))


@quiet()
def mean_excess_curve(ordered: Floats, confidence: float) -> tuple[CurvePoint, ...]:
    """The band is Student's, on the log scale. It is too narrow for a tail with no variance."""
    thresholds = _thinned(ordered, _FEWEST_FOR_A_MEAN, _POINTS)
    if not thresholds.size:
        return ()
    counts = count_above(ordered, thresholds)
    mean, sd = _excess_moments(ordered, thresholds)
    margin = np.exp(special.stdtrit(counts - 1, (1 + confidence) / 2) * (sd / mean) / np.sqrt(counts))
    return _curve(thresholds, counts, mean, mean / margin, mean * margin)


def hill_interval(estimate: Numeric, count: Indices | int, confidence: float) -> tuple[Floats, Floats]:
    """Exact for a Pareto tail, where the sum of the log-excesses has a gamma law."""
    tail = (1 - confidence) / 2
    return estimate * count / special.gammainccinv(count, tail), estimate * count / special.gammaincinv(count, tail)


@quiet()
def hill_curve(ordered: Floats, confidence: float) -> tuple[CurvePoint, ...]:
    """Hill's estimate of xi is the mean excess of the logs."""
    positive = ordered[ordered > 0]
    thresholds = _thinned(positive, _FEWEST_FOR_A_MEAN, _POINTS)
    thresholds = thresholds[np.log(thresholds) < np.log(positive[-1:])] if thresholds.size else thresholds
    if not thresholds.size:
        return ()
    counts, estimates = count_above(positive, thresholds), _excess_moments(np.log(positive), np.log(thresholds))[0]
    return _curve(thresholds, counts, estimates, *hill_interval(estimates, counts, confidence))


@quiet()
def stability_curve(ordered: Floats, confidence: float) -> tuple[StabilityPoint, ...]:
    """The bands come from the GPD's expected information."""
    if (highest := highest_threshold(ordered)) is None:
        return ()
    thresholds = np.unique(np.minimum(np.append(_thinned(ordered, FEWEST_EXCEEDANCES, _FITS), highest), highest))
    counts = count_above(ordered, thresholds)
    xi, scale = fit_over_thresholds(ordered, thresholds)
    modified, z = scale - xi * thresholds, special.ndtri((1 + confidence) / 2)
    xi_margin = z * (1 + xi) / np.sqrt(counts)
    scale_margin = z * np.hypot((1 + xi) * thresholds + scale, scale * np.sqrt(1 + 2 * xi)) / np.sqrt(counts)

    def bands(centres: Floats, margins: Floats) -> list[Interval | None]:
        rows = zip(xi > _IRREGULAR_XI, (centres - margins).tolist(), (centres + margins).tolist(), strict=True)
        return [(low, high) if regular else None for regular, low, high in rows]

    columns = xi.tolist(), bands(xi, xi_margin), modified.tolist(), bands(modified, scale_margin)
    return tuple(map(StabilityPoint, thresholds.tolist(), counts.tolist(), *columns))
