"""The table of fields in docs/reference.md, made from the models."""

import json
from collections.abc import Iterator

from chainscale.spec.crd import Schema

_BOUNDS = (("minimum", "exclusiveMinimum", "≥", ">"), ("maximum", "exclusiveMaximum", "≤", "<"))
_OPAQUE = ("template",)  # Kubernetes documents what is inside


def field_tables(schema: Schema) -> str:
    """A table of the plain fields, then a section for each field that has fields of its own."""
    sections: dict[str, list[str]] = {"": []}
    for name, part in schema["properties"].items():
        rows = list(_rows(name, part, name in schema.get("required", ())))
        sections.setdefault(name if len(rows) > 1 else "", []).extend(rows)
    header = "| Field | Type | Default | Meaning |\n|---|---|---|---|\n"
    return "\n".join(
        (f"### `{name}`\n\n" if name else "") + header + "".join(rows) for name, rows in sections.items() if rows
    )


def _rows(path: str, schema: Schema, required: bool) -> Iterator[str]:
    default = schema.get("default", "")
    shown = "required" if required else default != "" and f"`{json.dumps(default).strip(chr(34))}`"
    meaning = schema.get("description", "").replace("|", "\\|")
    yield f"| `{path}` | {_kind(schema)} | {shown or ''} | {meaning} |\n"
    if path.endswith(_OPAQUE):
        return
    while inner := schema.get("items") or schema.get("additionalProperties"):
        path, schema = path + ("[]" if "items" in schema else ".*"), inner
    for name, part in schema.get("properties", {}).items():
        yield from _rows(f"{path}.{name}", part, name in schema.get("required", ()))


def _kind(schema: Schema) -> str:
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    if inner := schema.get("items") or schema.get("additionalProperties"):
        most = schema.get("maxItems") or schema.get("maxProperties")
        return ("list" if "items" in schema else "map") + (f" (up to {most})" if most else "") + f" of {_kind(inner)}"
    if "type" not in schema:
        return "quantity"
    if "ms|s|m|h|d" in schema.get("pattern", ""):
        return "duration"
    bounds = [
        f"{strict if schema.get(exclusive) else loose} {schema[bound]:.12g}"
        for bound, exclusive, loose, strict in _BOUNDS
        if bound in schema
    ]
    return f"{schema['type']} {', '.join(bounds)}".strip()
