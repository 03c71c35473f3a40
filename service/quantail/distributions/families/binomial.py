from typing import cast

import numpy as np
from numpy.typing import NDArray

from quantail.distributions.families.counts import LARGEST_COUNT, PanjerFamily, log_beta_kernel, log_incomplete_beta
from quantail.distributions.family import as_support, up_to
from quantail.numerics.special import Floats


class Binomial(PanjerFamily):
    name = "binomial"
    definition = "The count of claims among independent trials. A probability of 1 fixes the count."
    support_text = "0, 1, ..., trials"

    trials = up_to(LARGEST_COUNT, "The most claims there can be.", 40.0, whole=True)
    probability = up_to(1.0, "The probability of a claim in each trial.", 0.3)

    def _prepare(self) -> None:
        self.mean = cast(float, self.trials * self.probability)

    @property
    def support(self) -> tuple[float, float]:
        return as_support(self.trials if self.probability == 1 else 0.0, self.trials if self.probability else 0.0)

    @property
    def contagion(self) -> float:
        return float(-1 / self.trials) if self.trials else 0.0

    @property
    def _odds(self) -> float:
        return float(-self.probability)

    def _log_mass_at(self, count: Floats) -> Floats:
        claim, none = self.probability, 1 - self.probability
        kernel = log_beta_kernel(count + 1, self.trials - count + 1, claim, none)
        return kernel - np.log(claim * none * (self.trials + 1))

    def _logsf(self, x: Floats) -> Floats:
        count = np.floor(x)
        return log_incomplete_beta(count + 1, self.trials - count, self.probability, 1 - self.probability)

    def _logcdf(self, x: Floats) -> Floats:
        count = np.floor(x)
        return log_incomplete_beta(self.trials - count, count + 1, 1 - self.probability, self.probability)

    def _sample(self, n: int, generator: np.random.Generator) -> NDArray[np.int64]:
        return generator.binomial(int(self.trials), self.probability, n)
