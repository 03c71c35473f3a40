"""The OpenAPI document."""

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.routing import BaseRoute

from quantail.api.access import needs_key
from quantail.api.problems import MEDIA_TYPE, Problem
from quantail.api.routing import JsonBody
from quantail.limits import LIMITS, Limits
from quantail.operations.distribution_field import with_distribution_schemas

_REFERENCE = "#/components/schemas/{model}"
_INTRODUCTION = """\
Fit loss models, and get VaR, TVaR and aggregate losses from them. Start with **POST /fit**: the `distribution` that it
returns can be sent to any other route.

A level is a probability, such as 0.995. A quantity that is infinite or undefined is `null`, and `warnings` says why.
Errors are RFC 9457 problem documents. A body may be sent with `Content-Encoding: gzip`.

<details><summary>Limits, beyond which the answer is 413</summary>

{limits}

</details>
"""
_PROBLEMS = {
    400: "The body is not the gzip that its `Content-Encoding` says.",
    401: "The service has API keys, and none of them was sent.",
    403: "The request came from another site's page, or under an unknown host name.",
    408: "The body took too long to arrive.",
    413: "The request is beyond a limit, which the answer names.",
    415: "The `Content-Encoding` is not gzip.",
    422: "Bad input. `errors` names each field and its mend.",
    503: "Busy or not ready. Try again after `Retry-After` seconds.",
    504: "The computation was stopped at its deadline. Submit it as a job.",
}
_RETRY_AFTER = {"description": "The seconds to wait.", "schema": {"type": "integer"}}


def build_document(app: FastAPI, routes: Iterable[BaseRoute]) -> dict[str, Any]:
    limits = "\n".join(f"- {LIMITS.describe(name)}" for name in Limits.model_fields)
    description = _INTRODUCTION.format(limits=limits)
    document = get_openapi(title=app.title, version=app.version, description=description, routes=app.routes)
    document["x-limits"] = LIMITS.model_dump()
    components = document["components"]
    components["securitySchemes"] = {
        "api_key": {"type": "http", "scheme": "bearer", "description": "Needed only where QUANTAIL_API_KEYS is set."}
    }
    schemas = components["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    _define(Problem, schemas)
    for route in routes:
        if isinstance(route, APIRoute) and isinstance(route.openapi_extra, JsonBody):
            content = document["paths"][route.path]["post"]["requestBody"]["content"]
            content["application/json"] = {"schema": _define(route.openapi_extra.schema, schemas)}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _add_problems(path, operation)
            _offer_examples(operation, schemas)
            if needs_key(path):
                operation["security"] = [{"api_key": []}, {}]
    return with_distribution_schemas(document)


def _define(annotation: Any, schemas: dict[str, Any]) -> dict[str, Any]:
    """The JSON schema of a type, with the models that it names added to `schemas`."""
    described, definitions = TypeAdapter.json_schemas(
        [("", "validation", TypeAdapter(annotation))], ref_template=_REFERENCE
    )
    for name, definition in definitions.get("$defs", {}).items():
        schemas.setdefault(name, definition)
    return described["", "validation"]


def _add_problems(path: str, operation: dict[str, Any]) -> None:
    statuses = {403}
    if needs_key(path):
        statuses |= {401, 503}
    if path == "/ready":
        statuses.add(503)
    if "parameters" in operation:
        statuses.add(422)
    if "requestBody" in operation:
        statuses |= {400, 408, 413, 415, 422, 503, 504}
    responses = operation["responses"]
    responses.pop("422", None)
    for status in statuses:
        responses.setdefault(str(status), {"description": _PROBLEMS[status]})
    if 503 in statuses:
        responses["503"]["headers"] = {"Retry-After": _RETRY_AFTER}
    for code, response in responses.items():
        if int(code) >= HTTPStatus.BAD_REQUEST:
            response["content"] = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
    operation["responses"] = dict(sorted(responses.items()))


def _offer_examples(operation: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Swagger UI shows only the first example of a schema, but lets the user choose among those of a body."""
    body = operation.get("requestBody", {}).get("content", {}).get("application/json")
    if body and "examples" not in body:
        examples = _examples(body["schema"], schemas)
        body["examples"] = {
            f"example_{number}": {"summary": _summary(example), "value": example}
            for number, example in enumerate(examples, start=1)
        }


def _examples(schema: dict[str, Any], schemas: dict[str, Any]) -> list[dict[str, Any]]:
    if "$ref" in schema:
        return _examples(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    branches = schema.get("oneOf") or schema.get("anyOf") or []
    return schema.get("examples") or [example for branch in branches for example in _examples(branch, schemas)]


def _summary(example: dict[str, Any]) -> str:
    """The example's fields, with the name of the model or method where one holds it."""
    names = {field: value.get("model") if isinstance(value, dict) else value for field, value in example.items()}
    return ", ".join(f"{field}: {name}" if isinstance(name, str) else field for field, name in names.items())
