"""Simulated samples that are observed as a real one was: truncated, censored, rounded and grouped alike."""

import numpy as np

from quantail.diagnostics.bins import rounding_step, within_any
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError, TooLargeError
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import survival
from quantail.fitting.tally import Tally
from quantail.limits import LIMITS
from quantail.numerics.special import Floats, Indices, Numeric, complements, log1mexp, quiet


def check_simulable(observations: Observations) -> None:
    """Refuse observations that do not show how another sample would have been recorded."""
    likelihood, groups = observations.likelihood, observations.groups
    counts = [each for each in (observations.weights, None if groups is None else groups[:, 2]) if each is not None]
    if any(np.any(each % 1) for each in counts):
        raise InvalidInputError("bootstrap", "Needs weights and counts that are whole numbers. Round them.")
    if observations.losses is not None and observations.n > LIMITS.sample_size:
        limit = LIMITS.describe("sample_size")
        raise TooLargeError("bootstrap", f"Would simulate {observations.n:,} losses, and the limit is {limit}.")
    if groups is None:
        return
    lower, upper = groups[:, 0], groups[:, 1]
    overlapping = np.any(np.sort(lower)[1:] < np.sort(upper)[:-1])
    if overlapping or within_any(likelihood.exact.values, lower, upper).any():
        raise InvalidInputError("bootstrap", "Needs groups that overlap neither each other nor the losses. Merge them.")
    if len(likelihood.censored) or any(isinstance(each, np.ndarray) for each in observations.frame().values()):
        found = "Cannot simulate groups beside censored losses, or with truncation points of their own."
        raise InvalidInputError("bootstrap", f"{found} Send one truncation amount, and the censored losses as a group.")


@quiet()
def simulate_like(observations: Observations, law: Distribution, generator: np.random.Generator) -> Observations:
    """As many losses from the ground-up `law`. The observations must have passed `check_simulable`."""
    lower, upper = observations.shared_range
    seen = law.truncated(lower, upper) if lower > -np.inf or upper < np.inf else law
    if observations.losses is None:
        return Observations.of(groups=_regrouped(observations, seen, generator), **observations.frame())
    repeats = 1 if observations.weights is None else observations.weights.astype(int)
    frame = observations.frame(lambda points: np.repeat(points, repeats))
    floors = lower if frame["truncation"] is None else frame["truncation"]
    tops = upper if frame["upper_truncation"] is None else frame["upper_truncation"]
    if np.ndim(floors) or np.ndim(tops):
        losses = _between(law, floors, tops, generator.standard_exponential(int(observations.n)))
    else:
        losses = seen.sample(int(observations.n), generator)
    if observations.groups is not None:
        return _partly_grouped(losses, observations)
    losses = np.clip(_rounded_like(observations.likelihood.exact, losses, observations.shift or 0), floors, tops)
    if observations.censored is None or not len(observations.likelihood.censored):
        return Observations.of(losses, **frame)
    limits = _limits(observations, repeats, generator)
    return Observations.of(np.minimum(losses, limits), censored=(losses >= limits) & (limits < tops), **frame)


def _between(law: Distribution, floors: Numeric, tops: Numeric, depths: Floats) -> Floats:
    """The amounts that a loss between each floor and top exceeds with probability exp(-depth)."""
    log_mass = law.log_probability(floors, tops)
    below = np.logaddexp(law.logcdf(floors), log_mass + log1mexp(-depths))
    return law._invert(*complements(below, np.logaddexp(law.logsf(tops), log_mass - depths)))


def _rounded_like(exact: Tally, losses: Floats, floor: float) -> Floats:
    """If no real loss was rounded down to `floor`, where the law starts, no simulated one is."""
    if not (step := rounding_step(exact)):
        return losses
    fewest_steps = np.floor(floor / step) + 1 if exact.values[0] > floor else -np.inf
    return np.maximum(np.round(losses / step), fewest_steps) * step


def _limits(observations: Observations, repeats: int | Indices, generator: np.random.Generator) -> Floats:
    """A censored loss keeps its limit. Any other draws one from the estimated law of the limits above it."""
    likelihood = observations.likelihood
    losses, censored = (np.repeat(np.asarray(each), repeats) for each in (observations.losses, observations.censored))
    passed = Tally(np.nextafter(likelihood.exact.values, -np.inf), likelihood.exact.weights)
    beyond = survival(likelihood.censored, passed, likelihood.truncation)
    first = np.searchsorted(likelihood.censored.values, losses)
    drawn = np.searchsorted(-beyond, -np.append(1.0, beyond)[first] * generator.random(losses.size))
    return np.where(censored, losses, np.append(likelihood.censored.values, np.inf)[np.maximum(drawn, first)])


def _regrouped(observations: Observations, law: Distribution, generator: np.random.Generator) -> Floats:
    """Counts in the same groups, and in the gaps that they leave."""
    edges = np.unique(np.append(np.asarray(observations.groups)[:, :2], [-np.inf, np.inf]))
    shares = np.nan_to_num(np.exp(law.log_probability(edges[:-1], edges[1:])))
    counts = generator.multinomial(int(observations.n), shares / shares.sum())
    return np.column_stack([edges[:-1], edges[1:], counts])[counts > 0]


def _partly_grouped(losses: Floats, observations: Observations) -> Observations:
    lower, upper, _ = np.asarray(observations.groups).T
    ordered = np.sort(losses)
    counts = np.searchsorted(ordered, upper) - np.searchsorted(ordered, lower)
    listed = ordered[~within_any(ordered, lower, upper)]
    groups = np.column_stack([lower, upper, counts])
    return Observations.of(listed if listed.size else None, groups=groups, **observations.frame())
