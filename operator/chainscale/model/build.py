"""From the resource to arrays."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from operator import mul

import numpy as np

from chainscale.errors import InputError
from chainscale.model.arrays import Floats
from chainscale.model.problem import NOWHERE, Flow, Problem
from chainscale.spec import ChainSpec, seconds
from chainscale.spec.flows import Flow as FlowSpec
from chainscale.spec.quantity import pod_requests, quantity
from chainscale.spec.sites import FunctionOverrides, Site

ANY_SITE = "any-node"


def build_problem(
    spec: ChainSpec, found: Sequence[str] | None = None, room: Mapping[str, Mapping[str, float]] | None = None
) -> Problem:
    """`found` names the sites of a chain that lists none; `room` gives budgets, by site, where the chain sets none.

    With neither listed nor found sites, they are the flows' sources and destinations, or else one called ANY_SITE.
    """
    ends = [end for flow in spec.flows for end in (flow.source, flow.destination) if end]
    sites = spec.sites or [Site.model_construct(name=name) for name in found or dict.fromkeys(ends) or [ANY_SITE]]
    index = {site.name: i for i, site in enumerate(sites)}
    requests = [pod_requests(function.template.get("spec") or {}) | {"pods": 1.0} for function in spec.functions]
    budgets = [
        {**(room or {}).get(site.name, {}), **{name: quantity(amount) for name, amount in site.resources.items()}}
        for site in sites
    ]
    resources = sorted(set().union(*requests) & set().union(*budgets))
    latency = _latency(sites, index)
    fees = np.add.outer([site.transfer.out for site in sites], [site.transfer.in_ for site in sites])
    capacity, running, startup, shutdown = _per_site(spec, sites)
    return Problem(
        functions=tuple(function.name for function in spec.functions),
        sites=tuple(index),
        flows=tuple(_flow(spec, flow, index) for flow in spec.flows),
        capacity=capacity,
        running=running,
        startup=startup,
        shutdown=shutdown,
        price_factor=np.array([max(site.price_factor, 0) for site in sites], float),
        limit=np.array([[site.max_replicas.get(f.name, np.inf) for site in sites] for f in spec.functions], float),
        min_replicas=np.array([function.replicas.min for function in spec.functions], float),
        max_replicas=np.array([_or_unlimited(function.replicas.max) for function in spec.functions]),
        resources=tuple(resources),
        requests=np.array([[amounts.get(name, 0.0) for name in resources] for amounts in requests], float),
        budget=np.array([[max(amounts.get(name, np.inf), 0) for name in resources] for amounts in budgets], float),
        hop_cost=(fees + spec.costs.latency * latency) * (1 - np.eye(len(sites))),
        latency=latency,
        startup_time=np.array([seconds(function.startup_time) for function in spec.functions], float),
        interval=seconds(spec.interval),
        unserved_target=spec.unserved_target,
        max_site_share=spec.placement.max_site_share,
        reroute_cost=spec.costs.reroute,
        ramp_replicas=_or_unlimited(spec.ramp.replicas),
        ramp_traffic=_or_unlimited(spec.ramp.traffic),
        through_gateway=spec.routing.gateway is not None,
        overload_check=spec.overload_check_seconds,
        # A ConfigMap would have to list every site, and a ramp could not be kept as replicas come and go.
        whole_splits=spec.routing.config_map is None and spec.ramp.traffic is None,
    )


def _or_unlimited(limit: float | None) -> float:
    return np.inf if limit is None else float(limit)


def _per_site(spec: ChainSpec, sites: Sequence[Site]) -> Floats:
    """[4, M, I] Capacity, and running, startup and shutdown costs, after the sites' overrides."""
    table = np.empty((4, len(spec.functions), len(sites)))
    plain = FunctionOverrides()
    for m, function in enumerate(spec.functions):
        defaults = (function.capacity, function.costs.running, function.costs.startup, function.costs.shutdown)
        for i, site in enumerate(sites):
            local = site.functions.get(function.name, plain)
            overrides = (local.capacity, local.costs.running, local.costs.startup, local.costs.shutdown)
            table[:, m, i] = [usual if own is None else own for own, usual in zip(overrides, defaults, strict=True)]
    return table


def _latency(sites: Sequence[Site], index: Mapping[str, int]) -> Floats:
    stated = np.full((len(sites), len(sites)), np.nan)
    for i, site in enumerate(sites):
        for name, ms in site.latency.items():
            if name in index:
                stated[i, index[name]] = ms
    latency: Floats = np.nan_to_num(np.where(np.isnan(stated), stated.T, stated))
    np.fill_diagonal(latency, 0)
    return latency


def _flow(spec: ChainSpec, flow: FlowSpec, sites: Mapping[str, int]) -> Flow:
    names = [function.name for function in spec.functions]
    through = tuple(names.index(name) for name in flow.through or names)
    changes = [flow.rate_change.get(names[m], spec.functions[m].rate_change) for m in through]
    for field, site in (("source", flow.source), ("destination", flow.destination)):
        if site and site not in sites:
            raise InputError(
                f"flow {flow.name}: {field} {site!r} is not a site; use one of {', '.join(list(sites)[:8])}"
            )
    return Flow(
        name=flow.name,
        through=through,
        scale=tuple(accumulate(changes, mul, initial=1.0)),
        source=sites.get(flow.source or "", NOWHERE),
        destination=sites.get(flow.destination or "", NOWHERE),
        delay_cost=flow.delay_cost,
    )
