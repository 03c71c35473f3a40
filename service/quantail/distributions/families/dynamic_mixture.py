"""A Weibull and a GPD whose shares move along a Cauchy cdf (Frigessi, Haug and Rue, 2002)."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from quantail.distributions.families.lomax import Lomax
from quantail.distributions.families.weibull import Weibull
from quantail.distributions.family import Family, PositiveFamily, positive
from quantail.distributions.solvers.weibull import GUMBEL_SD
from quantail.numerics.hazard_integral import HazardIntegral
from quantail.numerics.search_space import SEAM, Axis, Params, SampleStatistics, Space, pinned_axis, scale_axis
from quantail.numerics.special import Floats, Numeric, log1p_ratio

# The shares change fastest at theta, so panels widen from there, in this many steps to this far out in log x.
_STEPS, _REACH = np.linspace(-1, 1, 27), 25.0
# The levels of the losses at which a search starts theta.
_START_LEVELS = (0.03, 0.15, 0.35, 0.6, 0.8, 0.93, 0.98)
# A search keeps the head's hazard at the smallest loss below this, where the integrals still follow a sharp turn.
_DEEPEST_HAZARD = 30.0
# A turn within this share of the losses' spread stands for a jump.
_SHARPEST = 1e-4
_NO_TURN = "a mixture in which the GPD has the larger share from the start (theta → 0)"
_SHARP = "a splice whose density jumps at theta (width → 0)"
_EVEN = "a mixture with constant weights (width → ∞)"


class DynamicMixture(PositiveFamily):
    name = "dynamic_mixture"
    definition = (
        "The density is proportional to (1 - p) Weibull + p GPD, where p = 1/2 + arctan((x - theta) / width) / π. "
        "Moments below order 1 / xi exist."
    )
    compared_by_default = False
    fewest_amounts = 10

    head_shape = positive("The Weibull's shape.", 2.0)
    head_scale = positive("The Weibull's scale.", 600.0)
    xi = positive("The GPD's shape. The tail index is 1 / xi.", 0.2)
    tail_scale = positive("The GPD's scale. Its location is 0.", 1000.0)
    theta = positive("Where the two have equal shares.", 1000.0)
    width = positive("The GPD's share goes from a quarter to three quarters within this of theta.", 300.0)

    def _prepare(self) -> None:
        self._head = Weibull.unchecked({"shape": self.head_shape, "scale": self.head_scale})
        self._tail = Lomax.unchecked({"alpha": 1 / self.xi, "scale": self.tail_scale / self.xi})

    @property
    def tail_index(self) -> float:
        return 1 / float(self.xi)

    @property
    def knots(self) -> tuple[float, ...]:
        return (float(self.theta),)

    @property
    def derived(self) -> dict[str, float]:
        return {"head_weight": float(np.exp(self._integrals[0].log_total - self._log_total))}

    def _head_share(self, x: Floats) -> Floats:
        return np.arctan2(self.width, x - self.theta) / np.pi

    def _tail_share(self, x: Floats) -> Floats:
        return np.arctan2(self.width, self.theta - x) / np.pi

    def _log_hazards(self, x: Floats) -> tuple[Floats, Floats]:
        """The logs of the two cumulative hazards."""
        head = self.head_shape * (np.log(x) - np.log(self.head_scale))
        return head, np.log(log1p_ratio(x, self.tail_scale / self.xi) / self.xi)

    def _head_share_at(self, log_hazard: Floats) -> Floats:
        return self._head_share(self.head_scale * np.exp(log_hazard / self.head_shape))

    def _tail_share_at(self, log_hazard: Floats) -> Floats:
        return self._tail_share(self.tail_scale / self.xi * np.expm1(self.xi * np.exp(log_hazard)))

    @cached_property
    def _integrals(self) -> tuple[HazardIntegral, HazardIntegral]:
        """Of each law's density times its share. Neither has a closed form."""
        # The shares have poles at theta ± i width, which in log x lie this far from the real line.
        sharpness = np.maximum(np.arctan2(self.width, self.theta), 1e-12) + np.zeros(self._shape)
        offsets = sharpness * np.sinh(np.multiply.outer(_STEPS, np.arcsinh(_REACH / sharpness)))
        head_cuts, tail_cuts = self._log_hazards(np.hypot(self.theta, self.width) * np.exp(offsets))
        return HazardIntegral(self._head_share_at, head_cuts), HazardIntegral(self._tail_share_at, tail_cuts)

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self._values.values()))

    @cached_property
    def _log_total(self) -> Floats:
        return np.logaddexp(*(each.log_total for each in self._integrals))

    def _logpdf(self, x: Floats) -> Floats:
        head = np.fmax(self._head._logpdf(x) + np.log(self._head_share(x)), -np.inf)
        return np.logaddexp(head, self._tail._logpdf(x) + np.log(self._tail_share(x))) - self._log_total

    def _logsf(self, x: Floats) -> Floats:
        (head, tail), (in_head, in_tail) = self._integrals, self._log_hazards(x)
        return np.logaddexp(head.log_above(in_head), tail.log_above(in_tail)) - self._log_total

    def _logcdf(self, x: Floats) -> Floats:
        (head, tail), (in_head, in_tail) = self._integrals, self._log_hazards(x)
        return np.logaddexp(head.log_below(in_head), tail.log_below(in_tail)) - self._log_total

    def _quantile_bracket(self, log_p: Floats, log_q: Floats) -> tuple[Numeric, Numeric, Floats]:
        head, tail = self._head._quantile(log_p, log_q), self._tail._quantile(log_p, log_q)
        return 0.0, np.inf, np.where(tail > self.theta, np.maximum(head, tail), head)

    def _mode(self, *hints: float) -> Numeric:
        return super()._mode(self._head.mode)

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        """A draw from either law is kept with the probability of that law's share there."""
        if not self._log_total > math.log(0.1):
            return np.asarray(super()._sample(n, generator))
        kept = np.empty(0)
        while kept.size < n:
            heads, tails = self._head.sample(n, generator), self._tail.sample(n, generator)
            accepted = generator.random(2 * n) < np.append(self._head_share(heads), self._tail_share(tails))
            kept = np.append(kept, generator.permutation(np.append(heads, tails)[accepted]))
        return kept[:n]

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        unit, spread, smallest = sample.median, sample.logs.sd, sample.values[0]
        top = sample.largest / unit

        def head_scale(quantity: Floats, given: Params) -> Floats:
            scale: Floats = np.maximum(quantity * unit, smallest * _DEEPEST_HAZARD ** (-1 / given["head_shape"]))
            return scale

        axes = [
            Axis("theta", low=sample.nearness * smallest / unit, high=1e3 * top, knee=0.1, unit=unit, below=_NO_TURN),
            cls._width_axis(sample),
            # A head narrower than this is a spike, and is the answer only if there is no other.
            Axis("head_shape", low=0.05 / max(spread, 1), high=40 / spread, above=SEAM),
            Axis("head_scale", head_scale),
            Axis("xi", low=sample.nearness, high=30.0, knee=0.2, below="a mixture with an exponential tail (xi → 0)"),
            scale_axis("tail_scale", unit),
        ]
        starts = [start for level in _START_LEVELS for start in _starts(sample, level)]
        return [Space(axes, starts, limit="a simpler law, such as a splice with a jump at theta", may_spike=True)]

    @classmethod
    def _width_axis(cls, sample: SampleStatistics) -> Axis:
        """A jump gains much on a summary that it lacks on the losses, so it competes only at the end, as a limit."""
        unit = sample.median
        low, high = _SHARPEST * sample.logs.sd, 1e6 * sample.largest / unit
        return Axis("width", low=low, high=high, unit=unit, below=SEAM, above=_EVEN)

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> tuple[type[Family], ...]:
        return () if held else (_SharpTurn, Weibull, Lomax)

    @classmethod
    def _space_near(cls, limit: Family, sample: SampleStatistics) -> Space:
        """Beside a Weibull or a Lomax the other law has a share of about 1e-15, and its losses are the smaller."""
        params, small = limit.params, sample.values[0]
        if isinstance(limit, _SharpTurn):
            name, values = _SHARP, list(params.values())
        elif isinstance(limit, Weibull):
            name, theta = "a Weibull (theta → ∞)", 1e3 * max(sample.largest, float(limit.isf(1e-16)))
            values = [params["shape"], params["scale"], sample.nearness, 1e-3 * small, theta, 1e-15 * theta]
        else:
            name, xi = "a Lomax (theta → 0)", 1 / params["alpha"]
            values = [1.0, 1e-3 * small, xi, params["scale"] * xi, 1e-15 * small, 1e-18 * small]
        return Space([pinned_axis(*each, name) for each in zip(cls.parameters, values, strict=True)], [[1.0] * 6])


class _SharpTurn(DynamicMixture):
    @classmethod
    def _width_axis(cls, sample: SampleStatistics) -> Axis:
        return pinned_axis("width", _SHARPEST * sample.logs.sd * sample.median, _SHARP)


def _starts(sample: SampleStatistics, level: float) -> list[list[float]]:
    """With theta at this level: a head on the losses below it and a sharp or a slow turn, or a head on them all."""
    unit, spread = sample.median, sample.logs.sd
    theta, low, middle, beyond = sample.quantile(np.array([level, level / 4, 0.63 * level, (1 + level) / 2])) / unit
    shape = GUMBEL_SD / (np.log(theta / low) or spread)
    below = [[theta, share * theta, shape, middle, 0.5, beyond / 2] for share in (0.05, 0.7)]
    return [*below, [theta, max(theta, 0.5), 2 * GUMBEL_SD / spread, 1.5, 0.5, 1.0]]
