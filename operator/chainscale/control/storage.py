"""The saved form of the state: gzipped JSON with a version, in which arrays are base64."""

import base64
import gzip
import json
import zlib
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from chainscale.control.state import State
from chainscale.forecast import migrate
from chainscale.model import Routing

VERSION = 1


class StateError(Exception):
    """Saved state that cannot be used. Start from `State()` and what is deployed."""


def dump_state(state: State) -> bytes:
    """The same state always gives the same bytes."""
    saved = {"version": VERSION, "state": _encode(_by_field(state))}
    return gzip.compress(json.dumps(saved, separators=(",", ":")).encode(), compresslevel=6, mtime=0)


def load_state(data: bytes) -> State:
    try:
        saved = json.loads(gzip.decompress(data), object_hook=_decode)
        if saved["version"] != VERSION:
            raise StateError(f"the saved state has format {saved['version']}, and this release reads {VERSION}")
        state = State(**saved["state"])
        shape = (len(state.functions), len(state.sites))
        if any(
            counts is not None and counts.shape != shape for counts in (state.replicas, state.settled, state.serving)
        ):
            raise ValueError("replicas do not match functions and sites")
        if state.rates is not None and state.rates.shape != (len(state.flows),):
            raise ValueError("rates do not match flows")
        state = replace(state, forecast=migrate(state.forecast))
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise StateError(f"the saved state is damaged ({type(error).__name__})") from None
    return state


def _by_field(value: State | Routing) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _encode(value: Any) -> Any:
    match value:
        case np.ndarray():
            return {"$array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
        case np.generic():
            return value.item()
        case Routing():
            return {"$routing": _encode(_by_field(value))}
        case Mapping():
            return {key: _encode(item) for key, item in value.items()}
        case tuple():
            return {"$tuple": [_encode(item) for item in value]}
        case list():
            return [_encode(item) for item in value]
    return value


def _decode(value: dict[str, Any]) -> Any:
    match value:
        case {"$array": [dtype, shape, data]}:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
        case {"$routing": columns}:
            return Routing(**columns)
        case {"$tuple": items}:
            return tuple(items)
    return value
