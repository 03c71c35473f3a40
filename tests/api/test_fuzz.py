"""Schemathesis over the whole OpenAPI document: no input earns a 500, and no response strays from its schema."""

import pytest
import schemathesis
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from benchmarks.harness import running_server
from quantail.api.app import create_app
from tests.api.fuzzing import LONG_RUN, effort

# The coverage phase tries each bound of each field, which for lists means bodies of millions of items.
config = schemathesis.Config.from_dict({"phases": {"coverage": {"enabled": False}, "examples": {"enabled": False}}})
schema = schemathesis.openapi.from_dict(create_app().openapi(), config=config)


@pytest.fixture(scope="module")
def target():
    # A valid request may ask for hours of work. These limits keep it short, and the deadline stops the rest.
    with running_server(pool_size=1, deadline_seconds=10 if LONG_RUN else 2, max_sample_size=10_000) as server:
        yield server


@schema.parametrize()
@effort(examples=15)
def test_any_request_gets_a_documented_answer(target, case):
    response = case.call(base_url=target.url, timeout=60)
    assert response.status_code < 500 or response.json()["code"] == "deadline_exceeded", target.log.read_text()[-3000:]
    case.validate_response(
        response, checks=[status_code_conformance, content_type_conformance, response_schema_conformance]
    )
    if response.status_code == 202:
        target.client.post(f"/jobs/{response.json()['id']}/cancel")
