"""From what a user asks of a plot to its chart: losses beside fitted models or given laws, or those laws alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast, get_args

from numpy.typing import ArrayLike

from quantail.checks import known_name
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.reports.charts import Chart
from quantail.reports.document import plot_data_of
from quantail.reports.law_plots import Laws, labelled
from quantail.reports.sample import Sample
from quantail.reports.scales import Scale
from quantail.reports.severity_plots import PlotData, PlotKind
from quantail.selection.comparison import compare
from quantail.selection.keywords import OBSERVED, observations_in

Distributions = Distribution | Sequence[Distribution] | Mapping[str, Distribution]

KINDS: tuple[PlotKind, ...] = get_args(PlotKind)
# A legend of more would cover the plot.
MOST_DISTRIBUTIONS = 12


def loss_chart(
    kind: str,
    losses: ArrayLike | None,
    distributions: Distributions | None,
    scale: Scale | None,
    options: Mapping[str, Any],
) -> Chart:
    """`options` are those of `compare`, which fits the models where there are no `distributions`."""
    kind = cast(PlotKind, known_name(kind, KINDS, "kind"))
    observed = losses is not None or any(options.get(name) is not None for name in OBSERVED)
    if distributions is None:
        if not observed:
            raise InvalidInputError("losses", "Send losses, groups or distributions.")
        data = plot_data_of(observations_in(losses, options), compare(losses, **options))
        return replace(data, scale=scale).chart(kind)
    for field in filter(options.get, ("models", "composites", "mixtures")):
        raise InvalidInputError(field, "Does not go with a distribution. Send one or the other.")
    laws = _by_label(distributions)
    if observed:
        return PlotData(Sample.of(observations_in(losses, options)), laws, scale=scale).chart(kind)
    alone = Laws(laws, scale=scale, levels=options.get("levels", ())).charts()
    if kind not in (*alone, "histogram"):
        raise InvalidInputError("kind", f"This plot needs losses. Send some, or use one of: {', '.join(alone)}.")
    return alone["density" if kind == "histogram" else kind]


def _by_label(given: Distributions) -> dict[str, Distribution]:
    laws = list(given.values() if isinstance(given, Mapping) else given if isinstance(given, Sequence) else [given])
    if not 0 < len(laws) <= MOST_DISTRIBUTIONS:
        raise InvalidInputError("distributions", f"Send from 1 to {MOST_DISTRIBUTIONS}.")
    for index, law in enumerate(laws):
        if not isinstance(law, Distribution):
            mend = "Use quantail.distribution(...), or a fit's `distribution`."
            raise InvalidInputError(f"distributions[{index}]", f"Must be a distribution. {mend}")
    return dict(zip(map(str, given), laws, strict=True)) if isinstance(given, Mapping) else labelled(laws)
