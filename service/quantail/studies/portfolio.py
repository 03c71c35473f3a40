"""A portfolio whose simulation or bounds take longer than a request may."""

import math
from collections.abc import Iterable

import numpy as np

from quantail.dependence.bounds import VarBounds
from quantail.dependence.histogram import REPLICATES
from quantail.dependence.portfolio import DEFAULT_TOLERANCE, YEAR_OVERHEAD, Portfolio, PortfolioModel
from quantail.dependence.simulation import FEWEST_YEARS
from quantail.numerics.special import Floats, quiet
from quantail.studies.base import Chunk, Outcome, Study
from quantail.studies.packing import pack, unpack

# In amounts of one line: what a chunk simulates at most, and the largest matrix of a bound.
_CHUNK_AMOUNTS, _REARRANGED_AMOUNTS = 2**25, 2**23
# There are chunks enough for a hard portfolio, which needs so many years at the default tolerance.
_HARD_YEARS, _MOST_ROUNDS = 2**23, 8
# A trial of so many years tells how many are needed, but only to within this factor.
_TRIAL_YEARS, _SAFETY = 2**16, 3.0


class PortfolioStudy(Study[Portfolio]):
    """A chunk is one replicate of a band of levels, or the bounds at one level.

    Each process builds the lines' tables and runs the pilots for itself, from the same seed.
    """

    def __init__(self, model: PortfolioModel) -> None:
        self._model = model
        self._most_years = _CHUNK_AMOUNTS / (len(model.lines) + YEAR_OVERHEAD)
        hard = _HARD_YEARS * (DEFAULT_TOLERANCE / model.tolerance) ** 2
        self._rounds = min(math.ceil(hard / self._most_years / REPLICATES), _MOST_ROUNDS)
        self._years: dict[int, int] = {}

    def split(self) -> list[Chunk]:
        counts = [*(self._rounds * REPLICATES for _ in self._model.bands), len(self._model.bounded_levels)]
        chunks = [Chunk(part, index, index + 1) for part, count in enumerate(counts) for index in range(count)]
        return chunks or [Chunk(0, 0, 0)]  # With neither a copula nor bounds, all is done in `combine`.

    def _replicate_years(self, band: int) -> int:
        if band not in self._years:
            simulation, tolerance = self._model.simulation(band), self._model.tolerance
            found, years = simulation.run(tolerance, _TRIAL_YEARS)
            shortfall = min(simulation.shortfall(found, tolerance, of_capital=True), 1e6)
            needed = max(_SAFETY * years * shortfall**2 / (self._rounds * REPLICATES), FEWEST_YEARS)
            self._years[band] = 2 ** min(math.ceil(math.log2(needed)), math.floor(math.log2(self._most_years)))
        return self._years[band]

    @quiet()
    def run(self, chunk: Chunk) -> Outcome:
        model, band = self._model, chunk.part
        if band < len(model.bands):
            years = self._replicate_years(band)
            sums = model.simulation(band).replicate(chunk.start, years)
            return {"band": band, "number": chunk.start, "years": years, "sums": sums.tolist()}
        levels = model.bounded_levels[chunk.start : chunk.stop]
        return {"bounds": pack([model.bounds(level, _REARRANGED_AMOUNTS) for level in levels])}

    @quiet()
    def combine(self, outcomes: Iterable[Outcome]) -> Portfolio:
        model = self._model
        replicates: dict[int, Floats] = {}
        years, bounds = [0] * len(model.bands), list[VarBounds]()
        for outcome in outcomes:
            if "bounds" in outcome:
                bounds += unpack(outcome["bounds"], VarBounds)
                continue
            band, sums = outcome["band"], np.array(outcome["sums"])
            if band not in replicates:
                replicates[band] = np.zeros((REPLICATES, *sums.shape))
            replicates[band][outcome["number"] % REPLICATES] += sums / self._rounds
            years[band] += outcome["years"]
        simulated = [(model.simulation(band).figures(sums), years[band]) for band, sums in replicates.items()]
        return model.result(simulated, bounds, "Allow for that.")
