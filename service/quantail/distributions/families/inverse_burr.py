"""The reciprocals of a Burr and of a Lomax."""

from collections.abc import Mapping

import numpy as np

from quantail.distributions.families.burr import burr_body, log_burr_cdf, log_burr_kernel, log_burr_power
from quantail.distributions.families.corners import power_corner
from quantail.distributions.families.gb2 import TransformedBeta
from quantail.distributions.families.lomax import Lomax
from quantail.distributions.families.transforms import reciprocals
from quantail.distributions.family import constant, positive
from quantail.distributions.solvers.burr import solve_burr
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, SampleStatistics, Space, reciprocal_axis
from quantail.numerics.special import Floats, log1pexp


class InverseBurr(TransformedBeta):
    name = "inverse_burr"
    definition = "F(x) = (1 + (x / scale)^-shape)^-tau: a GB2 with alpha = 1. Moments below order shape exist."
    special_case_of = ("gb2",)
    solver = "iterative"

    alpha = constant(1.0)
    tau = positive("The outer power.", 0.6)
    shape = positive("The tail index.", 4.5)
    scale = positive("Where the body bends into the tail.", 1000.0)

    def _logpdf(self, x: Floats) -> Floats:
        return log_burr_kernel(self.tau, -self._log_power(x)) + np.log(self.tau * self.shape) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return log_burr_cdf(self.tau, -self._log_power(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -self.tau * log1pexp(-self._log_power(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        # So far out that log_p has rounded to 0, the tail is tau over the power.
        far = log_q < np.minimum(np.log(self.tau), 0) - 40
        return self._amount_at(np.where(far, np.log(self.tau) - log_q, -log_burr_power(self.tau, log_p)))

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        return [burr_body(sample, "tau", "a Fréchet (tau → ∞)", -1), power_corner(sample, "tau")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        params, at_edge = solve_burr(reciprocals(samples))
        return Solved({"tau": params["alpha"], "shape": params["shape"], "scale": 1 / params["scale"]}, at_edge)


class InversePareto(InverseBurr):
    name = "inverse_pareto"
    definition = "F(x) = (x / (x + scale))^tau: an inverse Burr with shape = 1. It has no mean, so no TVaR."
    special_case_of = ("inverse_burr",)
    # It would win a small sample by its few parameters, and then give no TVaR.
    compared_by_default = False
    solver = "iterative"

    shape = constant(1.0)
    tau = positive("Below 1, the density has a pole at 0.", 2.5)
    scale = positive("Where the body bends into the tail.", 400.0)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        median = sample.median
        axes = [
            reciprocal_axis("tau", sample, "an inverse exponential (tau → ∞)", high=1e7),
            Axis(
                "scale",
                lambda ratio, given: ratio / (1 + given["tau"]),
                unit=median,
                inverse=lambda scale, given: scale * (1 + given["tau"]),
            ),
        ]
        starts = [[0.01, 1 / sample.average(median / sample.values)], [0.7, 2], [1 + sample.logs.sd, 10]]
        return [Space(axes, starts, limit="a Pareto (scale → 0)" if sample.truncated else "a power law (scale → ∞)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        params, at_edge = Lomax._solve(reciprocals(samples), held)
        return Solved({"tau": params["alpha"], "scale": 1 / params["scale"]}, at_edge)
