"""Plots of a treaty: each layer's cost, the losses against the tower, and what the cover saves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from quantail.formatting import percent
from quantail.numerics.special import Floats
from quantail.pricing.as_if import AsIf
from quantail.pricing.burning import BurningCost, BurntLayer
from quantail.pricing.retained.year import TreatyYear
from quantail.pricing.tower import TreatyLayer
from quantail.pricing.treaty import PricedLayer
from quantail.reports import charts, figure_plots, scales
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 2000


def costs(axes: Axes, modelled: Sequence[PricedLayer], burnt: Sequence[BurntLayer], scale: Scale | None = None) -> None:
    sources: Mapping[str, Sequence[PricedLayer | BurntLayer]] = {"Modelled": modelled, "Burning cost": burnt}
    series = {name: [layer.expected_loss for layer in layers] for name, layers in sources.items() if layers}
    places = np.arange(1.0, len(modelled or burnt) + 1)
    ends = np.array([layer.expected_loss_interval or (math.nan,) * 2 for layer in modelled]) if modelled else None
    _whole_axis(axes, "Layer, in the order of the tables", places)
    figure_plots.curves(axes, places, series, "Expected loss in a year", scale, ends)
    charts.title_and_legend(axes, "The cost of each layer", "upper right")


def experience(axes: Axes, result: BurningCost, scale: Scale | None = None) -> None:
    years = np.array([year.year for year in result.layers[0].by_year], dtype=float)
    series = {layer.name: [year.at_exposure for year in layer.by_year] for layer in result.layers}
    _whole_axis(axes, "Year", years)
    figure_plots.curves(axes, years, series, "Paid, at today's exposure", scale or "linear")
    charts.title_and_legend(axes, "Each layer's years")


def losses_in_tower(axes: Axes, listing: AsIf, layers: Sequence[TreatyLayer]) -> None:
    years = np.array([each.year for each in listing.periods], dtype=float)
    edges = np.unique([end for layer in layers for end in (layer.attachment, layer.top) if 0 < end < math.inf])
    floor = min(layer.attachment for layer in layers) / 2
    largest = np.argsort(-listing.losses)[:_MOST_DOTS]
    shown = largest[listing.losses[largest] > floor]
    _whole_axis(axes, "Year", years)
    scales.amount_axis(axes.yaxis, "Loss, as if today", listing.losses[shown], edges, [floor] * bool(floor))
    for edge in edges:
        charts.guide(axes, axes.get_xlim(), [edge, edge])
    charts.dots(axes, years[listing.period[shown]], listing.losses[shown], series=0)
    if shown.size < listing.losses.size:
        charts.note(axes, f"The largest {shown.size:,} of {listing.losses.size:,} losses are drawn.")
    charts.title_and_legend(axes, "The losses and the layers")


def gross_and_retained(axes: Axes, gross: TreatyYear, retained: TreatyYear, scale: Scale | None = None) -> None:
    names = ["Mean", *(f"VaR {percent(row.level)}" for row in gross.risk)]
    years = {"Gross": gross, "Retained": retained}
    series = {name: [year.mean, *(row.var for row in year.risk)] for name, year in years.items()}
    figure_plots.rows(axes, names, series, "A year's loss", scale)
    charts.title_and_legend(axes, "The insurer's year", "upper right")


def _whole_axis(axes: Axes, label: str, values: Floats) -> None:
    low, high = int(values.min()), int(values.max())
    ticks = range(low, high + 1, (high - low) // 10 + 1)
    axes.set(xlabel=label, xlim=(low - 0.5, high + 0.5))
    axes.set_xticks(ticks, list(map(str, ticks)))
