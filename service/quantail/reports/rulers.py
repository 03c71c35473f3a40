"""Axes that place any finite amounts between 0 and 1, and choose their own round ticks.

Drawing in the unit square keeps amounts such as 1e300 away from the plotting library's arithmetic.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from quantail.formatting import percent, tick
from quantail.numerics.special import Real

_MOST_TICKS = 8
_FACTORS = ((1, 2, 5), (1, 3), (1,))
# Amounts that differ by more than this factor get a log axis.
_WIDE = 15


class Ruler(ABC):
    note = ""

    def __init__(self, label: str, low: float, high: float, margins: tuple[float, float] = (0.04, 0.04)) -> None:
        self.label = label + self.note
        start, end = self._stretch(np.array([low, high], dtype=float))
        if not end - start > 1e-12 * max(abs(start), abs(end)):
            start, end = start - (abs(start) or 1) / 10, end + (abs(end) or 1) / 10
        span = end - start
        self._start, self._span = start - margins[0] * span, span * (1 + sum(margins))

    @abstractmethod
    def _stretch(self, values: Real) -> Real: ...

    @abstractmethod
    def _unstretch(self, values: Real) -> Real: ...

    @abstractmethod
    def _round_values(self, low: float, high: float) -> list[float]: ...

    def _text(self, value: float) -> str:
        return tick(value)

    def place(self, values: ArrayLike) -> Real:
        """Positions along the axis. What has none is NaN, and is not drawn."""
        places = (self._stretch(np.asarray(values, dtype=float)) - self._start) / self._span
        return np.where(np.isfinite(places), np.clip(places, -100, 100), np.nan)

    def at(self, places: ArrayLike) -> Real:
        return np.nan_to_num(self._unstretch(self._start + self._span * np.asarray(places)))

    def grid(self, points: int = 200) -> Real:
        return self.at(np.linspace(0, 1, points))

    def ticks(self) -> tuple[list[float], list[str]]:
        values = [value for value in self._round_values(*self.at([0, 1])) if -1e-9 <= self.place(value) <= 1 + 1e-9]
        return self.place(values).tolist(), [self._text(value) for value in values]


class Linear(Ruler):
    def _stretch(self, values: Real) -> Real:
        return values / 4  # So that no span overflows.

    def _unstretch(self, values: Real) -> Real:
        return values * 4

    def _round_values(self, low: float, high: float) -> list[float]:
        return _even_steps(low, high)


class Share(Linear):
    def _text(self, value: float) -> str:
        return percent(round(value, 12))


class Log(Ruler):
    note = " (log scale)"

    def _stretch(self, values: Real) -> Real:
        return np.log10(values)

    def _unstretch(self, values: Real) -> Real:
        return np.power(10.0, values)

    def _round_values(self, low: float, high: float) -> list[float]:
        low = max(low, math.ulp(0))
        return _even_steps(low, high) if high < 6 * low else _powers(low, high, _MOST_TICKS)


class Counts(Log):
    def _round_values(self, low: float, high: float) -> list[float]:
        return [value for value in super()._round_values(low, high) if value % 1 == 0]


class SignedLog(Ruler):
    """Linear within about `unit` of zero, and logarithmic beyond."""

    note = " (log scale, linear near 0)"

    def __init__(self, label: str, low: float, high: float, unit: float) -> None:
        self._unit = max(unit, 1e-200 * max(-low, high))
        super().__init__(label, low, high)

    def _stretch(self, values: Real) -> Real:
        return np.arcsinh(values / self._unit)

    def _unstretch(self, values: Real) -> Real:
        return np.sinh(values) * self._unit

    def _round_values(self, low: float, high: float) -> list[float]:
        sizes = _powers(0.7 * self._unit, max(-low, high, self._unit), _MOST_TICKS // (2 if -low > self._unit else 1))
        sizes = [size for size in sizes if self.place(size) - self.place(0) > 0.06]
        return [*(-size for size in sizes), 0, *sizes]


class Tail(Log):
    """Levels, given as the probability beyond them, with each further nine a step to the right."""

    note = ""

    def _stretch(self, values: Real) -> Real:
        return -np.log10(values)

    def _unstretch(self, values: Real) -> Real:
        return np.power(10.0, -values)

    def _round_values(self, low: float, high: float) -> list[float]:
        tails = _powers(high, min(low, 0.9), 8 if high > 1e-3 else 6, ((1, 2, 5), (1,)))
        return [0.5, *tails] if max(tails, default=0) < 0.5 and high > 1e-6 else tails

    def _text(self, value: float) -> str:
        return percent(1 - value) if value > 1e-8 else f"1 - {value:.0e}"


def ruler_for(label: str, *amounts: ArrayLike) -> Ruler:
    """The axis that shows all these amounts best."""
    values = np.concatenate([np.ravel(part) for part in amounts]).astype(float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high, sizes = values.min(), values.max(), np.abs(values[values != 0])
    if low > 0:
        return Log(label, low, high) if high / _WIDE > low else Linear(label, low, high)
    if sizes.size and sizes.max() / _WIDE > np.quantile(sizes, 0.25, method="lower") * 2:
        # With amounts on both sides of zero, a narrow linear part would split one hump in two.
        return SignedLog(label, low, high, np.quantile(sizes, 0.8 if low < 0 else 0.1, method="lower"))
    return Linear(label, low, high)


def _even_steps(low: float, high: float) -> list[float]:
    rough = high / 6 - low / 6
    if not rough > 1e-320:
        return [low]
    unit = float(f"1e{math.floor(math.log10(rough))}")
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= rough * 0.75)
    steps = [step * index for index in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    return steps[:: 2 if max(map(len, map(tick, steps)), default=0) > 7 else 1]


def _powers(low: float, high: float, most: int, choices: Sequence[Sequence[int]] = _FACTORS) -> list[float]:
    """Powers of ten, with 2 and 5 between them where there is room, or with some left out where there is not."""
    exponents = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for factors in choices:
        values = [float(f"{factor}e{exponent}") for exponent in exponents for factor in factors]
        if len(values := [value for value in values if low <= value <= high]) <= most:
            return values
    stride = math.ceil(len(values) / (most - 1))
    return [float(f"1e{exponent}") for exponent in exponents if exponent % stride == 0]
