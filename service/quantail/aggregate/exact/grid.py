"""The law of the total as one lattice gives it."""

from functools import cached_property

import numpy as np

from quantail.aggregate.exact.atoms import SAME_AMOUNT
from quantail.aggregate.exact.transform import Lattice
from quantail.numerics.special import Floats, Numeric

# The relative rounding error of a cumulative sum, or of a long recursion.
_SUMMING = 1e-13
_TOO_NOISY = 1e-4


class Grid:
    """A continuous part, whose cdf is read at half steps, and atoms that keep their own amounts.

    Its `height` is the cdf. On a lattice that is tilted up it is the cdf less 1, which keeps a thin tail's digits.
    """

    def __init__(
        self,
        lattice: Lattice,
        diffuse: Floats,
        atoms: tuple[Floats, Floats],
        *,
        log_noise: float,
        third_error: float,
        mean: float,
    ) -> None:
        self.lattice, self.step, self.tilted_up = lattice, lattice.step, lattice.tilt > 0
        # Two moments of each claim are kept. The error in the third, in steps cubed, sets how far probability is
        # smeared, and how far a sharp rise rings.
        self.blur = self.step * (1 + third_error ** (1 / 3))
        self.ringing = self.step * (1.25 + max(3 * third_error ** (1 / 3), 2 * third_error**0.5))
        self._log_noise, self._mean = log_noise, mean
        knots = (lattice.first - 0.5 + np.arange(lattice.count + 1)) * lattice.step
        # Rounding errors grow exponentially towards one end of the lattice.
        usable = (log_noise - np.log(_TOO_NOISY)) / lattice.tilt * lattice.step
        lowest, highest = (min(usable, knots[-2]), np.inf) if self.tilted_up else (-np.inf, max(usable, knots[1]))
        kept = slice(np.searchsorted(knots, lowest), np.searchsorted(knots, highest, side="right"))
        self.knots, self.diffuse = knots[kept], self.accumulate(diffuse)[kept]
        # Negative weights ring around a sharp rise. Sorting removes that, and keeps the area under the curve.
        self.diffuse.sort(kind="stable")
        amounts, probabilities = atoms
        first, last = np.searchsorted(amounts, self.knots[[0, -1]])
        self._atoms, jumps = amounts[first:last], self.accumulate(probabilities)[first : last + 1]
        self._jumps = np.minimum.accumulate(jumps[::-1])[::-1] if self.tilted_up else np.maximum.accumulate(jumps)
        self._wrapped = 0.0 if self.tilted_up else np.exp(lattice.tilt * lattice.size) * abs(1 - self.curve[1][-1])

    def accumulate(self, probabilities: Floats) -> Floats:
        sums = np.zeros(probabilities.size + 1)
        if self.tilted_up:
            np.negative(probabilities[::-1].cumsum()[::-1], out=sums[:-1])
        else:
            probabilities.cumsum(out=sums[1:])
        return sums

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The amounts and heights at the corners of the graph, which has a vertical stretch at each atom."""
        if not self._atoms.size:
            return self.knots, self.diffuse + self._jumps[0]
        beside = np.interp(self._atoms, self.knots, self.diffuse)
        at_knots = self.diffuse + self._jumps[np.searchsorted(self._atoms, self.knots)]
        amounts = np.concatenate([self.knots, self._atoms, self._atoms])
        heights = np.concatenate([at_knots, beside + self._jumps[:-1], beside + self._jumps[1:]])
        return np.sort(amounts, kind="stable"), np.sort(heights, kind="stable")

    def height(self, x: Numeric) -> Floats:
        reached = np.searchsorted(self._atoms, x * (1 + SAME_AMOUNT), side="right")
        return np.interp(x, self.knots, self.diffuse) + self._jumps[reached]

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        height = self.height(x)
        below, above = (1 + height, -height) if self.tilted_up else (height, 1 - height)
        return np.clip(below, 0, 1), np.clip(above, 0, 1)

    def target(self, levels: Floats, tails: Floats) -> Floats:
        return -tails if self.tilted_up else levels

    def solve(self, targets: Floats) -> Floats:
        """The smallest amount at which the height reaches each target: infinite if none does, and 0 if all do."""
        amounts, heights = self.curve
        before = heights[1:-1].searchsorted(targets)
        after = before + 1
        height, amount = heights[after], amounts[after]
        found = np.maximum(amount - (height - targets) / (height - heights[before]) * (amount - amounts[before]), 0)
        return np.where(targets > heights[-1], np.inf, np.where(targets <= heights[0], 0.0, found))

    def noise(self, x: Floats) -> Floats:
        """A bound on the errors in the height that no finer lattice would mend: rounding, and wrapping around."""
        x = np.minimum(x, self.knots[-1])
        tilted = np.exp(self._log_noise - self.lattice.tilt * (x / self.step))
        bound: Floats = tilted + _SUMMING * np.abs(self.height(x)) + self._wrapped
        return bound

    @cached_property
    def _areas(self) -> Floats:
        amounts, heights = self.curve
        return self.accumulate(np.diff(amounts) * (heights[1:] + heights[:-1]) / 2)

    def excess(self, x: Floats) -> Floats:
        """E[(total - x)+], where claims are capped."""
        amounts, heights = self.curve
        if self.tilted_up:
            after = np.minimum(np.searchsorted(amounts, x, side="right"), amounts.size - 1)
            return self._areas[after] - (amounts[after] - x) * (self.height(x) + heights[after]) / 2
        before = np.maximum(np.searchsorted(amounts, x, side="right") - 1, 0)
        area = self._areas[before] + (x - amounts[before]) * (self.height(x) + heights[before]) / 2
        return np.maximum(self._mean - x + area, 0)
