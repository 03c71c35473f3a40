"""What commands print: results on standard output, and progress, notes and errors on standard error."""

import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from quantail.cli.options import PrintFlags
from quantail.cli.serve import read_settings
from quantail.errors import InvalidInputError, InvalidRequestError

if TYPE_CHECKING:
    from rich.console import Console

    from quantail.notices import Notice
    from quantail.reports.charts import Chart
    from quantail.reports.tables import TextTable

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

NO_RESULT, BAD_INPUT = 1, 2
_LINE = 80


def _console(*, stderr: bool = False) -> "Console":
    """It takes no text as markup, since names come from users' files."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str = "", *, stderr: bool = False, wrap: bool = True) -> None:
    # A file could otherwise send escape sequences to the terminal.
    console, text = _console(stderr=stderr), "".join(c if c.isprintable() else "\ufffd" for c in text)
    console.print(text, style=style, soft_wrap=not (wrap and console.is_terminal))


def present(printing: PrintFlags, parts: Sequence["TextTable | str"], warnings: Iterable["Notice"]) -> None:
    """Print tables, the remarks between them, and warnings. With CSV, all but the tables go to standard error."""
    tables = [part for part in parts if not isinstance(part, str) and part.rows]
    chosen = [table for table in tables if table.name == (printing.table or "").lower()]
    if printing.csv:
        _show_csv(chosen or tables, [part for part in parts if isinstance(part, str) and part], titles=not chosen)
    else:
        for part in chosen or parts:
            if isinstance(part, str):
                say(part)
            else:
                show(part)
    warn(warnings, stderr=printing.csv)
    # Only after printing them all, so that a slip in a name loses no work.
    if printing.table and tables and not chosen:
        names = ", ".join(table.name for table in tables)
        raise InvalidInputError("table", f"There is no such table, so all were printed. Choose one of {names}.")


def _show_csv(tables: Sequence["TextTable"], remarks: Sequence[str], *, titles: bool) -> None:
    from quantail.reports.csv_text import csv_of

    typer.echo(csv_of(tables, titles=titles).encode(), nl=False)
    notes = (f"{table.title}: {table.note}" for table in tables if table.note)
    for remark in (*notes, *remarks):
        say(remark, stderr=True)


def show(*tables: "TextTable") -> None:
    """No cell is cut short to fit the terminal, since a figure would then read as another."""
    for table in (table for table in tables if table.rows):
        columns = list(zip(table.header, *table.rows, strict=True))
        widths = [max(map(len, column)) for column in columns]
        if sum(widths) + 2 * len(widths) > _LINE:
            widths = [max(map(len, [*name.split(), *cells])) for name, *cells in columns]
        headings = [textwrap.wrap(name, width)[::-1] for name, width in zip(table.header, widths, strict=True)]
        header = list(zip_longest(*headings, fillvalue=""))[::-1]
        say("")
        say(table.title, "bold")
        for number, row in enumerate([*header, *table.rows]):
            cells = (
                cell.ljust(width) if index in table.words else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            say("  ".join(cells).rstrip(), "cyan" if number < len(header) else "", wrap=False)
        if table.note:
            say(table.note, "dim")


def warn(notices: Iterable["Notice"], *, stderr: bool = False) -> None:
    from quantail.formatting import in_plain_words

    for index, notice in enumerate(notices):
        if not (index or stderr):
            say("")
        say(f"Warning ({notice.code}): {_with_flags(in_plain_words(notice.message))}", "yellow", stderr=stderr)


def print_json(result: object) -> None:
    from quantail.operations.results import json_of

    typer.echo(json_of(result).encode())


def _with_flags(message: str) -> str:
    return re.sub(r"the option '(\w+)'", lambda option: _flag(option[1]), message)


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


@contextmanager
def running(context: typer.Context, printing: PrintFlags) -> Iterator[None]:
    """Prepare for numerical work, and turn a refusal into its message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    read_settings()

    from quantail.settings import ONE_THREAD

    os.environ.update(ONE_THREAD)  # As in the service, so that the last digits agree. NumPy reads it on import.

    try:
        if printing.json and (printing.csv or printing.table):
            raise InvalidInputError("json", "Does not go with --csv or --table. Choose JSON or tables.")
        yield
    except (InvalidInputError, InvalidRequestError) as error:
        flags = {option.name for option in context.command.params if option.param_type_name == "option"}
        for fault in error.faults if isinstance(error, InvalidRequestError) else [error]:
            head, _, rest = fault.field.partition("[")[0].partition(".")
            where = f"{_flag(head)} {rest}" if head in flags else fault.field
            place = "" if where in ("", "file") else f"{where.strip()}: "
            say(f"Error: {place}{_with_flags(fault.message)}", "red", stderr=True)
        raise typer.Exit(BAD_INPUT) from None
    except ArithmeticError:
        say("Error: These values go beyond the range of floating point. Use less extreme ones.", "red", stderr=True)
        raise typer.Exit(BAD_INPUT) from None


def tracked(description: str, outcomes: Iterable[Outcome], total: int) -> Iterable[Outcome]:
    """The outcomes, with a progress bar while they arrive if a person is watching."""
    from rich.progress import track

    console = _console(stderr=True)
    return track(outcomes, description, total, console=console, transient=True) if console.is_terminal else outcomes


def map_with_progress(description: str) -> Callable[[Callable[[Item], Outcome], Iterable[Item]], list[Outcome]]:
    def each(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        items = list(items)
        return list(tracked(description, map(function, items), len(items)))

    return each


@contextmanager
def spinner(description: str) -> Iterator[None]:
    """For work of unknown length."""
    console = _console(stderr=True)
    with console.status(description) if console.is_terminal else nullcontext():
        yield


def check_destination(path: Path | None, field: str, suffixes: tuple[str, ...] = ()) -> None:
    """Before the work, so that none is lost to a slip in a name."""
    if path and suffixes and path.suffix.lower() not in suffixes:
        raise InvalidInputError(field, f"The name must end in {' or '.join(suffixes)}.")
    if path and not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InvalidInputError(field, f"Cannot write {path}. Check that its folder exists.")


def write(path: Path, content: bytes, field: str) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InvalidInputError(field, f"Cannot write {path}: {error.strerror}.") from None
    say(f"Wrote {path}", stderr=True)


def write_plot(path: Path, charts: "list[Chart]") -> None:
    from quantail.reports.charts import render

    write(path, render(charts, "png" if path.suffix.lower() == ".png" else "svg"), "plot")
