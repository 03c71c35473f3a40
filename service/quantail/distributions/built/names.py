"""Any model by its name. A built model travels as its name does, between processes and into stored jobs."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

from quantail.checks import known_name
from quantail.distributions.built.base import Built, Part
from quantail.distributions.family import Family
from quantail.distributions.registry import family_named
from quantail.errors import InvalidInputError

EMPIRICAL = "empirical"
KINDS: dict[str, Callable[..., type[Built]]] = {}
_BUILT = re.compile(r"\s*([\w -]+?)\s*\((.*)\)\s*", re.DOTALL)


def model_named(name: object, field: str = "model") -> type[Family]:
    """A family, or a model built from families, such as `composite(weibull, frechet)`."""
    if not (isinstance(name, str) and _BUILT.fullmatch(name)):
        return family_named(name, field)
    try:
        return _built(name)
    except InvalidInputError as error:
        raise InvalidInputError(field, error.message) from None


@lru_cache(maxsize=1024)
def _built(name: str) -> type[Built]:
    kind, parts = _BUILT.split(name)[1:3]
    return KINDS[known_name(kind, KINDS, "")](*map(_part, parts.split(",")))


def _part(text: str) -> Part:
    if text.strip().lower() == EMPIRICAL:
        return EMPIRICAL
    try:
        amount = float(text)
    except ValueError:
        return family_named(text)
    if not math.isfinite(amount):
        raise InvalidInputError("", "An amount in the name of a model must be a finite number.")
    return amount
