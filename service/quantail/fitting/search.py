"""The global maximum of a likelihood.

It is a multistart search from coarse to fine. Every start of every space climbs on a coarse summary of the sample. The
peaks near the best then climb on finer summaries, until a summary agrees with the whole sample. A spike, where the
likelihood has no bound, is the answer only if no regular peak comes near the best start. A regular limit that the
spaces do not reach, such as a splice's head alone, is fitted by itself and competes at the end.

Each step yields its climbs, so that `lockstep` can make those of many samples at once.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import AGREEMENT, FINE, Likelihood
from quantail.fitting.lockstep import Climb, Search, Solve, Stage, run_in_step
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.numerics.newton import Runs
from quantail.numerics.search_space import PEAK_MARGIN, SampleStatistics
from quantail.numerics.special import Floats, Indices, Mask

# The last summary before the whole sample, of about 10,000 amounts.
_FINEST = 128
# A coarse summary's error grows with the sample, so the margin widens by this much for each loss.
_COARSE_ERROR = 2e-4
# Up to this size, standard errors can afford the whole sample.
_FEW_AMOUNTS = 5000
# The early stages only have to rank the peaks.
_SCAN = Stage(0.02, PEAK_MARGIN, profiled=True, rough=True, patience=4, iterations=25)
_COARSE_TOLERANCE, _FINAL_TOLERANCE = 1e-3, 1e-6
# Of a scan, its peaks go on, and so do the other points that come within this much of the best.
_SCAN_PEAKS, _SCAN_PLATEAU, _SCAN_PLATEAU_POINTS = 5, 0.7, 10
# A density this many times higher than one over the gap to the next amount has closed in on its amount.
_SPIKE_HEIGHT = 10.0


class _SpikeTest:
    """Whether members have closed in on one amount, where the likelihood grows without bound."""

    def __init__(self, whole: Likelihood) -> None:
        self._exact, self._whole = whole.exact, whole

    @cached_property
    def _candidates(self) -> tuple[Floats, Floats]:
        values, weights = self._exact.values, self._exact.weights
        if values.size == 1:  # its only neighbours are limits and the ends of groups
            gaps = np.abs(np.append(self._whole.censored.values, self._whole.groups[:, :2]) - values)
            return values, np.log([min(gaps[(gaps > 0) & (gaps < np.inf)], default=0.0)])
        # An amount can hold a spike only if it is an end or a two-hundredth of the sample.
        chosen = np.union1d(np.flatnonzero(weights > 0.005 * weights.sum()), [0, values.size - 1])
        before = np.where(chosen > 0, values[chosen] - values[chosen - 1], np.inf)
        after = np.where(chosen < values.size - 1, values[(chosen + 1) % values.size] - values[chosen], np.inf)
        return values[chosen], np.log(np.minimum(before, after))

    def __call__(self, coords: Parametrisation, points: Floats, likelihood: Likelihood) -> Mask:
        if not coords.space.may_spike or not len(self._exact):
            return np.zeros(len(points), bool)
        amounts, log_gaps = self._candidates
        members = coords.family.unchecked(coords.params(points))
        seen = members.logsf(likelihood.truncation.values[:1]) if len(likelihood.truncation) else 0.0
        spikes: Mask = (members._logpdf(amounts) - seen + log_gaps > np.log(_SPIKE_HEIGHT)).any(axis=-1)
        return spikes


def find_peaks(family: type[Family], likelihood: Likelihood, fixed: Mapping[str, float]) -> list[Peak]:
    """The best peak, then the others near it. It is empty if no member is possible."""
    return run_in_step([search(family, likelihood, fixed)])[0]


def search(family: type[Family], likelihood: Likelihood, fixed: Mapping[str, float]) -> Search[list[Peak]]:
    sample = likelihood.statistics(fixed, family.positive_losses)
    peaks = yield from _peaks_in_spaces(family, likelihood, sample)
    for simpler in family._regular_limits(fixed):
        to_beat = peaks[0].loglik if peaks else -np.inf
        found = yield from _peaks_of_limit(simpler, likelihood, sample, to_beat)
        if found and found[0].loglik > to_beat and (limit := _standing_for(found[0], family, likelihood, sample)):
            rest = [peak for peak in peaks if peak.loglik > limit.loglik - PEAK_MARGIN]
            peaks = [limit, *rest] if limit.loglik > to_beat else peaks
    return peaks


def peaks_of_limit(simpler: type[Family], likelihood: Likelihood, sample: SampleStatistics) -> list[Peak]:
    """The peaks of one of a family's regular limits, as a family of its own."""
    return run_in_step([_peaks_of_limit(simpler, likelihood, sample, -np.inf)])[0]


def _peaks_of_limit(
    simpler: type[Family], likelihood: Likelihood, sample: SampleStatistics, to_beat: float
) -> Search[list[Peak]]:
    held = {name: value for name, value in simpler._held(sample.fixed).items() if name in simpler.parameters}
    if simpler.solver == "iterative":  # A limit is mostly far behind, which the coarse summary shows for less.
        yield (rough := Solve(simpler, likelihood.summary(1, simpler.positive_losses), held))
        if rough.solution and rough.solution.loglik < to_beat - PEAK_MARGIN - _COARSE_ERROR * sample.n:
            return []
    yield (solving := Solve(simpler, likelihood, held))
    if solution := solving.solution:
        return list(solution.peaks) if solution.loglik > to_beat else []
    return (yield from _peaks_in_spaces(simpler, likelihood, replace(sample, fixed=held), to_beat))


def _standing_for(limit: Peak, family: type[Family], likelihood: Likelihood, sample: SampleStatistics) -> Peak | None:
    """The member of the family that stands for the best fit of one of its regular limits."""
    if (space := family._space_near(limit.member, sample)) is None:
        return None
    coords = Parametrisation(family, space, sample.fixed)
    loglik = float(coords.objective(likelihood)(coords.starts)[0])
    return replace(Peak.known(coords, likelihood, coords.starts[0], loglik), converged=limit.converged)


def _peaks_in_spaces(
    family: type[Family], likelihood: Likelihood, sample: SampleStatistics, to_beat: float = -np.inf
) -> Search[list[Peak]]:
    """Runs that cannot come near `to_beat`, the height of a peak known already, are given up early."""
    parametrisations = [Parametrisation(family, space, sample.fixed) for space in family._spaces(sample)]
    return (yield from peaks_among(parametrisations, likelihood, to_beat))


def peaks_among(
    parametrisations: list[Parametrisation], likelihood: Likelihood, to_beat: float = -np.inf
) -> Search[list[Peak]]:
    """The peaks in some spaces of one family, which all hold the same parameters."""
    first = parametrisations[0]
    positive, user_held = first.family.positive_losses, first.fixed != first.family._held({})
    if (first.space.solved and not user_held) or not first.axes:
        runs = yield from _measured(first, likelihood, first.starts[:1])
        if runs.heights[0] > -np.inf:
            return [Peak.known(first, likelihood, runs.points[0], float(runs.heights[0]))]
    return (yield from _Multistart(likelihood, positive, user_held, to_beat).run(parametrisations))


class _Multistart:
    def __init__(self, likelihood: Likelihood, positive: bool, random_starts: bool, to_beat: float) -> None:
        self._whole, self._positive, self._random_starts = likelihood, positive, random_starts
        self._is_spike = _SpikeTest(likelihood)
        self._best_start, self._best_regular, self._has_rival = -np.inf, to_beat, to_beat > -np.inf

    def run(self, parametrisations: list[Parametrisation]) -> Search[list[Peak]]:
        # A scan needs a bin edge at each of its points. Other searches do with half as many bins.
        coarse = self._whole.summary(1 if parametrisations[0].scanned else 0.5, self._positive)
        found = []
        for coords in parametrisations:
            found.append((coords, (yield from self._explore(coords, coarse))))
        # A regular peak that is lower than a mere starting point is no answer to a likelihood that only spikes.
        spikes_only = self._best_regular < self._best_start - PEAK_MARGIN
        margin = PEAK_MARGIN + _COARSE_ERROR * coarse.exact.weights.sum()
        floor = -np.inf if spikes_only else self._best_regular - margin
        peaks = []
        for coords, runs in found:
            wanted = (runs.heights > floor) & (spikes_only | ~self._is_spike(coords, runs.points, coarse))
            if wanted.any():
                peaks += yield from self._polish(coords, _distinct(runs[wanted]))
        return _best_first(peaks, spikes_only)

    def _explore(self, coords: Parametrisation, coarse: Likelihood) -> Search[Runs]:
        """Climb from every start on the coarse summary."""
        runs = yield from _measured(coords, coarse, coords.starts)
        if coords.scanned:
            runs = yield from _scan(coords, coarse, runs)
        elif coords.axes and (self._random_starts or not np.isfinite(runs.heights).any()):
            runs = yield from _with_random_starts(coords, coarse, runs)
        self._best_start = max(self._best_start, runs.heights.max(initial=-np.inf))
        # A run with none to beat costs no more on the finer summary.
        if len(runs) > (0 if self._has_rival else 1):
            space = coords.space
            stage = Stage(
                _COARSE_TOLERANCE, PEAK_MARGIN, rough=space.costly, wary=space.may_spike, iterations=space.most_steps
            )
            yield Climb(coords, coarse, runs, stage, to_beat=self._best_regular)
        regular = ~(self._is_spike(coords, runs.points, coarse) | coords.on_seam(runs.points))
        self._best_regular = runs.heights[regular].max(initial=self._best_regular)
        return runs

    def _finer_summaries(self) -> Iterator[Likelihood]:
        yield self._whole.summary(FINE, self._positive)
        yield self._whole.summary(_FINEST, self._positive)
        yield self._whole

    def _polish(self, coords: Parametrisation, runs: Runs) -> Search[list[Peak]]:
        """Climb on ever finer summaries, until one gives the peaks the heights that the whole sample does."""
        margin = np.inf if coords.space.may_spike else PEAK_MARGIN
        stage = Stage(_FINAL_TOLERANCE, margin, remeasured=True, iterations=coords.space.most_steps)
        for likelihood in self._finer_summaries():
            # After such a step, the parameters' relative error is about its gain over n.
            yield Climb(coords, likelihood, runs, stage, short_step=min(1e-3, 2e-7 * likelihood.exact.weights.sum()))
            runs = _distinct(runs[runs.heights > -np.inf])
            logliks = runs.heights
            if len(runs) and len(likelihood) < len(self._whole):
                logliks = (yield from _measured(coords, self._whole, runs.points)).heights
            if np.all(np.abs(logliks - runs.heights) < AGREEMENT + 1e-13 * np.abs(runs.heights)):
                break
        # A splice's curvature jumps at each loss that the threshold passes, so its errors are best read from them all.
        if coords.scanned and len(self._whole) < _FEW_AMOUNTS:
            likelihood = self._whole
        spikes = self._is_spike(coords, runs.points, likelihood).tolist()
        rows = zip(runs.points, runs.spacings, runs.hessians, logliks.tolist(), runs.converged.tolist(), strict=True)
        return [Peak(coords, likelihood, *row, spike) for row, spike in zip(rows, spikes, strict=True)]


def _scan(coords: Parametrisation, coarse: Likelihood, runs: Runs) -> Search[Runs]:
    """Profile the likelihood along the first axis, and keep the points from which a peak may be reached."""
    order = np.lexsort((-runs.heights, runs.points[:, 0]))
    places = runs.points[order, 0]
    runs = runs[order[np.concatenate([[True], places[1:] > places[:-1]])]]
    yield Climb(coords, coarse, runs, _SCAN)
    return runs[_scan_candidates(runs.heights)]


def _scan_candidates(heights: Floats) -> Indices:
    """The local maxima of a profile that may hide the best peak, and the points on a plateau with the highest."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    order = np.argsort(-heights)
    rises = heights - np.array([padded[:-2], padded[2:]])
    # Between two points, a peak cannot stand much further above them than they do above their neighbours.
    promising = heights + np.where(rises < np.inf, rises, 0).max(axis=0) > heights.max() - PEAK_MARGIN
    peaks = order[((rises >= 0).all(axis=0) & promising)[order]]
    plateau = order[heights[order] > heights.max() - _SCAN_PLATEAU]
    return np.array(sorted({*peaks[:_SCAN_PEAKS].tolist(), *plateau[:_SCAN_PLATEAU_POINTS].tolist()}), np.intp)


def _best_first(peaks: list[Peak], spikes_only: bool) -> list[Peak]:
    """The highest regular peak, then the others within the margin. Of two that tie, one that converged wins."""
    regular = [peak for peak in peaks if not (peak.collapsed or peak.on_seam)]
    if not (eligible := peaks if spikes_only or not regular else regular):
        return []
    best = max(eligible, key=lambda peak: peak.loglik + AGREEMENT * peak.converged)
    others = [peak for peak in peaks if peak is not best and not peak.collapsed]
    return [best, *(peak for peak in others if peak.loglik > best.loglik - PEAK_MARGIN)]


def _measured(coords: Parametrisation, likelihood: Likelihood, points: Floats) -> Search[Runs]:
    runs = Runs.at(points.copy(), np.empty(len(points)))
    yield Climb(coords, likelihood, runs)
    return runs


def _with_random_starts(coords: Parametrisation, coarse: Likelihood, runs: Runs) -> Search[Runs]:
    """Held parameters can put a family's own starts far off, so add the best of a cloud of points around them."""
    generator = np.random.default_rng(0)  # a fit must be repeatable
    shifts = generator.standard_normal((240, len(coords.axes))) * np.repeat([1, 3, 9], 80)[:, None]
    points = np.clip(generator.choice(coords.starts, len(shifts)) + shifts, coords.low, coords.high)
    cloud = yield from _measured(coords, coarse, points)
    return Runs.joined([runs, cloud[np.argsort(-cloud.heights)[:4]]])


def _distinct(runs: Runs) -> Runs:
    """The runs, best first, without those that have reached the same peak as a better one."""
    if len(runs) < 2:
        return runs
    runs = runs[np.argsort(-runs.heights)]
    apart = runs.points[None] - runs.points[:, None]
    # The same peak is near in standard errors, and also in coordinates, since along a flat axis everything is near.
    same = (np.abs(np.vecdot(apart @ runs.hessians, apart)) < 0.02) & (np.abs(apart) < 0.3).all(axis=2)
    ranks = np.arange(len(runs))
    return runs[~(same & (ranks[:, None] < ranks)).any(axis=0)]
