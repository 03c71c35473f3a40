"""What a policy or a treaty pays on a loss."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from quantail.distributions.base import Distribution
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.families.mbbefd import partial_and_total
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, Numeric, patch, quiet

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Terms:
    """The payment on a loss X is share * min(max((1 + inflation) X - attachment, 0), limit)."""

    attachment: float = 0.0
    limit: float = math.inf
    share: float = 1.0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.attachment < math.inf:
            raise InvalidInputError("attachment", "Must be a finite amount, 0 or more.")
        if not self.limit > 0:
            raise InvalidInputError("limit", "Must be above 0: it is the width of the layer. Omit it for no limit.")
        if not 0 < self.share <= 1:
            hint = f"For {self.share:g}%, send {self.share / 100:g}." if 1 < self.share <= 100 else "An example is 0.4."
            raise InvalidInputError("share", f"Must be above 0 and at most 1. {hint}")
        if not -1 < self.inflation < math.inf:
            raise InvalidInputError("inflation", "Must be a rate above -1. For 5%, send 0.05.")

    @property
    def gain(self) -> float:
        """What one more unit of loss adds to the payment, inside the layer."""
        return self.share * (1 + self.inflation)

    @property
    def most(self) -> float:
        """The largest payment."""
        return self.share * self.limit

    @quiet()
    def pay(self, losses: ArrayLike) -> Floats:
        excess = np.multiply(losses, 1 + self.inflation) - self.attachment
        # A loss that inflation brings exactly to an end of the layer is at that end, however it was rounded.
        exhausts = excess >= self.limit * (1 - _ROUNDING) - _ROUNDING * min(self.attachment, 1e6 * self.limit)
        return (
            self.share * np.where(excess <= _ROUNDING * self.attachment, 0, np.where(exhausts, self.limit, excess))[()]
        )

    @quiet()
    def loss_at(self, payments: ArrayLike) -> Floats:
        """The loss that brings each payment, inside the layer."""
        return (np.divide(payments, self.share) + self.attachment) / (1 + self.inflation)


class Layer(Distribution):
    """The payment on each loss, with an atom at 0 for those below the attachment and another at the limit."""

    continuous = False

    def __init__(self, base: Distribution, terms: Terms) -> None:
        self.base, self.terms = base, terms

    def to_dict(self) -> dict[str, Any]:
        """The request for POST /layer."""
        terms = {name: value for name, value in asdict(self.terms).items() if value < math.inf}
        return {"distribution": self.base.to_dict(), **terms}

    def __repr__(self) -> str:
        return f"{self.base!r} under {self.terms}"

    @cached_property
    def attachment_probability(self) -> float:
        return float(self.sf(0.0))

    @cached_property
    def exhaustion_probability(self) -> float:
        return float(self.base.sf(self.terms.loss_at(self.terms.most) * (1 - self._slack)))

    @property
    def _slack(self) -> float:
        """Keeps an atom of the loss on its own side of a payment that has been through rounding."""
        return 0.0 if self.base.continuous else _ROUNDING

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return tuple(self.terms.pay(self.base.support))

    @property
    def support(self) -> tuple[float, float]:
        return self._ends

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if self.terms.limit == math.inf else math.inf

    @property
    def knots(self) -> tuple[float, ...]:
        low, high = self.support
        return tuple(knot for knot in self.terms.pay(self.base.knots).tolist() if low < knot < high)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        losses, probabilities = self.base.atoms
        inside = (losses > self._loss_at(0.0)) & (losses < self.terms.loss_at(self.terms.most) * (1 - self._slack))
        amounts = np.concatenate([[0.0], self.terms.pay(losses[inside]), [self.terms.most]])
        masses = np.concatenate([[self.cdf(0.0)], probabilities[inside], [self.exhaustion_probability]])
        return amounts[masses > 0], masses[masses > 0]

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms

    def _loss_at(self, payments: Numeric) -> Floats:
        return self.terms.loss_at(payments) * (1 + self._slack)

    def _logpdf(self, x: Floats) -> Floats:
        density = self.base.logpdf(self.terms.loss_at(x)) - math.log(self.terms.gain)
        amounts, probabilities = self.atoms
        return patch(density, np.isin(x, amounts), lambda at: np.log(probabilities[np.searchsorted(amounts, at)]), x)

    def _logsf(self, x: Floats) -> Floats:
        return self.base.logsf(self._loss_at(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self.base.logcdf(self._loss_at(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.terms.pay(self.base._invert(log_p, log_q))

    def _mean_excess(self, x: Floats) -> Floats:
        if self.terms.limit < math.inf:
            return super()._mean_excess(x)
        return np.where(x < 0, np.nan, self.terms.gain * self.base.mean_excess(self.terms.loss_at(x)))

    def _moment(self, order: float) -> Numeric:
        if order == 1 and self.terms.limit == math.inf:
            return self.terms.gain * self.base.excess(self.terms.loss_at(0.0))
        return math.nan

    def _log_upper_moment(self, order: float, start: float, width: float) -> float:
        if start < 0:
            return super()._log_upper_moment(order, start, width)
        if (width := min(width, self.terms.most - start)) <= 0:
            return -math.inf
        gain = self.terms.gain
        loss = float(self.terms.loss_at(start))
        return order * math.log(gain) + self.base._log_upper_moment(order, loss, width / gain)

    def _log_lower_moment(self, order: float, start: float) -> float:
        logs = []
        for weight, piece in pieces(self):
            if has_density(piece):
                logs.append(math.log(weight) + Distribution._log_lower_moment(piece, order, start))
            else:
                amounts, probabilities = piece.atoms
                logs.append(logsumexp(order * np.log(np.maximum(start - amounts, 0)), b=weight * probabilities))
        return float(logsumexp(logs))

    def _mode(self, *hints: float) -> Numeric:
        amounts, probabilities = self.atoms
        return amounts[probabilities.argmax()] if amounts.size else self.terms.pay(self.base.mode)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.terms.pay(self.base.sample(n, generator))

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return Truncated(self, lower, upper)


def truncation_notices(law: Distribution, terms: Terms | None) -> list[Notice]:
    """A truncated law leaves out the losses beyond its truncation points, though a wider layer would pay on them."""
    if terms is None:
        return []
    found, advice = [], "or send a distribution that covers them."
    if terms.loss_at(0.0) < law._truncation * (1 - _ROUNDING):
        start = f"The layer starts below {as_sent(law._truncation)}, where the distribution is truncated"
        found.append(f"{start}, so its cost leaves out the smaller losses that would reach it. Raise the attachment,")
    if terms.loss_at(terms.most) > law._upper_truncation * (1 + _ROUNDING):
        end = f"The layer ends above {as_sent(law._upper_truncation)}, where the distribution is truncated"
        found.append(f"{end}, so its cost leaves out any larger losses. Lower the limit,")
    return [Notice("extrapolation", f"{each} {advice}") for each in found]


def pieces(law: Distribution) -> list[tuple[float, Distribution]]:
    """A law as a flat mixture, each piece of which is only atoms, or continuous but for the ends of a layer."""
    if law.continuous:
        return [(1.0, law)]
    if isinstance(law, Layer):
        return [(weight, Layer(piece, law.terms)) for weight, piece in pieces(law.base)]
    if mixture := partial_and_total(law):
        return pieces(mixture)
    if isinstance(law, Mixture):
        parts = zip(law._shares, law._parts, strict=True)
        return [(share * weight, piece) for share, part in parts for weight, piece in pieces(part)]
    return [(1.0, law)]


def has_density(piece: Distribution) -> bool:
    """Whether one of `pieces` is of the continuous kind."""
    return has_density(piece.base) if isinstance(piece, Layer) else piece.continuous
