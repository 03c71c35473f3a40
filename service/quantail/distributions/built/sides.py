"""The head and the tail of a composite, each a family with its joint, and the space in which the pair is searched."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from quantail.distributions.built.base import of_part, prefixed
from quantail.distributions.built.joints.base import DECAY, THRESHOLD, Joint
from quantail.distributions.built.joints.numerical import NumericalJoint
from quantail.distributions.family import Family, Parameter
from quantail.distributions.splices.starts import Sides, start_rows, thresholds_to_scan
from quantail.numerics.search_space import Axis, Formula, Params, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric

# A start keeps its decay this far from one that a side only tends to.
_START_MARGIN = 0.1
# A climb that takes longer is creeping along a side that has bent into a corner, and gains next to nothing.
_MOST_STEPS = 40


@dataclass(frozen=True)
class Side:
    name: str
    family: type[Family]
    joint: Joint

    @property
    def tied(self) -> str:
        return f"{self.name}.{self.joint.tied}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = {name: each for name, each in self.family.parameters.items() if name not in self.joint.anchored}
        if self.joint.tied in own:  # It is estimated, even where the family by itself holds it.
            own[self.joint.tied] = replace(own[self.joint.tied], default=None)
        return prefixed(self.name, own)

    def given(self, params: Params, decay: Floats | None = None) -> dict[str, Floats]:
        """What its joint reads, from the parameters of the composite."""
        own = {**of_part(self.name, params), THRESHOLD: params["theta"]}
        return own if decay is None else own | {DECAY: decay}

    def decay(self, params: Params) -> Floats:
        return self.joint.decay(self.given(params))

    def tie(self, params: Params, decay: Floats) -> dict[str, Floats]:
        return {self.tied: self.joint.tie(self.given(params, decay))}

    def member(self, params: Params) -> Family:
        return self.family.unchecked(of_part(self.name, params) | self.joint.anchors(params["theta"]))

    def floor(self, held: Mapping[str, float]) -> float:
        return self.family._floor(self.family._held(of_part(self.name, held)))

    def branches(self, held: Mapping[str, float]) -> list["Side"]:
        return [replace(self, joint=joint) for joint in self.joint.branches(of_part(self.name, held))]

    def tied_numerically(self) -> "Side":
        return replace(self, joint=NumericalJoint(self.family, tied=True))

    def view_of(self, sample: SampleStatistics) -> SampleStatistics:
        return replace(sample, fixed=of_part(self.name, sample.fixed)) if sample.fixed else sample


@dataclass(frozen=True)
class _OnSide:
    """A joint's formula, for the parameters of the composite. Equal ones are evaluated once for a batch of samples."""

    formula: Formula
    side: Side
    tail: Side

    def __call__(self, quantity: Floats, params: Params) -> Floats:
        if DECAY in params:
            decay = params[DECAY]
        else:  # The tail is searched along its parameters alone, and the decay follows from them.
            decay = np.zeros(()) if self.side is self.tail else self.tail.decay(params)
        return self.formula(quantity, self.side.given(params, decay))


@dataclass(frozen=True)
class Pair:
    head: Side
    tail: Side

    def spaces(self, sample: SampleStatistics) -> list[Space]:
        branches = product(self.head.branches(sample.fixed), self.tail.branches(sample.fixed))
        return [Pair(head, tail)._space(sample) for head, tail in branches]

    def _space(self, sample: SampleStatistics) -> Space:
        """The threshold, the decay there, the tail's shapes and the head's. Both scales follow from those."""
        unit, thresholds = sample.median, thresholds_to_scan(sample)
        low, high = (
            f"a plain {side.family.name} (theta at the {end} losses)"
            for side, end in ((self.tail, "smallest"), (self.head, "largest"))
        )
        threshold = Axis(
            "theta", low=thresholds[0] / unit, high=thresholds[-1] / unit, below=low, above=high, unit=unit
        )
        by_decay = bool(self.tail.joint.tied) and self.tail.tied not in sample.fixed
        decay = [self._decay_axis(sample)] if by_decay else []
        axes = [threshold, *decay, *self.axes(self.tail, sample), *self.axes(self.head, sample)]
        rows = start_rows(thresholds / unit, list(self._starts(sample, thresholds, decay)))
        # Only the tails of a log-skew-t are heavy enough to let its body close in on one amount.
        may_spike = any("df" in side.family.parameters for side in (self.head, self.tail))
        return Space(
            axes,
            rows,
            "a simpler composite",
            scanned=True,
            may_spike=may_spike,
            most_steps=_MOST_STEPS,
            to_params=self._to_params,
        )

    def axes(self, side: Side, sample: SampleStatistics) -> list[Axis]:
        own = Space(side.joint.axes(side.view_of(sample)), []).described(f"a composite whose {side.name} is {{}}").axes
        return [
            replace(axis, name=f"{side.name}.{axis.name}", value=_OnSide(axis.value, side, self.tail)) for axis in own
        ]

    def _to_params(self, values: Params) -> dict[str, Floats]:
        params = dict(values)
        decay = params.pop(DECAY, None)
        return params if decay is None else params | self.tail.tie(params, decay)

    def decay_range(self, held: Mapping[str, float]) -> tuple[tuple[float, Side], tuple[float, Side]]:
        """The least and the greatest decay that both sides reach, each with the side that sets it."""
        ranges = [(side.joint.decay_range(of_part(side.name, held)), side) for side in (self.head, self.tail)]
        lows, highs = ([(ends[end], side) for ends, side in ranges] for end in (0, 1))
        return max(lows, key=lambda each: each[0]), min(highs, key=lambda each: each[0])

    def _decay_axis(self, sample: SampleStatistics) -> Axis:
        (low, first), (high, second) = self.decay_range(sample.fixed)
        below, above = (f"a composite whose {side.name} is a power law" for side in (first, second))
        knee, near = 1 / sample.logs.sd, sample.nearness
        low, high = max(low, -1e7 * knee), min(high, 1e7 * knee)
        inside = low + near * max(abs(low), 1), high - near * max(abs(high), 1)
        return Axis(DECAY, low=inside[0], high=inside[1], knee=knee, below=below, above=above)

    def _starts(self, sample: SampleStatistics, thresholds: Floats, axes: list[Axis]) -> Iterator[Sequence[Numeric]]:
        """Guesses at the quantities after the threshold, each with a value for every threshold."""
        views = self.tail.view_of(sample), self.head.view_of(sample)
        for decay, tail_curvature, head_curvature in _guesses(sample, Sides(sample, thresholds)):
            decays = [_inside(decay, axis) for axis in axes]
            tails, heads = (
                self.tail.joint.starts(views[0], tail_curvature),
                self.head.joint.starts(views[1], head_curvature),
            )
            for tail, head in product(tails, heads):
                yield *decays, *tail, *head


def _inside(decay: Numeric, axis: Axis) -> Floats:
    margin = min(_START_MARGIN, (axis.high - axis.low) / 4)
    return np.clip(decay, axis.low + margin, axis.high - margin)


def _guesses(sample: SampleStatistics, sides: Sides) -> list[tuple[Numeric, Numeric, Numeric]]:
    """The decay at each threshold, and the tail's and the head's curvature, if the losses were of a few kinds."""
    logs = sample.logs
    bend, z = logs.sd**-2, (sides.log_thresholds - logs.mean) / logs.sd
    shape = 1.8 / logs.sd
    logistic = np.tanh(0.9 * z)
    logistic_bend = shape**2 * (1 - logistic**2) / 2
    pareto, power = 1 / sides.hill, -np.sqrt(2 * sides.curvature)
    return [
        (z / logs.sd, bend, bend),  # one lognormal
        (shape * logistic, logistic_bend, logistic_bend),  # one log-logistic
        (0.0, 0.6 * pareto**2, sides.curvature),  # the mode at the threshold
        (0.9 * pareto, 0.05 * pareto**2, sides.curvature),  # nearly a Pareto tail
        (0.9 * pareto, 0.05 * pareto**2, sides.narrow_curvature),
        (0.9 * pareto, 0.05 * pareto**2, logistic_bend / 4),
        (0.9 * power, bend, 0.05 * power**2),  # nearly a power-law head
        (0.9 * power, logistic_bend / 4, 0.05 * power**2),
    ]
