"""How far each approximation is from the exact law of the total."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array, missing_figure_notices
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.methods import DEFAULT_DEGREE, METHODS, Draws, Solver
from quantail.aggregate.outcome import Coefficients, Outcome, TotalRisk
from quantail.checks import DEFAULT_LEVELS, finite_array, known_name
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

# Distances are taken where the exact cdf lies between this and 1 - 1e-6.
UPPER_TAIL = 0.85
_TAILS = np.concatenate([np.linspace(1 - UPPER_TAIL, 0.01, 281), np.geomspace(0.01, 1e-6, 121)[1:]])


@dataclass(frozen=True)
class ComparedRisk(TotalRisk):
    var_relative_error: Annotated[Figure, "var / exact var - 1."]


@dataclass(frozen=True)
class MethodScore:
    method: str
    risk: tuple[ComparedRisk, ...]
    ks: Annotated[float, "The largest gap from the exact cdf F, where F exceeds 0.85."]
    cvm: Annotated[float, "The integral of gap² / (F (1 - F)) dF, from 0.85 to 0.999999."]
    cdf: Annotated[tuple[float, ...] | None, "This method's P(total <= x), for each x."]
    warnings: tuple[Notice, ...]
    coefficients: Coefficients = None


@dataclass(frozen=True)
class FailedMethod:
    method: str
    reason: str


@dataclass(frozen=True)
class MethodComparison(Result):
    exact: tuple[TotalRisk, ...]
    methods: Annotated[tuple[MethodScore, ...], "In the order asked."]
    failed: Annotated[tuple[FailedMethod, ...], "The methods that cannot be applied to this model."]
    seed: int
    warnings: tuple[Notice, ...]


class ExactReference:
    """The exact law of one model, found once, against which any number of approximations are scored."""

    @quiet()
    def __init__(self, model: Compound, levels: ArrayLike = DEFAULT_LEVELS) -> None:
        self._solver = Solver(model, level_array(levels))
        self.risk = self._solver.exact_risk
        self.warnings = (*self._solver.exact.warnings, *missing_figure_notices(model.tail_index, self.risk))
        # Distances need fewer digits than a VaR does.
        exact = Computed(model, Engine(largest_size=2**17, effort=2.0**21))
        gross = exact.total.quantiles(1 - _TAILS, _TAILS, excess=False).var
        self._x = np.minimum(model.annual.pay(gross) if model.annual else gross, 1e300)
        self._sf = _TAILS
        if not model.claim.continuous or model.annual or not gross[0]:
            self._sf = exact.cdf_and_sf(self._x)[1]
        # At a jump of the cdf, the largest gap may lie just before it.
        before = np.unique(self._x[(self._sf < 0.99 * _TAILS) & (self._x > 0)]) * (1 - 1e-9)
        sf_before = exact.cdf_and_sf(before)[1]
        self._before = before[sf_before < _TAILS[0]], sf_before[sf_before < _TAILS[0]]

    @quiet()
    def score(
        self,
        method: str,
        *,
        years: int | None = None,
        degree: int = DEFAULT_DEGREE,
        seed: int = 0,
        x: Floats | None = None,
    ) -> MethodScore:
        """Raises InvalidInputError where the method cannot be applied."""
        method = known_name(method, METHODS, "method")
        outcome, risk = self._solver.solve(method, Draws(years, degree, seed))
        rows = tuple(
            ComparedRisk(**asdict(row), var_relative_error=_relative_error(row.var, exact.var))
            for row, exact in zip(risk, self.risk, strict=True)
        )
        cdf = None if x is None else tuple(outcome.cdf_and_sf(x)[0].tolist())
        warnings = list(outcome.warnings)
        if any(math.isnan(row.var_relative_error) for row in rows):
            warnings.append(Notice("not_applicable", "Where the exact VaR is 0, an error has no relative size."))
        ks, cvm = (0.0, 0.0) if method == "fft" else self._distances(outcome)
        return MethodScore(method, rows, ks, cvm, cdf, tuple(warnings), outcome.coefficients)

    def _distances(self, outcome: Outcome) -> tuple[float, float]:
        gaps = outcome.cdf_and_sf(np.concatenate([self._x, self._before[0]]))[1]
        gaps = np.abs(gaps - np.concatenate([self._sf, self._before[1]]))
        weighted = np.where(self._sf > 1e-12, gaps[: _TAILS.size] ** 2 / (self._sf * (1 - self._sf)), 0.0)
        return float(gaps.max()), float(np.trapezoid(weighted, 1 - _TAILS))


def _relative_error(value: float, exact: float) -> float:
    return 0.0 if value == exact else value / exact - 1 if exact else math.nan


def compare_methods(
    frequency: Distribution,
    severity: Distribution,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    methods: Sequence[str] | None = None,
    per_claim: Terms | None = None,
    annual: Terms | None = None,
    x: ArrayLike | None = None,
    years: int | None = None,
    degree: int = DEFAULT_DEGREE,
    seed: int = 0,
) -> MethodComparison:
    """Each of the methods, by default all but `fft`, in the order asked. One that cannot be applied is in `failed`."""
    Draws(years, degree, seed)
    names = [known_name(name, METHODS, f"methods[{index}]") for index, name in enumerate(methods or METHODS[1:])]
    points = None if x is None else finite_array(x, "x")
    reference = ExactReference(Compound(frequency, severity, per_claim, annual), levels)
    scores, failed = [], []
    for name in dict.fromkeys(names):
        try:
            scores.append(reference.score(name, years=years, degree=degree, seed=seed, x=points))
        except InvalidInputError as error:
            failed.append(FailedMethod(name, error.message))
    return MethodComparison(reference.risk, tuple(scores), tuple(failed), seed, reference.warnings)
