"""A composite's head alone and its tail alone: the limits that it tends to as the threshold leaves the losses.

Each is a limit only if the other side can follow its slope on the way. No exponential head follows a density that
rises, for one. So a composite is sought that stands for the limit, and is checked against it.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import ClassVar

import numpy as np

from quantail.distributions.built.piecewise import of_part, prefixed
from quantail.distributions.built.sides import Pair, Side
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.family import Family
from quantail.distributions.splices.starts import SIDE_AMOUNTS
from quantail.numerics.search_space import SampleStatistics
from quantail.numerics.special import Floats, log1mexp

# How far the log-probability beyond the threshold falls from that beyond the outermost loss. Deeper is truer, until a
# decay comes so near its bound that it no longer tells the head's scale.
_DEPTHS = np.array([50.0, 36, 28, 22, 18, 15, 12, 9, 6])
# The curvatures of a head that narrows to a cliff.
_CLIFFS = np.logspace(22, 12, 6)
# A stand-in's log-density is at best this close to the limit's, and at worst this.
_CLOSEST, _FARTHEST = 1e-10, 1e-5


class Alone(Family):
    """A family as one side of a composite, from which it takes the parameters that are held."""

    side: ClassVar[str]

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        return super()._held(of_part(cls.side, fixed))


@cache
def alone(family: type[Family], side: str) -> type[Alone]:
    return type(family.__name__, (Alone, family), {"side": side, "solver": family.solver})


def stand_in(
    family: type[Family], pair: Pair, limit: Alone, sample: SampleStatistics
) -> tuple[dict[str, float], str] | None:
    """The parameters at which the composite is all but `limit`, and what to call that."""
    if limit.side == "head":
        params, where = _with_far_tail(pair, limit, sample), "theta beyond every loss"
    elif not isinstance(limit, Pareto):
        params, where = _with_far_head(pair, limit, sample), "theta below every loss"
    elif sample.weights[0] < SIDE_AMOUNTS or sample.grouped:
        params, where = _with_cliff(pair, limit, sample), "the head narrows to nothing"
    else:
        return None  # A cliff beside a heap, such as a minimum payment, earns its likelihood as a spike does.
    columns = dict(zip(params, np.broadcast_arrays(*params.values()), strict=True))
    columns = {name: columns[name].reshape(-1, 1) for name in family.parameters}
    errors = np.nan_to_num(_errors(family.unchecked(columns), limit, sample), nan=math.inf)
    if errors.min() > _FARTHEST:
        return None
    row = np.argmax(errors <= max(2 * errors.min(), _CLOSEST))
    article = "an" if limit.name[0] in "aeiou" else "a"
    return {name: float(column[row, 0]) for name, column in columns.items()}, f"{article} {limit.name} ({where})"


def _errors(members: Family, limit: Family, sample: SampleStatistics) -> Floats:
    """How far each member's law is from the limit's, over the range in which losses could be seen."""
    amounts = np.clip([sample.values[0], sample.median, sample.values[-1]], sample.smallest, sample.largest)

    def logs(law: Family) -> Floats:
        seen = np.zeros(1)
        if sample.truncated or sample.seen_to < math.inf:
            seen = law.log_probability(np.array([sample.seen_from]), np.array([sample.seen_to]))
        return law._logpdf(amounts) - seen

    errors: Floats = np.abs(logs(members) - logs(limit)).max(axis=1)
    return errors


def _with_far_tail(pair: Pair, head: Family, sample: SampleStatistics) -> dict[str, Floats]:
    log_q = head.logsf(sample.largest) - _DEPTHS
    theta = np.append(head._invert(log1mexp(log_q), log_q), sample.seen_to)[:, None]
    params = {**_held(sample), **_own("head", head), "theta": theta}
    decay = pair.head.decay(params)
    tail = pair.tail if pair.tail.joint.tied else pair.tail.tied_numerically()
    params |= _shapes(tail, params, decay, 1 + decay**2, sample)
    return tail.tie(params, decay) | params


def _with_far_head(pair: Pair, tail: Family, sample: SampleStatistics) -> dict[str, Floats]:
    log_p = tail.logcdf(min(sample.smallest, sample.values[0])) - _DEPTHS
    theta = np.append(tail._invert(log_p, log1mexp(log_p)), sample.seen_from)[:, None]
    params = {**_held(sample), **_own("tail", tail), "theta": theta}
    if "location" in pair.tail.joint.anchored:  # a GPD, which starts anew at the threshold
        params["tail.scale"] = params["tail.scale"] + params["tail.xi"] * theta
    decay = pair.tail.decay(params)
    return params | _shapes(pair.head, params, decay, 1 + decay**2, sample)


def _with_cliff(pair: Pair, tail: Pareto, sample: SampleStatistics) -> dict[str, Floats]:
    as_gpd = {"tail.xi": 1 / tail.alpha, "tail.scale": tail.theta / tail.alpha}
    params = {**_held(sample), **_own("tail", tail), **as_gpd, "theta": tail.theta}
    return params | _shapes(pair.head, params, tail.alpha, _CLIFFS[:, None], sample)


def _held(sample: SampleStatistics) -> dict[str, Floats]:
    return {name: np.array(value) for name, value in sample.fixed.items()}


def _own(side: str, member: Family) -> dict[str, Floats]:
    return prefixed(side, {name: np.array(value) for name, value in member.params.items()})


def _shapes(
    side: Side, params: Mapping[str, Floats], decay: Floats, curvature: Floats, sample: SampleStatistics
) -> dict[str, Floats]:
    """Shapes with which the side that vanishes reaches the decay: a column for each of its joint's starts."""
    view, given = side.view_of(sample), side.given(params, decay)
    rows = side.joint.starts(view, curvature)
    for axis, quantities in zip(side.joint.axes(view), zip(*rows, strict=True), strict=True):
        if axis.name not in given:
            quantity = np.column_stack([np.broadcast_to(each, curvature.shape) for each in quantities])
            given[axis.name] = axis.unit * axis.value(quantity, given)
    return prefixed(side.name, {name: given[name] for name in side.family.parameters if name in given})
