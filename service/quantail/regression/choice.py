"""The family that `auto` takes: as in a fit without covariates, the best-ranked one whose tail agrees with the losses.

The coefficients depend little on the family. So one robust family estimates them, every family is ranked on the
residuals that it leaves, and only the leaders get a regression of their own.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from quantail.diagnostics.bootstrap import Map
from quantail.distributions.built.names import model_named
from quantail.errors import InvalidInputError, attempt
from quantail.notices import Notice
from quantail.options import FitOptions
from quantail.regression.design import Design
from quantail.regression.links import Link
from quantail.regression.loss_rows import LossRows
from quantail.regression.losses import LossProblem
from quantail.regression.problem import Maximum, Problem
from quantail.selection.comparison import Candidates
from quantail.selection.ranking import Failure, Ranking, Score, rank

# Each has one peak, and gives no outlier much say: one for the families that stretch, and one for those that slide.
_PILOTS = ("loglogistic", "logistic")
# With coefficients of its own a family can gain this much AIC, and this much more for each of them.
_GAIN, _GAIN_PER_COEFFICIENT = 8.0, 2.0
# From a pilot that suits it badly, it can gain this much for each loss.
_GAIN_PER_LOSS = 0.1
_MOST_LEADERS = 6


@dataclass(frozen=True)
class Chosen:
    problem: Problem
    best: Maximum
    explanation: str | None = None
    warnings: tuple[Notice, ...] = ()
    tail_agrees: bool = False

    def verdict(self, of_tests: Iterable[Notice]) -> list[Notice]:
        """Where the tail was found to agree with the losses, tests that reject the model speak of its body."""
        found = "The tests reject the shape of the model, though its VaR and TVaR agree with the large losses."
        body = Notice("body_misfit", f"{found} See on the QQ plot where it misses.")
        return list(dict.fromkeys(body if self.tail_agrees else each for each in of_tests))


def choose_family(rows: LossRows, design: Design, options: FitOptions, map: Map = map) -> Chosen:
    names = Candidates.of(rows.observations, options).models
    found = [attempt(partial(_Shortlist, rows, design, options, pilot, names, map)) for pilot in _PILOTS]
    lists = [each for each in found if isinstance(each, _Shortlist) and each.ranking().ranked]
    if not lists:
        refusals = [each for each in found if isinstance(each, InvalidInputError)]
        raise refusals[-1] if refusals else InvalidInputError("losses", "No model can be fitted. Send more losses.")
    lists.sort(key=lambda each: each.lead)
    # A pilot may suit its families less than the other does, so the kind that trails has its leader fitted too.
    for each in lists[1:]:
        if each.lead < lists[0].lead + _GAIN + _GAIN_PER_LOSS * rows.observations.n:
            each.fit(each.ranking().ranked[0].score.model)
    lists[0].fit_leaders()
    return min(lists, key=lambda each: each.lead).choose()


class _Shortlist:
    """The families with one kind of link. Their scores are those of the losses, so that the two kinds compare."""

    def __init__(
        self, rows: LossRows, design: Design, options: FitOptions, pilot: str, names: tuple[str, ...], map: Map
    ) -> None:
        self._rows, self._design, self._fixed = rows, design, options.fixed or {}
        problem = LossProblem(rows, design, pilot)
        eta = problem.maximise().summit.place.eta
        alike = [name for name in names if self._link(name).multiplies == problem.link.multiplies]
        self._candidates = Candidates(rows.residuals(problem.link, eta), tuple(alike), options)
        surplus = 2 * len(design) - 2 * rows.log_jacobian(problem.link, eta)
        self._scores: dict[str, Score | Failure] = {
            each.model: _raised(each, surplus) if isinstance(each, Score) else each
            for each in map(self._candidates.score, alike)
        }
        self._fitted: dict[str, tuple[LossProblem, Maximum]] = {}

    def _held(self, name: str) -> Mapping[str, float]:
        return {key: value for key, value in self._fixed.items() if key in model_named(name).parameters}

    def _link(self, name: str) -> Link:
        family = model_named(name)
        return Link.of(family, family._held(self._held(name)))

    def ranking(self) -> Ranking:
        return rank(self._scores.values())

    @property
    def lead(self) -> float:
        return min((each.score.value for each in self.ranking().ranked), default=float("inf"))

    def fit(self, name: str) -> None:
        """Give a family its own regression, and the score of that."""
        if name in self._fitted or isinstance(self._scores[name], Failure):
            return
        try:
            problem = LossProblem(self._rows, self._design, name, self._held(name))
            best = problem.maximise()
            score = Score.of(problem.refit(best.summit.place.coefficients).estimate, "aic")
        except InvalidInputError as error:
            score = Failure(name, str(error))
        if isinstance(score, Score) and not best.summit.converged:
            score = Failure(name, "Its search stopped before the likelihood levelled off.")
        if isinstance(score, Score):
            self._fitted[name], score = (problem, best), _raised(score, best.aic - score.value)
        self._scores[name] = score

    def fit_leaders(self) -> None:
        margin = _GAIN + _GAIN_PER_COEFFICIENT * len(self._design)
        for each in self.ranking().ranked[:_MOST_LEADERS]:
            if each.score.value < self.lead + margin:
                self.fit(each.score.model)

    def choose(self) -> Chosen:
        """A family may stand otherwise once it has its own coefficients, so the choice is made until it holds."""
        self.fit_leaders()
        while (ranking := self.ranking()).ranked:
            choice = self._candidates.choose(ranking)
            if (name := choice.selected.model) in self._fitted:
                why = f"{name} ranks first{', and its tail agrees with the losses' * choice.tail_agrees}."
                reason = choice.selected.reason and f"{choice.selected.reason} The figures are the base profile's."
                warnings = tuple(map(_reworded, choice.warnings))
                return Chosen(*self._fitted[name], reason or why, warnings, choice.tail_agrees)
            self.fit(name)
        raise InvalidInputError(
            "model", "No family's regression settled on these rows. Name a model, such as lognormal."
        )


def _raised(score: Score, surplus: float) -> Score:
    return replace(score, value=score.value + surplus, untied_value=score.untied_value + surplus)


def _reworded(notice: Notice) -> Notice:
    """The recommended estimate, which a choice may advise, has no covariates."""
    found = notice.message.partition(" Use the recommended estimate")[0]
    return Notice(
        notice.code, f"In the base profile: {found}" + " Allow a margin for that." * (found != notice.message)
    )
