import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.transforms import tilted_mean_excess
from quantail.distributions.family import Parameter, PositiveFamily, as_support, positive
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import Axis, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log1p_ratio, patch


class LogGamma(PositiveFamily):
    name = "log_gamma"
    definition = "log(X / scale) is gamma with this shape and rate. Moments below order rate exist."
    support_text = "x > scale"
    # Its fit depends on the currency unit, unless the user knows the scale.
    compared_by_default = False
    solver = "direct"

    shape = positive("The shape of log X. At 1 the law is a Pareto.", 30.0)
    rate = positive("The rate of log X, and the tail index.", 5.0)
    scale = cast(Floats, Parameter("The smallest possible loss. It is held when fitting.", 1.0, low=0.0, default=1.0))

    def _prepare(self) -> None:
        self._logs = Gamma.unchecked({"shape": self.shape, "scale": 1 / self.rate})

    @property
    def support(self) -> tuple[float, float]:
        return as_support(self.scale, math.inf)

    @property
    def tail_index(self) -> float:
        return float(self.rate)

    def _log(self, x: Floats) -> Floats:
        return log1p_ratio(x - self.scale, self.scale)

    def _logpdf(self, x: Floats) -> Floats:
        def at_start(shape: Floats, rate: Floats) -> Floats:
            return np.where(shape == 1, np.log(rate), (1 - shape) * np.inf)

        return patch(self._logs._logpdf(self._log(x)), x == self.scale, at_start, self.shape, self.rate) - np.log(x)

    def _logsf(self, x: Floats) -> Floats:
        return self._logs._logsf(self._log(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._logs._logcdf(self._log(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.scale * np.exp(self._logs._quantile(log_p, log_q))

    def _mean_excess(self, x: Floats) -> Floats:
        tilted = Gamma.unchecked({"shape": self.shape, "scale": 1 / (self.rate - 1)})
        return tilted_mean_excess(x, self._log_moment(1), tilted._logsf(self._log(x)), self._logsf(x))

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) - self.shape * np.log1p(-order / self.rate)

    def _mode(self, *hints: float) -> Numeric:
        return self.scale * np.exp(np.maximum(self.shape - 1, 0) / (self.rate + 1))

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.scale * np.exp(self._logs.sample(n, generator))

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        return held["scale"]

    @classmethod
    def _check_reach(cls, smallest: float, largest: float, held: Mapping[str, float]) -> None:
        if smallest <= held["scale"]:
            found = f"A log_gamma lies above its scale, {as_sent(held['scale'])}, and the losses reach down to "
            mend = "Hold a lower scale with `fixed`, or choose another model."
            raise InvalidInputError("losses", f"{found}{as_sent(smallest)}. {mend}")

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        mean = sample.logs.mean - math.log(sample.fixed["scale"])
        # Under truncation the shape can fall to 0 while the rate stays put.
        offset = 1.0 if sample.truncated else 0.0
        axes = [
            Axis("shape", low=sample.nearness, knee=0.1, below="a Pareto tail divided by log x (shape → 0)"),
            Axis(
                "rate",
                lambda ratio, given: ratio * (given["shape"] + offset),
                unit=1 / mean,
                inverse=lambda rate, given: rate / (given["shape"] + offset),
            ),
        ]
        starts = [[(mean / sample.logs.sd) ** 2, 1], [1, mean / (2 * sample.logs.sd)]]
        return [Space(axes, starts, limit="a power of log x (rate → 0)")]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        params, _ = Gamma._solve(samples.with_values(np.log(samples.values / held["scale"])), {})
        return Solved({"shape": params["shape"], "rate": 1 / params["scale"]})
