"""From a listing to the price of a programme: the burning cost, and beside it the cost under a fitted model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array
from quantail.checks import DEFAULT_LEVELS, check_count, check_level
from quantail.diagnostics.bootstrap import Map
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.formatting import count, figure, percent
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.options import keywords_of, takes
from quantail.presentation import Result
from quantail.pricing.as_if import AsIf, Period
from quantail.pricing.burning import BurningCost, burning_cost_of
from quantail.pricing.loadings import Loadings
from quantail.pricing.tower import TreatyLayer, about_layer, check_tower
from quantail.pricing.treaty import Treaty, TreatyPrice
from quantail.pricing.uncertainty import EstimatedSeverity
from quantail.selection.count_fit import fit_frequency
from quantail.selection.recommended import RECOMMENDED

_FEWEST_LOSSES = 5


@dataclass(frozen=True)
class ProgrammePrice(Result):
    burning_cost: BurningCost
    frequency: Annotated[
        Distribution | None, "The law of the yearly count of losses from `complete_above` up, at today's exposure."
    ]
    treaty: Annotated[TreatyPrice | None, "Under that count and the fitted severity. Null with too few losses."]
    warnings: Annotated[tuple[Notice, ...], "All of them: those of the parts too."]


@quiet()
def price_listing(
    listing: AsIf,
    layers: Sequence[TreatyLayer],
    *,
    levels: ArrayLike = DEFAULT_LEVELS,
    loadings: Loadings | None = None,
    model: str = RECOMMENDED,
    confidence: float = 0.95,
    diagnostics: bool = True,
    seed: int = 0,
    map: Map = map,
) -> ProgrammePrice:
    layers = check_tower(layers)
    levels, confidence, seed = level_array(levels), check_level(confidence, "confidence"), check_count(seed, "seed")
    burnt, used = burning_cost_of(listing, layers), listing.complete & (listing.losses > 0)
    if (claims := int(used.sum())) < _FEWEST_LOSSES:
        found = (
            f"A model needs {_FEWEST_LOSSES} losses from {figure(listing.complete_above)} up, and there are {claims}"
        )
        notice = Notice("not_applicable", f"{found}, so there is only the burning cost. Rate the layers by exposure.")
        return ProgrammePrice(burnt, None, None, (*burnt.warnings, notice))

    amounts = listing.losses[used]
    # Just below, so that a loss at the very threshold is one that was seen.
    truncation = math.nextafter(min(listing.complete_above, amounts.min()), 0) or None
    try:
        severity = EstimatedSeverity(
            amounts, model=model, confidence=confidence, diagnostics=diagnostics, truncation=truncation, map=map
        )
    except InvalidInputError as error:
        # Its places are among the losses that were fitted, not among those sent.
        raise type(error)(error.field.partition("[")[0], error.message) from None
    counts = fit_frequency(listing.by_period(used), exposures=listing.exposures, confidence=confidence)
    mean = counts.distribution.mean
    count_error = ((counts.uncertainty or {})["mean"].se or mean / math.sqrt(claims)) / mean
    treaty = Treaty(counts.distribution, severity.distribution, layers, severity, count_error)
    priced = treaty.price(levels, loadings or Loadings(), True, seed)
    warnings = [*burnt.warnings, *_scope(listing, claims), *priced.warnings, *_disagreements(layers, burnt, priced)]
    warnings += [Notice(each.code, f"The yearly count: {each.message}") for each in counts.warnings]
    return ProgrammePrice(burnt, counts.distribution, priced, tuple(warnings))


@takes(AsIf, price_listing)
def price_programme(
    losses: ArrayLike,
    years: ArrayLike,
    layers: Sequence[TreatyLayer],
    periods: Sequence[Period] | None = None,
    **options: Any,
) -> ProgrammePrice:
    """`burning_cost`, and `price_treaty` with a count and a severity fitted to the listing where it is complete.

    The intervals of the expected losses allow for the uncertainty of both. Without `periods`, every year from the
    first loss to the last counts alike.
    """
    listing = take_listing(losses, years, periods, options)
    return price_listing(listing, layers, **options)


def take_listing(
    losses: ArrayLike, years: ArrayLike, periods: Sequence[Period] | None, options: dict[str, Any]
) -> AsIf:
    """It takes its own keywords out of `options`."""
    return AsIf(losses, years, periods, **{each.name: options.pop(each.name, None) for each in keywords_of(AsIf)})


def _scope(listing: AsIf, claims: int) -> list[Notice]:
    """Leaving out a hundredth of the amounts is not worth a warning."""
    left_out = listing.losses[~listing.complete].sum() / listing.losses.sum()
    if not (left_out > 0.01 or (listing.has_threshold and listing.complete_above)):
        return []
    found = f"The model has the {count(claims)} losses from {figure(listing.complete_above)} up, in today's money."
    return [Notice("assumption", f"{found} The gross and the retained year leave out all smaller losses.")]


def _disagreements(layers: Sequence[TreatyLayer], burnt: BurningCost, priced: TreatyPrice) -> list[Notice]:
    notices, confidence = [], percent((priced.fit and priced.fit.confidence) or np.nan)
    for index, (layer, past, modelled) in enumerate(zip(layers, burnt.layers, priced.layers, strict=True)):
        low, high = modelled.expected_loss_interval or (0.0, math.inf)
        if past.expected_loss and not low <= past.expected_loss <= high:
            found = f"The burning cost, {figure(past.expected_loss)}, lies outside the model's {confidence} interval."
            advice = "Look at the layer's years, and try another model."
            notices += about_layer(index, layer, [Notice("poor_fit", f"{found} {advice}")])
    return notices
