import math
from typing import ClassVar, cast

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import (
    LARGEST_COUNT,
    CountFamily,
    PanjerFamily,
    TruncatedCount,
    compound_cumulants,
)
from quantail.distributions.families.negative_binomial import NegativeBinomial
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.family import up_to
from quantail.numerics.special import Floats, Numeric

_MEAN = cast(float, up_to(LARGEST_COUNT, "The expected count of the plain law, before the extra zeros.", 12.0))
_EXTRA_ZEROS = up_to(1.0, "The probability of a 0 in place of the plain law's count.", 0.25)


class ZeroInflated(CountFamily):
    """The parameter `mean` is the plain law's. The attribute, as for any distribution, is this law's own."""

    plain_family: ClassVar[type[PanjerFamily]]
    extra_zeros: Floats

    def _prepare(self) -> None:
        self.plain = self.plain_family.unchecked({name: self._values[name] for name in self.plain_family.parameters})
        self.mean = cast(float, (1 - self.extra_zeros) * self.plain.mean)

    @property
    def contagion(self) -> float:
        return float((self.plain.contagion + self.extra_zeros) / (1 - self.extra_zeros)) if self.mean else 0.0

    def cumulants(self) -> tuple[float, ...]:
        zeros = float(self.extra_zeros)
        variance = zeros * (1 - zeros)
        third = variance * (2 * zeros - 1)
        bernoulli = 1 - zeros, variance, third, variance * (1 - 6 * variance), third * (1 - 12 * variance)
        return compound_cumulants(bernoulli, self.plain.cumulants())

    def _mixed(self, log_plain: Numeric, log_zero: Numeric) -> Floats:
        """From the log of an expectation under the plain law, and that of its value at a count of 0."""
        return np.logaddexp(np.log1p(-self.extra_zeros) + log_plain, np.log(self.extra_zeros) + log_zero)

    def _log_mass_at(self, count: Floats) -> Floats:
        return self._mixed(self.plain._log_mass_at(count), np.where(count == 0, 0.0, -np.inf))

    def _logsf(self, x: Floats) -> Floats:
        return self._mixed(self.plain._logsf(x), -np.inf)

    def _logcdf(self, x: Floats) -> Floats:
        return self._mixed(self.plain._logcdf(x), 0.0)

    def _log_power_sum(self, first: float, last: float, origin: float, order: float) -> float:
        # The plain law may be a narrow peak far from 0, which a rule over the whole range would miss.
        (low, high), mode = self.plain._bulk, self.plain.mode
        start, end = max(first, min(last, mode) + low - mode), min(last, max(first, mode) + high - mode)
        at_zero = np.log(np.abs(origin) ** order) if first <= 0 <= last else -math.inf
        return float(self._mixed(self.plain._log_power_sum(start, end, origin, order), at_zero))

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        counts = np.union1d([0.0], self.plain.atoms[0])
        probabilities = self.pdf(counts)
        return counts[probabilities > 0], probabilities[probabilities > 0]

    def _mode(self, *hints: float) -> Numeric:
        return max(0.0, self.plain.mode, key=lambda count: float(self.logpdf(count)))

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return np.where(generator.random(n) < self.extra_zeros, 0.0, self.plain._sample(n, generator))

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return _TruncatedZeroInflated(self, lower, upper)


class _TruncatedZeroInflated(TruncatedCount):
    base: ZeroInflated

    def _log_power_sum(self, first: float, last: float, origin: float, order: float) -> float:
        return float(self.base._log_power_sum(first, last, origin, order) - self._log_mass)

    def _mode(self, *hints: float) -> Numeric:
        peaks = np.clip([0.0, self.base.plain.mode], *self.support)
        return float(peaks[np.argmax(self.logpdf(peaks))])


class ZeroInflatedPoisson(ZeroInflated):
    name = "zero_inflated_poisson"
    definition = "0 with probability extra_zeros, and otherwise a poisson count with this mean."
    limit_of = ("zero_inflated_negative_binomial",)
    plain_family = Poisson

    mean = _MEAN
    extra_zeros = _EXTRA_ZEROS


class ZeroInflatedNegativeBinomial(ZeroInflated):
    name = "zero_inflated_negative_binomial"
    definition = "0 with probability extra_zeros, and otherwise a negative_binomial count with this mean and size."
    plain_family = NegativeBinomial

    mean = _MEAN
    size = NegativeBinomial.size
    extra_zeros = _EXTRA_ZEROS
