"""Intervals and goodness-of-fit p-values by the parametric bootstrap: simulate from the fit, and fit again."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from quantail.checks import DEFAULT_LEVELS, check_count, check_options, known_name
from quantail.diagnostics.assessment import own_tests
from quantail.diagnostics.bootstrap import Bootstrap
from quantail.diagnostics.fit_tests import TESTS
from quantail.diagnostics.summary import Fit, summarise
from quantail.distributions.risk import Interval, Uncertainty
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations
from quantail.fitting.uncertainty import Intervals
from quantail.notices import Notice
from quantail.options import FitOptions
from quantail.studies.accuracy import scaled_mean_and_error
from quantail.studies.base import Chunk, Outcome, Study, split_evenly
from quantail.studies.cost import replication_seconds
from quantail.studies.refits import FitCounts, PendingFit, Refits, check_resampling, free_params, record_refits

BootstrapInterval = Literal["bias_corrected", "percentile"]
BOOTSTRAP_INTERVALS: tuple[str, ...] = get_args(BootstrapInterval)

# With fewer refits than this expected beyond an end of an interval, that end moves much with the seed.
_FEWEST_BEYOND = 5
# Where the estimate is this far out among its own refits, no bootstrap interval keeps its confidence.
_MOST_LOPSIDED = 0.85
_TOLERATED_BOUNDARY_SHARE = 0.05


@dataclass(frozen=True)
class BootstrapResult(Fit):
    """A fit whose intervals and p-values come from the bootstrap."""

    refits: FitCounts


class BootstrapStudy(Study[BootstrapResult]):
    """The simulated samples are truncated, censored, rounded and grouped as the real one is."""

    def __init__(
        self,
        observations: Observations,
        model: str,
        *,
        replications: int = 1000,
        levels: ArrayLike = DEFAULT_LEVELS,
        fixed: Mapping[str, float] | None = None,
        method: str = "mle",
        confidence: float = 0.95,
        interval_method: str = "bias_corrected",
        seed: int = 0,
    ) -> None:
        self.replications = check_count(replications, "replications", fewest=2)
        self._options = check_options(FitOptions(levels=tuple(np.ravel(levels)), confidence=confidence, seed=seed))
        self._interval_method = known_name(interval_method, BOOTSTRAP_INTERVALS, "interval_method")
        self._fit = PendingFit(observations, model, fixed, method)
        check_resampling(observations)

    def split(self) -> list[Chunk]:
        return split_evenly(self.replications, [replication_seconds(self._fit.family, self._fit.observations)])

    def run(self, chunk: Chunk) -> Outcome:
        return record_refits(self._bootstrap.refit(range(chunk.start, chunk.stop)), self._measure)

    def combine(self, outcomes: Iterable[Outcome]) -> BootstrapResult:
        found, options = self._fit.estimate, self._options
        values = self._figures(found)
        refits = Refits(outcomes, len(TESTS) + len(values))
        statistics, draws = refits.figures[:, : len(TESTS)], refits.figures[:, len(TESTS) :].T
        tests = self._bootstrap.combine(own_tests(found, simulated=True), [*statistics, *[()] * refits.counts.failed])
        summary = summarise(found, options.levels, diagnostics=False)
        columns = map(self._uncertainty, values, draws)
        uncertainty = {name: next(columns) for name in free_params(found)}
        risk = tuple(
            replace(row, var_interval=var.interval, tvar_interval=next(columns).interval, interval_method=var.method)
            for row, var in zip(summary.risk, columns, strict=False)
        )
        # A refit's smallest loss always exceeds the fitted end of the support, so the bootstrap fails for that end.
        exact = Intervals(found, options.confidence).of_params()
        ends = {name: each for name, each in exact.items() if each.method == "end_point"}
        names = [*uncertainty, *(f"the {name} at {row.level:.12g}" for row in risk for name in ("VaR", "TVaR"))]
        lopsided = [
            name
            for name, value, column in zip(names, values, draws, strict=True)
            if name not in ends and abs(_share_below(value, column) - 0.5) > _MOST_LOPSIDED - 0.5
        ]
        notices = self._notices(refits.counts, lopsided, [row.tvar_interval for row in risk])
        summary = replace(
            summary,
            confidence=options.confidence,
            uncertainty=uncertainty | ends,
            risk=risk,
            warnings=(*summary.warnings, *tests.warnings, *notices),
            gof=tests,
            seed=options.seed,
        )
        return BootstrapResult(**vars(summary), refits=refits.counts)

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        return Bootstrap.of(self._fit.estimate, self._options.seed)

    def _measure(self, found: Estimate) -> list[float]:
        return [*self._bootstrap.measure(found), *self._figures(found)]

    def _figures(self, found: Estimate) -> list[float]:
        """The parameters, and then the VaR and TVaR of each level."""
        risk = np.column_stack(found.distribution.var_and_tvar(self._options.levels))
        return [*free_params(found).values(), *risk.ravel().tolist()]

    def _uncertainty(self, value: float, draws: NDArray[np.float64]) -> Uncertainty:
        """Efron's bias-corrected interval shifts the percentiles by how far the refits' median is from the value."""
        if draws.size < 2 or self._fit.estimate.boundary:
            return Uncertainty()
        corrected = self._interval_method == "bias_corrected" and math.isfinite(value)
        shift = 2 * special.ndtri(_share_below(value, draws)) if corrected else 0.0
        z = special.ndtri((1 + self._options.confidence) / 2)
        low, high = np.quantile(draws, special.ndtr([shift - z, shift + z]), method="inverted_cdf").tolist()
        sd = scaled_mean_and_error(draws)[1] * math.sqrt(draws.size)
        return Uncertainty(sd, (low, high) if low < math.inf else None, self._interval_method)

    def _notices(self, counts: FitCounts, lopsided: list[str], tvars: list[Interval | None]) -> Iterator[Notice]:
        if self._fit.estimate.boundary:
            found = "The bootstrap is not valid at the edge of a family, so there are no intervals."
            yield Notice("not_applicable", f"{found} Bootstrap the simpler model.")
            return
        usable, needed = (
            counts.replications - counts.failed,
            round(2 * _FEWEST_BEYOND / (1 - self._options.confidence)),
        )
        if usable < needed:
            found = f"With {usable:,} refits, the ends of the intervals change much with the seed."
            yield Notice("approximation", f"{found} Ask for {needed:,} replications or more.")
        if counts.failed:
            found = f"{counts.failed:,} of {counts.replications:,} refits failed, and the intervals omit them."
            yield Notice("not_converged", f"{found} If they are many, choose a simpler model.")
        if counts.boundary_share > _TOLERATED_BOUNDARY_SHARE:
            found = f"{counts.boundary_share:.0%} of the refits lie at the edge of the family, where parameters"
            yield Notice("boundary", f"{found} may be huge. Trust the intervals of VaR before theirs and their `se`.")
        if lopsided:
            found = f"Nearly all refits fall to one side of the estimate of {', '.join(lopsided[:5])}."
            yield Notice("approximation", f"{found} Its interval may miss. Check it with an estimator_study.")
        if any(interval and interval[1] == math.inf for interval in tvars):
            found = "Some refits have no mean, so the data set no upper limit on TVaR, and that end is null."
            yield Notice("infinite_moment", f"{found} Use VaR, or cap the loss with a policy limit.")


def _share_below(value: float, draws: NDArray[np.float64]) -> float:
    """Strictly between 0 and 1, with ties counted as half."""
    return float(np.count_nonzero(draws < value) + np.count_nonzero(draws <= value) + 1) / (2 * draws.size + 2)
