from typing import cast

import numpy as np

from quantail.distributions.families.counts import LARGEST_COUNT, PanjerFamily, log_beta_kernel, log_incomplete_beta
from quantail.distributions.families.poisson import draw_poisson
from quantail.distributions.family import constant, positive, up_to
from quantail.numerics.special import Floats


class NegativeBinomial(PanjerFamily):
    name = "negative_binomial"
    definition = "A Poisson count whose mean is drawn from a gamma law. The variance is mean + mean² / size."
    limit_of = ("zero_inflated_negative_binomial",)

    mean = cast(float, up_to(LARGEST_COUNT, "The expected count.", 12.0))
    size = positive("The larger it is, the nearer the law is to the Poisson.", 3.0, above=1e-15)

    def _prepare(self) -> None:
        # A larger size changes no digit, and only strains the beta function, or makes mean / size underflow.
        most = np.clip(1e305 * np.minimum(self.mean, 1), 1, 1e22 * np.maximum(self.mean, 1))
        self._size: Floats = np.minimum(self.size, most)
        self._more, self._stop = self.mean / (self.mean + self._size), self._size / (self.mean + self._size)

    @property
    def contagion(self) -> float:
        return float(1 / self._size)

    def _log_mass_at(self, count: Floats) -> Floats:
        kernel = log_beta_kernel(count + 1, self._size, self._more, self._stop)
        none = -self._size * np.log1p(self.mean / self._size)
        return np.where(count == 0, none, kernel - np.log(self._more * (count + self._size)))

    def _logsf(self, x: Floats) -> Floats:
        return log_incomplete_beta(np.floor(x) + 1, self._size, self._more, self._stop)

    def _logcdf(self, x: Floats) -> Floats:
        return log_incomplete_beta(self._size, np.floor(x) + 1, self._stop, self._more)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return draw_poisson(generator.gamma(self._size, self.mean / self._size, n), generator)


class Geometric(NegativeBinomial):
    name = "geometric"
    definition = "P(N = k) is proportional to (mean / (1 + mean))^k, from k = 0. The variance is mean + mean²."
    special_case_of = ("negative_binomial",)

    size = constant(1.0)
