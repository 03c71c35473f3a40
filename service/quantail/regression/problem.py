"""What a regression of losses and one of counts have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask
from quantail.regression.ascent import Summit
from quantail.regression.design import Design


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best fit. `member` is the law in the base profile."""

    summit: Summit
    member: Family
    # The parameters that were estimated.
    estimated: tuple[str, ...]
    # The model that the family tends to, where the fit lies at its edge.
    boundary: str = ""
    # Why the likelihood's curvature says nothing of the errors, where it does not.
    irregularity: Notice | None = None

    @property
    def loglik(self) -> float:
        return self.summit.place.loglik

    @property
    def n_params(self) -> int:
        return len(self.estimated) + int(self.summit.free.sum())

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik


class Problem(ABC):
    """One family, on some rows and their design."""

    design: Design
    # Of each row: the claims whose size or number it shows.
    claims: Floats

    @property
    def n(self) -> float:
        total = float(self.design.weights.sum())
        return int(total) if total.is_integer() else total

    @property
    def all_columns(self) -> Mask:
        return np.ones(len(self.design), bool)

    @abstractmethod
    def maximise(self) -> Maximum: ...

    @abstractmethod
    def loglik_without(self, best: Maximum, columns: slice) -> float:
        """The maximum with these coefficients held at 0."""

    @abstractmethod
    def tails(self, best: Maximum) -> tuple[Floats, Floats]:
        """For each row, given that it was seen: the probability of exceeding it, and that of reaching it."""

    @abstractmethod
    def notices(self, best: Maximum) -> list[Notice]: ...

    @abstractmethod
    def frame(self) -> dict[str, float]:
        """The shift, and the truncation points that all the rows share. They are part of each profile's law."""

    def check_size(self, parameters: int, field: str) -> None:
        if self.n <= (count := parameters + len(self.design)):
            found = f"The model has {count} parameters and coefficients, and there are only {self.n:g} {field}."
            raise InvalidInputError(
                "covariates" if len(self.design) else field, f"{found} Send more, or fewer covariates."
            )
