"""The chi-square and G tests of a law of claim counts, where each count has its own exposure."""

from collections.abc import Callable

import numpy as np

from quantail.diagnostics.bins import Bins, well_filled
from quantail.diagnostics.fit_tests import FitTest, GoodnessOfFit
from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.distributions.base import Distribution
from quantail.fitting.tally import Binning, Tally, weight_above
from quantail.numerics.special import Floats

_MOST_BINS = 40


def count_tests(
    counts: Tally, exposures: Tally, law_at: Callable[[float], Distribution], n_params: int, loglik: float
) -> GoodnessOfFit:
    """The bins are cut at observed counts, and each expects five or more. Too few leave the tests empty."""
    n, summary = counts.weights.sum(), Binning(exposures, positive=True).summary(0.25)
    places = np.unique(np.linspace(0, len(counts) - 1, _MOST_BINS).round().astype(int))
    # A cut just below a count too, so that a run of counts that never occur is a bin of its own.
    cuts: Floats = np.unique([counts.values[places], counts.values[places] - 1])
    expected_below = summary.weights @ np.array([law_at(exposure).cdf(cuts) for exposure in summary.values])
    breaks = well_filled(cuts, expected_below, n)
    expected = np.diff([0, *expected_below[np.searchsorted(cuts, breaks)], n])
    observed = -np.diff([n, *weight_above(counts, breaks), 0])
    bins = Bins(tuple(breaks.tolist()), tuple(np.abs(observed).tolist()), tuple(expected.tolist()), "probability")
    df, none = bins.freedom - n_params, FitTest()

    def test(statistic: float) -> FitTest:
        return FitTest(statistic, p_value := chi_square_p_value(statistic, df), p_value, df) if df > 0 else none

    chi_square, yates, g = map(test, bins.statistics())
    return GoodnessOfFit(int(n), loglik, none, none, none, chi_square, yates, g, bins, qq=(), pp=(), caveats=())
