"""Joint observations as ranks, which is all that a copula sees of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import finite_array
from quantail.errors import InvalidInputError, TooLargeError, within
from quantail.numerics.special import Floats, Indices, Mask

MOST_COLUMNS, _FEWEST_ROWS = 12, 10
# Rows times pairs of columns: ranking the families on so many takes some seconds.
_MOST_PAIRED_ROWS = 200_000
# A mid-rank stands in well for a tie that is a smaller share of its column.
_LARGE_TIE = 0.1


@dataclass(frozen=True)
class Ranks:
    """One column's distinct amounts, in order. Each fills the probabilities from one edge to the next.

    An amount is taken to lie at its mid-rank, unless it is `censored`: a zero or a large tie, which is known only to
    lie somewhere between its edges.
    """

    # For each row, the number of its amount.
    places: Indices
    censored: Mask

    @classmethod
    def of(cls, values: Floats) -> "Ranks":
        amounts, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        return cls(places, (counts > 1) & ((amounts == 0) | (counts > max(_LARGE_TIE * values.size, 2))))

    def of_rows(self, rows: Indices) -> "Ranks":
        kept, places = np.unique(self.places[rows], return_inverse=True)
        return Ranks(places, self.censored[kept])

    @property
    def counts(self) -> Indices:
        return np.bincount(self.places)

    @property
    def edges(self) -> Floats:
        return np.asarray(np.append(0, np.cumsum(self.counts)) / self.places.size)

    @property
    def scores(self) -> Floats:
        """For each amount, the normal score of its mid-rank over n + 1."""
        counts = self.counts
        return np.asarray(special.ndtri((np.cumsum(counts) - (counts - 1) / 2) / (self.places.size + 1)))


def pairs_of(columns: int) -> list[tuple[int, int]]:
    return list(combinations(range(columns), 2))


def read_columns(columns: Mapping[str, ArrayLike]) -> dict[str, Ranks]:
    """A data frame serves as the mapping."""
    names = list(columns if isinstance(columns, Mapping) else getattr(columns, "columns", ()))
    if len(names) < 2:
        raise InvalidInputError("columns", "Must map at least two names to their values, with a row for each event.")
    if len(names) > MOST_COLUMNS:
        raise TooLargeError("columns", f"The limit is {MOST_COLUMNS} columns. Send fewer.")
    with within("columns"):
        values = {str(name): finite_array(columns[name], str(name)) for name in names}
        rows = values[str(names[0])].size
        for name, column in values.items():
            if column.size != rows:
                found = f"Has {column.size:,} values, and the first column has {rows:,}."
                raise InvalidInputError(name, f"{found} Send one for each row, with 0 where there was no loss.")
            if rows >= _FEWEST_ROWS and column.min() == column.max():
                raise InvalidInputError(name, "All its values are the same, so it shows no dependence. Remove it.")
    if rows < _FEWEST_ROWS:
        raise InvalidInputError("columns", f"A copula needs at least {_FEWEST_ROWS} rows, and these are {rows}.")
    if rows > (most := _MOST_PAIRED_ROWS // len(pairs_of(len(names)))):
        raise TooLargeError("columns", f"The limit for {len(names)} columns is {most:,} rows. Send a random part.")
    return {name: Ranks.of(column) for name, column in values.items()}
