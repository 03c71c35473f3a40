"""The joint of any other positive family, from its density alone: the log-skews, the smooth splices, or a new one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantail.distributions.built.joints.base import DECAY, THRESHOLD, Joint
from quantail.distributions.family import Family
from quantail.numerics.search_space import Axis, Formula, Params, SampleStatistics
from quantail.numerics.special import Floats, Numeric

# The parameters that may be tied, best first. A splice's alpha moves its decay on both sides of its own threshold.
_TIEABLE = ("location", "scale", "alpha", "sigma")
# Central differences over this much of log x give the decay to about 1e-9.
_STEP = 2e-5
_NEWTON_STEPS, _LAST_GAP = 30, 1e-8
_MOST_STARTS = 6


class NumericalJoint(Joint):
    """The search moves along the family's own axes. So it needs no tie for a tail, whose decay it just reads."""

    def __init__(self, family: type[Family], *, tied: bool) -> None:
        self._family = family
        self.tied = next((name for name in _TIEABLE if name in family.parameters), "") if tied else ""

    def decay(self, given: Params) -> Floats:
        columns = np.broadcast_arrays(given[THRESHOLD], *(given[name] for name in self._family.parameters))
        threshold, *values = (column.reshape(-1, 1) for column in columns)
        members = self._family.unchecked(dict(zip(self._family.parameters, values, strict=True)))
        before, after = members._logpdf(threshold * np.exp([-_STEP, _STEP])).T
        decay: Floats = (before - after) / (2 * _STEP) - 1
        return decay.reshape(columns[0].shape)

    def tie(self, given: Params) -> Floats:
        """Newton's method from the member that is centred on the threshold.

        A log-skew-t's decay rises through its body and falls back to 0 in both tails, so it takes most values twice.
        The root that is wanted lies in the body: a step that leaves the rising stretch ends the search with NaN.
        """
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        point = np.broadcast_to(np.log(self._first_guess(given)), shape)
        offsets = np.array([0, 1e-4]).reshape(2, *[1] * len(shape))
        falling = -1 if self.tied == "alpha" else 1
        for _ in range(_NEWTON_STEPS):
            here, ahead = self.decay({**given, self.tied: self._value(point + offsets)})
            gap, fall = here - given[DECAY], falling * (here - ahead) / offsets[1]
            point = point + falling * np.clip(gap / np.where(fall > 0, fall, np.nan), -3, 3)
            if not np.any(unsettled := np.abs(gap) > _LAST_GAP * (1 + np.abs(here))):
                break
        return np.where(unsettled, np.nan, self._value(point))

    def _first_guess(self, given: Params) -> Floats:
        return given[THRESHOLD] if self.tied in ("location", "scale") else np.ones(())

    def _value(self, point: Floats) -> Floats:
        return point if self.tied == "location" else np.exp(point)

    def axes(self, sample: SampleStatistics) -> list[Axis]:
        own = self._family._spaces(sample)[0].axes
        return [replace(axis, value=self._without_tied(axis.value)) for axis in own if axis.name != self.tied]

    def _without_tied(self, value: Formula) -> Formula:
        """An axis may read the tied parameter, which is not known until after it. Any value will do there."""
        return lambda quantity, given: value(quantity, {self.tied: np.ones(()), **given})

    def starts(self, sample: SampleStatistics, curvature: Numeric) -> list[Sequence[Numeric]]:
        space = self._family._spaces(sample)[0]
        rows = np.array(space.starts)[:, [axis.name != self.tied for axis in space.axes]]
        return list(rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_STARTS).astype(int))])
