"""The operations that evaluate a given distribution."""

from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from quantail.checks import DEFAULT_LEVELS, refuse_where
from quantail.diagnostics.bootstrap import Map
from quantail.distributions.registry import ALIASES, COMPOSITES, FAMILIES, OPTIONAL_FIELDS
from quantail.distributions.risk import Moments, measure_moments, range_notices
from quantail.notices import Notice
from quantail.operations.distribution_field import DistributionField
from quantail.operations.schemas import Levels, Limited, Operation, Points, Response, Schema, Seed

SPLICE_EXAMPLE: Any = {
    "model": "lognormal_gpd",
    "params": {"alpha": 1.56, "theta": 1.14, "lambda": 0.36, "sigma": 0.18},
}
LOGNORMAL_EXAMPLE: Any = {"model": "lognormal", "params": {"mu": 7, "sigma": 1.2}}
_MIXTURE_EXAMPLE: Any = {
    "model": "mixture",
    "components": [LOGNORMAL_EXAMPLE, {"model": "pareto", "params": {"alpha": 4.5, "theta": 20000}}],
    "weights": [0.98, 0.02],
}
_HIGHEST_ORDER = 100


class ParameterInfo(Schema):
    name: str
    description: str
    domain: str
    default: float | None = Field(description="A parameter with a default is held at it when fitting.")


class ModelInfo(Schema):
    name: str
    definition: str
    support: str
    parameters: list[ParameterInfo]
    fields: list[str] = Field(description="What it takes besides `model`, `shift` and the truncation points.")
    fitted_by: str | None = Field(description="The route that fits this model, if one does.")
    aliases: list[str] = Field(description="Other names that are accepted for it, with the same parameters.")
    compared_by_default: bool = Field(description="Whether /compare and `auto` try it without being asked.")


def list_models() -> list[ModelInfo]:
    families = [
        ModelInfo(
            name=name,
            definition=family.definition,
            support=family.support_text,
            parameters=[ParameterInfo.model_validate(parameter) for parameter in family.parameters.values()],
            fields=["params"],
            fitted_by="/frequency/fit" if family.counts else "/fit",
            aliases=[alias for alias, own in ALIASES.items() if own == name],
            compared_by_default=family.compared_by_default and not family.counts,
        )
        for name, family in FAMILIES.items()
    ]
    composites = [
        ModelInfo(
            name=name,
            definition=composite.definition,
            support=f"that of its {fields[0]}",
            parameters=[],
            fields=[*fields, *OPTIONAL_FIELDS.get(name, ())],
            fitted_by=None,
            aliases=[],
            compared_by_default=False,
        )
        for name, (composite, fields) in COMPOSITES.items()
    ]
    return families + composites


class QuantilesResponse(Response):
    quantiles: list[float | None] = Field(description="One for each level, in the order asked.")


class QuantilesRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"distribution": SPLICE_EXAMPLE, "levels": [0.5, 0.99]}]})

    distribution: DistributionField
    levels: Levels = Field(list(DEFAULT_LEVELS))

    def runs_inline(self) -> bool:
        return True

    def run(self, map: Map = map) -> QuantilesResponse:
        """The smallest loss at which the cdf reaches each level."""
        values = self.distribution.quantile(self.levels).tolist()
        return QuantilesResponse(quantiles=values, warnings=list(range_notices(values)))


class MomentsRequest(Operation):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"distribution": LOGNORMAL_EXAMPLE}, {"distribution": _MIXTURE_EXAMPLE}]}
    )

    distribution: DistributionField
    orders: Annotated[list[Annotated[float, Field(strict=True, ge=0, le=_HIGHEST_ORDER)]], Limited("orders")] = Field(
        [1, 2, 3, 4], description="The orders of the raw moments. Fractions need a law with no negative values."
    )

    def run(self, map: Map = map) -> Moments:
        """Moments, the mode, and six measures of skewness. One that does not exist is null, with a warning."""
        return measure_moments(self.distribution, self.orders)


class EvaluateResponse(Response):
    pdf: list[float | None] = Field(description="The density; at an atom, its probability.")
    cdf: list[float] = Field(description="P(X <= x).")
    sf: list[float] = Field(description="P(X > x), with all its digits however small it is.")


class EvaluateRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"distribution": SPLICE_EXAMPLE, "x": [1, 10, 100]}]})

    distribution: DistributionField
    x: Points = Field(description="The amounts at which to evaluate.")

    def runs_inline(self) -> bool:
        return True

    def run(self, map: Map = map) -> EvaluateResponse:
        """The density, the distribution function and the survival function at each amount."""
        law = self.distribution
        pdf, cdf, sf = law.pdf(self.x).tolist(), law.cdf(self.x), law.sf(self.x)
        refuse_where(
            np.isnan(cdf + sf), "x", "Is beyond floating point for these parameters. Send a less extreme amount."
        )
        pole = Notice("out_of_range", "The density is infinite, or above 1e308, where it is null. Use the cdf there.")
        warnings = [pole] if range_notices(pdf) else []
        return EvaluateResponse(pdf=pdf, cdf=cdf.tolist(), sf=sf.tolist(), warnings=warnings)


class SampleResponse(Response):
    losses: list[float | None]
    seed: int


class SampleRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"distribution": SPLICE_EXAMPLE, "n": 20, "seed": 1}]})

    distribution: DistributionField
    n: Annotated[int, Field(strict=True, ge=1, description="How many losses to draw."), Limited("sample_size")]
    seed: Seed = 0

    def run(self, map: Map = map) -> SampleResponse:
        """Independent draws from a distribution."""
        losses = self.distribution.sample(self.n, self.seed).tolist()
        return SampleResponse(losses=losses, seed=self.seed, warnings=list(range_notices(losses)))
