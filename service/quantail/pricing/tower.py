"""The layers of an excess-of-loss treaty, and what each pays on a claim and in a year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quantail.checks import finite_array, refuse_where
from quantail.distributions.derived.layer import Terms
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent, percent
from quantail.notices import Notice
from quantail.numerics.special import Floats

# Layers that overlap by this share of their amounts meet, and the rest is rounding.
_MEETING = 1e-12
# A thinner layer, as a share of its attachment, is lost in the rounding of its ends.
_THINNEST = 1e-9
_AMOUNTS = (1e-100, 1e100)
# A higher price of a reinstatement is a percentage that was sent as it is written.
_HIGHEST_PRICE = 10.0


@dataclass(frozen=True)
class TreatyLayer:
    """It takes the part of each claim from `attachment` to `attachment + limit`, and pays `share` of the year's total
    of those parts above `aggregate_deductible`, up to one limit and one more for each reinstatement.

    `reinstatements` has the price of each as a share of the premium: `[]` is none, `[1, 0]` is one paid and one free.
    With None they are unlimited and free. All amounts are for 100% of the layer.
    """

    attachment: float = 0.0
    limit: float = math.inf
    share: float = 1.0
    aggregate_deductible: float = 0.0
    reinstatements: Sequence[float] | None = None

    def __post_init__(self) -> None:
        Terms(self.attachment, self.limit, self.share)
        if not 0 <= self.aggregate_deductible < math.inf:
            raise InvalidInputError("aggregate_deductible", "Must be a finite amount, 0 or more.")
        for name in ("attachment", "limit", "share", "aggregate_deductible"):
            if 0 < (value := getattr(self, name)) < math.inf and not _AMOUNTS[0] <= value <= _AMOUNTS[1]:
                raise InvalidInputError(name, "Must lie between 1e-100 and 1e100. Change the currency unit.")
        if self.limit < _THINNEST * self.attachment:
            raise InvalidInputError("limit", "Is lost in rounding beside the attachment. Check both amounts.")
        if self.reinstatements is not None:
            object.__setattr__(self, "reinstatements", self._checked_prices(self.reinstatements))

    def _checked_prices(self, given: Sequence[float]) -> tuple[float, ...]:
        if self.limit == math.inf:
            raise InvalidInputError("reinstatements", "A layer with no limit has none. Give it a limit, or omit them.")
        if np.ndim(given) != 1:
            raise InvalidInputError("reinstatements", "Must list the price of each, such as [1, 1] for two at 100%.")
        prices = finite_array(given, "reinstatements") if len(given) else np.empty(0)
        wrong = (prices < 0) | (prices > _HIGHEST_PRICE)
        refuse_where(wrong, "reinstatements", "Must be a share of the premium, from 0 to 10. For 100%, send 1.")
        return tuple(prices.tolist())

    @property
    def name(self) -> str:
        """Such as "40% of 400,000 xs 100,000"."""
        band = f"{as_sent(self.limit) if self.limit < math.inf else 'unlimited'} xs {as_sent(self.attachment)}"
        return band if self.share == 1 else f"{percent(self.share)} of {band}"

    @property
    def top(self) -> float:
        return self.attachment + self.limit

    @property
    def aggregate_limit(self) -> float:
        return math.inf if self.reinstatements is None else (len(self.reinstatements) + 1) * self.limit

    @property
    def has_annual_terms(self) -> bool:
        return self.aggregate_deductible > 0 or self.reinstatements is not None

    @property
    def per_claim(self) -> Terms:
        """From a claim to its part in the layer."""
        return Terms(self.attachment, self.limit)

    @property
    def annual(self) -> Terms:
        """From the year's total of those parts to the payment."""
        return Terms(self.aggregate_deductible, self.aggregate_limit, self.share)

    @property
    def terms(self) -> tuple[Terms, Terms | None]:
        """Both, as /aggregate takes them. With no annual terms the share is of each claim, which is easier."""
        if self.has_annual_terms:
            return self.per_claim, self.annual
        return Terms(self.attachment, self.limit, self.share), None

    @property
    def limits_used(self) -> Floats:
        """The payments at which each reinstatement begins to be used, and at which the last is complete."""
        return np.append(0.0, self.share * self.limit * np.arange(1, len(self.reinstatements or ()) + 1))

    def reinstatement_premium(self, limited: Floats) -> Floats:
        """As a share of the premium, pro rata to amount. The last axis has the payment capped at each `limits_used`."""
        return np.asarray(np.diff(limited) @ np.array(self.reinstatements or ()) / (self.share * self.limit))

    def rate_on_line(self, premium: float) -> float:
        return premium / (self.share * self.limit) if self.limit < math.inf else math.nan


def check_tower(layers: Sequence[TreatyLayer]) -> tuple[TreatyLayer, ...]:
    """The layers may come in any order, with gaps between them."""
    if not len(layers):
        raise InvalidInputError("layers", "Must hold at least one layer.")
    for index, layer in enumerate(layers):
        if not isinstance(layer, TreatyLayer):
            raise InvalidInputError(f"layers[{index}]", "Must be a TreatyLayer.")
    for below, above in pairwise(sorted(range(len(layers)), key=lambda index: layers[index].attachment)):
        lower, upper = layers[below], layers[above]
        if upper.attachment < lower.top * (1 - _MEETING):
            found = f"{upper.name} overlaps layers[{below}], {lower.name}"
            mend = f"which ends at {as_sent(lower.top)}. Attach it there or higher: a limit is the width of a layer"
            mend = mend if lower.top < math.inf else "which has no end. Give that one a limit"
            raise InvalidInputError(f"layers[{above}].attachment", f"{found}, {mend}.")
    return tuple(layers)


def about_layer(index: int, layer: TreatyLayer, notices: Sequence[Notice]) -> list[Notice]:
    return [Notice(each.code, f"layers[{index}], {layer.name}: {each.message}") for each in notices]
