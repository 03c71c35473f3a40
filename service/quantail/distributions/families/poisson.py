from typing import cast

import numpy as np
from numpy.typing import NDArray

from quantail.distributions.families.counts import LARGEST_COUNT, PanjerFamily
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.family import up_to
from quantail.numerics.special import Floats, log1mexp, patch

# Beyond this count, the tail is a geometric series.
_FAR = 10 * LARGEST_COUNT


def draw_poisson(means: Floats, generator: np.random.Generator) -> Floats:
    # numpy draws no Poisson count beyond 9e18, where it equals its mean to nine digits.
    return np.where(means < 1e18, generator.poisson(np.minimum(means, 1e18)), means)


class Poisson(PanjerFamily):
    name = "poisson"
    definition = "The count of independent events. The variance equals the mean."
    limit_of = ("negative_binomial", "poisson_inverse_gaussian", "zero_inflated_poisson")

    mean = cast(float, up_to(LARGEST_COUNT, "The expected count.", 12.0))

    def _prepare(self) -> None:
        self._time = cast(Floats, self.mean)

    @property
    def contagion(self) -> float:
        return 0.0

    def _next_arrival(self, count: Floats) -> Gamma:
        """The time of the event after `count` others, on a clock that runs to the mean."""
        return Gamma.unchecked({"shape": count + 1, "scale": 1.0})

    def _log_mass_at(self, count: Floats) -> Floats:
        return np.where(count == 0, -self.mean, self._next_arrival(count)._logpdf(self._time))

    def _logsf(self, x: Floats) -> Floats:
        count = np.floor(x)
        far = self._log_mass_at(count + 1) - np.log1p(-self.mean / (count + 2))
        return np.where(
            count > _FAR, np.fmax(far, -np.inf), self._next_arrival(np.minimum(count, _FAR))._logcdf(self._time)
        )

    def _logcdf(self, x: Floats) -> Floats:
        below = self._next_arrival(np.minimum(np.floor(x), self.mean // 1))._logsf(self._time)
        return patch(below, x > self.mean, lambda above: log1mexp(self._logsf(above)), x)

    def _sample(self, n: int, generator: np.random.Generator) -> NDArray[np.int64]:
        return generator.poisson(self.mean, n)
