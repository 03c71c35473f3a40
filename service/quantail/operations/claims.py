"""The parts that requests about a year's total share."""

import math
from typing import Annotated, Any

from pydantic import Field, StrictFloat, model_validator

from quantail.aggregate.methods import METHODS, Method
from quantail.distributions.derived.layer import Terms
from quantail.operations.distribution_field import DistributionField
from quantail.operations.schemas import Request, spelled_freely

MethodName = Annotated[Method, spelled_freely(METHODS)]

COUNT_EXAMPLE: dict[str, Any] = {"model": "poisson", "params": {"mean": 15}}
CLAIM_EXAMPLE: dict[str, Any] = {"model": "lognormal", "params": {"mu": 3, "sigma": 1.3}}
YEAR_EXAMPLE: dict[str, Any] = {"frequency": COUNT_EXAMPLE, "severity": CLAIM_EXAMPLE}


class TermsRequest(Request):
    """The payment on an amount X is share * min(max((1 + inflation) X - attachment, 0), limit)."""

    attachment: StrictFloat = Field(0.0, description="The deductible or retention: nothing is paid up to it.")
    limit: StrictFloat | None = Field(None, description="The width of the layer. Absent is unlimited.")
    share: StrictFloat = Field(1.0, description="The part of the layer that is paid, above 0 and at most 1.")
    inflation: StrictFloat = Field(0.0, description="Raises the losses, but not the attachment or limit. 5% is 0.05.")

    @model_validator(mode="after")
    def _check_terms(self) -> "TermsRequest":
        self.terms()
        return self

    def terms(self) -> Terms:
        return Terms(self.attachment, math.inf if self.limit is None else self.limit, self.share, self.inflation)


class WithTerms(Request):
    def keywords(self, *without: str) -> dict[str, Any]:
        given = super().keywords(*without)
        return {name: value.terms() if isinstance(value, TermsRequest) else value for name, value in given.items()}


PerClaim = Annotated[TermsRequest | None, Field(description="The terms for each claim.")]
Annual = Annotated[TermsRequest | None, Field(description="The terms for the year's total, applied after `per_claim`.")]


class YearTerms(WithTerms):
    per_claim: PerClaim = None
    annual: Annual = None


class ClaimsRequest(WithTerms):
    frequency: DistributionField = Field(description="The law of the number of claims in a year.")
    severity: DistributionField = Field(description="The law of one claim, which is not negative.")
    per_claim: PerClaim = None


class CompoundRequest(ClaimsRequest):
    annual: Annual = None
