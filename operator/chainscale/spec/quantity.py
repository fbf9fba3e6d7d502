"""Kubernetes resource quantities, and what a pod requests."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

_SUFFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_SUFFIXES |= {letter: 1000.0**power for power, letter in enumerate("MGTPE", 2)}
_SUFFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTPE", 1)}
_QUANTITY = re.compile(r"^(\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)([numk]|[MGTPE]|[KMGTPE]i|)$")


def quantity(value: float | str) -> float:
    """A quantity such as `500m` or `2Gi`, in base units. Raises ValueError on anything else."""
    match = _QUANTITY.fullmatch(str(value))
    if not match:
        raise ValueError(f"{value!r} is not a quantity: write it like 500m or 2Gi")
    return float(match[1]) * _SUFFIXES[match[2]]


def _checked(value: Any) -> Any:
    quantity(value)
    return value


# Untyped in the CRD, since int-or-string would refuse `cpu: 0.5`, which Kubernetes takes in a pod.
_SCHEMA = {"x-kubernetes-preserve-unknown-fields": True, "pattern": _QUANTITY.pattern, "minimum": 0}

Quantity = Annotated[int | float | str, PlainValidator(_checked), WithJsonSchema(_SCHEMA)]


def _requests(container: Mapping[str, Any]) -> Counter[str]:
    resources = container.get("resources") or {}
    stated = (resources.get("limits") or {}) | (resources.get("requests") or {})  # a limit is the default request
    return Counter({name: quantity(amount) for name, amount in stated.items()})


def pod_requests(pod_spec: Mapping[str, Any]) -> dict[str, float]:
    """What the scheduler reserves for a pod with this spec."""
    running: Counter[str] = Counter()
    starting: Counter[str] = Counter()
    for container in pod_spec.get("initContainers") or []:
        if container.get("restartPolicy") == "Always":
            running += _requests(container)
        else:
            starting |= running + _requests(container)
    for container in pod_spec.get("containers") or []:
        running += _requests(container)
    overhead = Counter({name: quantity(amount) for name, amount in (pod_spec.get("overhead") or {}).items()})
    whole_pod = {
        name: quantity(amount) for name, amount in ((pod_spec.get("resources") or {}).get("requests") or {}).items()
    }
    return dict(Counter({**(running | starting), **whole_pod}) + overhead)
