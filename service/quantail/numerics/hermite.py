"""Series in the orthonormal Hermite polynomials H_j = He_j / √j!, and the search for the likeliest squared series."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from quantail.numerics.special import Floats, Numeric

_BINS = 160
_WIDE_GAPS = 9
_ROUNDS = 6
_NEAR = 0.5
_NEWTON_STEPS = 40

# The numbers of the gaps between amounts in which the polynomial changes sign.
Pattern = frozenset[int]


def series(coefficients: Sequence[Floats] | Floats, z: Floats) -> Floats:
    """Σ coefficients[j] H_j(z), by Clenshaw's recurrence."""
    value = 0.0 * z
    previous: Numeric = 0.0
    for j in range(len(coefficients) - 1, -1, -1):
        value, previous = (
            coefficients[j] + z / math.sqrt(j + 1) * value - math.sqrt((j + 1) / (j + 2)) * previous,
            value,
        )
    return value


def basis(z: Floats, degree: int) -> Floats:
    """H_0(z), ..., H_degree(z), along a new last axis."""
    norms: Floats = np.sqrt(np.cumprod([1.0, *range(1, degree + 1)]))
    return np.polynomial.hermite_e.hermevander(z, degree) / norms


@cache
def normal_rule(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights that give the standard normal mean of a polynomial of degree below 2 points."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()


@cache
def products(degree: int) -> Floats:
    """The coefficient of H_n in H_i H_j, at [n, i, j]."""
    table = np.zeros((2 * degree + 1, degree + 1, degree + 1))
    for i, j in np.ndindex(degree + 1, degree + 1):
        for shared in range(min(i, j) + 1):
            n = i + j - 2 * shared
            ways = math.comb(i, shared) * math.comb(j, shared) * math.factorial(shared)
            table[n, i, j] = ways * math.sqrt(math.factorial(n) / math.factorial(i) / math.factorial(j))
    return table


class SignSearch:
    """The unit vectors d that make Σ weight log((d·H(z))² φ(z)) high, where z = (value - location) / scale.

    The sum is concave among the polynomials with one pattern of signs over the sample, so each pattern has one peak,
    which Newton's method finds. The search is over patterns: roots are cheap only in the gaps between amounts.
    """

    def __init__(self, values: Floats, weights: Floats, degree: int) -> None:
        """`values` are distinct, sorted and about standardised."""
        self._degree, self._whole = degree, (values, weights / weights.sum())
        # Bins of equal width on a compressed scale leave the amounts in the tails, and so the gaps, as they are.
        compressed = np.arcsinh(values)
        bins = np.floor((compressed - compressed[0]) / (np.ptp(compressed) or 1.0) * _BINS)
        self._firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        self._shares = np.add.reduceat(self._whole[1], self._firsts)
        self._values = np.add.reduceat(values * self._whole[1], self._firsts) / self._shares
        self._roots = (values[self._firsts[1:]] + values[self._firsts[1:] - 1]) / 2
        openness = np.diff(self._values) / (self._shares[1:] + self._shares[:-1])
        self._wide = np.argsort(-openness)[:_WIDE_GAPS].tolist()
        self._found: dict[tuple[float, float, Pattern], tuple[float, Floats]] = {}

    def best(self, frames: Sequence[tuple[float, float]], count: int) -> list[tuple[float, float, Floats]]:
        """The best few of location, scale and d, where `frames` are the pairs of location and scale to try."""
        opening = [frozenset[int](), *(frozenset([gap]) for gap in self._wide[: 5 if len(frames) > 1 else None])]
        self._maximise((*frame, pattern) for frame in frames for pattern in opening)
        for _ in range(_ROUNDS):
            leaders = self._leaders(min(count, 4))
            if not self._maximise((*key[:2], pattern) for key in leaders for pattern in self._neighbours(key[2])):
                break
        return [(*key[:2], self._found[key][1]) for key in self._leaders(count)]

    def polished(self, starts: Iterable[Floats]) -> Floats:
        """The best d on the whole sample, with location 0 and scale 1, from starts that are right for its bins."""
        values, shares = self._whole
        heights, peaks = zip(
            *(_newton(basis(values, self._degree)[None], shares, d[None]) for d in starts), strict=True
        )
        best: Floats = peaks[int(np.argmax(heights))][0]
        return best

    def _leaders(self, count: int) -> list[tuple[float, float, Pattern]]:
        """The best few, without those that a better one with the same pattern and nearly its location stands for."""
        leaders: list[tuple[float, float, Pattern]] = []
        for key in sorted(self._found, key=lambda key: -self._found[key][0]):
            if not any(key[2] == other[2] and abs(key[0] - other[0]) < _NEAR for other in leaders):
                leaders.append(key)
            if len(leaders) == count:
                break
        return leaders

    def _neighbours(self, pattern: Pattern) -> list[Pattern]:
        gaps = sorted({*self._wide, *pattern})
        changes = [{gap} for gap in gaps] + [{gap, gap + shift} for gap in pattern for shift in (-4, -2, -1, 1, 2, 4)]
        changes += [set(pair) for pair in combinations(gaps, 2) if self._degree > 4 or pattern.intersection(pair)]
        return [pattern ^ change for change in changes if min(change) >= 0 and max(change) < self._roots.size]

    def _maximise(self, candidates: Iterable[tuple[float, float, Pattern]]) -> bool:
        """Find the peaks that are not known yet, and tell whether there were any."""
        keys = [key for key in dict.fromkeys(candidates) if key not in self._found and len(key[2]) <= self._degree]
        if not keys:
            return False
        nodes, weights = normal_rule(self._degree + 1)
        starts = np.empty((len(keys), nodes.size))
        for row, (location, scale, pattern) in enumerate(keys):
            roots = (self._roots[list(pattern)] - location) / scale
            filler = (1 + nodes**2 / 8) ** ((self._degree - len(pattern)) // 2)
            starts[row] = np.prod(nodes[:, None] - roots, axis=1) * filler
        frames, frame = np.unique([key[:2] for key in keys], axis=0, return_inverse=True)
        z = (self._values - frames[:, :1]) / frames[:, 1:]
        rows = basis(z, self._degree)[frame]
        heights, peaks = _newton(rows, self._shares, (starts * weights) @ basis(nodes, self._degree))
        heights -= (z * z @ self._shares / 2 + np.log(frames[:, 1]))[frame]
        self._found.update(
            zip(keys, zip(np.where(heights < np.inf, heights, -np.inf), peaks, strict=True), strict=True)
        )
        return True


def _newton(rows: Floats, shares: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """Maximise 2 Σ share log|row·d| - |d|², whose peaks are unit vectors, from each start and within its signs."""
    d = starts / np.linalg.norm(starts, axis=1, keepdims=True)
    active, moving = np.arange(len(d)), rows
    roots = np.sqrt(shares)
    for _ in range(_NEWTON_STEPS):
        scaled = np.nan_to_num(moving * (roots[:, None] / (moving @ d[active, :, None])), copy=False)
        slope = roots @ scaled - d[active]
        curvature = scaled.transpose(0, 2, 1) @ scaled
        curvature += np.eye(d.shape[1]) * (1 + 1e-13 * curvature)
        step = np.linalg.solve(curvature, slope[..., None])
        fall = -((scaled @ step)[..., 0] / roots).min(axis=1)
        d[active] += step[..., 0] * (0.8 / np.maximum(fall, 0.8))[:, None]
        going = np.einsum("ij,ij->i", slope, step[..., 0]) > 1e-9
        if not going.all():
            active, moving = active[going], moving[going]
        if not active.size:
            break
    d /= np.linalg.norm(d, axis=1, keepdims=True)
    return 2 * np.log(np.abs(rows @ d[..., None])[..., 0]) @ shares, d
