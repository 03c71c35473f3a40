"""The posterior of a GPD over one threshold, on a grid of its shape xi and its slope.

The slope is scale / threshold: how fast log VaR grows with depth, at the threshold. It is also what Hill's estimate
measures. In a GPD it moves toward xi with depth, so it says where to expect xi, and the prior uses that.
"""

from dataclasses import dataclass

import numpy as np

from quantail.distributions.families.gpd import Gpd
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally
from quantail.numerics.special import Floats

# No GPD holds exactly, so a threshold counts for this many losses at most. That also lets one grid of xi serve all.
MOST_COUNTED = 400

# From a uniform law to a tail index of 0.1, even in log(2 + xi), as the standard error of xi roughly is.
_XI = np.geomspace(1.02, 12, 56)[:, None] - 2
# Each xi has these slopes, in standard deviations. At this spacing the trapezoid rule errs by 1e-4 on a normal.
_NODES = np.linspace(-2.8, 2.8, 5)
_MOST_PASSES = 12
# Many excesses are summarised by about 30 amounts.
_FEW_EXCESSES, _FINENESS = 120, 0.3

# The prior of xi is a Student t, whose centre rises with the slope from that of light tails to that of heavy ones.
_LIGHT_XI, _HEAVY_XI, _HALFWAY_SLOPE = -0.15, 1.1, 1.0
_XI_SPREAD, _DF = 0.2, 8
# With this probability the tail is a Pareto already, whose xi is its slope. That lets a tail with no mean show itself.
_PARETO_SHARE, _PARETO_SPREAD = 0.1, 0.1
# The share falls off for a threshold with more of the losses above it than this, where a heavy body looks much alike.
_PARETO_RATE = 0.075
# The prior of the slope's log is wide. It matters only where groups or limits leave the slope open.
_SLOPE_SPREAD = 3.0


@dataclass(frozen=True, eq=False)
class GpdPosterior:
    xi: Floats
    slope: Floats
    probability: Floats


def gpd_posterior(excesses: Likelihood, count: float, rate: float, median: float) -> GpdPosterior:
    """From `count` uncensored excesses, in units of the threshold, which are a share `rate` of the losses."""
    summary = excesses.summary(_FINENESS, positive=True) if len(excesses) > _FEW_EXCESSES else excesses
    tempering = min(1.0, MOST_COUNTED / count)
    pareto_share = _PARETO_SHARE * min(1.0, _PARETO_RATE / rate) ** 3
    # A tail that ends must reach the largest excess. The grid is in the log of the slope's margin over that bound.
    tallies: list[Tally] = [excesses.exact, excesses.censored, excesses.truncation]
    largest = max(values.max(initial=0) for values in (*(each.values for each in tallies), excesses.groups[:, 0]))
    bound = np.maximum(-_XI * largest, 0)
    guess = median * _XI / np.expm1(_XI * np.log(2))
    centre = np.log(np.maximum(guess - bound, 0.1 * guess))
    spread = np.full_like(_XI, min(2 / np.sqrt(tempering * count), 1.0))
    xi = np.repeat(_XI, _NODES.size, axis=1)
    for _ in range(_MOST_PASSES):
        nodes = centre + spread * _NODES
        slope = bound + np.exp(nodes)
        members = {"xi": xi.reshape(-1, 1), "scale": slope.reshape(-1, 1), "location": 0.0}
        loglik = summary.of_members(Gpd, members, slope.size).reshape(slope.shape)
        cell = np.log((2 + _XI) * spread / slope) + nodes
        log_mass = np.maximum(tempering * loglik + _log_prior(xi, slope, pareto_share) + cell, -1e300)
        mass = np.exp(log_mass - log_mass.max())
        # The next pass lays each row over its own mass, as adaptive Gaussian quadrature does.
        within = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        moments = within @ _NODES[:, None] ** [0, 1, 2]
        shift, square = moments[:, 1:2] / moments[:, :1], moments[:, 2:] / moments[:, :1]
        stretch = np.sqrt(np.maximum(square - shift**2, 0.16))
        if np.sum(mass * ((np.abs(shift) > 0.7) | (stretch < 0.6) | (stretch > 1.3))) < 0.01 * mass.sum():
            break
        # A row whose mass lies at its very end has not found its peak yet, and widens.
        centre, spread = centre + spread * shift, spread * np.where(np.abs(shift) > 2, 1.5, stretch)
    return GpdPosterior(xi.ravel(), slope.ravel(), mass.ravel() / mass.sum())


def _log_prior(xi: Floats, slope: Floats, pareto_share: float) -> Floats:
    """The log-density of xi and of the slope's log, up to a constant."""
    centre = _HEAVY_XI + (_LIGHT_XI - _HEAVY_XI) / (1 + (slope / _HALFWAY_SLOPE) ** 2)
    general = (1 - pareto_share) / _XI_SPREAD * _bell((xi - centre) / _XI_SPREAD)
    pareto = pareto_share / _PARETO_SPREAD * np.exp(-0.5 * ((xi - slope) / _PARETO_SPREAD) ** 2)
    return np.asarray(np.log((general + pareto) * _bell(np.log(slope) / _SLOPE_SPREAD)))


def _bell(z: Floats) -> Floats:
    """Student's density, with a height of 1."""
    return np.asarray((1 + z * z / _DF) ** (-(_DF + 1) / 2))
