"""The covariates of a call, from the names of a frame's columns or from a formula."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from quantail.errors import InvalidInputError

_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_TERM = re.compile(rf"\s*(?:(?P<call>C|offset)\(\s*(?P<inner>{_NAME})\s*\)|(?P<name>{_NAME})|1)\s*")
_PLUS_OUTSIDE_QUOTES = re.compile(r"\+(?=(?:[^`]*`[^`]*`)*[^`]*$)")


def with_covariates(arguments: dict[str, Any], sample: str, column: Callable[[Any, str], Any]) -> dict[str, Any]:
    """`sample` names the argument that may be a formula. `column` takes a name, and the field to blame."""
    if isinstance(formula := arguments.get(sample), str) and "~" in formula:
        arguments = _of_formula(formula, sample, arguments)
    names = arguments.get("covariates")
    if not isinstance(names, str | list | tuple):
        return arguments
    names = [names] if isinstance(names, str) else names
    return arguments | {"covariates": {name: column(name, "covariates") for name in names}}


def _of_formula(formula: str, sample: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """A sum of columns, as R writes it. It is read and never run, so a stored model needs nothing but those columns."""
    if arguments.get("covariates") is not None:
        raise InvalidInputError("covariates", "Does not go with a formula, which names them already.")
    response, _, terms = formula.partition("~")
    found = {sample: response.strip().strip("`"), "covariates": [], "factors": list(arguments.get("factors") or ())}
    for text in _PLUS_OUTSIDE_QUOTES.split(terms):
        if not (term := _TERM.fullmatch(text)) or (term["call"] == "offset" and sample != "losses"):
            other = "or offset(name)" if sample == "losses" else "and no offset: send `exposures`"
            message = f"A formula's terms are columns joined by +, with C(name) for a factor, {other}."
            raise InvalidInputError(sample, f"{message} For a log or an interaction, add a column to the frame.")
        name = (term["inner"] or term["name"] or "").strip("`")
        if term["call"] == "offset":
            if (arguments | found).get("offset") is not None:
                raise InvalidInputError("offset", "Is given twice. Add the two up in one column.")
            found["offset"] = name
        elif name:
            found["covariates"] = [*found["covariates"], name]
            found["factors"] = [*found["factors"], *[name] * (term["call"] == "C")]
    return arguments | found
