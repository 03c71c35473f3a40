"""A mixed Erlang body with a Pareto tail (Reynkens, Verbelen, Beirlant and Antonio, 2017)."""

import math
from collections.abc import Mapping
from functools import cache
from typing import ClassVar, cast

import numpy as np

from quantail.distributions.base import Distribution
from quantail.distributions.built.mixed import Mixed
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.derived.spliced import Spliced
from quantail.distributions.families.gamma import Gamma
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.family import Parameter, PositiveFamily, as_support, positive, up_to
from quantail.distributions.splices.starts import SIDE_AMOUNTS
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, Numeric, log1mexp


class CutGamma(PositiveFamily):
    """A gamma law, given that the loss does not exceed theta."""

    shape = positive("The gamma's shape.", 3.0)
    scale = positive("The gamma's scale.", 200.0)
    theta = positive("Where it is cut.", 1000.0)

    def _prepare(self) -> None:
        self.whole = Gamma.unchecked({"shape": self.shape, "scale": self.scale})
        self.log_mass = self.whole._logcdf(np.asarray(self.theta + 0 * self.shape * self.scale))

    @property
    def support(self) -> tuple[float, float]:
        return as_support(0.0, self.theta)

    def _logpdf(self, x: Floats) -> Floats:
        return self.whole._logpdf(x) - self.log_mass

    def _logcdf(self, x: Floats) -> Floats:
        return self.whole._logcdf(x) - self.log_mass

    def _logsf(self, x: Floats) -> Floats:
        """Its digits are those of a complement. The tail's weight is always added to it, so no more are needed."""
        return log1mexp(self._logcdf(x))


def tail_start(theta: Numeric) -> Floats:
    """A loss of exactly theta belongs to the body."""
    return cast(Floats, np.nextafter(theta, math.inf))


class ErlangPareto(Mixed):
    """The parameters of a class with M Erlangs are those here, shape_1 to shape_M, and weight_1 to weight_(M - 1)."""

    name = "mixed_erlang_pareto"
    definition = "Up to theta, a mixture of gammas with whole shapes and one scale. Above it, a Pareto."
    positive_losses = True
    fewest_amounts = 4 * SIDE_AMOUNTS
    erlangs: ClassVar[int]

    theta = positive("The splicing point.", 1000.0)
    alpha = positive("The tail index.", 4.5)
    head_weight = cast(Floats, Parameter("The probability of a loss up to theta.", 0.9, 0.0, 1.0))
    scale = positive("The scale that the Erlangs share.", 200.0)

    def _prepare(self) -> None:
        shapes = (self._values[f"shape_{at + 1}"] for at in range(self.erlangs))
        self._body = [CutGamma.unchecked({"shape": each, "scale": self.scale, "theta": self.theta}) for each in shapes]
        given = [self._values[f"weight_{at}"] for at in range(1, self.erlangs)]
        self._erlang_weights = [*given, 1 - sum(given)]
        masses = [weight * np.exp(each.log_mass) for weight, each in zip(self._erlang_weights, self._body, strict=True)]
        self.components = (*self._body, Pareto.unchecked({"alpha": self.alpha, "theta": tail_start(self.theta)}))
        self._weigh([*(self.head_weight * mass / sum(masses) for mass in masses), 1 - self.head_weight])

    def _check(self) -> None:
        if not (self.weights >= 0).all():
            raise InvalidInputError("theta", "The body must have losses below it, and weights that add up to 1.")

    def _law(self) -> Distribution:
        body = Mixture([each.whole for each in self._body], np.array(self._erlang_weights))
        tail = Pareto.unchecked({"alpha": self.alpha, "theta": self.theta})
        return Spliced([body, tail], [self.theta], [self.head_weight, 1 - self.head_weight])

    @property
    def derived(self) -> dict[str, float]:
        return {f"weight_{self.erlangs}": float(self._erlang_weights[-1]), "xi": float(1 / self.alpha)}

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        if "shape_1" in fixed:
            raise InvalidInputError(
                "fixed.shape_1", "The fit chooses the shapes. To hold one, fit a mixture of gammas."
            )
        return dict(fixed)


@cache
def erlang_pareto(erlangs: int) -> type[ErlangPareto]:
    """The family with so many Erlangs. A fit starts from that with one, and its search chooses the number."""
    shape = Parameter("The shape of an Erlang.", 3.0, low=0.0, whole=True)
    weight = up_to(1.0, "The weight of an Erlang, before the body is cut at theta.", 1 / erlangs)
    attributes = {
        "erlangs": erlangs,
        "build": staticmethod(erlang_pareto),
        "parts": (erlangs,),
        **{f"shape_{at + 1}": shape for at in range(erlangs)},
        **{f"weight_{at}": weight for at in range(1, erlangs)},
    }
    return type("ErlangPareto", (ErlangPareto,), attributes)
