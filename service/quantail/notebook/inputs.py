"""Lets each function of losses take a data frame, or what `read_losses` returns.

It stands before every such call, so it imports the code for frames and files only when it meets one.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from quantail.presentation import Result

_SAMPLES = ("losses", "counts")


def taking_frames(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function with the keywords `data` and `column`, or as it is if it takes no sample."""
    signature = inspect.signature(function)
    names = list(signature.parameters)
    sample = next((name for name in _SAMPLES if name in names), None)
    if sample is None:
        return function
    place = names.index(sample)

    @wraps(function)
    def call(*args: Any, data: Any = None, column: Any = None, **keywords: Any) -> Any:
        given = args[place] if place < len(args) else keywords.get(sample)
        if data is None and column is None and not isinstance(given, str | Result) and not is_frame(given):
            return function(*args, **keywords)
        from quantail.notebook.sources import call_on

        # Binding refuses an argument that is given twice, or a surplus one.
        signature.bind_partial(*args, **keywords)
        return call_on(function, sample, dict(zip(names, args, strict=False)) | keywords, data, column)

    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in ("data", "column")]
    parameters = sorted([*signature.parameters.values(), *added], key=lambda parameter: parameter.kind)
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    call.__module__ = "quantail"  # Where pickle must find it, to send it to a pool.
    return call


def is_frame(value: object) -> bool:
    return hasattr(type(value), "columns")
