"""A family that is made at run time, and whose name says how: `mixture(gamma, lognormal)`."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar

from quantail.distributions.base import Distribution
from quantail.distributions.family import Family

# What stands between the brackets of a name: a family, an amount, or a word such as `empirical`.
Part: TypeAlias = type[Family] | float | str
Value = TypeVar("Value")


def built_name(kind: str, parts: Sequence[Part]) -> str:
    return f"{kind}({', '.join(map(_spelled, parts))})"


def prefixed(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """`shape` becomes `head.shape`."""
    return {f"{part}.{name}": value for name, value in values.items()}


def of_part(part: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """Those that belong to one part, under the part's own names for them."""
    prefix = f"{part}."
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def _spelled(part: Part) -> str:
    if isinstance(part, type):
        return part.name
    return part if isinstance(part, str) else repr(float(part)).removesuffix(".0")


class Built(Family):
    """Its members are fitted as those of any family, and are sent as the `spliced` or `mixture` law that they equal."""

    # Makes the class from its parts, and gives the same class for the same parts.
    build: ClassVar[Callable[..., "type[Built]"]]
    parts: ClassVar[tuple[Part, ...]]

    @abstractmethod
    def _law(self) -> Distribution: ...

    @cached_property
    def law(self) -> Distribution:
        return self._law()

    def to_dict(self) -> dict[str, Any]:
        return self.law.to_dict()

    def __reduce__(self) -> tuple[object, ...]:
        # Another process cannot import the class, so it builds it again.
        return _rebuilt, (type(self).build, self.parts, dict(self._values))


def _rebuilt(build: Callable[..., type[Built]], parts: Sequence[Part], params: Mapping[str, float]) -> Built:
    return build(*parts).unchecked(params)
