"""The `fit`, `compare` and `bootstrap` jobs."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.api.distribution_field import ModelName
from quantail.api.jobs.base import JobKind, RefitOptions, Replications, StudyLevels
from quantail.api.jobs.estimator import RefitEndings
from quantail.api.routers.diagnostics import CompareRequest, CompareResponse
from quantail.api.routers.fitting import (
    EXAMPLE_LOSSES,
    CheckedFitResponse,
    FitOptions,
    FitRequest,
    ObservationsRequest,
    TestedFit,
)
from quantail.api.schemas import Level, Limited, Seed, spelled_freely
from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.checked_fit import Checks
from quantail.fitting.observations import Observations
from quantail.limits import LIMITS
from quantail.selection.comparison import Candidates
from quantail.selection.fit import AUTO
from quantail.selection.recommended import RECOMMENDED, refuse_family_options
from quantail.studies.bootstrap import BOOTSTRAP_INTERVALS, BootstrapInterval, BootstrapStudy
from quantail.studies.fits import BestFitStudy, CompareStudy, FitStudy, RecommendedStudy

JobBootstrap = Annotated[
    int,
    Field(strict=True, ge=0, description="Simulated samples to fit again, for the p-values of the tests."),
    Limited("replications"),
]


def observations_of(body: ObservationsRequest) -> Observations:
    return Observations.of(body.losses, **body.observed())


def _checks(body: FitOptions) -> Checks:
    return Checks.of(body.levels, body.confidence, body.interval_method, body.diagnostics, body.bootstrap, body.seed)


class FitJob(FitRequest, JobKind):
    """POST /fit with no deadline."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "fit", "model": "auto", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]}
    )
    result_schema = CheckedFitResponse

    kind: Literal["fit"]
    bootstrap: JobBootstrap = 0

    def study(self) -> FitStudy | BestFitStudy | RecommendedStudy:
        observations, checks = observations_of(self), _checks(self)
        if self.model == RECOMMENDED:
            refuse_family_options(self.fixed, self.method, self.interval_method, self.bootstrap)
            return RecommendedStudy(observations, checks)
        if self.model == AUTO:
            return BestFitStudy(Candidates.of(observations, checks, fixed=self.fixed, method=self.method))
        return FitStudy(observations, self.model, checks, fixed=self.fixed, method=self.method)


class CompareJob(CompareRequest, JobKind):
    """POST /compare with no deadline."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "compare", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]}
    )
    result_schema = CompareResponse

    kind: Literal["compare"]
    bootstrap: JobBootstrap = 0

    def study(self) -> CompareStudy:
        options = {name: getattr(self, name) for name in ("models", "criterion", "holdout", "fixed", "method")}
        contest = Candidates.of(observations_of(self), _checks(self), **options)
        LIMITS.check("replications", self.bootstrap * len(contest.models), "bootstrap")
        return CompareStudy(contest)


class BootstrapResult(TestedFit):
    """A fit whose intervals and p-values come from the bootstrap."""

    refits: RefitEndings


class BootstrapJob(RefitOptions, ObservationsRequest, JobKind):
    """Fit, then simulate from the fit and fit again many times, for intervals and the p-values of the tests."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"kind": "bootstrap", "model": "lognormal", "losses": EXAMPLE_LOSSES, "levels": [0.95]}]
        }
    )
    result_schema = BootstrapResult

    kind: Literal["bootstrap"]
    model: ModelName = Field(description="The model to fit.")
    replications: Replications = Field(1000, description="The number of simulated samples.")
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")
    interval_method: Annotated[BootstrapInterval, spelled_freely(BOOTSTRAP_INTERVALS)] = Field(
        "bias_corrected", description="Efron's bias-corrected percentiles of the refits, or the plain ones."
    )
    seed: Seed = 0

    def study(self) -> BootstrapStudy:
        options = {name: value for name, value in self if name not in ("kind", *ObservationsRequest.model_fields)}
        return BootstrapStudy(observations_of(self), **options)
