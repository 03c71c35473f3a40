from collections.abc import Mapping

from quantail.distributions.families.frechet import Frechet
from quantail.distributions.family import constant, positive
from quantail.errors import InvalidInputError
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SampleStatistics, Space, scale_axis


class InverseExponential(Frechet):
    name = "inverse_exponential"
    definition = "F(x) = exp(-scale / x): a Fréchet with shape = 1. It has no mean, so no TVaR."
    special_case_of = ("frechet", "inverse_gamma")
    limit_of = ("inverse_pareto",)
    # It would win a small sample by its one parameter, and then give no TVaR.
    compared_by_default = False
    solver = "direct"

    shape = constant(1.0)
    scale = positive("Twice the mode.", 1000.0)

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        axes = [scale_axis("scale", 1 / sample.average(1 / sample.values))]
        return [Space(axes, [[1]], limit="a Pareto (scale → 0)", solved=sample.complete)]

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        return Solved({"scale": 1 / samples.average(1 / samples.values)})

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float]:
        raise InvalidInputError("method", "An inverse exponential has no mean to match. Use 'mle'.")
