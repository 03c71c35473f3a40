"""What all plots share: their style, marks and notes. matplotlib is slow to import, so it waits until needed."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quantail.formatting import printable
from quantail.numerics.special import Floats, Mask, quiet
from quantail.reports.scales import is_log, spaced

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# One plot: a function that draws it on the Axes that it is given.
Chart = Callable[["Axes"], None]
ImageFormat = Literal["svg", "png"]
Corner = Literal["upper left", "upper right", "lower left", "lower right"]

_INK, _GREY = "#1c2733", "#6b7886"
# Told apart in grey print by their dashes, and by the colour-blind by their hues.
_COLOURS = ("#0b62a4", "#d55e00", "#008a63", "#b0558e", "#c79a00", "#56b4e9", "#7a4a1d")
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))
_MARKERS = "o^sD"
_NOTES, _NOTE_WIDTH = "_notes", 88
_WIDTH, _HEIGHT = 4.8, 3.3  # inches
_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8,
    "text.parse_math": False,  # A column may be named "$ paid, in $".
    "text.color": _INK,
    "axes.labelcolor": _INK,
    "axes.edgecolor": _GREY,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8ecf0",
    "grid.linewidth": 0.6,
    "svg.fonttype": "none",
}


@quiet()
def render(charts: Sequence[Chart], image_format: ImageFormat = "svg") -> bytes:
    """One image, with two charts to a row. The same charts always give the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure

    columns, rows = min(len(charts), 2), (len(charts) + 1) // 2
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH * columns, _HEIGHT * rows))
        for index, chart in enumerate(charts):
            chart(axes := figure.add_axes((0, 0, 1, 1)))
            axes.tick_params(length=0, pad=4, labelcolor=_INK)
            # A layout engine would draw everything twice.
            left = 0.062 + 0.015 * max([4, *(len(label.get_text()) for label in axes.get_yticklabels())])
            bottom = 0.135
            if notes := _notes_of(axes):
                bottom += 0.012 + 0.034 * len(notes.get_text().splitlines())
                notes.set_x(-(left - 0.03) * _WIDTH * 72)
            corner = (index % 2 + left) / columns, (rows - 1 - index // 2 + bottom) / rows
            axes.set_position((*corner, (0.965 - left) / columns, max(0.91 - bottom, 0.1) / rows))
        # The salt keeps the ids of one image apart from those of another on the same page.
        matplotlib.rcParams["svg.hashsalt"] = figure.axes[0].get_title("left")
        image = io.BytesIO()
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if image_format == "svg" else None
        figure.savefig(image, format=image_format, dpi=200, metadata=metadata)
    if image_format == "png":
        return image.getvalue()
    # A hundredth of a point is finer than any printer. Text lies outside the tags, and is left alone.
    return re.sub(rb"<[^>]+>", lambda tag: re.sub(rb"(\.\d\d)\d+|(?<=\s)\s+", rb"\1", tag[0]), image.getvalue())


@quiet()
def draw(chart: Chart, axes: Axes | None = None) -> Axes:
    """Draw on these axes in the user's own style, or else on a new figure of pyplot's in the style of the images."""
    import matplotlib

    if axes is not None:
        with matplotlib.rc_context({"text.parse_math": False}):
            chart(axes)
        return axes
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(_WIDTH, _HEIGHT), dpi=130, layout="constrained")
    try:
        with matplotlib.rc_context(_STYLE):
            chart(axes := figure.add_subplot())
            axes.tick_params(length=0, pad=4, labelsize=_STYLE["font.size"], grid_color=_STYLE["grid.color"])
    except BaseException:
        pyplot.close(figure)
        raise
    return axes


def note(axes: Axes, text: str) -> None:
    """A line under the plot, which says what it does not show."""
    text = textwrap.fill(printable(text), _NOTE_WIDTH)
    if (notes := _notes_of(axes)) is None:
        place: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (0, -30), "textcoords": "offset points"}
        axes.annotate(text, (0, 0), va="top", fontsize=6.5, color=_GREY, label=_NOTES, **place)
    elif text not in notes.get_text():
        notes.set_text(f"{notes.get_text()}\n{text}")


def _notes_of(axes: Axes) -> Text | None:
    return next((text for text in axes.texts if text.get_label() == _NOTES), None)


def line(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None, **style: Any) -> None:
    """`series` picks a colour and a dash. Without one, a line is drawn as data."""
    _mark(axes, x, y, label, series, **style)
    if label and np.size(x):
        if is_log(axes.yaxis) and np.any(np.asarray(y) < 0):
            note(axes, f"{label} is negative in places, which a log scale cannot show.")
        elif not within(axes, x, y).any():
            note(axes, f"{label} lies off the axes.")


def dots(
    axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None, inside: Mask | None = None
) -> None:
    """A dot beyond the axes becomes a cross at their edge, and a note counts those.

    Where the dots are a selection, `inside` says of each point of the whole whether it lies within the axes.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    marker, alpha = ("o", 0.55) if series is None else (_MARKERS[series % 4], 0.8)
    _mark(axes, x, y, label, series, ls="none", marker=marker, alpha=alpha, markersize=3.4, markeredgewidth=0)
    if not (seen := within(axes, x, y)).all():
        edge = x[~seen].clip(*np.sort(axes.get_xlim())), y[~seen].clip(*np.sort(axes.get_ylim()))
        _mark(axes, *edge, "", series, ls="none", marker="x", markersize=3.4, markeredgewidth=0.7, clip_on=False)
        whole = seen if inside is None else inside
        found = f"{np.sum(~whole):,} of {whole.size:,} points lie off the axes"
        marked = ", and are crosses at the edge" * bool(np.isfinite(edge).all(axis=0).any())
        note(axes, f"{label}{': ' * bool(label)}{found}{marked}.")


def within(axes: Axes, x: ArrayLike, y: ArrayLike) -> Mask:
    (left, right), (bottom, top) = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def _mark(axes: Axes, x: ArrayLike, y: ArrayLike, label: str, series: int | None, **style: Any) -> None:
    look: dict[str, Any] = {"color": _INK, "linewidth": 1, "zorder": 2.5}
    if series is not None:
        # The legend comes last, so any that is there is an earlier plot's, whose colours are taken.
        series += len(legend.texts) if (legend := axes.get_legend()) else 0
        colour, dash = _COLOURS[series % len(_COLOURS)], _DASHES[series % len(_DASHES)]
        look = {"color": colour, "ls": dash, "linewidth": 1.4, "zorder": 4 - series / 100}
    axes.plot(x, y, label=_printable(label), **look | style)


def line_unless_infinite(axes: Axes, x: ArrayLike, y: ArrayLike, label: str, series: int, infinite: bool) -> None:
    """What is infinite keeps its place in the legend, which says so."""
    if infinite:
        line(axes, [], [], f"{label}: infinite", series)
    else:
        line(axes, x, y, label, series)


def guide(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
    _mark(axes, x, y, label, None, color=_GREY, linewidth=0.8, zorder=2)


def whiskers(axes: Axes, x: Floats, low: Floats, high: Floats, label: str = "") -> None:
    """An end beyond the axes, an infinite one too, runs off them."""
    ends = np.column_stack([low, high, np.full_like(x, np.nan)]).ravel().clip(*spaced(axes.yaxis, [-1, 2]))
    _mark(axes, np.repeat(x, 3), ends, label, 0, linewidth=1, marker="_", markersize=5)


def band(axes: Axes, x: Floats, low: Floats, high: Floats, label: str) -> None:
    low, high = np.clip([low, high], *spaced(axes.yaxis, [-1, 2]))
    axes.fill_between(x, low, high, label=label, color="#dfe5eb", lw=0, zorder=0.4)


def bars(axes: Axes, edges: Floats, heights: Floats, label: str = "") -> None:
    """As one polygon: `Axes.bar` makes an artist of each bar, which is slow."""
    x = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]).ravel()
    y = np.outer(np.nan_to_num(heights), [0, 1, 1, 0]).ravel()
    y = y.clip(min=axes.get_ylim()[0]) if is_log(axes.yaxis) else y
    axes.fill(x, y, label=label, facecolor="#c3cdd7", edgecolor="white", linewidth=0.4, zorder=1.5)


def title_and_legend(axes: Axes, title: str, corner: Corner = "upper left") -> None:
    axes.set_title(_printable(title), loc="left", fontsize=9.5, fontweight="bold", y=1)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=corner, fontsize=7.5, edgecolor="none", framealpha=0.85, labelspacing=0.3)


def _printable(text: str) -> str:
    """A legend would leave out a label that begins with an underscore."""
    return " " * text.startswith("_") + printable(text)
