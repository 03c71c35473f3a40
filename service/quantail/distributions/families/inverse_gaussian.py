from collections.abc import Mapping
from typing import cast

import numpy as np

from quantail.distributions.family import PositiveFamily, positive
from quantail.numerics import ufuncs
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, SampleStatistics, Space, scale_axis
from quantail.numerics.special import (
    Floats,
    Numeric,
    log_difference,
    log_mills,
    normal_logpdf,
    normal_mean_excess,
    patch,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _log_mills_drop(middle: Floats, half_width: Floats) -> Floats:
    """log(M(middle - half_width) - M(middle + half_width)) for Mills's ratio M, by integrating its slope."""
    z = middle[:, None] + half_width[:, None] * _NODES
    return np.log(half_width) + np.log((np.exp(log_mills(z)) * normal_mean_excess(z)) @ _WEIGHTS)


class InverseGaussian(PositiveFamily):
    name = "inverse_gaussian"
    definition = "The first-passage law with the given mean and variance mean³ / shape. All moments exist."
    solver = "direct"

    mean = cast(float, positive("The mean.", 1000.0))
    shape = positive("The larger it is, the narrower and less skewed the law.", 1500.0)

    def _scores(self, x: Floats) -> tuple[Floats, Floats]:
        """z and r, where S(x) = φ(z) (M(z) - M(z + 2r)) for Mills's ratio M."""
        root = np.sqrt(self.shape) / np.sqrt(x)
        return root * ((x - self.mean) / self.mean), root

    def _log_reflection(self, z: Floats, root: Floats) -> Floats:
        return normal_logpdf(z) + log_mills(z + 2 * root)

    def _logpdf(self, x: Floats) -> Floats:
        z, root = self._scores(x)
        return normal_logpdf(z) + np.log(root) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        z, root = self._scores(x)
        tail = log_difference(ufuncs.log_ndtr(-z), self._log_reflection(z, root))
        cancels = (root < 0.01 * np.maximum(z, 1)) & (tail > -np.inf) | (root < 1e-8 * np.maximum(z, 1))
        return patch(tail, cancels, lambda z, root: normal_logpdf(z) + _log_mills_drop(z + root, root), z, root)

    def _logcdf(self, x: Floats) -> Floats:
        z, root = self._scores(x)
        return np.logaddexp(ufuncs.log_ndtr(z), self._log_reflection(z, root))

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        return 0.0, np.inf, np.full(np.shape(log_p), self.mean)

    def _mean_excess(self, x: Floats) -> Floats:
        z, root = self._scores(x)
        beyond = np.logaddexp(ufuncs.log_ndtr(-z), self._log_reflection(z, root))
        return np.where(z < 30, self.mean * np.exp(beyond - self._logsf(x)) - x, np.nan)

    def _log_moment(self, order: float) -> Numeric:
        ratio = self.shape / self.mean
        return order * float(np.log(self.mean)) + np.log(ufuncs.kve(order - 0.5, ratio) / ufuncs.kve(0.5, ratio))

    def _sd(self) -> Numeric:
        return self.mean * np.sqrt(self.mean / self.shape)

    def _mode(self, *hints: float) -> Numeric:
        skew = 1.5 * self.mean / self.shape
        return self.mean / (np.hypot(1, skew) + skew)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        # Michael, Schucany and Haas's two roots, written so that the smaller does not cancel.
        half = generator.standard_normal(n) ** 2 * (self.mean / self.shape / 2)
        larger: Floats = 1 + half + np.sqrt(half) * np.sqrt(half + 2)
        return self.mean * np.where(generator.random(n) * (1 + larger) < 1, larger, 1 / larger)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        mean = sample.mean
        ratios = sample.values / mean
        dispersion = sample.average((ratios - 1) * (1 - 1 / ratios)) or 1.0
        axes = [
            Axis("mean", lambda rate, _: mean / rate, sample.nearness, 1e8, 0.1, below="a Lévy law (mean → ∞)"),
            scale_axis("shape", mean / dispersion),
        ]
        return [Space(axes, [[1, 1], [2, 0.2]], limit="an exponential tail divided by x^1.5", solved=sample.complete)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        mean = samples.average(samples.values)
        ratios = samples.values / mean
        return Solved({"mean": mean, "shape": mean / samples.average((ratios - 1) * (1 - 1 / ratios))})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        return {"mean": sample.mean, "shape": sample.mean * (sample.mean / sample.sd) ** 2}
