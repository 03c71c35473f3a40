"""Laws that were fitted to data, and the other fits that such data might as well have given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from quantail.diagnostics.resampling import simulate_like
from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.fitting.estimate import estimate
from quantail.fitting.fit_warnings import estimate_notices
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.selection.count_fit import fit_frequency
from quantail.selection.recommended import RecommendedEstimate
from quantail.studies.cost import replication_seconds
from quantail.studies.refits import check_resampling


class FittedLaw(ABC):
    distribution: Distribution
    warnings: tuple[Notice, ...]
    refit_seconds: float

    @abstractmethod
    def refit(self, generator: np.random.Generator) -> Distribution:
        """The fit to data simulated from this fit. It raises InvalidInputError where those cannot be fitted."""


class FittedSeverity(FittedLaw):
    def __init__(
        self, observations: Observations, model: str, *, fixed: Mapping[str, float] | None = None, method: str = "mle"
    ) -> None:
        check_resampling(observations)
        self._found = estimate(observations, model, fixed=fixed, method=method)
        self.distribution = self._found.distribution
        self.warnings = tuple(estimate_notices(self._found))
        self.refit_seconds = replication_seconds(type(self._found.family), observations)

    def refit(self, generator: np.random.Generator) -> Distribution:
        found = self._found
        sample = simulate_like(found.observations, found.family, generator)
        return estimate(sample, found.family.name, fixed=found.fixed, method=found.method).distribution


class RecommendedSeverity(FittedLaw):
    """Its draws come from the posterior, since refits under a prior would scatter too little."""

    refit_seconds = 0.003

    def __init__(self, observations: Observations) -> None:
        self._estimate = RecommendedEstimate(observations)
        self.distribution, self.warnings = self._estimate.distribution, tuple(self._estimate.notices())

    def refit(self, generator: np.random.Generator) -> Distribution:
        return self._estimate.draw(generator)


class FittedFrequency(FittedLaw):
    """A year is one unit of exposure."""

    distribution: Family

    def __init__(
        self, counts: ArrayLike, model: str = "auto", exposures: ArrayLike | None = None, *, trials: int | None = None
    ) -> None:
        fit = fit_frequency(counts, model, exposures, trials=trials)
        assert isinstance(fit.distribution, Family)
        self.distribution, self.warnings = fit.distribution, fit.warnings
        self._model, self._trials = model, trials
        self._exposures = np.ones(np.size(counts)) if exposures is None else np.asarray(exposures, dtype=float)
        self.refit_seconds = 0.02 + self._exposures.size * (2e-7 if exposures is None else 1e-5)

    def refit(self, generator: np.random.Generator) -> Distribution:
        params, exposures = self.distribution.params, self._exposures
        counts: ArrayLike
        if "trials" in params:
            counts = generator.binomial(np.rint(params["trials"] * exposures).astype(int), params["probability"])
        else:
            each = self.distribution.unchecked({**params, "mean": params["mean"] * exposures})
            counts = each._sample(exposures.size, generator)
        return fit_frequency(counts, self._model, exposures, trials=self._trials).distribution
