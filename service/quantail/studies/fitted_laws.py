"""Laws that were fitted to data, and the other fits that such data might as well have given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from quantail.diagnostics.resampling import simulate_like
from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily, PanjerFamily, TruncatedCount
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.fit_warnings import estimate_notices
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.numerics.special import Floats, Numeric, quiet
from quantail.selection.count_data import Counts, exposed
from quantail.selection.count_estimates import estimate_counts
from quantail.selection.count_fit import fit_frequency
from quantail.selection.recommended import RecommendedEstimate
from quantail.studies.cost import replication_seconds
from quantail.studies.refits import check_resampling

# Beyond so many periods a table of counts is drawn, which for each exposure costs about as much as the second number.
_MOST_PERIODS, _PERIODS_PER_TABLE = 100_000, 2000
# Counts, exposures and weights.
_Table = tuple[ArrayLike, Floats, Floats | None]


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
        sample = simulate_like(found.observations, found.ground_up, generator)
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
    """A year is one unit of exposure. Refits see the same periods as the fit, under the same truncation."""

    def __init__(
        self,
        counts: ArrayLike,
        model: str = "auto",
        exposures: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        truncation: float | None = None,
        trials: int | None = None,
    ) -> None:
        fit = fit_frequency(counts, model, exposures, weights=weights, truncation=truncation, trials=trials)
        self.distribution, self.warnings = fit.distribution, fit.warnings
        law = fit.distribution.base if isinstance(fit.distribution, TruncatedCount) else fit.distribution
        assert isinstance(law, CountFamily)
        self._law, self._model, self._trials = law, model, trials
        self._data = data = Counts(counts, exposures, weights, truncation)
        self._as_table = data.n > max(_MOST_PERIODS, data.rows[0].size, _PERIODS_PER_TABLE * len(data.exposure_tally))
        drawn = _PERIODS_PER_TABLE * len(data.exposure_tally) if self._as_table else data.rows[1].sum()
        # Truncation and the families outside Panjer's class take one search inside another.
        searches = 1 if truncation is None and isinstance(law, PanjerFamily) else 15
        self.refit_seconds = searches * (0.02 + float(drawn) * (2e-7 if exposures is None else 1e-5))

    @quiet()
    def refit(self, generator: np.random.Generator) -> Distribution:
        draw = self._draw_table if self._as_table else self._draw_periods
        sample = Counts(*draw(generator), self._data.truncation)
        return sample.as_seen(estimate_counts(sample, self._model, self._trials).law)

    def _at(self, exposure: Numeric) -> CountFamily:
        return exposed(type(self._law), self._law.params, exposure)

    def _draw_periods(self, generator: np.random.Generator) -> _Table:
        (exposures, weights), truncation = self._data.rows, self._data.truncation
        exposures = np.repeat(exposures, np.where(exposures > 0, weights, np.minimum(weights, 1)).astype(int))
        params = self._law.params
        counts: ArrayLike
        if truncation is not None:
            exposures = exposures[exposures > 0]
            counts = self._draw_above(truncation, exposures, generator)
        elif "trials" in params:
            counts = generator.binomial(np.rint(params["trials"] * exposures).astype(int), params["probability"])
        else:
            counts = self._at(exposures)._sample(exposures.size, generator)
        return counts, exposures, None

    def _draw_above(self, truncation: float, exposures: Floats, generator: np.random.Generator) -> Floats:
        """By inverting each period's tail, since a count above the truncation may be too rare to wait for."""
        if np.ptp(exposures) == 0:
            return self._data.as_seen(self._at(exposures[0])).sample(exposures.size, generator)
        low = np.full(exposures.size, truncation)
        targets = self._at(exposures)._logsf(low) - generator.standard_exponential(exposures.size)
        high = np.rint(self._law.params.get("trials", np.inf) * exposures).clip(max=LARGEST_COUNT)
        while (pending := np.flatnonzero(high - low > 1)).size:
            middle = np.minimum((low + high) // 2, 2 * low - truncation + 1)[pending]
            beyond = self._at(exposures[pending])._logsf(middle) > targets[pending]
            low[pending[beyond]], high[pending[~beyond]] = middle[beyond], middle[~beyond]
        return high

    def _draw_table(self, generator: np.random.Generator) -> _Table:
        """How many of each exposure's periods have each count, at a cost that does not grow with the weights."""
        tally, parts = self._data.exposure_tally, []
        for exposure, periods in zip(tally.values, tally.weights, strict=True):
            counts, chances = self._data.as_seen(self._at(exposure)).atoms
            if chances.sum() < 1 - 1e-6:
                raise InvalidInputError("weights", "Are too large to resample counts this varied. Send fewer periods.")
            weights = generator.multinomial(int(periods), chances / chances.sum())
            parts.append(np.array([counts, np.full(counts.size, exposure), weights])[:, weights > 0])
        counts, exposures, weights = np.hstack(parts)
        return counts, exposures, weights
