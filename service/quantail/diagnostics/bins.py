"""Observed and expected counts in bins, and the chi-square and G statistics that compare them."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import refuse_where
from quantail.diagnostics.positions import log_survival
from quantail.distributions.base import Distribution
from quantail.figures import Figure
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally, tail_sums, weight_above
from quantail.numerics.special import Floats, Mask

FEWEST_EXPECTED = 5
_MOST_BINS = 100
# An expected count that follows the losses is itself random, and needs fuller bins to be near its chi-square law.
_FEWEST_EXPOSED = 25


@dataclass(frozen=True)
class Bins:
    """Bins (a, b] cut at `breaks`, the first and last of them open."""

    breaks: Annotated[tuple[float, ...], "They cut bins (a, b], the first and last of which are open."]
    observed: tuple[float, ...]
    expected: tuple[Figure, ...]
    basis: Annotated[
        str,
        "`probability`; or `exposure`, the model's hazard summed over the losses at risk, where those "
        "have truncation points or limits of their own.",
    ]

    @property
    def freedom(self) -> int:
        """The degrees of freedom, before any parameter is estimated."""
        used = np.count_nonzero(np.add(self.observed, self.expected))
        return int(used) - (self.basis == "probability")

    def statistics(self) -> tuple[float, float, float]:
        plain, yates, g = binned_statistics(np.array(self.observed), np.array(self.expected))
        return float(plain), float(yates), float(g)


def binned_statistics(observed: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Chi-square, the same with Yates's correction, and G, of the counts along the last axis."""
    gaps = np.abs(observed - expected)
    plain, yates = (np.sum(gap**2 / expected, axis=-1, where=observed + expected > 0) for gap in (gaps, gaps - 0.5))
    return plain, yates, 2 * special.kl_div(observed, expected).sum(axis=-1)


def count_in_bins(likelihood: Likelihood, law: Distribution, breaks: Floats | None = None) -> Bins | None:
    """None where the observations allow no such comparison. By default the bins are about equally full."""
    exact, censored = likelihood.exact, likelihood.censored
    own_truncation = len(likelihood.truncation) > 1
    if len(likelihood.groups) or not len(exact):
        return None if own_truncation else _by_probability(likelihood, law, breaks)
    lowest_limit = censored.values.min(initial=np.inf)
    if own_truncation or lowest_limit < exact.values[-1] or (breaks is not None and lowest_limit < breaks[-1]):
        return _by_exposure(likelihood, law, breaks) if law.continuous else None
    return _by_probability(likelihood, law, breaks)


def within_any(points: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Mask:
    """Whether each point lies strictly inside one of the intervals."""
    return np.searchsorted(np.sort(lower), np.asarray(points)) > np.searchsorted(np.sort(upper), points, side="right")


def rounding_step(exact: Tally) -> float:
    """The step that the losses were rounded to, if some repeat and all are multiples of it. Otherwise 0."""
    if len(exact) < 2 or exact.weights.max() < 2:
        return 0.0
    step = float(np.diff(exact.values).min())
    multiples = exact.values / step
    return step if np.all(np.abs(multiples - np.round(multiples)) < 1e-3) else 0.0


def _between_roundings(breaks: Floats, exact: Tally) -> Floats:
    """Rounding moves no loss across a point halfway between two steps, unless it is rounded up to avoid a zero."""
    if not (step := rounding_step(exact)):
        return breaks
    return (np.maximum(np.floor(breaks / step), 1 if exact.values[0] > 0 else -np.inf) + 0.5) * step


def even_levels(n: float, fewest: int) -> Floats:
    """Moore's 2 n^0.4 bins, or as many as can be filled."""
    count = max(int(min(math.ceil(2 * n**0.4), n / fewest, _MOST_BINS)), 2)
    return np.arange(1, count) / count


def _by_probability(likelihood: Likelihood, law: Distribution, breaks: Floats | None) -> Bins:
    censored = likelihood.censored
    open_groups = np.column_stack([censored.values, np.full(len(censored), np.inf), censored.weights])
    lower, upper, count = np.concatenate([likelihood.groups, open_groups]).T
    n = likelihood.exact.weights.sum() + count.sum()
    if len(likelihood.truncation):
        law = law.truncated(likelihood.truncation.values[0])

    if breaks is None:
        even = law.quantile(even_levels(n, FEWEST_EXPECTED))
        even = _between_roundings(even, likelihood.exact) if law.continuous else even
        breaks = np.unique(np.concatenate([even, lower, upper]))
        breaks = breaks[np.isfinite(breaks) & ~within_any(breaks, lower, upper)]
        breaks = well_filled(breaks, n * law.cdf(breaks), n)
    else:
        message = "Cuts a group, or lies above a censored loss. Use the ends of the groups."
        refuse_where(within_any(breaks, lower, upper), "breaks", message)
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    grouped = np.bincount(np.searchsorted(breaks, upper), count, minlength=breaks.size + 1)
    observed = grouped - np.diff(weight_above(likelihood.exact, edges))
    return _bins(breaks, observed, n * np.exp(law.log_probability(edges[:-1], edges[1:])), "probability")


def well_filled(breaks: Floats, expected_below: Floats, n: float) -> Floats:
    """The breaks that leave enough expected losses in every bin."""
    kept, filled, fewest = [], 0.0, FEWEST_EXPECTED * (1 - 1e-6)
    for amount, below in zip(breaks.tolist(), expected_below.tolist(), strict=True):
        if min(below - filled, n - below) >= fewest:
            kept.append(amount)
            filled = below
    return np.array(kept)


def _by_exposure(likelihood: Likelihood, law: Distribution, breaks: Floats | None) -> Bins:
    """Akritas's comparison: each loss is at risk from its truncation point up to its amount, censored or not."""
    exact = likelihood.exact
    if breaks is None:
        below = np.cumsum(exact.weights)
        breaks = np.unique(exact.values[np.searchsorted(below, below[-1] * even_levels(below[-1], _FEWEST_EXPOSED))])
        breaks = breaks[breaks < exact.values[-1]]
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])

    def hazard_beyond(tally: Tally) -> Floats:
        """For each edge, the sum over the amounts above it of the hazard between the two."""
        hazards = -log_survival(law, tally.values)
        # A loss at the very end of the support has met a finite hazard, one unit more on average than the one before.
        hazards = np.minimum(hazards, hazards.max(where=hazards < np.inf, initial=0) + 1)
        above = np.searchsorted(tally.values, edges, side="right")
        weights, totals = tail_sums(tally.weights)[above], tail_sums(hazards * tally.weights)[above]
        return np.maximum(np.where(weights > 0, totals + weights * law.logsf(edges), 0), 0)

    exposure = hazard_beyond(exact) + hazard_beyond(likelihood.censored) - hazard_beyond(likelihood.truncation)
    return _bins(breaks, -np.diff(weight_above(exact, edges)), -np.diff(exposure), "exposure")


def _bins(breaks: Floats, observed: Floats, expected: Floats, basis: str) -> Bins:
    seen, due = (tuple(np.where(counts > 0, counts, 0).tolist()) for counts in (observed, expected))
    return Bins(tuple(breaks.tolist()), seen, due, basis)
