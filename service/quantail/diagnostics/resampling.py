"""Simulated samples that are observed as a real one was: truncated, censored, rounded and grouped alike."""

import numpy as np

from quantail.diagnostics.bins import rounding_step, within_any
from quantail.diagnostics.product_limit import survival
from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError, TooLargeError
from quantail.fitting.observations import Observations
from quantail.fitting.tally import Tally
from quantail.limits import LIMITS
from quantail.numerics.special import Floats, Indices, log1mexp, quiet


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
    if len(likelihood.censored) or isinstance(observations.truncation, np.ndarray):
        found = "Cannot simulate groups beside censored losses, or with truncation points of their own."
        raise InvalidInputError("bootstrap", f"{found} Send one truncation amount, and the censored losses as a group.")


@quiet()
def simulate_like(observations: Observations, law: Distribution, generator: np.random.Generator) -> Observations:
    """As many losses from the ground-up `law`. The observations must have passed `check_simulable`."""
    truncation = observations.truncation
    seen = law.truncated(truncation) if isinstance(truncation, float) else law
    if observations.losses is None:
        return Observations.of(groups=_regrouped(observations, seen, generator), truncation=truncation)
    repeats = 1 if observations.weights is None else observations.weights.astype(int)
    if isinstance(truncation, np.ndarray):
        truncation = np.repeat(truncation, repeats)
        log_q = law.logsf(truncation) - generator.standard_exponential(truncation.size)
        losses = law._invert(log1mexp(log_q), log_q)
    else:
        losses = seen.sample(int(observations.n), generator)
    if observations.groups is not None:
        return _partly_grouped(losses, observations)
    losses = _rounded_like(observations.likelihood.exact, losses)
    if truncation is not None:
        losses = np.maximum(losses, truncation)
    if observations.censored is None or not len(observations.likelihood.censored):
        return Observations.of(losses, truncation=truncation)
    limits = _limits(observations, repeats, generator)
    return Observations.of(np.minimum(losses, limits), truncation=truncation, censored=losses >= limits)


def _rounded_like(exact: Tally, losses: Floats) -> Floats:
    if not (step := rounding_step(exact)):
        return losses
    return np.maximum(np.round(losses / step), 1 if exact.values[0] > 0 else -np.inf) * step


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
    return Observations.of(listed if listed.size else None, groups=groups, truncation=observations.truncation)
