"""Simulated years, and the risk measures that they give, with their standard errors."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.compound import Compound
from quantail.aggregate.outcome import Outcome, TotalRisk, risk_rows
from quantail.checks import check_count
from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.layer import Terms
from quantail.distributions.risk import range_notices
from quantail.errors import TooLargeError
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

# The most claims that one call draws, which takes a few seconds.
MOST_CLAIMS = 50_000_000
DEFAULT_YEARS, _FEWEST_YEARS = 100_000, 500
_FEW_BEYOND = 20


@quiet()
def simulated_risk(totals: Floats, levels: ArrayLike, tail_index: float) -> tuple[TotalRisk, ...]:
    """`tail_index` is that of the totals' law. It tells whether the TVaR and its standard error exist."""
    levels, ordered = np.asarray(levels, dtype=float), np.sort(totals)
    years, tails = ordered.size, 1 - levels
    ranks = Empirical(np.arange(years))
    var = ordered[ranks.quantile(levels).astype(int)]
    # A quarter of the width of the distribution-free interval of two standard errors each way.
    shift = 2 * np.sqrt(years * levels * tails)
    low, high = (np.clip(np.rint(years * levels - 0.5 + side * shift), 0, years - 1).astype(int) for side in (-1, 1))
    var_error = (ordered[high] - ordered[low]) / 4
    if tail_index <= 1:
        return risk_rows(levels, var, math.inf, var_error, math.nan)
    unit = ordered[-1] or 1.0
    scaled, above = ordered / unit, np.searchsorted(ordered, var, side="right")
    sums, squares = (np.append(np.cumsum(values[::-1])[::-1], 0.0)[above] / years for values in (scaled, scaled**2))
    share, start = 1 - above / years, var / unit
    excess = np.maximum(sums - share * start, 0)
    variance = np.maximum(squares - 2 * start * sums + share * start**2 - excess**2, 0)
    tvar_error = unit * np.sqrt(variance / years) / tails if tail_index > 2 else math.inf
    return risk_rows(levels, var, var + unit * excess / tails, var_error, tvar_error)


def simulation_notices(years: int, levels: Floats, tail_index: float) -> list[Notice]:
    """What is doubtful about `simulated_risk`."""
    notices = []
    farthest = float(levels[np.argmax(np.abs(levels - 0.5))])
    if (beyond := years * min(farthest, 1 - farthest)) < _FEW_BEYOND:
        found = f"Of {years:,} simulated years, {beyond:.3g} are expected beyond the level {farthest:.12g}"
        advice = "so the figures and their standard errors are unreliable there. Simulate more years, or use fft."
        notices.append(Notice("extrapolation" if beyond < 1 else "small_sample", f"{found}, {advice}"))
    if 1 < tail_index <= 2:
        found = "The total has no variance, so a simulated TVaR has no standard error and is usually too low."
        notices.append(Notice("infinite_moment", f"{found} Use fft."))
    return notices


def affordable_years(model: Compound) -> int:
    return int(MOST_CLAIMS / max(model.counts.mean, 1))


def _check_affordable(model: Compound, years: int, field: str) -> None:
    if years > (most := affordable_years(model)):
        found = f"One call draws at most {MOST_CLAIMS:,} claims, which is {most:,} years of this frequency."
        raise TooLargeError(field, f"{found} Ask for that many, or use fft or a job.")


@dataclass(frozen=True)
class SampledTotals(Result):
    totals: Annotated[tuple[Figure, ...], "One for each year, after all terms, in the order drawn."]
    seed: int
    warnings: tuple[Notice, ...]


@quiet()
def sample_totals(
    frequency: Distribution,
    severity: Distribution,
    years: int,
    *,
    per_claim: Terms | None = None,
    annual: Terms | None = None,
    seed: int = 0,
) -> SampledTotals:
    """The totals of independent years: those behind `aggregate_loss` by `simulation` with these `years` and `seed`."""
    model = Compound(frequency, severity, per_claim, annual)
    _check_affordable(model, check_count(years, "years", fewest=1), "years")
    totals = tuple(model.sample(years, check_count(seed, "seed")).tolist())
    return SampledTotals(totals, seed, (*model.warnings, *range_notices(totals)))


class Simulated(Outcome):
    def __init__(self, model: Compound, years: int | None, seed: int) -> None:
        super().__init__(model)
        _check_affordable(model, years or _FEWEST_YEARS, "years" if years else "method")
        self._gross = np.sort(model.gross_sample(years or min(DEFAULT_YEARS, affordable_years(model)), seed))

    def risk(self, levels: Floats) -> tuple[TotalRisk, ...]:
        model = self.model
        self.warnings += simulation_notices(self._gross.size, levels, model.tail_index)
        return simulated_risk(model.annual.pay(self._gross) if model.annual else self._gross, levels, model.tail_index)

    def gross_cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        # Sums of equal claims differ in their last digits.
        reached = np.searchsorted(self._gross, x * (1 + 1e-12), side="right")
        return reached / self._gross.size, (self._gross.size - reached) / self._gross.size
