"""The VaR and TVaR of dependent lines, by importance sampling on scrambled Sobol points.

What a line loses beyond a cap is a control variate: its mean is known exactly, so only the rest of the TVaR is
simulated. That rest is bounded, and so has an error estimate that holds even where the total has no variance.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from quantail.dependence.copulas.base import CopulaFamily
from quantail.dependence.histogram import REPLICATES, Histogram, TailFigures, weighted_quantiles
from quantail.dependence.margin import Margin
from quantail.dependence.proposal import Proposal
from quantail.numerics.special import Floats, Indices

# Years of one replicate: at first, and in one step, whose arrays then stay in the processor's cache.
FEWEST_YEARS, _YEARS_AT_ONCE = 2**10, 2**12
# Up to so many amounts of one line, the errors aim below the tolerance.
_CHEAP_AMOUNTS = 2**20
# One proposal serves tails within this ratio of each other. Tails above the other figure need none.
_BAND_RATIO, _COMMON_TAIL = 60, 0.25
# The share of a pilot that goes to all components alike: while the pilots climb toward the VaR, and then in turn. The
# last is kept, as a guard against bad years of a kind that no pilot met.
_CLIMBING_SHARE, _EVEN_SHARES, _MOST_CLIMBS = 0.5, (0.3, 0.1), 8
_PILOT_YEARS_PER_LINE, _MOST_PILOT_AMOUNTS = 128, 2**21
# Until so many of a pilot's years pass the VaR, it learns from that share of its worst.
_ELITE_SHARE = 0.1


def bands_of(levels: Floats) -> list[Indices]:
    """The positions of the levels, in groups that one simulation serves."""
    tails = 1 - levels
    bands, pending = [np.flatnonzero(tails > _COMMON_TAIL)], np.flatnonzero(tails <= _COMMON_TAIL)
    while pending.size:
        near = tails[pending] <= _BAND_RATIO * tails[pending].min()
        bands.append(pending[near])
        pending = pending[~near]
    return [band for band in bands if band.size]


class SobolStream:
    """One scrambling of Sobol's sequence."""

    def __init__(self, dimensions: int, seed: int, *place: int) -> None:
        from scipy.stats import qmc  # It takes half a second, which most requests can be spared.

        self._engine = qmc.Sobol(dimensions, rng=np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place)))

    def take(self, points: int) -> Floats:
        """The next points, as columns. Each is the middle of its cell, so none is 0."""
        return np.asarray(self._engine.random(points).T + 0.5 / self._engine.maxn)


class TailSimulation:
    """For one band of levels. Making it runs the pilots."""

    def __init__(self, margins: Sequence[Margin], copula: CopulaFamily, levels: Floats, seed: int) -> None:
        self._margins, self._copula, self._levels, self._seed = margins, copula, levels, seed
        self._line_errors = np.array([margin.errors(levels) for margin in margins])
        self._table_errors = self._line_errors.sum(axis=0)
        self._medians, highs = np.array([margin(special.ndtri([0.5, levels.max()])) for margin in margins]).T
        self._proposal = Proposal.unshifted(copula, highs - self._medians)
        totals = self._years(self._stream(0, 0), FEWEST_YEARS)[0].sum(axis=0)
        low, self._median, high = np.quantile(totals, [0.25, 0.5, 0.75])
        self._quartile_range = high - low

        amounts, weights = self._learn()
        lowest, highest = np.array([(margin.lowest, margin.highest) for margin in margins]).T
        self._signed = lowest.sum() < 0
        totals = amounts.sum(axis=0)
        self._histogram = Histogram(levels, totals, weights, (lowest.sum(), highest.sum()), len(margins))
        # A line at its cap takes an ordinary year to the highest VaR.
        reach = weighted_quantiles(totals, weights, 1 - levels).max() - self._median
        self._caps = np.minimum(self._medians + max(reach, 0), highest)
        self._excesses = np.array([margin.excess(cap) for margin, cap in zip(margins, self._caps, strict=True)])

    def _stream(self, *place: int) -> SobolStream:
        return SobolStream(1 + self._copula.common + len(self._margins), self._seed, *place)

    def _years(self, stream: SobolStream, years: int) -> tuple[Floats, Floats, Floats]:
        """The amounts of each line, the weights of the years, and the normals behind them."""
        normals, weights = self._proposal.draw(stream.take(years))
        amounts = self._copula.scores(normals)
        for row, margin in zip(amounts, self._margins, strict=True):
            row[:] = margin(row)
        return amounts, weights, normals

    def _learn(self) -> tuple[Floats, Floats]:
        """Fit the proposal by the cross-entropy method, and give a last pilot's amounts and weights."""
        lines, stream = len(self._margins), self._stream(0, 1)
        years = 2 ** int(math.log2(min(max(_PILOT_YEARS_PER_LINE * lines, 2**12), _MOST_PILOT_AMOUNTS / lines)))
        if 1 - self._levels.max() <= _COMMON_TAIL:
            self._proposal = Proposal.first_guess(self._copula, self._levels.max())
            for _ in range(_MOST_CLIMBS):
                if self._pilot(stream, years, _CLIMBING_SHARE):
                    break
            for evenly in _EVEN_SHARES:
                self._pilot(stream, years, evenly)
        return self._years(stream, max(years, 2**13))[:2]

    def _pilot(self, stream: SobolStream, years: int, evenly: float) -> bool:
        """Refit the proposal to a run's worst years, and tell whether enough of those passed the highest VaR."""
        amounts, weights, normals = self._years(stream, years)
        totals = amounts.sum(axis=0)
        var = weighted_quantiles(totals, weights, 1 - np.array([self._levels.min(), self._levels.max()]))
        elite = np.quantile(totals, 1 - _ELITE_SHARE)
        weights = np.sum([_given_beyond(min(each, elite), totals, weights) for each in var], axis=0)
        if (bad := weights > 0).any():
            worst = (amounts[:, bad] - self._medians[:, None]).argmax(axis=0)
            self._proposal = self._proposal.refitted(self._copula, normals[:, bad], weights[bad], worst, evenly)
        return bool(var.max() <= elite)

    def _sums(self, stream: SobolStream, years: int) -> Floats:
        """The histogram of a replicate's next years, as averages."""
        sums, step = np.zeros(self._histogram.shape), min(years, _YEARS_AT_ONCE)
        for _ in range(years // step):
            amounts, weights, _ = self._years(stream, step)
            sums += self._histogram.sums(amounts, weights)
            amounts -= self._caps[:, None]
            sums[1:, -1] -= np.maximum(amounts, 0, out=amounts) @ weights
        return sums / years

    def replicate(self, number: int, years: int) -> Floats:
        """One more replicate than those that `run` draws."""
        return self._sums(self._stream(2, number), years)

    def figures(self, replicates: Floats) -> TailFigures:
        known = np.zeros(self._histogram.shape)
        known[1:, -1] = np.where(np.isfinite(self._excesses), self._excesses, 0)
        found = self._histogram.figures(replicates + known)
        parts = np.where(np.isfinite(self._excesses)[:, None], found.parts, math.inf)
        var_error, tvar_error = np.array([found.var_error, found.tvar_error]) + self._table_errors
        return TailFigures(found.var, var_error, parts, found.part_errors + self._line_errors[:, 1], tvar_error)

    def run(self, tolerance: float, most_years: float) -> tuple[TailFigures, int]:
        """Add years until the errors are within the tolerance, and give the figures and the years."""
        streams, years = [self._stream(1, number) for number in range(REPLICATES)], FEWEST_YEARS
        replicates = np.array([self._sums(stream, years) for stream in streams])
        while True:
            found, cheap = self.figures(replicates), years * REPLICATES * len(self._margins) < _CHEAP_AMOUNTS
            shortfall = self.shortfall(found, tolerance, of_capital=cheap)
            more = max(2 ** int(math.log2(years)) // 2, FEWEST_YEARS)  # Sobol's points are even in powers of two.
            # Errors fall no faster than the years grow, so half as many again would not be enough.
            if shortfall > 1.5 and years.bit_count() == 1 and 2 * years * REPLICATES <= most_years:
                more = years
            if shortfall <= 1 or (years + more) * REPLICATES > most_years:
                return found, years * REPLICATES
            for sums, stream in zip(replicates, streams, strict=True):
                sums += (self._sums(stream, more) - sums) * (more / (years + more))
            years += more

    def shortfall(self, found: TailFigures, tolerance: float, *, of_capital: bool) -> float:
        """The largest ratio of a sampling error to the one that is wanted.

        With `of_capital`, the tolerance applies to what lies above an ordinary year, where that is the smaller.
        """
        values, errors = np.array([found.var, found.tvar]), np.array([found.var_error, found.tvar_error])
        capital = np.maximum(np.abs(values - self._median), self._quartile_range) if of_capital else np.inf
        wanted = tolerance * np.minimum(capital, self.sizes(values)) + 1e-10 * np.abs(values)
        # No number of years mends the tables' error.
        ratios = (errors - self._table_errors) / np.maximum(wanted - self._table_errors, wanted / 2)
        return float(np.max(ratios, where=np.isfinite(values) & (ratios > 0), initial=0))

    def sizes(self, values: Floats) -> Floats:
        """What errors are compared with. A total that may be a gain or a loss can have a VaR of nearly 0."""
        return np.asarray(np.maximum(np.abs(values), self._quartile_range * self._signed))


def _given_beyond(threshold: float, totals: Floats, weights: Floats) -> Floats:
    """The probabilities of the years, given a total above the threshold, or at it if none is above."""
    kept = weights * (totals > threshold if totals.max() > threshold else totals == threshold)
    return np.asarray(kept / kept.sum())
