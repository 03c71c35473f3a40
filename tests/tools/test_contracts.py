import copy
from types import SimpleNamespace

import pytest

from tools import openapi_changes, python_names
from tools.contracts import CONTRACTS

each_contract = pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract.path.name)


@each_contract
def test_no_caller_is_broken(contract):
    assert contract.breaking_changes() == []


@each_contract
def test_the_record_is_current(contract):
    is_current = contract.path.read_text(encoding="utf-8") == contract.text()
    assert is_current, "Run `make openapi`."


def body(name):
    return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}


DOCUMENT = {
    "paths": {"/fit": {"post": {"requestBody": body("In"), "responses": {"200": body("Out")}}}},
    "components": {
        "schemas": {
            "In": {
                "type": "object",
                "properties": {
                    "model": {"type": "string", "enum": ["gamma", "burr"]},
                    "n": {"anyOf": [{"type": "integer", "maximum": 10}, {"type": "null"}], "default": 1},
                    "parts": {"type": "array", "items": {"$ref": "#/components/schemas/In"}},
                },
                "required": ["model"],
            },
            "Out": {"type": "object", "properties": {"var": {"type": "number"}}, "required": ["var"]},
        }
    },
}


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        ("In.properties.seed", {"type": "integer"}, None),
        ("In.properties.model.enum", ["gamma", "burr", "gpd"], None),
        ("In.properties.n.anyOf", [{"type": "number"}, {"type": "null"}], None),
        ("In.required", [], None),
        ("Out.properties.tvar", {"type": "number"}, None),
        ("In.properties.model.enum", ["gamma"], "request.model: has lost 'burr'"),
        ("In.properties.n.anyOf", [{"type": "integer"}], "request.n: no longer accepts null"),
        ("In.properties.n.anyOf", [{"type": "integer", "maximum": 9}, {}], None),
        ("In.properties.parts.maxItems", 3, "request.parts: has a tighter maxItems"),
        ("In.properties.n.default", 2, "request.n: has another default"),
        ("In.required", ["model", "n"], "request.n: is now required"),
        ("Out.properties", {}, "200.var: is gone"),
        ("Out.required", [], "200.var: may now be absent"),
        ("Out.properties.var", {"anyOf": [{"type": "number"}, {"type": "null"}]}, "200.var: may now be null"),
    ],
)
def test_changes_to_schemas(path, value, expected):
    changed = copy.deepcopy(DOCUMENT)
    *steps, last = path.split(".")
    node = changed["components"]["schemas"]
    for step in steps:
        node = node[step]
    node[last] = value
    assert openapi_changes.breaking_changes(DOCUMENT, changed) == ([f"POST /fit {expected}"] if expected else [])


def test_a_lost_route_breaks():
    assert openapi_changes.breaking_changes(DOCUMENT, DOCUMENT | {"paths": {}}) == ["POST /fit: is gone"]


def names(**values):
    return python_names.public_names(SimpleNamespace(__all__=list(values), **values))


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda losses, model="a", extra=1, *, seed=0, more=2, **rest: 0, []),
        (lambda losses, model="a", seed=0: 0, []),
        (lambda losses, model="a": 0, ["seed is gone"]),
        (lambda losses, model="b", *, seed=0: 0, ["model='a' is now model='b'"]),
        (lambda losses, *, model="a", seed=0: 0, ["model has moved"]),
        (lambda losses, model="a", *, seed=0, more: 0, ["more is new and required"]),
        (7, ["is no longer called"]),
    ],
)
def test_changes_to_signatures(now, expected):
    before = names(fit=lambda losses, model="a", *, seed=0: 0)
    assert python_names.breaking_changes(before, names(fit=now)) == [f"fit: {change}" for change in expected]


def test_a_lost_attribute_breaks():
    class Before:
        loglik: float

    assert python_names.breaking_changes(names(Fit=Before), names(Fit=type("After", (), {}))) == ["Fit.loglik: is gone"]
