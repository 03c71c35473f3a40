"""Schemathesis over the whole OpenAPI document: no input earns a 500, and no response strays from its schema."""

import copy
from functools import partial

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from benchmarks.harness import running_server
from quantail.api.app import create_app
from tests.api.fuzzing import LONG_RUN, check_random_cases

DOCUMENT = create_app().openapi()
schema = schemathesis.openapi.from_dict(DOCUMENT)

EXAMPLES = {
    path: [example["value"] for example in body["examples"].values()]
    for path, operations in DOCUMENT["paths"].items()
    if (body := operations.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json"))
}
NUMBERS = [0, 1, -1, 2, 0.5, 1e-9, 1 - 1e-15, 1e-300, 5e-324, 1e15, 1e300, -1e300, 1.7e308, 10**30]
LIST_CHANGES = [
    lambda items: items[:1],
    lambda items: items[:2],
    lambda items: items[:6],
    lambda items: items[::-1],
    lambda items: items[:1] * len(items),
    lambda items: items[:2] * len(items),
    lambda items: items[:1] * len(items) + items[1:],
]


@pytest.fixture(scope="module")
def target():
    # A valid request may ask for hours of work. These limits keep it short, and the deadline stops the rest.
    with running_server(
        pool_size=1, job_workers=0, deadline_seconds=10 if LONG_RUN else 2, max_sample_size=10_000
    ) as server:
        yield server


def check(target, case):
    response = case.call(base_url=target.url, timeout=60)
    assert response.status_code < 500 or response.json()["code"] == "deadline_exceeded", target.log.read_text()[-3000:]
    case.validate_response(
        response, checks=[status_code_conformance, content_type_conformance, response_schema_conformance]
    )
    if response.status_code == 202:
        target.client.post(f"/jobs/{response.json()['id']}/cancel")


# Not `schema.parametrize()`: its tests all get one id, and a parallel run then makes only the first of them.
@pytest.mark.parametrize(
    ("method", "path"), [(method, path) for path, each in DOCUMENT["paths"].items() for method in each]
)
def test_any_request_gets_a_documented_answer(target, method, path):
    @given(st.one_of(schema[path][method].as_strategy(generation_mode=mode) for mode in _modes(method, path)))
    @settings(
        max_examples=LONG_RUN or 5,
        derandomize=not LONG_RUN,
        database=None,
        deadline=None,
        phases=[Phase.generate],  # Shrinking costs minutes of requests.
        suppress_health_check=list(HealthCheck),
    )
    def send(case):
        check(target, case)

    send()


def _modes(method, path):
    """Valid requests, and invalid ones too where there is a body to spoil."""
    has_json = "application/json" in DOCUMENT["paths"][path][method].get("requestBody", {}).get("content", {})
    return list(schemathesis.GenerationMode) if has_json else [schemathesis.GenerationMode.POSITIVE]


def places(node):
    """Each (container, key) in a document. Of a long list, only the ends."""
    keys = node if isinstance(node, dict) else sorted({0, len(node) - 1}) if isinstance(node, list) and node else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


def varied(value, rng):
    if not isinstance(value, list):
        return rng.choice(NUMBERS)
    if rng.random() < 0.5 and all(type(item) in (int, float) and abs(item) < 1e8 for item in value):
        shift, unit = rng.choice([(0, 1e-300), (0, 1e-30), (0, 1e30), (0, 1e300), (0, -1), (1e15, 1)])
        return [shift + unit * item for item in value]
    return rng.choice(LIST_CHANGES)(value)


def strained(examples, rng):
    """An example with a few values made extreme. Unlike most generated bodies, it gets as far as the mathematics."""
    body = copy.deepcopy(rng.choice(examples))
    for _ in range(rng.randint(1, 2)):
        node, key = rng.choice([(node, key) for node, key in places(body) if type(node[key]) in (int, float, list)])
        node[key] = varied(node[key], rng)
    return body


@pytest.mark.parametrize("path", EXAMPLES)
def test_a_strained_example_gets_a_documented_answer(target, path):
    def post(body):
        check(target, schema[path]["POST"].Case(body=body, media_type="application/json"))

    check_random_cases(partial(strained, EXAMPLES[path]), post, count=5, seed=path)
