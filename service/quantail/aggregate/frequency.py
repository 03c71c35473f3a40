"""The number of claims in a year, as the methods of aggregation need it."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import has_density, pieces
from quantail.distributions.families.binomial import Binomial
from quantail.distributions.families.counts import PanjerFamily, TruncatedCount
from quantail.distributions.families.poisson_inverse_gaussian import PoissonInverseGaussian
from quantail.distributions.families.zero_inflated import ZeroInflated
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats

_MOST_TERMS = 300
_HIGHEST_MEAN = 1e10
_NEGLIGIBLE = 1e-35
_MODELS = "poisson, negative_binomial, geometric, binomial, poisson_inverse_gaussian or a zero-inflated model"

# A generating function takes real or complex arguments, and answers in kind.
RealOrComplex = NDArray[Any]
Term = tuple[float, PanjerFamily | PoissonInverseGaussian]


class Frequency:
    """A law of counts as a weighted sum of families. Truncation takes counts away, by negative weights."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        self.mean = float(sum(weight * family.mean for weight, family in self.terms))

    @classmethod
    def of(cls, law: Distribution) -> "Frequency":
        frequency = cls((share * weight, family) for share, piece in pieces(law) for weight, family in _terms(piece))
        if len(frequency.terms) > _MOST_TERMS:
            raise InvalidInputError("", f"Has more than {_MOST_TERMS} distinct counts. Fit a model of counts to them.")
        if frequency.mean > _HIGHEST_MEAN:
            raise InvalidInputError("", f"The expected count must be at most {_HIGHEST_MEAN:g}.")
        return frequency

    @cached_property
    def high_count(self) -> float:
        """A count that is hardly ever exceeded."""
        variances = ((family.mean, family.cumulants()[1]) for _, family in self.terms if family.mean)
        return float(max((mean + 8 * math.sqrt(var) + 8 * var / mean for mean, var in variances), default=0.0))

    def log_pgf(self, t: RealOrComplex) -> RealOrComplex:
        """log E[(1 + t)^N], for real or complex t."""
        return _log_sum((weight, family.log_pgf(t)) for weight, family in self.terms)

    def log_pgf_slope(self, t: RealOrComplex) -> RealOrComplex:
        """log E[N (1 + t)^(N - 1)]."""
        terms = [(weight * family.mean, family) for weight, family in self.terms if family.mean]
        return _log_sum((weight, family.log_pgf_of_others(t)) for weight, family in terms)


def _log_sum(terms: Iterable[tuple[float, RealOrComplex]]) -> RealOrComplex:
    """The log of a weighted sum of exponentials, holding one term in memory at a time."""
    rest = iter(terms)
    weight, peak = next(rest)
    total: RealOrComplex | float | None = None
    for next_weight, logs in rest:
        if total is None:
            total, peak = weight * np.exp(1j * peak.imag) if np.iscomplexobj(peak) else weight, peak.real
        higher = np.clip(np.maximum(peak, logs.real), -1e300, 1e300)
        total, peak = total * np.exp(peak - higher) + next_weight * np.exp(logs - higher), higher
    if total is None:
        return peak if weight == 1 else peak + math.log(weight)
    return peak + np.log(total if np.iscomplexobj(total) else np.maximum(total, 0))


def _fixed_counts(counts: Floats, weights: Floats) -> list[Term]:
    pairs = zip(counts.tolist(), weights.tolist(), strict=True)
    return [(weight, Binomial.unchecked({"trials": count, "probability": 1.0})) for count, weight in pairs if weight]


def _terms(law: Distribution) -> list[Term]:
    if isinstance(law, PanjerFamily | PoissonInverseGaussian):
        return [(1.0, law)]
    if isinstance(law, ZeroInflated):
        zeros = float(law.extra_zeros)
        return _fixed_counts(np.zeros(1), np.array([zeros])) + ([(1 - zeros, law.plain)] if zeros < 1 else [])
    if isinstance(law, TruncatedCount) and isinstance(law.base, ZeroInflated) and law.lower >= 0:
        return _terms(TruncatedCount(law.base.plain, law.lower, law.upper))
    if has_density(law):
        raise InvalidInputError("model", f"Must be a law of claim counts: {_MODELS}.")
    if isinstance(law, TruncatedCount) and law.upper == math.inf and law.lower < _MOST_TERMS / 2:
        kept = float(law.base.sf(law.lower))
        # Subtracting loses digits as less is kept, so it then serves only a tail that is too long to list.
        if kept > 0.1 or (kept > 1e-3 and law.pdf(law.support[0] + _MOST_TERMS) > _NEGLIGIBLE):
            cut = np.arange(law.support[0])
            whole = [(weight / kept, family) for weight, family in _terms(law.base)]
            return [*whole, *_fixed_counts(cut, -law.base.pdf(cut) / kept)]
    counts, probabilities = law.atoms
    if counts[0] < 0 or np.any(counts % 1):
        raise InvalidInputError("", f"Must have only whole numbers, from 0 up. The usual models are {_MODELS}.")
    matters = np.flatnonzero(probabilities > _NEGLIGIBLE)[: _MOST_TERMS + 1]
    return _fixed_counts(counts[matters], probabilities[matters])
