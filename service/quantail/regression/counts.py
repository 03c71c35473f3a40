"""The best regression of claim counts, whose mean is the exposure times exp(eta)."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np
from scipy import special

from quantail.distributions.families.binomial import Binomial
from quantail.distributions.families.counts import CountFamily
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.families.zero_inflated import ZeroInflated
from quantail.distributions.registry import FAMILIES
from quantail.fitting.parametrisation import Parametrisation
from quantail.notices import Notice
from quantail.numerics.search_space import Axis, Space
from quantail.numerics.special import Floats, Mask
from quantail.regression.ascent import Summit, climb
from quantail.regression.count_rows import CountRows, CountSurface, PoissonSurface, count_law
from quantail.regression.design import Design
from quantail.regression.problem import Maximum, Problem
from quantail.selection.count_estimates import estimate_counts

# At an edge, a law's variance is within this share of the simpler model's, over all the counts together.
_NEARNESS = 1e-6
_SIGNIFICANT = 0.01


class CountProblem(Problem):
    """The Poisson's coefficients are right whatever the variance, so every other law starts from them."""

    def __init__(self, rows: CountRows, design: Design, model: str, trials: int | None = None) -> None:
        self.rows, self.design, self.claims = rows, design, rows.rows.claims
        self.family, self._trials = cast(type[CountFamily], FAMILIES[model]), trials
        if self.family is Binomial or trials is not None or (rows.truncation is not None and self._inflated):
            estimate_counts(rows.pooled(), model, trials)  # for its refusals
        self._estimated = tuple(name for name in self.family.parameters if name != "trials" or trials is None)
        self.check_size(len(self._estimated), "counts")

    @property
    def _inflated(self) -> bool:
        return issubclass(self.family, ZeroInflated)

    def maximise(self) -> Maximum:
        top = self._search(self.all_columns)
        ends = top.surface.coords.ends(top.place.point).values()
        if self.family is Binomial and self._trials is None:
            top = self._with_whole_trials(top)
        best = Maximum(top, top.surface.member(top.place), self._estimated, " and ".join(filter(None, ends)))
        if top.converged:
            return best
        found = f"The search stopped before the likelihood of {self.family.name} levelled off"
        advice = "There are no intervals or tests of the terms. Try another model."
        return replace(best, irregularity=Notice("not_converged", f"{found}, so a better fit may exist. {advice}"))

    def _search(self, free: Mask) -> Summit:
        surface = self._surface(Poisson)
        known = surface.rough_information() if isinstance(surface, PoissonSurface) else None
        poisson = climb(surface, np.zeros(free.size + 1), free, known)
        if self.family is Poisson:
            return poisson
        surface, none = self._surface(self.family, self._trials), np.zeros(free.size, bool)
        starts = [np.append(poisson.place.coefficients, point) for point in surface.coords.starts]
        for start in starts:
            start[free.size] += poisson.place.point[0]
        # With one parameter beside the mean there is one peak. Extra zeros and a size can stand in for each other.
        starts = sorted(starts, key=lambda start: -surface.at(start).loglik)[: 3 if len(self._estimated) > 2 else 1]
        top = _highest([climb(surface, start, free) for start in starts])
        if top.converged:
            return top
        plain = _highest(
            [climb(surface, np.append(np.zeros(free.size), point), none) for point in surface.coords.starts]
        )
        return _highest([top, climb(surface, plain.place.position, free)])

    def _with_whole_trials(self, top: Summit) -> Summit:
        trials, start = (
            top.surface.member(top.place).params["trials"],
            np.delete(top.place.position, len(self.design) + 1),
        )
        whole = {max(math.floor(trials), self._fewest_trials), math.ceil(trials - 1e-9)}
        return _highest([climb(self._surface(Binomial, each), start, top.free) for each in whole])

    @cached_property
    def _fewest_trials(self) -> int:
        return max(math.ceil((self.rows.counts / self.rows.exposures).max() - 1e-9), 1)

    def _surface(self, family: type[CountFamily], trials: float | None = None) -> CountSurface:
        """The first coordinate is the log of the mean. Each other one reaches a simpler model at its lower bound."""
        rows, names = self.rows, family.parameters
        rate, least = rows.claims / rows.exposure, max(_NEARNESS / rows.claims, 1e-15)
        axes, guesses = [Axis("mean", unit=rate)], [[1.0]]
        if family is Binomial:  # Its mean is a coordinate, but no parameter.
            most = 1 / self._fewest_trials
            axes.append(Axis("trials", lambda share, _: 1 / share, min(least, most), most, 0.01, below="a poisson"))
            axes.append(Axis("probability", lambda _, given: given["mean"] / given["trials"], 1, 1))
            guesses += [[most / 2, most / 50], [1.0]]
        if "size" in names:
            # Where the counts are large, so is the effect of a small 1 / size.
            knee = min(float(rows.weights.sum()) / rows.claims, 0.2)
            limit = "no variance beyond the Poisson's (size → ∞)"
            axes.append(Axis("size", lambda share, _: 1 / share, least, 1e9, knee, limit, "a size of 0"))
            guesses.append([least, knee, 0.3, 2.0])
        if "extra_zeros" in names:
            axes.append(Axis("extra_zeros", lambda odds, _: odds / (1 + odds), least, 1e9, 0.2, "no extra zeros"))
            guesses.append([0.01, 0.5])
        starts = np.array(list(product(*guesses)))
        if "extra_zeros" in names:
            starts[:, 0] += starts[:, -1]
        coords = Parametrisation(family, Space(axes, starts), {} if trials is None else {"trials": trials})
        closed = family is Poisson and rows.truncation is None
        return (PoissonSurface if closed else CountSurface)(rows, self.design, coords)

    def loglik_without(self, best: Maximum, columns: slice) -> float:
        top = best.summit.without(columns)
        free = top.free
        if self.family is Binomial and self._trials is None:
            return self._with_whole_trials(self._search(free)).place.loglik
        return (top if top.converged else _highest([top, self._search(free)])).place.loglik

    def _laws(self, best: Maximum, rows: Mask | slice = slice(None)) -> CountFamily:
        return count_law(self.family, best.member.params, best.summit.place.eta[rows], self.rows.exposures[rows])

    def tails(self, best: Maximum) -> tuple[Floats, Floats]:
        counts, laws = self.rows.counts, self._laws(best)
        log_seen = 0.0 if (point := self.rows.truncation) is None else laws._logsf(np.full(counts.size, point))
        masses, some = np.exp(laws._log_mass_at(counts) - log_seen), counts > 0
        # Most counts are 0, and a tail costs far more than a probability.
        beyond = 1 - masses
        beyond[some] = np.exp(self._laws(best, some)._logsf(counts[some]) - log_seen)
        return beyond, np.minimum(beyond + masses, 1)

    def frame(self) -> dict[str, float]:
        return {} if self.rows.truncation is None else {"truncation": self.rows.truncation}

    def notices(self, best: Maximum) -> list[Notice]:
        if best.boundary:
            found = f"The best {self.family.name} lies at the edge of its family, where it tends to {best.boundary}."
            return [Notice("boundary", f"{found} The intervals take that limit as given. Prefer the simpler model.")]
        if self.family is not Poisson or self.rows.truncation is not None:
            return []
        # Dean and Lawless's score test, which is standard normal under the Poisson.
        rows, means = self.rows, self.rows.exposures * best.member.mean * np.exp(best.summit.place.eta)
        score = rows.weights @ ((rows.counts - means) ** 2 - rows.counts) / np.sqrt(2 * rows.weights @ means**2)
        if not (p_value := special.ndtr(-score)) < _SIGNIFICANT:
            return []
        found = f"The counts vary more than poisson allows (p = {p_value:.2g}), so the intervals are too short."
        return [Notice("poor_fit", f"{found} Try negative_binomial.")]


def _highest(tops: list[Summit]) -> Summit:
    return max(tops, key=lambda top: top.place.loglik + 1e-6 * top.converged)
