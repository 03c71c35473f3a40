"""The axes of plots: their scales, limits and ticks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError
from quantail.formatting import percent, tick
from quantail.numerics.special import Floats, quiet

if TYPE_CHECKING:
    from matplotlib.axis import XAxis, YAxis

    Axis = XAxis | YAxis

# Where a plot takes `Scale | None`, None is whichever shows its data best.
Scale = Literal["linear", "log"]
SCALES: tuple[str, ...] = get_args(Scale)
# The room below and above the data, as shares of their range.
Margins = tuple[float, float]

_MARGINS = (0.04, 0.04)
# Amounts that differ by more than this factor get a log axis.
_WIDE = 15


def linear_axis(axis: Axis, label: str, low: float, high: float, margins: Margins = _MARGINS) -> None:
    _set_ticks(axis, _even_ticks(*_set_scale(axis, label, low, high, margins, "linear")))


def share_axis(axis: Axis, label: str, low: float = 0, high: float = 1, margins: Margins = _MARGINS) -> None:
    linear_axis(axis, label, low, high, margins)
    axis.set_major_formatter(lambda share, _: percent(round(share, 12)))


def log_axis(axis: Axis, label: str, low: float, high: float, margins: Margins = _MARGINS, whole: bool = False) -> None:
    ticks = _log_ticks(*_set_scale(axis, f"{label} (log scale)", low, high, margins, "log", nonpositive="mask"))
    _set_ticks(axis, ticks[np.isclose(ticks, ticks.round(), rtol=1e-12)] if whole else ticks)


def asinh_axis(axis: Axis, label: str, low: float, high: float, width: float, margins: Margins = _MARGINS) -> None:
    """Linear within about `width` of zero, and logarithmic beyond."""
    width = min(max(width, 1e-200 * max(-low, high)), 1e300)  # So that the transform cannot overflow.
    ends = _set_scale(axis, f"{label} (log scale, linear near 0)", low, high, margins, "asinh", linear_width=width)
    # AsinhLocator crowds its ticks around zero.
    sizes = _log_ticks(0.7 * width, max(*np.abs(ends), width), 4 if -low > width else 8)
    sizes = sizes[scaled(axis, sizes) > 0.06 * np.ptp(scaled(axis, ends))]
    _set_ticks(axis, np.concatenate([-sizes, [0], sizes]))


def signed_axis(axis: Axis, label: str, values: ArrayLike, scale: Scale | None, margins: Margins = _MARGINS) -> None:
    """For errors of either sign. It holds zero, so its log scale is linear near that."""
    values = np.append(_finite(values), 0)
    if scale == "log" and values.any():
        asinh_axis(axis, label, values.min(), values.max(), np.quantile(np.abs(values[values != 0]), 0.1), margins)
    else:
        linear_axis(axis, label, values.min(), values.max(), margins)


def level_axis(axis: Axis, highest: float, scale: Scale | None = None, lowest: float = 0.5) -> None:
    """Unless the scale is linear, each further nine is an equal step."""
    if scale == "linear" or highest - lowest < 1e-9:
        share_axis(axis, "Level", lowest - (1 - lowest) / 10, min(1, highest + (1 - highest) / 10))
        return
    # matplotlib also transforms the level 1, and does so only when the figure is shown.
    nines = (quiet()(lambda level: -np.log1p(-level)), lambda steps: -np.expm1(-steps))
    start, end = _set_scale(axis, "Level", lowest, highest, _MARGINS, "function", functions=nines)
    tails = _log_ticks(1 - end, 1 - start, 8 if end < 0.999 else 5)
    _set_ticks(axis, 1 - (np.append(tails, 0.5) if end < 1 - 1e-6 else tails))
    axis.set_major_formatter(lambda level, _: percent(level) if 1 - level > 2e-8 else f"1 - {1 - level:.0e}")


def tail_axis(axis: Axis, label: str, smallest: float, scale: Scale | None) -> None:
    """For the probability of more, which is logarithmic by default."""
    if scale == "linear":
        share_axis(axis, label)
    else:
        log_axis(axis, label, smallest, 1)


def amount_axis(
    axis: Axis, label: str, *amounts: ArrayLike, scale: Scale | None = None, margins: Margins = _MARGINS
) -> None:
    """It holds all these amounts or, if `scale` is log, the positive ones."""
    values = _finite(np.concatenate([np.ravel(part) for part in amounts]))
    low, high, sizes = values.min(), values.max(), np.abs(values[values != 0])
    if scale == "log" and high <= 0:
        raise InvalidInputError("scale", "A log scale needs amounts above zero. Use the scale 'linear'.")
    if scale == "log" or (scale is None and high / _WIDE > low > 0):
        log_axis(axis, label, values[values > 0].min(), high, margins)
    elif not scale and low <= 0 and sizes.size and sizes.max() / _WIDE > np.quantile(sizes, 0.25, method="lower") * 2:
        # With amounts on both sides of zero, a narrow linear part would split one hump in two.
        asinh_axis(axis, label, low, high, np.quantile(sizes, 0.8 if low < 0 else 0.1, method="lower"), margins)
    else:
        linear_axis(axis, label, low, high, margins)


def density_axis(axis: Axis, densities: ArrayLike, log: bool, label: str = "Density") -> None:
    values = _finite(densities)
    if log and values.max() > 0:
        log_axis(axis, label, values[values > 0].min(), values.max(), (0.04, 0.1))
    else:
        linear_axis(axis, label, min(0, values.min()), values.max(), (0, 0.1))


def is_log(axis: Axis) -> bool:
    return axis.get_scale() == "log"


def _finite(values: ArrayLike) -> Floats:
    flat = np.ravel(values).astype(float)
    return flat[np.isfinite(flat)] if np.isfinite(flat).any() else np.zeros(1)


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


def _set_scale(axis: Axis, label: str, low: float, high: float, margins: Margins, scale: str, **more: object) -> Floats:
    """Returns the limits. On axes that hold an earlier plot, they keep that one in view."""
    if axis.axes.get_title("left"):
        earlier = [end for end in spaced(axis, [0.04, 0.96]) if end > 0 or scale != "log"]
        low, high = min([low, *earlier]), max([high, *earlier])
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
