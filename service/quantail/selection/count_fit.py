"""Fitting a law of claim counts to policies or years, each with its own exposure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import DEFAULT_LEVELS, check_level, finite_array, known_name, refuse_where
from quantail.diagnostics.count_test import count_test
from quantail.diagnostics.fit_tests import FitTest
from quantail.diagnostics.summary import Fit
from quantail.distributions.families.binomial import Binomial
from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily
from quantail.distributions.families.negative_binomial import Geometric, NegativeBinomial
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.risk import Uncertainty, measure_risk
from quantail.errors import InvalidInputError
from quantail.figures import Figure
from quantail.fitting.tally import Tally
from quantail.notices import Notice
from quantail.numerics.special import Numeric, quiet

CountModel = Literal["poisson", "negative_binomial", "geometric", "binomial", "auto"]
COUNT_MODELS: tuple[str, ...] = get_args(CountModel)

_SIGNIFICANT = 0.01
_FEW_COUNTS, _FEW_CLAIMS = 10, 30
# A law whose variance is within this share of its mean, over all the counts together, stands in for the Poisson.
_NEARLY_POISSON = 1e-6


@dataclass(frozen=True)
class Dispersion:
    """Whether the counts vary as Poisson counts would."""

    index: Annotated[Figure, "Pearson's chi-square under the Poisson over its df: variance / mean."]
    statistic: Annotated[Figure, "A score, standard normal under the Poisson. Positive is more variance."]
    p_value: Annotated[Figure, "Two-sided."]


@dataclass(frozen=True)
class FrequencyFit(Fit):
    dispersion: Dispersion
    n: Annotated[int, "The number of counts with some exposure."]


class _Counts:
    """The distinct pairs of count and exposure, with how often each occurs."""

    def __init__(self, counts: ArrayLike, exposures: ArrayLike | None) -> None:
        counts = finite_array(counts, "counts")
        whole = (counts >= 0) & (counts % 1 == 0) & (counts <= LARGEST_COUNT)
        refuse_where(~whole, "counts", "Must be a whole number of claims, from 0 to 1e15.")
        exposures = np.ones(counts.size) if exposures is None else finite_array(exposures, "exposures")
        if exposures.size != counts.size:
            raise InvalidInputError(
                "exposures", f"Send one for each of the {counts.size} counts, not {exposures.size}."
            )
        refuse_where(exposures < 0, "exposures", "Must not be negative.")
        refuse_where((exposures == 0) & (counts > 0), "exposures", "Is 0 beside a claim. Correct one of the two.")
        pairs, self.weights = np.unique((counts + 1j * exposures)[exposures > 0], return_counts=True)
        self.counts, self.exposures = pairs.real.copy(), pairs.imag.copy()
        self.n, self.claims = float(self.weights.sum()), float(self.weights @ self.counts)
        self.exposure = float(self.weights @ self.exposures)
        if not 0 < self.exposure < math.inf or self.claims > LARGEST_COUNT * self.exposure:
            raise InvalidInputError("exposures", "Add up to 0, or to an extreme amount. Use a unit such as a year.")
        self.rate = self.claims / self.exposure

    def loglik(self, family: type[CountFamily], **params: Numeric) -> float:
        return float(self.weights @ family.unchecked(params)._log_mass_at(self.counts))

    def dispersion(self) -> Dispersion:
        if self.n < 2 or not self.claims:
            return Dispersion(math.nan, math.nan, math.nan)
        means = self.rate * self.exposures
        squares = (self.counts - means) ** 2
        # Fitting the rate takes each count's share of the exposure from its variance.
        surplus = self.weights @ (squares - self.counts + means * self.exposures / self.exposure)
        statistic = float(surplus / np.sqrt(2 * self.weights @ means**2))
        index = float(self.weights @ (squares / means) / (self.n - 1))
        return Dispersion(index, statistic, float(2 * special.ndtr(-abs(statistic))))


@dataclass(frozen=True)
class _Estimate:
    law: CountFamily
    loglik: float
    # The standard errors of the logs of the parameters; of the log-odds for a probability.
    errors: dict[str, float]
    n_params: int
    at_poisson: bool = False

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik


def _peak(height: Callable[[float], float], low: float, high: float) -> float:
    """Where a function of a positive number is highest: a scan of its logs, then Brent's method."""
    from scipy.optimize import minimize_scalar

    logs = np.linspace(math.log(low), math.log(high), 16)
    best = int(np.argmax([height(math.exp(log)) for log in logs]))
    bounds = logs[max(best - 1, 0)], logs[min(best + 1, logs.size - 1)]
    return math.exp(minimize_scalar(lambda log: -height(math.exp(log)), bounds=bounds, options={"xatol": 1e-8}).x)


def _poisson(data: _Counts) -> _Estimate:
    if not data.claims:
        return _Estimate(Poisson(mean=0.0), 0.0, {}, 1)
    loglik = data.loglik(Poisson, mean=data.rate * data.exposures)
    return _Estimate(Poisson(mean=data.rate), loglik, {"mean": data.claims**-0.5}, 1)


def _mixed_mean(data: _Counts, size: float) -> tuple[float, float]:
    """The likeliest mean of a negative binomial with this size, and the information on its log."""
    mean = data.rate
    for _ in range(100):
        means = mean * data.exposures
        damping = data.weights / (1 + means / size)
        information = damping @ (means * (size + data.counts) / (size + means))
        step = min(max(damping @ (data.counts - means) / information, -1.0), 1.0)
        mean *= math.exp(step)
        if abs(step) < 1e-11:
            break
    return min(mean, LARGEST_COUNT), float(information)


def _mixed_loglik(data: _Counts, size: float) -> float:
    return data.loglik(NegativeBinomial, mean=_mixed_mean(data, size)[0] * data.exposures, size=size)


def _geometric(data: _Counts) -> _Estimate:
    if not data.claims:
        return _Estimate(Geometric(mean=0.0), 0.0, {}, 1)
    mean, information = _mixed_mean(data, 1.0)
    return _Estimate(Geometric(mean=mean), _mixed_loglik(data, 1.0), {"mean": information**-0.5}, 1)


def _negative_binomial(data: _Counts) -> _Estimate:
    """Each count has the mean times its exposure, and the same size, as in a regression with an offset."""
    if not data.claims:
        return _Estimate(NegativeBinomial(mean=0.0, size=1 / _NEARLY_POISSON), 0.0, {}, 2, at_poisson=True)
    largest = max(data.claims, data.rate, 1.0) / _NEARLY_POISSON
    size = _peak(lambda size: _mixed_loglik(data, size), 1e-3 / data.n, largest)
    at_poisson = _mixed_loglik(data, size) < _poisson(data).loglik + 1e-6
    size = largest if at_poisson else size
    (mean, information), loglik = _mixed_mean(data, size), _mixed_loglik(data, size)
    errors = {"mean": information**-0.5}
    curvature = 2 * loglik - _mixed_loglik(data, size * math.exp(0.02)) - _mixed_loglik(data, size / math.exp(0.02))
    if not at_poisson and curvature > 0:
        errors["size"] = 0.02 / math.sqrt(curvature)
    return _Estimate(NegativeBinomial(mean=mean, size=size), loglik, errors, 2, at_poisson)


def _binomial(data: _Counts, trials: int | None) -> _Estimate:
    """`trials` belongs to one unit of exposure. With 1, each exposure is a number of lives or policies."""

    def loglik(each: float) -> float:
        probability = data.rate / each
        return (
            data.loglik(Binomial, trials=each * data.exposures, probability=probability) if 0 < probability < 1 else 0.0
        )

    fewest = max(math.ceil((data.counts / data.exposures).max() - 1e-9), 1)
    if trials is not None and trials < fewest:
        raise InvalidInputError("trials", f"Must be at least {fewest}, or some count would exceed its trials.")
    if np.any(np.abs((scaled := (trials or 1) * data.exposures) - np.rint(scaled)) > 1e-9):
        raise InvalidInputError("exposures", "A binomial needs whole numbers of trials. Use poisson for part years.")
    best, at_poisson = trials or fewest, False
    if trials is None and data.claims:
        largest = min(math.ceil(max(data.claims, fewest) / _NEARLY_POISSON), int(LARGEST_COUNT))
        peak = _peak(loglik, fewest, largest)
        best = max(fewest, max(math.floor(peak), fewest), min(math.ceil(peak), largest), key=loglik)
        if at_poisson := loglik(best) < _poisson(data).loglik + 1e-6:
            best = largest
    probability = min(data.rate / best, 1.0)
    errors = {"probability": (data.claims * (1 - probability)) ** -0.5} if 0 < probability < 1 else {}
    law = Binomial(trials=best, probability=probability)
    return _Estimate(law, loglik(best), errors, 1 + (trials is None), at_poisson)


@quiet()
def fit_frequency(
    counts: ArrayLike,
    model: str = "auto",
    exposures: ArrayLike | None = None,
    *,
    trials: int | None = None,
    levels: ArrayLike = DEFAULT_LEVELS,
    confidence: float = 0.95,
) -> FrequencyFit:
    """The law of the count for one unit of exposure. `auto` is the Poisson or the negative binomial, by AIC.

    `trials` holds that parameter of a binomial.
    """
    model, data = known_name(model, COUNT_MODELS, "model"), _Counts(counts, exposures)
    check_level(confidence, "confidence")
    if trials is not None and model != "binomial":
        raise InvalidInputError("trials", "Belongs to the binomial. Omit it, or choose that model.")
    fitters = {"poisson": [_poisson], "geometric": [_geometric], "negative_binomial": [_negative_binomial]}
    fitters["auto"] = [_poisson, _negative_binomial]
    found = [_binomial(data, trials)] if model == "binomial" else [fitter(data) for fitter in fitters[model]]
    best, dispersion = min(found, key=lambda each: each.aic), data.dispersion()
    return FrequencyFit(
        distribution=best.law,
        derived={"variance": best.law.variance, "claims": data.claims, "exposure": data.exposure},
        method="mle",
        n=int(data.n),
        n_params=best.n_params,
        loglik=best.loglik,
        aic=best.aic,
        bic=math.log(data.n) * best.n_params - 2 * best.loglik,
        converged=True,
        confidence=confidence,
        uncertainty=_uncertainty(best, confidence),
        risk=measure_risk(best.law, levels).risk,
        warnings=tuple(_notices(data, best, dispersion)),
        dispersion=dispersion,
    )


def _uncertainty(best: _Estimate, confidence: float) -> dict[str, Uncertainty]:
    found = dict.fromkeys(best.law.params, Uncertainty())
    for name, error in best.errors.items():
        value, shifts = best.law.params[name], special.ndtri((1 + confidence) / 2) * min(error, 100) * np.array([-1, 1])
        if name == "probability":
            slope, ends = value * (1 - value), special.expit(special.logit(value) + shifts)
        else:
            slope, ends = value, value * np.exp(shifts)
        found[name] = Uncertainty(slope * error, (float(ends[0]), float(ends[1])), "delta")
    return found


def _test(data: _Counts, best: _Estimate) -> FitTest:
    params = best.law.params
    scaled = "trials" if "trials" in params else "mean"

    def law_at(exposure: float) -> CountFamily:
        return best.law.unchecked({**params, scaled: params[scaled] * exposure})

    counts, exposures = (Tally.of(values, data.weights.astype(float)) for values in (data.counts, data.exposures))
    return count_test(counts, exposures, law_at, best.n_params)


def _notices(data: _Counts, best: _Estimate, dispersion: Dispersion) -> list[Notice]:
    name, notices = best.law.name, []
    if not data.claims:
        bound = -math.log(0.05) / data.exposure
        found = "There are no claims, so the mean is 0, with no intervals and no dispersion test."
        return [Notice("boundary", f"{found} A Poisson mean up to {bound:.3g} is plausible at 95% confidence.")]
    if best.at_poisson:
        found = f"The best {name} lies at the edge of its family, where it tends to a poisson."
        notices.append(Notice("boundary", f"{found} Prefer that model."))
    elif not best.errors:
        notices.append(Notice("boundary", "Every trial had a claim, so the count is fixed and has no intervals."))
    more = dispersion.statistic > 0
    if dispersion.p_value < _SIGNIFICANT and not (
        best.law.contagion * dispersion.statistic > 0 and not best.at_poisson
    ):
        found = f"The counts vary {'more' if more else 'less'} than {name} allows (p = {dispersion.p_value:.2g})."
        notices.append(Notice("poor_fit", f"{found} Try {'negative_binomial' if more else 'binomial'}."))
    elif (
        name == "geometric"
        and (gain := _negative_binomial(data).loglik - best.loglik) > special.chdtri(1, _SIGNIFICANT) / 2
    ):
        notices.append(Notice("poor_fit", f"A negative_binomial is {gain:.3g} higher in log-likelihood. Prefer it."))
    elif (p_value := _test(data, best).p_value) is not None and p_value < _SIGNIFICANT:
        found = (
            f"The G test rejects {name} (p = {p_value:.2g}): some counts occur far more or less often than it allows."
        )
        notices.append(Notice("poor_fit", f"{found} Fit unlike risks apart, such as those that never claim."))
    if data.n < _FEW_COUNTS or data.claims < _FEW_CLAIMS:
        found = f"{data.n:,.0f} counts with {data.claims:,.0f} claims in all say little about how the count varies"
        notices.append(Notice("small_sample", f"{found}, and one alone has no dispersion test. Send more of them."))
    return notices
