"""The `fit`, `compare` and `bootstrap` jobs."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.summary import Fit
from quantail.limits import LIMITS
from quantail.operations.diagnostics import CompareRequest
from quantail.operations.fitting import EXAMPLE_LOSSES, FitRequest, ObservationsRequest
from quantail.operations.jobs.base import JobKind, RefitOptions, Replications, StudyLevels
from quantail.operations.model_field import ModelOrKind, ModelParts
from quantail.operations.schemas import Level, Limited, Seed, spelled_freely
from quantail.selection.comparison import Candidates, Comparison
from quantail.selection.fit import AUTO
from quantail.selection.keywords import OBSERVED
from quantail.selection.recommended import RECOMMENDED
from quantail.studies.bootstrap import BOOTSTRAP_INTERVALS, BootstrapInterval, BootstrapResult, BootstrapStudy
from quantail.studies.fits import BestFitStudy, CompareStudy, FitStudy, RecommendedStudy

JobBootstrap = Annotated[
    int,
    Field(strict=True, ge=0, description="Simulated samples to fit again, for the p-values of the tests."),
    Limited("replications"),
]


class FitJob(FitRequest, JobKind):
    """POST /fit with no deadline."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "fit", "model": "auto", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]}
    )
    result = Fit

    kind: Literal["fit"]
    bootstrap: JobBootstrap = 0

    def study(self) -> FitStudy | BestFitStudy | RecommendedStudy:
        observations, options = self.observations(), self.options()
        if self.model == RECOMMENDED:
            return RecommendedStudy(observations, options)
        if self.model == AUTO:
            return BestFitStudy(Candidates.of(observations, options))
        return FitStudy(observations, self.keywords()["model"], options)


class CompareJob(CompareRequest, JobKind):
    """POST /compare with no deadline."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "compare", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]}
    )
    result = Comparison

    kind: Literal["compare"]
    bootstrap: JobBootstrap = 0

    def study(self) -> CompareStudy:
        chosen = {name: getattr(self, name) for name in ("models", "composites", "mixtures", "criterion", "holdout")}
        candidates = Candidates.of(self.observations(), self.options(), **chosen)
        LIMITS.check("replications", self.bootstrap * candidates.most_models, "bootstrap")
        return CompareStudy(candidates)


class BootstrapJob(ModelParts, RefitOptions, ObservationsRequest, JobKind):
    """Fit, then simulate from the fit and fit again many times, for intervals and the p-values of the tests."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"kind": "bootstrap", "model": "lognormal", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]
        }
    )
    result = BootstrapResult

    kind: Literal["bootstrap"]
    model: ModelOrKind = Field(description="The model to fit.")
    replications: Replications = Field(1000, description="The number of simulated samples.")
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")
    interval_method: Annotated[BootstrapInterval, spelled_freely(BOOTSTRAP_INTERVALS)] = Field(
        "bias_corrected", description="Efron's bias-corrected percentiles of the refits, or the plain ones."
    )
    seed: Seed = 0

    def study(self) -> BootstrapStudy:
        options = {name: value for name, value in self.keywords().items() if name not in OBSERVED}
        return BootstrapStudy(self.observations(), **options)
