"""What every request passes through. Plain ASGI, since this is much of the cost of a quick answer."""

import logging
import random
import re
import time
from collections.abc import Iterable
from functools import cache
from http import HTTPStatus
from urllib.parse import urlsplit

import anyio
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.requests import Request as HttpRequest
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quantail.api.access import Access
from quantail.api.metrics import Metrics
from quantail.api.problems import problem_response
from quantail.api.routing import ComputeRoute
from quantail.limits import LIMITS
from quantail.logs import log_request, request_id

log = logging.getLogger(__name__)

_CLIENT_GONE = 499
_SAFE_ID = re.compile(rb"[\w.-]{1,64}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})


class Observe:
    """Gives a request its id, and records its outcome in the log and the metrics."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._latency = cache(metrics.latency.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        offered = dict(scope["headers"]).get(b"x-request-id", b"")
        identifier = offered if offered and _SAFE_ID.fullmatch(offered) else b"%016x" % random.getrandbits(64)
        status = _CLIENT_GONE

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", identifier), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        token = request_id.set(identifier.decode())
        try:
            await self._app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's template, never the path or query: those are the caller's text, and without number.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._latency(method, route, status).observe(seconds)
        log_request(method, route, status, seconds)


class Gate:
    """Admits a request, and turns any exception into a problem document.

    A compute route is called from here, found by its path: it needs nothing from FastAPI's router, which would try
    the routes one by one.
    """

    def __init__(self, app: ASGIApp, access: Access, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        self._access = access
        self._routes = {
            (method, route.path): route
            for route in routes
            if isinstance(route, ComputeRoute) and route.body_schema
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path = scope["path"].removeprefix(scope.get("root_path", "")) or "/"
        headers = dict(scope["headers"])
        if route := self._routes.get((scope["method"], path)):
            scope["route"] = route
        try:
            response = self._access.refusal(scope, path, headers)
            if response is None:
                if (length := headers.get(b"content-length", b"")).isdigit():
                    LIMITS.check("body_bytes", int(length))
                if route is None:
                    return await self._pass_on(scope, receive, send)
                response = await route.respond(HttpRequest(scope, receive))
        except ClientDisconnect:
            return None
        except Exception as error:
            response = problem_response(error)
        return await response(scope, receive, send)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> None:
        begun = False

        async def send_and_note(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        except Exception:
            if not begun:
                raise
            log.exception("A response failed after it had begun.")


class HeadAsGet:
    """Answers HEAD with the headers of GET, which FastAPI's routes do not."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        as_get = {**scope, "method": "GET"}  # A copy, since the server must still know that no body follows.

        async def send_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})
                answering.cancel()  # A stream of events would go on for as long as its job.

        try:
            with anyio.CancelScope() as answering:
                await self._app(as_get, receive, send_headers)
        finally:
            scope["route"] = as_get.get("route")


class RelativeRedirects:
    """The router redirects /models/ to a whole URL, whose scheme and host are wrong behind a proxy. A path is not."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_relative(message: Message) -> None:
            if message.get("status") == HTTPStatus.TEMPORARY_REDIRECT:
                headers = MutableHeaders(scope=message)
                headers["location"] = urlsplit(headers["location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        await self._app(scope, receive, send_relative)
