"""The `aggregate_simulation` and `approximation_study` jobs."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.aggregate.compound import Compound
from quantail.api.distribution_field import DistributionField, ModelNameOrRecommended
from quantail.api.jobs.base import JobKind, MonteCarloError, RefitOptions, Replications, StudyLevels
from quantail.api.jobs.fits import observations_of
from quantail.api.routers.aggregate_schemas import YEAR_EXAMPLE, CompoundRequest, MethodName, TermsRequest, TotalRiskRow
from quantail.api.routers.fitting import EXAMPLE_LOSSES, ObservationsRequest
from quantail.api.schemas import Limited, Numbers, Request, Response, Schema, Seed, spelled_freely
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.families.counts import LARGEST_COUNT
from quantail.distributions.families.snp import HIGHEST_DEGREE
from quantail.errors import InvalidInputError, within
from quantail.limits import LIMITS
from quantail.selection.count_fit import COUNT_MODELS, CountModel
from quantail.selection.recommended import RECOMMENDED, refuse_family_options
from quantail.studies import approximation
from quantail.studies.approximation import ApproximationStudy
from quantail.studies.fitted_laws import FittedFrequency, FittedLaw, FittedSeverity, RecommendedSeverity
from quantail.studies.simulation import DEFAULT_YEARS, FEWEST_YEARS, AggregateSimulation

# `snp_mle` takes this many years of any frequency.
_LARGEST_SAMPLE = 100_000
_RARE = 1e-3


class SeverityData(RefitOptions, ObservationsRequest):
    model: ModelNameOrRecommended = Field(description="The model to fit.")

    def fit(self) -> FittedLaw:
        if self.model == RECOMMENDED:
            refuse_family_options(self.fixed, self.method)
            return RecommendedSeverity(observations_of(self))
        return FittedSeverity(observations_of(self), self.model, fixed=self.fixed, method=self.method)


class FrequencyData(Request):
    counts: Numbers = Field(description="The number of claims of each policy or year.")
    model: Annotated[CountModel, spelled_freely(COUNT_MODELS)] = Field("auto", description="As in POST /frequency/fit.")
    exposures: Numbers | None = Field(None, description="One for each count. The simulated year has an exposure of 1.")
    trials: int | None = Field(None, strict=True, ge=1, le=int(LARGEST_COUNT), description="Holds a binomial's trials.")

    def fit(self) -> FittedLaw:
        return FittedFrequency(self.counts, self.model, self.exposures, trials=self.trials)


class AggregateSimulationResult(Response):
    frequency: DistributionField
    severity: DistributionField
    years: int = Field(description="The years simulated, without those of failed draws.")
    parameter_draws: int
    failed_draws: int
    risk: list[TotalRiskRow] = Field(description="The errors are Monte Carlo standard errors.")
    risk_without_uncertainty: list[TotalRiskRow] = Field(description="By FFT, at the given or fitted parameters.")
    mean: float | None
    mean_error: MonteCarloError
    zero_probability: float = Field(description="The share of the simulated years with nothing to pay.")
    seed: int


class AggregateSimulationJob(JobKind):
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
    result_schema = AggregateSimulationResult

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
            self.levels,
            years=self.years,
            per_claim=self.per_claim.terms() if self.per_claim else None,
            annual=self.annual.terms() if self.annual else None,
            parameter_draws=self.parameter_draws,
            seed=self.seed,
        )
        LIMITS.check("simulated_claims", round(self.years * study.model.counts.mean), "years")
        # A wildly dispersed count can put far more into one year than all the years expect together.
        LIMITS.check("simulated_claims", study.model.frequency.isf(_RARE / self.years), "frequency")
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


class _ApproximationCase(Schema):
    scenario: str
    method: str
    degree: int | None = Field(description="That of `snp_mle`.")
    n: int | None = Field(description="The simulated years in each sample of a seeded method.")
    replications: int


class ApproximationRiskError(Schema):
    """Means over the replications. A relative error is approximate / exact - 1."""

    level: float
    var: float | None
    var_relative_error: float | None
    var_relative_error_se: MonteCarloError
    var_relative_rmse: float | None
    tvar: float | None
    tvar_relative_error: float | None
    tvar_relative_error_se: MonteCarloError
    tvar_relative_rmse: float | None


class ApproximationRow(_ApproximationCase):
    ks: float | None = Field(description="The mean of the distance that POST /aggregate/compare gives.")
    ks_se: MonteCarloError
    cvm: float | None
    cvm_se: MonteCarloError
    risk: list[ApproximationRiskError]


class FailedApproximation(_ApproximationCase):
    reason: str = Field(description="That of the first of the replications that failed.")


class ScenarioRisk(Response):
    scenario: str
    risk: list[TotalRiskRow]


class ApproximationStudyResult(Response):
    exact: list[ScenarioRisk]
    rows: list[ApproximationRow]
    failed: list[FailedApproximation]
    seed: int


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
    result_schema = ApproximationStudyResult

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
                scenarios[name] = scenario.compound()
        options = {name: getattr(self, name) for name in ("degrees", "sample_sizes", "replications", "seed")}
        study = ApproximationStudy(
            scenarios, self.levels, methods=self.methods or approximation.DEFAULT_METHODS, **options
        )
        LIMITS.check("replications", self.replications * len(study.seeded_cases), "replications")
        return study
