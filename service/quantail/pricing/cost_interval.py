"""The interval of E[min((X - attachment)+, limit)], from a family's likelihood or from the recommended posterior."""

import math
from functools import cached_property

import numpy as np

from quantail.distributions.risk import Interval
from quantail.extremes.pooled_law import NORMAL_SCORES
from quantail.extremes.pooling import Tails
from quantail.fitting.estimate import Estimate
from quantail.fitting.measures import Members
from quantail.fitting.observed_law import ObservedLaw
from quantail.fitting.tally import tail_sums
from quantail.fitting.uncertainty import Intervals
from quantail.numerics.special import Floats, Indices, expm1_over, log1p_over, quiet
from quantail.selection.recommended import RecommendedEstimate


@quiet()
def family_interval(estimate: Estimate, attachment: float, limit: float, confidence: float) -> Interval | None:
    """It takes the family as true. None where the fit is no ordinary maximum, or gives the layer no finite cost.

    A high layer's cost is far from linear in the parameters, so this is the profile likelihood's interval. The delta
    method on the log of the cost serves a splice, whose profile is no better, and wherever the profile does not settle.
    """

    def costs(members: Members, _: Indices) -> Floats:
        laws = (estimate.as_observed(members.member(row)) for row in range(members.count))
        return np.array([[law.layer_moment(attachment, limit)] for law in laws])

    cost, errors = np.array([estimate.distribution.layer_moment(attachment, limit)]), Intervals(estimate, confidence)
    if not (errors.available and 0 < cost[0] < math.inf):
        return None
    found = None
    if not estimate.peaks[0].parametrisation.space.scanned:
        on_logs = _Profiled(estimate, confidence)._of(lambda *each: np.log(costs(*each)), np.log(cost), -math.inf)
        found = None if on_logs[0].interval is None else np.exp(on_logs[0].interval).tolist()
    found = found or _Expanded(estimate, confidence)._of(costs, cost, 0.0, amounts=True)[0].interval
    if found is None:
        return None
    return found[0], math.inf if limit == math.inf and errors.mean_in_doubt else min(found[1], limit)


class _Profiled(Intervals):
    """Always by the profile, and with the allowance for a small sample that the method `profile` leaves out."""

    @cached_property
    def method(self) -> str:
        return "profile"


class _Expanded(Intervals):
    @cached_property
    def method(self) -> str:
        return "delta"


@quiet()
def posterior_interval(estimate: RecommendedEstimate, attachment: float, limit: float, confidence: float) -> Interval:
    """Each draw is a GPD tail, with a lognormal error for the observed law below its threshold."""
    law, tails, end = estimate.pooled.observed, estimate.pooled.draws, attachment + limit
    in_tail = _tail_costs(tails, attachment, end)
    costs = np.empty(in_tail.size)
    for threshold in np.unique(tails.threshold).tolist():
        own = tails.threshold == threshold
        costs[own], errors = _with_body(law, attachment, end, threshold, in_tail[own])
        costs[own] *= np.exp(NORMAL_SCORES[own] * errors)
    share = (1 - confidence) / 2
    low, high = np.quantile(costs, [share, 1 - share], method="inverted_cdf").tolist()
    return min(low, limit), math.inf if end == math.inf and estimate.mean_in_doubt else min(high, limit)


def _tail_costs(tails: Tails, start: float, end: float) -> Floats:
    """The area under each tail's survival function, from `start` or its threshold up to `end`."""

    def depth(x: Floats | float) -> Floats:
        found = log1p_over(tails.xi, np.maximum(x - tails.threshold, 0) / tails.scale)
        return np.where(np.isnan(found), np.inf, found)  # beyond the end of a bounded tail

    start, end = min(start, tails.top), min(end, tails.top)
    first, last = depth(start), depth(end)
    areas = tails.scale * np.exp((tails.xi - 1) * first) * expm1_over(tails.xi - 1, last - first)
    if tails.top < math.inf:
        unseen, width = np.exp(-depth(tails.top)), np.maximum(end - np.maximum(start, tails.threshold), 0)
        areas = np.maximum(areas - unseen * width, 0) / (1 - unseen)
    return np.where(first < np.inf, np.exp(-tails.depth) * areas, 0.0)


def _with_body(law: ObservedLaw, start: float, end: float, threshold: float, in_tail: Floats) -> tuple[Floats, Floats]:
    """The whole costs of the tails over one threshold, and the relative standard error that the body gives each.

    Each step of the hazard scales all the area beyond it, so the variance is the sum of Greenwood's variance of the
    step times the square of that area.
    """
    below = law.amounts <= threshold
    edges = np.clip([start, *law.amounts[below], threshold], min(start, threshold), min(end, threshold))
    areas = tail_sums(np.diff(edges) * np.exp(-np.append(0.0, law.depths[below])))[:-1]
    costs, steps = areas[0] + in_tail, np.diff(law.variances[below], prepend=0)
    # In units of the threshold, so that no square overflows.
    beyond, tail = areas[1:] / threshold, in_tail / threshold
    variances = steps @ beyond**2 + 2 * tail * (steps @ beyond) + tail**2 * steps.sum()
    return costs, np.nan_to_num(threshold * np.sqrt(variances) / costs, nan=0.0, posinf=0.0)
