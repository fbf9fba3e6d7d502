"""A chain's sites, as the nodes make them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from chainscale.errors import InputError
from chainscale.kube.inventory import Node
from chainscale.kube.names import digest
from chainscale.kube.scheduling import obstacle, selected
from chainscale.model import Floats, Ints, Problem, build_problem
from chainscale.model.room import fitting
from chainscale.spec import ChainSpec
from chainscale.spec.base import MAX_SITES
from chainscale.spec.quantity import pod_requests
from chainscale.spec.sites import Site

HOSTNAME = "kubernetes.io/hostname"

Usage = Mapping[str, Mapping[str, float]]  # requests by node


@dataclass(frozen=True, eq=False)
class Survey:
    problem: Problem  # with the chain's own caps, and the room that the nodes have
    closed: dict[tuple[int, int], str]  # functions and sites that take no new pod, and why
    elastic: set[int]  # sites where a Pending pod makes a node autoscaler add a node


def survey(spec: ChainSpec, nodes: Collection[Node], others: Usage, in_use: Collection[str]) -> Survey:
    """`others` is what the pods of everything else request. A site `in_use` stays a site until it is emptied."""
    key = spec.placement.topology_key
    members: defaultdict[str, list[Node]] = defaultdict(list)
    for node in nodes:
        if key in node.labels and selected(node, spec.placement.node_selector):
            members[node.labels[key]].append(node)
    listed = {site.name: site for site in spec.sites}
    names = [*listed, *sorted(set(in_use) - set(listed))] if listed else _found(spec, members, in_use)
    if not names:
        raise InputError(f"no node has the label {key} and matches placement.nodeSelector: correct either")
    elastic = {i for i, site in enumerate(spec.sites) if site.resources and key != HOSTNAME}

    closed, room = {}, {}
    pods = [function.template.get("spec") or {} for function in spec.functions]
    devices = {name: 0.0 for pod in pods for name in pod_requests(pod) if "/" in name}  # none, unless a node lists them
    for i, name in enumerate(names):
        obstacles = [[obstacle(node, pod) for node in members[name]] for pod in pods]
        for m, found in enumerate(obstacles):
            if listed and name not in listed:
                closed[m, i] = "no longer listed in sites"
            elif not found and i not in elastic:
                closed[m, i] = f"no selected node has {key}={name}"
            elif found and all(found):
                closed[m, i] = str(found[0])
        if members[name] and i not in elastic:
            usable = [node for node, *found in zip(members[name], *obstacles, strict=True) if not all(found)]
            room[name] = devices | _room(usable or members[name], others)
    sites = [listed.get(name) or Site.model_construct(name=name) for name in names]
    return Survey(build_problem(spec.model_copy(update={"sites": sites}), room=room), closed, elastic)


def with_limits(found: Survey, caps: Mapping[tuple[int, int], int], ready: Ints) -> Problem:
    """Closes sites, and caps those where pods do not start. Ready pods stay where no other site could take them."""
    problem, limit = found.problem, found.problem.limit.copy()
    for cell, cap in caps.items():
        limit[cell] = min(limit[cell], cap)
    before = limit.copy()
    for cell in found.closed:
        limit[cell] = 0
    cornered = np.minimum(limit, fitting(problem, problem.budget)).sum(1) < ready.sum(1)
    limit[cornered] = np.maximum(limit, np.minimum(before, ready))[cornered]
    return replace(problem, limit=limit)


def alike(old: Problem, new: Problem, replicas: Ints) -> bool:
    """Whether two problems of one spec differ only in spare room, which changes with every pod in the cluster."""
    if (old.sites, old.resources) != (new.sites, new.resources) or not np.array_equal(old.limit, new.limit):
        return False
    used: Floats = replicas.T @ old.requests
    roomy = (np.minimum(old.budget, new.budget) > 1.5 * (used + old.requests.max(0))) & (new.budget < 2 * old.budget)
    return bool(((old.budget == new.budget) | roomy).all())


def _found(spec: ChainSpec, members: Mapping[str, list[Node]], in_use: Collection[str]) -> list[str]:
    """A source stays a site when its node goes. Of too many domains, each chain takes its own lasting sample."""
    fixed = {*in_use, *(end for flow in spec.flows for end in (flow.source, flow.destination) if end)}
    rest = [name for name in members if name not in fixed]
    if len(rest) + len(fixed) > MAX_SITES:
        rest.sort(key=lambda name: digest(name, spec.flows[0].query))
    return sorted(fixed.union(rest[: max(0, MAX_SITES - len(fixed))]))


def _room(nodes: list[Node], others: Usage) -> dict[str, float]:
    room: Counter[str] = Counter()
    for node in nodes:
        used = others.get(node.name, {})
        room.update({name: max(0, round(total - used.get(name, 0), 6)) for name, total in node.allocatable.items()})
    return dict(room)
