"""Tests of how well a given law describes some observations, with points for QQ and PP plots."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from scipy import special

from quantail.diagnostics.bins import FEWEST_EXPECTED, Bins, count_in_bins
from quantail.diagnostics.null_laws import ad_p_value, chi_square_p_value, cvm_p_value, ks_p_value
from quantail.diagnostics.plot_points import PlotPoint, plot_points
from quantail.diagnostics.positions import Positions
from quantail.distributions.base import Distribution
from quantail.figures import Figure
from quantail.fitting.observations import Observations
from quantail.fitting.tally import weight_above
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

DISTANCE_TESTS = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramér-von Mises"}
BINNED_TESTS = {"chi_square": "chi-square", "chi_square_yates": "Yates", "g": "G"}
TESTS = (*DISTANCE_TESTS, *BINNED_TESTS)

SIGNIFICANCE = 0.05
_THREE = "Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises"
_TAIL_LEVELS = np.array([0.95, 0.99, 0.999])
_TAIL_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class FitTest:
    """`naive_p_value` takes the law as given. `p_value` is the one to act on, where there is one."""

    statistic: Annotated[float | None, "Null where the test does not apply. A warning says why."] = None
    p_value: Annotated[float | None, "In a fit to losses it comes from the bootstrap, and is null without one."] = None
    naive_p_value: Annotated[float | None, "The textbook's. It is too kind to a model fitted to these losses."] = None
    df: Annotated[int | None, "Of a binned test, with the estimated parameters taken off."] = None


@dataclass(frozen=True)
class BootstrapRun:
    replications: int
    failed: Annotated[int, "Simulated samples that could not be fitted, which the p-values leave out."]


@dataclass(frozen=True)
class GoodnessOfFit(Result):
    n: int | float
    loglik: Figure
    ks: Annotated[FitTest, "Kolmogorov-Smirnov."]
    ad: Annotated[FitTest, "Anderson-Darling."]
    cvm: Annotated[FitTest, "Cramér-von Mises."]
    chi_square: FitTest
    chi_square_yates: FitTest
    g: FitTest
    bins: Bins | None
    qq: Annotated[tuple[PlotPoint, ...], "Quantiles of the model and of the losses. Empty in a comparison."]
    pp: Annotated[tuple[PlotPoint, ...], "The two cdfs at the same losses. Empty in a comparison."]
    # The warnings other than the verdict of the tests, which follows from the p-values.
    caveats: tuple[Notice, ...]
    bootstrap: BootstrapRun | None = None
    seed: int = 0

    @property
    def tests(self) -> dict[str, FitTest]:
        return {name: getattr(self, name) for name in TESTS}

    def with_p_values(self, p_values: dict[str, float | None]) -> Self:
        changed: dict[str, Any] = {name: replace(test, p_value=p_values.get(name)) for name, test in self.tests.items()}
        return replace(self, **changed)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The binned tests depend much on the bins, so they decide only where the others cannot."""
        p_values = {name: t.naive_p_value if t.p_value is None else t.p_value for name, t in self.tests.items()}
        deciding = DISTANCE_TESTS if p_values["ks"] is not None else {"g": BINNED_TESTS["g"]}
        rejecting = [
            f"{title} ({f'p = {p_value:.2g}' if p_value > 1e-9 else 'p < 1e-09'})"
            for name, title in deciding.items()
            if (p_value := p_values[name]) is not None and p_value <= SIGNIFICANCE
        ]
        if not rejecting:
            return self.caveats
        advice = "See on the QQ plot where it misses."
        if deciding is DISTANCE_TESTS and not any(each.code == "poor_fit" for each in self.caveats):
            advice = (
                f"That is about the body of the losses: the counts above its high quantiles do not reject it. {advice}"
            )
        return (Notice("poor_fit", f"The tests reject the model: {', '.join(rejecting)}. {advice}"), *self.caveats)


@quiet()
def measure_statistics(
    observations: Observations, law: Distribution, breaks: Floats | None = None
) -> tuple[float, ...]:
    """The statistics alone, in the order of TESTS. One that does not apply is NaN."""
    return _statistics(*_compared(observations, law, breaks), law)


@quiet()
def assess(
    observations: Observations,
    law: Distribution,
    *,
    loglik: float | None = None,
    breaks: Floats | None = None,
    estimated_params: int = 0,
    plots: bool = True,
    simulated: bool = False,
) -> GoodnessOfFit:
    """Test a ground-up law. Every `p_value` is the textbook's, as if the law had been chosen without these losses.

    With `simulated`, a bootstrap is to replace them, so the doubts about them are left out.
    """
    positions, bins = _compared(observations, law, breaks)
    ks, ad, cvm, *binned = _statistics(positions, bins, law)
    n, df = observations.n, bins.freedom - estimated_params if bins else 0
    p_values: list[float | None] = [None] * 3
    if positions and law.continuous and positions.one_limit:
        p_values = [ks_p_value(ks, n), ad_p_value(ad), cvm_p_value(cvm, n)]
    p_values += [chi_square_p_value(statistic, df) if df > 0 else None for statistic in binned]
    dfs = [None] * 3 + [df if df > 0 else None] * 3
    rows = zip((ks, ad, cvm, *binned), p_values, dfs, strict=True)
    tests: dict[str, Any] = {
        name: FitTest() if math.isnan(statistic) else FitTest(statistic, p_value, p_value, freedom)
        for name, (statistic, p_value, freedom) in zip(TESTS, rows, strict=True)
    }
    loglik = observations.loglik(law) if loglik is None else loglik
    caveats = _scope_notices(positions, bins, law)
    if positions and law.continuous:
        caveats += _tail_notices(positions) + ([] if simulated else _distance_doubts(positions))
    if bins and not (simulated and bins.freedom):
        caveats += _bin_doubts(bins, df, breaks is not None)
    if math.inf in (ad, *binned, -loglik):
        found = "The model gives some of these losses no probability, so the figures that become infinite are null."
        caveats.append(Notice("poor_fit", f"{found} Check the unit and the truncation, or choose another model."))
    elif loglik == math.inf:
        found = "The density is infinite at one of the losses, so the log-likelihood is null."
        caveats.append(Notice("out_of_range", f"{found} Remove any zeros."))
    qq, pp = plot_points(observations, law, positions, bins) if plots else ((), ())
    return GoodnessOfFit(n, loglik, **tests, bins=bins, qq=qq, pp=pp, caveats=tuple(caveats))


def _compared(
    observations: Observations, law: Distribution, breaks: Floats | None
) -> tuple[Positions | None, Bins | None]:
    likelihood, top = observations.likelihood, observations.seen_range[1]
    # Under one upper truncation the losses are ordinary ones of the law cut off there.
    law = law.truncated(upper_truncation=top) if top < math.inf else law
    positions = None if len(likelihood.groups) or not len(likelihood.exact) else Positions.of(observations, law)
    return positions, None if observations.own_upper_truncation else count_in_bins(likelihood, law, breaks)


def _statistics(positions: Positions | None, bins: Bins | None, law: Distribution) -> tuple[float, ...]:
    none = (math.nan,) * 3
    distances = positions.distances() if positions and law.continuous else none
    return *distances, *(bins.statistics() if bins and bins.freedom else none)


def _scope_notices(positions: Positions | None, bins: Bins | None, law: Distribution) -> list[Notice]:
    notices = []
    if positions is None or not law.continuous:
        cause = "a law with atoms" if positions else "grouped or wholly censored losses"
        notices.append(Notice("not_applicable", f"The {_THREE} tests do not apply to {cause}. Read chi-square and G."))
    if bins is None:
        found = "The chi-square and G tests do not apply to this law with this mix of truncation, censoring and groups."
        notices.append(Notice("not_applicable", f"{found} Test the losses of one truncation point at a time."))
    return notices


def _distance_doubts(positions: Positions) -> list[Notice]:
    notices = []
    if not positions.one_limit:
        found = f"With losses censored at different points, the textbook p-values of {_THREE} do not apply."
        notices.append(Notice("not_applicable", f"{found} Read chi-square and G, or ask for a bootstrap."))
    # The Kolmogorov-Smirnov statistic is at least half the largest tie, which here is a quarter of its critical value.
    if positions.exact.weights.max() > max(0.7 * math.sqrt(positions.n), 4):
        found = "Repeated amounts inflate the statistics, so the textbook p-values may reject a good model."
        notices.append(Notice("approximation", f"{found} For rounded losses, ask for a bootstrap or send groups."))
    return notices


def _tail_notices(positions: Positions) -> list[Notice]:
    """The tests weigh the body most, so the losses above the model's own high quantiles are counted too."""
    n, marks, tails = positions.n, special.logit(_TAIL_LEVELS), 1 - _TAIL_LEVELS
    fewest = weight_above(positions.exact, marks) + weight_above(positions.censored, marks)
    most = weight_above(positions.exact, marks) + positions.censored.weights.sum()
    too_many = np.where(fewest > 0, special.betainc(fewest, n - fewest + 1, tails), 1)
    too_few = np.where(most < n, special.betaincc(most + 1, n - most, tails), 1)
    for at in np.flatnonzero(np.minimum(too_many, too_few) < _TAIL_SIGNIFICANCE / 2)[-1:]:
        found = f"The model expects {n * tails[at]:,.1f} losses above its {_TAIL_LEVELS[at]:.1%} quantile"
        verdict = f"there are {fewest[at]:,.0f}: its tail is too {'light' if too_many[at] < too_few[at] else 'heavy'}"
        return [Notice("poor_fit", f"{found}, and {verdict}. Do not rely on its VaR there.")]
    return []


def _bin_doubts(bins: Bins, df: int, chosen: bool) -> list[Notice]:
    if df < 1:
        found = "The bins are too few to leave a degree of freedom, so chi-square and G have no textbook p-value."
        return [Notice("small_sample", f"{found} Send more {'breaks' if chosen else 'losses or groups'}.")]
    sparse = [expected for expected in bins.expected if 0 < expected < FEWEST_EXPECTED]
    if chosen and sparse and (len(sparse) > len(bins.expected) / 5 or min(sparse) < 1):  # Cochran's rule
        found = f"{len(sparse)} of the {len(bins.expected)} bins expect fewer than {FEWEST_EXPECTED} losses"
        return [Notice("approximation", f"{found}, so the p-values of chi-square and G are rough. Send fewer breaks.")]
    return []
