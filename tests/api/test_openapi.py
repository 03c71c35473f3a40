"""The OpenAPI document is a manual whose every example works, and whose every input is bounded."""

import pytest

from quantail.api.app import create_app
from quantail.limits import LIMITS
from quantail.operations.jobs.kinds import KINDS

DOCUMENT = create_app().openapi()
SCHEMAS = DOCUMENT["components"]["schemas"]
OPERATIONS = {
    f"{method.upper()} {path}": operation
    for path, operations in DOCUMENT["paths"].items()
    for method, operation in operations.items()
}
JSON_BODIES = {
    route: body
    for route, operation in OPERATIONS.items()
    if (body := operation.get("requestBody", {}).get("content", {}).get("application/json"))
}


def parts(schema, where, seen):
    """Every schema within `schema`, with where it is."""
    if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in seen:
        seen.add(name)
        yield from parts(SCHEMAS[name], name, seen)
    yield where, schema
    for field, part in schema.get("properties", {}).items():
        yield from parts(part, f"{where}.{field}", seen)
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from parts(part, where, seen)
    for part in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(part, dict):
            yield from parts(part, f"{where}[]", seen)


def request_parts():
    seen = set()
    return [part for route, body in JSON_BODIES.items() for part in parts(body["schema"], route, seen)]


def test_every_route_is_described_and_every_body_has_an_example():
    assert [route for route, operation in OPERATIONS.items() if not operation.get("description")] == []
    assert [route for route, body in JSON_BODIES.items() if not body["examples"]] == []


def test_every_request_field_is_described():
    fields = {
        f"{where}.{field}": part
        for where, schema in request_parts()
        for field, part in schema.get("properties", {}).items()
    }
    assert [name for name, part in fields.items() if not {"description", "$ref", "const"} & part.keys()] == []


@pytest.mark.parametrize(
    ("route", "name"), [(route, name) for route, body in JSON_BODIES.items() for name in body["examples"]]
)
def test_an_example_succeeds(client, route, name):
    answer = client.request(*route.split(), json=JSON_BODIES[route]["examples"][name]["value"])
    assert answer.is_success, answer.text
    if answer.status_code == 202:
        client.post(f"{answer.headers['location']}/cancel")


def test_every_list_count_and_text_in_a_request_is_bounded():
    bounds = {"array": {"maxItems"}, "integer": {"maximum", "exclusiveMaximum"}, "string": {"maxLength"}}
    unbounded = [
        where
        for where, schema in request_parts()
        for kind, keywords in bounds.items()
        if kind in schema.get("type", ()) and not (keywords | {"enum", "const"}) & schema.keys()
    ]
    assert unbounded == []


def test_every_request_object_refuses_unknown_fields():
    lax = [
        where
        for where, schema in request_parts()
        if "properties" in schema and schema.get("additionalProperties", True)
    ]
    assert lax == []


def test_a_jobs_result_is_told_apart_by_the_kind_of_its_request():
    schema = OPERATIONS["GET /jobs/{id}/result"]["responses"]["200"]["content"]["application/json"]["schema"]
    assert schema["discriminator"]["propertyName"] == "kind"
    assert schema["discriminator"]["mapping"].keys() == KINDS.keys()
    for kind, reference in schema["discriminator"]["mapping"].items():
        result = SCHEMAS[reference.rpartition("/")[2]]
        assert (result["properties"]["kind"]["const"], "kind" in result["required"]) == (kind, True)


def test_generated_clients_are_told_of_the_location_and_the_images():
    assert "Location" in OPERATIONS["POST /jobs"]["responses"]["202"]["headers"]
    for route in ("POST /plot", "POST /plot/aggregate", "GET /jobs/{id}/plot"):
        assert {"image/png", "application/octet-stream"} <= OPERATIONS[route]["responses"]["200"]["content"].keys()


def test_the_limits_are_shown():
    assert DOCUMENT["x-limits"]["losses"] == LIMITS.losses
    assert "QUANTAIL_MAX_BODY_BYTES" in DOCUMENT["info"]["description"]
