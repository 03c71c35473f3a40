"""A copula as users write it, and the family that it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated

from quantail.checks import known_name, nearest_name
from quantail.dependence.copulas import archimedean
from quantail.dependence.copulas.archimedean import Archimedean
from quantail.dependence.copulas.base import CopulaFamily
from quantail.dependence.copulas.correlation import correlation_matrix
from quantail.dependence.copulas.elliptical import FEWEST_DF, MOST_DF, Gaussian, StudentT
from quantail.errors import InvalidInputError, within

_FAMILIES: tuple[type[CopulaFamily], ...] = (
    Gaussian,
    StudentT,
    archimedean.Clayton,
    archimedean.Gumbel,
    archimedean.Frank,
    archimedean.SurvivalClayton,
    archimedean.SurvivalGumbel,
    archimedean.SurvivalFrank,
)
COPULAS = {family.name: family for family in _FAMILIES}
_HIGHEST_TAU = 0.99

Params = dict[str, float | tuple[tuple[float, ...], ...]]


@dataclass(frozen=True)
class Copula:
    """How lines move together. What POST /copula/fit returns can be sent to POST /portfolio."""

    model: str
    params: Annotated[Params, "`correlation`, with `df` for student_t, or else `theta`."]


def joining(copula: Copula | Mapping[str, object], lines: int) -> CopulaFamily:
    """The copula, checked and made ready for so many lines. It may come in its JSON form."""
    spec = copula if isinstance(copula, Mapping) else getattr(copula, "__dict__", {})
    params = spec.get("params")
    if spec.keys() != {"model", "params"} or not isinstance(params, Mapping):
        raise InvalidInputError("", "Must have a `model` and its `params`, such as gumbel and {'theta': 1.5}.")
    family = COPULAS[known_name(spec["model"], COPULAS, "model")]
    with within("params"):
        given = _given(family, params)
        if issubclass(family, Archimedean):
            return family(_theta(family, given, params[given], lines), lines)
        with within(given):
            correlation = correlation_matrix(params[given], lines, of_taus=given == "tau")
        if family is Gaussian:
            return Gaussian(correlation)
        return StudentT(correlation, _between(params.get("df"), "df", FEWEST_DF, MOST_DF))


def _given(family: type[CopulaFamily], params: Mapping[str, object]) -> str:
    """Which of the family's first parameter and Kendall's tau was sent."""
    names = [*(each.name for each in family.ranges), "tau"]
    for name in params:
        if name not in names:
            raise InvalidInputError(str(name), f"Is no parameter of {family.name}. {nearest_name(str(name), names)}")
    if (names[0] in params) == ("tau" in params):
        raise InvalidInputError(names[0], "Send either this, or Kendall's tau as `tau`.")
    return "tau" if "tau" in params else names[0]


def _theta(family: type[Archimedean], given: str, value: object, lines: int) -> float:
    # A frailty can only draw lines together.
    lowest = family.lowest if lines == 2 else max(family.lowest, 0)
    hint = " For a matrix, or for lines that move apart, use gaussian or student_t."
    if given == "theta":
        return _between(value, given, lowest, family.highest, hint)
    return family.theta_of(_between(value, given, -_HIGHEST_TAU if lowest < 0 else 0, _HIGHEST_TAU, hint))


def _between(value: object, field: str, low: float, high: float, hint: str = "") -> float:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InvalidInputError(field, f"Must be one number from {low:g} to {high:,.12g}.{hint}")
    return float(value)
