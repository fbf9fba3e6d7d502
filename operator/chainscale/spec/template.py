"""Pod templates. They are kept whole; only what chainscale reads or relies on is checked."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, WithJsonSchema

from chainscale.spec.base import Model, ShortName
from chainscale.spec.quantity import Quantity

MAX_CONTAINERS = 64
_PINNED = "remove nodeName: chainscale chooses the nodes; limit them with placement.nodeSelector or sites"


def _refuse_node_name(name: str) -> str:
    if name:
        raise ValueError(_PINNED)
    return name


class _Open(Model):
    model_config = ConfigDict(extra="allow")


class _Resources(Model):
    requests: dict[str, Quantity] = {}
    limits: dict[str, Quantity] = {}
    claims: list[Any] = []


class _Variable(_Open):
    name: str
    value: str = ""


class _Container(_Open):
    name: ShortName
    image: str = Field(min_length=1)
    command: list[str] = []
    args: list[str] = []
    env: list[_Variable] = []
    ports: list[dict[str, Any]] = []
    lifecycle: dict[str, Any] = {}
    resources: _Resources | None = None


class _PodSpec(_Open):
    containers: list[_Container] = Field(min_length=1, max_length=MAX_CONTAINERS)
    init_containers: list[_Container] = []
    overhead: dict[str, Quantity] = {}
    resources: _Resources | None = None
    node_name: Annotated[str, AfterValidator(_refuse_node_name)] = ""
    node_selector: dict[str, str] = {}
    affinity: dict[str, dict[str, Any] | None] = {}
    tolerations: list[dict[str, Any]] = []
    restart_policy: Literal["Always"] = "Always"
    termination_grace_period_seconds: int = Field(0, ge=0)


class _Metadata(_Open):
    labels: dict[str, str] = {}
    annotations: dict[str, str] = {}


class _Template(Model):
    metadata: _Metadata | None = None
    spec: _PodSpec


def _checked(template: dict[str, Any]) -> dict[str, Any]:
    _Template.model_validate(template, strict=True)
    return template


def _kept_whole(description: str, **schema: Any) -> dict[str, Any]:
    return {"type": "object", "description": description, "x-kubernetes-preserve-unknown-fields": True, **schema}


_CONTAINER = _kept_whole(
    "A container.",
    required=["name", "image"],
    properties={
        "name": {"type": "string", "maxLength": 63, "description": "The container's name."},
        "image": {"type": "string", "minLength": 1, "description": "Its image."},
    },
)
_POD_SPEC = _kept_whole(
    "Any pod spec, except that it may not set nodeName.",
    required=["containers"],
    properties={
        "containers": {
            "type": "array",
            "description": "The function's containers.",
            "minItems": 1,
            "maxItems": MAX_CONTAINERS,
            "items": _CONTAINER,
        },
        "nodeName": {
            "type": "string",
            "description": "Not allowed: chainscale chooses the nodes.",
            "x-kubernetes-validations": [{"rule": "self == ''", "message": _PINNED}],
        },
        "restartPolicy": {"type": "string", "enum": ["Always"], "description": "As in a Deployment."},
    },
)
_SCHEMA = {
    "type": "object",
    "required": ["spec"],
    "properties": {"metadata": _kept_whole("The pods' labels and annotations."), "spec": _POD_SPEC},
}

PodTemplate = Annotated[dict[str, Any], AfterValidator(_checked), WithJsonSchema(_SCHEMA)]
