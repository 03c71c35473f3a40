"""The observations' own distribution, as the plots set it beside a model's."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from quantail.distributions.base import Distribution
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import survival
from quantail.fitting.tally import Tally, tail_sums, weight_above
from quantail.formatting import count
from quantail.numerics.special import Floats, Indices
from quantail.reports import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS = 150


@dataclass(frozen=True)
class Sample:
    observations: Observations
    # The distinct exact losses; for groups, their upper ends.
    amounts: Floats
    # The product-limit estimate of the probability beyond each, which allows for weights, censoring and truncation.
    beyond: Floats

    @classmethod
    def of(cls, observations: Observations) -> Self:
        likelihood = observations.likelihood
        exact, censored = likelihood.exact, likelihood.censored
        if len(likelihood.groups):
            lower, upper, counts = likelihood.groups.T
            closed = np.isfinite(upper)
            exact = Tally.of(np.append(exact.values, upper[closed]), np.append(exact.weights, counts[closed]))
            censored = Tally.of(
                np.append(censored.values, lower[~closed]), np.append(censored.weights, counts[~closed])
            )
        if observations.own_upper_truncation:
            found = "Losses with different upper truncations have no law of their own to draw."
            raise InvalidInputError("upper_truncation", f"{found} Send one amount, or read the `qq` of a fit's `gof`.")
        if not len(exact):
            raise InvalidInputError("losses", "No loss is known exactly, so there is nothing to draw. Send some.")
        return cls(observations, exact.values, np.nan_to_num(survival(exact, censored, likelihood.truncation)))

    @property
    def grouped(self) -> bool:
        return bool(len(self.observations.likelihood.groups))

    @property
    def open_ended(self) -> bool:
        """Whether some probability lies beyond the largest amount, at sizes that the data do not tell."""
        return bool(self.beyond[-1] > 0)

    @property
    def label(self) -> str:
        likelihood = self.observations.likelihood
        adjusted = len(likelihood.censored) or len(likelihood.truncation) > 1
        return "Data (Kaplan-Meier)" if adjusted else "Data"

    @cached_property
    def masses(self) -> Floats:
        return -np.diff(self.beyond, prepend=1.0)

    @cached_property
    def tails(self) -> Floats:
        """The plotting position of each amount, as a probability beyond it: the middle of its step."""
        return self.beyond if self.grouped else self.beyond + self.masses / 2

    @cached_property
    def shown(self) -> Indices:
        """The indices worth a dot: every one far in the tails, and a selection where they crowd."""
        size = self.amounts.size
        from_end = np.geomspace(1, size, _DOTS).astype(int)
        chosen = np.unique(
            [*(size - from_end), *(from_end[::3] - 1), *np.linspace(0, size - 1, _DOTS // 2).astype(int)]
        )
        chosen = np.arange(size) if size <= 2 * _DOTS else chosen
        return chosen[self.tails[chosen] > 0]

    def count_above(self, amounts: Floats) -> Floats:
        return weight_above(self.observations.likelihood.exact, amounts)

    def area_beyond(self, scaled: Floats) -> Floats:
        """The integral of the survival function from each amount to the largest, along any scale of the amounts."""
        return tail_sums(np.diff(scaled) * self.beyond[:-1])

    def as_seen(self, law: Distribution) -> Distribution:
        """The law of what these observations can show: the losses between their widest truncation points."""
        lower, upper = self.observations.seen_range
        return law.truncated(lower, upper) if law.cdf(lower) > 0 or law.sf(upper) > 0 else law

    def note_not_positive(self, axes: "Axes") -> None:
        """Say how many losses a plot of logarithms leaves out."""
        likelihood = self.observations.likelihood
        listed = sum(each.weights[each.values <= 0].sum() for each in (likelihood.exact, likelihood.censored))
        if left_out := listed + likelihood.groups[likelihood.groups[:, 1] <= 0, 2].sum():
            found = f"{count(left_out)} of {count(self.observations.n)} losses are zero or less"
            charts.note(axes, f"{found}. They have no logarithm, and are not drawn.")
