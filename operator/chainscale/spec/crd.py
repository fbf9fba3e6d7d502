"""The CustomResourceDefinition, made from the models."""

import json
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from chainscale.spec.base import GROUP, KIND, PLURAL, VERSION
from chainscale.spec.chain import ChainSpec
from chainscale.spec.status import ChainStatus

Schema = dict[str, Any]

_SUMMARY = "A chain of network functions whose replicas and traffic weights follow the load, at the least cost."
_COLUMNS = [
    {"name": "Mode", "type": "string", "jsonPath": ".spec.mode"},
    {"name": "Algorithm", "type": "string", "jsonPath": ".spec.algorithm.name"},
    {"name": "Ready", "type": "string", "jsonPath": '.status.conditions[?(@.type=="Ready")].status'},
    {"name": "Reason", "type": "string", "jsonPath": '.status.conditions[?(@.type=="Ready")].reason'},
    {"name": "Desired", "type": "integer", "jsonPath": ".status.desiredReplicas"},
    {"name": "Serving", "type": "integer", "jsonPath": ".status.readyReplicas"},
    {"name": "Cost/h", "type": "number", "jsonPath": ".status.costPerHour.total"},
    {"name": "Last change", "type": "string", "jsonPath": ".status.lastChange.reason", "priority": 1},
    {"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"},
]


class _WithRules(GenerateJsonSchema):
    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        result = super().model_schema(schema)
        if rules := getattr(schema["cls"], "rules", ()):
            result["x-kubernetes-validations"] = [rule.schema() for rule in rules]
        return result

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def model_schema(model: type[BaseModel]) -> Schema:
    """A model as a structural schema: with no references, nulls, titles or rules on keys."""
    schema = model.model_json_schema(schema_generator=_WithRules)
    return _structural(schema, schema.pop("$defs", {}))


def _structural(schema: Schema, definitions: Schema) -> Schema:
    schema = {key: value for key, value in schema.items() if key not in ("title", "propertyNames")}
    if "$ref" in schema:
        target = definitions[schema.pop("$ref").rpartition("/")[2]]
        return _structural(target | schema, definitions)
    if "anyOf" in schema:
        (only,) = (choice for choice in schema.pop("anyOf") if choice.get("type") != "null")
        return _structural(only | schema, definitions)
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    for exclusive, bound in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
        if exclusive in schema:
            schema[bound], schema[exclusive] = schema[exclusive], True
    if schema.get("default") is None or schema["default"] in ([], {}) or schema.get("type") == "object":
        schema.pop("default", None)
    if "patternProperties" in schema:
        (schema["additionalProperties"],) = schema.pop("patternProperties").values()
    if "properties" in schema:
        schema["properties"] = {name: _structural(part, definitions) for name, part in schema["properties"].items()}
    if (values := schema.pop("additionalProperties", False)) is True or values == {}:
        schema["x-kubernetes-preserve-unknown-fields"] = True
    elif values:
        schema["additionalProperties"] = _structural(values, definitions)
    if "items" in schema:
        schema["items"] = _structural(schema["items"], definitions)
    return {key: schema[key] for key in sorted(schema, key=lambda key: isinstance(schema[key], dict | list))}


def _for_server(schema: Schema, *, fill_defaults: bool) -> Schema:
    """States each default in the description, which is what `kubectl explain` shows."""
    schema = dict(schema)
    if "default" in schema:
        default = schema["default"] if fill_defaults else schema.pop("default")
        if default != "":
            schema["description"] += f" Default: {default if isinstance(default, str) else json.dumps(default)}."
    if "properties" in schema:
        parts = schema["properties"].items()
        schema["properties"] = {name: _for_server(part, fill_defaults=fill_defaults) for name, part in parts}
    # A default filled in within a list would make every `kubectl apply` of the same file look like a change.
    for key in ("items", "additionalProperties"):
        if key in schema:
            schema[key] = _for_server(schema[key], fill_defaults=False)
    if schema.get("x-kubernetes-list-type") == "map":
        # Otherwise managedFields lists every key of every item, and doubles the size of a large chain.
        schema["items"]["x-kubernetes-map-type"] = "atomic"
    return schema


def custom_resource_definition() -> Schema:
    spec = _for_server(model_schema(ChainSpec), fill_defaults=True)
    spec["properties"]["algorithm"]["default"] = {}  # so that its column is never blank
    status = _for_server(model_schema(ChainStatus), fill_defaults=False)
    resource = {
        "type": "object",
        "description": _SUMMARY,
        "required": ["spec"],
        "properties": {
            "apiVersion": {"type": "string", "description": f"{GROUP}/{VERSION}"},
            "kind": {"type": "string", "description": KIND},
            "metadata": {"type": "object"},
            "spec": spec | {"description": "The functions, their traffic and where they may run."},
            "status": status | {"description": "What the operator last saw and decided."},
        },
    }
    version = {
        "name": VERSION,
        "served": True,
        "storage": True,
        "subresources": {"status": {}},
        "additionalPrinterColumns": _COLUMNS,
        "schema": {"openAPIV3Schema": resource},
    }
    names = {"kind": KIND, "listKind": f"{KIND}List", "plural": PLURAL, "singular": KIND.lower()}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{PLURAL}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": names | {"shortNames": ["chain", "chains"]},
            "versions": [version],
        },
    }
