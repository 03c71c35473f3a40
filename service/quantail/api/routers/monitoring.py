"""Probes and metrics."""

import asyncio
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Literal

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import Field
from starlette.requests import Request as HttpRequest
from starlette.responses import PlainTextResponse

from quantail.api.problems import ProblemError
from quantail.api.routing import compute_router
from quantail.operations.schemas import Schema

VERSION = version("quantail")
_CHECK_SECONDS = 2

router = compute_router("Operations")


class Health(Schema):
    status: Literal["ok"] = Field(default="ok", description="Always `ok`.")
    version: str = Field(description="The release of Quantail.")


class Readiness(Schema):
    status: Literal["ready"] = Field(default="ready", description="Always `ready`: otherwise the answer is a 503.")
    checks: list[str] = Field(description="The parts that were checked.")


@router.get("/health", summary="Is the service alive?")
async def health() -> Health:
    """Answers whenever the process runs, however busy its workers are. Use it as the liveness probe."""
    return Health(version=VERSION)


@router.get("/ready", summary="Can the service take work?")
async def ready(request: HttpRequest) -> Readiness:
    """Answers 503, naming the part at fault, while the pool has no live worker or the job store cannot be used."""
    checks = request.app.state.readiness
    if failed := [name for name, check in checks.items() if not await _passes(check)]:
        raise ProblemError(503, "not_ready", f"Not ready: {', '.join(failed)}.", retry_after=1)
    return Readiness(checks=list(checks))


@router.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
async def metrics(request: HttpRequest) -> PlainTextResponse:
    """Latency by route and status, the state of the pool and its queue, and warnings by code."""
    return PlainTextResponse(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _passes(check: Callable[[], Awaitable[bool]]) -> bool:
    try:
        return await asyncio.wait_for(check(), _CHECK_SECONDS)
    except Exception:
        return False
