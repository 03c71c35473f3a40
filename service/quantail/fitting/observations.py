"""Losses as they were observed: exact, censored or grouped, with weights and truncation points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.fitting.likelihood import NO_ROWS, Likelihood
from quantail.fitting.tally import NOTHING, Tally
from quantail.numerics.special import Floats, Mask, Numeric, quiet

_LARGEST_COUNT = 1e12


@dataclass(frozen=True, eq=False)
class Observations:
    """The data of a fit, as sent. Build it with `of`, which validates."""

    losses: Floats | None
    truncation: Numeric | None = None
    censored: Mask | None = None
    weights: Floats | None = None
    # Rows of lower, upper and count.
    groups: Floats | None = None
    upper_truncation: Numeric | None = None
    # A model describes the losses less this amount.
    shift: float | None = None

    @classmethod
    def of(
        cls,
        losses: ArrayLike | None = None,
        *,
        truncation: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        upper_truncation: ArrayLike | None = None,
        shift: ArrayLike | None = None,
    ) -> Self:
        if losses is None and groups is None:
            raise InvalidInputError("losses", "Send losses, or groups in their place.")
        amounts = None if losses is None else finite_array(losses, "losses")
        bands = None if groups is None else check_groups(groups)
        flags = None if censored is None else _per_loss(censored, amounts, "censored")
        if flags is not None:
            refuse_where((flags != 0) & (flags != 1), "censored", "Must be true or false.")
        counts = None if weights is None else _per_loss(weights, amounts, "weights")
        if counts is not None:
            refuse_where((counts < 0) | (counts > _LARGEST_COUNT), "weights", "Must be a count, from 0 to 1e12.")
        points = None if truncation is None else _check_truncation(truncation, amounts, bands)
        limited = None if flags is None else flags == 1
        tops = None
        if upper_truncation is not None:
            tops = _check_upper_truncation(upper_truncation, amounts, limited, bands, points)
        return cls(amounts, points, limited, counts, bands, tops, None if shift is None else one_amount(shift, "shift"))

    def frame(self, select: Callable[[Floats], Floats] = lambda points: points) -> dict[str, Numeric | None]:
        """The truncation points and the shift, as keywords for another sample. Those for each loss are `select`ed."""
        given = {"truncation": self.truncation, "upper_truncation": self.upper_truncation, "shift": self.shift}
        return {name: select(each) if isinstance(each, np.ndarray) else each for name, each in given.items()}

    @cached_property
    def n(self) -> float:
        """The number of losses: an int, unless fractional weights make it otherwise."""
        listed = 0 if self.losses is None else self.losses.size if self.weights is None else self.weights.sum()
        total = float(listed + (0 if self.groups is None else self.groups[:, 2].sum()))
        return int(total) if total.is_integer() else total

    @property
    def complete(self) -> bool:
        """Whether every loss is known exactly and none could have gone unseen."""
        unseen = self.truncation is not None or self.upper_truncation is not None
        return not unseen and self.groups is None and not len(self.likelihood.censored)

    @property
    def shared_range(self) -> tuple[float, float]:
        """The truncation points that were sent as one amount for all. They are part of the fitted law."""
        lower, upper = self.truncation, self.upper_truncation
        return lower if isinstance(lower, float) else -math.inf, upper if isinstance(upper, float) else math.inf

    @cached_property
    def seen_range(self) -> tuple[float, float]:
        """The lowest truncation point and the highest upper one: no loss could be seen outside them."""
        points, tops = self.likelihood.truncation.values, self.likelihood.ceilings[:, 1]
        return float(points[0]) if points.size else -math.inf, float(tops.max()) if tops.size else math.inf

    @property
    def own_upper_truncation(self) -> bool:
        """Whether the losses were seen up to different amounts."""
        return bool(np.any(self.likelihood.ceilings[:, 1] < self.seen_range[1]))

    @cached_property
    def likelihood(self) -> Likelihood:
        others = self.groups, self.censored, self.truncation, self.upper_truncation
        if self.losses is not None and all(each is None for each in others):
            return Likelihood(Tally.of(self.losses, self.weights), NOTHING, NOTHING, NO_ROWS)
        losses = np.empty(0) if self.losses is None else self.losses
        groups = NO_ROWS if self.groups is None else self.groups.copy()

        def tally(chosen: Mask | slice) -> Tally:
            return Tally.of(losses[chosen], None if self.weights is None else self.weights[chosen])

        exact, censored = (slice(None), slice(0)) if self.censored is None else (~self.censored, self.censored)
        if self.truncation is None:
            points = NOTHING
        elif np.ndim(self.truncation) == 0:
            points = Tally.of(np.array([self.truncation]), np.array([self.n], dtype=float))
        else:
            points = Tally.of(np.asarray(self.truncation), groups[:, 2] if self.losses is None else self.weights)
        if self.truncation is not None and groups.size:
            groups[:, 0] = np.maximum(groups[:, 0], self.truncation)
        ceilings = NO_ROWS
        if self.upper_truncation is not None:
            groups[groups[:, 1] >= self.upper_truncation if groups.size else [], 1] = np.inf
            ceilings = self._ceilings(losses, groups)
        return Likelihood(tally(exact), tally(censored), points, groups[groups[:, 2] > 0], ceilings)

    def _ceilings(self, losses: Floats, groups: Floats) -> Floats:
        """The terms that an upper truncation adds: one for each loss, and one more for each that has no upper end."""
        counts = np.append(np.ones(losses.size) if self.weights is None else self.weights, groups[:, 2])
        limited = np.zeros(losses.size, bool) if self.censored is None else self.censored
        is_open, starts = np.append(limited, np.isinf(groups[:, 1])), np.append(losses, groups[:, 0])
        floors = -np.inf if self.truncation is None else self.truncation
        ranges = np.column_stack(np.broadcast_arrays(floors, np.asarray(self.upper_truncation), starts))
        # A pair of amounts as one complex number sorts far faster than a row does.
        pairs = np.concatenate([ranges[:, [0, 1]], ranges[is_open][:, [2, 1]]]).copy().view(complex).ravel()
        distinct, place = np.unique(pairs, return_inverse=True)
        rows = np.column_stack([distinct.real, distinct.imag, np.bincount(place, np.append(-counts, counts[is_open]))])
        kept: Floats = rows[rows[:, 2] != 0]
        return kept

    @quiet()
    def loglik(self, law: Distribution) -> float:
        """The log-likelihood of a ground-up law: the truncation is that of the observations."""
        exact = self.likelihood.exact
        value = float(law.logpdf(exact.values) @ exact.weights + self.likelihood.of_incomplete(law))
        return -math.inf if math.isnan(value) else value


def _per_loss(values: ArrayLike, losses: Floats | None, field: str) -> Floats:
    if losses is None:
        raise InvalidInputError(field, "Goes with losses. A group has its own count, and no upper end if censored.")
    array = finite_array(values, field)
    if array.size != losses.size:
        raise InvalidInputError(field, f"Send one for each of the {losses.size} losses, not {array.size}.")
    return array


def check_groups(groups: Any) -> Floats:
    try:
        rows = [(row.get("lower"), row.get("upper"), row["count"]) if hasattr(row, "get") else row for row in groups]
        lower, upper, count = zip(*rows, strict=True)
        lower = tuple(-math.inf if end is None else end for end in lower)
        upper = tuple(math.inf if end is None else end for end in upper)
        bands = np.array([lower, upper, count], dtype=float).T
    except (TypeError, ValueError, KeyError):
        raise InvalidInputError("groups", "Must be one or more groups, each with lower, upper and count.") from None
    refuse_where(~(bands[:, 0] < bands[:, 1]), "groups", "Its upper end must exceed its lower end.")
    refuse_where(np.isinf(bands[:, :2]).all(axis=1), "groups", "Needs a lower or an upper end.")
    refuse_where(~((bands[:, 2] >= 0) & (bands[:, 2] <= _LARGEST_COUNT)), "groups", "Its count must be from 0 to 1e12.")
    return bands


def one_amount(value: ArrayLike, field: str) -> float:
    if np.ndim(value) or not math.isfinite(amount := float(np.asarray(value).item())):
        raise InvalidInputError(field, "Must be a finite amount.")
    return amount


def _one_or_each(values: ArrayLike, losses: Floats | None, groups: Floats | None, field: str) -> Numeric:
    if np.ndim(values) == 0:
        return one_amount(values, field)
    if losses is not None and groups is not None:
        raise InvalidInputError(field, "With both losses and groups, send one amount for them all.")
    return _per_loss(values, losses if groups is None else groups[:, 2], field)


def _check_upper_truncation(
    upper: ArrayLike, losses: Floats | None, censored: Mask | None, groups: Floats | None, lower: Numeric | None
) -> Numeric:
    points = _one_or_each(upper, losses, groups, "upper_truncation")
    if lower is not None and np.any(points <= lower):
        if np.ndim(points):
            refuse_where(np.less_equal(points, lower), "upper_truncation", "Must exceed its truncation point.")
        raise InvalidInputError("upper_truncation", "Must exceed the truncation.")
    if losses is not None:
        mend = "Raise that. For a policy limit, which hides no loss, mark the capped ones as censored in its place."
        refuse_where(losses > points, "losses", f"Is above its upper truncation. {mend}")
        if censored is not None:
            refuse_where(censored & (losses == points), "losses", f"Is censored at its upper truncation. {mend}")
    if groups is not None:
        hidden = (groups[:, 0] >= points) & (groups[:, 2] > 0)
        refuse_where(hidden, "groups", "Lies above its upper truncation. Remove it, or raise the upper truncation.")
    return points


def _check_truncation(truncation: ArrayLike, losses: Floats | None, groups: Floats | None) -> Numeric:
    points = _one_or_each(truncation, losses, groups, "truncation")
    if losses is not None:
        mend = "Send ground-up amounts, with the deductible added back, or lower the truncation."
        refuse_where(losses < points, "losses", f"Is below its truncation point. {mend}")
    if groups is not None:
        hidden = (groups[:, 1] <= points) & (groups[:, 2] > 0)
        refuse_where(hidden, "groups", "Lies below its truncation point. Remove it, or lower the truncation.")
    return points
