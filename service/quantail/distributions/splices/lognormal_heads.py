"""Smooth splices with a lognormal head: g(u) = -e u - u² / (2 sigma²)."""

import math
from collections.abc import Mapping

import numpy as np

from quantail.distributions.families.lognormal import Lognormal
from quantail.distributions.family import Family, constant, positive
from quantail.distributions.splices.smooth import SmoothSplice
from quantail.distributions.splices.starts import Sides
from quantail.errors import InvalidInputError
from quantail.numerics.prefix_sums import PrefixSums
from quantail.numerics.search_space import Axis, Params, SampleStatistics
from quantail.numerics.special import Floats, Numeric, log_mills, normal_logpdf, normal_quantile

_TAIL = "Moments below order alpha exist."


def _sigma_for(curvature: Floats, _: Params) -> Floats:
    return 1 / np.sqrt(curvature)


def _theta_over(ratio: Floats, given: Params) -> Floats:
    return given["theta"] / ratio


class LognormalGpd(SmoothSplice):
    name = "lognormal_gpd"
    head_name = "lognormal"
    head_family = Lognormal
    definition = f"A lognormal up to theta, joined smoothly to S(x) ∝ (lambda + x)^-alpha. {_TAIL}"

    sigma = positive("The head's standard deviation of log X.", 0.6)

    def _head(self, u: Numeric) -> Floats:
        z = u / self.sigma  # The square of a tiny sigma would underflow.
        return -z * (self._decay * self.sigma + z / 2)

    def _head_total(self, split: PrefixSums) -> Floats:
        return -self._decay * split.logs_below - split.squared_logs_below() * (0.5 / self.sigma**2)

    def _head_side(self, u: Numeric, order: float, sign: int) -> Floats:
        z = (self._decay - order) * self.sigma + u / self.sigma
        return order * u + self._head(u) + np.log(self.sigma) + log_mills(sign * z)

    def _head_mass(self) -> Floats:
        return np.log(self.sigma) + log_mills(-self._decay * self.sigma)

    def _head_below(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, -1)

    def _head_above(self, u: Numeric, order: float = 0) -> Floats:
        return self._head_side(u, order, 1)

    def _head_inverse(self, log_below: Floats, log_above: Floats) -> Floats:
        z = self._decay * self.sigma
        log_unit = normal_logpdf(z) - np.log(self.sigma)
        u = self.sigma * (normal_quantile(log_below + log_unit, log_above + log_unit) - z)
        return np.where(np.abs(z * self.sigma) < 1e4, u, np.nan)

    def _head_mode(self) -> Floats:
        return -(self._decay + 1) * self.sigma**2

    def _derived_head(self) -> dict[str, Numeric]:
        return {"mu": np.log(self.theta) - self._decay * self.sigma**2}

    @classmethod
    def _head_axes(cls, knee: float, least: float) -> list[Axis]:
        limit = "a splice with a power-law head (sigma → ∞)"
        return [Axis("sigma", _sigma_for, low=least, knee=knee, below=limit)]

    @classmethod
    def _matched_head(cls, sides: Sides, pareto: bool) -> tuple[Floats, Floats]:
        return sides.matched(None, pareto)

    @staticmethod
    def _head_of_width(width: float) -> dict[str, float]:
        return {"sigma": width}

    @staticmethod
    def _decay_of(head: Mapping[str, float], theta: Floats) -> Floats:
        return (np.log(theta) - head["mu"]) / head["sigma"] ** 2


class LognormalPareto(LognormalGpd):
    name = "lognormal_pareto"
    definition = f"A lognormal up to theta, joined smoothly to S(x) ∝ x^-alpha. {_TAIL}"
    special_case_of = ("lognormal_gpd",)

    lambda_ = constant(0.0)


class CoorayAnanda(LognormalPareto):
    name = "cooray_ananda"
    definition = f"A lognormal_pareto with alpha sigma = 0.3722..., so that the head's weight is always 0.392. {_TAIL}"
    special_case_of = ("lognormal_pareto",)

    # The root of exp(-k² / 2) = √(2π) k.
    _ALPHA_SIGMA = 0.37223889803561866
    sigma = constant(math.nan)  # derived in _prepare

    def _prepare(self) -> None:
        self.sigma = self._ALPHA_SIGMA / self.alpha
        super()._prepare()

    def _derived_head(self) -> dict[str, Numeric]:
        return super()._derived_head() | {"sigma": self.sigma}

    @classmethod
    def _head_axes(cls, knee: float, least: float) -> list[Axis]:
        return []

    @classmethod
    def _regular_limits(cls, held: Mapping[str, float]) -> tuple[type[Family], ...]:
        return ()  # the head's weight is fixed


class LognormalGpdC2(LognormalGpd):
    name = "lognormal_gpd_c2"
    definition = (
        "A lognormal_gpd whose second derivative is continuous too: "
        f"alpha = (lambda + theta)² / (sigma² lambda theta) - 1. {_TAIL}"
    )
    special_case_of = ("lognormal_gpd",)

    alpha = constant(math.nan)  # derived in _prepare
    lambda_ = positive("Shifts the tail.", 1500.0)
    sigma = positive("The head's standard deviation of log X.", 0.8)

    def _prepare(self) -> None:
        self.alpha = (2 + self.lambda_ / self.theta + self.theta / self.lambda_) / self.sigma**2 - 1
        super()._prepare()

    def _check_head(self) -> None:
        if not self.alpha > 0:
            largest = np.sqrt(2 + self.lambda_ / self.theta + self.theta / self.lambda_)
            raise InvalidInputError(
                "sigma", f"Must be below {largest:.9g} for this theta and lambda, so that alpha > 0."
            )

    def _derived_head(self) -> dict[str, Numeric]:
        return super()._derived_head() | {"alpha": self.alpha}

    @classmethod
    def _lost_at_limit(cls, limit: type[Family], held: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
        if limit is Lognormal:
            return {"theta": (False, True), "lambda": (False, True)}
        return {"theta": (True, False), "sigma": (False, True)}

    @classmethod
    def _as_tail_alone(cls, tail: Family, sample: SampleStatistics) -> dict[str, float]:
        params = super()._as_tail_alone(tail, sample)
        ratio = params["lambda"] / params["theta"]
        return params | {"sigma": math.sqrt((2 + ratio + 1 / ratio) / (params["alpha"] + 1))}

    @classmethod
    def _tail_for(cls, decay: float, given: Mapping[str, float]) -> dict[str, float]:
        # Here e + 1 = (1 + theta / lambda) / sigma². Where no positive lambda gives that, the member is impossible.
        ratio = (decay + 1) * given["sigma"] ** 2 - 1
        return {"lambda": given["theta"] / ratio if ratio > 0 else math.nan}

    @classmethod
    def _given_threshold(cls, sample: SampleStatistics, sides: Sides) -> tuple[list[Axis], list[list[Numeric]]]:
        limit = "a splice with an exponential tail (lambda → ∞)"
        shift = Axis("lambda", _theta_over, sample.nearness, 1e12, 0.01, below=limit)
        sigma = sample.logs.sd
        # The ratio theta / lambda that gives the head the sample's mean of logs.
        matched = np.maximum(sides.log_thresholds - sample.logs.mean + sigma**2 - 1, 0.01)
        starts: list[list[Numeric]] = [
            [matched, sigma],
            [1.0, min(sigma, 1.5)],
            [np.exp(sides.log_thresholds) / sample.median, min(sigma, 1.5)],
        ]
        # Or the tail is nearly the whole law, and sigma is whatever gives it the right alpha.
        for xi, scale in sides.gpd_guesses[1:]:
            ratio = 1 / np.maximum(scale / xi - 1, 1)
            starts.append([ratio, np.sqrt((2 + ratio + 1 / ratio) / (1 + 1 / xi))])
        return [shift, Axis("sigma")], starts
