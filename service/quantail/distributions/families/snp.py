import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from quantail.distributions.family import LocationScaleFamily, real, up_to
from quantail.errors import InvalidInputError
from quantail.numerics import hermite, ufuncs
from quantail.numerics.hermite_search import FrameSearch, SignSearch
from quantail.numerics.search_space import Axis, SampleStatistics, Space, location_axis, scale_axis
from quantail.numerics.special import Floats, Numeric, log1mexp, log_mills, normal_logpdf, normal_mean_excess

HIGHEST_DEGREE = 16
_NAMES = [f"d{j}" for j in range(1, HIGHEST_DEGREE + 1)]
# Further out the polynomials would overflow, and they are nothing beside the normal density.
_FAR = 1e7
_STARTS = 8


def _coefficient(j: int, example: float = 0.0) -> Floats:
    return real(f"The coefficient of H_{j}.", example, default=0.0)


class Snp(LocationScaleFamily):
    name = "snp"
    definition = (
        "Gallant and Nychka's semi-nonparametric law. z has the density φ(z) (Σ d_j H_j(z))² / Σ d_j², summed up to "
        "the degree, with d_0 = 1 and H_j = He_j / √j!. A fit estimates d1 up to the degree, which `fixed` can set."
    )

    degree = up_to(HIGHEST_DEGREE, "Of the polynomial.", 4.0, whole=True, default=4.0)
    d1, d2, d3, d4 = map(_coefficient, range(1, 5), (0.1, 0.2, 0.1, 0.05))
    d5, d6, d7, d8, d9, d10, d11, d12, d13, d14, d15, d16 = map(_coefficient, range(5, HIGHEST_DEGREE + 1))

    @classmethod
    def of_coefficients(cls, location: float, scale: float, d: Floats) -> "Snp":
        """From d_0, d_1, ... at any scale."""
        return cls(location=location, scale=scale, degree=len(d) - 1, **dict(zip(_NAMES, d[1:] / d[0], strict=False)))

    def _prepare(self) -> None:
        self._degree = int(self.degree)
        d = np.array(np.broadcast_arrays(1.0, *(self._values[name] for name in _NAMES[: self._degree])))
        d /= np.abs(d).max(axis=0)
        self._d = d / np.sqrt((d * d).sum(axis=0))

    def _check(self) -> None:
        for name in _NAMES[self._degree :]:
            if self._values[name]:
                raise InvalidInputError(name, f"Lies beyond the degree, {self._degree}. Raise the degree, or omit it.")

    @property
    def params(self) -> dict[str, float]:
        return {name: value for name, value in super().params.items() if name not in _NAMES[self._degree :]}

    @property
    def coefficients(self) -> tuple[float, ...]:
        """d_0 = 1, d_1, and so on up to the degree."""
        return (1.0, *(float(self._values[name]) for name in _NAMES[: self._degree]))

    @cached_property
    def _square(self) -> Floats:
        """The density over φ, as a series. It starts with 1."""
        return cast(Floats, np.einsum("nij,i...,j...->n...", hermite.products(self._degree), self._d, self._d))

    def _reflected(self, n: int, side: Floats) -> Floats:
        coefficient: Floats = self._square[n]
        return coefficient * side if n % 2 else coefficient

    def _logpdf(self, x: Floats) -> Floats:
        z = self._standardise(x)
        polynomial = hermite.series(self._d, np.clip(z, -_FAR, _FAR))
        log_square: Floats = 2 * np.log(np.abs(polynomial))
        return normal_logpdf(z) + log_square - np.log(self.scale)

    def _log_outer_tail(self, z: Floats) -> Floats:
        """The log of the probability on the side of z away from 0."""
        side, distance = np.where(z < 0, -1.0, 1.0), np.minimum(np.abs(z), _FAR)
        terms = [self._reflected(n, side) / math.sqrt(n) for n in range(1, 2 * self._degree + 1)]
        ratio = np.exp(log_mills(distance)) + hermite.series(terms, distance)
        return np.minimum(normal_logpdf(z) + np.log(np.maximum(ratio, 0)), 0)

    def _logsf(self, x: Floats) -> Floats:
        z = self._standardise(x)
        outer = self._log_outer_tail(z)
        return np.where(z < 0, log1mexp(outer), outer)

    def _logcdf(self, x: Floats) -> Floats:
        z = self._standardise(x)
        outer = self._log_outer_tail(z)
        return np.where(z < 0, outer, log1mexp(outer))

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        # Many members at once lie close together, so the first one's table gives them all a guess.
        first = self.unchecked({name: np.ravel(x)[0] for name, x in self._values.items()}) if self._d.ndim > 1 else self
        z, log_odds = first._log_odds_table
        return -np.inf, np.inf, self.location + self.scale * np.interp(log_p - log_q, log_odds, z)

    @cached_property
    def _log_odds_table(self) -> tuple[Floats, Floats]:
        z = np.linspace(-16, 16, 1025)
        outer = self._log_outer_tail(z)
        return z, np.maximum.accumulate(np.where(z < 0, 1, -1) * (outer - log1mexp(outer)))

    def _mean_excess(self, x: Floats) -> Floats:
        z = self._standardise(x)
        side, distance = np.where(z < 0, -1.0, 1.0), np.minimum(np.abs(z), _FAR)
        terms = [self._reflected(n, side) / math.sqrt(n * (n - 1)) for n in range(2, 2 * self._degree + 1)]
        mean = self._square[1] if self._degree else 0.0
        outer: Floats = np.exp(log_mills(distance)) * (normal_mean_excess(distance) + side * mean)
        outer = outer + hermite.series(terms, distance)
        log_tail = self._logsf(x)
        below: Floats = (mean - z + outer * np.exp(normal_logpdf(z))) / np.exp(log_tail)
        return self.scale * np.where(z < 0, below, outer * np.exp(normal_logpdf(z) - log_tail))

    def _standard_moment(self, order: int) -> Numeric:
        # z^order holds He_n with the weight order! / (n! 2^k k!), where order = n + 2k.
        orders = range(order % 2, min(order, 2 * self._degree) + 1, 2)
        weights = (ufuncs.comb(order, n) * math.prod(range(1, order - n, 2)) for n in orders)
        return sum(w * self._square[n] * math.sqrt(math.factorial(n)) for n, w in zip(orders, weights, strict=True))

    def _mode(self, *hints: float) -> Numeric:
        return super()._mode(*self.location + self.scale * np.linspace(-9, 9, 721))

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        degree = fixed.get("degree", cls.parameters["degree"].default or 0)
        return {"degree": degree, **dict.fromkeys(_NAMES[int(degree) :], 0.0), **fixed}

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        centre, sd, degree = sample.mean, sample.sd, int(sample.fixed["degree"])
        locations, scales = [-1.2, -0.8, -0.4, 0.0, 0.4, 0.8, 1.2, 1.8], [0.45, 0.6, 0.8, 1.05]
        if "location" in sample.fixed:
            locations = [(sample.fixed["location"] - centre) / sd]
        if "scale" in sample.fixed:
            scales = [sample.fixed["scale"] / sd]
        kind = SignSearch if sample.fixed.keys() & {"location", "scale"} else FrameSearch
        search = kind((sample.values - centre) / sd, sample.weights, degree)
        found = search.best([(location, scale) for location in locations for scale in scales], _STARTS)
        found.append((0.0, 1.0, np.eye(degree + 1)[0]))
        # Ratios to d_0 run off to infinity where it nears 0, so each start is described by ratios to its largest.
        any_held = any(name in sample.fixed for name in _NAMES[:degree])
        starts: dict[int, list[list[float]]] = {}
        for location, scale, d in found:
            pivot = 0 if any_held else int(np.abs(d).argmax())
            starts.setdefault(pivot, []).append([location, scale, *np.delete(d / d[pivot], pivot)])
        frame = [location_axis("location", centre, sd), scale_axis("scale", sd)]
        limit = "an snp of lower degree"
        return [Space(frame + _ratio_axes(degree, pivot), rows, limit=limit) for pivot, rows in starts.items()]


def _ratio_axes(degree: int, pivot: int) -> list[Axis]:
    """For d_j / d_pivot, with j = 0, 1, ... apart from the pivot."""
    plain = [Axis(name, low=-1e8, high=1e8, knee=1.0) for name in _NAMES[:degree]]
    if not pivot:
        return plain
    first = replace(plain.pop(pivot - 1), value=lambda ratio, _: 1 / np.where(ratio == 0, 1e-100, ratio))
    return [first, *(replace(axis, value=lambda ratio, given: ratio * given[first.name]) for axis in plain)]
