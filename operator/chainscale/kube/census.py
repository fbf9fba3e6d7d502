"""Counts a chain's replicas as they are."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from chainscale.kube.inventory import Node, Pod, condition
from chainscale.kube.kinds import DEPLOYMENT, OWNED, SERVICE, Json
from chainscale.kube.names import Owner, label_value
from chainscale.kube.workloads import SITE_ANNOTATION
from chainscale.model import Ints, Problem
from chainscale.spec import ChainSpec

Objects = Mapping[str, Mapping[str, Json]]  # by kind, then name


@dataclass(frozen=True)
class Replicas:
    """Of one Deployment."""

    site: str | None = None
    asked: int = 0
    ready: int = 0  # behind their Service; never more than asked, so a surge does not count
    may_serve: bool = False  # also if only their node is out of touch, or their Service is missing
    stuck: int = 0
    trouble: str | None = None  # of the stuck ones
    refused: str | None = None  # why the API server takes no more pods: a quota, or an admission rule
    starting: int = 0  # not ready, and in no trouble so far
    updating: bool = False  # some pods are still of an earlier template


@dataclass(frozen=True)
class Census:
    objects: Objects = field(default_factory=lambda: {kind: {} for kind in OWNED})
    replicas: Mapping[str, Replicas] = field(default_factory=dict)  # by workload
    terminating_at: frozenset[str | None] = frozenset()  # site labels of pods that still hold a node's resources

    @property
    def serving(self) -> set[str]:
        return {name for name, replicas in self.replicas.items() if replicas.ready}

    def counts(self, cells: Mapping[str, tuple[int, int]], problem: Problem) -> tuple[Ints, Ints]:
        """[M, I] Replicas asked for, and ready."""
        asked, ready = np.zeros((2, *problem.shape), np.int64)
        for name, replicas in self.replicas.items():
            if name in cells:
                asked[cells[name]], ready[cells[name]] = replicas.asked, replicas.ready
        return asked, ready

    def vacating(self, wanted: Mapping[str, int], sites: Sequence[str]) -> set[str]:
        """The `sites` where pods that are no longer `wanted` still take room."""
        held = {one.site for name, one in self.replicas.items() if one.ready > wanted.get(name, 0)}
        return {site for site in sites if site in held or label_value(site) in self.terminating_at}

    def sites(self, owner: Owner, spec: ChainSpec) -> set[str]:
        """Where the chain's present functions are deployed."""
        return {
            replicas.site
            for name, replicas in self.replicas.items()
            if replicas.site and any(owner.workload(spec, f, replicas.site) == name for f in spec.functions)
        }


def workload_cells(owner: Owner, spec: ChainSpec, problem: Problem) -> dict[str, tuple[int, int]]:
    """The function and site that each workload's name stands for."""
    return {
        owner.workload(spec, function, site): (m, i)
        for m, function in enumerate(spec.functions)
        for i, site in enumerate(problem.sites)
    }


def take_census(objects: Objects, pods: Iterable[Pod], nodes: Mapping[str, Node]) -> Census:
    staying: defaultdict[str | None, list[Pod]] = defaultdict(list)
    terminating_at = set()
    for pod in pods:
        if not pod.terminating:
            staying[pod.workload].append(pod)
        elif pod.node:
            terminating_at.add(pod.site)
    replicas, alive = {}, {name for name, node in nodes.items() if node.ready}
    for name, deployment in objects[DEPLOYMENT.name].items():
        asked = deployment["spec"].get("replicas", 1)
        # A lost node's pods still say that they are ready.
        ready = sum(pod.ready and pod.node in alive for pod in staying[name])
        troubles = sorted(pod.trouble for pod in staying[name] if pod.trouble and not pod.ready)
        failure, status = condition(deployment, "ReplicaFailure"), deployment.get("status") or {}
        replicas[name] = Replicas(
            site=(deployment["metadata"].get("annotations") or {}).get(SITE_ANNOTATION),
            asked=asked,
            ready=min(ready, asked) if name in objects[SERVICE.name] else 0,
            may_serve=any(pod.ready for pod in staying[name]),
            stuck=len(troubles),
            trouble=troubles[0] if troubles else None,
            refused=failure.get("message", "") if failure.get("status") == "True" else None,
            starting=sum(not pod.ready and not pod.trouble for pod in staying[name]),
            updating=status.get("replicas", 0) > status.get("updatedReplicas", 0),
        )
    return Census(objects, replicas, frozenset(terminating_at))
