"""The keywords that say what a built model is made of, and the one name that they come to."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, spelled
from quantail.distributions.built.base import Part
from quantail.distributions.built.names import EMPIRICAL, KINDS, model_named
from quantail.distributions.registry import family_named
from quantail.errors import InvalidInputError
from quantail.fitting.observations import one_amount
from quantail.options import keywords_of

_NEEDS = {"composite": ("head", "tail"), "mixture": ("components",), "spliced": ("components", "breaks")}
_MAY_HAVE = {"mixture": ("atoms",)}


def full_name(
    model: object,
    others: Collection[str] = (),
    *,
    head: str | None = None,
    tail: str | None = None,
    components: Sequence[str] | None = None,
    breaks: ArrayLike | None = None,
    atoms: ArrayLike | None = None,
) -> str:
    """The name of a model with all its parts, such as `composite(weibull, frechet)`; or one of the `others`."""
    kind = spelled(model) if isinstance(model, str) else ""
    _check_given(kind, {"head": head, "tail": tail, "components": components, "breaks": breaks, "atoms": atoms})
    match kind:
        case "composite":
            parts: list[Part] = [family_named(head, "head"), family_named(tail, "tail")]
        case "mixture":
            parts = [*_components(components), *_amounts(atoms, "atoms")]
        case "spliced":
            parts = _between(_components(components), _amounts(breaks, "breaks"))
        case _:
            return kind if kind in others else model_named(model, others=others).name
    return KINDS[kind](*parts).name


PARTS = tuple(each.name for each in keywords_of(full_name))


def take_name(model: object, keywords: dict[str, Any], others: Collection[str] = ()) -> str:
    """`full_name`, with the parts taken out of a call's keywords. The model is one of the losses less any shift."""
    parts = {name: keywords.pop(name, None) for name in PARTS}
    for field in ("breaks", "atoms"):
        if parts[field] is not None and keywords.get("shift") is not None:
            parts[field] = np.subtract(_amounts(parts[field], field), one_amount(keywords["shift"], "shift"))
    return full_name(model, others, **parts)


def _check_given(kind: str, given: dict[str, object]) -> None:
    needs = _NEEDS.get(kind, ())
    for field, value in given.items():
        if value is None and field in needs:
            raise InvalidInputError(field, f"Is missing: the model '{kind}' takes {' and '.join(needs)}.")
        if value is not None and field not in (*needs, *_MAY_HAVE.get(kind, ())):
            kinds = " or ".join(f"'{each}'" for each in _NEEDS if field in (*_NEEDS[each], *_MAY_HAVE.get(each, ())))
            raise InvalidInputError(field, f"Goes only with the model {kinds}. Remove it, or change the model.")


def _components(names: Sequence[str] | None) -> list[Part]:
    if not isinstance(names, list | tuple) or not names:
        raise InvalidInputError("components", 'Must be a list of names of families, such as ["gamma", "lomax"].')
    return [
        EMPIRICAL if isinstance(name, str) and spelled(name) == EMPIRICAL else family_named(name, f"components[{at}]")
        for at, name in enumerate(names)
    ]


def _amounts(values: ArrayLike | None, field: str) -> list[float]:
    return [] if values is None or not np.size(values) else finite_array(np.atleast_1d(values), field).tolist()


def _between(components: list[Part], breaks: list[float]) -> list[Part]:
    if len(breaks) != len(components) - 1:
        raise InvalidInputError("breaks", f"Send one fewer than there are components: {len(components) - 1}.")
    return [components[0], *(part for pair in zip(breaks, components[1:], strict=True) for part in pair)]
