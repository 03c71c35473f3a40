"""The G test of a law of claim counts, where each count has its own exposure."""

from collections.abc import Callable

import numpy as np

from quantail.diagnostics.bins import Bins, well_filled
from quantail.diagnostics.fit_tests import FitTest
from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.diagnostics.product_limit import weight_above
from quantail.distributions.base import Distribution
from quantail.fitting.tally import Binning, Tally
from quantail.numerics.special import Floats

_MOST_BINS = 40


def count_test(counts: Tally, exposures: Tally, law_at: Callable[[float], Distribution], n_params: int) -> FitTest:
    """The bins are cut at observed counts, and each expects five or more. It is empty where they are too few."""
    n, summary = counts.weights.sum(), Binning(exposures, positive=True).summary(0.25)
    places = np.unique(np.linspace(0, len(counts) - 1, _MOST_BINS).round().astype(int))
    # A cut just below a count too, so that a run of counts that never occur is a bin of its own.
    cuts: Floats = np.unique([counts.values[places], counts.values[places] - 1])
    expected_below = summary.weights @ np.array([law_at(exposure).cdf(cuts) for exposure in summary.values])
    breaks = well_filled(cuts, expected_below, n)
    expected = np.diff([0, *expected_below[np.searchsorted(cuts, breaks)], n])
    observed = -np.diff([n, *weight_above(counts, breaks), 0])
    bins = Bins(tuple(breaks), tuple(observed), tuple(expected), "probability")
    if (df := bins.freedom - n_params) < 1:
        return FitTest()
    statistic = bins.statistics()[2]
    return FitTest(statistic, p_value := chi_square_p_value(statistic, df), p_value, df)
