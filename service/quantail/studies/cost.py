"""Rough seconds of work on one core. They only size chunks: being wrong by a factor of a few changes no result."""

from quantail.distributions.base import Distribution
from quantail.distributions.built.base import Built
from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.family import Family
from quantail.fitting.observations import Observations


def draw_seconds(law: Distribution, n: float) -> float:
    """A spliced law, or a family cut off far in its tail, may need a search for each draw."""
    if isinstance(law, Truncated):
        slow = not isinstance(law.base, Family) or "skew" in law.base.name
    else:
        slow = any(isinstance(part, Truncated) for part in getattr(law, "components", ()))
    return n * (3e-6 if slow else 8e-8)


def fit_seconds(family: type[Family], n: float, profiled: bool = False) -> float:
    """One fit among many, with its risk figures and their intervals."""
    size = len(family.parameters)
    seconds = (2e-3 if family.solver else 5e-4 * (1 + size * size)) + 2e-7 * size * n
    if issubclass(family, Built):  # Its search has stages, which the samples of a batch do not share.
        seconds += 0.01 * size
    if "skew" in family.name:  # Its cdf is an integral.
        seconds += 0.02
    return seconds * (8 if profiled else 1)


def replication_seconds(family: type[Family], observations: Observations) -> float:
    """One simulated sample like the observations, with its fit and tests."""
    n = 0 if observations.losses is None else observations.n
    return fit_seconds(family, n) + n * (1e-5 if "skew" in family.name else 5e-7)


def recommended_seconds(n: int) -> float:
    return 0.03 + 2e-7 * n
