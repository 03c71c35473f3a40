"""Every method of aggregation by name, and the approximations as outcomes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from quantail.aggregate import approximations
from quantail.aggregate.approximations import Mirrored, Standard
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.cumulants import TotalMoments, compound_moments
from quantail.aggregate.esscher import Esscher
from quantail.aggregate.exact.panjer import by_recursion
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.outcome import Outcome, TotalRisk, risk_rows
from quantail.aggregate.power_normal import haldane, wilson_hilferty
from quantail.aggregate.simulation import Simulated, affordable_years
from quantail.aggregate.snp import snp_by_likelihood, snp_by_moments
from quantail.checks import known_name
from quantail.distributions.families.poisson_inverse_gaussian import PoissonInverseGaussian
from quantail.distributions.families.snp import HIGHEST_DEGREE, Snp
from quantail.errors import InvalidInputError, TooLargeError
from quantail.formatting import figure
from quantail.notices import Notice
from quantail.numerics.quadrature import log_tail_integral
from quantail.numerics.special import Floats

Method = Literal[
    "fft",
    "panjer",
    "simulation",
    "normal",
    "normal_power",
    "translated_gamma",
    "incomplete_gamma",
    "bowers_gamma",
    "edgeworth",
    "inverse_gaussian",
    "snp_moments",
    "snp_mle",
    "wilson_hilferty",
    "haldane",
    "gamma_inverse_gaussian",
    "esscher",
]
METHODS: tuple[str, ...] = get_args(Method)
SEEDED = ("simulation", "snp_mle")

DEFAULT_DEGREE = 8
_SNP_YEARS, _MOST_SNP_YEARS, _MOST_INVERTED_YEARS = 6000, 1_000_000, 100_000
# An approximation warns when it is this far from an exact figure.
_FAR_OFF = 0.02
_MOST_PANJER_CLAIMS = 2_000_000
_NORMAL_POWER_SKEWNESS = 2.0
_MOMENT_NAMES = {2: "variance", 3: "third moment", 4: "fourth moment", 5: "fifth moment"}


def _by_skewness(build: Callable[[float], Standard]) -> Callable[[TotalMoments], Standard]:
    return lambda moments: build(moments.skewness) if moments.skewness >= 0 else Mirrored(build(-moments.skewness))


# For each method that matches moments: the highest order that it needs, and its law for the standardised total.
_BY_MOMENTS: dict[str, tuple[int, Callable[[TotalMoments], Standard]]] = {
    "normal": (2, lambda _: approximations.NORMAL),
    "normal_power": (3, _by_skewness(approximations.normal_power)),
    "translated_gamma": (3, _by_skewness(approximations.gamma)),
    "incomplete_gamma": (3, _by_skewness(approximations.gamma)),
    "bowers_gamma": (5, approximations.bowers_gamma),
    "edgeworth": (4, approximations.edgeworth),
    "inverse_gaussian": (3, _by_skewness(approximations.inverse_gaussian)),
    "wilson_hilferty": (3, _by_skewness(wilson_hilferty)),
    "haldane": (3, haldane),
    "gamma_inverse_gaussian": (4, approximations.gamma_inverse_gaussian),
}


@dataclass(frozen=True)
class Draws:
    """The settings of the seeded methods."""

    years: int | None = None
    degree: int = DEFAULT_DEGREE
    seed: int = 0

    def __post_init__(self) -> None:
        if self.years is not None and self.years < 2:
            raise InvalidInputError("years", "Must be at least 2. Omit it for the default.")
        if not 0 <= self.degree <= HIGHEST_DEGREE:
            raise InvalidInputError("degree", f"Must be a whole number from 0 to {HIGHEST_DEGREE}.")


def _by_panjer(model: Compound) -> Computed:
    if model.counts.mean > _MOST_PANJER_CLAIMS:
        message = f"panjer works its way up from zero, and takes at most {_MOST_PANJER_CLAIMS:,} expected claims."
        raise InvalidInputError("method", f"{message} Use fft.")
    # Its time grows with the square of the nodes, and a binomial or a Poisson-inverse Gaussian takes several passes.
    slow = any(family.contagion < 0 or isinstance(family, PoissonInverseGaussian) for _, family in model.counts.terms)
    engine = Engine(by_recursion, largest_size=2**16 if slow else 2**17, effort=2.0**20, from_zero=True)
    return Computed(model, engine, "Use fft, which affords finer lattices.")


class Solver:
    """Applies any method to one model at some levels. The exact figures, which judge the others, are found once."""

    def __init__(self, model: Compound, levels: Floats) -> None:
        self.model, self.levels = model, levels
        self.exact = Computed(model)

    @cached_property
    def exact_risk(self) -> tuple[TotalRisk, ...]:
        return self.exact.risk(self.levels)

    def solve(self, method: str, draws: Draws) -> tuple[Outcome, tuple[TotalRisk, ...]]:
        method = known_name(method, METHODS, "method")
        outcome: Outcome
        if method == "fft":
            return self.exact, self.exact_risk
        if method == "panjer":
            outcome = _by_panjer(self.model)
        elif method == "simulation":
            outcome = Simulated(self.model, draws.years, draws.seed)
        elif method == "snp_moments":
            outcome = self._by_snp_moments()
        else:
            outcome = Approximated(self, method, self._standard_law(method, draws))
        return outcome, outcome.risk(self.levels)

    def _standard_law(self, method: str, draws: Draws) -> Standard:
        order, build = _BY_MOMENTS.get(method, (2, None))
        moments = self._moments(method, order)
        if build:
            return build(moments)
        if method == "esscher":
            return Esscher(self.model)
        return snp_by_likelihood((self._draw(draws) - moments.mean) / moments.sd, draws.degree)

    def _by_snp_moments(self) -> Outcome:
        moments = self._moments("snp_moments", 4)
        law, residual = snp_by_moments(moments.skewness, moments.excess_kurtosis)
        outcome = Approximated(self, "snp_moments", law)
        if residual:
            shape = f"skewness {moments.skewness:.4g} and excess kurtosis {moments.excess_kurtosis:.4g}"
            found = f"No SNP density of degree 4 has {shape}, so this is the least-squares solution."
            miss = f"It misses the four standardised moments by a residual of {residual:.4g}."
            outcome.warnings.append(Notice("approximation", f"{found} {miss} Use snp_mle or fft."))
        return outcome

    def _moments(self, method: str, order: int) -> TotalMoments:
        model = self.model
        if model.counts.mean and not model.claim.has_moment(order):
            found = f"the severity has none: its tail index is {model.claim.tail_index:.4g}"
            mend = "Use fft, or limit each claim with per_claim."
            raise InvalidInputError("method", f"{method} needs the {_MOMENT_NAMES[order]}, and {found}. {mend}")
        moments = compound_moments(model.frequency, model.claim, fifth=True) if order > 4 else model.moments
        if moments.sd == 0:
            raise InvalidInputError("method", f"{method} needs a total that varies, and this one is constant. Use fft.")
        shape = (moments.skewness, moments.excess_kurtosis, moments.fifth)[: order - 2]
        if not (moments.sd < math.inf and all(abs(value) < 1e50 for value in shape)):
            raise InvalidInputError("method", f"The moments that {method} needs are too large to work with. Use fft.")
        return moments

    def _draw(self, draws: Draws) -> Floats:
        """Simulated totals. Where they would take too many claims, they come from the exact quantiles."""
        years = draws.years or _SNP_YEARS
        direct = years <= affordable_years(self.model) / 10
        if years > (most := _MOST_SNP_YEARS if direct else _MOST_INVERTED_YEARS):
            raise TooLargeError("years", f"snp_mle takes at most {most:,} years of this frequency. Ask for fewer.")
        if direct:
            return self.model.gross_sample(years, draws.seed)
        levels = np.random.default_rng(draws.seed).uniform(1e-9, 1, years)
        return Computed(self.model).total.quantiles(levels, excess=False).var


class Approximated(Outcome):
    def __init__(self, solver: Solver, method: str, law: Standard) -> None:
        super().__init__(solver.model)
        self._solver, self._method, self._law = solver, method, law
        self._mean, self._sd = solver.model.moments.mean, solver.model.moments.sd
        if isinstance(law, Snp):
            self.coefficients = law.coefficients

    def _excess(self, x: Floats) -> Floats:
        excess: Floats = self._sd * np.maximum(self._law.excess(self._standardise(x)), 0)
        return excess

    def _area(self, starts: Floats, end: float) -> Floats:
        """The integral of the survival function. Under a limit it is finite even for a law with no mean."""
        beyond = self._excess(np.asarray(end))
        if beyond < math.inf:
            return np.maximum(self._excess(starts) - beyond, 0)
        if end == math.inf:
            return np.full(starts.shape, math.inf)

        def log_area(start: float) -> float:
            return log_tail_integral(lambda y: np.log(self.gross_cdf_and_sf(start + y)[1]), 1, end - start, 0.0, [])

        return np.exp([log_area(start) if start < end else -math.inf for start in starts])

    def _standardise(self, x: Floats) -> Floats:
        z: Floats = np.clip((x - self._mean) / self._sd, -1e100, 1e100)
        return z

    def gross_cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        z = self._standardise(x)
        return np.clip(self._law.cdf(z), 0, 1), np.clip(self._law.sf(z), 0, 1)

    def risk(self, levels: Floats) -> tuple[TotalRisk, ...]:
        var = self._mean + self._sd * self._law.quantile(levels)
        if terms := self.model.annual:
            start, end = terms.loss_at(np.array([0.0, terms.most]))
            excess = terms.gain * self._area(np.clip(var, start, end), end)
            var = terms.pay(var)
        else:
            excess = self._excess(var)
        rows = risk_rows(levels, var, var + excess / (1 - levels), 0.0, 0.0)
        pairs = list(zip(rows, self._solver.exact_risk, strict=True))
        self.warnings += self._range_notices(pairs)
        return tuple(
            replace(
                row,
                var_error=abs(row.var - exact.var) + exact.var_error,
                tvar_error=abs(row.tvar - exact.tvar) + exact.tvar_error,
            )
            for row, exact in pairs
        )

    def _range_notices(self, pairs: list[tuple[TotalRisk, TotalRisk]]) -> list[Notice]:
        skewness, findings = self.model.moments.skewness, []
        if self._method == "normal_power" and abs(skewness) > _NORMAL_POWER_SKEWNESS:
            findings.append(f"The skewness is {skewness:.3g}, and normal_power is poor beyond 2.")
        figures = [("VaR", row.level, row.var, exact.var) for row, exact in pairs]
        figures += [("TVaR", row.level, row.tvar, exact.tvar) for row, exact in pairs]
        name, level, value, exact = max(figures, key=lambda each: abs(each[2] - each[3]) / (each[3] or 1e-300))
        if value == math.inf:
            findings.append(f"{self._method} leaves some probability at infinite totals, so it gives no {name} here.")
        elif not abs(value - exact) <= _FAR_OFF * exact:
            findings.append(
                f"{self._method} puts the {name} at {level:.12g} at {figure(value)}; it is {figure(exact)}."
            )
        return [Notice("approximation", " ".join([*findings, "Use fft."]))] if findings else []
