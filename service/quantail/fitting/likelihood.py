"""The log-likelihood of any mix of observations, for many members of a family at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.family import Family
from quantail.fitting.tally import Binning, Tally
from quantail.numerics.prefix_sums import SortedLosses
from quantail.numerics.samples import padded
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, Indices, Numeric

# The summary to polish on, of about 500 amounts.
FINE = 6
# A difference in log-likelihood that no inference would notice.
AGREEMENT = 1e-3
# The rounding error of log S(d) grows with its size. Beyond this size an optimiser would climb on the error.
_DEEPEST_TRUNCATION = -1e9
# Arrays of about this many numbers stay in the processor's cache.
_BLOCK = 16_384
# Many members are evaluated in blocks of this many numbers: smaller ones lose more in calls than they gain in cache.
_MEMBERS_BLOCK = 196_608
# A range that holds a smaller share than this of the tail it lies in has lost half its digits to cancellation.
_NARROWEST_RANGE = math.log(1e-8)
NO_ROWS, _EVERYTHING = np.empty((0, 3)), np.array([-np.inf, np.inf, 0])
_STAND_INS = (np.arange(8) + 0.5) / 8


@dataclass(frozen=True)
class Likelihood:
    """Σ log f(exact) + Σ log S(censored) + Σ log P(group) - Σ log S(truncation), each term with its weight.

    Under an upper truncation u, each S(a) there becomes P(a < X <= u): that adds ± log P(X <= u | X > a).

    The arrays of a stacked likelihood have two more axes in front: one for the samples, and one of length 1 for the
    members that each is evaluated at.
    """

    exact: Tally
    censored: Tally
    truncation: Tally
    groups: Floats
    # Rows of a, u, and a weight that is negative where a is a truncation point.
    ceilings: Floats = field(default_factory=lambda: NO_ROWS)
    _binnings: dict[tuple[int, bool], Binning] = field(default_factory=dict, init=False)
    _summaries: dict[tuple[float, bool], "Likelihood"] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self._size

    @cached_property
    def _size(self) -> int:
        rows: int = self.groups.shape[-2] + self.ceilings.shape[-2]
        return len(self.exact) + len(self.censored) + len(self.truncation) + rows

    @property
    def complete(self) -> bool:
        """Whether it has only the densities' terms."""
        return self._size == len(self.exact)

    @classmethod
    def stacked(cls, parts: Sequence["Likelihood"]) -> "Likelihood":
        """Short samples are padded with terms that are 0. Either all have exact losses, or none has."""

        def tally(tallies: list[Tally], filler: float | None) -> Tally:
            values, weights = [each.values for each in tallies], [each.weights for each in tallies]
            return Tally(padded(values, filler)[:, None], padded(weights, 0)[:, None])

        return cls(
            tally([each.exact for each in parts], None if len(parts[0].exact) else 0),
            tally([each.censored for each in parts], -np.inf),
            tally([each.truncation for each in parts], -np.inf),
            padded([each.groups for each in parts], _EVERYTHING)[:, None],
            padded([each.ceilings for each in parts], _EVERYTHING)[:, None],
        )

    def rows(self, samples: Indices | slice) -> "Likelihood":
        """Some samples of a stacked likelihood."""
        tallies = (self.exact, self.censored, self.truncation)
        exact, censored, truncation = (Tally(each.values[samples], each.weights[samples]) for each in tallies)
        part = Likelihood(exact, censored, truncation, self.groups[samples], self.ceilings[samples])
        for own, whole in zip(part._blocks, self._blocks, strict=True):
            own.share_sums(whole, samples)
        return part

    def of_members(self, family: type[Family], params: Mapping[str, Numeric], shape: int | tuple[int, int]) -> Floats:
        """For columns of parameters: so many members, or so many samples and members of each. -inf if impossible."""
        total = np.zeros(shape)
        step = max(_MEMBERS_BLOCK * len(total) // (len(self) * total.size), 1)
        if len(total) <= step:
            total += self._of_all(family.unchecked(params))
        else:
            for rows in (slice(at, at + step) for at in range(0, len(total), step)):
                members = family.unchecked({name: _rows(each, rows) for name, each in params.items()})
                total[rows] = (self.rows(rows) if self.groups.ndim > 2 else self)._of_all(members)
        return np.where(total < np.inf, total, -np.inf)

    def _of_all(self, members: Family) -> Numeric:
        return self.of_exact(members) if self.complete else self.of_exact(members) + self.of_incomplete(members)

    def of_exact(self, members: Family) -> Numeric:
        """The densities' terms, with no check that the losses lie in the support."""
        blocks = self._blocks
        return members._total_logpdf(blocks[0]) if len(blocks) == 1 else sum(map(members._total_logpdf, blocks))

    @cached_property
    def _blocks(self) -> list[SortedLosses]:
        places = (np.s_[..., at : at + _BLOCK] for at in range(0, len(self.exact), _BLOCK))
        return [SortedLosses(self.exact.values[each], self.exact.weights[each]) for each in places]

    def of_incomplete(self, law: Distribution) -> Numeric:
        """The terms other than the densities."""
        total: Numeric = 0.0
        if len(self.censored):
            total = total + np.vecdot(law.logsf(self.censored.values), self.censored.weights)
        if self.groups.size:
            lower, upper, count = np.moveaxis(self.groups, -1, 0)
            total = total + np.vecdot(law.log_probability(lower, upper), count)
        if len(self.truncation):
            seen = law.logsf(self.truncation.values)
            total = total - np.vecdot(np.where(seen > _DEEPEST_TRUNCATION, seen, np.nan), self.truncation.weights)
        if self.ceilings.size:
            lower, upper, weight = np.moveaxis(self.ceilings, -1, 0)
            beyond, within = law.logsf(lower), law.log_probability(lower, upper)
            exact = within > np.maximum(np.minimum(beyond, law.logcdf(upper)) + _NARROWEST_RANGE, _DEEPEST_TRUNCATION)
            total = total + np.vecdot(np.where(exact, within - beyond, np.nan), weight)
        return total

    def above(self, floor: float) -> "Likelihood":
        """Without the terms that vanish for laws that start at `floor`."""
        groups = np.column_stack([np.maximum(self.groups[:, 0], floor), self.groups[:, 1:]])
        return Likelihood(self.exact, self.censored.above(floor), self.truncation.above(floor), groups, self.ceilings)

    def canonical(self) -> "Likelihood":
        """The same function, in the one form that all ways of writing these data share.

        Equal groups are merged. A group with no upper end says what a censored loss does, so beside exact losses it
        becomes one, and with none the censored losses become groups.
        """
        censored = self.censored
        as_groups = np.column_stack([censored.values, np.full(len(censored), np.inf), censored.weights])
        rows = np.concatenate([self.groups, as_groups])
        ends, place = np.unique(rows[:, :2], axis=0, return_inverse=True)
        rows = np.column_stack([ends, np.bincount(place.ravel(), rows[:, 2])])
        is_open = (rows[:, 1] == np.inf) & bool(len(self.exact))
        return replace(self, censored=Tally(rows[is_open, 0], rows[is_open, 2]), groups=rows[~is_open])

    def seen_up_to(self, top: float, floor: float) -> "Likelihood":
        """Under one upper truncation. The losses with no truncation point of their own were seen from `floor` on."""
        is_open, censored, points = self.groups[:, 1] == np.inf, self.censored, self.truncation
        n = self.exact.weights.sum() + censored.weights.sum() + self.groups[:, 2].sum()
        lower = np.concatenate([[floor], points.values, censored.values, self.groups[is_open, 0]])
        weights = np.concatenate(
            [[points.weights.sum() - n], -points.weights, censored.weights, self.groups[is_open, 2]]
        )
        return replace(self, ceilings=np.column_stack([lower, np.full(lower.size, top), weights]))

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
        if len(self) < 60 * fineness:
            return self
        if (key := (fineness, positive)) not in self._summaries:
            exact, censored, truncation = (
                self._binning(tally, positive).summary(fineness) if len(tally) > 1 else tally
                for tally in (self.exact, self.censored, self.truncation)
            )
            ceilings = self._summary_of_ceilings(fineness, positive)
            self._summaries[key] = Likelihood(exact, censored, truncation, self.groups, ceilings)
        return self._summaries[key]

    def _summary_of_ceilings(self, fineness: float, positive: bool) -> Floats:
        """Only those over one truncation point can be summarised."""
        lower, upper, weight = self.ceilings.T
        if len(self.truncation) > 1 or np.count_nonzero(own := weight < 0) < 2:
            return self.ceilings
        few = Binning(Tally.of(upper[own], -weight[own]), positive).summary(fineness)
        rows = np.column_stack([np.full(len(few), lower[own][0]), few.values, -few.weights])
        return np.concatenate([rows, self.ceilings[~own]])

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The amounts that a support must reach down to and up to."""
        lows = np.concatenate([self.exact.values[:1], self.groups[:, 1]])
        highs = np.concatenate([self.exact.values[-1:], self.censored.values[-1:], self.groups[:, 0]])
        return lows.min(initial=np.inf), highs.max(initial=-np.inf)

    def statistics(self, fixed: Mapping[str, float], positive: bool) -> SampleStatistics:
        count = self.groups[:, 2]
        amounts = self.exact
        if len(self.censored) or count.size:
            values = np.concatenate([self.exact.values, self.censored.values, self._stand_ins().ravel()])
            shares = np.repeat(count / _STAND_INS.size, _STAND_INS.size)
            amounts = Tally.of(values, np.concatenate([self.exact.weights, self.censored.weights, shares]))
        return SampleStatistics(
            amounts.values,
            amounts.weights,
            *self.reach,
            complete=self.complete,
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


def _rows(parameter: Numeric, rows: slice) -> Numeric:
    return parameter[rows] if isinstance(parameter, np.ndarray) and parameter.ndim else parameter
