"""Assembles the service."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import cache
from http import HTTPStatus

from fastapi import APIRouter, FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse
from starlette.routing import BaseRoute

from quantail.api.access import Access
from quantail.api.bodies import BodyBudget
from quantail.api.inline import InlineBudget
from quantail.api.metrics import Metrics
from quantail.api.middleware import Gate, HeadAsGet, Observe, RelativeRedirects
from quantail.api.openapi import build_document
from quantail.api.pool.pool import Pool
from quantail.api.prefix import UnderPrefix
from quantail.api.problems import problem, problem_response
from quantail.api.routers import computations, files, jobs, monitoring, plots, pricing, reports, web
from quantail.errors import InvalidRequestError
from quantail.operations.faults import faults_of
from quantail.settings import Settings

# In the order in which /docs shows them.
ROUTERS = [
    computations.fitting_router,
    computations.selection_router,
    computations.extremes_router,
    computations.regression_router,
    computations.aggregate_router,
    pricing.router,
    computations.distribution_router,
    files.router,
    reports.router,
    plots.router,
    jobs.router,
    monitoring.router,
    web.router,
]


def create_app(settings: Settings | None = None, routers: Sequence[APIRouter] = ROUTERS) -> FastAPI:
    """The service. Its workers run during its lifespan, and like any of `multiprocessing` need a guarded main."""
    settings = settings or Settings()
    pool, bodies = Pool(settings), BodyBudget(settings)
    metrics = Metrics(pool, bodies)
    routes = [route for router in routers for route in router.routes]

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        async with pool.running():
            yield

    async def pool_has_workers() -> bool:
        return pool.workers > 0

    app: FastAPI = FastAPIOffline(
        title="Quantail",
        version=monitoring.VERSION,
        lifespan=lifespan,
        middleware=[
            *_prefix(settings, routes),
            Middleware(Observe, metrics),
            *_cors(settings),
            Middleware(Gate, Access(settings), routes),
            Middleware(HeadAsGet),
            Middleware(RelativeRedirects),
        ],
        exception_handlers={HTTPException: _http_problem, RequestValidationError: _parameter_problem},
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # Observe does this, for less.
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None, "displayRequestDuration": True},
    )
    app.state.settings = settings
    app.state.pool = pool
    app.state.body_budget = bodies
    app.state.inline_budget = InlineBudget()
    app.state.metrics = metrics
    app.state.readiness = {"pool": pool_has_workers}
    for router in routers:
        app.include_router(router)
    app.openapi = cache(lambda: build_document(app, routes))  # type: ignore[method-assign]
    return app


def _prefix(settings: Settings, routes: Sequence[BaseRoute]) -> list[Middleware]:
    own_paths = ["/docs", "/openapi.json", *(route.path for route in routes if isinstance(route, APIRoute))]
    return [Middleware(UnderPrefix, settings.root_path, own_paths)] if settings.root_path else []


def _cors(settings: Settings) -> list[Middleware]:
    if not settings.cors_origins:
        return []
    cors = Middleware(
        CORSMiddleware,
        allow_origins=settings.cors_origins,
        allow_methods=["GET", "HEAD", "POST", "DELETE"],
        allow_headers=["Authorization", "Content-Encoding", "Idempotency-Key", "X-Request-ID"],
        expose_headers=["Location", "Retry-After", "X-Request-ID"],
    )
    return [cors]


async def _http_problem(request: HttpRequest, error: HTTPException) -> HttpResponse:
    status = HTTPStatus(error.status_code)
    docs = f"{request.app.state.settings.root_path}/docs"
    detail = f"{status.phrase}. GET {docs} lists the routes." if error.detail == status.phrase else error.detail
    return problem(status, status.name.lower(), detail, headers=error.headers)


async def _parameter_problem(_request: HttpRequest, error: RequestValidationError) -> HttpResponse:
    """A bad query, path or header parameter, whose location is (place, name)."""
    details = [{**detail, "loc": detail["loc"][1:2]} for detail in error.errors()]
    names = dict.fromkeys(name for detail in details for name in detail["loc"])
    return problem_response(InvalidRequestError(faults_of(details, names)))
