"""The keywords of `fit`, `compare` and `report`: some describe the observations, and the rest are options."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from quantail.checks import check_options
from quantail.fitting.observations import Observations
from quantail.options import FitOptions, keywords_of

OBSERVED = tuple(each.name for each in keywords_of(Observations.of))


def observations_in(losses: ArrayLike | None, keywords: Mapping[str, Any]) -> Observations:
    return Observations.of(losses, **{name: keywords.get(name) for name in OBSERVED})


def read_keywords(losses: ArrayLike | None, keywords: Mapping[str, Any]) -> tuple[Observations, FitOptions]:
    options = FitOptions(**{name: value for name, value in keywords.items() if name not in OBSERVED})
    return observations_in(losses, keywords), check_options(options)
