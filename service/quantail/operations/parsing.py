"""Reads a JSON body into a request schema. The losses of a large body go straight into an array."""

import codecs
import re
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from quantail.errors import InvalidInputError, InvalidRequestError
from quantail.limits import LIMITS
from quantail.operations.faults import faults_of

try:
    import simdjson
except ImportError:  # It has no wheels beyond Python 3.13. Large bodies then take twice as long to read.
    simdjson = None  # type: ignore[assignment]

Body = TypeVar("Body")

SMALL_BODY_BYTES = 8192
# Wherever a schema has a list of one of these names, its type is `schemas.Numbers`, which takes an array.
_ARRAY_FIELDS = frozenset({"losses"})
MOST_KEYS = 100
_BLOCK_BYTES = 2**18
_KEY_AT_END = re.compile(rb'"(\w{1,40})"\s*:\s*$')


def parse(schema: type[Body], raw: bytes) -> Body:
    """Validate a JSON body against a schema, or any other type that pydantic knows."""
    document = read_json(raw)
    try:
        body: Body = _adapter(schema).validate_python(document)  # type: ignore[arg-type]
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error.errors(include_url=False), document)) from None
    return body


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def read_json(raw: bytes) -> Any:
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if len(raw) > SMALL_BODY_BYTES:
        # Counted before parsing, since a parsed value takes up to 40 times the room of its text.
        commas, lists, objects = _count(raw, b",[{")
        LIMITS.check("json_containers", lists + objects)
        if commas >= LIMITS.losses:
            _refuse_long_lists(raw)
        LIMITS.check("json_values", commas + 1)
        if simdjson is not None and (document := _read_with_arrays(raw, lists)) is not None:
            return document
    try:
        # NaN and infinity pass here so that the schema can refuse them by the name of their field.
        return from_json(raw, allow_inf_nan=True, cache_strings="keys")
    except ValueError as error:
        raise InvalidInputError("", f"The body must be a JSON object, but is not valid JSON: {error}.") from None


def _count(raw: bytes, characters: bytes) -> list[int]:
    text = np.frombuffer(raw, np.uint8)
    blocks = [text[start : start + _BLOCK_BYTES] for start in range(0, text.size, _BLOCK_BYTES)]
    return [sum(int(np.count_nonzero(block == character)) for block in blocks) for character in characters]


def _refuse_long_lists(raw: bytes) -> None:
    """No list may be longer than a sample. This finds the plain cases, and the schema finds the rest."""
    start = raw.find(b"[")
    while start >= 0:
        following = raw.find(b"[", start + 1)
        end = following if following >= 0 else len(raw)
        if end - start > LIMITS.losses and (end := raw.find(b"]", start, end)) >= 0:
            separator = b'",' if raw.find(b'"', start, end) >= 0 else b","
            key = _KEY_AT_END.search(raw[max(start - 100, 0) : start])
            items = 1
            for block in range(start, end, _BLOCK_BYTES):
                items += raw.count(separator, block, min(block + _BLOCK_BYTES, end))
                LIMITS.check("losses", items, key[1].decode() if key else "")
        start = following


def _read_with_arrays(raw: bytes, opening_brackets: int) -> Any:
    """The document, or None if it has anything unusual, which the general parser then reads or explains."""
    lists_seen = 0

    def convert(value: Any, name: str) -> Any:
        nonlocal lists_seen
        if isinstance(value, simdjson.Object):
            keys = list(islice(value.keys(), MOST_KEYS))
            if len(set(filter(str.isidentifier, keys))) != len(value):
                raise ValueError("simdjson cannot look up many, repeated or odd keys.")
            return {key: convert(value[key], key) for key in keys}
        if not isinstance(value, simdjson.Array):
            return value
        lists_seen += 1
        if name in _ARRAY_FIELDS:
            return np.frombuffer(value.as_buffer(of_type="d"), np.float64)
        if len(value) and isinstance(value[0], simdjson.Object | simdjson.Array):
            return [convert(item, "") for item in value]
        return value.as_list()

    try:
        document = convert(simdjson.Parser().parse(raw), "")
    except (ValueError, TypeError, RuntimeError, MemoryError):  # It reserves 14 times the body, though it uses little.
        return None
    # `as_buffer` flattens nested lists without a word, which shows as a bracket that was never visited.
    return document if lists_seen == opening_brackets else None
