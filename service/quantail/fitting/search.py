"""The global maximum of a likelihood.

It is a multistart search from coarse to fine. Every start of every space climbs on a coarse summary of the sample. The
peaks near the best then climb on finer summaries, until a summary agrees with the whole sample. A spike, where the
likelihood has no bound, is the answer only if no regular peak comes near the best start. A
regular limit that the spaces do not reach, such as a splice's head alone, is fitted by itself and competes at the end.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.newton import Objective, Runs, climb
from quantail.numerics.search_space import ATTAINED, SEAM, SampleStatistics
from quantail.numerics.special import Floats, Indices, Mask

# Peaks this far below the best are kept: as rivals, and as starts for a profile likelihood.
_MARGIN = 4.0
# The summaries to polish on, of about 500 and 10,000 amounts. Each costs far less than the next.
_FINE, _FINEST = 6, 128
# A difference in log-likelihood that no inference would notice.
_AGREEMENT = 1e-3
# A coarse summary's error grows with the sample, so the margin widens by this much for each loss.
_COARSE_ERROR = 2e-4
# Up to this size, standard errors can afford the whole sample.
_FEW_AMOUNTS = 5000
# The early stages only have to rank the peaks.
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

    parametrisation: Parametrisation
    likelihood: Likelihood
    point: Floats
    spacing: Floats
    hessian: Floats
    loglik: float
    converged: bool
    collapsed: bool

    @cached_property
    def member(self) -> Family:
        return self.parametrisation.member(self.point)

    @cached_property
    def ends(self) -> dict[int, str]:
        return self.parametrisation.ends(self.point)

    @property
    def on_seam(self) -> bool:
        return SEAM in self.ends.values()

    @property
    def interior(self) -> tuple[int, ...]:
        return tuple(index for index in self.parametrisation.moving if index not in self.ends)

    @cached_property
    def limit(self) -> str:
        """The model that the family tends to here, or nothing at an ordinary maximum."""
        if self.collapsed:
            return "a spike on one amount"
        unnamed = self.parametrisation.space.limit or "a law outside the family"
        edges = [end for end in self.ends.values() if end != ATTAINED]
        if edges:
            return next((end for end in edges if end not in ("", SEAM)), unnamed)
        if not (self.interior and self.hessian.any()):
            return ""
        curvatures, directions = np.linalg.eigh(-self.hessian[np.ix_(self.interior, self.interior)])
        if curvatures[0] > _FLAT:
            return ""
        if len(self.likelihood.truncation):  # the body lies below the truncation, and any axis may be the flat one
            return unnamed
        index = self.interior[np.abs(directions[:, 0]).argmax()]
        axis, low_side = (
            self.parametrisation.axes[index],
            self.point[index] < np.median(self.parametrisation.starts[:, index]),
        )
        end = axis.below if low_side else axis.above
        return unnamed if end in ("", SEAM, ATTAINED) else end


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
    sample = likelihood.statistics(fixed, family.positive_losses)
    peaks = _peaks_in_spaces(family, likelihood, sample)
    limit = _peak_at_limit(family, likelihood, sample, to_beat=peaks[0].loglik if peaks else -np.inf)
    return [limit, *(peak for peak in peaks if peak.loglik > limit.loglik - _MARGIN)] if limit else peaks


def peaks_of_limit(
    family: type[Family], likelihood: Likelihood, sample: SampleStatistics, to_beat: float = -np.inf
) -> list[Peak]:
    """The peaks of the family's regular limit, as a family of its own. It is empty if there is no such limit."""
    if (simpler := family._regular_limit(sample.fixed)) is None:
        return []
    held = {name: value for name, value in sample.fixed.items() if name in simpler.parameters}
    return _peaks_in_spaces(simpler, likelihood, replace(sample, fixed=held), to_beat)


def _peak_at_limit(
    family: type[Family], likelihood: Likelihood, sample: SampleStatistics, to_beat: float
) -> Peak | None:
    """The member that stands for the best fit of the family's regular limit, if it is higher than `to_beat`."""
    found = peaks_of_limit(family, likelihood, sample, to_beat)
    if not (found and found[0].loglik > to_beat) or (space := family._space_near(found[0].member, sample)) is None:
        return None
    coords = Parametrisation(family, space, sample.fixed)
    runs = _evaluated(coords.objective(likelihood), coords.starts)
    runs.converged[:] = found[0].converged
    return _peaks(coords, likelihood, runs, runs.heights, np.zeros(1, bool))[0] if runs.heights[0] > to_beat else None


def _peaks_in_spaces(
    family: type[Family], likelihood: Likelihood, sample: SampleStatistics, to_beat: float = -np.inf
) -> list[Peak]:
    """Runs that cannot come near `to_beat`, the height of a peak known already, are given up early."""
    positive, fixed = family.positive_losses, sample.fixed
    parametrisations = [Parametrisation(family, space, fixed) for space in family._spaces(sample)]
    first, user_held = parametrisations[0], fixed != family._held({})
    if (first.space.solved and not user_held) or not first.axes:
        runs = _evaluated(first.objective(likelihood), first.starts[:1])
        runs.converged[:] = True
        if runs.heights[0] > -np.inf:
            return _peaks(first, likelihood, runs, runs.heights, np.zeros(1, bool))
    return _Search(likelihood, positive, random_starts=user_held, to_beat=to_beat).run(parametrisations)


class _Search:
    def __init__(self, likelihood: Likelihood, positive: bool, random_starts: bool, to_beat: float) -> None:
        self._whole, self._positive, self._random_starts = likelihood, positive, random_starts
        self._is_spike = _SpikeTest(likelihood)
        self._best_start, self._best_regular, self._has_rival = -np.inf, to_beat, to_beat > -np.inf

    def run(self, parametrisations: list[Parametrisation]) -> list[Peak]:
        fine = self._whole.summary(_FINE, self._positive)
        # A scan needs a bin edge at each of its points. Other searches do with half as many bins.
        coarse = self._whole.summary(1 if parametrisations[0].scanned else 0.5, self._positive)
        found = [(coords, self._explore(coords, coarse)) for coords in parametrisations]
        # A regular peak that is lower than a mere starting point is no answer to a likelihood that only spikes.
        spikes_only = self._best_regular < self._best_start - _MARGIN
        floor = -np.inf if spikes_only else self._best_regular - _MARGIN - _COARSE_ERROR * fine.exact.weights.sum()
        peaks = []
        for coords, runs in found:
            wanted = (runs.heights > floor) & (spikes_only | ~self._is_spike(coords, runs.points, coarse))
            if wanted.any():
                peaks += self._polish(coords, _distinct(runs[wanted]), fine)
        return _best_first(peaks, spikes_only)

    def _explore(self, coords: Parametrisation, coarse: Likelihood) -> Runs:
        """Climb from every start on the coarse summary."""
        objective = coords.objective(coarse)
        runs = _evaluated(objective, coords.starts)
        if coords.scanned:
            runs = self._scan(coords, objective, runs)
        elif coords.axes and (self._random_starts or not np.isfinite(runs.heights).any()):
            runs = _with_random_starts(coords, objective, runs)
        self._best_start = max(self._best_start, runs.heights.max(initial=-np.inf))

        def cutoff(runs: Runs) -> float:
            # While a run may still turn into a spike, its height is no measure for the others.
            settled = runs.converged & (runs.points > coords.low).all(axis=1) if coords.space.may_spike else slice(None)
            return float(runs.heights[settled].max(initial=self._best_regular)) - _MARGIN

        if len(runs) > 1 or self._has_rival:  # a run with none to beat costs no more on the finer summary
            climb(objective, runs, coords.box, tolerance=_COARSE_TOLERANCE, cutoff=cutoff)
        regular = ~self._is_spike(coords, runs.points, coarse)
        regular &= np.array([SEAM not in coords.ends(point).values() for point in runs.points], bool)
        self._best_regular = runs.heights[regular].max(initial=self._best_regular)
        return runs

    def _scan(self, coords: Parametrisation, objective: Objective, runs: Runs) -> Runs:
        """Profile the likelihood along the first axis, and keep the points from which a peak may be reached."""
        order = np.lexsort((-runs.heights, runs.points[:, 0]))
        runs = runs[order[np.diff(runs.points[order, 0], prepend=-np.inf) > 0]]
        inner = tuple(index for index in coords.moving if index)
        climb(
            objective,
            runs,
            coords.box._replace(moving=inner),
            tolerance=_SCAN_TOLERANCE,
            cutoff=lambda runs: runs.heights.max() - _MARGIN,
            patience=4,
            iterations=25,
        )
        return runs[_scan_candidates(runs.heights)]

    def _finer_summaries(self, fine: Likelihood) -> Iterator[Likelihood]:
        yield fine
        yield self._whole.summary(_FINEST, self._positive)
        yield self._whole

    def _polish(self, coords: Parametrisation, runs: Runs, fine: Likelihood) -> list[Peak]:
        """Climb on ever finer summaries, until one gives the peaks the heights that the whole sample does."""
        whole = coords.objective(self._whole)
        for likelihood in self._finer_summaries(fine):
            objective = coords.objective(likelihood)
            runs.heights = objective(runs.points)
            climb(
                objective,
                runs,
                coords.box,
                tolerance=_FINAL_TOLERANCE,
                # After such a step, the parameters' relative error is about its gain over n.
                short_step=min(1e-3, 2e-7 * likelihood.exact.weights.sum()),
                cutoff=lambda runs: -np.inf if coords.space.may_spike else runs.heights.max() - _MARGIN,
            )
            runs = _distinct(runs[runs.heights > -np.inf])
            logliks = runs.heights if len(likelihood) == len(self._whole) or not len(runs) else whole(runs.points)
            if np.all(np.abs(logliks - runs.heights) < _AGREEMENT + 1e-13 * np.abs(runs.heights)):
                break
        # A splice's curvature jumps at each loss that the threshold passes, so its errors are best read from them all.
        if coords.scanned and len(self._whole) < _FEW_AMOUNTS:
            likelihood = self._whole
        return _peaks(coords, likelihood, runs, logliks, self._is_spike(coords, runs.points, likelihood))


def _scan_candidates(heights: Floats) -> Indices:
    """The local maxima of a profile that may hide the best peak, and the points on a plateau with the highest."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    order = np.argsort(-heights)
    rises = heights - np.array([padded[:-2], padded[2:]])
    # Between two points, a peak cannot stand much further above them than they do above their neighbours.
    promising = heights + np.where(rises < np.inf, rises, 0).max(axis=0) > heights.max() - _MARGIN
    peaks = order[((rises >= 0).all(axis=0) & promising)[order]]
    plateau = order[heights[order] > heights.max() - _SCAN_PLATEAU]
    return np.union1d(peaks[:_SCAN_PEAKS], plateau[:_SCAN_PLATEAU_POINTS])


def _best_first(peaks: list[Peak], spikes_only: bool) -> list[Peak]:
    """The highest regular peak, then the others within the margin. Of two that tie, one that converged wins."""
    regular = [peak for peak in peaks if not (peak.collapsed or peak.on_seam)]
    if not (eligible := peaks if spikes_only or not regular else regular):
        return []
    best = max(eligible, key=lambda peak: peak.loglik + _AGREEMENT * peak.converged)
    others = [peak for peak in peaks if peak is not best and not peak.collapsed]
    return [best, *(peak for peak in others if peak.loglik > best.loglik - _MARGIN)]


def _evaluated(objective: Objective, points: Floats) -> Runs:
    return Runs.at(points.copy(), objective(points))


def _peaks(coords: Parametrisation, likelihood: Likelihood, runs: Runs, logliks: Floats, spikes: Mask) -> list[Peak]:
    rows = zip(runs.points, runs.spacings, runs.hessians, logliks.tolist(), runs.converged.tolist(), strict=True)
    return [Peak(coords, likelihood, *row, bool(spike)) for row, spike in zip(rows, spikes, strict=True)]


def _with_random_starts(coords: Parametrisation, objective: Objective, runs: Runs) -> Runs:
    """Held parameters can put a family's own starts far off, so add the best of a cloud of points around them."""
    generator = np.random.default_rng(0)  # a fit must be repeatable
    shifts = generator.standard_normal((240, len(coords.axes))) * np.repeat([1, 3, 9], 80)[:, None]
    cloud = np.clip(generator.choice(coords.starts, len(shifts)) + shifts, coords.low, coords.high)
    heights = objective(cloud)
    best = np.argsort(-heights)[:4]
    return Runs.at(np.concatenate([runs.points, cloud[best]]), np.concatenate([runs.heights, heights[best]]))


def _distinct(runs: Runs) -> Runs:
    """The runs, best first, without those that have reached the same peak as a better one."""
    runs = runs[np.argsort(-runs.heights)]
    apart = runs.points[None] - runs.points[:, None]
    # The same peak is near in standard errors, and also in coordinates, since along a flat axis everything is near.
    distances = np.abs(np.einsum("abi,aij,abj->ab", apart, runs.hessians, apart))
    return runs[~np.triu((distances < 0.02) & (np.abs(apart).max(axis=2, initial=0) < 0.3), 1).any(axis=0)]
