"""A function that is called millions of times, read from a table."""

from collections.abc import Callable

import numpy as np

from quantail.numerics.special import Floats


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
