"""Parametric families: a parameter is declared once, and that drives validation, the docs and the tests."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real as Number
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import nearest_name
from quantail.distributions.base import Distribution
from quantail.distributions.derived.shifted import Shifted
from quantail.distributions.derived.truncated import Truncated
from quantail.errors import InvalidInputError
from quantail.numerics.prefix_sums import SortedLosses
from quantail.numerics.samples import Samples, Solved
from quantail.numerics.search_space import SampleStatistics, Space
from quantail.numerics.special import Floats, Numeric, patch, quiet


@dataclass(frozen=True)
class Parameter:
    """One parameter and its domain. One with a default is held at it when fitting."""

    description: str
    example: float
    low: float = -math.inf
    high: float = math.inf
    default: float | None = None
    # Whether `low` and `high` themselves belong to the domain.
    closed: bool = False
    whole: bool = False
    name: str = ""

    @property
    def domain(self) -> str:
        if self.closed:
            return f"a {'whole ' if self.whole else ''}number from {self.low:g} to {self.high:g}"
        bounds = [f"{word} {end:g}" for word, end in (("above", self.low), ("below", self.high)) if math.isfinite(end)]
        return f"a {'whole' if self.whole else 'finite'} number {' and '.join(bounds)}".strip()

    def check(self, value: object) -> float:
        number = value if type(value) is float else _as_float(value)
        inside = self.low <= number <= self.high if self.closed else self.low < number < self.high
        if not inside or (self.whole and number % 1):
            raise InvalidInputError(self.name, f"Must be {self.domain}, such as {self.example:g}.")
        return number


def _as_float(value: Any) -> float:
    """NaN for anything but a number that a float can hold."""
    is_number = isinstance(value, Number) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) <= sys.float_info.max else math.nan


# On the class a parameter is its declaration. These are typed as what a member holds in its place: one number, or a
# column of them during a search.


def positive(description: str, example: float, above: float = 0.0) -> Floats:
    return cast(Floats, Parameter(description, example, low=above))


def real(description: str, example: float, default: float | None = None) -> Floats:
    return cast(Floats, Parameter(description, example, default=default))


def up_to(high: float, description: str, example: float, whole: bool = False, default: float | None = None) -> Floats:
    """A parameter from 0 to `high`, both included."""
    return cast(Floats, Parameter(description, example, 0.0, high, default, closed=True, whole=whole))


def constant(value: float) -> Floats:
    """Takes the place of an inherited parameter, which is then no longer one."""
    return cast(Floats, value)


def as_support(low: Numeric, high: Numeric) -> tuple[float, float]:
    """Ends made of parameters. They are not converted, because during a search they are columns."""
    return cast("tuple[float, float]", (low, high))


class Family(Distribution):
    """A named family. Its parameters are class attributes; a subclass that sets one to a number holds it there."""

    name: ClassVar[str]
    definition: ClassVar[str]
    support_text: ClassVar[str] = "all real numbers"
    parameters: ClassVar[dict[str, Parameter]]
    positive_losses: ClassVar[bool] = False
    # A law of claim counts, which is not fitted to losses.
    counts: ClassVar[bool] = False
    # Whether a comparison tries it without being asked to.
    compared_by_default: ClassVar[bool] = True
    # The larger families that contain this one: at ordinary parameter values, or only at an edge.
    special_case_of: ClassVar[tuple[str, ...]]
    limit_of: ClassVar[tuple[str, ...]]
    # The fewest distinct amounts to fit, where that is more than the free parameters need.
    fewest_amounts: ClassVar[int] = 0
    # Above a truncation it can tend to a Pareto, whose far tail no parameters within floating point reproduce.
    short_of_pareto: ClassVar[bool] = False
    # The parameter, if it has one of this name, that is the extreme value index of its upper tail.
    xi_name: ClassVar[str] = "xi"
    # How `_solve` works, if the family has one: in one pass over the losses, or in many. It is not inherited.
    solver: ClassVar[Literal["direct", "iterative"] | None]

    def __init_subclass__(cls) -> None:
        cls.special_case_of = vars(cls).get("special_case_of", ())
        cls.limit_of = vars(cls).get("limit_of", ())
        cls.solver = vars(cls).get("solver")
        cls.parameters = {}
        for ancestor in reversed(cls.__mro__):
            for attribute, value in vars(ancestor).items():
                name = attribute.rstrip("_")
                cls.parameters.pop(name, None)
                if isinstance(value, Parameter):
                    cls.parameters[name] = replace(value, name=name)

    def __init__(self, /, **params: float) -> None:
        given = self.check_params({name.rstrip("_"): value for name, value in params.items()})
        complete = {}
        for name, parameter in self.parameters.items():
            if (value := given.get(name, parameter.default)) is None:
                raise InvalidInputError(name, f"Is missing: {self.name} takes {', '.join(self.parameters)}.")
            complete[name] = np.float64(value)
        with quiet():
            self._assign(complete)
            self._check()

    @classmethod
    def check_params(cls, params: Mapping[str, object]) -> dict[str, float]:
        """Some of the parameters, each checked against its own domain."""
        for name in params:
            if name not in cls.parameters:
                hint = nearest_name(name, cls.parameters)
                raise InvalidInputError(name[:40], f"Is not a parameter of {cls.name}. {hint}")
        return {name: cls.parameters[name].check(value) for name, value in params.items()}

    @classmethod
    def unchecked(cls, params: Mapping[str, Numeric]) -> Self:
        """Many members at once, as columns of parameters, for a search. Impossible ones evaluate to NaN."""
        member = cls.__new__(cls)
        member._assign(params)
        return member

    def _assign(self, params: Mapping[str, Numeric]) -> None:
        self._values = params
        for name, value in params.items():
            setattr(self, "lambda_" if name == "lambda" else name, value)
        self._prepare()

    def _prepare(self) -> None:
        """Derive what the formulas share."""

    def _check(self) -> None:
        """Refuse parameters that are each in range but do not go together."""

    @property
    def params(self) -> dict[str, float]:
        return {name: float(self._values[name]) for name in self.parameters}

    @property
    def derived(self) -> dict[str, float]:
        """Figures that follow from the parameters and help to read them."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.name, "params": self.params}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{name}={value}' for name, value in self._values.items())})"

    def _restricted(self, lower: float, upper: float) -> Distribution:
        return Truncated(self, lower, upper)

    def _shifted(self, shift: float) -> Distribution:
        if self.counts and shift % 1:
            raise InvalidInputError("shift", "Must be a whole number, for a law of counts.")
        return Shifted(self, shift)

    def _total_logpdf(self, losses: SortedLosses) -> Floats:
        """The weighted sum of log-densities of sorted losses, for each member. NaN or -inf if one is impossible."""
        total: Floats = np.vecdot(self._logpdf(losses.values), losses.weights)
        return total

    @classmethod
    def _held(cls, fixed: Mapping[str, float]) -> dict[str, float]:
        """The parameters that a fit does not estimate, given those that the user holds."""
        defaults = {name: each.default for name, each in cls.parameters.items() if each.default is not None}
        return {**defaults, **fixed}

    @classmethod
    def _floor(cls, held: Mapping[str, float]) -> float:
        """The amount below which no member with these parameters has losses."""
        return 0.0 if cls.positive_losses else -math.inf

    @classmethod
    def _check_reach(cls, smallest: float, largest: float, held: Mapping[str, float]) -> None:
        """Refuse losses beyond an end of the support that a held parameter sets."""

    @classmethod
    def _spaces(cls, sample: SampleStatistics) -> list[Space]:
        """Where and how to look for the maximum likelihood."""
        raise NotImplementedError

    @classmethod
    def _solve(cls, samples: Samples, held: Mapping[str, float]) -> Solved:
        """The maximum for complete losses, wherever it is the only peak that the general search would keep."""
        raise NotImplementedError

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> "tuple[type[Family], ...]":
        """The families that this one tends to, with these parameters held, somewhere that its spaces do not reach."""
        return ()

    @classmethod
    def _lost_at_limit(cls, limit: "type[Family]", held: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
        """The parameters that a regular limit lacks, and whether each is unlimited there below, and above."""
        return {}

    @classmethod
    def _space_near(cls, limit: "Family", sample: SampleStatistics) -> Space | None:
        """One point, at which this family is all but `limit`, a member of a regular limit, if there is one."""
        raise NotImplementedError

    @classmethod
    def _match_moments(cls, sample: SampleStatistics) -> dict[str, float] | None:
        """The parameters by the method of moments, where it is defined."""
        return None

    @classmethod
    def _match_l_moments(cls, sample: SampleStatistics) -> dict[str, float] | None:
        return None


def _central(raw: list[Numeric]) -> Numeric:
    """The highest central moment that the raw moments of order 0, 1, ... give."""
    order = len(raw) - 1
    return sum(math.comb(order, j) * value * (-raw[1]) ** (order - j) for j, value in enumerate(raw))


class PositiveFamily(Family):
    """A family on the positive axis, whose raw moments have a closed form on the log scale."""

    support_text = "x > 0"
    positive_losses = True

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @quiet()
    def logpdf(self, x: ArrayLike) -> Floats:
        return patch(super().logpdf(x), np.equal(x, 0), self._log_density_at_zero)[()]

    def _log_density_at_zero(self) -> Numeric:
        """Formulas in log x have no value at 0, so read the limit from two points on the way there."""
        near, nearer = super().logpdf([1e-295, 1e-305])
        return nearer if abs(nearer - near) < 1e-9 else math.inf if nearer > near else -math.inf

    def _log_moment(self, order: float) -> Numeric:
        return math.nan

    def _moment(self, order: float) -> Numeric:
        return np.exp(self._log_moment(order))

    def _relative_central(self, order: int) -> Numeric:
        """The central moment of X / mean; NaN for a law so narrow that its raw moments would cancel."""
        raw: list[Numeric] = [
            1.0,
            *(np.exp(self._log_moment(j) - j * self._log_moment(1)) for j in range(1, order + 1)),
        ]
        return _central(raw) if raw[2] > 1.02 else math.nan

    def _sd(self) -> Numeric:
        value = self.mean * np.sqrt(self._relative_central(2))
        return value if math.isfinite(value) else super()._sd()

    def _standardised_moment(self, order: int) -> Numeric:
        value = self._relative_central(order) / self._relative_central(2) ** (order / 2)
        return value if math.isfinite(value) else super()._standardised_moment(order)


class LocationScaleFamily(Family):
    """The law of location + scale Z. Its moments follow from those of Z, so that a far location costs no digits."""

    location = real("Shifts the law.", 1000.0)
    scale = positive("Stretches the law.", 250.0)

    def _standardise(self, x: Floats) -> Floats:
        return (x - self.location) / self.scale

    def _standard_moment(self, order: int) -> Numeric:
        """E[Z^order], for an order of 1 or more."""
        return self.unchecked({**self._values, "location": 0.0, "scale": 1.0})._moment_about(0.0, order)

    def _standard_moments(self, highest: int) -> list[Numeric]:
        return [1.0, *(np.float64(self._standard_moment(order)) for order in range(1, highest + 1))]

    def _moment(self, order: float) -> Numeric:
        if order % 1:
            return math.nan
        moments = enumerate(self._standard_moments(int(order)))
        return sum(math.comb(int(order), j) * self.location ** (order - j) * self.scale**j * z for j, z in moments)

    def _sd(self) -> Numeric:
        return self.scale * np.sqrt(_central(self._standard_moments(2)))

    def _standardised_moment(self, order: int) -> Numeric:
        moments = self._standard_moments(order)
        return _central(moments) / _central(moments[:3]) ** (order / 2)
