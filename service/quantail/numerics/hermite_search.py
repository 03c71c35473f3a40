"""The search for the likeliest squared Hermite series, whose likelihood has a peak for each pattern of its signs."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from quantail.numerics.hermite import basis, normal_rule, series
from quantail.numerics.hermite_climb import climb
from quantail.numerics.special import Floats

_BINS = 160
_WIDE_GAPS, _VALLEY_BINS = 9, 7
_ROUNDS = 6
_NEAR = 0.5
_NEWTON_STEPS = 40

# Of the peaks found so far, so many are varied in each round, and so many of the variations climb.
_PARENTS, _CLIMBERS, _FRAME_ROUNDS = 4, 24, 3
# The random starts times the bins. A small sample has the most rival peaks, and can afford the most starts.
_RANDOM_EFFORT = 8000
_SAME_FRAME = 0.05
_EXACT, _SCREENING = 1e-9, 1e-5
# A peak this far behind in log-likelihood is not worth finding exactly.
_BEHIND = 3.0

# The numbers of the gaps between amounts in which the polynomial changes sign.
Pattern = frozenset[int]
# A location, a scale and a pattern.
Key = tuple[float, float, Pattern]


def _valley(openness: Floats) -> list[int]:
    """The gap between two humps, which can be narrower than those in the tails and still the best for a root."""
    if openness.size <= _VALLEY_BINS:
        return []
    density = 1 / np.convolve(openness, np.ones(_VALLEY_BINS), "valid")
    humps = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    first = int(np.argmax(humps - density))
    return [first + int(np.argmax(openness[first : first + _VALLEY_BINS]))]


class SignSearch:
    """The unit vectors d that make Σ weight log((d·H(z))² φ(z)) high, where z = (value - location) / scale.

    The sum is concave among the polynomials with one pattern of signs over the sample, so each pattern has one peak,
    which Newton's method finds. The search is over patterns: roots are cheap only in the gaps between amounts.
    """

    _tolerance = _EXACT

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
        widest = np.argsort(-openness)[:_WIDE_GAPS].tolist()
        # The gaps in which a root is cheapest.
        self._wide = list(dict.fromkeys([*_valley(openness), *widest]))
        self._found: dict[Key, tuple[float, Floats]] = {}

    def best(self, frames: Sequence[tuple[float, float]], count: int) -> list[tuple[float, float, Floats]]:
        """The best few of location, scale and d, where `frames` are the pairs of location and scale to try."""
        opening = self._opening(5 if len(frames) > 1 else len(self._wide))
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

    def _opening(self, gaps: int) -> list[Pattern]:
        return [frozenset(), *(frozenset([gap]) for gap in self._wide[:gaps])]

    def _leaders(self, count: int) -> list[Key]:
        """The best few, without those that a better one with the same pattern and nearly its location stands for."""
        leaders: list[Key] = []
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

    def _maximise(self, candidates: Iterable[Key]) -> bool:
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
        heights, peaks = _newton(rows, self._shares, (starts * weights) @ basis(nodes, self._degree), self._tolerance)
        heights -= (z * z @ self._shares / 2 + np.log(frames[:, 1]))[frame]
        self._found.update(
            zip(keys, zip(np.where(heights < np.inf, heights, -np.inf), peaks, strict=True), strict=True)
        )
        return True


class FrameSearch(SignSearch):
    """The same with the location and the scale free. Even one pattern has several peaks in those.

    A frame a little off can hide the best pattern. So the best pattern of each frame climbs in all its parameters, and
    so do some random starts. Then, round by round, the best peaks try neighbouring patterns and the other frames.
    """

    _tolerance = 1e-2

    def __init__(self, values: Floats, weights: Floats, degree: int) -> None:
        super().__init__(values, weights, degree)
        self._n = float(weights.sum())
        self._peaks: dict[Key, tuple[float, Floats]] = {}
        self._climbed: set[Key] = set()

    def best(self, frames: Sequence[tuple[float, float]], count: int) -> list[tuple[float, float, Floats]]:
        self._maximise((*frame, pattern) for frame in frames for pattern in self._opening(5))
        best_of_frames = {key[:2]: key for key in sorted(self._found, key=lambda key: self._found[key][0])}
        self._climb(best_of_frames.values(), self._random_rows())
        for _ in range(_FRAME_ROUNDS):
            parents = self._highest(_PARENTS)
            variations = [(*key[:2], pattern) for key in parents for pattern in self._neighbours(key[2])]
            variations += [(*frame, key[2]) for key in parents for frame in frames]
            if not self._maximise(variations):
                break
            fresh = sorted(self._found.keys() - self._climbed, key=lambda key: -self._found[key][0])
            self._climb(fresh[:_CLIMBERS], np.empty((0, self._degree + 3)))
        return [(*key[:2], self._peaks[key][1]) for key in self._highest(count)]

    def _highest(self, count: int) -> list[Key]:
        return sorted(self._peaks, key=lambda key: -self._peaks[key][0])[:count]

    def _random_rows(self) -> Floats:
        generator = np.random.default_rng(0)  # a fit must be repeatable
        count = _RANDOM_EFFORT // max(self._values.size, 30)
        locations, log_scales, *d = generator.standard_normal((self._degree + 3, count))
        a = np.exp(0.4 + 0.4 * log_scales)
        return np.column_stack([a, a * locations, *d])

    def _climb(self, keys: Iterable[Key], others: Floats) -> None:
        self._climbed.update(keys := list(keys))
        rows = np.vstack([*([1 / key[1], key[0] / key[1], *self._found[key][1]] for key in keys), others])
        heights, rows = climb(rows, self._values, self._shares, _BEHIND / self._n)
        signs = series(rows.T[2:, :, None], rows[:, :1] * self._values - rows[:, 1:2]) > 0
        for height, (a, b, *d), changes in zip(heights, rows, np.diff(signs), strict=True):
            if height > -np.inf:
                self._record((b / a, 1 / a, frozenset(np.flatnonzero(changes).tolist())), height, np.array(d))

    def _record(self, key: Key, height: float, d: Floats) -> None:
        """Of two climbs to one peak, the higher is kept."""
        for other, (reached, _) in list(self._peaks.items()):
            if other[2] == key[2] and abs(other[0] - key[0]) + abs(other[1] - key[1]) < _SAME_FRAME:
                if height < reached + _SCREENING:
                    return
                del self._peaks[other]
        self._peaks[key] = height, d


def _newton(rows: Floats, shares: Floats, starts: Floats, tolerance: float = _EXACT) -> tuple[Floats, Floats]:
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
        going = np.einsum("ij,ij->i", slope, step[..., 0]) > tolerance
        if not going.all():
            active, moving = active[going], moving[going]
        if not active.size:
            break
    d /= np.linalg.norm(d, axis=1, keepdims=True)
    return 2 * np.log(np.abs(rows @ d[..., None])[..., 0]) @ shares, d
