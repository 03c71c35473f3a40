"""The options that several commands share, and how their values are written."""

import inspect
import json
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from quantail.errors import InvalidInputError
from quantail.file_options import LossOptions
from quantail.options import EstimationOptions, FitOptions, declared
from quantail.options import Option as Declaration

Flags = TypeVar("Flags")

_FILE, _DATA, _FITTING, _PRINTING = "Reading the file", "Deductibles, limits and weights", "Fitting", "Printing"

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="CSV, TSV, plain columns, JSON, Parquet or Excel; - for standard input; or an example's name.",
    ),
]
Levels = Annotated[
    str | None, Option(metavar="P,P,...", help="Levels of VaR and TVaR.", show_default="0.95,0.99,0.995")
]
Seed = Annotated[int | None, Option(help="The seed of whatever is random.", show_default="0")]
Plot = Annotated[Path | None, Option(dir_okay=False, metavar="FILE", help="Also draw the result, to a .svg or .png.")]
DISTRIBUTION_HELP = "such as {}, or its JSON, or a file that holds that JSON or a fit."


def _text(panel: str, metavar: str, description: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=description, rich_help_panel=panel)


_READING_FLAGS: dict[str, tuple[object, str | None]] = {
    "text": (str | None, "NAME"),
    "name": (str | None, "NAME"),
    "switch": (bool, None),
    "conditions": (list[str] | None, "COLUMN=VALUE"),
    "rows": (list[str] | None, "N,N-N,..."),
}


def qualifies_losses(option: str) -> bool:
    """Whether this option of the reader gives deductibles, limits or weights."""
    return option.endswith(("_column", "deductible"))


def _with_reading_options(*, plain: bool) -> Callable[[type[Flags]], type[Flags]]:
    def add(flags: type[Flags]) -> type[Flags]:
        flags.__annotations__ = {}
        for name, default, option in declared(LossOptions):
            hint, metavar = _READING_FLAGS[option.kind]
            names = [f"--{name.replace('_', '-')}", *["-c"] * (name == "column")]
            panel, hidden = (_DATA, plain) if qualifies_losses(name) else (_FILE, False)
            flag = Option(*names, metavar=metavar, help=_help(option), rich_help_panel=panel, hidden=hidden)
            flags.__annotations__[name] = Annotated[hint, flag]
            setattr(flags, name, default)
        return flags

    return add


def _help(option: Declaration) -> str:
    return option.description + f" One of {', '.join(option.names)}." * bool(option.names)


@dataclass(frozen=True)
@_with_reading_options(plain=False)
class ReadingFlags:
    """A flag for each option of the reader."""


@dataclass(frozen=True)
@_with_reading_options(plain=True)
class PlainReadingFlags(ReadingFlags):
    """For a command that takes plain losses. The other flags are hidden, and there only to be refused with a reason."""


# The type and the placeholder of a flag, for each kind of option.
_FLAGS: dict[str, tuple[object, str | None]] = {
    "levels": (str | None, "P,P,..."),
    "probability": (float | None, "P"),
    "name": (str | None, "NAME"),
    "switch": (bool | None, None),
    "replications": (int | None, "N"),
    "seed": (int | None, "N"),
    "parameters": (str | None, "NAME=VALUE,..."),
}


def _with_fit_options(options: type) -> Callable[[type[Flags]], type[Flags]]:
    def add(flags: type[Flags]) -> type[Flags]:
        for name, default, option in declared(options):
            hint, metavar = _FLAGS[option.kind]
            shown = ",".join(map(str, default)) if option.kind == "levels" else default is not None and str(default)
            flag = Option(metavar=metavar, help=_help(option), show_default=shown, rich_help_panel=_FITTING)
            flags.__annotations__[name] = Annotated[hint, flag]
            setattr(flags, name, None)
        return flags

    return add


@dataclass(frozen=True)
@_with_fit_options(EstimationOptions)
class EstimationFlags:
    def fields(self) -> dict[str, Any]:
        """Those of a request, apart from the truncation, which goes with the file."""
        readers: dict[str, Callable[[str, str], object]] = {"levels": numbers, "fixed": assignments}
        return {
            name: readers[name](value, name) if name in readers else value
            for name, value in given(**vars(self)).items()
            if name != "truncation"
        }


@dataclass(frozen=True)
@_with_fit_options(FitOptions)
class FitFlags(EstimationFlags):
    truncation: Annotated[float | None, _text(_DATA, "AMOUNT", "One deductible or threshold for all losses.")] = None
    upper_truncation: Annotated[float | None, _text(_DATA, "AMOUNT", "Losses above this were never reported.")] = None
    shift: Annotated[float | None, _text(_DATA, "AMOUNT", "The model describes the losses less this.")] = None


@dataclass(frozen=True)
class PrintFlags:
    json: Annotated[
        bool, Option("--json", help="Print the JSON that the service would answer.", rich_help_panel=_PRINTING)
    ] = False
    csv: Annotated[
        bool, Option("--csv", help="Print the tables as CSV, with every digit.", rich_help_panel=_PRINTING)
    ] = False
    table: Annotated[str | None, _text(_PRINTING, "NAME", "Print only this table, such as risk or parameters.")] = None


@dataclass(frozen=True)
class RankingFlags:
    models: Annotated[
        str | None, Option(metavar="NAME,...", help="The models to fit.", show_default="the usual families")
    ] = None
    composites: Annotated[bool, Option("--composites", help="Also rank 256 pairs of a head and a tail.")] = False
    mixtures: Annotated[bool, Option("--mixtures", help="Also rank the best few mixtures.")] = False
    criterion: Annotated[str | None, Option(metavar="NAME", help="aic or bic.", show_default="aic")] = None
    holdout: Annotated[float | None, Option(metavar="SHARE", help="Set this share aside, to score the fits on.")] = None

    def fields(self) -> dict[str, Any]:
        from quantail.distributions.built.names import split_names

        return given(**vars(self) | {"models": self.models and split_names(self.models)})


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each parameter whose type is a dataclass into that class's options."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathered(**values: Any) -> None:
        built = {name: group(**{field: values.pop(field) for field in members[name]}) for name, group in groups.items()}
        command(**values, **built)

    flat = [each for name in own for each in members.get(name, {name: own[name]}).values()]
    gathered.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def numbers(text: str | None, field: str, kind: Callable[[str], float] = float) -> list[float] | None:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        example = "100,700" if kind is int else "0.99,0.995"
        raise InvalidInputError(field, f"Write numbers with commas between them, such as {example}.") from None


def assignments(text: str, field: str) -> dict[str, float]:
    try:
        pairs = [(name.strip(), float(value)) for name, value in (part.split("=") for part in text.split(","))]
    except ValueError:
        raise InvalidInputError(field, "Write parameters as NAME=VALUE, with commas between them.") from None
    if len(dict(pairs)) < len(pairs):
        raise InvalidInputError(field, "A parameter is given twice. Remove one.")
    return dict(pairs)


def json_object(text: str, field: str) -> dict[str, Any]:
    """From the JSON itself, from a file, or for "-" from standard input."""
    try:
        inline = text.lstrip().startswith("{")
        document = json.loads(text if inline else sys.stdin.buffer.read() if text == "-" else Path(text).read_bytes())
    except OSError as error:
        raise InvalidInputError(field, f"Cannot read {text}: {error.strerror}. See --help for its forms.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(field, f"Is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise InvalidInputError(field, "Must be a JSON object.")
    return document


def distribution_spec(text: str | None, field: str) -> dict[str, Any] | None:
    if text is None:
        return None
    if short := re.fullmatch(r"([\w -]{2,}):([^/\\]*)", text):
        return {"model": short[1], "params": assignments(short[2], field)}
    document = json_object(text, field)
    return dict(document["distribution"]) if isinstance(document.get("distribution"), dict) else document
