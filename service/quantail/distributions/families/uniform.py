import math

import numpy as np

from quantail.distributions.family import Family, as_support, real
from quantail.errors import InvalidInputError
from quantail.numerics.search_space import ATTAINED, Axis, SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric


class Uniform(Family):
    name = "uniform"
    definition = "Every amount from lower to upper is as likely. All moments exist."
    support_text = "lower <= x <= upper"
    # It would win a small sample by taking its largest loss for a bound.
    compared_by_default = False

    lower = real("The smallest possible loss.", 100.0)
    upper = real("The largest possible loss.", 2000.0)

    def _prepare(self) -> None:
        self._width = self.upper - self.lower

    def _check(self) -> None:
        if not 0 < self._width < math.inf:
            raise InvalidInputError("upper", "Must be above `lower`, by a finite amount.")

    @property
    def support(self) -> tuple[float, float]:
        return as_support(self.lower, self.upper)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, -np.log(self._width))

    def _log_share(self, inside: Floats, outside: Floats) -> Floats:
        return np.where(inside < outside, np.log(inside / self._width), np.log1p(-outside / self._width))

    def _logsf(self, x: Floats) -> Floats:
        return self._log_share(self.upper - x, x - self.lower)

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_share(x - self.lower, self.upper - x)

    def _quantile(self, log_p: Floats, log_q: Floats) -> Floats:
        from_below, from_above = self.lower + self._width * np.exp(log_p), self.upper - self._width * np.exp(log_q)
        return np.where(log_p < log_q, from_below, from_above)

    def _mean_excess(self, x: Floats) -> Floats:
        return (self.upper - x) / 2

    def _moment(self, order: float) -> Numeric:
        if order % 1 or order > 100:
            return math.nan
        return sum(self.lower**j * self.upper ** (order - j) / (order + 1) for j in range(int(order) + 1))

    def _sd(self) -> Numeric:
        return self._width / math.sqrt(12)

    def _standardised_moment(self, order: int) -> Numeric:
        return 0.0 if order % 2 else 3.0 ** (order / 2) / (order + 1)

    def _mode(self, *hints: float) -> Numeric:
        return self.lower + self._width / 2

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        """Each end by its gap from the losses. Beyond a truncation the likelihood is flat, so the gap stops there."""

        def end_axis(name: str, end: float, step: float, seen: float) -> Axis:
            widest = (seen - end) / step if 0 < (seen - end) / step < math.inf else 1e6
            limit = f"a uniform law whose {name} end lies anywhere beyond the truncation"
            return Axis(name, lambda gap, _: end + step * gap, 0.0, widest, 1.0, ATTAINED, limit)

        axes = [
            end_axis("lower", sample.smallest, -sample.sd, sample.seen_from),
            end_axis("upper", sample.largest, sample.sd, sample.seen_to),
        ]
        return [Space(axes, [[0, 0], [0, 0.3], [0.3, 0], [0.3, 0.3]], solved=sample.complete)]

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        reach = math.sqrt(3) * sample.sd
        return {"lower": sample.mean - reach, "upper": sample.mean + reach}
