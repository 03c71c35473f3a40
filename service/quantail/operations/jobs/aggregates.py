"""The `aggregate_simulation` and `approximation_study` jobs."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.aggregate.compound import Compound
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import LARGEST_COUNT
from quantail.distributions.families.snp import HIGHEST_DEGREE
from quantail.errors import InvalidInputError, within
from quantail.limits import LIMITS
from quantail.operations.aggregate import CountTruncation
from quantail.operations.claims import YEAR_EXAMPLE, CompoundRequest, MethodName, TermsRequest, WithTerms
from quantail.operations.distribution_field import DistributionField
from quantail.operations.fitting import EXAMPLE_LOSSES, ObservationsRequest
from quantail.operations.jobs.base import JobKind, RefitOptions, Replications, StudyLevels
from quantail.operations.model_field import ModelOrRecommended, ModelParts
from quantail.operations.schemas import Limited, Numbers, Request, Seed, spelled_freely
from quantail.options import FitOptions
from quantail.selection.count_estimates import COUNT_MODELS, CountModel
from quantail.selection.recommended import RECOMMENDED, refuse_family_options
from quantail.studies import approximation
from quantail.studies.approximation import ApproximationResult, ApproximationStudy
from quantail.studies.fitted_laws import FittedFrequency, FittedLaw, FittedSeverity, RecommendedSeverity
from quantail.studies.simulation import DEFAULT_YEARS, FEWEST_YEARS, AggregateSimulation, SimulationResult

# `snp_mle` takes this many years of any frequency.
_LARGEST_SAMPLE = 100_000
_RARE = 1e-3


class SeverityData(ModelParts, RefitOptions, ObservationsRequest):
    model: ModelOrRecommended = Field(description="The model to fit.")

    def fit(self) -> FittedLaw:
        if self.model == RECOMMENDED:
            refuse_family_options(FitOptions(fixed=self.fixed, method=self.method))
            return RecommendedSeverity(self.observations())
        return FittedSeverity(self.observations(), self.keywords()["model"], fixed=self.fixed, method=self.method)


class FrequencyData(Request):
    counts: Numbers = Field(description="The number of claims of each policy or year.")
    model: Annotated[CountModel, spelled_freely(COUNT_MODELS)] = Field("auto", description="As in POST /frequency/fit.")
    exposures: Numbers | None = Field(None, description="One for each count. The simulated year has an exposure of 1.")
    weights: Numbers | None = Field(None, description="How many periods had each count.")
    truncation: CountTruncation = None
    trials: int | None = Field(None, strict=True, ge=1, le=int(LARGEST_COUNT), description="Holds a binomial's trials.")

    def fit(self) -> FittedLaw:
        return FittedFrequency(**self.keywords())


class AggregateSimulationJob(WithTerms, JobKind):
    """Simulate the totals of many years. Send data in place of a law to draw its parameters' uncertainty too."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"kind": "aggregate_simulation", **YEAR_EXAMPLE, "years": 1_000_000},
                {
                    "kind": "aggregate_simulation",
                    "frequency_fit": {"counts": [7, 11, 6, 9, 7]},
                    "severity_fit": {"model": "lognormal", "losses": EXAMPLE_LOSSES},
                    "parameter_draws": 500,
                },
            ]
        }
    )
    result = SimulationResult

    kind: Literal["aggregate_simulation"]
    frequency: DistributionField | None = Field(None, description="The law of the number of claims in a year.")
    severity: DistributionField | None = Field(None, description="The law of one claim.")
    frequency_fit: FrequencyData | None = Field(None, description="Counts to fit, in place of `frequency`.")
    severity_fit: SeverityData | None = Field(None, description="Losses to fit, in place of `severity`.")
    per_claim: TermsRequest | None = Field(None, description="The terms for each claim.")
    annual: TermsRequest | None = Field(None, description="The terms for the year's total.")
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    years: Annotated[int, Field(strict=True, ge=FEWEST_YEARS), Limited("simulated_claims")] = Field(
        DEFAULT_YEARS, description="How many years to simulate."
    )
    parameter_draws: Annotated[int, Field(strict=True, ge=0), Limited("replications")] | None = Field(
        None, description="How many refits share the years. By default 1,000 where data are sent. 0 uses the fit alone."
    )
    seed: Seed = 0

    def study(self) -> AggregateSimulation:
        study = AggregateSimulation(
            _law("frequency", self.frequency, self.frequency_fit),
            _law("severity", self.severity, self.severity_fit),
            **self.keywords("frequency", "frequency_fit", "severity", "severity_fit"),
        )
        LIMITS.check("simulated_claims", round(self.years * study.model.counts.mean), "years")
        # A wildly dispersed count can put far more into one year than all the years expect together.
        LIMITS.check("simulated_claims", float(study.model.frequency.isf(_RARE / self.years)), "frequency")
        return study


def _law(name: str, given: Distribution | None, data: SeverityData | FrequencyData | None) -> Distribution | FittedLaw:
    if given is not None and data is None:
        return given
    if given is not None or data is None:
        raise InvalidInputError(name, f"Send either this, or the data to fit it to in {name}_fit.")
    with within(f"{name}_fit"):
        return data.fit()


class Scenario(CompoundRequest):
    name: str | None = Field(None, strict=True, min_length=1, max_length=200, description="By default, its number.")


class ApproximationStudyJob(JobKind):
    """Score the approximations of a year's total against its exact law, in several scenarios."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "kind": "approximation_study",
                    "scenarios": [{"name": "motor", **YEAR_EXAMPLE}],
                    "degrees": [4, 8],
                    "sample_sizes": [2000],
                    "replications": 10,
                }
            ]
        }
    )
    result = ApproximationResult

    kind: Literal["approximation_study"]
    scenarios: Annotated[list[Scenario], Field(min_length=1), Limited("study_cases")] = Field(
        description="The models of a year."
    )
    methods: Annotated[list[MethodName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="By default, every approximation."
    )
    degrees: Annotated[
        list[Annotated[int, Field(strict=True, ge=0, le=HIGHEST_DEGREE)]], Field(min_length=1), Limited("study_cases")
    ] = Field(list(approximation.DEFAULT_DEGREES), description="Those of `snp_mle`.")
    sample_sizes: Annotated[
        list[Annotated[int, Field(strict=True, ge=2, le=_LARGEST_SAMPLE)]], Field(min_length=1), Limited("study_cases")
    ] = Field(list(approximation.DEFAULT_SAMPLE_SIZES), description="The years that `snp_mle` and `simulation` draw.")
    replications: Replications = Field(approximation.DEFAULT_REPLICATIONS, description="The samples of each size.")
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    seed: Seed = 0

    def study(self) -> ApproximationStudy:
        scenarios: dict[str, Compound] = {}
        for index, scenario in enumerate(self.scenarios):
            with within(f"scenarios[{index}]"):
                if (name := scenario.name or f"scenario {index + 1}") in scenarios:
                    raise InvalidInputError("name", "An earlier scenario has this name. Give each its own.")
                scenarios[name] = Compound(**scenario.keywords("name"))
        options = {name: getattr(self, name) for name in ("degrees", "sample_sizes", "replications", "seed")}
        study = ApproximationStudy(
            scenarios, self.levels, methods=self.methods or approximation.DEFAULT_METHODS, **options
        )
        LIMITS.check("replications", self.replications * len(study.seeded_cases), "replications")
        return study
