"""The log-likelihood of any mix of observations, for many members of a family at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.fitting.tally import Binning, Tally
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Numeric

# The rounding error of log S(d) grows with its size. Beyond this size an optimiser would climb on the error.
_DEEPEST_TRUNCATION = -1e9
# Arrays of about this many numbers stay in the processor's cache.
_BLOCK = 16_384
# A range that holds a smaller share than this of the tail it lies in has lost half its digits to cancellation.
_NARROWEST_RANGE = math.log(1e-8)
_NO_ROWS = np.empty((0, 3))
_STAND_INS = (np.arange(8) + 0.5) / 8


@dataclass(frozen=True)
class Likelihood:
    """Σ log f(exact) + Σ log S(censored) + Σ log P(group) - Σ log S(truncation), each term with its weight.

    Under an upper truncation u, each S(a) there becomes P(a < X <= u): that adds ± log P(X <= u | X > a).
    """

    exact: Tally
    censored: Tally
    truncation: Tally
    groups: Floats
    # Rows of a, u, and a weight that is negative where a is a truncation point.
    ceilings: Floats = field(default_factory=lambda: _NO_ROWS)
    _binnings: dict[tuple[int, bool], Binning] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.exact) + len(self.censored) + len(self.truncation) + len(self.groups) + len(self.ceilings)

    def of_members(self, family: type[Family], params: Mapping[str, Numeric], count: int) -> Floats:
        """For `count` members, given as columns of parameters. An impossible member gets -inf."""
        rows = max(4 * _BLOCK // len(self), 1)
        if count > rows:
            blocks = [
                {name: np.asarray(each)[at : at + rows] if np.ndim(each) else each for name, each in params.items()}
                for at in range(0, count, rows)
            ]
            sizes = np.diff([*range(0, count, rows), count])
            return np.concatenate([self.of_members(family, *block) for block in zip(blocks, sizes, strict=True)])
        members = family.unchecked(params)
        total = self.of_incomplete(members) + np.zeros(count)
        for at in range(0, len(self.exact), _BLOCK):
            total += members._total_logpdf(self.exact.values[at : at + _BLOCK], self.exact.weights[at : at + _BLOCK])
        return np.where(total < np.inf, total, -np.inf)

    def of_incomplete(self, law: Distribution) -> Numeric:
        """The terms other than the densities."""
        total: Numeric = 0.0
        if len(self.censored):
            total = total + law.logsf(self.censored.values) @ self.censored.weights
        if len(self.groups):
            lower, upper, count = self.groups.T
            total = total + law.log_probability(lower, upper) @ count
        if len(self.truncation):
            seen = law.logsf(self.truncation.values)
            total = total - np.where(seen > _DEEPEST_TRUNCATION, seen, np.nan) @ self.truncation.weights
        if len(self.ceilings):
            lower, upper, weight = self.ceilings.T
            beyond, within = law.logsf(lower), law.log_probability(lower, upper)
            exact = within > np.maximum(np.minimum(beyond, law.logcdf(upper)) + _NARROWEST_RANGE, _DEEPEST_TRUNCATION)
            total = total + np.where(exact, within - beyond, np.nan) @ weight
        return total

    def above(self, floor: float) -> "Likelihood":
        """Without the terms that vanish for laws that start at `floor`."""
        groups = np.column_stack([np.maximum(self.groups[:, 0], floor), self.groups[:, 1:]])
        return Likelihood(self.exact, self.censored.above(floor), self.truncation.above(floor), groups, self.ceilings)

    def without_open_groups(self) -> "Likelihood":
        """With the groups that have no upper end among the censored losses, which say the same."""
        is_open = self.groups[:, 1] == np.inf
        lower, _, count = self.groups[is_open].T
        censored = Tally.of(np.append(self.censored.values, lower), np.append(self.censored.weights, count))
        return replace(self, censored=censored, groups=self.groups[~is_open])

    def less(self, shift: float) -> "Likelihood":
        """For the losses less `shift`."""
        tallies = (Tally(each.values - shift, each.weights) for each in (self.exact, self.censored, self.truncation))
        exact, censored, truncation = tallies
        groups, ceilings = (rows - [shift, shift, 0] for rows in (self.groups, self.ceilings))
        return Likelihood(exact, censored, truncation, groups, ceilings)

    def _binning(self, tally: Tally, positive: bool) -> Binning:
        if (key := (id(tally), positive)) not in self._binnings:
            self._binnings[key] = Binning(tally, positive)
        return self._binnings[key]

    def summary(self, fineness: float, positive: bool) -> "Likelihood":
        """Nearly the same function from about 80 times `fineness` amounts of each kind."""
        exact, censored, truncation = (
            self._binning(tally, positive).summary(fineness) if len(tally) > 1 else tally
            for tally in (self.exact, self.censored, self.truncation)
        )
        return Likelihood(exact, censored, truncation, self.groups, self._summary_of_ceilings(fineness, positive))

    def _summary_of_ceilings(self, fineness: float, positive: bool) -> Floats:
        """Only those over one truncation point can be summarised."""
        lower, upper, weight = self.ceilings.T
        if len(self.truncation) > 1 or np.count_nonzero(own := weight < 0) < 2:
            return self.ceilings
        few = Binning(Tally.of(upper[own], -weight[own]), positive).summary(fineness)
        rows = np.column_stack([np.full(len(few), lower[own][0]), few.values, -few.weights])
        return np.concatenate([rows, self.ceilings[~own]])

    def statistics(self, fixed: Mapping[str, float], positive: bool) -> SampleStatistics:
        lower, upper, count = self.groups.T
        amounts = self.exact
        if len(self.censored) or count.size:
            values = np.concatenate([self.exact.values, self.censored.values, self._stand_ins().ravel()])
            shares = np.repeat(count / _STAND_INS.size, _STAND_INS.size)
            amounts = Tally.of(values, np.concatenate([self.exact.weights, self.censored.weights, shares]))
        return SampleStatistics(
            amounts.values,
            amounts.weights,
            smallest=np.concatenate([self.exact.values[:1], upper]).min(),
            largest=np.concatenate([self.exact.values[-1:], self.censored.values[-1:], lower]).max(),
            complete=len(self) == len(self.exact),
            seen_from=self.truncation.values[0] if len(self.truncation) else -np.inf,
            seen_to=self.ceilings[:, 1].max() if len(self.ceilings) else np.inf,
            fixed=fixed,
            grouped=not len(self.exact),
            find_cuts=lambda: self._binning(amounts, positive).cuts(),
        )

    def _stand_ins(self) -> Floats:
        """Amounts spread over each group. An open end counts as lying twice as far out as the rest."""
        lower, upper, _ = self.groups.T
        known = np.concatenate([lower, upper, self.exact.values[:1], self.exact.values[-1:]])
        span = np.ptp(known[np.isfinite(known)]) or 1.0
        lower, upper = np.where(np.isinf(lower), upper - span, lower), np.where(np.isinf(upper), lower + span, upper)
        amounts: Floats = lower[:, None] + (upper - lower)[:, None] * _STAND_INS
        return amounts
