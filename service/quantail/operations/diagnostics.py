"""The operations that describe a sample, test a model against it, and compare models."""

from typing import Annotated

from pydantic import ConfigDict, Field, StrictBool

from quantail.checks import DEFAULT_LEVELS
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.description import Description, describe
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.diagnostics.gof import gof
from quantail.fitting.empirical import EMPIRICAL_METHODS, EmpiricalMethod
from quantail.operations.distribution_field import DistributionField
from quantail.operations.distributions import LOGNORMAL_EXAMPLE
from quantail.operations.fitting import EXAMPLE_LOSSES, FitFields, ObservationsRequest, OneOrEach
from quantail.operations.model_field import ModelName
from quantail.operations.schemas import Levels, Limited, Losses, Numbers, Operation, Replications, Seed, spelled_freely
from quantail.selection.comparison import Comparison, compare
from quantail.selection.ranking import CRITERIA, Criterion


class DescribeRequest(Operation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES, "levels": [0.5, 0.75, 0.9]}]})

    losses: Losses
    levels: Levels = Field(list(DEFAULT_LEVELS))
    empirical_method: Annotated[EmpiricalMethod, spelled_freely(EMPIRICAL_METHODS)] = Field(
        "interpolated", description="How `risk` is read. `inverse_cdf` gives what POST /var gives."
    )

    def run(self, map: Map = map) -> Description:
        """The moments, quantiles, skewness, ties, histogram and kernel density of the losses and of their logs."""
        return describe(self.losses, self.levels, empirical_method=self.empirical_method)


class GofRequest(ObservationsRequest, Operation):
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

    def run(self, map: Map = map) -> GoodnessOfFit:
        """Six tests of a distribution against losses, with QQ and PP points. They allow for truncation and limits."""
        return gof(self.losses, **self.keywords(), map=map)


class CompareRequest(FitFields, Operation):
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
                {"losses": EXAMPLE_LOSSES, "models": ["lognormal", "composite(weibull, frechet)"], "levels": [0.9]},
            ]
        }
    )

    models: Annotated[list[ModelName], Field(min_length=1), Limited("models")] | None = Field(
        None, description="By default, the usual families. Those that do not suit the data are listed as failed."
    )
    composites: StrictBool = Field(False, description="Also rank each of 16 heads with each of 16 tails.")
    mixtures: StrictBool = Field(
        False, description="Also rank the best few mixtures, whose families and number are chosen by the criterion."
    )
    criterion: Annotated[Criterion, spelled_freely(CRITERIA)] = Field("aic", description="What ranks the fits.")
    holdout: OneOrEach | None = Field(
        None, description="Further losses on which to score each fit, or a share of the losses to set aside at random."
    )

    def run(self, map: Map = map) -> Comparison:
        """Fit many models and rank them, beside the recommended and empirical VaR and TVaR. None can fail the call."""
        return compare(self.losses, **self.keywords(), map=map)
