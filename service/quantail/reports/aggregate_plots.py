"""The distribution of a year's total loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.errors import InvalidInputError
from quantail.formatting import figure, percent
from quantail.numerics.special import quiet
from quantail.reports import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 60
_MARKED_LEVELS = 4


@quiet()
def aggregate_charts(compute: Callable[..., AggregateLoss], levels: Sequence[float]) -> list[charts.Chart]:
    """The body and the tail. `compute(levels=, x=)` is `aggregate_loss`, with the model and the method bound."""
    marked = sorted(set(levels))[-_MARKED_LEVELS:]
    total = compute(levels=marked, x=None)
    some_loss = 1 - total.zero_probability
    if some_loss < 1e-9:
        raise InvalidInputError("frequency", "The total is all but certain to be zero, so there is nothing to draw.")
    # The axes follow the years that have a loss, however rare those are.
    tails = some_loss * np.array([0.998, 0.5, 0.01, 0.001])
    start, median, body_end, end = (row.var for row in compute(levels=1 - tails, x=None).risk)
    if not np.isfinite([start, end, total.risk[-1].var]).all():
        raise InvalidInputError("severity", "The total has no finite quantiles to draw. Use a larger currency unit.")

    body_span, tail_span = [start, median, body_end], [median, end, *(row.var for row in total.risk if row.var > 0)]
    # One call serves both plots, since each may be a long simulation.
    x = np.append(charts.amount_grid(body_span, _BARS + 1), charts.amount_grid(tail_span, 400))
    x = x.clip(min=0 if start >= 0 else -np.inf)
    beyond = np.array(compute(levels=marked, x=x).sf, dtype=float)

    @quiet()
    def body(axes: Axes) -> None:
        edges, shares = x[: _BARS + 1], -np.diff(beyond[: _BARS + 1])
        charts.amount_axis(axes.xaxis, "Total loss", body_span)
        charts.share_axis(axes.yaxis, "Probability in a bar", min(0, shares.min()), shares.max(), (0, 0.35))
        label = f"The {100 * some_loss:.4g}% of years with a loss" if some_loss < 0.9999 else ""
        charts.bars(axes, edges, shares, label)
        if np.isfinite(mean := total.moments.mean):
            charts.line(axes, [mean, mean], charts.spaced(axes.yaxis, [0, 0.78]), f"Mean {figure(mean)}")
        charts.title_and_legend(axes, f"Aggregate loss, by {total.method}", "upper right")

    @quiet()
    def tail(axes: Axes) -> None:
        charts.amount_axis(axes.xaxis, "Total loss", tail_span)
        charts.log_axis(axes.yaxis, "Probability of more", min(tails[-1], 1 - marked[-1]) / 2, 1)
        charts.line(axes, x[_BARS + 1 :], beyond[_BARS + 1 :])
        for index, row in enumerate(total.risk):
            corner = [axes.get_xlim()[0], row.var, row.var], [1 - row.level, 1 - row.level, axes.get_ylim()[0]]
            charts.line(axes, *corner, f"VaR {percent(row.level)}: {figure(row.var)}", index)
        doubted = any(notice.code == "approximation" for notice in total.warnings)
        charts.title_and_legend(axes, "Its tail" + " (an approximation: see its warnings)" * doubted, "upper right")

    return [body, tail]
