"""Turns pydantic's errors into faults that name the field and the mend, and never repeat the input."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from quantail.checks import nearest_name
from quantail.errors import InvalidInputError, TooLargeError, join_path

LONGEST_FIELD_NAME = 40
MOST_ERRORS = 20

_NOT_AN_OBJECT = "Must be a JSON object."
_MESSAGES = {
    "missing": "This field is required.",
    "extra_forbidden": "Unknown field. Remove it.",
    "finite_number": "Must be a finite number. Remove or correct missing values.",
    "float_type": "Must be a finite number, without quotes.",
    "int_type": "Must be a whole number, without quotes or a decimal point.",
    "bool_type": "Must be true or false.",
    "list_type": "Must be a list.",
    "tuple_type": "Must be a list.",
    "model_type": _NOT_AN_OBJECT,
    "model_attributes_type": _NOT_AN_OBJECT,
    "dict_type": _NOT_AN_OBJECT,
    "too_short": "Too few items: send at least {min_length}.",
}


def faults_of(details: Iterable[Mapping[str, Any]], document: object) -> list[InvalidInputError]:
    """One fault for each wrong field of `document`."""
    faults: dict[str, InvalidInputError] = {}
    wrong_types: set[str] = set()
    for detail in details:
        fault = _fault(detail, _path(detail["loc"], document, missing=detail["type"] == "missing"))
        wrong_type = detail["type"].endswith("_type")
        if fault.field not in faults or (fault.field in wrong_types and not wrong_type):
            faults[fault.field] = fault
            (wrong_types.add if wrong_type else wrong_types.discard)(fault.field)
        if len(faults) > 2 * MOST_ERRORS:
            break
    # Each branch of a union complains. The one that got furthest is the one that the caller meant.
    return [
        fault
        for field, fault in faults.items()
        if field not in wrong_types or not any(other.startswith((f"{field}[", f"{field}.")) for other in faults)
    ]


def _path(location: Sequence[int | str], value: Any, missing: bool) -> str:
    """The steps of a location that lie in the document. The others are pydantic's labels for branches of unions."""
    path = ""
    for position, step in enumerate(location, start=1):
        if isinstance(step, int) and isinstance(value, list | np.ndarray) and step < len(value):
            path, value = f"{path}[{step}]", value[step]
        elif isinstance(value, Mapping) and (step in value or (missing and position == len(location))):
            path, value = join_path(path, str(step)[:LONGEST_FIELD_NAME]), value.get(step)
    return path


def _fault(detail: Mapping[str, Any], field: str) -> InvalidInputError:
    kind, context = detail["type"], detail.get("ctx", {})
    if isinstance(cause := context.get("error"), InvalidInputError):
        return type(cause)(join_path(field, cause.field), cause.message)
    if kind == "too_long":
        return TooLargeError(field, f"The limit is {context['max_length']:,} items. Send fewer.")
    if kind.startswith("union_tag"):
        field = join_path(field, re.findall(r"\w+", context["discriminator"])[0])
        if kind == "union_tag_not_found":
            return InvalidInputError(field, _MESSAGES["missing"])
        return _unknown_name(field, context["tag"], context["expected_tags"])
    if kind in ("literal_error", "enum") and isinstance(detail["input"], str) and "'" in context["expected"]:
        return _unknown_name(field, detail["input"], context["expected"])
    if kind in _MESSAGES:
        return InvalidInputError(field, _MESSAGES[kind].format_map(context))
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "Must")
    return InvalidInputError(field, message.rstrip(".") + ".")


def _unknown_name(field: str, name: str, quoted_names: str) -> InvalidInputError:
    return InvalidInputError(field, "Unknown name. " + nearest_name(name, re.findall(r"'([^']*)'", quoted_names)))
