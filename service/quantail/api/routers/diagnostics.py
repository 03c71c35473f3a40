"""Routes that describe a sample, test a model against it, and compare models."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from quantail.api.distribution_field import DistributionField, ModelName
from quantail.api.gof_schemas import FitTests
from quantail.api.routers.distributions import LOGNORMAL_EXAMPLE
from quantail.api.routers.fitting import (
    EXAMPLE_LOSSES,
    FitOptions,
    ObservationsRequest,
    OneOrEach,
    Replications,
    RiskRow,
    TestedFit,
)
from quantail.api.routing import compute_router, pool_map
from quantail.api.schemas import Levels, Limited, Losses, Numbers, Request, Response, Schema, Seed, spelled_freely
from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.description import describe
from quantail.diagnostics.gof import gof
from quantail.fitting.empirical import EMPIRICAL_METHODS, EmpiricalMethod
from quantail.selection.comparison import compare
from quantail.selection.ranking import CRITERIA, Criterion

router = compute_router("Choosing a model")


class DescribeRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES, "levels": [0.5, 0.75, 0.9]}]})

    losses: Losses
    levels: Levels = Field(list(DEFAULT_LEVELS))
    empirical_method: Annotated[EmpiricalMethod, spelled_freely(EMPIRICAL_METHODS)] = Field(
        "interpolated", description="How `risk` is read. `inverse_cdf` gives what POST /var gives."
    )


class SkewnessMeasures(Schema):
    pearson_first: float | None = Field(description="(mean - mode) / sd.")
    pearson_second: float | None = Field(description="3 (mean - median) / sd.")
    bowley: float | None = Field(description="From the quartiles.")
    kelley: float | None = Field(description="From the first and ninth deciles.")
    fisher: float | None = Field(description="From the moments: the same as `skewness`.")
    arnold_groeneveld: float | None = Field(description="1 - 2 F(mode).")


class Tie(Schema):
    amount: float
    count: int


class Histogram(Schema):
    edges: list[float] = Field(description="Of bins (a, b], the first closed. They widen in the tails.")
    counts: list[int]
    density: list[float | None]


class KernelDensity(Schema):
    bandwidth: float | None
    x: list[float]
    density: list[float | None]


class SampleShape(Schema):
    n: int
    mean: float
    sd: float | None = Field(description="With divisor n - 1.")
    min: float
    max: float
    median: float
    mode: float = Field(description="The peak of the kernel density, or an amount that holds 5% of the losses.")
    skewness: float | None = Field(description="The adjusted G1.")
    excess_kurtosis: float | None = Field(description="The adjusted G2.")
    quantiles: list[float] = Field(description="Of type 7, one for each level.")
    skewness_measures: SkewnessMeasures
    risk: list[RiskRow]
    zeros: int
    negatives: int
    ties: int = Field(description="How many losses share their amount with another.")
    distinct: int
    largest_ties: list[Tie]
    histogram: Histogram | None
    density: KernelDensity | None


class DescribeResponse(Response, SampleShape):
    levels: list[float]
    empirical_method: str
    log: SampleShape | None = Field(description="The same for the natural logs of the positive losses.")


@router.post("/describe")
def describe_losses(body: DescribeRequest) -> DescribeResponse:
    """The moments, quantiles, skewness, ties, histogram and kernel density of the losses and of their logs."""
    return DescribeResponse.model_validate(describe(body.losses, body.levels, empirical_method=body.empirical_method))


class GofRequest(ObservationsRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL_EXAMPLE},
                {"losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL_EXAMPLE, "breaks": [500, 1000, 2000, 4000]},
            ]
        }
    )

    distribution: DistributionField = Field(description="The law to test.")
    breaks: Annotated[Numbers, Limited("groups")] | None = Field(
        None,
        description="Rising amounts that cut the bins of chi-square and G. By default the bins are equally likely.",
    )
    estimated_params: int | None = Field(
        None,
        strict=True,
        ge=0,
        le=1000,
        description="How many parameters were fitted to these losses. If absent: none, or with `bootstrap` all.",
    )
    bootstrap: Replications = Field(
        0, description="Simulated samples for the p-values. The model is fitted to each unless `estimated_params` is 0."
    )
    seed: Seed = 0


class GofResponse(Response, FitTests):
    n: int | float
    loglik: float | None
    seed: int


@router.post("/gof")
def goodness_of_fit(body: GofRequest) -> GofResponse:
    """Six tests of a distribution against losses, with QQ and PP points. They allow for truncation and censoring."""
    options = {name: getattr(body, name) for name in ("breaks", "estimated_params", "bootstrap", "seed")}
    return GofResponse.model_validate(gof(body.losses, body.distribution, **body.observed(), **options, map=pool_map))


class CompareRequest(FitOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": EXAMPLE_LOSSES, "levels": [0.9, 0.95]},
                {
                    "losses": EXAMPLE_LOSSES,
                    "models": ["lognormal", "lomax", "burr"],
                    "criterion": "bic",
                    "holdout": 0.25,
                },
            ]
        }
    )

    models: Annotated[list[ModelName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="By default, every model of losses. Those that do not suit the data are listed as failed."
    )
    criterion: Annotated[Criterion, spelled_freely(CRITERIA)] = Field("aic", description="What ranks the fits.")
    holdout: OneOrEach | None = Field(
        None, description="Further losses on which to score each fit, or a share of the losses to set aside at random."
    )

    def options(self) -> dict[str, Any]:
        return super().options() | {"models": self.models, "criterion": self.criterion, "holdout": self.holdout}


class HoldoutScores(Response, FitTests):
    """The fit never saw these losses, so the textbook p-values hold."""

    n: int | float
    loglik: float | None


class RankedFit(TestedFit):
    delta: float = Field(description="How far its criterion lies above the best.")
    weight: float = Field(description="exp(-delta / 2), as a share of the total.")
    holdout: HoldoutScores | None


class FailedFit(Schema):
    model: str
    reason: str


class LikelihoodRatioTest(Schema):
    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float
    boundary: bool = Field(
        description="The null model or one of the fits lies at an edge, so `p_value` is approximate."
    )


class SelectedModel(Schema):
    model: str
    reason: str | None = Field(description="Why it is not the first of `fits`. Null where it is.")


class CompareResponse(Response):
    criterion: str
    n: int | float = Field(description="The number of losses fitted, without those held out.")
    fits: list[RankedFit] = Field(description="Best first.")
    failed: list[FailedFit]
    likelihood_ratio_tests: list[LikelihoodRatioTest]
    empirical: list[RiskRow] = Field(description="The VaR and TVaR of the fitted losses themselves.")
    recommended: list[RiskRow] = Field(description="The figures to use. Empty where the losses are too few.")
    recommended_distribution: DistributionField | None = Field(description="The law that gives them.")
    explanation: str | None = Field(description="What the recommended estimate did.")
    selected: SelectedModel | None = Field(description="What `auto` takes: the best model whose tail agrees.")
    seed: int


@router.post("/compare")
def compare_models(body: CompareRequest) -> CompareResponse:
    """Fit many models and rank them, each with its VaR and TVaR beside the empirical ones. None can fail the call."""
    return CompareResponse.model_validate(compare(body.losses, **body.options(), map=pool_map))
