"""The maximum likelihood of each law of counts, by searches in one parameter at a time, which need no start."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy import special

from quantail.checks import known_name
from quantail.distributions.families.binomial import Binomial
from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily
from quantail.distributions.families.negative_binomial import Geometric, NegativeBinomial
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.families.poisson_inverse_gaussian import PoissonInverseGaussian
from quantail.distributions.families.zero_inflated import (
    ZeroInflated,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)
from quantail.errors import InvalidInputError
from quantail.numerics.special import Floats, quiet
from quantail.selection.count_data import Counts, exposed

CountModel = Literal[
    "poisson",
    "negative_binomial",
    "geometric",
    "binomial",
    "poisson_inverse_gaussian",
    "zero_inflated_poisson",
    "zero_inflated_negative_binomial",
    "auto",
]
COUNT_MODELS: tuple[str, ...] = get_args(CountModel)
# The parameters whose errors are those of their log-odds. The others' are those of their logs.
PROBABILITIES = ("probability", "extra_zeros")

# A law whose variance is within this share of its mean, over all the counts together, stands in for the Poisson.
_NEARLY_POISSON = 1e-6
_NO_GAIN = 1e-6
_SMALLEST_SIZE = 2e-15
_DIFFERENCE = 2e-3


@dataclass(frozen=True)
class CountEstimate:
    # For one unit of exposure, and not truncated.
    law: CountFamily
    loglik: float
    errors: dict[str, float]
    n_params: int
    # The simpler model that the fit has become at the edge of its family.
    tends_to: str | None = None
    # Truncated counts can be likeliest where the mean and the size vanish together.
    vanishing: bool = False

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik


@quiet()
def estimate_counts(data: Counts, model: str, trials: int | None = None) -> CountEstimate:
    model = known_name(model, COUNT_MODELS, "model")
    if trials is not None and model != "binomial":
        raise InvalidInputError("trials", "Belongs to the binomial. Omit it, or choose that model.")
    if model == "auto":
        return min(_poisson(data), _negative_binomial(data), key=lambda each: each.aic)
    return _binomial(data, trials) if model == "binomial" else _FITTERS[model](data)


def _summit(height: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(lambda x: -height(x), bounds=(low, high), options={"xatol": 1e-8}).x)


def _peak(height: Callable[[float], float], low: float, high: float) -> float:
    """Where a function of a positive number is highest: a scan of its logs, then Brent's method."""
    logs = np.linspace(math.log(low), math.log(high), 16)
    best = int(np.argmax([height(math.exp(log)) for log in logs]))
    bounds = logs[max(best - 1, 0)], logs[min(best + 1, logs.size - 1)]
    return math.exp(_summit(lambda log: height(math.exp(log)), *bounds))


def _poisson(data: Counts) -> CountEstimate:
    if data.truncation is not None:
        return _with_errors(data, _at_size(data, Poisson))
    if not data.claims:
        return CountEstimate(Poisson(mean=0.0), 0.0, {}, 1)
    loglik = data.loglik(Poisson, mean=data.rate)
    return CountEstimate(Poisson(mean=data.rate), loglik, {"mean": data.claims**-0.5}, 1)


def _mixed_mean(data: Counts, size: float) -> tuple[float, float]:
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


def _mixed_loglik(data: Counts, size: float) -> float:
    return data.loglik(NegativeBinomial, mean=_mixed_mean(data, size)[0], size=size)


def _geometric(data: Counts) -> CountEstimate:
    if data.truncation is not None:
        return _with_errors(data, _at_size(data, Geometric))
    if not data.claims:
        return CountEstimate(Geometric(mean=0.0), 0.0, {}, 1)
    mean, information = _mixed_mean(data, 1.0)
    return CountEstimate(Geometric(mean=mean), _mixed_loglik(data, 1.0), {"mean": information**-0.5}, 1)


def _negative_binomial(data: Counts) -> CountEstimate:
    """Each count has the mean times its exposure, and the same size, as in a regression with an offset."""
    if data.truncation is not None:
        return _with_errors(data, _over_sizes(data, NegativeBinomial))
    if not data.claims:
        return CountEstimate(NegativeBinomial(mean=0.0, size=1 / _NEARLY_POISSON), 0.0, {}, 2, "poisson")
    largest = max(data.claims, data.rate, 1.0) / _NEARLY_POISSON
    size = _peak(lambda size: _mixed_loglik(data, size), max(1e-3 / data.n, _SMALLEST_SIZE), largest)
    at_poisson = _mixed_loglik(data, size) < _poisson(data).loglik + _NO_GAIN
    size = largest if at_poisson else size
    (mean, information), loglik = _mixed_mean(data, size), _mixed_loglik(data, size)
    errors = {"mean": information**-0.5}
    curvature = 2 * loglik - _mixed_loglik(data, size * math.exp(0.02)) - _mixed_loglik(data, size / math.exp(0.02))
    if not at_poisson and curvature > 0:
        errors["size"] = 0.02 / math.sqrt(curvature)
    return CountEstimate(NegativeBinomial(mean=mean, size=size), loglik, errors, 2, "poisson" if at_poisson else None)


def _binomial(data: Counts, trials: int | None) -> CountEstimate:
    """`trials` belongs to one unit of exposure. With 1, each exposure is a number of lives or policies."""

    def probability_at(each: float) -> float:
        if data.truncation is None or data.rate >= each:
            return min(data.rate / each, 1.0)

        def height(mean: float) -> float:
            return data.loglik(Binomial, trials=each, probability=mean / each)

        return _best_mean(data, height, highest=data.rate) / each

    def loglik(each: float) -> float:
        probability = probability_at(each)
        return data.loglik(Binomial, trials=each, probability=probability) if 0 < probability < 1 else 0.0

    fewest = max(math.ceil((data.counts / data.exposures).max() - 1e-9), 1)
    if trials is not None and trials < fewest:
        raise InvalidInputError("trials", f"Must be at least {fewest}, or some count would exceed its trials.")
    if np.any(np.abs((scaled := (trials or 1) * data.exposures) - np.rint(scaled)) > 1e-9):
        raise InvalidInputError("exposures", "A binomial needs whole numbers of trials. Use poisson for part years.")
    best, at_poisson = trials or fewest, False
    if trials is None and not data.all_lowest:
        largest = min(math.ceil(max(data.claims, fewest) / _NEARLY_POISSON), int(LARGEST_COUNT))
        peak = _peak(loglik, fewest, largest)
        best = max(fewest, max(math.floor(peak), fewest), min(math.ceil(peak), largest), key=loglik)
        if at_poisson := loglik(best) < _poisson(data).loglik + _NO_GAIN:
            best = largest
    if data.truncation is not None and best <= data.truncation:
        found = f"One unit of exposure has only {best} trials, so its count cannot exceed this."
        raise InvalidInputError("truncation", f"{found} Measure the exposures in a larger unit, or use poisson.")
    law = Binomial(trials=best, probability=(probability := probability_at(best)))
    estimate = CountEstimate(law, loglik(best), {}, 1 + (trials is None), "poisson" if at_poisson else None)
    if not 0 < probability < 1:
        return estimate
    if data.truncation is not None:
        return _with_errors(data, estimate, ["probability"])
    return replace(estimate, errors={"probability": (data.claims * (1 - probability)) ** -0.5})


def _best_mean(
    data: Counts, loglik: Callable[[float], float], size: float = 1.0, highest: float = LARGEST_COUNT
) -> float:
    """Truncation lowers the likeliest mean, by a factor that falls with the size."""
    if data.all_lowest:
        return 0.0 if data.truncation is None else 1e-12 / float(data.exposures.max())
    lowest = -3.0 if data.truncation is None else math.log(min(size, 1) / data.claims) - 10
    highest = min(10 * float((data.counts / data.exposures).max()), highest)
    lowest += math.log(data.exposures.min() / data.exposures.max())
    return data.rate * math.exp(
        _summit(lambda log: loglik(data.rate * math.exp(log)), lowest, math.log(highest / data.rate))
    )


def _best_zeros(data: Counts, plain: CountFamily) -> float:
    """The log-likelihood is concave in the extra zeros, and they are at most the share of zeros."""
    from scipy.optimize import brentq

    empty = data.counts == 0
    weights = data.weights[empty]
    some = -np.expm1(exposed(type(plain), plain.params, data.exposures[empty])._log_mass_at(data.counts[empty]))
    most = float(weights.sum() / data.n)

    def slope(zeros: float) -> float:
        return float(weights @ (some / (1 - some + zeros * some))) * (1 - zeros) - data.n * (1 - most)

    least = 1e-6 / data.n
    if most in (0, 1) or not slope(least) > 0:
        return 0.0
    return most if slope(most) >= 0 else float(brentq(slope, least, most, xtol=1e-15))


def _at_size(data: Counts, family: type[CountFamily], size: float | None = None) -> CountEstimate:
    """The best member with this size, where the family has one. It has no errors yet."""

    def params_at(mean: float) -> dict[str, float]:
        params = {"mean": mean} if size is None else {"mean": mean, "size": size}
        if issubclass(family, ZeroInflated):
            params["extra_zeros"] = _best_zeros(data, family.plain_family.unchecked(params))
        return params

    params = params_at(_best_mean(data, lambda mean: data.loglik(family, **params_at(mean)), size or 1.0))
    return CountEstimate(family(**params), 0.0 if data.all_lowest else data.loglik(family, **params), {}, len(params))


def _size_range(data: Counts) -> tuple[float, float]:
    claims = max(data.claims, 1.0)
    return max(1e-6 / (data.n * claims), _SMALLEST_SIZE), 1e4 * max(claims, data.rate) / _NEARLY_POISSON


def _over_sizes(data: Counts, family: type[CountFamily], limit: str = "poisson") -> CountEstimate:
    """`limit` is the model that an infinite size gives."""
    smallest, largest = _size_range(data)
    edge = replace(_at_size(data, family, largest), tends_to=limit)
    if data.all_lowest:
        return edge
    best = _at_size(data, family, _peak(lambda size: _at_size(data, family, size).loglik, smallest, largest))
    if not _gains(best, edge):
        return edge
    return replace(best, vanishing=data.truncation is not None and not _gains(best, _at_size(data, family, smallest)))


def _gains(estimate: CountEstimate, over: CountEstimate) -> bool:
    return estimate.loglik > over.loglik + _NO_GAIN + 1e-13 * abs(over.loglik)


def _zero_inflated(data: Counts, family: type[ZeroInflated]) -> CountEstimate:
    plain_name = family.plain_family.name
    if data.truncation is not None:
        found = "Hides the zeros, so the counts say nothing of extra_zeros."
        raise InvalidInputError("truncation", f"{found} Send the zeros too, or fit {plain_name}.")
    plain = _FITTERS[plain_name](data)
    params, limit = plain.law.params, ZeroInflatedPoisson.name
    if plain.tends_to:
        params["size"] = _size_range(data)[1]
    law = family(**params, extra_zeros=0.0)
    loglik = 0.0 if data.all_lowest else data.loglik(family, **law.params)
    edge = CountEstimate(law, loglik, plain.errors, plain.n_params + 1, plain.tends_to or plain_name)
    best = _over_sizes(data, family, limit) if "size" in params else _at_size(data, family)
    return _with_errors(data, best) if best.law.params["extra_zeros"] and _gains(best, edge) else edge


def _with_errors(data: Counts, estimate: CountEstimate, names: Sequence[str] = ()) -> CountEstimate:
    """From the curvature in the parameters named, or by default in those that are not at an edge."""
    if data.all_lowest or estimate.vanishing:
        return estimate
    params = estimate.law.params
    names = names or [name for name in params if not (name == "size" and estimate.tends_to)]

    def height(shifts: Floats) -> float:
        moved = {name: float(shifted(name, params[name], shift)) for name, shift in zip(names, shifts, strict=True)}
        return data.loglik(type(estimate.law), **{**params, **moved})

    steps = _DIFFERENCE * np.eye(len(names))
    bends = [height(a - b) + height(b - a) - height(a + b) - height(-a - b) for a, b in itertools.product(steps, steps)]
    information = np.reshape(bends, steps.shape) / (2 * _DIFFERENCE) ** 2
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 0):
        return estimate
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return replace(estimate, errors=dict(zip(names, errors.tolist(), strict=True)))


def shifted(name: str, value: float, shifts: Floats) -> Floats:
    """A parameter, moved on the scale of its error."""
    moved: Floats = special.expit(special.logit(value) + shifts) if name in PROBABILITIES else value * np.exp(shifts)
    return moved


_FITTERS: dict[str, Callable[[Counts], CountEstimate]] = {
    "poisson": _poisson,
    "geometric": _geometric,
    "negative_binomial": _negative_binomial,
    "poisson_inverse_gaussian": lambda data: _with_errors(data, _over_sizes(data, PoissonInverseGaussian)),
    "zero_inflated_poisson": lambda data: _zero_inflated(data, ZeroInflatedPoisson),
    "zero_inflated_negative_binomial": lambda data: _zero_inflated(data, ZeroInflatedNegativeBinomial),
}
