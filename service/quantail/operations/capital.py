"""The operations on lines that move together: their capital, its plot, and the fit of their copula."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StrictBool, StrictFloat

from quantail.aggregate.portfolio import Line
from quantail.checks import DEFAULT_LEVELS
from quantail.dependence.copulas.registry import COPULAS
from quantail.dependence.fit import COPULA_MODELS, CopulaFit, fit_copula
from quantail.dependence.portfolio import DEFAULT_TOLERANCE, Portfolio, portfolio
from quantail.dependence.ranks import MOST_COLUMNS
from quantail.diagnostics.bootstrap import Map
from quantail.limits import LIMITS
from quantail.operations.claims import YEAR_EXAMPLE, TermsRequest, WithTerms
from quantail.operations.distribution_field import DistributionField
from quantail.operations.files import Name
from quantail.operations.plots import AxisScale, Format
from quantail.operations.schemas import (
    Level,
    Levels,
    Limited,
    Numbers,
    Operation,
    Replications,
    Request,
    Seed,
    spelled_freely,
)
from quantail.reports.capital import capital_chart
from quantail.reports.charts import Chart

_RARE_LINE: dict[str, Any] = {
    "name": "liability",
    "frequency": {"model": "negative_binomial", "params": {"mean": 2, "size": 3}},
    "severity": {"model": "lomax", "params": {"alpha": 2.5, "scale": 300}},
    "per_claim": {"limit": 5000},
}
_RESERVES = {"name": "reserves", "distribution": {"model": "normal", "params": {"location": 0, "scale": 400}}}
_LINES: list[Any] = [{"name": "property", **YEAR_EXAMPLE}, _RARE_LINE]
DEPENDENT_EXAMPLE: dict[str, Any] = {
    "lines": [*_LINES, _RESERVES],
    "copula": {"model": "student_t", "params": {"tau": 0.25, "df": 4}},
    "levels": [0.995],
}
_COLUMNS_EXAMPLE: dict[str, Any] = {
    "loss": [120, 4300, 760, 0, 15200, 980, 2100, 310, 0, 6400, 1500, 540],
    "expense": [40, 900, 310, 25, 2200, 120, 1400, 90, 150, 700, 260, 330],
}

Matrix = Annotated[list[Annotated[list[StrictFloat], Limited("lines")]], Limited("lines")]


class LineRequest(WithTerms):
    """A `frequency` and a `severity`, or else a `distribution`."""

    name: str = Field(strict=True, min_length=1, max_length=200, description="Each line has its own.")
    frequency: DistributionField | None = Field(None, description="The law of the number of claims in a year.")
    severity: DistributionField | None = Field(None, description="The law of one claim, which is not negative.")
    per_claim: TermsRequest | None = Field(None, description="The terms for each claim.")
    distribution: DistributionField | None = Field(None, description="The law of the whole year. A gain is negative.")


class CopulaParams(Request):
    correlation: StrictFloat | Matrix | None = Field(
        None, description="Of gaussian and student_t: one number for every pair, or a matrix in the order of the lines."
    )
    df: StrictFloat | None = Field(None, description="Of student_t. The fewer, the more often extremes come together.")
    theta: StrictFloat | None = Field(None, description="Of clayton, gumbel and frank, and their survival forms.")
    tau: StrictFloat | Matrix | None = Field(None, description="Kendall's tau, in place of `correlation` or `theta`.")


class CopulaRequest(Request):
    model: Annotated[Literal[tuple(COPULAS)], spelled_freely(COPULAS)] = Field(  # type: ignore[valid-type]
        description="The family. Large losses come together under student_t, gumbel and survival_clayton."
    )
    params: CopulaParams = Field(description="Those of the family.")


class PortfolioFields(Request):
    lines: Annotated[list[LineRequest], Field(min_length=1, description="The lines of business."), Limited("lines")]
    levels: Levels = Field(list(DEFAULT_LEVELS))
    copula: CopulaRequest | None = Field(None, description="How the lines move together. It adds `dependent`.")
    bounds: StrictBool = Field(False, description="Whether to add the best and worst VaR over every dependence.")
    tolerance: StrictFloat = Field(
        DEFAULT_TOLERANCE, description="The relative error that `dependent` and `bounds` may have, from 0.0001 to 0.1."
    )
    seed: Seed = 0

    def keywords(self, *without: str) -> dict[str, Any]:
        LIMITS.check("points", len(self.lines) * len(self.levels), "levels")
        lines = [Line(**line.keywords()) for line in self.lines]
        copula = self.copula and self.copula.model_dump(exclude_none=True)
        return super().keywords(*without) | {"lines": lines, "copula": copula}


class PortfolioRequest(PortfolioFields, Operation):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"lines": _LINES, "levels": [0.995]}, DEPENDENT_EXAMPLE | {"bounds": True}]}
    )

    def run(self, map: Map = map) -> Portfolio:
        """Each line alone, and their total: independent, comonotonic, under a copula, and at best and at worst.

        The TVaR is allocated to the lines.
        """
        return portfolio(**self.keywords())


class PortfolioPlotRequest(PortfolioFields):
    model_config = ConfigDict(json_schema_extra={"examples": [DEPENDENT_EXAMPLE]})

    scale: AxisScale = None
    format: Format = "svg"

    def charts(self) -> list[Chart]:
        drawn: dict[str, Any] = self.keywords("scale", "format") | {"levels": max(self.levels), "bounds": False}
        return [capital_chart(portfolio(**drawn), self.scale)]


class CopulaFitRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"columns": _COLUMNS_EXAMPLE, "model": "gumbel"}]})

    columns: dict[Name, Numbers] = Field(
        max_length=MOST_COLUMNS,
        description="Two or more names, each with a value for every event or year. No loss is 0.",
    )
    model: Annotated[Literal[COPULA_MODELS], spelled_freely(COPULA_MODELS)] = Field(  # type: ignore[valid-type]
        "auto", description="The family. `auto` ranks them all, and takes that of least AIC."
    )
    confidence: Level = Field(0.95, description="Of the intervals.")
    bootstrap: Replications | None = Field(
        None, description="Replications of the test of fit: by default 199, and fewer for many columns. 0 skips it."
    )
    seed: Seed = 0

    def run(self, map: Map = map) -> CopulaFit:
        """The copula of joint observations, with intervals, tail dependence and a test, for POST /portfolio."""
        return fit_copula(**self.keywords(), map=map)
