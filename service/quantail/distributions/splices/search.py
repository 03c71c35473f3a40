"""Where to look for the best smooth splice, and the plain laws that it tends to at its edges.

e is the decay at the threshold, as `smooth` defines it.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from quantail.distributions.families.lomax import Lomax
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.family import Family, PositiveFamily
from quantail.distributions.splices.starts import SIDE_AMOUNTS, Sides, start_rows, thresholds_to_scan
from quantail.numerics.search_space import Axis, Params, SampleStatistics, Space, pinned_axis, reciprocal_axis
from quantail.numerics.special import Floats, Numeric

# To stand for its head alone, a splice puts theta where log S has fallen by one of these from the largest loss: the
# least that leaves the tail this steep, so that it adds nothing to the moments either.
_HEAD_ALONE_DEPTHS = 50.0 * 2.0 ** np.arange(8)
_HEAD_ALONE_DECAY = 20.0


def _shift_for(slope: Floats, given: Params) -> Floats:
    """lambda, where `slope` is e + 1."""
    return given["theta"] * ((given["alpha"] + 1) / slope - 1)


class SpliceSearch(PositiveFamily):
    head_name: ClassVar[str]
    # The head as a family of its own, which names its free parameter as the splice does.
    head_family: ClassVar[type[Family]]
    fewest_amounts = 2 * SIDE_AMOUNTS

    # What a head gives

    @classmethod
    @abstractmethod
    def _head_axes(cls, knee: float, least: float) -> list[Axis]:
        """The head's parameter, if it has one, from a quantity like the curvature -g''(0)."""

    @classmethod
    @abstractmethod
    def _matched_head(cls, sides: Sides, pareto: bool) -> tuple[Floats, Floats]:
        """A close guess at e, and at the quantity of `_head_axes`, for each threshold."""

    @staticmethod
    @abstractmethod
    def _decay_of(head: Mapping[str, float], theta: Floats) -> Floats:
        """e at each threshold, for these parameters of `head_family`."""

    @staticmethod
    @abstractmethod
    def _head_of_width(width: float) -> dict[str, float]:
        """The head's parameter that spreads it over about this range of log X."""

    # The search

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        unit = sample.median
        thresholds = thresholds_to_scan(sample)
        threshold = Axis(
            "theta",
            low=thresholds[0] / unit,
            high=thresholds[-1] / unit,
            unit=unit,
            below=f"a plain {'Lomax' if 'lambda' in cls.parameters else 'Pareto'} (theta at the smallest losses)",
            above=f"a plain {cls.head_name} (theta at the largest losses)",
        )
        axes, starts = cls._given_threshold(sample, Sides(sample, thresholds))
        rows = start_rows(thresholds / unit, starts)
        return [Space([threshold, *axes], rows, limit="a simpler splice", scanned=True)]

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> tuple[type[Family], ...]:
        # Theta must be free to leave, and a parameter of the tail to follow the head's slope.
        free = cls.parameters.keys() - held.keys()
        head = (cls.head_family,) if "theta" in free and free & {"alpha", "lambda"} else ()
        # A head vanishes as theta falls to 0 under a shifted tail, or as it narrows to a cliff.
        tails = {Lomax: "lambda" in free, Pareto: "alpha" in free and bool(free & {"sigma", "shape"})}
        return head if held else (*head, *(tail for tail, reached in tails.items() if reached))

    @classmethod
    def _lost_at_limit(cls, limit: type[Family], held: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
        if limit is not cls.head_family:
            vanishing = {"theta": (True, False), "sigma": (True, True), "shape": (True, True)}
            return vanishing if limit is Lomax else {"sigma": (True, False), "shape": (False, True)}
        # As theta grows so does e. That takes alpha up, or lambda down towards -theta; if both are free, either does.
        both = {"alpha", "lambda"} <= cls.parameters.keys() - held.keys()
        return {"theta": (False, True), "alpha": (both, True), "lambda": (True, both)}

    @classmethod
    def _space_near(cls, limit: Family, sample: SampleStatistics) -> Space | None:
        if isinstance(limit, cls.head_family):
            name = f"{'an' if cls.head_name[0] in 'aeiou' else 'a'} {cls.head_name} (theta beyond every loss)"
            params = cls._as_head_alone(limit, sample)
        elif isinstance(limit, Pareto) and sample.weights[0] >= SIDE_AMOUNTS and not sample.grouped:
            return None  # A cliff beside a heap, such as a minimum payment, earns its likelihood as a spike does.
        else:
            name = "a Lomax (theta → 0)" if isinstance(limit, Lomax) else "a Pareto (the head narrows to nothing)"
            params = cls._as_tail_alone(limit, sample)
        if params is None:
            return None
        return Space([pinned_axis(each, params[each], name) for each in cls.parameters], [[1.0] * len(cls.parameters)])

    @classmethod
    def _as_head_alone(cls, head: Family, sample: SampleStatistics) -> dict[str, float] | None:
        log_tail, found = head.logsf(sample.largest), None
        for depth in _HEAD_ALONE_DEPTHS:
            theta = head._invert(np.zeros(1), np.atleast_1d(log_tail - depth))
            slope = float(cls._decay_of(head.params, theta)[0])
            if slope > 0 and theta[0] * (1 + slope) < 1e300:
                params = {**head.params, **sample.fixed, "theta": float(theta[0])}
                found = params | cls._tail_for(slope, params)
                if slope >= _HEAD_ALONE_DECAY:
                    break
        return found

    @classmethod
    def _as_tail_alone(cls, tail: Family, sample: SampleStatistics) -> dict[str, float]:
        """The head keeps a share of about `sample.nearness`."""
        alpha, share = tail.params["alpha"], sample.nearness
        if isinstance(tail, Pareto):
            return {**tail.params, "lambda": 0.0, **cls._head_of_width(share / alpha)}
        shift = tail.params["scale"]
        theta = share * min(sample.values[0], shift / alpha)
        return {"alpha": alpha, "theta": theta, "lambda": shift, **cls._head_of_width(0.5)}

    @classmethod
    def _tail_for(cls, decay: float, given: Mapping[str, float]) -> dict[str, float]:
        """The tail's parameters that give this e, with any that are held."""
        if "alpha" in given:
            return {"lambda": given["theta"] * (given["alpha"] - decay) / (decay + 1)}
        shift = given.get("lambda", 0.0)
        return {"alpha": decay + (decay + 1) * shift / given["theta"], "lambda": shift}

    @classmethod
    def _given_threshold(cls, sample: SampleStatistics, sides: Sides) -> tuple[list[Axis], list[list[Numeric]]]:
        """The other axes, and some guesses at them, each with one value for each threshold."""
        head = cls._head_axes(0.05 / max(sample.logs.sd, 1) ** 2, max(sample.nearness, 1e-6 * sample.truncated))
        pareto = "lambda" not in cls.parameters
        tails: list[list[Numeric]]
        if pareto:
            axes, tails = [Axis("alpha", low=1e-6, high=1e12)], [[1 / sides.hill], [1 / sides.hill_and_share]]
        else:
            limit = "a splice with an exponential tail (alpha → ∞)"
            axes = [reciprocal_axis("alpha", sample, limit), Axis("lambda", _shift_for, high=1e12)]
            tails = [[xi, (1 + xi) / scale] for xi, scale in sides.gpd_guesses]
        if not head:
            return axes, tails
        decay, bend = cls._matched_head(sides, pareto)
        matched: list[Numeric] = [decay, bend] if pareto else [sides.xi_for(decay + 1), decay + 1, bend]
        # That guess is mostly near the top. The others are for losses that are unlike any splice.
        narrow = [[*tail, sides.narrow_curvature] for tail in tails]
        return [*axes, *head], [matched, *narrow, [*tails[0], sides.curvature]]
