"""The distribution of a year's total loss."""

from collections.abc import Callable, Sequence

import numpy as np

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.errors import InvalidInputError
from quantail.formatting import figure, percent
from quantail.numerics.special import quiet
from quantail.reports.charts import Chart
from quantail.reports.rulers import Log, Share, ruler_for

_BARS = 60
_MARKED_LEVELS = 4


@quiet()
def aggregate_charts(compute: Callable[..., AggregateLoss], levels: Sequence[float]) -> list[Chart]:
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

    body_axis = ruler_for("Total loss", [start, median, body_end])
    tail_axis = ruler_for("Total loss", [median, end, *(row.var for row in total.risk if row.var > 0)])
    lowest = 0 if start >= 0 else -np.inf
    edges, grid = body_axis.grid(_BARS + 1).clip(min=lowest), tail_axis.grid(400).clip(min=lowest)
    beyond = np.array(compute(levels=marked, x=np.concatenate([edges, grid])).sf, dtype=float)

    shares = -np.diff(beyond[: edges.size])
    heights = Share("Probability in a bar", min(0, shares.min()), shares.max(), (0, 0.35))
    body = Chart(f"Aggregate loss, by {total.method}", body_axis, heights, "upper right")
    body.bars(edges, shares, f"The {100 * some_loss:.4g}% of years with a loss" if some_loss < 0.9999 else "")
    if np.isfinite(mean := total.moments.mean):
        body.line([mean, mean], heights.at([0, 0.78]), f"Mean {figure(mean)}")

    doubted = any(notice.code == "approximation" for notice in total.warnings)
    chances = Log("Probability of more", min(tails[-1], 1 - marked[-1]) / 2, 1)
    tail = Chart("Its tail" + " (an approximation: see its warnings)" * doubted, tail_axis, chances, "upper right")
    tail.line(grid, beyond[edges.size :])
    for index, row in enumerate(total.risk):
        corner = [tail_axis.at(0), row.var, row.var], [1 - row.level, 1 - row.level, chances.at(0)]
        tail.line(*corner, f"VaR {percent(row.level)}: {figure(row.var)}", index)
    return [body, tail]
