"""What all plots share: their style, scales and marks. matplotlib is slow to import, so it waits until needed."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError
from quantail.formatting import percent, tick
from quantail.numerics.special import Floats, quiet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import XAxis, YAxis

    Axis = XAxis | YAxis

# One plot: a function that draws it on the Axes that it is given.
Chart = Callable[["Axes"], None]
ImageFormat = Literal["svg", "png"]
Corner = Literal["upper left", "upper right", "lower left", "lower right"]
# The room below and above the data, as shares of their range.
Margins = tuple[float, float]

_MARGINS = (0.04, 0.04)
# Amounts that differ by more than this factor get a log axis.
_WIDE = 15
_INK, _GREY = "#1c2733", "#6b7886"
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
            corner = (index % 2 + left) / columns, (rows - 1 - index // 2 + 0.135) / rows
            axes.set_position((*corner, (0.965 - left) / columns, 0.775 / rows))
        # The salt keeps the ids of one image apart from those of another on the same page.
        matplotlib.rcParams["svg.hashsalt"] = figure.axes[0].get_title("left")
        image = io.BytesIO()
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if image_format == "svg" else None
        figure.savefig(image, format=image_format, dpi=200, metadata=metadata)
    if image_format == "png":
        return image.getvalue()
    # A hundredth of a point is finer than any printer. Text lies outside the tags, and is left alone.
    return re.sub(rb"<[^>]+>", lambda tag: re.sub(rb"(\.\d\d)\d+|(?<=\s)\s+", rb"\1", tag[0]), image.getvalue())


def line(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None, **style: Any) -> None:
    """`series` picks a colour and a dash. Without one, a line is drawn as data."""
    look: dict[str, Any] = {"color": _INK, "linewidth": 1, "zorder": 2.5}
    if series is not None:
        look = {"color": _COLOURS[series % 4], "ls": _DASHES[series % 4], "linewidth": 1.4, "zorder": 4 - series / 100}
    axes.plot(x, y, label=_printable(label), **look | style)


def dots(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "", series: int | None = None) -> None:
    marker, alpha = ("o", 0.55) if series is None else (_MARKERS[series % 4], 0.8)
    line(axes, x, y, label, series, ls="none", marker=marker, alpha=alpha, markersize=3.4, markeredgewidth=0)


def guide(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
    line(axes, x, y, label, color=_GREY, linewidth=0.8, zorder=2)


def whiskers(axes: Axes, x: Floats, low: Floats, high: Floats, label: str = "") -> None:
    ends = np.column_stack([low, high, np.full_like(x, np.nan)]).ravel()
    line(axes, np.repeat(x, 3), ends, label, 0, linewidth=1, marker="_", markersize=5)


def bars(axes: Axes, edges: Floats, heights: Floats, label: str = "") -> None:
    """As one polygon: `Axes.bar` makes an artist of each bar, which is slow."""
    x = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]).ravel()
    y = np.outer(np.nan_to_num(heights), [0, 1, 1, 0]).ravel()
    axes.fill(x, y, label=label, facecolor="#c3cdd7", edgecolor="white", linewidth=0.4, zorder=1.5)


def title_and_legend(axes: Axes, title: str, corner: Corner = "upper left") -> None:
    axes.set_title(_printable(title), loc="left", fontsize=9.5, fontweight="bold", y=1)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=corner, fontsize=7.5, edgecolor="none", framealpha=0.85, labelspacing=0.3)


def linear_axis(axis: Axis, label: str, low: float, high: float, margins: Margins = _MARGINS) -> None:
    _set_ticks(axis, _even_ticks(*_set_scale(axis, label, low, high, margins, "linear")))


def share_axis(axis: Axis, label: str, low: float = 0, high: float = 1, margins: Margins = _MARGINS) -> None:
    linear_axis(axis, label, low, high, margins)
    axis.set_major_formatter(lambda share, _: percent(round(share, 12)))


def log_axis(axis: Axis, label: str, low: float, high: float, margins: Margins = _MARGINS, whole: bool = False) -> None:
    ticks = _log_ticks(*_set_scale(axis, f"{label} (log scale)", low, high, margins, "log", nonpositive="mask"))
    _set_ticks(axis, ticks[np.isclose(ticks, ticks.round(), rtol=1e-12)] if whole else ticks)


def asinh_axis(axis: Axis, label: str, low: float, high: float, width: float) -> None:
    """Linear within about `width` of zero, and logarithmic beyond."""
    width = min(max(width, 1e-200 * max(-low, high)), 1e300)  # So that the transform cannot overflow.
    ends = _set_scale(axis, f"{label} (log scale, linear near 0)", low, high, _MARGINS, "asinh", linear_width=width)
    # AsinhLocator crowds its ticks around zero.
    sizes = _log_ticks(0.7 * width, max(*np.abs(ends), width), 4 if -low > width else 8)
    sizes = sizes[scaled(axis, sizes) > 0.06 * np.ptp(scaled(axis, ends))]
    _set_ticks(axis, np.concatenate([-sizes, [0], sizes]))


def level_axis(axis: Axis, highest: float) -> None:
    """Levels from the median up, with each further nine an equal step."""
    nines = (lambda level: -np.log1p(-level), lambda steps: -np.expm1(-steps))
    _, end = _set_scale(axis, "Level", 0.5, highest, _MARGINS, "function", functions=nines)
    tails = _log_ticks(1 - end, 0.55, 8 if end < 0.999 else 5)
    _set_ticks(axis, 1 - (np.append(tails, 0.5) if end < 1 - 1e-6 else tails))
    axis.set_major_formatter(lambda level, _: percent(level) if 1 - level > 2e-8 else f"1 - {1 - level:.0e}")


def amount_axis(axis: Axis, label: str, *amounts: ArrayLike) -> None:
    """The scale that shows all these amounts best."""
    values = np.concatenate([np.ravel(part) for part in amounts]).astype(float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high, sizes = values.min(), values.max(), np.abs(values[values != 0])
    if high / _WIDE > low > 0:
        log_axis(axis, label, low, high)
    elif low <= 0 and sizes.size and sizes.max() / _WIDE > np.quantile(sizes, 0.25, method="lower") * 2:
        # With amounts on both sides of zero, a narrow linear part would split one hump in two.
        asinh_axis(axis, label, low, high, np.quantile(sizes, 0.8 if low < 0 else 0.1, method="lower"))
    else:
        linear_axis(axis, label, low, high)


def scaled(axis: Axis, values: ArrayLike) -> Floats:
    """The values on the axis's scale: on a log axis, their logarithms."""
    return np.asarray(axis.get_transform().transform(np.ravel(values).astype(float)))


def spaced(axis: Axis, fractions: ArrayLike, between: ArrayLike | None = None) -> Floats:
    """The values that lie these fractions of the way along the axis, or along its part between two values."""
    start, end = scaled(axis, axis.get_view_interval() if between is None else between)
    values: Floats = axis.get_transform().inverted().transform(start + (end - start) * np.ravel(fractions))
    return np.nan_to_num(values)


def grid(axis: Axis, points: int = 200) -> Floats:
    return spaced(axis, np.linspace(0, 1, points))


def amount_grid(amounts: ArrayLike, points: int) -> Floats:
    """The grid that an axis of these amounts will have, before there is one."""
    from matplotlib.figure import Figure

    amount_axis(axis := Figure().add_subplot().xaxis, "", amounts)
    return grid(axis, points)


def _set_scale(axis: Axis, label: str, low: float, high: float, margins: Margins, scale: str, **more: object) -> Floats:
    """Returns the limits."""
    axis.axes.set(**{f"{axis.axis_name}label": label, f"autoscale{axis.axis_name}_on": False})
    getattr(axis.axes, f"set_{axis.axis_name}scale")(scale, **more)
    if not high - low > 1e-12 * max(-low, high):
        low, high = np.nan_to_num([low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10])
    ends = spaced(axis, [-margins[0], 1 + margins[1]], (low, high)).clip(min=5e-324 if scale == "log" else -np.inf)
    if not 1e-305 < np.diff(scaled(axis, ends))[0] < np.inf:
        raise InvalidInputError("", "The amounts are too large or too small to draw. Use another currency unit.")
    axis.set_view_interval(ends[0], ends[1], ignore=True)  # set_xlim takes amounts under 1e-287 for zero.
    return ends


def _set_ticks(axis: Axis, ticks: Floats) -> None:
    """Fixed, and without minor ticks: those, and locating ticks anew at each use, are slow."""
    low, high = axis.get_view_interval()
    axis.set_ticks(np.unique(ticks[(low <= ticks) & (ticks <= high)]))
    axis.set_major_formatter(lambda value, _: tick(value))
    axis.minorticks_off()


def _even_ticks(low: float, high: float) -> Floats:
    from matplotlib.ticker import MaxNLocator

    unit = 10 ** np.floor(np.log10(max(-low, high, 1e-307)))  # The locator fails near the ends of the floats.
    ticks: Floats = unit * np.asarray(MaxNLocator(8, steps=[1, 2, 5]).tick_values(low / unit, high / unit))
    labels = [tick(value) for value in np.nan_to_num(ticks)]
    if len(set(labels)) < len(labels):
        return ticks[ticks.size // 2 :][:1]
    return ticks[:: 2 if max(map(len, labels)) > 7 else 1]


def _log_ticks(low: float, high: float, most: int = 8) -> Floats:
    """Powers of ten, with 2 and 5 or with 3 between them where there is room."""
    from matplotlib.ticker import LogLocator

    if high < 6 * low:
        return _even_ticks(low, high)
    for subs in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.asarray(LogLocator(subs=subs, numticks=most).tick_values(low, high))
        if 0 < (ticks := ticks[(max(low, 1e-307) <= ticks) & (ticks <= high)]).size <= most:
            break
    return ticks


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
