"""Keeps the number of sites in one split within a gateway's limit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.layers import Layers
from chainscale.solvers.overlap import least_crossing

_ROUNDS = 6
_IDLE = 1e-9  # of all traffic: even an idle flow must lead somewhere


def narrow(
    routing: Routing,
    most: int,
    layers: Layers,
    room: Floats,
    rates: Floats,
    solve: Callable[[Routing, Ints], Routing | None],
) -> Routing:
    """Confines each split of over `most` sites to its busiest, or else its largest, and solves without the rest.

    `solve` gets the routing so far and the banned routes. `room` [M, I] is the traffic that each cell takes.
    If neither way carries the traffic, `routing` stays as it is.
    """
    problem = layers.problem
    largest = np.sort(room, axis=1)[:, -most:].sum(1)
    hopeless = rates > largest[layers.function[:, 0]] * (1 + 1e-9)  # a flow's first split carries all of it

    def too_wide(routing: Routing) -> list[Ints]:
        wide = (routing.width > most) & ~(hopeless[routing.flow] & (routing.stage == 0))
        return [np.flatnonzero(routing.split == each) for each in np.unique(routing.split[wide])]

    def others(routing: Routing, routes: Ints, by_size: bool) -> Ints:
        flow, stage, origin = routing.flow[routes[:1]], routing.stage[routes[:1]], routing.origin[routes[:1]]
        share = np.bincount(routing.site[routes], routing.share[routes], problem.shape[1])
        size = room[problem.stage_function[flow[0], stage[0]]]
        return layers.route_numbers(
            flow, stage, origin, np.lexsort((share, size) if by_size else (size, share))[:-most]
        )

    for by_size in (False, True):
        narrowed, banned = routing, np.zeros(0, np.int64)
        for _ in range(_ROUNDS):
            if not (wide := too_wide(narrowed)):
                return narrowed
            banned = np.concatenate([banned, *(others(narrowed, routes, by_size) for routes in wide)])
            if (solved := solve(narrowed, banned)) is None:
                break
            narrowed = solved
    return routing


def cut(problem: Problem, routing: Routing, most: int, room: Floats, rates: Floats) -> Routing:
    """Gives each split of over `most` sites to those that have most `room` [M, I] for it, even if that is too little.

    The functions after it keep their loads.
    """
    rates = rates + _IDLE * (rates.sum() or 1)
    while (wide := routing.width > most).any():
        first = int(wide.argmax())  # routes are sorted, so no earlier stage of its flow is too wide
        flow, stage, origin = routing.flow[first], routing.stage[first], routing.origin[first]
        routes, function = routing.split == routing.split[first], problem.stage_function[flow, stage]
        rest = replace(routing, share=routing.share * ~routes)
        own, others = (part.load(problem, rates)[function] for part in (routing, rest))
        available = np.maximum(room[function], own) - others
        sites = np.argsort(-(available / available.max()).round(9), kind="stable")[:most]
        shares = routing.share[routes].sum() * available[sites] / available[sites].sum()
        split = Routing.of(np.full(most, flow), np.full(most, stage), np.full(most, origin), sites, shares)
        routing = _rejoined(problem, Routing.blend((rest, 1.0), (split, 1.0)), flow, stage)
    return routing


def _rejoined(problem: Problem, routing: Routing, flow: int, stage: int) -> Routing:
    """Leads `flow` on from the sites that it now reaches at `stage`."""
    anew = least_crossing(problem, routing.by_flow(problem))
    old, new = ((one.flow == flow) & (one.stage == stage + 1) for one in (routing, anew))
    kept, onward = replace(routing, share=routing.share * ~old), replace(anew, share=anew.share * new)
    return Routing.blend((kept, 1.0), (onward, 1.0))
