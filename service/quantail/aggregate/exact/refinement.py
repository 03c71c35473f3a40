"""Ever finer lattices over one window, and the error that the last two of them show.

A small pilot grid sets the first step, which is then halved until two grids agree or the effort is spent. A lattice
smears the jumps of the cdf, so the years that hold only atoms are taken out of it: on the nodes if the atoms have a
common unit, and otherwise by listing their sums. The gap between two grids estimates the error of the finer.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.aggregate.exact.atoms import Sums, common_unit, enumerate_sums
from quantail.aggregate.exact.claim import FEW_ATOMS, Claims, Discrete
from quantail.aggregate.exact.grid import Grid
from quantail.aggregate.exact.ripples import Ripples
from quantail.aggregate.exact.survival_table import table_error
from quantail.aggregate.exact.transform import Lattice, by_transform, log_transform
from quantail.aggregate.exact.window import Window
from quantail.aggregate.frequency import Frequency
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats

# The pilot only has to locate a quantile: it is small, and may smear over a twentieth of the window.
_PILOT_SIZE, _PILOT_RESOLUTION = 2**10, 20
# The gap between two grids is an estimate of the error, not a bound.
_SAFETY = 2.0
# A probability that is lost in the rounding of the cdf.
_NEGLIGIBLE = 1e-18

# Amounts in order, and their probabilities.
Atoms = tuple[Floats, Floats]


@dataclass
class Engine:
    """How claims are added up, and how much work one request may still spend on it, counted in nodes."""

    add_up: Callable[[Iterable[tuple[Frequency, Discrete]], Lattice], tuple[Floats, float]] = by_transform
    largest_size: int = 2**21
    effort: float = 2.0**24
    # The method works its way up from zero, not from the bottom of a window.
    from_zero: bool = False
    # A few digits will do. So a pilot may serve as the first lattice, and bound the next window.
    rough: bool = False

    @property
    def has_spare_effort(self) -> bool:
        return self.effort > 3 * self.largest_size  # the largest lattice, and those that lead up to it


class Refinement:
    def __init__(self, lines: Sequence[Claims], zero_probability: float, window: Window, engine: Engine) -> None:
        self.window = window
        self._lines, self._zero_probability, self._engine = lines, zero_probability, engine
        self._transforms = sum(len(line.counts.terms) for line in lines)
        self._extent = window.span + window.low * engine.from_zero

    def _affordable(self, step: float) -> bool:
        size = self._extent / step
        return size <= self._engine.largest_size and 2 * size * self._transforms <= self._engine.effort

    @cached_property
    def pilot(self) -> Grid:
        """A rough grid, on which the atoms above zero are smeared like everything else."""
        step = max(self.window.span / _PILOT_SIZE, self._extent / (self._engine.largest_size / 2))
        while True:
            grid = self._grid(step, step, pilot=True)
            if math.isnan(grid.blur):
                raise InvalidInputError("severity", "Its parameters are beyond floating point. Use less extreme ones.")
            step /= max(2, 2 ** math.floor(math.log2(_PILOT_RESOLUTION * grid.blur / self.window.cap)))
            if grid.blur < self.window.cap / _PILOT_RESOLUTION or not self._affordable(step / 2):
                return grid

    @cached_property
    def _common_unit(self) -> float | None:
        return common_unit(self._lines, self.window.cap) if self._has_atoms else None

    @cached_property
    def _unit(self) -> float | None:
        """A step on whose nodes all the atoms lie, where it is worth the nodes."""
        window, unit = self.window, self._common_unit
        if unit is None or not self._affordable(unit / (2 if self._has_density else 1)):
            return None
        # Many atoms on a fine lattice make a total that is smooth for all purposes.
        smooth = unit < 2e-6 * window.top and sum(line.amounts.size for line in self._lines) > FEW_ATOMS
        return None if smooth and window.span / unit > 2**16 else unit

    @cached_property
    def _has_atoms(self) -> bool:
        return any(line.amounts.size for line in self._lines)

    @cached_property
    def _has_density(self) -> bool:
        return any(line.table for line in self._lines)

    @cached_property
    def _sums(self) -> Sums | None:
        """The totals of the years that hold only atoms, where those lie off the nodes."""
        window = self.window
        highest = window.low + 2 * window.span if window.tilted_up else 1.1 * window.top
        return enumerate_sums(self._lines, self.cap, highest) if self._has_atoms and not self._unit else None

    @cached_property
    def _ripples(self) -> Ripples | None:
        off_nodes = self._has_atoms and not self._unit
        if not (off_nodes or any(line.spike for line in self._lines)):
            return None
        smeared = off_nodes and not (self._sums and self._sums.complete) and self._all_atoms_probability > _NEGLIGIBLE
        return Ripples(self._lines, self.window.cap, self.window.top, smeared, self._common_unit)

    @cached_property
    def _exact(self) -> bool:
        """Whether the total is all atoms, and every one of them keeps its amount."""
        return not self._has_density and bool(self._unit or (self._sums and self._sums.complete))

    @cached_property
    def _first_step(self) -> float:
        if self._unit and not self._has_density:
            return self._unit
        step = self.window.span / self.pilot.lattice.size
        step /= 2 if self._affordable(step / 4) and not self._engine.rough else 1
        # On a node, a spike is not smeared at all.
        anchor = self._unit or next((line.spike for line in self._lines if line.spike), None)
        if anchor is None:
            return step
        return min(anchor * 2.0 ** math.ceil(math.log2(step) - math.log2(anchor)), self._unit or math.inf)

    @cached_property
    def cap(self) -> float:
        """The window's cap, moved up to a node of every lattice."""
        return math.ceil(self.window.cap / self._first_step) * self._first_step

    @property
    def _pilot_serves(self) -> bool:
        if self._has_atoms or not self._engine.rough:
            return False
        return self.pilot.lattice == self._lattice(self._first_step, round(self.cap / self._first_step))

    def __iter__(self) -> Iterator["LatticeGap"]:
        """Each grid beside the one before it, for as long as finer ones are affordable, and at least once."""
        step = self._first_step
        coarse = self.pilot if self._pilot_serves else self._grid(step, self.cap)
        if self._exact:
            yield LatticeGap(coarse, coarse, None, exact=True)
            return
        while True:
            step /= 2
            fine = self._grid(step, self.cap)
            yield LatticeGap(fine, coarse, self._ripples)
            if not self._affordable(step / 2):
                return
            coarse = fine

    def _lattice(self, step: float, cells: int) -> Lattice:
        window = self.window
        first = math.floor(window.low / step)
        size = 2 ** math.ceil(math.log2(max(window.span / step, 2 * cells + 4)) - 1e-9)
        count = size if window.tilted_up else min(math.ceil(window.top / step) + 1 - first, size)
        # A lattice longer than the span wraps less, so it needs less damping.
        tilt = window.tilt * (step / window.cap) * (1 if window.tilted_up else window.span / (size * step))
        return Lattice(step, first, size, count, cells, tilt)

    def claims_on(self, lattice: Lattice, pilot: bool = False) -> Iterator[Discrete]:
        snap = not pilot and self._unit is not None
        return (line.on_lattice(lattice.step, lattice.cells, snap) for line in self._lines)

    def _grid(self, step: float, cap: float, pilot: bool = False) -> Grid:
        lattice = self._lattice(step, math.ceil(self.window.cap / step) if pilot else round(cap / step))
        self._engine.effort -= lattice.size * self._transforms
        means, third_errors = [], []

        # A generator, so that only one line's claim is in memory at a time.
        def discretised() -> Iterator[tuple[Frequency, Discrete]]:
            for line, claim in zip(self._lines, self.claims_on(lattice, pilot), strict=True):
                mean = float(claim.survival.sum())
                means.append(line.counts.mean * mean)
                third_errors.append(
                    claim.offset * min(line.counts.high_count, self.window.top / step / (mean or 1) + 1)
                )
                yield line.counts, claim

        total, log_noise = self._engine.add_up(discretised(), lattice)
        diffuse, atoms = self._separate(total, lattice, pilot)
        return Grid(lattice, diffuse, atoms, log_noise=log_noise, third_error=sum(third_errors), mean=sum(means) * step)

    def _separate(self, total: Floats, lattice: Lattice, pilot: bool) -> tuple[Floats, Atoms]:
        """The probabilities of the continuous part at the nodes, and the atoms."""
        if not pilot and self._unit and (not self._has_density or self._all_atoms_probability > _NEGLIGIBLE):
            return self._separate_on_nodes(total, lattice, self._unit)
        if not pilot and self._sums:
            return self._separate_listed(total, lattice, self._sums)
        if lattice.first:
            return total, (np.empty(0), np.empty(0))
        total[0] -= self._zero_probability
        return total, (np.zeros(1), np.array([self._zero_probability]))

    def _separate_on_nodes(self, total: Floats, lattice: Lattice, unit: float) -> tuple[Floats, Atoms]:
        nodes = (lattice.first + np.arange(lattice.count, dtype=np.float64)) * lattice.step
        if not self._has_density:
            return np.zeros(lattice.count), (nodes, total)
        claims = ((line.counts, line.atoms_on_lattice(lattice.step, lattice.cells, True)) for line in self._lines)
        atomic = self._engine.add_up(claims, lattice)[0]
        stride = round(unit / lattice.step)
        on_unit = slice(-lattice.first % stride, None, stride)
        return total - atomic, (nodes[on_unit], atomic[on_unit])

    def _separate_listed(self, total: Floats, lattice: Lattice, sums: Sums) -> tuple[Floats, Atoms]:
        if self._exact:
            return np.zeros(lattice.count), (sums.amounts, sums.probabilities)
        atoms = (line.atoms_on_lattice(lattice.step, lattice.cells) for line in self._lines)
        listed = lattice.invert(log_transform(zip(sums.counts, atoms, strict=True), lattice))
        return total - listed, (sums.amounts, sums.probabilities)

    @cached_property
    def _all_atoms_probability(self) -> float:
        return math.exp(sum(line.counts.log_pgf(np.array([-line.diffuse]))[0] for line in self._lines))


class LatticeGap:
    """A grid, and what its distance from the grid of twice the step says about its errors."""

    def __init__(self, grid: Grid, coarse: Grid, ripples: Ripples | None, exact: bool = False) -> None:
        self.grid, self.coarse, self._ripples, self._exact = grid, coarse, ripples, exact

    @cached_property
    def gaps(self) -> Floats:
        """Between the two grids, at each knot of the finer."""
        fine = self.grid.diffuse
        gaps = np.abs(fine - np.interp(self.grid.knots, self.coarse.knots, self.coarse.diffuse))
        # Errors of two orders can cancel in the gap. That of straight lines between the knots is known by itself.
        gaps[1:-1] = np.maximum(gaps[1:-1], np.abs(fine[2:] - 2 * fine[1:-1] + fine[:-2]) / 4)
        return gaps

    def _local_maximum(self, values: Floats, x: Floats) -> Floats:
        """The largest of the values at the knots around each x. Two grids may cross at one point by chance."""
        grid = self.grid
        radius = math.ceil(2 * self.coarse.blur / grid.step)
        blocks = np.maximum.reduceat(values, np.arange(0, values.size, radius))
        block = np.searchsorted(grid.knots, x) // radius
        largest: Floats = blocks.take(block + np.array([[-1], [0], [1]]), mode="clip").max(axis=0)
        return largest

    def height_error(self, x: Floats) -> Floats:
        """The error of discretisation in the cdf at each x."""
        error = _SAFETY * self._local_maximum(self.gaps, x)
        if self._ripples:
            density = self._local_maximum(np.diff(self.grid.diffuse), x) / self.grid.step
            error += density * self._ripples.hidden(x, self.grid.blur)
        return error

    def quantiles(self, levels: Floats, tails: Floats) -> tuple[Floats, Floats]:
        """The quantiles and their errors."""
        grid = self.grid
        targets = grid.target(levels, tails)
        noise = grid.noise(grid.solve(targets))
        # A level that ties with the top of a jump belongs to the jump.
        targets = targets - noise
        x = grid.solve(targets)

        def moved_by(*errors: Floats) -> Floats:
            """A row for each error in the height."""
            below, above = grid.solve(targets + np.multiply.outer([-1, 1], errors))
            moves: Floats = np.maximum(x - below, above - x)
            return moves

        if self._exact:
            (by_noise,) = moved_by(2 * noise)
            return x, np.where((x < np.inf) & (noise < 1e-6 * np.minimum(levels, tails)), 0.0, by_noise)
        by_noise, by_height = moved_by(2 * noise, self.height_error(x) + 2 * noise)
        # Inside a rise that is still smeared, the cdf is far off but the quantile is not.
        horizontal = 3 * np.abs(x - self.coarse.solve(targets)) + grid.ringing + by_noise
        error = np.minimum(by_height, horizontal)
        return x, np.where(x < np.inf, error + table_error(x, grid.lattice.cells * grid.step) * (error > 0), np.inf)
