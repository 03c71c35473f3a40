"""The burning cost: what each layer would have paid on past losses, in today's money and for today's business."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.figures import Figure
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result
from quantail.pricing.as_if import AsIf, Period
from quantail.pricing.tower import TreatyLayer, about_layer, check_tower

# With fewer losses in a layer, the standard error of its cost is over about a half of it.
_FEW_LOSSES = 5
# Annual terms bite otherwise in a year whose volume is this many times today's, or as much below.
_OTHER_VOLUME = 1.25


@dataclass(frozen=True)
class LayerExperience:
    """One year of a layer, in today's money and for the layer's share."""

    year: int
    count: Annotated[int, "The losses that reach the layer."]
    before_annual_terms: float
    loss: Annotated[float, "What the layer pays, after its aggregate deductible and within its reinstatements."]
    at_exposure: Annotated[float, "That, scaled from the year's exposure to today's."]


@dataclass(frozen=True)
class BurntLayer:
    name: str
    expected_loss: Annotated[float, "The sum of the years' losses over the sum of their exposures, times today's."]
    standard_error: Annotated[Figure, "From the spread among the years. Null with one year."]
    premium: Annotated[float, "The pure premium: with its reinstatement premiums it is the expected loss."]
    rate_on_line: Annotated[Figure, "The pure premium over the share of the limit. Null with no limit."]
    by_year: Annotated[tuple[LayerExperience, ...], "In the order of the periods."]


@dataclass(frozen=True)
class BurningCost(Result):
    layers: Annotated[tuple[BurntLayer, ...], "In the order sent."]
    complete_above: Annotated[
        float,
        "The highest of the years' reporting thresholds, in today's money. Above it the indexed listing is complete. "
        "Where no threshold is given, the smallest loss stands for it.",
    ]
    losses: Annotated[
        tuple[float, ...],
        "In today's money and the order sent, for POST /fit. With a threshold, only those from `complete_above` up.",
    ]
    truncation: Annotated[float | None, "For POST /fit: `complete_above` where a threshold above 0 is given."]
    counts: Annotated[tuple[int, ...], "Of those losses in each period, for POST /frequency/fit."]
    exposures: Annotated[tuple[float, ...], "Of each period as a share of today's, for POST /frequency/fit."]
    warnings: tuple[Notice, ...]


@quiet()
def burning_cost(
    losses: ArrayLike,
    years: ArrayLike,
    layers: Sequence[TreatyLayer],
    periods: Sequence[Period],
    *,
    exposure: float | None = None,
    index: float | None = None,
    threshold: float | None = None,
) -> BurningCost:
    """Each layer's experience by year, and the indexed losses and counts, ready to fit.

    `years` has the year of each loss, and `periods` lists every year, those with no loss too. `exposure` and `index`
    are today's, by default those of the latest period. `threshold` is the amount from which losses were reported.
    """
    return burning_cost_of(
        AsIf(losses, years, periods, exposure=exposure, index=index, threshold=threshold), check_tower(layers)
    )


@quiet()
def burning_cost_of(listing: AsIf, layers: Sequence[TreatyLayer]) -> BurningCost:
    burnt, warnings = tuple(_burn(listing, layer) for layer in layers), list(listing.warnings)
    for index, (layer, found) in enumerate(zip(layers, burnt, strict=True)):
        warnings += about_layer(index, layer, [*_incomplete(listing, layer), *_doubts(listing, layer, found)])
    kept = listing.complete | (not listing.has_threshold)
    # A loss that indexing leaves a rounding error below the threshold must not lie below the truncation.
    lowest = float(listing.losses[kept].min(initial=listing.complete_above))
    return BurningCost(
        layers=burnt,
        complete_above=listing.complete_above,
        losses=tuple(listing.losses[kept].tolist()),
        truncation=lowest if listing.has_threshold and lowest else None,
        counts=tuple(listing.by_period(kept).astype(int).tolist()),
        exposures=tuple(listing.exposures.tolist()),
        warnings=tuple(warnings),
    )


def _burn(listing: AsIf, layer: TreatyLayer) -> BurntLayer:
    parts, exposures = layer.per_claim.pay(listing.losses), listing.exposures
    totals, counts = listing.by_period(parts), listing.by_period(parts > 0).astype(int)
    paid = layer.annual.pay(totals)
    cost = float(paid.sum() / exposures.sum())
    reinstated = layer.reinstatement_premium(np.minimum(paid[:, None], layer.limits_used)).sum() / exposures.sum()
    premium = cost / (1 + float(reinstated))
    columns = (column.tolist() for column in (counts, layer.share * totals, paid, paid / exposures))
    by_year = tuple(map(LayerExperience, (int(each.year) for each in listing.periods), *columns))
    error = _standard_error(paid, exposures, cost)
    return BurntLayer(layer.name, cost, error, premium, layer.rate_on_line(premium), by_year)


def _standard_error(paid: Floats, exposures: Floats, cost: float) -> float:
    """Where a year's variance is in proportion to its exposure, as in the Bühlmann-Straub model."""
    if paid.size < 2:
        return math.nan
    residuals = (paid - cost * exposures) / np.sqrt(exposures)
    return math.hypot(*residuals) / math.sqrt((paid.size - 1) * exposures.sum())


def _incomplete(listing: AsIf, layer: TreatyLayer) -> Iterator[Notice]:
    if not layer.attachment < listing.complete_above * (1 - 1e-12):
        return
    amount = figure(listing.complete_above, 6)
    if listing.has_threshold:
        found = f"The indexed listing is complete only above {amount}, so losses that would now reach the layer"
        yield Notice("possible_truncation", f"{found} went unreported, and its cost is too low. Attach it from there.")
    else:
        found = f"If losses were reported only from about the smallest, the indexed listing is complete above {amount}"
        advice = "Give the reporting `threshold`, or 0 if every loss is listed."
        yield Notice("possible_truncation", f"{found}, and the layer's cost is too low. {advice}")


def _doubts(listing: AsIf, layer: TreatyLayer, burnt: BurntLayer) -> Iterator[Notice]:
    reached, largest = sum(year.count for year in burnt.by_year), float(listing.losses.max(initial=0))
    if not reached:
        yield Notice("extrapolation", "No loss reaches the layer, so its burning cost is 0. Price it with a model.")
    elif largest < layer.top:
        found = f"The largest loss is {figure(largest)}, so the burning cost gives the cover above that for nothing."
        yield Notice("extrapolation", f"{found} Compare it with a model's.")
    if 0 < reached < _FEW_LOSSES:
        found = "Only one loss reaches" if reached == 1 else f"Only {reached} losses reach"
        yield Notice("small_sample", f"{found} the layer, so its burning cost is mostly chance. Compare a model's.")
    ratio = float(np.exp(np.abs(np.log(listing.exposures)).max()))
    scaled = layer.annual.pay(
        np.array([year.before_annual_terms for year in burnt.by_year]) / layer.share / listing.exposures
    )
    if ratio > _OTHER_VOLUME and not np.allclose(scaled, [year.at_exposure for year in burnt.by_year], 1e-9, 0):
        found = "The annual terms are applied to each year at its own exposure, and would bite otherwise at today's."
        yield Notice("approximation", f"{found} A model allows for that.")
