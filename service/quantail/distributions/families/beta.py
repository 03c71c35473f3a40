from collections.abc import Mapping
from typing import cast

import numpy as np

from quantail.distributions.families.transforms import tilted_mean_excess
from quantail.distributions.family import Parameter, PositiveFamily, as_support, positive
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.numerics import ufuncs
from quantail.numerics.incomplete_beta import beta_log_odds, log_beta_cdf, log_odds_logpdf
from quantail.numerics.search_space import Axis, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, log_gamma_ratio, patch


class Beta(PositiveFamily):
    name = "beta"
    definition = "With u = x / scale, the density is proportional to u^(a - 1) (1 - u)^(b - 1). All moments exist."
    support_text = "0 < x < scale"
    # Only the user knows the scale.
    compared_by_default = False

    a = positive("Below 1, the density has a pole at 0.", 2.0)
    b = positive("Below 1, the density has a pole at the scale.", 5.0)
    scale = cast(Floats, Parameter("The largest possible loss. It is held when fitting.", 1.0, low=0.0, default=1.0))

    @property
    def support(self) -> tuple[float, float]:
        return as_support(0.0, self.scale)

    def _log_odds(self, x: Floats) -> Floats:
        return np.log(x) - np.log(self.scale - x)

    def _logpdf(self, x: Floats) -> Floats:
        def at_end(a: Floats, b: Floats, scale: Floats) -> Floats:
            return np.where(b == 1, np.log(a / scale), (1 - b) * np.inf)

        value = log_odds_logpdf(self.a, self.b, self._log_odds(x)) - np.log(x) - np.log((self.scale - x) / self.scale)
        return patch(value, x == self.scale, at_end, self.a, self.b, self.scale)

    def _logsf(self, x: Floats) -> Floats:
        return log_beta_cdf(self.b, self.a, -self._log_odds(x))

    def _logcdf(self, x: Floats) -> Floats:
        return log_beta_cdf(self.a, self.b, self._log_odds(x))

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        return self.scale * ufuncs.expit(beta_log_odds(self.a, self.b, log_p, log_q))

    def _mean_excess(self, x: Floats) -> Floats:
        # What the loss lacks of the scale is beta(b, a), and keeps its digits near the top.
        odds, log_tail, log_mean = -self._log_odds(x), self._logsf(x), self._log_moment(1)
        lacking = self.scale * self.b / (self.a + self.b) * np.exp(log_beta_cdf(self.b + 1, self.a, odds) - log_tail)
        from_below = tilted_mean_excess(x, log_mean, log_beta_cdf(self.b, self.a + 1, odds), log_tail)
        return np.where(odds < 0, self.scale - x - lacking, from_below)

    def _log_moment(self, order: float) -> Numeric:
        return order * np.log(self.scale) + log_gamma_ratio(self.a, order) - log_gamma_ratio(self.a + self.b, order)

    def _sd(self) -> Numeric:
        total = self.a + self.b
        return self.scale * np.sqrt(self.a / total) * np.sqrt(self.b / total) / np.sqrt(total + 1)

    def _mode(self, *hints: float) -> Numeric:
        if self.a > 1 and self.b > 1:
            return self.scale / (1 + (self.b - 1) / (self.a - 1))
        return self.scale if self.a > self.b else 0.0

    def _sample(self, n: int, generator: np.random.Generator) -> Floats:
        return self.scale * generator.beta(self.a, self.b, n)

    @classmethod
    def _check_reach(cls, smallest: float, largest: float, held: Mapping[str, float]) -> None:
        if largest >= held["scale"]:
            found = f"A beta lies below its scale, {as_sent(held['scale'])}, and the losses reach {as_sent(largest)}."
            mend = "Hold a higher scale with `fixed`, or send each loss as a share of its sum insured, below 1."
            raise InvalidInputError("losses", f"{found} {mend}")

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        # The stand-ins for an open group may lie beyond the scale.
        mean = min(sample.mean / sample.fixed["scale"], (1 + sample.largest / sample.fixed["scale"]) / 2)
        a = max((1 - mean) * (sample.mean / sample.sd) ** 2 - mean, 0.05)
        axes = [
            Axis("a", low=sample.nearness, knee=0.1, below="a tail with no body below it (a → 0)"),
            Axis("b", low=sample.nearness, knee=0.1, below="a body with no end to its weight (b → 0)"),
        ]
        return [Space(axes, [[a, a * (1 - mean) / mean], [1, (1 - mean) / mean]])]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        mean = sample.mean / sample.fixed["scale"]
        a = (1 - mean) * (sample.mean / sample.sd) ** 2 - mean
        return {"a": a, "b": a * (1 - mean) / mean}
