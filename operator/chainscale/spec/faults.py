"""Turns pydantic's errors into one sentence that names the field and the fix."""

import json
import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from chainscale.spec.base import PATTERN_FIXES, FieldError, FieldPath, suggestion

_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}
_TYPES = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "dict_type": "a mapping (key: value)",
    "model_type": "a mapping (key: value)",
}
_DURATION_FIELD = re.compile("interval|timeout|slot|.*Time")


def first_fault(error: ValidationError) -> FieldError:
    details = error.errors(include_url=False)[0]
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return FieldError((*details["loc"], *cause.path), str(cause))
    return FieldError(details["loc"], str(cause) if cause else _explain(details))


def dotted(path: FieldPath) -> str:
    """A path as Kubernetes writes it, such as `spec.functions[0].capacity`."""
    parts = (
        f".{part}" if isinstance(part, str) and re.fullmatch(r"[\w-]{1,253}", part) else f"[{_shown(part)}]"
        for part in path
    )
    return "".join(parts).removeprefix(".")


def _explain(details: ErrorDetails) -> str:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "missing":
        return "is required; add it"
    if kind in _BOUNDS:
        (bound,) = context.values()
        return f"must be {_BOUNDS[kind]} {bound:.12g}, not {_shown(value)}"
    if kind in _TYPES:
        return _wrong_type(details)
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return f"{_shown(value)} is not allowed; {suggestion(str(value), choices)}"
    if kind == "string_pattern_mismatch":
        return f"{_shown(value)} is not allowed; {PATTERN_FIXES.get(context['pattern'], details['msg'])}"
    if kind in ("too_long", "string_too_long"):
        unit = "characters" if isinstance(value, str) else "entries"
        return f"has {len(value)} {unit}, and the most that is supported is {context['max_length']}"
    if kind in ("too_short", "string_too_short") and context["min_length"] == 1:
        return "must not be empty"
    return details["msg"]


def _wrong_type(details: ErrorDetails) -> str:
    kind, value = details["type"], details["input"]
    if kind == "string_type" and details["loc"] and _DURATION_FIELD.fullmatch(str(details["loc"][-1])):
        return f"must be a duration with its unit, such as 30s or 5m, not {_shown(value)}"
    message = f"must be {_TYPES[kind]}, not {_shown(value)}"
    if kind == "string_type" and isinstance(value, int | float):
        return f"{message}; put it in quotes"
    if kind in ("float_type", "int_type") and isinstance(value, str):
        return f"{message}; write plain digits, with no quotes, unit or separator"
    if kind == "list_type":
        return f"{message}; start each item with a dash, or put them in [ ]"
    return message


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    shown = repr(value) if isinstance(value, str) else json.dumps(value, default=str)
    return shown if len(shown) <= 80 else f"{shown[:77]}..."
