"""The global maximum of a likelihood.

Every start of every space climbs on a coarse summary of the sample. The peaks in contention then climb on finer
summaries, until a summary agrees with the whole sample.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.tally import Tally
from quantail.numerics.newton import Objective, Runs, climb
from quantail.numerics.search_space import ATTAINED, SEAM
from quantail.numerics.special import Real

# Peaks this far below the best are kept: as rivals, and as starts for a profile likelihood.
_MARGIN = 4.0
_FINENESS = (6, 128)
_AGREEMENT = 1e-3
_FEW_AMOUNTS = 5000
_SCAN_TOLERANCE, _COARSE_TOLERANCE, _FINAL_TOLERANCE = 0.02, 1e-3, 1e-6
# Of a scan, its peaks go on, and so do the other points that come within this much of the best.
_SCAN_PEAKS, _SCAN_PLATEAU, _SCAN_PLATEAU_POINTS = 5, 0.7, 10
# With less curvature than this, a parameter can change by a factor of e^20 within one standard error.
_FLAT = 2.5e-3
# A density this many times higher than one over the gap to the next amount has closed in on its amount.
_SPIKE_HEIGHT = 10.0


@dataclass(frozen=True)
class Peak:
    """A local maximum, and the likelihood, perhaps a summary, on which it was last polished."""

    chart: Parametrisation
    likelihood: Likelihood
    point: Real
    spacing: Real
    hessian: Real
    loglik: float
    converged: bool
    collapsed: bool

    @cached_property
    def member(self) -> Family:
        return self.chart.member(self.point)

    @cached_property
    def ends(self) -> dict[int, str]:
        return self.chart.ends(self.point)

    @property
    def on_seam(self) -> bool:
        return SEAM in self.ends.values()

    @property
    def interior(self) -> tuple[int, ...]:
        return tuple(index for index in self.chart.moving if index not in self.ends)

    @cached_property
    def limit(self) -> str:
        """The model that the family tends to here, or nothing at an ordinary maximum."""
        if self.collapsed:
            return "a spike on one amount"
        unnamed = self.chart.space.limit or "a law outside the family"
        edges = [end for end in self.ends.values() if end != ATTAINED]
        if edges:
            return next((end for end in edges if end not in ("", SEAM)), unnamed)
        if not (self.interior and self.hessian.any()):
            return ""
        curvatures, directions = np.linalg.eigh(-self.hessian[np.ix_(self.interior, self.interior)])
        if curvatures[0] > _FLAT:
            return ""
        if len(self.likelihood.truncation):  # the body has sunk below the truncation, and any axis may be the flat one
            return unnamed
        index = self.interior[np.abs(directions[:, 0]).argmax()]
        axis, sunk = self.chart.axes[index], self.point[index] < np.median(self.chart.starts[:, index])
        end = axis.below if sunk else axis.above
        return unnamed if end in ("", SEAM, ATTAINED) else end


class _SpikeTest:
    """Whether members have closed in on one amount, where the likelihood grows without bound."""

    def __init__(self, exact: Tally) -> None:
        self._exact = exact

    @cached_property
    def _suspects(self) -> tuple[Real, Real]:
        values, weights = self._exact.values, self._exact.weights
        # An amount can hold a spike only if it is an end or a hundredth of the sample.
        chosen = np.union1d(np.flatnonzero(weights > 0.005 * weights.sum()), [0, values.size - 1])
        before = np.where(chosen > 0, values[chosen] - values[chosen - 1], np.inf)
        after = np.where(chosen < values.size - 1, values[(chosen + 1) % values.size] - values[chosen], np.inf)
        return values[chosen], np.log(np.minimum(before, after))

    def __call__(self, chart: Parametrisation, points: Real, likelihood: Likelihood) -> Real:
        if not chart.space.may_spike or len(self._exact) < 2:
            return np.zeros(len(points), bool)
        amounts, log_gaps = self._suspects
        members = chart.family.unchecked(chart.params(points))
        seen = members.logsf(likelihood.truncation.values[:1]) if len(likelihood.truncation) else 0.0
        return (members._logpdf(amounts) - seen + log_gaps > np.log(_SPIKE_HEIGHT)).any(axis=-1)


def find_peaks(family: type[Family], likelihood: Likelihood, fixed: Mapping[str, float]) -> list[Peak]:
    """The best peak, then the others in contention. It is empty if no member is possible."""
    positive = family.positive_losses
    charts = [Parametrisation(family, space, fixed) for space in family._spaces(likelihood.statistics(fixed, positive))]
    solved = charts[0].space.solved and fixed == family._held({})
    if solved or not charts[0].axes:
        runs = _evaluated(charts[0].objective(likelihood), charts[0].starts[:1])
        runs.converged[:] = True
        if runs.heights[0] > -np.inf:
            return _peaks(charts[0], likelihood, runs, runs.heights, [False])
    return _Search(likelihood, positive, scatter=bool(fixed != family._held({}))).run(charts)


class _Search:
    def __init__(self, likelihood: Likelihood, positive: bool, scatter: bool) -> None:
        self._whole, self._positive, self._scatter = likelihood, positive, scatter
        self._is_spike = _SpikeTest(likelihood.exact)
        self._best_start = self._best_regular = -np.inf

    def run(self, charts: list[Parametrisation]) -> list[Peak]:
        fine = self._whole.summary(_FINENESS[0], self._positive)
        # A scan needs a bin edge at each of its points. Other searches do with half as many bins.
        coarse = self._whole.summary(1 if charts[0].scanned else 0.5, self._positive)
        found = [(chart, self._explore(chart, coarse)) for chart in charts]
        # A regular peak that is lower than a mere starting point is no answer to a likelihood that only spikes.
        spikes_only = self._best_regular < self._best_start - _MARGIN
        floor = -np.inf if spikes_only else self._best_regular - _MARGIN - 2e-4 * fine.exact.weights.sum()
        peaks = []
        for chart, runs in found:
            wanted = (runs.heights > floor) & (spikes_only | ~self._is_spike(chart, runs.points, coarse))
            if wanted.any():
                peaks += self._polish(chart, _distinct(runs[wanted]), fine)
        regular = [peak for peak in peaks if not (peak.collapsed or peak.on_seam)]
        if not (contenders := peaks if spikes_only or not regular else regular):
            return []
        best = max(contenders, key=lambda peak: peak.loglik + 1e-3 * peak.converged)
        others = [peak for peak in peaks if peak is not best and not peak.collapsed]
        return [best, *(peak for peak in others if peak.loglik > best.loglik - _MARGIN)]

    def _explore(self, chart: Parametrisation, coarse: Likelihood) -> Runs:
        objective = chart.objective(coarse)
        runs = _evaluated(objective, chart.starts)
        if chart.scanned:
            runs = self._scan(chart, objective, runs)
        elif chart.axes and (self._scatter or not np.isfinite(runs.heights).any()):
            runs = _with_scatter(chart, objective, runs)
        self._best_start = max(self._best_start, runs.heights.max(initial=-np.inf))

        def contention(runs: Runs) -> float:
            # While a run may still turn into a spike, its height is no measure for the others.
            settled = runs.converged & (runs.points > chart.low).all(axis=1) if chart.space.may_spike else slice(None)
            return float(runs.heights[settled].max(initial=self._best_regular)) - _MARGIN

        if len(runs) > 1:  # a lone run costs no more on the finer summary
            climb(objective, runs, chart.box, tolerance=_COARSE_TOLERANCE, contention=contention)
        regular = ~self._is_spike(chart, runs.points, coarse)
        regular &= np.array([SEAM not in chart.ends(point).values() for point in runs.points], bool)
        self._best_regular = runs.heights[regular].max(initial=self._best_regular)
        return runs

    def _scan(self, chart: Parametrisation, objective: Objective, runs: Runs) -> Runs:
        """Profile the likelihood along the first axis, and keep the points from which a peak may be reached."""
        order = np.lexsort((-runs.heights, runs.points[:, 0]))
        runs = runs[order[np.diff(runs.points[order, 0], prepend=-np.inf) > 0]]
        inner = tuple(index for index in chart.moving if index)
        climb(
            objective,
            runs,
            chart.box._replace(moving=inner),
            tolerance=_SCAN_TOLERANCE,
            contention=lambda runs: runs.heights.max() - _MARGIN,
            patience=4,
            iterations=25,
        )
        padded = np.concatenate([[-np.inf], runs.heights, [-np.inf]])
        order = np.argsort(-runs.heights)
        rises = runs.heights - np.array([padded[:-2], padded[2:]])
        # Between two points, a peak cannot stand much further above them than they do above their neighbours.
        promising = runs.heights + np.where(rises < np.inf, rises, 0).max(axis=0) > runs.heights.max() - _MARGIN
        peaks = order[((rises >= 0).all(axis=0) & promising)[order]]
        plateau = order[runs.heights[order] > runs.heights.max() - _SCAN_PLATEAU]
        return runs[np.union1d(peaks[:_SCAN_PEAKS], plateau[:_SCAN_PLATEAU_POINTS])]

    def _polish(self, chart: Parametrisation, runs: Runs, fine: Likelihood) -> list[Peak]:
        whole = chart.objective(self._whole)
        for fineness in (*_FINENESS, None):
            likelihood = fine if fineness == _FINENESS[0] else self._whole
            if fineness and fineness > _FINENESS[0]:
                likelihood = self._whole.summary(fineness, self._positive)
            objective = chart.objective(likelihood)
            runs.heights = objective(runs.points)
            climb(
                objective,
                runs,
                chart.box,
                tolerance=_FINAL_TOLERANCE,
                # After such a step, the parameters' relative error is about its gain over n.
                short_step=min(1e-3, 2e-7 * likelihood.exact.weights.sum()),
                contention=lambda runs: -np.inf if chart.space.may_spike else runs.heights.max() - _MARGIN,
            )
            runs = _distinct(runs[runs.heights > -np.inf])
            logliks = runs.heights if len(likelihood) == len(self._whole) or not len(runs) else whole(runs.points)
            if np.all(np.abs(logliks - runs.heights) < _AGREEMENT + 1e-13 * np.abs(runs.heights)):
                break
        # A splice's curvature jumps at each loss that the threshold passes, so its errors are best read from them all.
        if chart.scanned and len(self._whole) < _FEW_AMOUNTS:
            likelihood = self._whole
        return _peaks(chart, likelihood, runs, logliks, self._is_spike(chart, runs.points, likelihood))


def _evaluated(objective: Objective, points: Real) -> Runs:
    return Runs.at(points.copy(), objective(points))


def _peaks(chart: Parametrisation, likelihood: Likelihood, runs: Runs, logliks: Real, spikes: Real) -> list[Peak]:
    rows = zip(runs.points, runs.spacings, runs.hessians, logliks.tolist(), runs.converged.tolist(), strict=True)
    return [Peak(chart, likelihood, *row, bool(spike)) for row, spike in zip(rows, spikes, strict=True)]


def _with_scatter(chart: Parametrisation, objective: Objective, runs: Runs) -> Runs:
    """Held parameters can put a family's own starts far off, so add the best of a cloud of points around them."""
    generator = np.random.default_rng(0)
    shifts = generator.standard_normal((240, len(chart.axes))) * np.repeat([1, 3, 9], 80)[:, None]
    cloud = np.clip(generator.choice(chart.starts, len(shifts)) + shifts, chart.low, chart.high)
    heights = objective(cloud)
    best = np.argsort(-heights)[:4]
    return Runs.at(np.concatenate([runs.points, cloud[best]]), np.concatenate([runs.heights, heights[best]]))


def _distinct(runs: Runs) -> Runs:
    """The runs, best first, without those that have reached the same peak as a better one."""
    runs = runs[np.argsort(-runs.heights)]
    apart = runs.points[None] - runs.points[:, None]
    distances = np.abs(np.einsum("abi,aij,abj->ab", apart, runs.hessians, apart))
    return runs[~np.triu((distances < 0.02) & (np.abs(apart).max(axis=2, initial=0) < 0.3), 1).any(axis=0)]
