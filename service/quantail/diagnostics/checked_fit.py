"""An estimate with its intervals, its tests of fit and all its warnings."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_count, check_level, check_levels, known_name
from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.diagnostics.summary import Fit, summarise
from quantail.distributions.risk import Risk
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.options import INTERVAL_METHODS


@dataclass(frozen=True)
class CheckedFit(Fit):
    # None where diagnostics were not asked for.
    gof: GoodnessOfFit | None
    seed: int
    # What the recommended estimate did, or why `auto` took this model.
    explanation: str | None = field(default=None, kw_only=True)
    # Beside the figures of `auto`.
    recommended: tuple[Risk, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Checks:
    """What is to be said about a fit. Build it with `of`, which validates."""

    levels: tuple[float, ...] = DEFAULT_LEVELS
    confidence: float = 0.95
    interval_method: str = "delta"
    diagnostics: bool = True
    bootstrap: int = 0
    seed: int = 0

    @classmethod
    def of(
        cls,
        levels: ArrayLike = DEFAULT_LEVELS,
        confidence: float = 0.95,
        interval_method: str = "delta",
        diagnostics: bool = True,
        bootstrap: int = 0,
        seed: int = 0,
    ) -> Self:
        if check_count(bootstrap, "bootstrap") and not diagnostics:
            raise InvalidInputError("bootstrap", "Gives p-values to the tests, which `diagnostics: false` skips.")
        return cls(
            tuple(np.ravel(check_levels(levels)).tolist()),
            check_level(confidence, "confidence"),
            known_name(interval_method, INTERVAL_METHODS, "interval_method"),
            diagnostics,
            bootstrap,
            check_count(seed, "seed"),
        )


def own_tests(found: Estimate, *, plots: bool = True, simulated: bool = False) -> GoodnessOfFit:
    """The tests of an estimate on the losses that it came from. Only a bootstrap can give them a true p-value."""
    tests = assess(
        found.observations,
        found.family,
        loglik=found.loglik,
        estimated_params=found.n_params,
        plots=plots,
        simulated=simulated,
    )
    return tests.with_p_values({})


def check_fit(found: Estimate, checks: Checks, *, plots: bool = True, map: Map = map) -> CheckedFit:
    summary = summarise(
        found,
        checks.levels,
        confidence=checks.confidence,
        interval_method=checks.interval_method,
        diagnostics=checks.diagnostics,
    )
    if not checks.diagnostics:
        return CheckedFit(**vars(summary), gof=None, seed=checks.seed)
    tests = own_tests(found, plots=plots, simulated=checks.bootstrap > 0)
    if checks.bootstrap:
        tests = Bootstrap.of(found, checks.seed).run(tests, checks.bootstrap, map)
    summary = replace(summary, warnings=summary.warnings + tests.warnings)
    return CheckedFit(**vars(summary), gof=tests, seed=checks.seed)
