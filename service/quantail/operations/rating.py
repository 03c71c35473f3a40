"""The operations that rate limits and layers from a curve, and that test a VaR against what came."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, StrictFloat

from quantail.diagnostics.bootstrap import Map
from quantail.operations.claims import TermsRequest
from quantail.operations.distribution_field import DistributionField
from quantail.operations.distributions import LOGNORMAL_EXAMPLE
from quantail.operations.fitting import OneOrEach
from quantail.operations.schemas import Level, Limited, Numbers, Operation, Request
from quantail.pricing.backtest import Backtest, backtest
from quantail.pricing.exposure_rating import ExposureRating, exposure_rating
from quantail.pricing.limit_factors import LimitTable, limit_factors

_SERIES: list[Any] = [820, 1430, 610, 5050, 950, 1200, 13500, 8400, 720, 1900, 2480, 1010, 880, 3280, 1330, 6270]


class LimitsRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"distribution": LOGNORMAL_EXAMPLE, "limits": [500, 5000, 25000, 100000], "base_limit": 5000}]
        }
    )

    distribution: DistributionField = Field(description="The law of one ground-up loss.")
    limits: Annotated[list[StrictFloat], Field(min_length=1), Limited("levels")] = Field(
        description="Policy limits, or deductibles."
    )
    base_limit: StrictFloat | None = Field(None, description="The limit whose factor is 1. By default, the lowest.")

    def run(self, map: Map = map) -> LimitTable:
        """A table of limited means, increased limit factors and loss elimination ratios."""
        return limit_factors(**self.keywords())


class RiskBandRequest(Request):
    """Risks of about one size."""

    sum_insured: StrictFloat = Field(description="Their average sum insured, or maximum possible loss. Above 0.")
    premium: StrictFloat = Field(description="The premium of them all.")
    loss_ratio: StrictFloat | None = Field(None, description="The band's own, in place of the request's.")


class ExposureRatingRequest(TermsRequest, Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "curve": {"model": "swiss_re", "params": {"c": 3}},
                    "bands": [{"sum_insured": 2e6, "premium": 600000}, {"sum_insured": 8e6, "premium": 400000}],
                    "loss_ratio": 0.6,
                    "attachment": 1e6,
                    "limit": 4e6,
                }
            ]
        }
    )

    curve: DistributionField = Field(description="The law of a loss over its sum insured, from 0 to 1.")
    bands: Annotated[list[RiskBandRequest], Field(min_length=1), Limited("groups")] = Field(
        description="The risk profile."
    )
    loss_ratio: StrictFloat = Field(description="The expected ground-up loss over the premium. 60% is 0.6.")

    def run(self, map: Map = map) -> ExposureRating:
        """The expected loss to a per-risk layer, from a risk profile and an exposure curve."""
        return exposure_rating(self.curve, [dict(band) for band in self.bands], self.loss_ratio, self.terms())


class BacktestRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": _SERIES, "level": 0.9, "var": 5000},
                {"losses": _SERIES, "level": 0.9, "distribution": LOGNORMAL_EXAMPLE},
            ]
        }
    )

    losses: Numbers = Field(description="The loss of each period, in time order.")
    level: Level = Field(description="That of the VaR, such as 0.99.")
    var: OneOrEach | None = Field(None, description="The VaR that was forecast: one amount, or one for each loss.")
    distribution: DistributionField | None = Field(
        None, description="The law that was forecast for every period, in place of `var`. Its TVaR is tested too."
    )

    def run(self, map: Map = map) -> Backtest:
        """Kupiec's and Christoffersen's tests with exact p-values, the Basel traffic light, and a test of TVaR."""
        return backtest(self.losses, **self.keywords())
