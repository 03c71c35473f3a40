"""Fit a regression of losses, or of claim counts, in one call."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_options, known_name
from quantail.diagnostics.bootstrap import Map
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.options import FitOptions, takes
from quantail.regression.choice import Chosen, choose_family
from quantail.regression.count_rows import CountRows
from quantail.regression.counts import CountProblem
from quantail.regression.covariates import Covariate, Factor, Rows, Value, read_covariates
from quantail.regression.design import Design
from quantail.regression.fitted_model import FittedCovariate, FittedModel, FittedWarning
from quantail.regression.inference import Inference, term_tests
from quantail.regression.loss_rows import LossRows
from quantail.regression.losses import LossProblem
from quantail.regression.profiles import profiles_of
from quantail.regression.residuals import residual_tests
from quantail.regression.results import FrequencyRegression, Regression
from quantail.regression.risks import EXPOSURE, OFFSET, Risks
from quantail.selection.count_estimates import COUNT_MODELS
from quantail.selection.fit import AUTO
from quantail.selection.keywords import read_keywords
from quantail.selection.model_parts import full_name, take_name
from quantail.selection.recommended import RECOMMENDED

Answer = TypeVar("Answer", bound=Regression)


@takes(FitOptions, Observations.of, full_name)
def fit_regression(
    losses: ArrayLike | None,
    model: str,
    covariates: Any = None,
    *,
    offset: ArrayLike | None = None,
    at: Any = None,
    base: Mapping[str, Value] | None = None,
    factors: Collection[str] = (),
    map: Map = map,
    **keywords: Any,
) -> Regression:
    """How a loss depends on its covariates, for any family or "auto". It needs no starting values and no rescaling.

    With eta = x'b + offset, a positive loss is exp(eta) times a member of the family, and any other is eta plus one.
    `covariates` is a mapping or a frame, with a value for each row. Numbers enter linearly. Texts, and the numbers
    named in `factors`, are levels; `base` chooses the one that the others are measured against. Each of `at` gives a
    profile. With a frame as `data`, `losses` may be a formula such as "loss ~ age + region".
    """
    return LossRegression(losses, model, covariates, offset, at, base, factors, **keywords).fit(map)


def fit_frequency_regression(
    counts: ArrayLike,
    model: str = AUTO,
    covariates: Any = None,
    *,
    exposures: ArrayLike | None = None,
    at: Any = None,
    base: Mapping[str, Value] | None = None,
    factors: Collection[str] = (),
    weights: ArrayLike | None = None,
    truncation: float | None = None,
    trials: int | None = None,
    levels: ArrayLike = DEFAULT_LEVELS,
    confidence: float = 0.95,
    diagnostics: bool = True,
    seed: int = 0,
) -> FrequencyRegression:
    """How a claim count depends on its covariates: its mean is the exposure times exp(x'b).

    The arguments are those of `fit_frequency` and `fit_regression`. A profile is for one unit, or for its `exposure`.
    """
    options: dict[str, Any] = {"levels": levels, "confidence": confidence, "diagnostics": diagnostics, "seed": seed}
    observed = exposures, weights, truncation, trials
    return CountRegression(counts, model, covariates, at, base, factors, *observed, **options).fit()


class PendingRegression(ABC, Generic[Answer]):
    """A regression to be fitted. Making it checks all the input, and leaves the heavy work to `fit`."""

    answer: type[Answer]
    options: FitOptions

    def _read(
        self,
        rows: Rows,
        covariates: Any,
        factors: Collection[str],
        base: Mapping[str, Value] | None,
        at: Any,
        size: str | None,
    ) -> None:
        read = read_covariates(covariates, rows, factors or (), base or {})
        self.design, self._covariates, self._size = Design(read, rows.weights), list(map(_fitted, read)), size
        self._risks = Risks.read(at, self._covariates, size)

    @abstractmethod
    def _choose(self, map: Map) -> Chosen: ...

    @quiet()
    def fit(self, map: Map = map) -> Answer:
        chosen, options = self._choose(map), self.options
        problem, best = chosen.problem, chosen.best
        corrected = options.interval_method != "wald" and not best.member.counts
        inference = Inference(problem, best, options.confidence, corrected=corrected)
        terms, rivals = term_tests(problem, best) if options.diagnostics else ({}, [])
        gof = residual_tests(problem, best, options.seed) if options.diagnostics else None
        own = [*filter(None, [best.irregularity]), *problem.notices(best), *inference.notices(), *rivals]
        doubts = (*chosen.warnings, *own, *chosen.verdict(gof.warnings if gof else ()))
        model = self._fitted_model(chosen, inference, doubts)
        profiles = profiles_of(model, self._risks, options.levels, options.confidence)
        return self.answer(
            model=model.model,
            link="log" if best.summit.surface.multiplies else "identity",
            coefficients=inference.coefficients(),
            terms=terms,
            profiles=profiles.profiles,
            base={each.name: each.base for each in self._covariates},
            params=best.member.params,
            uncertainty=inference.of_params(),
            n=problem.n,
            n_params=best.n_params,
            loglik=best.loglik,
            aic=best.aic,
            bic=math.log(problem.n) * best.n_params - 2 * best.loglik,
            converged=best.summit.converged,
            confidence=options.confidence,
            gof=gof,
            fitted_model=model.to_dict(),
            explanation=chosen.explanation,
            seed=options.seed,
            warnings=(*doubts, *profiles.warnings),
        )

    def _fitted_model(self, chosen: Chosen, inference: Inference, doubts: Collection[Notice]) -> FittedModel:
        member, covariance = chosen.best.member, inference.covariance
        try:
            type(member)(**member.params)
        except InvalidInputError:
            found = f"The {member.name} that fits these rows is beyond floating point."
            raise InvalidInputError("model", f"{found} Change the unit, or the model.") from None
        return FittedModel(
            model=member.name,
            params=member.params,
            covariates=self._covariates,
            coefficients=dict(zip(self.design.labels, inference.estimates.tolist(), strict=True)),
            estimated=list(chosen.best.estimated),
            covariance=None if covariance is None else covariance.tolist(),
            degrees_of_freedom=inference.freedom if inference.freedom < math.inf else None,
            n=chosen.problem.n,
            offset=self._size == OFFSET,
            warnings=[FittedWarning(code=each.code, message=each.message) for each in doubts],
            **chosen.problem.frame(),
        )


def _fitted(covariate: Covariate) -> FittedCovariate:
    if isinstance(covariate, Factor):
        return FittedCovariate(name=covariate.name, base=covariate.base, levels=list(covariate.levels))
    return FittedCovariate(name=covariate.name, base=covariate.base, range=[covariate.low, covariate.high])


class LossRegression(PendingRegression[Regression]):
    answer = Regression

    @quiet()
    def __init__(
        self,
        losses: ArrayLike | None,
        model: str,
        covariates: Any = None,
        offset: ArrayLike | None = None,
        at: Any = None,
        base: Mapping[str, Value] | None = None,
        factors: Collection[str] = (),
        **keywords: Any,
    ) -> None:
        model = take_name(model, keywords, (AUTO, RECOMMENDED))
        observations, self.options = read_keywords(losses, keywords)
        _refuse_other_methods(model, self.options)
        self._rows = rows = LossRows(observations, offset)
        self._read(rows.rows, covariates, factors, base, at, OFFSET if rows.has_offset else None)
        self._problem = None if model == AUTO else LossProblem(rows, self.design, model, self.options.fixed)

    def _choose(self, map: Map) -> Chosen:
        if self._problem is None:
            return choose_family(self._rows, self.design, self.options, map)
        return Chosen(self._problem, self._problem.maximise())


def _refuse_other_methods(model: str, options: FitOptions) -> None:
    if model == RECOMMENDED:
        raise InvalidInputError("model", "The recommended estimate has no covariates. Choose a family, or auto.")
    if options.method != "mle":
        raise InvalidInputError("method", "A regression is fitted by maximum likelihood. Use 'mle'.")
    if options.interval_method == "profile":
        raise InvalidInputError("interval_method", "A regression has no profile intervals. Use 'delta' or 'wald'.")
    if options.bootstrap:
        raise InvalidInputError("bootstrap", "A regression has no bootstrap. Leave it out, and read `naive_p_value`.")


class CountRegression(PendingRegression[FrequencyRegression]):
    answer = FrequencyRegression

    @quiet()
    def __init__(
        self,
        counts: ArrayLike,
        model: str = AUTO,
        covariates: Any = None,
        at: Any = None,
        base: Mapping[str, Value] | None = None,
        factors: Collection[str] = (),
        exposures: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        truncation: float | None = None,
        trials: int | None = None,
        **options: Any,
    ) -> None:
        model, self.options = known_name(model, COUNT_MODELS, "model"), check_options(FitOptions(**options))
        rows = CountRows(counts, exposures, weights, truncation)
        self._read(rows.rows, covariates, factors, base, at, EXPOSURE)
        names = ("poisson", "negative_binomial") if model == AUTO else (model,)
        self._problems = [CountProblem(rows, self.design, name, trials) for name in names]

    def _choose(self, map: Map) -> Chosen:
        best, *others = sorted(
            (Chosen(each, each.maximise()) for each in self._problems), key=lambda each: each.best.aic
        )
        if not others:
            return best
        lead = f"{others[0].best.aic - best.best.aic:,.1f} below that of {others[0].best.member.name}"
        return replace(best, explanation=f"The AIC of {best.best.member.name} is {lead}.")
