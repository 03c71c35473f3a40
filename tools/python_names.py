"""Describes a module's public names, and finds the changes to them that would break a caller."""

import dataclasses
import inspect
from collections.abc import Iterator
from itertools import zip_longest
from types import ModuleType
from typing import Any

# For each dotted name, its parameters as they would be written, or None if it cannot be called.
Names = dict[str, list[str] | None]


def public_names(module: ModuleType) -> Names:
    names: Names = {}
    for name in module.__all__:
        value = getattr(module, name)
        names[name] = _parameters(value)
        if inspect.isclass(value):
            names |= {f"{name}.{member}": _parameters(getattr(value, member, None)) for member in _members(value)}
    return dict(sorted(names.items()))


def _members(kind: type) -> set[str]:
    own = [base for base in kind.__mro__ if base.__module__.partition(".")[0] == kind.__module__.partition(".")[0]]
    members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    return {name for name in members if not name.startswith("_")}


def _parameters(value: Any) -> list[str] | None:
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    written = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is parameter.empty else "=" + _literal(parameter.default)
        written.append(stars + parameter.name + default)
    return written


def _literal(value: object) -> str:
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "..."


def breaking_changes(old: Names, new: Names) -> list[str]:
    changes = []
    for name, before in old.items():
        if name not in new:
            changes.append(f"{name}: is gone")
        elif (before is None) != ((after := new[name]) is None):
            changes.append(f"{name}: is {'no longer' if after is None else 'now'} called")
        elif before is not None and after is not None:
            changes += [f"{name}: {change}" for change in _parameter_changes(before, after)]
    return changes


def _parameter_changes(before: list[str], after: list[str]) -> Iterator[str]:
    old, new = ({text.partition("=")[0]: text for text in side if text != "*"} for side in (before, after))
    for name, text in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif "=" in text and new[name] != text:
            yield f"{text} is now {new[name]}"
    yield from (f"{name} is new and required" for name in new if name not in old and name == new[name].strip("*"))
    for was, now in zip_longest(_positional(before), _positional(after)):
        if was in new and was != now:
            yield f"{was} has moved"


def _positional(parameters: list[str]) -> Iterator[str]:
    for text in parameters:
        if text.startswith("*"):
            return
        yield text.partition("=")[0]
