"""A distribution in a request or a response. The registry reads and describes it, so a new family needs no schema."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from quantail.distributions.base import Distribution
from quantail.distributions.family import Family, Parameter
from quantail.distributions.registry import DERIVED, FAMILIES, MODIFIERS, from_dict
from quantail.limits import LIMITS

# Pydantic refuses a reference that it did not make, so the field carries this mark until the document is whole.
_MARK = "x-distribution"
_DISTRIBUTION = {"$ref": "#/components/schemas/Distribution"}


def _check_size(spec: object, depth: int = 1) -> int:
    """Hold a distribution to the limits before anything is built, and count its components."""
    if not isinstance(spec, Mapping):
        return 1
    LIMITS.check("nesting", depth)
    if isinstance(losses := spec.get("losses"), list | np.ndarray):
        LIMITS.check("losses", len(losses), "losses")
    if not isinstance(components := spec.get("components"), list):
        return 1
    count = sum(_check_size(component, depth + 1) for component in components)
    LIMITS.check("components", count, "components")
    return count


def _read(spec: object) -> Distribution:
    if isinstance(spec, Distribution):
        return spec
    _check_size(spec)
    return from_dict(spec)


DistributionField = Annotated[
    Distribution,
    PlainValidator(_read),
    PlainSerializer(lambda law: law.to_dict()),
    WithJsonSchema({_MARK: True}),
]


def with_distribution_schemas(document: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI document, with a schema for each model and every distribution field pointing to them."""
    _resolve_marks(document)
    models = {name: _model(name, family.definition, {"params": _params(family)}) for name, family in FAMILIES.items()}
    numbers = {"type": "array", "items": {"type": "number"}, "maxItems": LIMITS.components}
    fields = {
        "components": {**numbers, "items": _DISTRIBUTION, "minItems": 1, "description": "Distributions of any model."},
        "breaks": {**numbers, "description": "Rising amounts, one fewer than the components."},
        "weights": {**numbers, "description": "Probabilities that add up to 1, one for each component."},
        "losses": {**numbers, "minItems": 1, "maxItems": LIMITS.losses, "description": "The amounts, in any order."},
    }
    for name, (kind, names) in DERIVED.items():
        models[name] = _model(name, kind.definition, {field: fields[field] for field in names})
    models["empirical"]["properties"]["weights"] = {
        **fields["losses"],
        "type": ["array", "null"],
        "description": "Any positive numbers, one for each loss. By default they are equal.",
    }
    references = {name: f"#/components/schemas/Distribution.{name}" for name in models}
    document["components"]["schemas"] |= {f"Distribution.{name}": schema for name, schema in models.items()}
    document["components"]["schemas"]["Distribution"] = {
        "title": "Distribution",
        "description": "The law of a loss. What POST /fit returns can be sent to any other route.",
        "oneOf": [{"$ref": reference} for reference in references.values()],
        "discriminator": {"propertyName": "model", "mapping": references},
    }
    return document


def _resolve_marks(node: object) -> None:
    if isinstance(node, dict):
        if node.pop(_MARK, False):
            node.pop("title", None)
            node.update(_DISTRIBUTION)
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _resolve_marks(child)


def _object(properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _model(name: str, definition: str, fields: dict[str, Any]) -> dict[str, Any]:
    modifiers = {key: {"type": ["number", "null"], "description": each.description} for key, each in MODIFIERS.items()}
    properties = {"model": {"type": "string", "const": name}, **fields, **modifiers}
    return {"title": name, "description": definition, **_object(properties, ["model", *fields])}


def _params(family: type[Family]) -> dict[str, Any]:
    required = [name for name, parameter in family.parameters.items() if parameter.default is None]
    properties = {name: _parameter(parameter) for name, parameter in family.parameters.items()}
    return {"description": f"The parameters of {family.name}.", **_object(properties, required)}


def _parameter(parameter: Parameter) -> dict[str, Any]:
    least, most = ("minimum", "maximum") if parameter.closed else ("exclusiveMinimum", "exclusiveMaximum")
    details = {least: parameter.low, most: parameter.high, "default": parameter.default}
    return {
        "type": "integer" if parameter.whole else "number",
        "description": parameter.description,
        "examples": [parameter.example],
        **{keyword: value for keyword, value in details.items() if value is not None and math.isfinite(value)},
    }
