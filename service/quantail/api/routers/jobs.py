"""Routes for work that takes longer than a request may."""

from collections.abc import AsyncIterator, Callable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from fastapi import Depends, Header, Path, Query
from fastapi.sse import EventSourceResponse
from pydantic import Field
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse

from quantail.api.job_service import JobService, open_job_service
from quantail.api.problems import ProblemError
from quantail.api.routing import JsonBody, caller, compute_router, parse_in_pool
from quantail.jobs import records
from quantail.jobs.planning import plan_job
from quantail.jobs.records import KeyReusedError, QueueFullError, Status, UnknownJobError
from quantail.limits import LIMITS
from quantail.operations.jobs.kinds import JobRequest, JobResult, with_kind
from quantail.operations.schemas import Schema

if TYPE_CHECKING:
    from quantail.jobs.store import Store

Answer = TypeVar("Answer")

router = compute_router("Jobs", lifespan=open_job_service)

_NOT_FOUND: dict[int | str, dict[str, Any]] = {404: {"description": "There is no such job, or another key made it."}}
_LOCATION = {"description": "The job's path, with any prefix.", "required": True, "schema": {"type": "string"}}

JobId = Annotated[str, Path(description="The `id` that POST /jobs answered.")]


class JobProgress(Schema):
    done: int = Field(description="The chunks that are finished and stored.")
    total: int


class Job(Schema):
    id: str
    kind: str
    status: Status
    progress: JobProgress
    error: str | None = Field(description="Why the job failed.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobPage(Schema):
    jobs: list[Job] = Field(description="The newest first.")
    next_cursor: str | None = Field(description="Send it as `cursor` for the next page. Null on the last.")


async def _ask(request: HttpRequest, action: Callable[["Store", str], Answer]) -> Answer:
    """Call `action(store, owner)`."""
    service: JobService = request.app.state.jobs
    try:
        return await service.call(lambda store: action(store, caller(request)))
    except UnknownJobError:
        raise ProblemError(404, "not_found", "There is no such job. GET /jobs lists yours.") from None
    except KeyReusedError:
        detail = "This Idempotency-Key was used for another request. Send a new key with each new job."
        raise ProblemError(422, "idempotency_key_reused", detail) from None
    except QueueFullError:
        detail = f"The limit is {LIMITS.describe('queued_jobs')}. Wait for some to finish, or cancel them."
        raise ProblemError(503, "too_many_jobs", detail, retry_after=5) from None


@router.post(
    "/jobs", status_code=202, responses={202: {"headers": {"Location": _LOCATION}}}, openapi_extra=JsonBody(JobRequest)
)
async def submit_job(
    request: HttpRequest,
    response: HttpResponse,
    idempotency_key: Annotated[
        str | None,
        Header(alias="Idempotency-Key", max_length=255, description="Sent again, it answers with the same job."),
    ] = None,
) -> Job:
    """Validate a job and store it. It survives restarts, and its result is the same on any number of workers."""
    plan = await parse_in_pool(request, JobRequest, plan_job)
    request.app.state.jobs.supervisor.start()
    job = await _ask(request, lambda store, owner: store.submit(owner, plan, idempotency_key, LIMITS.queued_jobs))
    response.headers["Location"] = f"{request.scope.get('root_path', '')}/jobs/{job.id}"
    return Job.model_validate(job)


@router.get("/jobs")
async def list_jobs(
    request: HttpRequest,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
    cursor: Annotated[
        str | None, Query(pattern=f"^{records.ID_PATTERN}$", description="The `next_cursor` of the page before.")
    ] = None,
    status: Annotated[Status | None, Query(description="Only the jobs with this status.")] = None,
) -> JobPage:
    """The jobs that this key made, the newest first."""
    found = await _ask(request, lambda store, owner: store.page(owner, limit + 1, cursor, status))
    jobs = [Job.model_validate(job) for job in found[:limit]]
    return JobPage(jobs=jobs, next_cursor=jobs[-1].id if len(found) > limit else None)


async def _find(request: HttpRequest, id: JobId) -> records.Job:
    return await _ask(request, lambda store, owner: store.get(owner, id))


@router.get("/jobs/{id}", responses=_NOT_FOUND)
async def get_job(request: HttpRequest, id: JobId) -> Job:
    """A job's status and progress."""
    return Job.model_validate(await _find(request, id))


@router.get(
    "/jobs/{id}/result",
    response_model=JobResult,
    responses={**_NOT_FOUND, 409: {"description": "The job has not finished, or it failed or was cancelled."}},
)
async def get_job_result(request: HttpRequest, id: JobId) -> HttpResponse:
    """The result of a job that has succeeded. Its `kind` tells its shape."""
    job, result = await _ask(request, lambda store, owner: store.result(owner, id))
    if result is not None:
        return HttpResponse(with_kind(result, job.kind), media_type="application/json")
    if job.status == "failed":
        raise ProblemError(409, "job_failed", f"The job failed. {job.error}")
    if job.status == "cancelled":
        raise ProblemError(409, "job_cancelled", "The job was cancelled, so it has no result. Submit it again.")
    detail = f"The job is {job.status}, with {job.progress.done} of {job.progress.total} chunks done. Ask again later."
    raise ProblemError(409, "job_not_finished", detail, retry_after=1)


@router.get("/jobs/{id}/events", response_class=EventSourceResponse, responses=_NOT_FOUND)
async def follow_job(request: HttpRequest, job: Annotated[records.Job, Depends(_find)]) -> AsyncIterator[Job]:
    """Server-sent events: the job as it is now, and again at each change. The stream ends when the job does.

    It also ends if the service stops or the job is deleted, so look at the status in the last event.
    """
    service: JobService = request.app.state.jobs
    yield Job.model_validate(job)
    while not (job.finished or service.closing):
        await service.pause_stream()
        try:
            latest = await _find(request, job.id)
        except ProblemError as problem:
            if problem.status == 404:
                return
            continue  # The job outlives an outage of the store, and so does its stream.
        if latest != job:
            yield Job.model_validate(job := latest)


@router.post("/jobs/{id}/cancel", responses=_NOT_FOUND)
async def cancel_job(request: HttpRequest, id: JobId) -> Job:
    """Stop a job, and free its workers within a second or two. A job that has finished stays as it is."""
    return Job.model_validate(await _ask(request, lambda store, owner: store.cancel(owner, id)))


@router.delete("/jobs/{id}", status_code=204, responses=_NOT_FOUND)
async def delete_job(request: HttpRequest, id: JobId) -> None:
    """Delete a job with its request and result, stopping it first if need be."""
    await _ask(request, lambda store, owner: store.delete(owner, id))
