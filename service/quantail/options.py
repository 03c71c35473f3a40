"""The options of a fit, each declared once.

A field here is a keyword of the library's functions, a field of the routes and jobs, and a flag of the commands.
Its kind says how it is checked, sent and typed. This module imports no NumPy, so that commands start at once.
"""

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal, TypeVar, cast, get_args

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., object])

DEFAULT_LEVELS = (0.95, 0.99, 0.995)
Method = Literal["mle", "moments", "l_moments"]
METHODS: tuple[str, ...] = get_args(Method)
IntervalMethod = Literal["delta", "profile", "wald"]
INTERVAL_METHODS: tuple[str, ...] = get_args(IntervalMethod)

Kind = Literal["levels", "probability", "name", "switch", "replications", "seed", "parameters"]
FileKind = Literal["text", "conditions", "rows", "count"]


@dataclass(frozen=True)
class Option:
    kind: Kind | FileKind
    description: str
    # Those that an option of the kind "name" may have.
    names: tuple[str, ...] = ()


def option(default: Value, kind: Kind | FileKind, description: str, names: tuple[str, ...] = ()) -> Value:
    return field(default=default, metadata={"option": Option(kind, description, names)})


@dataclass(frozen=True, kw_only=True)
class EstimationOptions:
    """How to fit, and what to say about the fit."""

    levels: tuple[float, ...] = option(DEFAULT_LEVELS, "levels", "Probabilities strictly between 0 and 1.")
    method: str = option(
        "mle", "name", "Maximum likelihood, or matched moments or L-moments where the model has them.", METHODS
    )
    confidence: float = option(0.95, "probability", "The confidence level of the intervals.")
    interval_method: str = option(
        "delta",
        "name",
        "`delta` allows for a small sample, and gives way to `profile` where too short. `wald` does neither.",
        INTERVAL_METHODS,
    )
    diagnostics: bool = option(True, "switch", "False skips the intervals and the tests of fit.")
    bootstrap: int = option(0, "replications", "Simulated samples to fit again, for the p-values of the tests.")
    seed: int = option(0, "seed", "The same seed gives the same answer.")


@dataclass(frozen=True, kw_only=True)
class FitOptions(EstimationOptions):
    """The same, where the caller names the model and so knows its parameters."""

    fixed: Mapping[str, float] | None = option(None, "parameters", "Parameters to hold at these values.")


def declared(options: type[Any]) -> tuple[tuple[str, Any, Option], ...]:
    """The name, default and declaration of each option."""
    return _declarations(cast(Hashable, options))


@cache
def _declarations(options: type[Any]) -> tuple[tuple[str, Any, Option], ...]:
    return tuple((each.name, each.default, each.metadata["option"]) for each in fields(options))


def keywords_of(source: Callable[..., object]) -> list[inspect.Parameter]:
    return [each for each in inspect.signature(source).parameters.values() if each.kind is each.KEYWORD_ONLY]


def takes(*sources: Callable[..., object]) -> Callable[[Function], Function]:
    """Show the keywords of `sources`, to which a function hands its `**options`, in its own signature."""

    def document(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        handed_on = [each for source in sources for each in keywords_of(source)]
        vars(function)["__signature__"] = signature.replace(
            parameters=[*own, *(each for each in handed_on if each.name not in signature.parameters)]
        )
        return function

    return document
