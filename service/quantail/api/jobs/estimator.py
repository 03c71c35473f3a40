"""The `estimator_study` job."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.api.distribution_field import DistributionField, ModelNameOrRecommended
from quantail.api.jobs.base import JobKind, MonteCarloError, RefitOptions, Replications, SampleSizes, StudyLevels
from quantail.api.schemas import Level, Response, Schema, Seed, spelled_freely
from quantail.checks import DEFAULT_LEVELS
from quantail.limits import LIMITS
from quantail.options import INTERVAL_METHODS, IntervalMethod
from quantail.studies.estimator import EstimatorStudy


class Percentiles(Schema):
    p05: float | None
    p25: float | None
    p75: float | None
    p95: float | None


class _Case(Schema):
    n: int = Field(description="The sample size.")


class _ParameterCase(_Case):
    parameter: str


class _RiskCase(_Case):
    measure: Literal["var", "tvar"]
    level: float


class _Accuracy(Schema):
    true: float | None = Field(description="Null for a parameter where the distribution is not of the fitted model.")
    bias: float | None
    bias_se: MonteCarloError
    mean_absolute_error: float | None
    mean_absolute_error_se: MonteCarloError
    mse: float | None
    mse_se: MonteCarloError
    rmse: float | None
    rmse_se: MonteCarloError
    outlier_dominated: bool = Field(description="One replication holds over a quarter of the squared error.")
    mean: float | None
    sd: float | None
    median: float | None
    median_absolute_error: float | None
    quantiles: Percentiles = Field(description="Of the estimates.")
    interior_bias: float | None = Field(description="Without the boundary fits.")
    interior_rmse: float | None = Field(description="Without the boundary fits.")
    coverage: float | None = Field(description="The share of the intervals that hold the true value.")
    coverage_se: MonteCarloError
    estimates: int = Field(description="The fits that gave an estimate. All of them are in the figures.")
    infinite: int = Field(description="The estimates that are infinite.")
    intervals: int = Field(description="The fits that gave an interval.")


class ParameterAccuracyRow(_Accuracy, _ParameterCase):
    pass


class RiskAccuracyRow(_Accuracy, _RiskCase):
    pass


class CountedReason(Schema):
    reason: str
    count: int


class RefitEndings(Schema):
    replications: int
    failed: int = Field(description="The fits that gave no estimate.")
    boundary: int = Field(description="The fits at the edge of the family.")
    not_converged: int
    failed_share: float
    boundary_share: float
    failures: list[CountedReason]
    boundaries: list[CountedReason] = Field(description="The models that the boundary fits tend to.")


class SampleSizeEndings(RefitEndings, _Case):
    pass


class EstimatorStudyResult(Response):
    distribution: DistributionField
    model: str
    replications: int
    confidence: float
    seed: int
    rows: list[ParameterAccuracyRow] = Field(description="For each sample size, each estimated parameter.")
    risk: list[RiskAccuracyRow] = Field(description="For each sample size and level, VaR and TVaR.")
    fits: list[SampleSizeEndings] = Field(description="For each sample size, how the fits ended.")


class EstimatorStudyJob(RefitOptions, JobKind):
    """Simulate from a known law, refit, and measure the bias, the errors and the coverage of intervals."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "kind": "estimator_study",
                    "distribution": {"model": "lognormal_pareto", "params": {"alpha": 4, "theta": 5, "sigma": 0.5}},
                    "sample_sizes": [100, 700],
                    "replications": 200,
                    "seed": 1,
                }
            ]
        }
    )
    result_schema = EstimatorStudyResult

    kind: Literal["estimator_study"]
    distribution: DistributionField = Field(description="The true law. Its truncation, if any, is known to the fits.")
    sample_sizes: SampleSizes = Field(description="The numbers of losses in a sample.")
    replications: Replications = Field(1000, description="The number of samples of each size.")
    model: ModelNameOrRecommended | None = Field(
        None, description="The model to fit. By default, that of the distribution."
    )
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals whose coverage is measured.")
    interval_method: Annotated[IntervalMethod, spelled_freely(INTERVAL_METHODS)] = Field(
        "delta", description="As in POST /fit."
    )
    seed: Seed = 0

    def study(self) -> EstimatorStudy:
        LIMITS.check("replications", self.replications * len(self.sample_sizes), "replications")
        return EstimatorStudy(**{name: value for name, value in self if name != "kind"})
