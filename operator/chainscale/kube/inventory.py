"""The little that the operator keeps of each node and pod: a cluster has many."""

from dataclasses import dataclass
from typing import Self

from chainscale.kube.kinds import Json
from chainscale.kube.names import CHAIN_LABEL, SITE_LABEL, WORKLOAD_LABEL
from chainscale.spec.quantity import pod_requests, quantity

_CANNOT_START = {
    "CrashLoopBackOff",
    "CreateContainerConfigError",
    "CreateContainerError",
    "ErrImageNeverPull",
    "ErrImagePull",
    "ImagePullBackOff",
    "InvalidImageName",
    "RunContainerError",
}
UNSCHEDULABLE = "Unschedulable"


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    labels: dict[str, str]
    taints: list[Json]  # those that keep pods off
    allocatable: dict[str, float]
    ready: bool
    cordoned: bool

    @classmethod
    def of(cls, node: Json) -> Self:
        spec, status = node.get("spec") or {}, node.get("status") or {}
        return cls(
            name=node["metadata"]["name"],
            labels=node["metadata"].get("labels") or {},
            taints=[taint for taint in spec.get("taints") or [] if taint["effect"] != "PreferNoSchedule"],
            allocatable={name: quantity(amount) for name, amount in (status.get("allocatable") or {}).items()},
            ready=condition(node, "Ready").get("status") == "True",
            cordoned=bool(spec.get("unschedulable")),
        )


@dataclass(frozen=True, slots=True)
class Pod:
    node: str | None
    requests: dict[str, float]
    chain: str | None  # label values, if it is a function's
    workload: str | None
    ready: bool
    terminating: bool
    trouble: str | None  # why it will not become ready by itself
    site: str | None = None

    @classmethod
    def of(cls, pod: Json) -> Self:
        labels = pod["metadata"].get("labels") or {}
        return cls(
            node=pod["spec"].get("nodeName"),
            requests=pod_requests(pod["spec"]) | {"pods": 1.0},
            chain=labels.get(CHAIN_LABEL),
            workload=labels.get(WORKLOAD_LABEL),
            ready=condition(pod, "Ready").get("status") == "True",
            terminating="deletionTimestamp" in pod["metadata"],
            trouble=_trouble(pod),
            site=labels.get(SITE_LABEL),
        )


def condition(found: Json, kind: str) -> Json:
    return next((item for item in (found.get("status") or {}).get("conditions") or [] if item["type"] == kind), {})


def _trouble(pod: Json) -> str | None:
    if condition(pod, "PodScheduled").get("reason") == UNSCHEDULABLE:
        return UNSCHEDULABLE
    status = pod.get("status") or {}
    containers = [*(status.get("initContainerStatuses") or []), *(status.get("containerStatuses") or [])]
    reasons = (((container.get("state") or {}).get("waiting") or {}).get("reason") for container in containers)
    return next((reason for reason in reasons if reason in _CANNOT_START), None)
