"""A year's total of claims by simulation, in bounded memory, with or without the uncertainty of fitted parameters."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array, missing_figure_notices
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.outcome import TotalRisk
from quantail.aggregate.simulation import simulation_notices
from quantail.checks import DEFAULT_LEVELS, check_count
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms
from quantail.distributions.risk import range_notices
from quantail.errors import InvalidInputError
from quantail.figures import Figure, MonteCarloError
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result
from quantail.studies.base import CHUNK_SECONDS, Chunk, Outcome, Study, random_stream
from quantail.studies.cost import draw_seconds
from quantail.studies.digest import Digest, condense
from quantail.studies.fitted_laws import FittedLaw

DEFAULT_YEARS, FEWEST_YEARS = 1_000_000, 100
DEFAULT_DRAWS = 1000
# The Monte Carlo errors come from the scatter among at least this many sections, and are good to about an eighth.
FEWEST_SECTIONS = 32

# Besides its claims. This also bounds memory, since it leaves a chunk at most 4 million years.
_YEAR_SECONDS = 5e-7
_ERRORS_ALLOWED = 5
_YEARS_STREAM, _DRAWS_STREAM = 0, 1


@dataclass(frozen=True)
class SimulationResult(Result):
    frequency: Distribution
    severity: Distribution
    years: Annotated[int, "The years simulated, without those of failed draws."]
    parameter_draws: int
    failed_draws: int
    risk: Annotated[tuple[TotalRisk, ...], "The errors are Monte Carlo standard errors."]
    risk_without_uncertainty: Annotated[tuple[TotalRisk, ...], "By FFT, at the given or fitted parameters."]
    mean: Figure
    mean_error: MonteCarloError
    zero_probability: Annotated[float, "The share of the simulated years with nothing to pay."]
    seed: int
    warnings: tuple[Notice, ...]


class AggregateSimulation(Study[SimulationResult]):
    """Where a law is a fit, each of `parameter_draws` refits serves an equal share of the years.

    A chunk's `part` is its section. No two sections share a draw, so they are independent.
    """

    def __init__(
        self,
        frequency: Distribution | FittedLaw,
        severity: Distribution | FittedLaw,
        levels: ArrayLike = DEFAULT_LEVELS,
        *,
        years: int = DEFAULT_YEARS,
        per_claim: Terms | None = None,
        annual: Terms | None = None,
        parameter_draws: int | None = None,
        seed: int = 0,
    ) -> None:
        self.levels = level_array(levels)
        self.years = check_count(years, "years", FEWEST_YEARS)
        self.seed = check_count(seed, "seed", fewest=0)
        self._laws = {"frequency": frequency, "severity": severity}
        self._fits = {name: law for name, law in self._laws.items() if isinstance(law, FittedLaw)}
        # With terms, a claim below zero pays nothing. Without, a wider refit of a normal might be refused.
        self._drawn_terms, self._annual = per_claim or Terms(), annual
        self.model = self._compound({name: fit.distribution for name, fit in self._fits.items()}, per_claim)
        self.draws = self._check_draws(parameter_draws)

    def split(self) -> list[Chunk]:
        seconds = self.years * (_YEAR_SECONDS + draw_seconds(self.model.severity, self.model.counts.mean))
        seconds += self.draws * sum(fit.refit_seconds for fit in self._fits.values())
        count, units = max(math.ceil(seconds / CHUNK_SECONDS), FEWEST_SECTIONS), self.draws or self.years
        sections, chunks = min(count, units), []
        for section in range(sections):
            first, end = (self.years * (units * each // sections) // units for each in (section, section + 1))
            pieces = min(math.ceil(count / sections), end - first)
            cuts = [first + (end - first) * piece // pieces for piece in range(pieces + 1)]
            chunks += [Chunk(section, start, stop) for start, stop in pairwise(cuts)]
        return chunks

    def run(self, chunk: Chunk) -> Outcome:
        generator = random_stream(self.seed, _YEARS_STREAM, chunk.start)
        totals, failed, tail_index = [], [], math.inf
        for draw, years in self._shares(chunk):
            try:
                model = self._drawn(draw)
            except InvalidInputError:
                failed.append(draw)
                continue
            totals.append(model.sample(years, generator))
            tail_index = min(tail_index, model.tail_index)
        points = (
            [each.tolist() for each in condense(np.concatenate(totals), self.levels.tolist())] if totals else [[], []]
        )
        return {"section": chunk.part, "points": points, "failed": failed, "tail_index": tail_index}

    @quiet()
    def combine(self, outcomes: Iterable[Outcome]) -> SimulationResult:
        sections, failed, tail_index = [], set(), math.inf
        for _, group in groupby(outcomes, key=lambda outcome: outcome["section"]):
            pieces = list(group)
            values, sizes = np.concatenate([piece["points"] for piece in pieces], axis=1)
            sections += [(values, sizes)] if values.size else []
            failed |= {draw for piece in pieces for draw in piece["failed"]}
            tail_index = min(tail_index, *(piece["tail_index"] for piece in pieces))
        if len(sections) < 2:
            raise InvalidInputError("parameter_draws", "Nearly every refit failed. Fit a simpler model, or send 0.")
        digest = Digest(sections)
        risk = tuple(_as_moments_allow(digest.risk(level), tail_index) for level in self.levels.tolist())
        mean, mean_error = digest.mean()
        exact = Computed(self.model)
        exact_risk = exact.risk(self.levels)
        notices = [*self._notices(len(failed), tail_index, risk), *exact.warnings]
        notices += range_notices([mean, mean_error] if tail_index > 2 else [])
        if not self.draws:
            notices += _miss_notices(risk, exact_risk)
        return SimulationResult(
            frequency=self.model.frequency,
            severity=self.model.severity,
            years=round(digest.n),
            parameter_draws=self.draws,
            failed_draws=len(failed),
            risk=risk,
            risk_without_uncertainty=exact_risk,
            mean=mean if tail_index > 1 else math.inf,
            mean_error=mean_error if tail_index > 2 else math.nan,
            zero_probability=digest.zero_probability(),
            seed=self.seed,
            warnings=tuple(dict.fromkeys(notices)),
        )

    def _check_draws(self, draws: int | None) -> int:
        if draws is None:
            return min(DEFAULT_DRAWS, self.years) if self._fits else 0
        if check_count(draws, "parameter_draws", fewest=0) and not self._fits:
            mend = "Send the data in severity_fit or frequency_fit, in place of the distribution."
            raise InvalidInputError("parameter_draws", f"Only a fit has uncertain parameters. {mend}")
        if draws and not FEWEST_SECTIONS <= draws <= self.years:
            raise InvalidInputError("parameter_draws", f"Must be 0, or from {FEWEST_SECTIONS} to the number of years.")
        return int(draws)

    def _compound(self, fitted: dict[str, Distribution], per_claim: Terms | None) -> Compound:
        frequency, severity = (fitted[name] if isinstance(law, FittedLaw) else law for name, law in self._laws.items())
        return Compound(frequency, severity, per_claim, self._annual)

    def _shares(self, chunk: Chunk) -> Iterator[tuple[int, int]]:
        """Each draw that has years in a chunk, and how many."""
        draws = self.draws or 1
        draw = chunk.start * draws // self.years
        while (first := self.years * draw // draws) < chunk.stop:
            if (years := min(self.years * (draw + 1) // draws, chunk.stop) - max(first, chunk.start)) > 0:
                yield draw, years
            draw += 1

    def _drawn(self, draw: int) -> Compound:
        if not self.draws:
            return self.model
        generator = random_stream(self.seed, _DRAWS_STREAM, draw)
        return self._compound({name: fit.refit(generator) for name, fit in self._fits.items()}, self._drawn_terms)

    def _notices(self, failed: int, tail_index: float, risk: Iterable[TotalRisk]) -> Iterator[Notice]:
        for name, fit in self._fits.items():
            yield from (replace(notice, message=f"The {name}: {notice.message}") for notice in fit.warnings)
        if failed:
            found = f"{failed:,} of {self.draws:,} parameter draws could not be fitted or used, and their years are"
            yield Notice("not_converged", f"{found} left out. If they are many, fit a simpler model.")
        if tail_index <= 2 and tail_index < self.model.tail_index:
            found = f"The fit's tail index is {self.model.tail_index:.3g}, but that of one draw is {tail_index:.3g}."
            yield Notice("infinite_moment", f"{found} Rely on VaR, or limit each claim.")
        yield from simulation_notices(self.years, self.levels, tail_index)
        yield from missing_figure_notices(tail_index, risk)


def _as_moments_allow(row: TotalRisk, tail_index: float) -> TotalRisk:
    """A simulation always gives a number, even for a mean or a standard error that does not exist."""
    if tail_index > 2:
        return row
    return replace(row, tvar=row.tvar if tail_index > 1 else math.inf, tvar_error=math.nan)


def _miss_notices(risk: Iterable[TotalRisk], exact_risk: Iterable[TotalRisk]) -> list[Notice]:
    """Years too rare to have been drawn can carry much of a tail's mean, and no standard error shows them."""
    for row, exact in zip(risk, exact_risk, strict=True):
        if abs(row.tvar - exact.tvar) > _ERRORS_ALLOWED * row.tvar_error + exact.tvar_error + 1e-9 * exact.tvar:
            found = f"The simulated TVaR at {row.level:.12g} is {figure(row.tvar)}"
            found += f", and the exact one is {figure(exact.tvar)}."
            return [Notice("approximation", f"{found} Rare years decide it, so use `risk_without_uncertainty`.")]
    return []
