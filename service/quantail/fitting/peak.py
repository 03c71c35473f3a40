"""A local maximum of a likelihood, and the limiting model that it stands for if it lies at an edge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.newton import FIRST_SPACING
from quantail.numerics.search_space import ATTAINED, SEAM
from quantail.numerics.special import Floats

# With less curvature than this, a parameter can change by a factor of e^20 within one standard error.
_FLAT = 2.5e-3


@dataclass(frozen=True)
class Peak:
    """A local maximum, and the likelihood, perhaps a summary, on which it was last polished."""

    parametrisation: Parametrisation
    likelihood: Likelihood
    point: Floats
    spacing: Floats
    hessian: Floats
    loglik: float
    converged: bool
    collapsed: bool

    @classmethod
    def known(cls, coords: Parametrisation, likelihood: Likelihood, point: Floats, loglik: float) -> Self:
        """One that took no climbing, so its curvature has not been measured."""
        size = point.size
        return cls(coords, likelihood, point, np.full(size, FIRST_SPACING), np.zeros((size, size)), loglik, True, False)

    @cached_property
    def member(self) -> Family:
        return self.parametrisation.member(self.point)

    @cached_property
    def ends(self) -> dict[int, str]:
        return self.parametrisation.ends(self.point)

    @property
    def on_seam(self) -> bool:
        return SEAM in self.ends.values()

    @cached_property
    def climbed(self) -> bool:
        return bool(np.count_nonzero(self.hessian))

    @cached_property
    def interior(self) -> tuple[int, ...]:
        return tuple(index for index in self.parametrisation.moving if index not in self.ends)

    @cached_property
    def limit(self) -> str:
        """The model that the family tends to here, or nothing at an ordinary maximum."""
        if self.collapsed:
            return "a spike on one amount"
        unnamed = self.parametrisation.space.limit or "a law outside the family"
        edges = [end for end in self.ends.values() if end != ATTAINED]
        if edges:
            return next((end for end in edges if end not in ("", SEAM)), unnamed)
        if not (self.interior and self.climbed):
            return ""
        curvatures, directions = np.linalg.eigh(-self.hessian.take(self.interior, 0).take(self.interior, 1))
        if curvatures[0] > _FLAT:
            return ""
        if len(self.likelihood.truncation):  # the body lies below the truncation, and any axis may be the flat one
            return unnamed
        index = self.interior[np.abs(directions[:, 0]).argmax()]
        axis, low_side = (
            self.parametrisation.axes[index],
            self.point[index] < np.median(self.parametrisation.starts[:, index]),
        )
        end = axis.below if low_side else axis.above
        return unnamed if end in ("", SEAM, ATTAINED) else end
