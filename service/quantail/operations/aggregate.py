"""The operations from claim counts and sizes to a year's total."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, StrictFloat

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.method_comparison import MethodComparison, compare_methods
from quantail.aggregate.methods import DEFAULT_DEGREE
from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.bootstrap import Map
from quantail.distributions.families.counts import LARGEST_COUNT
from quantail.distributions.families.snp import HIGHEST_DEGREE
from quantail.operations.claims import (
    CLAIM_EXAMPLE,
    COUNT_EXAMPLE,
    YEAR_EXAMPLE,
    CompoundRequest,
    MethodName,
    TermsRequest,
    YearTerms,
)
from quantail.operations.distribution_field import DistributionField
from quantail.operations.fitted_severity import FittedSeverityFields
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.schemas import (
    Level,
    Levels,
    Limited,
    Numbers,
    Operation,
    Points,
    Request,
    Seed,
    spelled_freely,
)
from quantail.pricing.annual_cost import aggregate_loss, laws_of_year
from quantail.pricing.layer_price import LayerPrice, price_layer
from quantail.selection.count_estimates import COUNT_MODELS, CountModel
from quantail.selection.count_fit import FrequencyFit, fit_frequency


class LayerRequest(FittedSeverityFields, TermsRequest, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"distribution": CLAIM_EXAMPLE, "attachment": 100, "limit": 200},
                {"distribution": CLAIM_EXAMPLE, "attachment": 10, "share": 0.4, "inflation": 0.05, "levels": [0.99]},
                {"losses": EXAMPLE_LOSSES, "model": "recommended", "attachment": 2000, "limit": 3000},
            ]
        }
    )

    distribution: DistributionField | None = Field(None, description="The law of the loss. Or send `losses`.")
    levels: Levels = Field(list(DEFAULT_LEVELS))

    def run(self, map: Map = map) -> LayerPrice:
        """The payment on one loss under a deductible, limit, share and inflation. With a limit it is always finite."""
        return price_layer(terms=self.terms(), losses=self.losses, **self.keywords(*TermsRequest.model_fields), map=map)


CountTruncation = Annotated[
    float | None,
    Field(
        strict=True,
        description="A whole number: only periods with a higher count were seen. The fitted law carries it.",
    ),
]


class FrequencyFitRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"counts": [14, 22, 9, 31, 17, 12, 26, 19, 8, 24, 15, 20], "model": "negative_binomial"},
                {"counts": [41, 38, 52, 47, 66], "exposures": [400, 420, 480, 510, 600], "model": "poisson"},
                {"counts": [1, 2, 3, 4, 5], "weights": [60, 25, 10, 4, 1], "truncation": 0},
            ]
        }
    )

    counts: Numbers = Field(description="The number of claims of each policy or year.")
    model: Annotated[CountModel, spelled_freely(COUNT_MODELS)] = Field(
        "auto", description="`auto` is the Poisson or the negative binomial, whichever has the lower AIC."
    )
    exposures: Numbers | None = Field(None, description="One for each count, such as policy-years. The default is 1.")
    weights: Numbers | None = Field(None, description="How many periods had each count. The default is 1.")
    truncation: CountTruncation = None
    trials: int | None = Field(
        None, strict=True, ge=1, le=int(LARGEST_COUNT), description="Holds a binomial's trials for a unit of exposure."
    )
    levels: Levels = Field(list(DEFAULT_LEVELS))
    confidence: Level = Field(0.95, description="The confidence level of the intervals.")

    def run(self, map: Map = map) -> FrequencyFit:
        """The law of the claim count for one unit of exposure, and a test of whether it varies as a Poisson does."""
        return fit_frequency(**self.keywords())


class MethodOptions(Request):
    levels: Levels = Field(list(DEFAULT_LEVELS))
    years: Annotated[int, Field(strict=True, ge=2), Limited("sample_size")] | None = Field(
        None, description="How many years to simulate: by default 100,000 for `simulation` and 6,000 for `snp_mle`."
    )
    degree: int = Field(DEFAULT_DEGREE, strict=True, ge=0, le=HIGHEST_DEGREE, description="That of `snp_mle`.")
    seed: Seed = 0
    x: Points | None = Field(None, description="Totals at which to give the cdf.")


class AggregateRequest(FittedSeverityFields, MethodOptions, YearTerms, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "levels": [0.995], "x": [1000, 2000]},
                {**YEAR_EXAMPLE, "per_claim": {"attachment": 100, "limit": 200}, "annual": {"limit": 600}},
                {**YEAR_EXAMPLE, "method": "simulation", "years": 20000, "seed": 1},
                {"losses": [10, 50, 400], "rates": [0.3, 0.09, 0.01], "return_periods": [10, 50, 200]},
                {"frequency": COUNT_EXAMPLE, "losses": EXAMPLE_LOSSES, "model": "lomax", "diagnostics": False},
            ]
        }
    )

    frequency: DistributionField | None = Field(None, description="The law of the number of claims in a year.")
    severity: DistributionField | None = Field(
        None, description="The law of one claim, which is not negative. Or send `losses`."
    )
    rates: Numbers | None = Field(
        None, description="How often each of `losses` occurs in a year: an event loss table, in place of both laws."
    )
    return_periods: Annotated[list[StrictFloat], Field(min_length=1), Limited("levels")] | None = Field(
        None, description="Numbers of years, each above 1, at which to give the total and the largest loss."
    )
    method: MethodName = Field("fft", description="`fft` is exact to 1e-5. POST /aggregate/compare scores the others.")

    def run(self, map: Map = map) -> AggregateLoss:
        """VaR, TVaR and moments of a year's total of claims, with no grid to choose."""
        return aggregate_loss(losses=self.losses, **self.keywords(), map=map)

    def keywords_with_laws(self, *without: str) -> dict[str, Any]:
        """For a function that takes a frequency and a severity, and neither losses nor return periods."""
        given = self.keywords("rates", "return_periods", *without)
        fitting = {name: given.pop(name) for name in FittedSeverityFields.model_fields if name in given}
        frequency, severity, fitted = laws_of_year(self.frequency, self.severity, self.losses, self.rates, fitting)
        per_claim = given["per_claim"] or (fitted and fitted.whole_claim)
        return given | {"frequency": frequency, "severity": severity, "per_claim": per_claim}


class AggregateCompareRequest(MethodOptions, CompoundRequest, Operation):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{**YEAR_EXAMPLE, "methods": ["normal", "translated_gamma", "snp_mle"]}]}
    )

    methods: Annotated[list[MethodName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="The default is all but `fft`, which they are held against."
    )

    def run(self, map: Map = map) -> MethodComparison:
        """How far each approximation is from the exact law: its VaR error, and its distances in the upper tail."""
        return compare_methods(**self.keywords())
