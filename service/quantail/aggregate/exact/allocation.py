"""Euler's allocation of a total's TVaR: what each line is expected to lose in the worst years."""

from collections.abc import Sequence

import numpy as np

from quantail.aggregate.exact.claim import Claims
from quantail.aggregate.exact.grid import Grid
from quantail.aggregate.exact.refinement import Engine, Refinement
from quantail.aggregate.exact.total import ExactTotal, Quantiles, Settled
from quantail.aggregate.exact.transform import log_transform
from quantail.numerics.special import Floats


def allocated_quantiles(
    lines: Sequence[Claims], levels: Floats, engine: Engine, origin: float
) -> tuple[Quantiles, Floats]:
    """The total's quantiles, and from the same lattices each line's part of the TVaR, as a row for each line.

    Years that tie with the VaR count in part, as in the TVaR.
    """
    total, tails = ExactTotal(lines, engine), 1 - levels
    active = np.flatnonzero([line in total.lines for line in lines])
    # Where the VaR is 0, every loss falls in the worst years.
    expected = np.zeros((len(lines), levels.size))
    expected[active] = np.array([line.counts.mean * line.law.mean for line in total.lines])[:, None]

    def allocate(group: Settled) -> None:
        at = group.served
        expected[np.ix_(active, at)] = _in_tail(total.lines, group.refinement, group.gap.grid, levels[at], tails[at])

    quantiles = total.quantiles(levels, origin=origin, read_too=allocate)
    return quantiles, expected / tails


def _in_tail(
    lines: Sequence[Claims], refinement: Refinement, grid: Grid, levels: Floats, tails: Floats
) -> list[Floats]:
    lattice = grid.lattice
    logs = log_transform(zip((line.counts for line in lines), refinement.claims_on(lattice), strict=True), lattice)
    heights = grid.accumulate(lattice.invert(logs))
    targets = grid.target(levels, tails)
    # The node at which the level is reached, and the share of its probability that lies below the level.
    passed = np.minimum.accumulate(heights[::-1])[::-1] if grid.tilted_up else np.maximum.accumulate(heights)
    node = np.clip(np.searchsorted(passed, targets) - 1, 0, lattice.count - 1)
    share = np.clip(np.nan_to_num((targets - heights[node]) / (heights[node + 1] - heights[node])), 0, 1)

    rows = []
    for line, claim in zip(lines, refinement.claims_on(lattice), strict=True):
        # A line's loss in years of a given total: one of its claims, weighted by size, beside the rest of the year.
        sized = -np.diff(claim.survival, prepend=0.0, append=0.0) * np.arange(claim.survival.size + 1)
        t = lattice.claim_spectrum(claim)
        weighted = logs - line.counts.log_pgf(t) + line.counts.log_pgf_slope(t) + np.log(lattice.spectrum(sized))
        losses = grid.accumulate(lattice.invert(np.where(np.isnan(weighted), -np.inf, weighted)))
        below = losses[node] + share * (losses[node + 1] - losses[node])
        capped = -below if grid.tilted_up else line.counts.mean * claim.survival.sum() - below
        rows.append(np.maximum(capped, 0) * lattice.step + line.counts.mean * float(line.law.excess(refinement.cap)))
    return rows
