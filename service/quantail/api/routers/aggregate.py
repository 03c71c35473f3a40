"""Routes from claim counts and sizes to a year's total."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.aggregate.method_comparison import compare_methods
from quantail.aggregate.methods import DEFAULT_DEGREE
from quantail.api.distribution_field import DistributionField
from quantail.api.routers.aggregate_schemas import (
    CLAIM_EXAMPLE,
    YEAR_EXAMPLE,
    CompoundRequest,
    MethodName,
    TermsRequest,
    TotalMomentsPart,
    TotalRiskRow,
)
from quantail.api.routers.fitting import FitResponse
from quantail.api.routing import compute_router
from quantail.api.schemas import (
    Level,
    Levels,
    Limited,
    Numbers,
    Points,
    Request,
    Response,
    Schema,
    Seed,
    spelled_freely,
)
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.families.counts import LARGEST_COUNT
from quantail.distributions.families.snp import HIGHEST_DEGREE
from quantail.pricing.layer_price import price_layer
from quantail.selection.count_fit import COUNT_MODELS, CountModel, fit_frequency

router = compute_router("Aggregate losses")


class LayerRequest(TermsRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"distribution": CLAIM_EXAMPLE, "attachment": 100, "limit": 200},
                {"distribution": CLAIM_EXAMPLE, "attachment": 10, "share": 0.4, "inflation": 0.05, "levels": [0.99]},
            ]
        }
    )

    distribution: DistributionField = Field(description="The law of the loss.")
    levels: Levels = Field(list(DEFAULT_LEVELS))


class PaymentRiskRow(Schema):
    level: float
    var: float | None
    tvar: float | None


class LayerResponse(Response):
    mean: float | None = Field(description="Of the payment for each loss, whether or not it reaches the layer.")
    sd: float | None
    mean_per_payment: float | None = Field(description="The mean for each loss that does reach it.")
    attachment_probability: float = Field(description="That a loss exceeds the attachment.")
    exhaustion_probability: float = Field(description="That a loss uses up the whole limit.")
    risk: list[PaymentRiskRow]


@router.post("/layer")
def layer(body: LayerRequest) -> LayerResponse:
    """The payment on one loss under a deductible, limit, share and inflation. With a limit it is always finite."""
    return LayerResponse.model_validate(price_layer(body.distribution, body.terms(), body.levels))


class FrequencyFitRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"counts": [14, 22, 9, 31, 17, 12, 26, 19, 8, 24, 15, 20], "model": "negative_binomial"},
                {"counts": [41, 38, 52, 47, 66], "exposures": [400, 420, 480, 510, 600], "model": "poisson"},
            ]
        }
    )

    counts: Numbers = Field(description="The number of claims of each policy or year.")
    model: Annotated[CountModel, spelled_freely(COUNT_MODELS)] = Field(
        "auto", description="`auto` is the Poisson or the negative binomial, whichever has the lower AIC."
    )
    exposures: Numbers | None = Field(None, description="One for each count, such as policy-years. The default is 1.")
    trials: int | None = Field(
        None, strict=True, ge=1, le=int(LARGEST_COUNT), description="Holds a binomial's trials for a unit of exposure."
    )
    levels: Levels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")


class DispersionTest(Schema):
    index: float | None = Field(description="Pearson's chi-square under the Poisson over its df: variance / mean.")
    statistic: float | None = Field(
        description="A score, standard normal under the Poisson. Positive is more variance."
    )
    p_value: float | None = Field(description="Two-sided.")


class FrequencyFitResponse(FitResponse):
    n: int = Field(description="The number of counts with some exposure.")
    dispersion: DispersionTest


@router.post("/frequency/fit")
def frequency_fit(body: FrequencyFitRequest) -> FrequencyFitResponse:
    """The law of the claim count for one unit of exposure, and a test of whether the counts vary as a Poisson's do."""
    options: dict[str, Any] = {"trials": body.trials, "levels": body.levels, "confidence": body.confidence}
    return FrequencyFitResponse.model_validate(fit_frequency(body.counts, body.model, body.exposures, **options))


class MethodOptions(CompoundRequest):
    levels: Levels = Field(list(DEFAULT_LEVELS))
    years: Annotated[int, Field(strict=True, ge=2), Limited("sample_size")] | None = Field(
        None, description="How many years to simulate: by default 100,000 for `simulation` and 6,000 for `snp_mle`."
    )
    degree: int = Field(DEFAULT_DEGREE, strict=True, ge=0, le=HIGHEST_DEGREE, description="That of `snp_mle`.")
    seed: Seed = 0
    x: Points | None = Field(None, description="Totals at which to give the cdf.")

    def options(self) -> dict[str, Any]:
        terms = {"per_claim": self.claim_terms(), "annual": self.annual_terms()}
        return terms | {name: getattr(self, name) for name in ("levels", "years", "degree", "seed", "x")}


class AggregateRequest(MethodOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "levels": [0.995], "x": [1000, 2000]},
                {**YEAR_EXAMPLE, "per_claim": {"attachment": 100, "limit": 200}, "annual": {"limit": 600}},
                {**YEAR_EXAMPLE, "method": "simulation", "years": 20000, "seed": 1},
            ]
        }
    )

    method: MethodName = Field("fft", description="`fft` is exact to 1e-5. POST /aggregate/compare scores the others.")


class AggregateResponse(Response):
    method: str
    risk: list[TotalRiskRow]
    moments: TotalMomentsPart = Field(description="Exact, whatever the method.")
    zero_probability: float = Field(description="That nothing is paid in the year. Exact, whatever the method.")
    cdf: list[float] | None = Field(description="P(total <= x), for each x.")
    sf: list[float] | None = Field(description="P(total > x), for each x.")
    seed: int | None = Field(description="Null where nothing was random.")


@router.post("/aggregate")
def aggregate(body: AggregateRequest) -> AggregateResponse:
    """VaR, TVaR and moments of a year's total of claims, with no grid to choose."""
    found = aggregate_loss(body.frequency, body.severity, method=body.method, **body.options())
    return AggregateResponse.model_validate(found)


class AggregateCompareRequest(MethodOptions):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{**YEAR_EXAMPLE, "methods": ["normal", "translated_gamma", "snp_mle"]}]}
    )

    methods: Annotated[list[MethodName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="The default is all but `fft`, which they are held against."
    )


class ComparedRiskRow(TotalRiskRow):
    var_relative_error: float | None = Field(description="var / exact var - 1.")


class MethodScorePart(Response):
    method: str
    risk: list[ComparedRiskRow]
    ks: float = Field(description="The largest gap from the exact cdf F, where F exceeds 0.85.")
    cvm: float = Field(description="The integral of gap² / (F (1 - F)) dF, from 0.85 to 0.999999.")
    cdf: list[float] | None = Field(description="This method's P(total <= x), for each x.")


class FailedMethodPart(Schema):
    method: str
    reason: str


class AggregateCompareResponse(Response):
    exact: list[TotalRiskRow]
    methods: list[MethodScorePart] = Field(description="In the order asked.")
    failed: list[FailedMethodPart] = Field(description="The methods that cannot be applied to this model.")
    seed: int


@router.post("/aggregate/compare")
def aggregate_compare(body: AggregateCompareRequest) -> AggregateCompareResponse:
    """How far each approximation is from the exact law: its VaR error, and its distances in the upper tail."""
    found = compare_methods(body.frequency, body.severity, methods=body.methods, **body.options())
    return AggregateCompareResponse.model_validate(found)
