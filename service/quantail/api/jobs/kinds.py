"""Every kind of job. What is stored is the request itself, so a stored job lasts as long as the API's names do."""

import hashlib
import json
from typing import Annotated, Any, get_args

from pydantic import Field, RootModel, model_validator
from pydantic_core import to_json

from quantail.api.jobs.aggregates import AggregateSimulationJob, ApproximationStudyJob
from quantail.api.jobs.base import Work
from quantail.api.jobs.estimator import EstimatorStudyJob
from quantail.api.jobs.fits import BootstrapJob, CompareJob, FitJob
from quantail.api.parsing import parse
from quantail.checks import known_name
from quantail.jobs.records import Plan

AnyJob = EstimatorStudyJob | ApproximationStudyJob | BootstrapJob | AggregateSimulationJob | CompareJob | FitJob
KINDS = {get_args(job.model_fields["kind"].annotation)[0]: job for job in get_args(AnyJob)}


class JobRequest(RootModel[Annotated[AnyJob, Field(discriminator="kind")]]):
    @model_validator(mode="before")
    @classmethod
    def _spell_kind(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {**data, "kind": known_name(data.get("kind"), KINDS, "kind")}
        return data


def plan_job(body: JobRequest) -> Plan:
    chunks = Work(body.root).split()
    document = body.model_dump(mode="json", by_alias=True, exclude_unset=True)
    # With sorted names, the digest depends neither on the caller's order nor on that of this release's schema.
    digest = hashlib.sha256(to_json(_sorted(document))).hexdigest()
    return Plan(
        body.root.kind, to_json(document).decode(), digest, json.dumps(chunks, separators=(",", ":")), len(chunks)
    )


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _sorted(value[name]) for name in sorted(value)}
    return list(map(_sorted, value)) if isinstance(value, list) and value and isinstance(value[0], dict) else value


def read_job(request: str | bytes) -> Work:
    """Validate the JSON of a job's request."""
    return Work(parse(JobRequest, request.encode() if isinstance(request, str) else request).root)
