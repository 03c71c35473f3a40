"""The types of the fields of results. A text in an `Annotated` describes the field in the OpenAPI document."""

from dataclasses import dataclass
from typing import Annotated


@dataclass(frozen=True)
class MayBeNull:
    """Marks a number that may be infinite or undefined, which JSON writes as null."""


Figure = Annotated[float, MayBeNull()]
MonteCarloError = Annotated[Figure, "The Monte Carlo standard error of the figure before."]
