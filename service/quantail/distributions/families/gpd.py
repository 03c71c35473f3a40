import math
from collections.abc import Mapping

import numpy as np

from quantail.distributions.family import LocationScaleFamily, as_support, positive, real
from quantail.distributions.solvers.gpd import solve_gpd
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import PEAK_MARGIN, SEAM, Axis, SampleStatistics, Space, scale_axis
from quantail.numerics.special import Floats, Numeric, expm1_over, log1p_over, patch


class ExtremeValueFamily(LocationScaleFamily):
    """What the GPD and the GEV share: both are written in log(1 + xi z) / xi, which is exact through xi = 0."""

    xi = real("The shape: above 0 the tail is heavy, with index 1 / xi; below 0 it ends.", 0.2)

    @property
    def tail_index(self) -> float:
        return 1 / float(self.xi) if self.xi > 0 else math.inf

    @property
    def _end(self) -> Floats:
        """Where 1 + xi z = 0."""
        return self.location - self.scale / np.where(np.abs(self.xi) < 1e-200, 1e-200, self.xi)

    def _reduced(self, x: Floats) -> Floats:
        return log1p_over(self.xi, self._standardise(x))

    def _log_slope(self, reduced: Floats) -> Floats:
        """The GPD's log-density. At xi = -1 it stays flat right up to the end."""
        return patch(-(1 + self.xi) * reduced, (self.xi == -1) & (reduced == np.inf), lambda: 0.0) - np.log(self.scale)

    @staticmethod
    def _open_xi_axis() -> Axis:
        return Axis("xi", low=-0.95, high=30.0, knee=1.0, below=SEAM)

    @staticmethod
    def _ending_xi_axis(limit: str) -> Axis:
        """For a tail that ends: the search then moves the end point, so that no step crosses the largest loss."""
        return Axis("xi", low=0.02, high=1.0, below=SEAM, above=f"{limit} (xi → -1)", unit=-1.0)

    @staticmethod
    def _may_end(sample: SampleStatistics) -> bool:
        return not sample.complete or bool(sample.fixed.keys() - {"location"}) or _reach(sample) < 6


def _reach(sample: SampleStatistics) -> float:
    return (sample.largest - sample.median) / sample.spread


class Gpd(ExtremeValueFamily):
    name = "gpd"
    definition = "S(x) = (1 + xi z)^(-1 / xi), z = (x - location) / scale. Moments below order 1 / xi exist."
    support_text = "x >= location, and x <= location - scale / xi when xi < 0"
    solver = "iterative"

    scale = positive("The reciprocal of the density at the location.", 1000.0)
    location = real("The threshold. It is held when fitting.", 0.0, default=0.0)

    @property
    def support(self) -> tuple[float, float]:
        return as_support(self.location, np.where(self.xi < -1e-200, self._end, np.inf)[()])

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_slope(self._reduced(x))

    def _logsf(self, x: Floats) -> Floats:
        reduced = self._reduced(x)
        return np.where(np.isnan(reduced), -np.inf, -reduced)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.location + self.scale * expm1_over(self.xi, -log_q)

    def _mean_excess(self, x: Floats) -> Floats:
        return (self.scale + self.xi * (x - self.location)) / (1 - self.xi)

    def _limited_mean_excess(self, x: Floats, limit: float) -> Floats:
        scale = self.scale + self.xi * (x - self.location)
        return scale * expm1_over(self.xi - 1, log1p_over(self.xi, (limit - x) / scale))

    def _standard_moment(self, order: int) -> Numeric:
        return math.prod(step / (1 - step * self.xi) for step in range(1, order + 1))

    # From the raw moments these would cancel, where a vast negative xi presses the law against its end.
    def _sd(self) -> Numeric:
        return self.scale / (1 - self.xi) / np.sqrt(2 * (0.5 - self.xi))

    def _standardised_moment(self, order: int) -> Numeric:
        xi, half, third = self.xi, 0.5 - self.xi, 1 / 3 - self.xi
        if order == 3:
            return 2 / 3 * ((1 + xi) / third) * np.sqrt(2 * half)
        if order == 4:
            return half / third * (xi * ((xi + 0.5) / (0.25 - xi)) + 1.5 / (0.25 - xi))
        return super()._standardised_moment(order)

    def _mode(self, *hints: float) -> Numeric:
        return self.location if self.xi >= -1 else self._end

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        return held["location"]

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        location = sample.fixed["location"]
        unit, reach = sample.median - location or sample.spread, sample.largest - location
        low = (sample.quantile(0.1) - location) / unit or 0.1
        starts = [[0, (sample.mean - location) / unit], [0.7, 1], [3, low]]
        axes = [cls._open_xi_axis(), scale_axis("scale", unit)]
        spaces = [Space(axes, starts, limit="a Pareto (scale → 0)", may_spike=True)]
        if cls._may_end(sample):
            scale = Axis(
                "scale",
                lambda gap, given: -given["xi"] * (1 + gap),
                low=1e-12,
                unit=reach,
                inverse=lambda scale, given: -scale / given["xi"] - 1,
            )
            spaces.append(Space([cls._ending_xi_axis("a uniform law"), scale], [[0.5, 0.1], [1, 1e-12]]))
        return spaces

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        peak = solve_gpd(samples.with_values(samples.values - held["location"]))
        return Solved({"xi": np.where(peak.lead > PEAK_MARGIN, peak.xi, np.nan), "scale": peak.scale})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        mean = sample.mean - sample.fixed["location"]
        xi = (1 - (mean / sample.sd) ** 2) / 2
        return {"xi": xi, "scale": mean * (1 - xi)}

    @classmethod
    def _match_l_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        mean = sample.mean - sample.fixed["location"]
        xi = 2 - mean / sample.l_moments[1]
        return {"xi": xi, "scale": mean * (1 - xi)}
