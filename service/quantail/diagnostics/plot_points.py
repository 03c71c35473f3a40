"""Points for QQ and PP plots, thinned to a number that a client can draw."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from quantail.diagnostics.bins import Bins
from quantail.diagnostics.positions import Positions
from quantail.distributions.base import Distribution
from quantail.fitting.observations import Observations
from quantail.numerics.special import Floats, Indices, log1pexp

_MOST_POINTS = 200


@dataclass(frozen=True)
class PlotPoint:
    theoretical: float
    empirical: float


def plot_points(
    observations: Observations, law: Distribution, positions: Positions | None, bins: Bins | None
) -> tuple[tuple[PlotPoint, ...], tuple[PlotPoint, ...]]:
    """The QQ points and the PP points.

    A loss with truncation points of its own is drawn as the amount that is as likely between the widest ones.
    """
    if np.isfinite(observations.seen_range).any():
        law = law.truncated(*observations.seen_range)
    if positions:
        # Each loss stands at the middle of its step of the sample's cdf.
        beyond = (positions.beyond + np.append(1, positions.beyond[:-1])) / 2
        kept = _thinned(beyond)
        beyond, odds = beyond[kept], positions.exact.values[kept]
        amounts = law.isf(np.exp(-log1pexp(odds))) if positions.amounts is None else positions.amounts[kept]
        model = special.expit(odds) if law.continuous else law.cdf(amounts) - law.pdf(amounts) / 2
    elif bins and bins.breaks:
        beyond = 1 - np.cumsum(bins.observed[:-1]) / sum(bins.observed)
        kept = _thinned(beyond)
        beyond, amounts = beyond[kept], np.array(bins.breaks)[kept]
        model = law.cdf(amounts)
    else:
        return (), ()
    inside = (beyond > 0) & (beyond < 1)
    return _finite_points(law.isf(beyond[inside]), amounts[inside]), _finite_points(model, 1 - beyond)


def _thinned(beyond: Floats) -> Indices:
    """Indices at even steps of probability, and at even steps of its log-odds, which keeps the most extreme losses."""
    if beyond.size <= _MOST_POINTS:
        return np.arange(beyond.size)
    half = _MOST_POINTS // 2
    first, last = special.logit(np.clip(beyond[[0, -1]], 1e-15, 1 - 1e-15))
    marks = np.append(special.expit(np.linspace(first, last, half)), np.linspace(beyond[0], beyond[-1], half))
    return np.unique(np.searchsorted(-beyond, -marks).clip(max=beyond.size - 1))


def _finite_points(theoretical: Floats, empirical: Floats) -> tuple[PlotPoint, ...]:
    finite = np.isfinite(theoretical) & np.isfinite(empirical)
    return tuple(map(PlotPoint, theoretical[finite].tolist(), empirical[finite].tolist()))
