"""The parts that requests and responses about a year's total share."""

import math
from typing import Annotated, Any

from pydantic import Field, StrictFloat, model_validator

from quantail.aggregate.compound import Compound
from quantail.aggregate.methods import METHODS, Method
from quantail.api.distribution_field import DistributionField
from quantail.api.schemas import Request, Schema, spelled_freely
from quantail.distributions.derived.layer import Terms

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


class ClaimsRequest(Request):
    frequency: DistributionField = Field(description="The law of the number of claims in a year.")
    severity: DistributionField = Field(description="The law of one claim, which is not negative.")
    per_claim: TermsRequest | None = Field(None, description="The terms for each claim.")

    def claim_terms(self) -> Terms | None:
        return self.per_claim.terms() if self.per_claim else None


class CompoundRequest(ClaimsRequest):
    annual: TermsRequest | None = Field(None, description="The terms for the year's total, applied after `per_claim`.")

    def annual_terms(self) -> Terms | None:
        return self.annual.terms() if self.annual else None

    def compound(self) -> Compound:
        return Compound(self.frequency, self.severity, self.claim_terms(), self.annual_terms())


class TotalRiskRow(Schema):
    level: float
    var: float | None
    tvar: float | None
    var_error: float | None = Field(
        description="In the unit of `var`. For fft and panjer it bounds the numerical error, for a simulation it is "
        "the standard error, and for an approximation it is the distance from the exact VaR."
    )
    tvar_error: float | None = Field(description="The same for `tvar`.")


class TotalMomentsPart(Schema):
    mean: float | None
    variance: float | None
    sd: float | None
    skewness: float | None
    excess_kurtosis: float | None
    raw: list[float | None] = Field(description="E[total^k], for k from 1 to 4.")
