"""The library's plots, drawn on matplotlib's axes."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_levels, known_name
from quantail.distributions.base import Distribution
from quantail.options import takes
from quantail.reports.aggregate_plots import aggregate_charts
from quantail.reports.charts import draw
from quantail.reports.loss_charts import Distributions, loss_chart
from quantail.reports.scales import SCALES, Scale
from quantail.selection.comparison import compare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def checked_scale(scale: str | None) -> Scale | None:
    return None if scale is None else cast(Scale, known_name(scale, SCALES, "scale"))


@takes(compare)
def plot(
    kind: str,
    losses: ArrayLike | None = None,
    *,
    distributions: Distributions | None = None,
    models: Sequence[str] | None = None,
    scale: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Losses beside `distributions` or beside the best three of `models`, or those distributions alone.

    `distributions` is one, a list, or a mapping from labels. The other keywords are those of `compare`.
    """
    inspect.signature(compare).bind(losses, **options)  # A misspelt keyword is refused even where nothing is fitted.
    if "levels" in options:
        options["levels"] = tuple(check_levels(options["levels"]).ravel().tolist())
    return draw(loss_chart(kind, losses, distributions, checked_scale(scale), options | {"models": models}), ax)


@takes(aggregate_charts)
def plot_aggregate(
    frequency: Distribution,
    severity: Distribution,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    kind: str = "density",
    scale: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The law of a year's total, and the approximations in `methods` against it.

    `kind` is density, histogram, cdf, survival, var or error. The other keywords are those of `aggregate_loss`.
    """
    return draw(aggregate_charts(frequency, severity, levels, kind=kind, scale=checked_scale(scale), **options)[0], ax)
