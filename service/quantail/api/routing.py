"""Routes that compute. Most are one line: `add_operation(router, "/compare", "compare_models", CompareRequest)`.

Any other has a handler that takes the request's schema as `body`.
A handler is a module-level function. It runs in a worker process, unless the body is small, its `runs_inline()`
is true and it does finish within a few milliseconds. A large body is never parsed by the event loop. Pooled work waits
in a bounded queue, and is killed at the deadline or when its client goes.

- To use several cores, hand `pool_map` to the library in place of `map`.
- To answer HTML, SVG or PNG, return a Starlette response, and declare it: `response_class=HTMLResponse`.
- To take a file, see `compute_upload`. To go on in the event loop after validating a body, see `parse_in_pool`.
- To refuse, raise InvalidInputError (422), TooLargeError (413) or `problems.ProblemError` (any status).
- To hold a resource, give `compute_router` a lifespan. There, `app.state.settings` has the settings, and
  `app.state.readiness[name] = check` adds an async function, true when all is well, to GET /ready.
- `caller(request)` tells whose request it is.

Any handler on the router that is async, or has no `body`, is an ordinary FastAPI route.
"""

import asyncio
import inspect
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, get_type_hints

from fastapi import APIRouter
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse
from starlette.types import Lifespan

from quantail.api.access import caller
from quantail.api.bodies import ReceivedBody
from quantail.api.pool.pool import Pool
from quantail.api.pool.worker import pool_map
from quantail.api.uploads import FILE_BODY, Upload, read_upload
from quantail.operations.parsing import SMALL_BODY_BYTES, parse
from quantail.operations.results import response_of, schema_of
from quantail.operations.schemas import Operation, Request

__all__ = [
    "FILE_BODY",
    "ComputeRoute",
    "JsonBody",
    "Upload",
    "add_operation",
    "caller",
    "compute_router",
    "compute_upload",
    "parse_in_pool",
    "pool_map",
]

Result = TypeVar("Result")


class ComputeRoute(APIRoute):
    """FastAPI documents the handler's signature; this class parses the body and runs the handler."""

    body_schema: type[Request] | None = None

    def get_route_handler(self) -> Callable[[HttpRequest], Coroutine[Any, Any, HttpResponse]]:
        if not inspect.iscoroutinefunction(self.endpoint):
            self.body_schema = getattr(inspect.signature(self.endpoint).parameters.get("body"), "annotation", None)
        return self.respond if self.body_schema else super().get_route_handler()

    async def respond(self, request: HttpRequest) -> HttpResponse:
        async with ReceivedBody(request) as raw:
            answer = None
            if raw.size <= SMALL_BODY_BYTES:
                answer = request.app.state.inline_budget.attempt(partial(self._answer_inline, b"".join(raw.pieces)))
            if answer is None:
                answer = await _run(request, partial(_answer_json, self.endpoint, self.body_schema), raw)
        return answer.deliver(request)

    def _answer_inline(self, raw: bytes) -> "_Answer | None":
        """Bad input is refused here too, so that it need not wait for a worker."""
        assert self.body_schema is not None
        body = parse(self.body_schema, raw)
        return _Answer.of(self.endpoint(body)) if body.runs_inline() else None


def compute_router(tag: str, lifespan: Lifespan[Any] | None = None) -> APIRouter:
    """A router for handlers of the form `def name(body: SomeRequest) -> SomeResponse`."""
    return APIRouter(tags=[tag], route_class=ComputeRoute, lifespan=lifespan)


def add_operation(router: APIRouter, path: str, name: str, operation: type[Operation]) -> None:
    """`name` begins the route's operationId, after which generated clients name their methods."""
    response = schema_of(get_type_hints(operation.run)["return"])
    route = router.post(path, name=name, description=inspect.getdoc(operation.run), response_model=response)
    route(_OperationHandler(operation))


@dataclass(frozen=True)
class _OperationHandler:
    """A handler that, unlike a closure, can be sent to a worker."""

    operation: type[Operation]

    def __call__(self, body: Operation) -> BaseModel:
        return response_of(body.run(pool_map))

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.Signature([inspect.Parameter("body", inspect.Parameter.KEYWORD_ONLY, annotation=self.operation)])


async def compute_upload(request: HttpRequest, handler: Callable[[Upload], BaseModel | HttpResponse]) -> HttpResponse:
    """Answer with `handler(upload)`, computed in the pool, for a file sent raw or in a multipart form.

    @router.post("/losses", response_model=LossesResponse, openapi_extra=FILE_BODY)
    async def read_losses(request: HttpRequest, column: str | None = None) -> HttpResponse:
        return await compute_upload(request, partial(_read, column=column))
    """
    async with ReceivedBody(request) as raw:
        answer = await _run(request, partial(_answer_upload, handler, request.headers.get("content-type", "")), raw)
    return answer.deliver(request)


async def parse_in_pool(request: HttpRequest, schema: Any, then: Callable[[Any], Result]) -> Result:
    """Validate the JSON body in the pool, and return what `then(body)` returns there.

    `schema` is any type that pydantic knows, such as a tagged union. It, `then` and the result are pickled, so a
    union with validators of its own goes inside a module-level RootModel.

    @router.post("/jobs", openapi_extra=JsonBody(JobRequest))
    async def submit(request: HttpRequest) -> Job:
        plan = await parse_in_pool(request, JobRequest, _plan)
    """
    async with ReceivedBody(request) as raw:
        return await _run(request, partial(_parse_then, then, schema), raw)


class JsonBody(dict[str, Any]):
    """As a route's `openapi_extra`, documents the body that its handler reads with `parse_in_pool`."""

    def __init__(self, schema: Any) -> None:
        super().__init__(requestBody={"required": True, "content": {"application/json": {}}})
        self.schema = schema


@dataclass(frozen=True)
class _Answer:
    response: HttpResponse
    warning_codes: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: BaseModel | HttpResponse) -> "_Answer":
        if isinstance(result, HttpResponse):
            return cls(result)
        content = result.__pydantic_serializer__.to_json(result, by_alias=True)
        codes = tuple(notice.code for notice in getattr(result, "warnings", ()))
        return cls(HttpResponse(content, media_type="application/json"), codes)

    def deliver(self, request: HttpRequest) -> HttpResponse:
        for code in self.warning_codes:
            request.app.state.metrics.warnings.labels(code).inc()
        return self.response


def _parse_then(then: Callable[[Any], Result], schema: Any, raw: bytes) -> Result:
    return then(parse(schema, raw))


def _answer_json(handler: Callable[[Any], BaseModel | HttpResponse], schema: Any, raw: bytes) -> _Answer:
    return _Answer.of(handler(parse(schema, raw)))


def _answer_upload(handler: Callable[[Upload], BaseModel | HttpResponse], content_type: str, raw: bytes) -> _Answer:
    return _Answer.of(handler(read_upload(content_type, raw)))


async def _run(request: HttpRequest, function: Callable[[bytes], Result], raw: ReceivedBody) -> Result:
    """Call `function` on the body in the pool, for as long as the client waits."""
    pool: Pool = request.app.state.pool
    work = asyncio.ensure_future(pool.run(function, raw.pieces))
    departure = asyncio.ensure_future(request.receive())  # After the body, the only message is a disconnection.
    try:
        await asyncio.wait([work, departure], return_when=asyncio.FIRST_COMPLETED)
        if not work.done():
            raise ClientDisconnect
        return work.result()
    finally:
        work.cancel()
        departure.cancel()
