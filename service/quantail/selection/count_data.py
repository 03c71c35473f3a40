"""Claim counts as they were observed: with exposures, as a table, or only above a truncation point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import finite_array, refuse_where
from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily
from quantail.distributions.families.poisson import Poisson
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.fitting.tally import Binning, Tally
from quantail.numerics.special import Floats, Mask, Numeric

_LARGEST_WEIGHT = 1e12


@dataclass(frozen=True)
class Dispersion:
    """Whether the counts vary as Poisson counts would."""

    index: Annotated[Figure, "Pearson's chi-square under the Poisson over its df: variance / mean."]
    statistic: Annotated[Figure, "A score, standard normal under the Poisson. Positive is more variance."]
    p_value: Annotated[Figure, "Two-sided."]


def exposed(family: type[CountFamily], params: Mapping[str, float], exposure: Numeric) -> CountFamily:
    """The law for an exposure, or for an array of them, from the parameters for one unit."""
    scaled = "trials" if "trials" in params else "mean"
    return family.unchecked({**params, scaled: params[scaled] * exposure})


def _per_count(values: ArrayLike | None, counts: Floats, field: str) -> Floats:
    array = np.ones(counts.size) if values is None else finite_array(values, field)
    if array.size != counts.size:
        raise InvalidInputError(field, f"Send one for each of the {counts.size} counts, not {array.size}.")
    return array


def _check_truncation(truncation: object) -> float:
    point = float(truncation) if isinstance(truncation, Real) and not isinstance(truncation, bool) else math.nan
    if not 0 <= point < LARGEST_COUNT or point % 1:
        raise InvalidInputError(
            "truncation", "Must be a whole number, such as 0 if only periods with claims were seen."
        )
    return point


def check_counts(
    counts: ArrayLike, exposures: ArrayLike | None, weights: ArrayLike | None, truncation: float | None
) -> tuple[Floats, Floats, Floats, Mask, float | None]:
    """The three columns, which rows have both exposure and weight, and the truncation."""
    counts = finite_array(counts, "counts")
    whole = (counts >= 0) & (counts == np.floor(counts)) & (counts <= LARGEST_COUNT)
    refuse_where(~whole, "counts", "Must be a whole number of claims, from 0 to 1e15.")
    exposures, weights = _per_count(exposures, counts, "exposures"), _per_count(weights, counts, "weights")
    whole = (weights >= 0) & (weights == np.floor(weights)) & (weights <= _LARGEST_WEIGHT)
    refuse_where(~whole, "weights", "Must be a whole number of periods, from 0 to 1e12.")
    if not weights.any():
        raise InvalidInputError("weights", "Are all 0. Send how many periods had each count.")
    refuse_where(exposures < 0, "exposures", "Must not be negative.")
    unexposed = (exposures == 0) & (counts > 0) & (weights > 0)
    refuse_where(unexposed, "exposures", "Is 0 beside a claim. Correct one of the two.")
    kept = (exposures > 0) & (weights > 0)
    truncation = None if truncation is None else _check_truncation(truncation)
    if truncation is not None:
        message = f"Must exceed the truncation, {truncation:.0f}. Leave it out, or lower the truncation."
        refuse_where(kept & (counts <= truncation), "counts", message)
    return counts, exposures, weights, kept, truncation


class Counts:
    """The distinct pairs of count and exposure, with how often each occurs."""

    def __init__(
        self,
        counts: ArrayLike,
        exposures: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        truncation: float | None = None,
    ) -> None:
        counts, exposures, weights, kept, self.truncation = check_counts(counts, exposures, weights, truncation)
        # The exposure and the weight of each row, in the order sent.
        self.rows = exposures, weights
        pairs, places = np.unique((counts + 1j * exposures)[kept], return_inverse=True)
        self.weights = np.bincount(places, weights[kept]).astype(float)
        self.counts, self.exposures = pairs.real.copy(), pairs.imag.copy()
        self.n, self.claims = float(self.weights.sum()), float(self.weights @ self.counts)
        self.exposure = float(self.weights @ self.exposures)
        if not 0 < self.exposure < math.inf or self.claims > LARGEST_COUNT * self.exposure:
            raise InvalidInputError("exposures", "Add up to 0, or to an extreme amount. Use a unit such as a year.")
        self.rate = self.claims / self.exposure

    @property
    def all_lowest(self) -> bool:
        """Whether every count is the lowest that could have been seen, so that the likeliest mean is 0."""
        return bool(self.counts.max() == (0 if self.truncation is None else self.truncation + 1))

    @cached_property
    def exposure_tally(self) -> Tally:
        return Tally.of(self.exposures, self.weights)

    @cached_property
    def _exposure_summary(self) -> Tally:
        """Tails cost far more than probabilities and are smooth in the exposure, so a thousand or so stand for all."""
        return Binning(self.exposure_tally, positive=True).summary(8)

    def as_seen(self, law: CountFamily) -> Distribution:
        return law if self.truncation is None else law.truncated(self.truncation)

    def loglik(self, family: type[CountFamily], **params: float) -> float:
        total = float(self.weights @ exposed(family, params, self.exposures)._log_mass_at(self.counts))
        if self.truncation is None:
            return total
        summary = self._exposure_summary
        seen = exposed(family, params, summary.values)._logsf(np.full(len(summary), self.truncation))
        total -= float(summary.weights @ seen)
        return total if math.isfinite(total) else -math.inf

    def dispersion(self, rate: float) -> Dispersion:
        """`rate` is the mean of the fitted Poisson."""
        if self.n < 2 or self.all_lowest:
            return Dispersion(math.nan, math.nan, math.nan)
        means = rate * self.exposures
        if self.truncation is None:
            squares = (self.counts - means) ** 2
            # Fitting the rate takes each count's share of the exposure from its variance.
            surplus = self.weights @ (squares - self.counts + means * self.exposures / self.exposure)
            pearson, statistic = squares / means, float(surplus / np.sqrt(2 * self.weights @ means**2))
        else:
            pearson, statistic = self._truncated_dispersion(means, self.truncation)
        index = float(self.weights @ pearson / (self.n - 1))
        return Dispersion(index, statistic, float(2 * special.ndtr(-abs(statistic))))

    def _truncated_dispersion(self, means: Floats, truncation: float) -> tuple[Floats, float]:
        """Pearson's terms, and the same score with its mean and variance taken under the truncated Poisson."""
        law, point = Poisson.unchecked({"mean": means}), np.full(means.size, truncation)
        # The moments of count - mean, by Stein's identity with a term for the lowest count.
        first, lowest = means * np.exp(law._log_mass_at(point) - law._logsf(point)), truncation + 1 - means
        second = means + first * lowest
        third = means * (2 * first + 1) + first * lowest**2
        fourth = means * (3 * second + 3 * first + 1) + first * lowest**3
        gaps, variance, expected = self.counts - means, second - first**2, second - first
        # Fitting the rate explains the part of the score that goes with the counts.
        shared = self.weights @ (third - second - expected * first)
        information = self.weights @ (fourth - 2 * third + second - expected**2) - shared**2 / (self.weights @ variance)
        return (gaps - first) ** 2 / variance, float(self.weights @ (gaps**2 - gaps - expected) / np.sqrt(information))
