"""A small vocabulary of marks, drawn by matplotlib in one style. Only this module knows that library."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quantail.numerics.special import quiet
from quantail.reports.rulers import Ruler

ImageFormat = Literal["svg", "png"]
Corner = Literal["upper left", "upper right", "lower left", "lower right"]

_INK, _GREY, _PALE = "#1c2733", "#6b7886", "#dfe5eb"
# Told apart in grey print by their dashes, and by the colour-blind by their hues.
_COLOURS = ("#0b62a4", "#d55e00", "#008a63", "#b0558e")
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))
_MARKERS = "o^sD"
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
    "svg.fonttype": "none",
}


@dataclass
class Chart:
    """`series` picks a colour and a dash. Without one, a mark is drawn as data."""

    title: str
    x: Ruler
    y: Ruler
    legend: Corner = "upper left"
    _marks: list[Callable[[Any], object]] = field(default_factory=list)

    def line(self, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None, steps: bool = False) -> None:
        style: dict[str, Any] = {"color": _INK, "linewidth": 1, "zorder": 2.5}
        if series is not None:
            style = {"color": _COLOURS[series % 4], "linestyle": _DASHES[series % 4], "linewidth": 1.4}
            style["zorder"] = 4 - series / 100
        self._plot(x, y, label, drawstyle="steps-post" if steps else "default", **style)

    def dots(self, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None) -> None:
        style: dict[str, Any] = {"color": _INK, "marker": "o", "alpha": 0.55, "zorder": 2.5}
        if series is not None:
            style = {"color": _COLOURS[series % 4], "marker": _MARKERS[series % 4], "alpha": 0.8}
            style["zorder"] = 4 - series / 100
        self._plot(x, y, label, linestyle="none", markersize=3.4, markeredgewidth=0, **style)

    def guide(self, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        self._plot(x, y, label, color=_GREY, linewidth=0.8, zorder=2)

    def whiskers(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", series: int = 0) -> None:
        xs, ys = np.repeat(x, 3), np.column_stack([low, high, np.full(np.shape(x), np.nan)]).ravel()
        self._plot(xs, ys, label, color=_COLOURS[series % 4], linewidth=1, marker="_", markersize=5, zorder=4)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "") -> None:
        places = self.x.place(x), self.y.place(low), self.y.place(high)
        self._marks.append(lambda axes: axes.fill_between(*places, label=label, color=_PALE, linewidth=0, zorder=0.4))

    def bars(self, edges: ArrayLike, heights: ArrayLike, label: str = "") -> None:
        places, tops = self.x.place(edges), np.nan_to_num(self.y.place(heights))
        xs = np.column_stack([places[:-1], places[:-1], places[1:], places[1:]]).ravel()
        ys = np.column_stack([0 * tops, tops, tops, 0 * tops]).ravel()
        style = {"facecolor": "#c3cdd7", "edgecolor": "white", "linewidth": 0.4, "zorder": 1.5}
        self._marks.append(lambda axes: axes.fill(xs, ys, label=label, **style))

    def remark(self, text: str, series: int = 0) -> None:
        """A line of the legend for a series that has nothing to draw."""
        self.line([], [], text, series)

    def _plot(self, x: ArrayLike, y: ArrayLike, label: str, **style: Any) -> None:
        places = self.x.place(x), self.y.place(y)
        self._marks.append(
            lambda axes: axes.plot(*places, label=_printable(label), scalex=False, scaley=False, **style)
        )

    def draw(self, axes: Any) -> None:
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=_printable(self.x.label), ylabel=_printable(self.y.label))
        axes.set_title(_printable(self.title), loc="left", fontsize=9.5, fontweight="bold", y=1)
        axes.set_xticks(*self.x.ticks())
        axes.set_yticks(*self.y.ticks())
        axes.tick_params(length=0, pad=4, labelcolor=_INK)
        axes.grid(color="#e8ecf0", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        for mark in self._marks:
            mark(axes)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc=self.legend, fontsize=7.5, edgecolor="none", framealpha=0.85, labelspacing=0.3)


@quiet()
def render(charts: Sequence[Chart], image_format: ImageFormat = "svg") -> bytes:
    """One image, with two charts to a row. The same charts always give the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure

    columns, rows = min(len(charts), 2), (len(charts) + 1) // 2
    # The salt keeps the ids of one image apart from those of another on the same page.
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": charts[0].title}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH * columns, _HEIGHT * rows))
        for index, chart in enumerate(charts):
            left = 0.062 + 0.015 * max([4, *map(len, chart.y.ticks()[1])])
            corner = (index % 2 + left) / columns, (rows - 1 - index // 2 + 0.135) / rows
            chart.draw(figure.add_axes((*corner, (0.965 - left) / columns, 0.775 / rows)))
        image = io.BytesIO()
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if image_format == "svg" else None
        figure.savefig(image, format=image_format, dpi=200, metadata=metadata)
    if image_format == "png":
        return image.getvalue()
    # A hundredth of a point is finer than any printer. Text lies outside the tags, and is left alone.
    return re.sub(rb"<[^>]+>", lambda tag: re.sub(rb"(\.\d\d)\d+|(?<=\s)\s+", rb"\1", tag[0]), image.getvalue())


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
