"""The test statistics of many fits at once, as a bootstrap needs them.

Most simulated samples are plain: distinct exact losses, above one truncation point or none. Their default bins are
equally likely, so every statistic follows from the losses' positions, and those of many samples make one array.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice

import numpy as np
from scipy import special

from quantail.diagnostics.bins import FEWEST_EXPECTED, binned_statistics, even_levels
from quantail.diagnostics.fit_tests import measure_statistics
from quantail.diagnostics.positions import BLOCK, NEAR_FLOOR, over_steps
from quantail.distributions.family import Family
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Attempt, Estimate
from quantail.numerics.special import Floats, log1mexp, quiet

Statistics = tuple[float, ...]


def statistics_of(refits: Iterable[Attempt]) -> Iterator[Statistics]:
    """In the order of TESTS. They are empty for a refit that failed."""
    for kind, alike in groupby(refits, _kind):
        while block := list(islice(alike, BLOCK // kind[1] if kind else 1)):
            table = _of_plain([each for each in block if isinstance(each, Estimate)], kind[2]) if kind else [None]
            for refit, row in zip(block, table, strict=True):
                yield row or _of_one(refit)


def _kind(refit: Attempt) -> tuple[type[Family], int, float] | None:
    """The family, the size and the truncation point of a plain sample."""
    if not isinstance(refit, Estimate) or not refit.family.continuous:
        return None
    observations, likelihood = refit.observations, refit.observations.likelihood
    size, points = len(likelihood.exact), len(likelihood.truncation)
    plain = size == observations.n == len(likelihood) - points and points < 2 and not observations.shift
    if plain and observations.weights is None and 2 * FEWEST_EXPECTED <= size <= BLOCK:
        return type(refit.family), size, observations.seen_range[0]
    return None


def _of_one(refit: Attempt) -> Statistics:
    if isinstance(refit, InvalidInputError):
        return ()
    found = attempt(partial(measure_statistics, refit.observations, refit.ground_up))
    return found if isinstance(found, tuple) else ()


@quiet()
def _of_plain(fits: Sequence[Estimate], floor: float) -> list[Statistics | None]:
    """None for a sample with a loss at or near an end of the law, which needs more care."""
    first = fits[0].family
    free = first.parameters.keys() - first._held(fits[0].fixed).keys()
    columns = {name: np.array([[each.family._values[name]] for each in fits]) for name in free}
    members = first.unchecked({**first._values, **columns})
    log_q = members.logsf(np.array([each.observations.likelihood.exact.values for each in fits]))
    if floor > -np.inf:
        log_q -= members.logsf(np.full((len(fits), 1), floor))
    odds, n = np.maximum.accumulate(log1mexp(log_q) - log_q, axis=1), log_q.shape[1]
    ends = np.full((len(fits), 1), np.inf)
    ks, ad, cvm = over_steps(np.hstack([-ends, odds, ends]), np.arange(n, -1, -1) / n)
    table = np.column_stack([ks, n * ad, n * cvm, *_binned(odds)])
    ordinary = (log_q[:, 0] < NEAR_FLOOR) & np.isfinite(table).all(axis=1)
    return [tuple(row) if usable else None for row, usable in zip(table.tolist(), ordinary, strict=True)]


def _binned(odds: Floats) -> tuple[Floats, Floats, Floats]:
    n = odds.shape[1]
    marks = special.logit(even_levels(n, FEWEST_EXPECTED))
    observed = np.diff([row.searchsorted(marks, side="right") for row in odds], prepend=0, append=n)
    return binned_statistics(observed, np.array(n / (marks.size + 1)))
