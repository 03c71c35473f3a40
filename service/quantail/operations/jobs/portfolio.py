"""The `portfolio` job."""

from typing import Literal

from pydantic import ConfigDict, Field

from quantail.checks import DEFAULT_LEVELS
from quantail.dependence.portfolio import Portfolio, PortfolioModel
from quantail.operations.capital import DEPENDENT_EXAMPLE, PortfolioFields
from quantail.operations.jobs.base import JobKind, StudyLevels
from quantail.studies.portfolio import PortfolioStudy


class PortfolioJob(PortfolioFields, JobKind):
    """What POST /portfolio answers, with more work allowed for many lines or a tight `tolerance`."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "portfolio", **DEPENDENT_EXAMPLE, "tolerance": 0.001}]}
    )
    result = Portfolio

    kind: Literal["portfolio"]
    levels: StudyLevels = Field(list(DEFAULT_LEVELS))

    def study(self) -> PortfolioStudy:
        return PortfolioStudy(PortfolioModel(**self.keywords()))
