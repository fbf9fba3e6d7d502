import json
from pathlib import Path

import pytest

from chainscale.spec.__main__ import generated_files
from chainscale.spec.crd import custom_resource_definition

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def schemas():
    """Every schema within the spec and the status, by path."""

    def walk(path, schema):
        yield path, schema
        for name, part in schema.get("properties", {}).items():
            yield from walk(f"{path}.{name}", part)
        if inner := schema.get("items") or schema.get("additionalProperties"):
            yield from walk(f"{path}[]", inner)

    resource = custom_resource_definition()["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]
    return dict([*walk(".spec", resource["spec"]), *walk(".status", resource["status"])])


def test_the_crd_and_the_reference_are_current():
    stale = [str(path) for path, content in generated_files(ROOT).items() if path.read_text("utf-8") != content]
    assert not stale, "run: python -m chainscale.spec"


def test_every_field_is_described(schemas):
    assert [path for path, schema in schemas.items() if not path.endswith("[]") and not schema.get("description")] == []


def test_every_list_and_map_has_a_maximum(schemas):
    collections = {path: schema for path, schema in schemas.items() if {"items", "additionalProperties"} & set(schema)}
    assert ".spec.sites[].latency" in collections
    assert [path for path, schema in collections.items() if not {"maxItems", "maxProperties"} & set(schema)] == []


def test_printer_columns_show_fields_that_exist(schemas):
    columns = custom_resource_definition()["spec"]["versions"][0]["additionalPrinterColumns"]
    paths = {column["jsonPath"].replace('?(@.type=="Ready")', "") for column in columns}
    assert paths - set(schemas) == {".metadata.creationTimestamp"}


def test_the_crd_fits_a_client_side_apply():
    assert len(json.dumps(custom_resource_definition())) < 256 * 1024 / 2
