"""The cost of a per-risk layer, from a profile of sums insured and a curve of damage ratios."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, TypeAlias

from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Layer, Terms
from quantail.distributions.risk import range_notices
from quantail.errors import InvalidInputError, within
from quantail.figures import Figure
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result
from quantail.pricing.checks import refuse_undefined

# A band's sum insured, its premium, and perhaps its own loss ratio: by those names, or in that order.
RiskBand: TypeAlias = Mapping[str, float | None] | Sequence[float | None]

_FIELDS = ("sum_insured", "premium", "loss_ratio")
# No book is priced to lose ten times its premium, so a higher loss ratio is a percentage.
_HIGHEST_LOSS_RATIO = 10


@dataclass(frozen=True)
class RatedBand:
    sum_insured: float
    premium: float
    ground_up_loss: Annotated[Figure, "The premium times the loss ratio, with any inflation."]
    layer_share: Annotated[Figure, "The part of that which the layer pays."]
    expected_loss: Figure
    expected_count: Annotated[Figure, "Of the losses that reach the layer."]


@dataclass(frozen=True)
class ExposureRating(Result):
    expected_loss: Annotated[Figure, "To the layer, in the period that the premiums are for."]
    expected_count: Annotated[Figure, "Of the losses that reach the layer."]
    premium: Annotated[Figure, "Of all the bands."]
    rate: Annotated[Figure, "The expected loss over that premium."]
    bands: tuple[RatedBand, ...]
    warnings: tuple[Notice, ...]


@quiet()
def exposure_rating(curve: Distribution, bands: Iterable[RiskBand], loss_ratio: float, terms: Terms) -> ExposureRating:
    """The expected loss to a layer, where each loss is its risk's sum insured times a damage ratio from `curve`.

    `bands` is a data frame, or rows, of `sum_insured`, `premium` and perhaps a `loss_ratio` of the band's own.
    """
    _check_curve(curve)
    _check_loss_ratio(loss_ratio)
    rated = []
    for index, band in enumerate(_rows(bands)):
        with within(f"bands[{index}]"):
            rated.append(_rate(curve, *_read(band, loss_ratio), terms))
    loss, count = sum(band.expected_loss for band in rated), sum(band.expected_count for band in rated)
    if not (premium := sum(band.premium for band in rated)):
        raise InvalidInputError("bands", "Must be one or more bands, with some premium among them.")
    warnings = (*_scope_notices(curve, rated, terms), *range_notices([loss, count, premium]))
    return ExposureRating(loss, count, premium, loss / premium, tuple(rated), warnings)


def _rate(curve: Distribution, sum_insured: float, premium: float, loss_ratio: float, terms: Terms) -> RatedBand:
    """Inflation raises the sum insured with the loss."""
    size, ground_up = sum_insured * (1 + terms.inflation), premium * loss_ratio * (1 + terms.inflation)
    share = reached = 0.0
    if terms.attachment < size:
        start = terms.attachment / size
        share = terms.share * min(curve.layer_moment(start, terms.limit / size) / curve.mean, 1.0)
        reached = Layer(curve, Terms(start)).attachment_probability
    count = ground_up / size / curve.mean * reached if reached else 0.0
    return RatedBand(sum_insured, premium, ground_up, share, ground_up * share, count)


def _check_curve(curve: Distribution) -> None:
    low, high = curve.support
    if low < 0 or high > 1:
        mend = 'Use swiss_re or mbbefd, or cut it off with "truncation": 0 and "upper_truncation": 1.'
        raise InvalidInputError("curve", f"Must be the law of a damage ratio, from 0 to 1. {mend}")
    refuse_undefined([curve.mean, float(curve.sf(0.5))], "curve")
    if not curve.mean:
        raise InvalidInputError("curve", "Has no damage ratio above zero. Send a curve that has some.")


def _check_loss_ratio(ratio: float) -> None:
    if not 0 <= ratio <= _HIGHEST_LOSS_RATIO:
        hint = f"For {ratio:g}%, send {ratio / 100:g}." if 0 < ratio < 1000 else "An example is 0.6."
        raise InvalidInputError(
            "loss_ratio", f"Must be a share of the premium, from 0 to {_HIGHEST_LOSS_RATIO}. {hint}"
        )


def _rows(bands: Iterable[RiskBand]) -> Iterable[RiskBand]:
    if not hasattr(type(bands), "columns"):
        return bands
    import narwhals

    rows: Iterable[RiskBand] = narwhals.from_native(bands, eager_only=True).iter_rows(named=True)  # type: ignore[call-overload]
    return rows


def _read(band: RiskBand, usual_ratio: float) -> tuple[float, float, float]:
    if not isinstance(band, Mapping):
        if not (isinstance(band, Iterable) and 2 <= len(band) <= len(_FIELDS)):
            raise InvalidInputError("", "Must have a sum insured and a premium, and may have a loss ratio.")
        band = dict(zip(_FIELDS, band, strict=False))
    sum_insured, premium, ratio = (_number(band.get(name), name) for name in _FIELDS)
    if not 0 < sum_insured < math.inf:
        found = "Must be an amount above 0: without it, no loss of this band can be placed in the layer."
        raise InvalidInputError("sum_insured", f"{found} Send the average sum insured of its risks.")
    if not 0 <= premium < math.inf:
        raise InvalidInputError("premium", "Must be an amount, 0 or more.")
    _check_loss_ratio(ratio := usual_ratio if math.isnan(ratio) else ratio)
    return sum_insured, premium, ratio


def _number(value: object, field: str) -> float:
    """NaN where it is missing."""
    if value is not None and not isinstance(value, Real):
        raise InvalidInputError(field, "Must be a number.")
    return math.nan if value is None else float(value)


def _scope_notices(curve: Distribution, bands: Sequence[RatedBand], terms: Terms) -> list[Notice]:
    notices = []
    largest = max(band.sum_insured for band in bands if band.premium) * (1 + terms.inflation) * curve.support[1]
    found = f"The largest loss that the bands allow is {as_sent(largest)}"
    mend = "If a band holds risks above its sum insured, split it."
    if largest <= terms.attachment:
        notices.append(Notice("not_applicable", f"{found}, so none reaches the layer, which costs nothing. {mend}"))
    elif largest < terms.attachment + terms.limit < math.inf:
        notices.append(Notice("extrapolation", f"{found}, so the layer above that is priced at nothing. {mend}"))
    if curve._truncation > 0:
        found = f"The curve leaves out ratios up to {as_sent(curve._truncation)}, so the loss ratio must do so too."
        notices.append(Notice("assumption", f"{found} For a ground-up loss ratio, remove the curve's `truncation`."))
    return notices
