"""The reasons to doubt a fitted copula."""

from collections.abc import Iterator, Mapping, Sequence

from quantail.dependence.copulas.elliptical import MOST_FITTED_DF
from quantail.dependence.estimate import CopulaEstimate
from quantail.dependence.goodness_of_fit import CopulaTest
from quantail.dependence.ranks import Ranks
from quantail.formatting import p_value
from quantail.notices import Notice

_FEW_ROWS, _SIGNIFICANCE = 100, 0.05
# A family is a rival within this much AIC, if its upper tail dependence differs by this much.
_CLOSE_AIC, _OTHER_TAIL = 4.0, 0.1


def copula_notices(
    fits: Sequence[CopulaEstimate], columns: Mapping[str, Ranks], test: CopulaTest | None
) -> Iterator[Notice]:
    """The first of the fits is the one that is reported."""
    best, rows = fits[0], fits[0].columns[0].places.size
    if test and test.p_value <= _SIGNIFICANCE:
        found = f"The test rejects the {best.family.name} copula, with a p-value of {p_value(test.p_value)}."
        mend = "Its tail dependence may be far off, so set the `bounds` of /portfolio beside its capital."
        yield Notice("poor_fit", f"{found} {mend}" if len(fits) > 1 else f"{found} Try the model auto.")
    if rows < _FEW_ROWS:
        yield Notice("small_sample", f"{rows} rows say little of the tails. Try several families in /portfolio.")
    yield from _rivals(fits)
    yield from _ties(columns)
    yield from _edges(best)
    if best.adjustment:
        found = "The correlations of the pairs cannot all hold, so this is the nearest matrix that can."
        moved = f"It moves one by {best.adjustment:.2g}. Fit fewer columns, or more rows."
        yield Notice("approximation", f"{found} {moved}")
    if best.inverse_information is None:
        found = "The likelihood has no peak at this fit, so there are no intervals."
        yield Notice("not_applicable", f"{found} Try a family with fewer parameters.")


def _rivals(fits: Sequence[CopulaEstimate]) -> Iterator[Notice]:
    def upper(fit: CopulaEstimate) -> float:
        each = [fit.family.tail_dependence(*fit.of_pair(fit.point, pair))[1] for pair in range(len(fit.pairs))]
        return sum(each) / len(each)

    best = fits[0]
    for fit in fits[1:]:
        if fit.aic - best.aic < _CLOSE_AIC and abs(upper(fit) - upper(best)) > _OTHER_TAIL:
            found = f"{fit.family.name} fits almost as well, with an upper tail dependence of {upper(fit):.2f}"
            yield Notice("rival_model", f"{found} in place of {upper(best):.2f}. Try both in /portfolio.")
            return


def _ties(columns: Mapping[str, Ranks]) -> Iterator[Notice]:
    for name, ranks in columns.items():
        if tied := int(ranks.counts[ranks.censored].sum()):
            found = f"In '{name}', {tied:,} of {ranks.places.size:,} values are zeros or large ties."
            how = "Each counts by the whole stretch of ranks that it fills, so the copula within those is assumed."
            yield Notice("ties", f"{found} {how} Keep the rows in which no column had a loss.")


def _edges(fit: CopulaEstimate) -> Iterator[Notice]:
    at_edge = [index for index, each in enumerate(fit.ranges) if fit.point[index] in (each.low, each.high)]
    for index in at_edge[:1]:
        name, value = fit.names[index], fit.parameter(index, fit.point)
        if name == "df":
            reason = "The t copula is no better than the gaussian." if value >= MOST_FITTED_DF else "Check the columns."
        elif fit.point[index] == 0:
            reason = "That is independence: this family cannot make columns move apart. Try gaussian."
        else:
            reason = "The columns move in lockstep. Check that one is not computed from another."
        yield Notice("boundary", f"{name} is {value:.4g}, at the edge of its range. {reason}")
