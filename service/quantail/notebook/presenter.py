"""Writes out any result's summary, tables and plots. It is the `Presenter` that the package supplies."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from quantail.checks import known_name
from quantail.errors import InvalidInputError
from quantail.formatting import in_plain_words, printable
from quantail.notebook import dependence, rating, regression, totals, treaty  # noqa: F401 - they register their results
from quantail.notebook.frames import rows_of, tables_of
from quantail.notebook.inputs import taking_frames
from quantail.notebook.plots import checked_scale, plot
from quantail.notebook.result_plots import charts_of, laws_of
from quantail.notebook.summaries import summary_of
from quantail.notices import Notice
from quantail.presentation import Result
from quantail.reports import charts
from quantail.reports.tables import TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_WIDTH, _LONGEST_CELL = 110, 70
_ROWS_IN_TEXT, _ROWS_IN_HTML, _WARNINGS_IN_TEXT = 12, 30, 8
_WARNING_STYLE = "margin: .3em 0; padding: .2em .6em; border-left: 4px solid #d98a00"


def _warnings(result: object) -> Sequence[Notice]:
    return getattr(result, "warnings", ())


def _codes(notices: Sequence[Notice]) -> str:
    return ", ".join(dict.fromkeys(notice.code for notice in notices))


def _note(table: TextTable, most: int) -> str:
    cut = f"The first {most} of {len(table.rows):,} rows. " * (len(table.rows) > most)
    return f"{cut}{table.note}".strip()


def text_of(result: object) -> str:
    summary, notices = summary_of(result), _warnings(result)
    blocks = [[_wrapped(text) for text in (f"{type(result).__name__}: {summary.heading}", *summary.remarks) if text]]
    blocks += [list(_text_lines(table)) for table in summary.tables if table.rows]
    if notices:
        listed = [
            _wrapped(f"- {each.code}: {in_plain_words(each.message)}", "  ") for each in notices[:_WARNINGS_IN_TEXT]
        ]
        if rest := notices[_WARNINGS_IN_TEXT:]:
            listed.append(_wrapped(f"And {len(rest):,} more in `warnings`: {_codes(rest)}."))
        blocks.append(["Warnings", *listed])
    return "\n\n".join(map("\n".join, blocks))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=indent)


def _text_lines(table: TextTable) -> Iterator[str]:
    rows = [
        [printable(cell if len(cell) <= _LONGEST_CELL else f"{cell[: _LONGEST_CELL - 1]}…") for cell in row]
        for row in (table.header, *table.rows[:_ROWS_IN_TEXT])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield table.title
    for row in rows:
        cells = [(cell.ljust if at in table.words else cell.rjust)(widths[at]) for at, cell in enumerate(row)]
        yield f"  {'  '.join(cells)}".rstrip()
    if note := _note(table, _ROWS_IN_TEXT):
        yield _wrapped(note)


def html_of(result: object) -> str:
    summary = summary_of(result)
    name = type(result).__name__ if isinstance(result, Result) else "Distribution"
    parts = [f"<p><b>{name}</b>: {_escaped(summary.heading)}</p>"]
    parts += [f"<p>{_escaped(remark)}</p>" for remark in summary.remarks if remark]
    parts += [
        f'<p style="{_WARNING_STYLE}"><b>Warning, {each.code}:</b> {_escaped(in_plain_words(each.message))}</p>'
        for each in _warnings(result)
    ]
    parts += [_html_table(table) for table in summary.tables if table.rows]
    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _escaped(text: str) -> str:
    return escape(printable(text))


def _html_table(table: TextTable) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["left" if at in table.words else "right" for at in range(len(cells))]
        written = (
            f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(written)}</tr>"

    body, note = "".join(row("td", cells) for cells in table.rows[:_ROWS_IN_HTML]), _note(table, _ROWS_IN_HTML)
    written = f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"
    return f"<p><b>{_escaped(table.title)}</b></p>{written}" + f"<p><small>{_escaped(note)}</small></p>" * bool(note)


def frame_of(result: object, table: str | None) -> DataFrame:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas, which is optional. Install it: pip install pandas") from None
    tables = tables_of(result) | {"warnings": lambda: rows_of(_warnings(result))}
    frame = pandas.DataFrame(tables[next(iter(tables)) if table is None else known_name(table, tables, "table")]())
    # pandas would make objects of a column in which every number is missing.
    frame = frame.astype({name: float for name in frame if frame[name].isna().all()})
    frame.attrs["warnings"] = [f"{notice.code}: {notice.message}" for notice in _warnings(result)]
    return frame


def plot_of(result: object, ax: Axes | None, kind: str | None, options: dict[str, Any]) -> Axes:
    if options.keys() - {"scale"}:
        if not (laws := laws_of(result)):
            unknown = min(options.keys() - {"scale"})
            raise TypeError(f"{type(result).__name__}.plot() got an unexpected keyword argument {unknown!r}")
        axes: Axes = taking_frames(plot)(kind or "survival", distributions=laws, ax=ax, **options)
    else:
        found = charts_of(result, checked_scale(options.get("scale")))
        if not found:
            raise InvalidInputError("", "This result has no figures to draw. Its warnings say why.")
        if kind in ("histogram", "qq", "pp", "hill") and kind not in found and laws_of(result):
            raise InvalidInputError("kind", "This plot needs the losses, which a result does not keep. Send `losses`.")
        axes = charts.draw(found[next(iter(found)) if kind is None else known_name(kind, found, "kind")], ax)
    if notices := _warnings(result):
        charts.note(axes, f"The result has warnings: {_codes(notices)}.")
    return axes
