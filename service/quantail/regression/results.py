"""What a regression answers."""

from dataclasses import dataclass
from typing import Annotated, Any

from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.distributions.base import Distribution
from quantail.distributions.risk import Interval, Risk, Uncertainty
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.presentation import Result


@dataclass(frozen=True)
class Coefficient:
    """The effect on eta of one unit of a number, or of a level against its base."""

    estimate: float
    se: Annotated[float | None, "The standard error. Null where the data do not identify it: a warning says why."]
    interval: Interval | None
    p_value: Annotated[float | None, "Of Wald's test that it is 0."]
    relativity: Annotated[Figure | None, "exp(estimate), the factor on a loss or a mean count. Null for a location."]
    relativity_interval: Interval | None


@dataclass(frozen=True)
class TermTest:
    """The likelihood-ratio test of a covariate, against the fit without it."""

    statistic: Figure
    df: int
    p_value: Annotated[float | None, "Null where the chi-square law does not apply. A warning says why."]


@dataclass(frozen=True)
class Profile:
    """One risk."""

    covariates: dict[str, bool | int | float | str]
    distribution: Distribution
    mean: Figure
    mean_interval: Interval | None
    risk: tuple[Risk, ...]


@dataclass(frozen=True)
class Profiles(Result):
    profiles: Annotated[tuple[Profile, ...], "One for each of `at`, in order."]
    confidence: float
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Regression(Result):
    model: Annotated[str, "The family."]
    link: Annotated[str, "`log`: exp(eta) multiplies the loss or the mean count. `identity`: eta adds to the loss."]
    coefficients: Annotated[dict[str, Coefficient], "By a number's name, or as name=level. A base level has none."]
    terms: Annotated[dict[str, TermTest], "By covariate. Empty with `diagnostics: false`."]
    profiles: Annotated[tuple[Profile, ...], "One for each of `at`, in order."]
    base: Annotated[dict[str, float | str], "The base profile, in which eta is 0."]
    params: Annotated[dict[str, float], "The family's parameters in the base profile."]
    uncertainty: dict[str, Uncertainty]
    n: Annotated[int | float, "The number of losses or counts, weights included."]
    n_params: Annotated[int, "The number of parameters and coefficients estimated."]
    loglik: Figure
    aic: Figure
    bic: Figure
    converged: bool
    confidence: float
    gof: Annotated[GoodnessOfFit | None, "The quantile residuals against the normal. Null with `diagnostics: false`."]
    fitted_model: Annotated[dict[str, Any], "Store it, and send it to POST /regression/profiles as it is."]
    explanation: Annotated[str | None, "Why `auto` took this model."]
    seed: int
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class FrequencyRegression(Regression):
    """A regression of claim counts. Its parameters are those for one unit of exposure."""
