"""The operations that price a reinsurance programme."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, StrictBool, StrictFloat, model_validator

from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.bootstrap import Map
from quantail.limits import LIMITS
from quantail.operations.claims import YEAR_EXAMPLE
from quantail.operations.distribution_field import DistributionField
from quantail.operations.fitted_severity import FittedSeverityFields
from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.operations.model_field import ModelOrAuto, ModelParts
from quantail.operations.schemas import Level, Levels, Numbers, Operation, Request, Seed
from quantail.pricing.as_if import MOST_PERIODS, Period
from quantail.pricing.burning import BurningCost, burning_cost
from quantail.pricing.loadings import DEFAULT_CAPITAL_LEVEL, Loadings
from quantail.pricing.programme import ProgrammePrice, price_programme
from quantail.pricing.tower import TreatyLayer
from quantail.pricing.treaty import TreatyPrice, price_treaty
from quantail.selection.recommended import RECOMMENDED

_MOST_LAYERS, _MOST_REINSTATEMENTS = 30, 100

_TOWER: list[Any] = [
    {"attachment": 100, "limit": 100, "reinstatements": [1, 1]},
    {"attachment": 200, "limit": 300, "share": 0.6, "reinstatements": [1]},
]
_LISTING: dict[str, Any] = {
    "losses": EXAMPLE_LOSSES,
    "years": [2020, 2021, 2023, 2024] * 10,
    "periods": [{"year": 2020 + age, "exposure": 100 + 5 * age, "index": 100 + 3 * age} for age in range(5)],
    "exposure": 125,
    "index": 115,
    "threshold": 600,
    "layers": [{"attachment": 2000, "limit": 8000}],
}


class _Part(Request):
    """An object in a request that stands for one of the library's, which checks it."""

    def built(self) -> object:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.built()
        return self


class TreatyLayerRequest(_Part):
    """All amounts are for 100% of the layer. The annual terms apply to the year's total of its parts of the claims."""

    attachment: StrictFloat = Field(0.0, description="The retention on each claim.")
    limit: StrictFloat | None = Field(None, description="The width of the layer. Absent is unlimited.")
    share: StrictFloat = Field(1.0, description="The part of the layer that is placed, above 0 and at most 1.")
    aggregate_deductible: StrictFloat = Field(0.0, description="The insurer keeps so much of the year's total.")
    reinstatements: list[StrictFloat] | None = Field(
        None,
        max_length=_MOST_REINSTATEMENTS,
        description="The price of each as a share of the premium, pro rata to amount: [] is none, and [1, 0] is one "
        "paid and one free. Absent, they are unlimited and free.",
    )

    def built(self) -> TreatyLayer:
        return TreatyLayer(**{name: value for name, value in self if value is not None})


class LoadingsRequest(_Part):
    """Each principle that is sent gives a loaded premium. Y is a layer's payment in a year."""

    standard_deviation: StrictFloat | None = Field(None, description="k, for E[Y] + k sd(Y).")
    cost_of_capital: StrictFloat | None = Field(None, description="r, for E[Y] + r (TVaR(Y) - E[Y]). 6% is 0.06.")
    capital_level: Level = Field(DEFAULT_CAPITAL_LEVEL, description="The level of that TVaR.")
    wang: StrictFloat | None = Field(None, description="s, by which a chance p counts as Phi(Phi^-1(p) + s).")
    proportional_hazard: StrictFloat | None = Field(None, description="rho, from 1: a chance p counts as p^(1 / rho).")

    def built(self) -> Loadings:
        return Loadings(**dict(self))


class PeriodRequest(_Part):
    year: int = Field(strict=True, ge=-9999, le=9999, description="As in `years`.")
    exposure: StrictFloat | None = Field(None, description="The year's volume: in today's money, if it is money.")
    index: StrictFloat | None = Field(None, description="The level of claim costs in that year, such as 112.5.")
    threshold: StrictFloat | None = Field(None, description="That year's own reporting threshold, in its own money.")

    def built(self) -> Period:
        return Period(**dict(self))


Periods = Annotated[list[PeriodRequest], Field(min_length=1, max_length=MOST_PERIODS)]


class _Tower(Request):
    layers: list[TreatyLayerRequest] = Field(
        min_length=1, max_length=_MOST_LAYERS, description="In any order. They may leave gaps, but must not overlap."
    )

    def keywords(self, *without: str) -> dict[str, Any]:
        given = super().keywords(*without)
        for name in given.keys() & {"layers", "periods"}:
            given[name] = given[name] and [each.built() for each in given[name]]
        return {name: value.built() if isinstance(value, _Part) else value for name, value in given.items()}


class _Modelled(_Tower):
    levels: Levels = Field(list(DEFAULT_LEVELS))
    loadings: LoadingsRequest | None = Field(None, description="The principles by which to load the premiums.")
    seed: Seed = 0

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        LIMITS.check("points", len(self.layers) * len(self.levels), "levels")
        return self


class TreatyRequest(_Modelled, FittedSeverityFields, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {**YEAR_EXAMPLE, "layers": _TOWER, "levels": [0.995]},
                {**YEAR_EXAMPLE, "layers": _TOWER, "loadings": {"wang": 0.25}, "retained": False},
            ]
        }
    )

    frequency: DistributionField = Field(description="The law of the number of claims in a year.")
    severity: DistributionField | None = Field(None, description="The law of one claim. Or send `losses`.")
    retained: StrictBool = Field(True, description="False skips the gross and the retained year, which take longest.")

    def run(self, map: Map = map) -> TreatyPrice:
        """Each layer's expected loss, premiums and risk, and the insurer's year with and without the cover."""
        return price_treaty(losses=self.losses, map=map, **self.keywords())


class _Today(_Tower):
    exposure: StrictFloat | None = Field(None, description="That of the year to be priced. By default, the latest.")
    index: StrictFloat | None = Field(None, description="That of the year to be priced. By default, the latest.")
    threshold: StrictFloat | None = Field(
        None, description="Losses were reported from this amount, in the money of their year. 0 if all are listed."
    )


class _Listing(Request):
    losses: Numbers = Field(description="The amounts, each in the money of its year.")
    years: Numbers = Field(description="The year of each loss.")


class BurningCostRequest(_Today, _Listing, Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [_LISTING]})

    periods: Periods = Field(description="Every year that the listing covers, those with no loss too.")

    def run(self, map: Map = map) -> BurningCost:
        """What each layer would have paid in each past year, and the indexed losses and counts, ready to fit."""
        return burning_cost(self.losses, **self.keywords())


class Programme(_Today, _Modelled, ModelParts):
    """All that POST /price takes, but for the listing."""

    periods: Periods | None = Field(
        None, description="As in POST /burning_cost. By default, every year from the first loss to the last, alike."
    )
    model: ModelOrAuto = Field(RECOMMENDED, description="The severity to fit, as in POST /fit.")
    confidence: Level = Field(0.95, description="That of the intervals of the modelled costs.")
    diagnostics: StrictBool = Field(
        True, description="False skips the intervals, the tests of fit and the other models."
    )


class PriceRequest(Programme, _Listing, Operation):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{**_LISTING, "model": "lognormal", "diagnostics": False}]}
    )

    def run(self, map: Map = map) -> ProgrammePrice:
        """POST /burning_cost, and POST /treaty with a count and a severity fitted to the indexed listing."""
        return price_programme(self.losses, map=map, **self.keywords())
