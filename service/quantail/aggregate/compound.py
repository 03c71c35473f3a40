"""The model of a year: how many claims, how large, and under which terms."""

import math
from functools import cached_property

import numpy as np

from quantail.aggregate.cumulants import TotalMoments, compound_moments
from quantail.aggregate.frequency import Frequency
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Layer, Terms, truncation_notices
from quantail.errors import InvalidInputError, within
from quantail.numerics.special import Floats, quiet

# A severity may have this little probability below zero, and this small a share of its mean. Those claims count as 0.
_NEGLIGIBLE_PROBABILITY = 1e-6
_NEGLIGIBLE_SHARE = 1e-7
_CLAIMS_AT_ONCE = 2**18


class Compound:
    """The sum of a random number of independent claims, each under `per_claim`, and then under `annual`."""

    def __init__(
        self,
        frequency: Distribution,
        severity: Distribution,
        per_claim: Terms | None = None,
        annual: Terms | None = None,
    ) -> None:
        self.frequency, self.severity = frequency, severity
        self.annual = None if annual == Terms() else annual
        with within("frequency"):
            self.counts = Frequency.of(frequency)
        # The law of the payment on one claim.
        self.claim = payment_law(severity, per_claim)
        self.warnings = truncation_notices(severity, per_claim)

    @cached_property
    def moments(self) -> TotalMoments:
        """Of the total before the annual terms."""
        return compound_moments(self.frequency, self.claim)

    @property
    def tail_index(self) -> float:
        """Moments of this order and above, after the annual terms, are infinite."""
        bounded = not self.counts.mean or (self.annual and self.annual.limit < math.inf)
        return math.inf if bounded else float(self.claim.tail_index)

    def sample(self, years: int, seed: int | np.random.Generator = 0) -> Floats:
        """Simulated totals, after all terms. Memory grows with the years alone, and time with the claims."""
        totals = self.gross_sample(years, seed)
        return self.annual.pay(totals) if self.annual else totals

    @quiet()
    def gross_sample(self, years: int, seed: int | np.random.Generator = 0) -> Floats:
        """The same, before the annual terms."""
        generator = np.random.default_rng(seed)
        ends = np.cumsum(self.frequency.sample(years, generator))
        totals = np.zeros(years)
        claims = int(ends[-1]) if years else 0
        for first in range(0, claims, _CLAIMS_AT_ONCE):
            last = min(first + _CLAIMS_AT_ONCE, claims)
            begin, end = np.searchsorted(ends, [first, last - 1], side="right")
            stops = np.minimum(ends[begin : end + 1] - first, last - first).astype(int)
            starts = np.concatenate([[0], stops[:-1]])
            busy = np.flatnonzero(stops > starts)
            totals[begin + busy] += np.add.reduceat(self.claim.sample(last - first, generator), starts[busy])
        return totals


@quiet()
def payment_law(severity: Distribution, terms: Terms | None, field: str = "severity") -> Distribution:
    """The law of what is paid on one claim. With no terms, a severity that is often negative is refused."""
    if severity.support[0] >= 0:
        return Layer(severity, terms) if terms and terms != Terms() else severity
    payment = Layer(severity, terms or Terms())
    if terms is None:
        below = float(severity.cdf(-math.ulp(0)))
        if below > _NEGLIGIBLE_PROBABILITY or not -severity.limited_moment(0) <= _NEGLIGIBLE_SHARE * payment.mean:
            hint = 'Truncate it at zero: add "truncation": 0 to it.'
            raise InvalidInputError(field, f"A claim is below zero with probability {below:.3g}. {hint}")
    return payment
