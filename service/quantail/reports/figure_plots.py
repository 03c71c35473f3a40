"""Plots of a few figures: against their levels, or in a row for each name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from quantail.formatting import printable
from quantail.numerics.special import Floats
from quantail.reports import charts, scales
from quantail.reports.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _LONGEST_NAME = 20, 22


def curves(
    axes: Axes,
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    label: str,
    scale: Scale | None,
    intervals: Floats | None = None,
) -> None:
    """Dots joined by lines, on axes whose x is set. `intervals` has the two ends for each dot of the first series."""
    x, values = np.asarray(x, dtype=float), np.array(list(series.values()), dtype=float)
    order, largest = np.argsort(x), np.abs(values[np.isfinite(values)]).max(initial=0)
    reach = [] if intervals is None else intervals[np.abs(intervals) <= 5 * largest]
    scales.amount_axis(axes.yaxis, label, values, reach, scale=scale, margins=(0.06, 0.15))
    for index, (name, y) in enumerate(zip(series, values, strict=True)):
        if np.isposinf(y).all():
            charts.line(axes, [], [], f"{name}: infinite", index)
            continue
        charts.line(axes, x[order], y[order], "", index, linewidth=0.9)
        charts.dots(axes, x, y, name, index)
    if intervals is not None:
        charts.whiskers(axes, x, intervals[:, 0], intervals[:, 1])


def rows(
    axes: Axes,
    names: Sequence[str],
    series: Mapping[str, ArrayLike],
    label: str,
    scale: Scale | None,
    signed: bool = False,
) -> None:
    """A row for each name, with a dot of each series. Signed figures are errors, and get a line at zero."""
    values = np.array(list(series.values()), dtype=float).reshape(len(series), len(names))[:, :_MOST_ROWS]
    if len(names) > _MOST_ROWS:
        charts.note(axes, f"Only the first {_MOST_ROWS} of the {len(names):,} rows are drawn.")
    # Room on the right keeps a legend clear of the dots.
    margins, places = (0.05, 0.45 if len(series) > 1 else 0.05), np.arange(values.shape[1])
    if signed:
        scales.signed_axis(axes.xaxis, label, values, scale, margins)
    else:
        scales.amount_axis(axes.xaxis, label, values, scale=scale, margins=margins)
        if axes.get_xscale() == "linear":  # From zero, so that the dots compare as lengths.
            scales.signed_axis(axes.xaxis, label, values, "linear", margins)
    short = [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names[:_MOST_ROWS]]
    axes.set_yticks(places, list(map(printable, short)), parse_math=False)
    axes.set_ylim(max(places.size, 1) - 0.5, -0.5)
    if signed:
        charts.guide(axes, [0, 0], axes.get_ylim())
    for index, (name, x) in enumerate(zip(series, values, strict=True)):
        charts.dots(axes, x, places, name, index)
