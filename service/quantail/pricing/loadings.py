"""Premium principles: what a reinsurer asks for a layer, beyond its expected loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from quantail.checks import check_level
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats

Principle = Literal["standard_deviation", "cost_of_capital", "wang", "proportional_hazard"]

DEFAULT_CAPITAL_LEVEL = 0.995
_RANGES = {
    "standard_deviation": (0, 10, "It is a multiple of the standard deviation, such as 0.3."),
    "cost_of_capital": (0, 1, "It is a rate: for 6%, send 0.06."),
    "wang": (0, 3, "It is the shift of the normal score, such as 0.25."),
    "proportional_hazard": (1, 5, "A chance p counts as p^(1 / this), so for the exponent 0.8, send 1.25."),
}


@dataclass(frozen=True)
class Distortion:
    """It raises the chance of exceeding each amount. The loaded loss is the area under the raised chances."""

    # From the log of a chance to the log of the raised one.
    of_logs: Callable[[Floats], Floats]
    # What it multiplies a tail index by.
    power: float

    def __call__(self, chances: Floats) -> Floats:
        return np.exp(self.of_logs(np.log(chances)))


@dataclass(frozen=True, kw_only=True)
class Loadings:
    """Each principle that has a value gives a loaded premium. With Y a layer's payment in a year, they ask for:

    - `standard_deviation` k: E[Y] + k sd(Y).
    - `cost_of_capital` r: E[Y] + r (TVaR(Y) - E[Y]), at `capital_level`.
    - `wang` s: the mean of Y when each chance p of exceeding an amount counts as Phi(Phi^-1(p) + s).
    - `proportional_hazard` rho: the same, with p^(1 / rho).
    """

    standard_deviation: float | None = None
    cost_of_capital: float | None = None
    capital_level: float = DEFAULT_CAPITAL_LEVEL
    wang: float | None = None
    proportional_hazard: float | None = None

    def __post_init__(self) -> None:
        check_level(self.capital_level, "capital_level")
        for name, (lowest, highest, hint) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not lowest <= value <= highest:
                raise InvalidInputError(name, f"Must be from {lowest} to {highest}. {hint}")

    @property
    def distortions(self) -> dict[Principle, Distortion]:
        found: dict[Principle, Distortion] = {}
        if (shift := self.wang) is not None:
            found["wang"] = Distortion(lambda logs: special.log_ndtr(special.ndtri_exp(logs) + shift), 1.0)
        if (rho := self.proportional_hazard) is not None:
            found["proportional_hazard"] = Distortion(lambda logs: logs / rho, 1 / rho)
        return found

    def from_moments(self, mean: float, sd: float, tvar: float) -> dict[Principle, float]:
        """The loaded losses that need no distortion. `tvar` is at the capital level."""
        found: dict[Principle, float] = {}
        if (multiple := self.standard_deviation) is not None:
            found["standard_deviation"] = mean + multiple * sd if multiple else mean
        if (rate := self.cost_of_capital) is not None:
            found["cost_of_capital"] = mean + rate * (tvar - mean) if mean < math.inf else mean
        return found
