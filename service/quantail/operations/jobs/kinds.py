"""Every kind of job. What is stored is the request itself, so a stored job lasts as long as the API's names do."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, get_args

from pydantic import Field, RootModel, model_validator

from quantail.checks import known_name
from quantail.operations.jobs.aggregates import AggregateSimulationJob, ApproximationStudyJob
from quantail.operations.jobs.base import Work
from quantail.operations.jobs.estimator import EstimatorStudyJob
from quantail.operations.jobs.fits import BootstrapJob, CompareJob, FitJob
from quantail.operations.jobs.portfolio import PortfolioJob
from quantail.operations.jobs.regression import FrequencyRegressionJob, RegressionJob
from quantail.operations.parsing import parse
from quantail.operations.results import schema_of

AnyJob = (
    EstimatorStudyJob
    | ApproximationStudyJob
    | BootstrapJob
    | AggregateSimulationJob
    | CompareJob
    | FitJob
    | PortfolioJob
    | RegressionJob
    | FrequencyRegressionJob
)
KINDS = {get_args(job.model_fields["kind"].annotation)[0]: job for job in get_args(AnyJob)}
JobResult = Annotated[reduce(or_, (schema_of(job.result) for job in KINDS.values())), Field(discriminator="kind")]  # type: ignore[valid-type]


class JobRequest(RootModel[Annotated[AnyJob, Field(discriminator="kind")]]):
    @model_validator(mode="before")
    @classmethod
    def _spell_kind(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {**data, "kind": known_name(data.get("kind"), KINDS, "kind")}
        return data


def read_job(request: str | bytes) -> Work:
    """Validate the JSON of a job's request."""
    return Work(parse(JobRequest, request.encode() if isinstance(request, str) else request).root)


def with_kind(result: str, kind: str) -> str:
    """A stored result's JSON, with the `kind` that early releases left out. It may be large, so it is not parsed."""
    field = f'"kind":"{kind}"'
    return result if field in result else f"{result.removesuffix('}')},{field}}}"
