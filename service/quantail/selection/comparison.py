"""Fit many models to the same losses, and rank them."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

from numpy.typing import ArrayLike

from quantail.checks import known_name, nearest_name
from quantail.diagnostics.assessment import assess_fit
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.diagnostics.resampling import check_simulable
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.built.composite import composite_names
from quantail.distributions.built.names import model_named
from quantail.distributions.registry import FAMILIES
from quantail.distributions.risk import Risk, RiskTable
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate, estimate
from quantail.fitting.interval_choice import without_profile
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import observed_risk
from quantail.logs import describe_error
from quantail.notices import Notice
from quantail.options import FitOptions, takes
from quantail.presentation import Result
from quantail.selection.atoms import missing_atom_notices, shared_atoms
from quantail.selection.choice import Choice, Selected, choose
from quantail.selection.holdout import hold_out
from quantail.selection.keywords import read_keywords
from quantail.selection.mixtures import RANKED_MIXTURES, mixture_candidates
from quantail.selection.nesting import LikelihoodRatioTest, likelihood_ratio_tests
from quantail.selection.ranking import CRITERIA, Failure, Ranking, Score, rank
from quantail.selection.recommended import RecommendedEstimate

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class RankedFit(Fit):
    delta: Annotated[float, "How far its criterion lies above the best."]
    weight: Annotated[float, "exp(-delta / 2), as a share of the total."]
    holdout: Annotated[GoodnessOfFit | None, "The fit never saw these losses, so the textbook p-values hold."]


@dataclass(frozen=True)
class Comparison(Result):
    criterion: str
    n: Annotated[int | float, "The number of losses fitted, without those held out."]
    fits: Annotated[tuple[RankedFit, ...], "Best first."]
    failed: tuple[Failure, ...]
    likelihood_ratio_tests: tuple[LikelihoodRatioTest, ...]
    empirical: Annotated[tuple[Risk, ...], "The VaR and TVaR of the fitted losses themselves."]
    recommended: Annotated[tuple[Risk, ...], "The figures to use. Empty where the losses are too few."]
    recommended_distribution: Annotated[Distribution | None, "The law that gives them."]
    explanation: Annotated[str | None, "What the recommended estimate did."]
    selected: Annotated[Selected | None, "The best model whose tail agrees. Of the usual families, `auto` takes it."]
    seed: int
    warnings: tuple[Notice, ...]

    @property
    def selected_fit(self) -> RankedFit | None:
        model = self.selected and self.selected.model
        return next((fit for fit in self.fits if fit.model == model), None)


@dataclass(frozen=True)
class CandidateFit:
    """One model's part in a comparison."""

    score: Score
    fit: Fit
    holdout: GoodnessOfFit | None


@dataclass(frozen=True)
class Candidates:
    """A comparison to be made. Build it with `of`; `enter` each of its models, anywhere; then `judge` the entries."""

    observations: Observations
    models: tuple[str, ...]
    options: FitOptions = field(default_factory=FitOptions)
    criterion: str = "aic"
    held_out: Observations | None = None
    # Whether mixtures are to be ranked too. Finding which takes a search, so they are not yet among the `models`.
    mixtures: bool = False
    # Those of every model, and so of the mixtures that are tried.
    atoms: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        observations: Observations,
        options: FitOptions,
        *,
        models: Sequence[str] | None = None,
        composites: bool = False,
        mixtures: bool = False,
        criterion: str = "aic",
        holdout: ArrayLike | None = None,
    ) -> Self:
        names = tuple(dict.fromkeys([*_model_names(models), *(composite_names() if composites else ())]))
        atoms, held_out = shared_atoms(observations, [model_named(name) for name in names]), None
        fixed = {name.rstrip("_"): value for name, value in (options.fixed or {}).items()}
        known = dict.fromkeys(name for model in names for name in model_named(model).parameters)
        for name in sorted(fixed.keys() - known):
            raise InvalidInputError(f"fixed.{name[:40]}", f"No model has this parameter. {nearest_name(name, known)}")
        if holdout is not None:
            observations, held_out = hold_out(observations, holdout, options.seed)
        if options.bootstrap:
            check_simulable(observations)
        criterion = known_name(criterion, CRITERIA, "criterion")
        return cls(observations, names, replace(options, fixed=fixed), criterion, held_out, mixtures, atoms)

    @property
    def most_models(self) -> int:
        return len(self.models) + RANKED_MIXTURES * self.mixtures

    def best_mixtures(self, map: Map = map) -> list[str]:
        """Those that were asked for, and are not among the `models` already."""
        found = mixture_candidates(self.observations, self.criterion, map, self.atoms) if self.mixtures else []
        return [name for name in found if name not in self.models]

    @property
    def fixed(self) -> Mapping[str, float]:
        return self.options.fixed or {}

    def estimate(self, model: str) -> Estimate:
        fixed = {name: value for name, value in self.fixed.items() if name in model_named(model).parameters}
        return estimate(self.observations, model, fixed=fixed, method=self.options.method)

    def score(self, model: str) -> Score | Failure:
        """Just enough of one model's fit to rank it."""
        return self._attempt(model, lambda _, score: score)

    def enter(self, model: str) -> CandidateFit | Failure:
        """One model's fit, with its intervals and tests."""

        def entry(found: Estimate, score: Score) -> CandidateFit:
            holdout = assess(self.held_out, found.ground_up, plots=False) if self.held_out else None
            return CandidateFit(score, assess_fit(found, without_profile(self.options), plots=False), holdout)

        return self._attempt(model, entry)

    def _attempt(self, model: str, finish: Callable[[Estimate, Score], Outcome]) -> Outcome | Failure:
        try:
            found = self.estimate(model)
            score = Score.of(found, self.criterion)
            return score if isinstance(score, Failure) else finish(found, score)
        except InvalidInputError as error:
            return Failure(model, str(error))
        except Exception as error:  # One model's fault must not cost the others.
            logging.getLogger(__name__).error("Fitting %s failed.\n%s", model, describe_error(error))
            return Failure(model, "The computation broke down on these losses. Try another currency unit.")

    @cached_property
    def empirical(self) -> RiskTable:
        return observed_risk(self.observations, self.options.levels, confidence=self.options.confidence)

    @cached_property
    def recommended(self) -> RecommendedEstimate | None:
        """None where the losses are too few, or not positive."""
        try:
            return RecommendedEstimate(self.observations)
        except InvalidInputError:
            return None

    def choose(self, ranking: Ranking) -> Choice:
        return choose(ranking.ranked, self.recommended, self.options.levels)

    def recommended_risk(self) -> RiskTable:
        if self.recommended is None:
            found = (
                "These losses are too few or too coarse for the recommended estimate, so no model's tail is checked."
            )
            mend = "Send more positive, uncensored losses."
            if self.observations.own_upper_truncation:
                found = "With different upper truncations there is no recommended estimate, so no tail is checked."
                mend = "Read the tests of the selected model."
            return RiskTable((), (Notice("not_applicable", f"{found} {mend}"),))
        return self.recommended.risk(self.options.levels, self.options.confidence if self.options.diagnostics else None)

    def judge(self, outcomes: Iterable[CandidateFit | Failure]) -> Comparison:
        outcomes = list(outcomes)
        entries = {each.score.model: each for each in outcomes if isinstance(each, CandidateFit)}
        ranking = rank(each.score if isinstance(each, CandidateFit) else each for each in outcomes)
        fits = tuple(
            RankedFit(**vars(entry.fit), delta=place.delta, weight=place.weight, holdout=entry.holdout)
            for place in ranking.ranked
            for entry in [entries[place.score.model]]
        )
        scores = [place.score for place in ranking.ranked if place.score.model in FAMILIES]
        empirical, recommended = self.empirical, self.recommended_risk()
        warnings, selected = [*ranking.warnings, *recommended.warnings], None
        if fits:
            choice = self.choose(ranking)
            selected = choice.selected
            if selected.reason:  # A program that reads `fits[0]` must hear of it.
                warnings.append(Notice("rival_model", selected.reason))
            told = (*empirical.warnings, *warnings)
            own = [each for each in choice.warnings_of(entries[selected.model].fit) if each not in told]
            warnings += [replace(each, message=f"The selected model, {selected.model}: {each.message}") for each in own]
            warnings += choice.warnings
        if self.mixtures:
            warnings += missing_atom_notices(self.observations, self.atoms)
        if self.options.method != "mle":
            found = "These fits do not maximise the likelihood, so their ranking is rough, and none is tested against "
            warnings.append(Notice("approximation", f"{found}another. Use the method 'mle'."))
        return Comparison(
            criterion=self.criterion,
            n=self.observations.n,
            fits=fits,
            failed=ranking.failed,
            likelihood_ratio_tests=likelihood_ratio_tests(scores, self.fixed) if self.options.method == "mle" else (),
            empirical=empirical.risk,
            recommended=recommended.risk,
            recommended_distribution=self.recommended.distribution if self.recommended else None,
            explanation=self.recommended.explanation if self.recommended else None,
            selected=selected,
            seed=self.options.seed,
            warnings=tuple(dict.fromkeys((*warnings, *empirical.warnings))),
        )


def _model_names(models: Sequence[str] | None) -> tuple[str, ...]:
    if models is None:
        return tuple(name for name, family in FAMILIES.items() if family.compared_by_default and not family.counts)
    if isinstance(models, str) or not len(models):
        raise InvalidInputError("models", "Must be a list of one or more names. Leave it out to try the usual ones.")
    families = [model_named(name, f"models[{index}]") for index, name in enumerate(models)]
    for index, family in enumerate(families):
        if family.counts:  # Its likelihood is a probability, which cannot be set against a density.
            raise InvalidInputError(f"models[{index}]", "Is a law of claim counts. Fit it with /frequency/fit.")
    return tuple(dict.fromkeys(family.name for family in families))


@takes(FitOptions, Observations.of)
def compare(
    losses: ArrayLike | None,
    models: Sequence[str] | None = None,
    *,
    composites: bool = False,
    mixtures: bool = False,
    criterion: str = "aic",
    holdout: ArrayLike | None = None,
    map: Map = map,
    **keywords: Any,
) -> Comparison:
    """Fit each model, by default the usual families, and rank them. Pass a process pool's `map` to work in parallel.

    `composites` adds every pair of a head and a tail, and `mixtures` the best few mixtures. `holdout` is further losses
    on which to score each fit, or a share of these to set aside for that. A parameter in `fixed` is held in each model
    that has it.
    """
    observations, options = read_keywords(losses, keywords)
    candidates = Candidates.of(
        observations,
        options,
        models=models,
        composites=composites,
        mixtures=mixtures,
        criterion=criterion,
        holdout=holdout,
    )
    names = [*candidates.models, *candidates.best_mixtures(map)]
    # The largest models start first, so that no worker is left alone with a slow one at the end.
    queue = sorted(names, key=lambda name: -len(model_named(name).parameters))
    entries = dict(zip(queue, map(candidates.enter, queue), strict=True))
    return candidates.judge(entries[name] for name in names)
