"""A function that is called millions of times, read from a table."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from quantail.numerics.special import Floats

# Of a float's 52 binary places, the first 8 number the cells of an octave.
_SPARE_BITS = 52 - 8


class Lookup:
    """Straight lines between evenly spaced nodes, so that no search is needed. It is flat beyond them."""

    def __init__(self, nodes: Floats, values: Floats) -> None:
        self._first, self._density = nodes[0], (nodes.size - 1) / (nodes[-1] - nodes[0])
        self._values, self.rises = values, np.append(np.diff(values), 0.0)

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], low: float, high: float, cells: int = 4096) -> "Lookup":
        nodes = np.linspace(low, high, cells + 1)
        return cls(nodes, function(nodes))

    def __call__(self, x: Floats) -> Floats:
        position: Floats = x - self._first
        position *= self._density
        position.clip(0, self._values.size - 1, out=position)
        cell = position.astype(np.intp)
        position -= cell
        position *= self.rises.take(cell, mode="clip")
        position += self._values.take(cell, mode="clip")
        return position


class OctaveLookup:
    """For x from 0 to a vast `high`: straight lines between nodes that lie evenly within each octave of 1 + x.

    It takes no logarithm, since the leading bits of a float count such cells. Near `high` it turns flat.
    """

    def __init__(self, function: Callable[[Floats], Floats], high: float) -> None:
        cells = np.arange(*_octave_cells(np.array([1, 1 + high])))
        nodes = (cells << _SPARE_BITS).view(float) - 1
        self._first, values = cells[0], function(nodes)
        self._slopes = np.append(np.diff(values) / np.diff(nodes), 0.0)
        self._intercepts = values - self._slopes * nodes

    def __call__(self, x: Floats) -> Floats:
        cell = _octave_cells(1 + x)
        cell -= self._first
        values: Floats = self._slopes.take(cell, mode="clip")
        values *= x
        values += self._intercepts.take(cell, mode="clip")
        return values


def _octave_cells(x: Floats) -> NDArray[np.int64]:
    return x.view(np.int64) >> _SPARE_BITS
