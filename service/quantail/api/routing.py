"""Routes whose handler is a plain function from a request schema to a response schema."""

from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import APIRouter
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse

from quantail.api.problems import problem_response
from quantail.errors import InvalidInputError


class ComputeRoute(APIRoute):
    """FastAPI documents the handler's signature; this class parses the body and runs the handler."""

    def get_route_handler(self) -> Callable[[HttpRequest], Coroutine[Any, Any, HttpResponse]]:
        schema = get_type_hints(self.endpoint)["body"]

        async def handle(request: HttpRequest) -> HttpResponse:
            try:
                answer = self.endpoint(schema.model_validate_json(await request.body()))
            except (ValidationError, InvalidInputError) as error:
                return problem_response(error)
            return HttpResponse(answer.model_dump_json(), media_type="application/json")

        return handle


def compute_router(tag: str) -> APIRouter:
    """A router for handlers of the form `def name(body: SomeRequest) -> SomeResponse`."""
    return APIRouter(tags=[tag], route_class=ComputeRoute)
