"""Capital for several lines: alone, independent, comonotonic, under a copula, and at best and at worst."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array
from quantail.aggregate.portfolio import ComonotonicTotal, IndependentTotal, Line, LineRisk, add_lines, read_lines
from quantail.checks import DEFAULT_LEVELS, check_count, refuse_where
from quantail.dependence.bounds import VarBounds, var_bounds
from quantail.dependence.copulas.registry import Copula, joining
from quantail.dependence.histogram import TailFigures
from quantail.dependence.margin import LARGEST_AMOUNT, Margin, margin_of
from quantail.dependence.simulation import TailSimulation, bands_of
from quantail.dependence.total import DependentTotal, dependent_total
from quantail.distributions.risk import range_notices
from quantail.errors import InvalidInputError, TooLargeError, within
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result

DEFAULT_TOLERANCE, TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE = 0.003, 1e-4, 0.1
_MOST_BOUNDS = 100
# Only bad years are made common, so the best ones are too rare to simulate.
_LOWEST_LEVEL = 1e-4
# The work of one call, in amounts of one line: simulated, and in the matrices of the bounds. Each is some seconds.
_SIMULATED_AMOUNTS, _REARRANGED_AMOUNTS = 10**8, 2**22
# A simulated year costs as much as this many more lines would.
YEAR_OVERHEAD = 6


@dataclass(frozen=True)
class Portfolio(Result):
    lines: tuple[LineRisk, ...]
    independent: Annotated[IndependentTotal, "The total, if the lines are independent."]
    comonotonic: Annotated[ComonotonicTotal, "The total, if all lines have their bad years together."]
    warnings: tuple[Notice, ...]
    dependent: Annotated[DependentTotal | None, "The total under the `copula`, if one was sent."] = None
    bounds: Annotated[tuple[VarBounds, ...] | None, "For each level, if they were asked for."] = None


@quiet()
def portfolio(
    lines: Sequence[Line],
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    copula: Copula | Mapping[str, object] | None = None,
    bounds: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    seed: int = 0,
) -> Portfolio:
    """Each line alone, their total, and its TVaR allocated to them.

    A `copula` adds the dependent total, and `bounds` the best and worst VaR. `tolerance` is their relative error.
    """
    model = PortfolioModel(lines, levels, copula, bounds, tolerance, seed)
    most_years = _SIMULATED_AMOUNTS / (len(lines) + YEAR_OVERHEAD) / max(len(model.bands), 1)
    simulated = [model.simulation(band).run(tolerance, most_years) for band in range(len(model.bands))]
    most_amounts = _REARRANGED_AMOUNTS / max(len(model.bounded_levels), 2)
    rearranged = [model.bounds(level, most_amounts) for level in model.bounded_levels]
    return model.result(simulated, rearranged, "Allow for that, or submit a portfolio job, which works for longer.")


class PortfolioModel:
    """A checked request, and the steps that answer it. A call takes them in turn, and a job shares them out."""

    def __init__(
        self,
        lines: Sequence[Line],
        levels: ArrayLike,
        copula: Copula | Mapping[str, object] | None,
        bounds: bool,
        tolerance: float,
        seed: int,
    ) -> None:
        self.levels, self.tolerance, self.seed = level_array(levels), tolerance, check_count(seed, "seed")
        self.lines = read_lines(lines, self.levels)
        if not TIGHTEST_TOLERANCE <= tolerance <= LOOSEST_TOLERANCE:
            allowed = f"from {TIGHTEST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g}"
            raise InvalidInputError("tolerance", f"Must be a relative error {allowed}. For 0.3%, send 0.003.")
        if bounds and self.levels.size > _MOST_BOUNDS:
            raise TooLargeError("levels", f"Bounds are given for at most {_MOST_BOUNDS} levels. Send fewer.")
        if copula is not None or bounds:
            too_low = f"With a copula or bounds, must be at least {_LOWEST_LEVEL:g}. Losses are the high levels."
            refuse_where(self.levels < _LOWEST_LEVEL, "levels", too_low)
        with within("copula"):
            self._copula = None if copula is None else joining(copula, len(lines))
        self.bands = bands_of(self.levels) if self._copula else []
        self.bounded_levels: list[float] = self.levels.tolist() if bounds else []
        self._simulations: dict[int, TailSimulation] = {}

    @cached_property
    def _margins(self) -> list[Margin]:
        margins = []
        for index, line in enumerate(self.lines):
            with within(f"lines[{index}]"):
                margins.append(margin_of(line, self.levels, self.tolerance))
        return margins

    def simulation(self, band: int) -> TailSimulation:
        assert self._copula is not None
        if band not in self._simulations:
            levels = self.levels[self.bands[band]]
            self._simulations[band] = TailSimulation(self._margins, self._copula, levels, self.seed)
        return self._simulations[band]

    def bounds(self, level: float, most_amounts: float) -> VarBounds:
        return var_bounds(self._margins, level, self.tolerance, most_amounts, self.seed)

    def result(self, simulated: Sequence[tuple[TailFigures, int]], bounds: Sequence[VarBounds], mend: str) -> Portfolio:
        """From each band's figures and years. `mend` is the advice where they fall short of the tolerance."""
        lines, independent, comonotonic, warnings = add_lines(self.lines, self.levels)
        dependent = None
        if self._copula:
            found, years = self._in_order([each for each, _ in simulated]), sum(years for _, years in simulated)
            dependent = dependent_total(lines, self.levels, found, self._copula.correlation, years, self.seed)
            warnings += self._missing_notices(dependent)
            warnings += self._shortfall_notices("the dependent total's error", self._errors(simulated), mend)
        if bounds:
            warnings += range_notices(value for row in bounds for value in (row.best, row.worst))
            warnings += self._shortfall_notices("the gap of a bound", _gaps(bounds), mend)
        unique = tuple(dict.fromkeys(warnings))
        return Portfolio(lines, independent, comonotonic, unique, dependent, tuple(bounds) or None)

    def _in_order(self, bands: Sequence[TailFigures]) -> TailFigures:
        order = np.argsort(np.concatenate(self.bands))
        columns = ([getattr(band, field.name) for band in bands] for field in fields(TailFigures))
        return TailFigures(*(np.concatenate(column, axis=-1)[..., order] for column in columns))

    def _errors(self, simulated: Sequence[tuple[TailFigures, int]]) -> Iterable[tuple[float, float, float]]:
        for band, (found, _) in enumerate(simulated):
            for values, errors in ((found.var, found.var_error), (found.tvar, found.tvar_error)):
                yield from zip(self.levels[self.bands[band]], errors, self.simulation(band).sizes(values), strict=True)

    def _shortfall_notices(self, what: str, errors: Iterable[tuple[float, float, float]], mend: str) -> list[Notice]:
        """`errors` holds a level, an error, and the size of its figure."""
        missed = [
            (error / max(size, error), level)
            for level, error, size in errors
            if error > self.tolerance * size and size < LARGEST_AMOUNT / 2
        ]
        if not missed:
            return []
        share, level = max(missed)
        found = f"At the level {level:.16g} {what} is {share:.2g} of the figure, not {self.tolerance:g}."
        return [Notice("approximation", f"{found} {mend}")]

    def _missing_notices(self, dependent: DependentTotal) -> list[Notice]:
        wild = [index for index, line in enumerate(self.lines) if line.tail_index <= 1]
        if not wild:
            return [*range_notices(value for row in dependent.risk for value in (row.var, row.tvar))]
        others = f", like {len(wild) - 1} more of the lines" * (len(wild) > 1)
        found = f"lines[{wild[0]}], {self.lines[wild[0]].name}: It has no mean{others}."
        missing = "So the dependent TVaR, its part of that, the shares and the variance-covariance figures are null."
        notice = Notice("infinite_moment", f"{found} {missing} Use VaR, or limit each claim.")
        return [notice, *range_notices(row.var for row in dependent.risk)]


def _gaps(bounds: Sequence[VarBounds]) -> Iterable[tuple[float, float, float]]:
    for row in bounds:
        yield row.level, row.best_gap, abs(row.best)
        yield row.level, row.worst_gap, abs(row.worst)
