"""Losses as they were observed: exact, censored or grouped, with weights and truncation points."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally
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

    @classmethod
    def of(
        cls,
        losses: ArrayLike | None = None,
        *,
        truncation: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        if losses is None and groups is None:
            raise InvalidInputError("losses", "Send losses, or groups in their place.")
        amounts = None if losses is None else finite_array(losses, "losses")
        bands = None if groups is None else _check_groups(groups)
        flags = None if censored is None else _per_loss(censored, amounts, "censored")
        if flags is not None:
            refuse_where((flags != 0) & (flags != 1), "censored", "Must be true or false.")
        counts = None if weights is None else _per_loss(weights, amounts, "weights")
        if counts is not None:
            refuse_where((counts < 0) | (counts > _LARGEST_COUNT), "weights", "Must be a count, from 0 to 1e12.")
        points = None if truncation is None else _check_truncation(truncation, amounts, bands)
        return cls(amounts, points, None if flags is None else flags == 1, counts, bands)

    @cached_property
    def n(self) -> float:
        """The number of losses: an int, unless fractional weights make it otherwise."""
        listed = 0 if self.losses is None else self.losses.size if self.weights is None else self.weights.sum()
        total = float(listed + (0 if self.groups is None else self.groups[:, 2].sum()))
        return int(total) if total.is_integer() else total

    @property
    def complete(self) -> bool:
        """Whether every loss is known exactly and none could have gone unseen."""
        return self.truncation is None and self.groups is None and not len(self.likelihood.censored)

    @cached_property
    def likelihood(self) -> Likelihood:
        losses = np.empty(0) if self.losses is None else self.losses
        groups = np.empty((0, 3)) if self.groups is None else self.groups.copy()

        def tally(chosen: Mask | slice) -> Tally:
            return Tally.of(losses[chosen], None if self.weights is None else self.weights[chosen])

        exact, censored = (slice(None), slice(0)) if self.censored is None else (~self.censored, self.censored)
        if self.truncation is None:
            points = tally(slice(0))
        elif np.ndim(self.truncation) == 0:
            points = Tally.of(np.array([self.truncation]), np.array([self.n], dtype=float))
        else:
            points = Tally.of(np.asarray(self.truncation), groups[:, 2] if self.losses is None else self.weights)
        if self.truncation is not None and groups.size:
            groups[:, 0] = np.maximum(groups[:, 0], self.truncation)
        return Likelihood(tally(exact), tally(censored), points, groups[groups[:, 2] > 0])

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


def _check_groups(groups: Any) -> Floats:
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


def _check_truncation(truncation: ArrayLike, losses: Floats | None, groups: Floats | None) -> Numeric:
    points: Numeric
    if np.ndim(truncation) == 0:
        if not math.isfinite(points := float(np.asarray(truncation).item())):
            raise InvalidInputError("truncation", "Must be a finite amount.")
    elif losses is not None and groups is not None:
        raise InvalidInputError("truncation", "With both losses and groups, send one amount for them all.")
    else:
        points = _per_loss(truncation, losses if groups is None else groups[:, 2], "truncation")
    if losses is not None:
        mend = "Send ground-up amounts, with the deductible added back, or lower the truncation."
        refuse_where(losses < points, "losses", f"Is below its truncation point. {mend}")
    if groups is not None:
        hidden = (groups[:, 1] <= points) & (groups[:, 2] > 0)
        refuse_where(hidden, "groups", "Lies below its truncation point. Remove it, or lower the truncation.")
    return points
