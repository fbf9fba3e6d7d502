"""A gateway's split names only so many sites, so a flow may be short of replicas that stand idle elsewhere."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers import can_deal
from chainscale.spec.routing import MAX_BACKENDS

_EXACT = 1.002  # weights are no more exact than this


def confined_flows(problem: Problem, serving: Ints, routing: Routing, rates: Floats, demand: Floats) -> tuple[str, ...]:
    """Those with a full split that is overloaded while other sites have room, or that no split could give `demand`."""
    if not problem.through_gateway or np.count_nonzero(serving, axis=1).max() <= MAX_BACKENDS or can_deal(problem):
        return ()
    capacity, load, function = serving * problem.capacity, routing.load(problem, rates), routing.function(problem)
    needless = (load > capacity * _EXACT) & (load * _EXACT < capacity).any(1, keepdims=True)
    full = (np.bincount(routing.split) >= MAX_BACKENDS)[routing.split]
    entry = problem.stage_function[:, 0]
    confined = np.minimum(demand, capacity.sum(1)[entry]) > within_one_split(capacity)[entry] * _EXACT
    confined[routing.flow[full & needless[function, routing.site]]] = True
    return tuple(problem.flows[k].name for k in np.flatnonzero(confined))


def within_one_split(capacity: Floats) -> Floats:
    """[...] The most of `capacity` [..., I] that one split reaches."""
    reached: Floats = np.sort(capacity)[..., -MAX_BACKENDS:].sum(-1)
    return reached


def confinement_advice(flow: str) -> str:
    return (
        f"flow {flow} needs a split over more than the {MAX_BACKENDS} sites that a route takes, "
        "so the largest carry it all: use a coarser placement.topologyKey, such as topology.kubernetes.io/zone"
    )
