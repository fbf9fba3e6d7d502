"""A decision's routing as whole-number weights over Services that can take traffic."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from chainscale.kube.names import ALL_SITES, Owner, digest
from chainscale.model import Ints, Problem, Routing
from chainscale.solvers import as_if_dealt
from chainscale.spec import ChainSpec
from chainscale.spec.flows import Flow
from chainscale.spec.functions import Function

WEIGHT_SUM = 10_000
LAYOUT_LENGTH = 16

Split = dict[str, int]  # weight by site, or for ALL_SITES


@dataclass(frozen=True)
class Hop:
    """How a flow reaches one of its functions: a split for each site that it comes from, or for None at its entry."""

    function: Function
    splits: dict[str | None, Split]


@dataclass(frozen=True)
class FlowSplits:
    flow: Flow
    hops: list[Hop]
    cut: bool  # some split had more sites than allowed, and lost its smallest


def functions_of(spec: ChainSpec, flow: Flow) -> list[Function]:
    by_name = {function.name: function for function in spec.functions}
    return [by_name[name] for name in flow.through or by_name]


def layout(owner: Owner, spec: ChainSpec, flow: Flow) -> str:
    """Identifies the way that a flow takes. A request finishes on the layout by which it entered."""
    way = [owner.workload(spec, function, "") for function in functions_of(spec, flow)]
    backend = flow.backend and (flow.backend.name, flow.backend.port)
    return digest(owner.uid, owner.namespace, flow.name, way, backend, length=LAYOUT_LENGTH)


def split_flows(
    spec: ChainSpec,
    problem: Problem,
    routing: Routing,
    ready: Ints,
    most_sites: int | None = None,
    widened: Collection[str] = (),
) -> dict[str, FlowSplits]:
    """By flow, leaving out those that pass a function with no ready replica.

    `routing` may be older than `ready`: a site that has since lost its replicas hands its share to the others.
    A split over more than `most_sites` is of a flow that was dealt evenly. It goes to the wide Service of a function
    that is `widened`, and is otherwise cut.
    """
    shares: defaultdict[tuple[int, int, str | None], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    columns = (routing.flow, routing.stage, routing.origin, routing.site, routing.share)
    for k, stage, origin, site, share in zip(*(column.tolist() for column in columns), strict=True):
        shares[k, stage, problem.sites[origin] if stage else None][site] = share
        if widened:
            shares[k, stage, ALL_SITES][site] += share
    capacity = [{int(i): float(row[i]) for i in np.flatnonzero(row)} for row in ready * problem.capacity]
    place = {site: i for i, site in enumerate((*problem.sites, ALL_SITES))}
    all_dealt = bool(widened) and as_if_dealt(problem, routing)  # then a wide Service also saves a rule for every site

    flows = {}
    for k, flow in enumerate(spec.flows):
        through = problem.flows[k].through
        if not all(capacity[m] for m in through):
            continue
        hops, cut = [], False
        origins: list[str | None] = [None]
        for stage, m in enumerate(through):
            alive = {o: {i: share for i, share in shares[k, stage, o].items() if i in capacity[m]} for o in origins}
            wide = most_sites is not None and max(map(len, alive.values())) > most_sites
            if problem.functions[m] in widened and (wide or (all_dealt and len(capacity[m]) > (most_sites or 0))):
                splits = {origin: {ALL_SITES: WEIGHT_SUM} for origin in origins}
            else:
                splits = {o: _weights(problem, _largest(alive[o] or capacity[m], most_sites)) for o in origins}
                cut |= wide
            hops.append(Hop(spec.functions[m], splits))
            origins = [*sorted(set().union(*splits.values()), key=place.__getitem__)]
        flows[flow.name] = FlowSplits(flow, hops, cut)
    return flows


def _largest(shares: Mapping[int, float], count: int | None) -> dict[int, float]:
    return {site: shares[site] for site in sorted(shares, key=lambda site: (-shares[site], site))[:count]}


def _weights(problem: Problem, shares: Mapping[int, float]) -> Split:
    total = sum(shares.values())
    return dict(sorted((problem.sites[i], max(1, round(WEIGHT_SUM * share / total))) for i, share in shares.items()))
