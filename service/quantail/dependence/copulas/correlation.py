"""Checks of a correlation matrix, which say what is wrong with it and never mend it."""

import numpy as np
from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Mask

# What arithmetic in a spreadsheet leaves in a matrix that is right.
_ROUNDING = 1e-9
_MOST_NAMED = 4
# Each projection is one eigendecomposition, whose cost grows as the cube of the lines.
_MOST_PROJECTIONS, _PROJECTION_WORK = 300, 5e9


def correlation_matrix(sent: ArrayLike, lines: int, *, of_taus: bool = False) -> Floats:
    """The matrix for so many lines, from one number or a matrix, of correlations or else of Kendall's taus."""
    values = _square(sent, lines)
    matrix = np.where(np.eye(lines), 1.0, values) if values.ndim == 0 else values
    correlation = np.sin(np.pi / 2 * matrix.clip(-1, 1)) if of_taus else matrix
    if not (fault := _fault(matrix, correlation)):
        return (correlation + correlation.T) / 2
    if values.ndim == 0:
        least = -1 / max(lines - 1, 1)
        least = 2 / np.pi * np.arcsin(least) if of_taus else least
        nearest = f"The nearest valid one is {abs(values - values.clip(least, 1)):.3g} away."
        raise InvalidInputError("", f"One number for all {lines} lines must lie from {least:.6g} to 1. {nearest}")
    valid = nearest_correlation(correlation.clip(-1, 1))
    valid = 2 / np.pi * np.arcsin(valid) if of_taus else valid
    raise InvalidInputError("", f"{fault} {_way_to(valid, matrix)}")


def _square(sent: ArrayLike, lines: int) -> Floats:
    shape = f"Must be one number, or {lines} rows of {lines} numbers in the order of the lines"
    if isinstance(sent, list | tuple):
        if len(sent) != lines:
            raise InvalidInputError("", f"{shape}, but has {len(sent)} rows.")
        for index, row in enumerate(sent):
            if (length := len(row) if hasattr(row, "__len__") else 1) != lines:
                raise InvalidInputError("", f"{shape}, but the row [{index}] has {length}.")
    try:
        values = np.asarray(sent, dtype=float)
    except (TypeError, ValueError):
        raise InvalidInputError("", f"{shape}.") from None
    if values.shape not in ((), (lines, lines)):
        raise InvalidInputError("", f"{shape}, but is {' by '.join(map(str, values.shape))}.")
    if not np.isfinite(values).all():
        where = f", unlike {_entries(~np.isfinite(values))}" if values.ndim else ""
        raise InvalidInputError("", f"Must be finite{where}.")
    return values


def _fault(matrix: Floats, correlation: Floats) -> str | None:
    if (outside := np.abs(matrix) > 1 + _ROUNDING).any():
        return f"Entries must lie from -1 to 1, unlike {_entries(outside)}."
    if (not_one := np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING)).any():
        return f"The diagonal must be 1, unlike {_entries(not_one)}."
    if (lopsided := np.triu(np.abs(matrix - matrix.T) > _ROUNDING)).any():
        return f"Is not symmetric: what lies across the diagonal differs from {_entries(lopsided)}."
    if is_positive_semidefinite(correlation):
        return None
    smallest = f"the smallest eigenvalue of the correlations is {np.linalg.eigvalsh(correlation)[0]:.3g}"
    return f"Is not positive semi-definite, so the entries cannot all hold: {smallest}."


def is_positive_semidefinite(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING)


def _entries(wrong: Mask) -> str:
    places = [f"[{row}][{column}]" for row, column in np.argwhere(wrong)[:_MOST_NAMED]]
    others = np.count_nonzero(wrong) - len(places)
    return ", ".join(places) + f" and {others:,} more" * bool(others)


def _way_to(valid: Floats, matrix: Floats) -> str:
    changes = np.abs(valid - matrix)
    either_side = np.triu(np.maximum(changes, changes.T))
    largest = np.argsort(-either_side.round(9), axis=None, kind="stable")[:_MOST_NAMED]
    moves = [
        f"[{row}][{column}] to {valid[row, column]:.4g}"
        for row, column in zip(*np.unravel_index(largest, matrix.shape), strict=True)
        if either_side[row, column] > changes.max() / 10
    ]
    distance = f"{np.linalg.norm(changes):.3g} away in the Frobenius norm, and {changes.max():.3g} in one entry at most"
    return f"The nearest valid matrix is {distance}. Its largest changes take {', '.join(moves)}."


def nearest_correlation(matrix: Floats) -> Floats:
    """In the Frobenius norm, by Higham's alternating projections with Dykstra's correction."""
    nearest, correction = (matrix + matrix.T) / 2, np.zeros_like(matrix)
    np.fill_diagonal(nearest, 1)
    for _ in range(max(min(_MOST_PROJECTIONS, int(_PROJECTION_WORK / len(matrix) ** 3)), 1)):
        variances, components = np.linalg.eigh(nearest - correction)
        definite = (components * np.maximum(variances, 0)) @ components.T
        correction += definite - nearest
        nearest = np.where(np.eye(len(matrix)), 1.0, definite)
        if np.abs(nearest - definite).max() < _ROUNDING:
            break
    # Scaling gives a diagonal of 1 and keeps the matrix valid, however early the search stopped.
    sd = np.sqrt(np.diag(definite))
    scaled: Floats = ((definite + definite.T) / 2 / np.outer(sd, sd)).clip(-1, 1)
    np.fill_diagonal(scaled, 1)
    return scaled
