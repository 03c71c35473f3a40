"""The design matrix X, with the three products that Newton's method needs: X b, X'v and X'WX.

It has no column for an intercept, which the family's own parameters supply: every column is 0 in the base profile.
Rows that share all their levels form a rating cell. The factors' columns are kept once for each cell, so a portfolio
of any size costs little more than its tariff.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import cast

import numpy as np

from quantail.errors import InvalidInputError
from quantail.limits import LIMITS
from quantail.numerics.special import Floats, Indices, Mask
from quantail.regression.covariates import Covariate, Factor, Number, quoted

# So many rows of every column stay in the processor's cache.
_BLOCK = 8192
# A column is collinear if the others leave less than this share of its variance. A year and its square leave 1e-7.
_COLLINEAR = 1e-11


class Design:
    """Each number is divided by its range, so that a coefficient is the whole effect of its column."""

    def __init__(self, covariates: Sequence[Covariate], weights: Floats) -> None:
        self.covariates, self.weights = covariates, weights
        self.labels = [label for each in covariates for label in each.labels]
        ends = pairwise(accumulate((len(each.labels) for each in covariates), initial=0))
        self.columns = {each.name: slice(*pair) for each, pair in zip(covariates, ends, strict=True)}
        numbers = [each for each in covariates if isinstance(each, Number)]
        self._of_numbers = np.array([self.columns[each.name].start for each in numbers], np.intp)
        self._of_levels = np.delete(np.arange(len(self)), self._of_numbers)
        # What a coefficient must be divided by, to be in its covariate's own unit.
        self.ranges = np.ones(len(self))
        self.ranges[self._of_numbers] = [each.high - each.low for each in numbers]

        factors = [each for each in covariates if isinstance(each, Factor)]
        self._cells, cell_count = _rating_cells(factors, weights.size)
        LIMITS.check("design_values", len(numbers) * weights.size + self._of_levels.size * cell_count, "covariates")
        self._indicators = _indicators(factors, self._cells, cell_count)
        self._numbers = np.empty((len(numbers), weights.size))
        for row, each in zip(self._numbers, numbers, strict=True):
            np.subtract(each.values, each.base, out=row)
            row *= 1 / (each.high - each.low)
        self.means = self.totals(weights[None])[0] / weights.sum()
        self.scatter = self.gram(weights) - weights.sum() * np.outer(self.means, self.means)
        self._refuse_collinear()

    def __len__(self) -> int:
        return len(self.labels)

    def predict(self, coefficients: Floats) -> Floats:
        """X b."""
        total: Floats = coefficients[self._of_numbers] @ self._numbers
        if self._of_levels.size:
            total += (coefficients[self._of_levels] @ self._indicators).take(self._cells)
        return total

    def totals(self, values: Floats) -> Floats:
        """X'v, for each row v of `values`."""
        found = np.empty((len(values), len(self)))
        found[:, self._of_numbers] = values @ self._numbers.T
        if self._of_levels.size:
            found[:, self._of_levels] = self._by_cell(values) @ self._indicators.T
        return found

    def gram(self, weights: Floats) -> Floats:
        """X'WX."""
        found, numbers, levels = np.empty((len(self), len(self))), self._of_numbers, self._of_levels
        found[numbers[:, None], numbers] = _weighted_gram(self._numbers, weights)
        if levels.size:
            found[levels[:, None], levels] = _weighted_gram(self._indicators, self._by_cell(weights[None])[0])
        if levels.size and numbers.size:
            mixed = np.concatenate([self._by_cell((row * weights)[None]) for row in self._numbers]) @ self._indicators.T
            found[numbers[:, None], levels], found[levels[:, None], numbers] = mixed, mixed.T
        return found

    def _by_cell(self, values: Floats) -> Floats:
        count = self._indicators.shape[1]
        return np.array([np.bincount(self._cells, row, count) for row in values], float).reshape(-1, count)

    def least_squares(self, values: Floats, free: Mask) -> Floats:
        """The coefficients of a linear regression with an intercept, on the columns that are `free`."""
        centred = values - values @ self.weights / self.weights.sum()
        found, totals = np.zeros(len(self)), self.totals((centred * self.weights)[None])[0]
        found[free] = np.linalg.solve(self.scatter[free][:, free], totals[free])
        return found

    def rows(self, chosen: Indices) -> Floats:
        """Some rows of X itself."""
        found = np.empty((chosen.size, len(self)))
        found[:, self._of_numbers] = self._numbers[:, chosen].T
        found[:, self._of_levels] = self._indicators[:, self._cells[chosen]].T
        return found

    @cached_property
    def _correlations(self) -> Floats:
        sizes = np.sqrt(self.scatter.diagonal())
        correlations: Floats = self.scatter / sizes / sizes[:, None]
        return correlations

    @cached_property
    def inflations(self) -> Floats:
        """How many times the other columns widen each coefficient's error: the root of its variance inflation."""
        inflations: Floats = np.sqrt(np.abs(np.linalg.inv(self._correlations).diagonal()))
        return inflations

    def _refuse_collinear(self) -> None:
        """Name the first column that those before it determine, which is where Cholesky's factorisation breaks off."""
        from scipy.linalg.lapack import dpotrf

        if not len(self):
            return
        root, broken_at = dpotrf(np.nan_to_num(self._correlations))
        sound = root.diagonal()[: broken_at - 1 if broken_at else None] ** 2 > _COLLINEAR
        if (column := int(np.append(sound, False).argmin())) == len(self):
            return
        owners = [name for name, columns in self.columns.items() for _ in range(columns.start, columns.stop)]
        shares = np.linalg.solve(self._correlations[:column, :column], self._correlations[:column, column])
        others = dict.fromkeys(
            owners[at] for at in np.flatnonzero(np.abs(shares) > 1e-4) if owners[at] != owners[column]
        )
        what = "Is" if self.labels[column] == owners[column] else f"{quoted(self.labels[column])} is"
        found = f"{what} collinear with {', '.join(map(quoted, others)) or 'a constant'}"
        mend = "Remove one of these covariates" + ", or merge levels" * (what != "Is")
        raise InvalidInputError(
            f"covariates.{owners[column][:40]}", f"{found}, so their effects cannot be told apart. {mend}."
        )


def _rating_cells(factors: Sequence[Factor], size: int) -> tuple[Indices, int]:
    """The number of each row's cell, and how many cells there are. Some may be empty, but never more than the rows."""
    cells, count = np.zeros(size, np.intp), 1
    for factor in factors:
        cells, count = cells * (len(factor.levels) + 1) + factor.codes, count * (len(factor.levels) + 1)
        if count > size:
            filled, cells = np.unique(cells, return_inverse=True)
            count = filled.size
    return cells, count


def _indicators(factors: Sequence[Factor], cells: Indices, count: int) -> Floats:
    """A row for each level but the base ones, which is 1 in the cells that have it."""
    member = np.zeros(count, np.intp)
    member[cells] = np.arange(cells.size)
    blocks = [each.codes[member] == np.arange(1, len(each.levels) + 1)[:, None] for each in factors]
    return np.concatenate([np.empty((0, count)), *blocks])


def _weighted_gram(columns: Floats, weights: Floats) -> Floats:
    if len(columns) and weights.min() == weights.max():  # BLAS then computes only half of it.
        return cast(Floats, columns @ columns.T * weights[0])
    total = np.zeros((len(columns), len(columns)))
    for start in range(0, weights.size if len(columns) else 0, _BLOCK):
        block = columns[:, start : start + _BLOCK]
        total += (block * weights[start : start + _BLOCK]) @ block.T
    return total
