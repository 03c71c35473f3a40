"""Nested results of the library as plain JSON and back, so that a chunk's outcome is stored without pickle."""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.registry import from_dict

_CLASS = "$class"


def pack(value: Any) -> Any:
    if isinstance(value, Distribution):
        return {_CLASS: "Distribution", **value.to_dict()}
    if is_dataclass(value):
        return {_CLASS: type(value).__name__, **{each.name: pack(getattr(value, each.name)) for each in fields(value)}}
    if isinstance(value, dict):
        return {name: pack(item) for name, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [pack(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def unpack(outcome: Any, expected: Any) -> Any:
    """The value that was packed. Only the dataclasses that the type `expected` holds are ever made."""
    classes = _classes_in(expected)

    def build(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(build, item))
        if not isinstance(item, dict):
            return item
        contents = {name: value for name, value in item.items() if name != _CLASS}
        if item.get(_CLASS) == "Distribution":
            return from_dict(contents)
        built = {name: build(value) for name, value in contents.items()}
        return classes[item[_CLASS]](**built) if _CLASS in item else built

    return build(outcome)


def _classes_in(hint: Any) -> dict[str, type]:
    found: dict[str, type] = {}
    parts = get_args(hint)
    if isinstance(hint, type) and is_dataclass(hint):
        found[hint.__name__], parts = hint, tuple(get_type_hints(hint).values())
    for part in parts:
        found |= _classes_in(part)
    return found
