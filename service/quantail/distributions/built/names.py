"""Any model by its name. A built model travels as its name does, between processes and into stored jobs."""

import math
import re
from collections.abc import Callable, Collection
from functools import lru_cache

from quantail.checks import known_name
from quantail.distributions.built.base import Built, Part
from quantail.distributions.built.composite import composite
from quantail.distributions.built.spliced import spliced
from quantail.distributions.family import Family
from quantail.distributions.registry import FAMILIES, family_named
from quantail.errors import InvalidInputError

EMPIRICAL = "empirical"
KINDS: dict[str, Callable[..., type[Built]]] = {"composite": composite, "spliced": spliced}
MOST_PARTS, LONGEST_NAME = 20, 500
_BUILT = re.compile(r"\s*([\w -]+?)\s*\((.*)\)\s*", re.DOTALL)


def model_named(name: object, field: str = "model", others: Collection[str] = ()) -> type[Family]:
    """A family, or a model such as `composite(weibull, frechet)`. An error offers the `others` as names too."""
    if not (isinstance(name, str) and len(name) <= LONGEST_NAME and _BUILT.fullmatch(name)):
        try:
            return family_named(name, field)
        except InvalidInputError:
            known_name(name, dict.fromkeys([*FAMILIES, *others]), field)
            raise
    try:
        return _built(name)
    except InvalidInputError as error:
        raise InvalidInputError(field, error.message) from None


@lru_cache(maxsize=1024)
def _built(name: str) -> type[Built]:
    kind, parts = _BUILT.split(name)[1:3]
    return KINDS[known_name(kind, KINDS, "")](*map(_part, parts.split(",")))


def split_names(text: str) -> list[str]:
    """Names with commas or spaces between them. Those within brackets belong to the name."""
    return re.findall(r"(?:[^,\s(]|\([^)]*\)?)+", text)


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
