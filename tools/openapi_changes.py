"""Finds the changes to an OpenAPI document that would break a caller written against the old one."""

from collections.abc import Iterator
from typing import Any

Node = dict[str, Any]

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaking_changes(old: Node, new: Node) -> list[str]:
    requests, responses = _Comparison(old, new, is_request=True), _Comparison(old, new, is_request=False)
    changes: list[str] = []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            route = f"{method.upper()} {path}"
            if (after := new["paths"].get(path, {}).get(method)) is None:
                changes.append(f"{route}: is gone")
                continue
            changes += requests.of_schemas(f"{route} parameters", _parameters(before), _parameters(after))
            changes += requests.of_bodies(f"{route} request", before.get("requestBody"), after.get("requestBody"))
            for status, response in before["responses"].items():
                changes += responses.of_bodies(f"{route} {status}", response, after["responses"].get(status))
    return changes


def _parameters(operation: Node) -> Node:
    """The parameters of an operation as the schema of one object."""
    named = {f"{item['in']}:{item['name']}": item for item in operation.get("parameters", ())}
    return {
        "type": "object",
        "properties": {name: item["schema"] for name, item in named.items()},
        "required": [name for name, item in named.items() if item.get("required")],
    }


def _branches(schema: Node, document: Node) -> list[Node]:
    """The alternatives that a schema allows, with references followed."""
    if "$ref" in schema:
        return _branches(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [branch for alternative in alternatives for branch in _branches(alternative, document)]
    if isinstance(kinds := schema.get("type"), list):
        return [schema | {"type": kind} for kind in kinds]
    return [schema]


def _names(schema: Node) -> list[Any] | None:
    return [schema["const"]] if "const" in schema else schema.get("enum")


class _Comparison:
    """A request must accept all that it did. A response must keep its fields, and gain no new types."""

    def __init__(self, old: Node, new: Node, is_request: bool) -> None:
        self._old, self._new, self._is_request = old, new, is_request
        self._known: dict[tuple[str, str], list[str]] = {}

    def of_bodies(self, where: str, before: Node | None, after: Node | None) -> Iterator[str]:
        if before is None or after is None:
            if before is not after:
                yield f"{where}: is {'gone' if before else 'now required'}"
            return
        for media_type, content in before.get("content", {}).items():
            if (now := after.get("content", {}).get(media_type)) is None:
                yield f"{where}: {media_type} is gone"
            else:
                yield from self.of_schemas(where, content.get("schema", {}), now.get("schema", {}))

    def of_schemas(self, where: str, before: Node, after: Node) -> list[str]:
        return [where + change for change in self._changes(before, after)]

    def _changes(self, before: Node, after: Node) -> list[str]:
        key = repr(before), repr(after)
        if key not in self._known:
            self._known[key] = []  # A schema that contains itself is judged by its other parts.
            olds, news = _branches(before, self._old), _branches(after, self._new)
            changes = [change for old in olds for change in self._closest(old, news)]
            if not self._is_request and all("type" in old for old in olds):
                gained = {new.get("type", "anything") for new in news} - {old["type"] for old in olds}
                changes += [f": may now be {kind}" for kind in sorted(gained)]
            self._known[key] = changes
        return self._known[key]

    def _closest(self, old: Node, news: list[Node]) -> list[str]:
        """The changes from `old` to whichever new alternative differs least."""
        kind = old.get("type")
        kinds = (kind, None, "number") if kind == "integer" else (kind, None)
        if alike := [list(self._differences(old, new)) for new in news if new.get("type") in kinds]:
            return min(alike, key=len)
        return [f": no longer accepts {kind or 'anything'}"] if self._is_request else []

    def _differences(self, old: Node, new: Node) -> Iterator[str]:
        if (names := _names(new)) is not None and (self._is_request or _names(old)):
            yield from (f": has lost {name!r}" for name in _names(old) or ["other values"] if name not in names)
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.of_schemas(f".{name}", schema, new["properties"][name])
            else:
                yield f".{name}: is gone"
        for part in ("items", "additionalProperties"):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from self.of_schemas("[]", old[part], new[part])
        required, required_now = set(old.get("required", ())), set(new.get("required", ()))
        if not self._is_request:
            yield from (f".{name}: may now be absent" for name in sorted(required - required_now))
            return
        yield from (f".{name}: is now required" for name in sorted(required_now - required))
        for name, schema in old.get("properties", {}).items():
            if "default" in schema and new.get("properties", {}).get(name, schema).get("default") != schema["default"]:
                yield f".{name}: has another default"
        for bound in _LOWER_BOUNDS + _UPPER_BOUNDS:
            sign = 1 if bound in _LOWER_BOUNDS else -1
            if bound in new and (bound not in old or sign * new[bound] > sign * old[bound]):
                yield f": has a tighter {bound}"
