"""The `estimator_study` job."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from quantail.checks import DEFAULT_LEVELS
from quantail.limits import LIMITS
from quantail.operations.distribution_field import DistributionField
from quantail.operations.jobs.base import JobKind, RefitOptions, Replications, SampleSizes, StudyLevels
from quantail.operations.model_field import ModelOrRecommended, ModelParts
from quantail.operations.schemas import Level, Seed, spelled_freely
from quantail.options import INTERVAL_METHODS, IntervalMethod
from quantail.studies.estimator import EstimatorResult, EstimatorStudy


class EstimatorStudyJob(ModelParts, RefitOptions, JobKind):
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
    result = EstimatorResult

    kind: Literal["estimator_study"]
    distribution: DistributionField = Field(description="The true law. Any truncation or shift is known to the fits.")
    sample_sizes: SampleSizes = Field(description="The numbers of losses in a sample.")
    replications: Replications = Field(1000, description="The number of samples of each size.")
    model: ModelOrRecommended | None = Field(
        None, description="The model to fit. By default, that of the distribution."
    )
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals whose coverage is measured.")
    interval_method: Annotated[IntervalMethod, spelled_freely(INTERVAL_METHODS)] = Field(
        "delta", description="As in POST /fit. For small samples, `wald` is far quicker."
    )
    seed: Seed = 0

    def study(self) -> EstimatorStudy:
        LIMITS.check("replications", self.replications * len(self.sample_sizes), "replications")
        return EstimatorStudy(**self.keywords())
