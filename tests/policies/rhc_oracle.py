"""What the receding horizon family is checked against. It shares no code with the solvers."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

from chainscale.model import hourly_cost, switching_cost, traffic_change


def all_paths(problem):
    sites = range(len(problem.sites))
    return [(k, *path) for k, flow in enumerate(problem.flows) for path in product(sites, repeat=len(flow.through))]


class Offline:
    """The optimum over all paths, for slots of one hour. `start` is (replicas, routing, rates), or None if free."""

    def __init__(self, problem, slots, start=None, typical=None):
        paths, (functions, sites) = all_paths(problem), problem.shape
        cells, hop, ms = functions * sites, problem.padded_hop_cost, problem.padded_latency
        size = len(paths) + cells
        offered, load, routes = np.zeros((len(problem.flows), size)), np.zeros((cells, size)), {}
        network, delay = np.zeros(size), np.zeros(size)
        for p, (k, *path) in enumerate(paths):
            flow, offered[k, p] = problem.flows[k], 1
            stops = [flow.source, *path, flow.destination]
            for stage, scale in enumerate(flow.scale):
                network[p] += scale * hop[stops[stage], stops[stage + 1]]
                delay[p] += flow.delay_cost * ms[stops[stage], stops[stage + 1]]
                if stage < len(path):
                    load[flow.through[stage] * sites + path[stage], p] = scale
                    routes.setdefault((k, stage, stops[stage], path[stage]), np.zeros(size))[p] = scale
        replicas = np.eye(cells, size, len(paths))
        totals = np.kron(np.eye(functions), np.ones(sites)) @ replicas
        asked = np.einsum("mr,mix->irx", problem.requests, replicas.reshape(functions, sites, size)).reshape(-1, size)
        within = np.vstack([load - problem.capacity.reshape(-1, 1) * replicas, replicas, -totals, totals, asked])
        limits = [np.zeros(cells), problem.limit, -problem.min_replicas, problem.max_replicas, problem.budget]
        limits = np.concatenate([np.ravel(limit) for limit in limits])
        within, limits = within[np.isfinite(limits)], limits[np.isfinite(limits)]

        moving = np.vstack([replicas, *routes.values()])
        change = np.kron(np.eye(slots) - np.eye(slots, k=-1), moving)
        before = np.zeros(len(change))
        if start is None:
            change, before = change[len(moving) :], before[len(moving) :]
        else:
            routing = start[1]
            keys = zip(routing.flow, routing.stage, routing.origin, routing.site, strict=True)
            carried = dict(zip(keys, routing.traffic(problem, start[2]), strict=True))
            before[: len(moving)] = [*start[0].ravel(), *(carried.get(route, 0) for route in routes)]
        steps, reroute = len(change) // len(moving), [problem.reroute_cost] * len(routes)
        ramps = ([problem.ramp_replicas] * cells + [problem.ramp_traffic] * len(routes)) * steps
        holding = network + (problem.running * problem.price_factor).ravel() @ replicas
        per_unit = np.zeros((slots, size)) if typical is None else (1 / typical) @ offered
        ups, downs = ([*price.ravel(), *reroute] * steps for price in (problem.startup, problem.shutdown))
        self._cost = np.concatenate([(holding + delay * per_unit).ravel(), ups, downs])
        self._bounds = [(0, None)] * (slots * size) + [(0, ramp) for ramp in ramps * 2]
        spare = ((0, 0), (0, 2 * len(change)))
        self._within = np.pad(block_diag(*[within] * slots), spare), np.tile(limits, slots)
        moves = np.hstack([change, -np.eye(len(change)), np.eye(len(change))])
        self._equal, self._before = np.vstack([np.pad(block_diag(*[offered] * slots), spare), moves]), before

    def cost(self, demand):
        """Infinite if no plan serves it."""
        result = linprog(self._cost, *self._within, self._equal, np.append(demand, self._before), self._bounds)
        return result.fun if result.success else np.inf


def audited_cost(problem, decisions, demand, start=None):
    """The cost of one (replicas, routing) an hour, having asserted that they break no capacity, cap or ramp."""
    total, before, slack = 0.0, start, 1e-4
    for (replicas, routing), rates in zip(decisions, demand, strict=True):
        shares = np.bincount(routing.flow * len(problem.functions) + routing.stage, routing.share)
        assert np.allclose(shares[shares > 0], 1)
        assert (shares > 0).sum() == problem.stages.sum()
        assert (routing.load(problem, rates) <= (replicas + slack) * problem.capacity).all()
        assert (replicas <= problem.limit + slack).all()
        assert (problem.min_replicas - slack <= replicas.sum(1)).all()
        assert (replicas.sum(1) <= problem.max_replicas + slack).all()
        assert (replicas.T @ problem.requests <= problem.budget + slack).all()
        total += hourly_cost(problem, replicas, routing, rates, problem.price_factor).total
        if before is not None:
            moved = traffic_change(problem, before[1], before[2], routing, rates)
            assert np.abs(replicas - before[0]).max() <= problem.ramp_replicas + slack
            assert moved.max() <= problem.ramp_traffic + 10 * slack
            total += sum(switching_cost(problem, before[0], replicas)) + problem.reroute_cost * moved.sum()
        before = replicas, routing, rates
    return total


def vertices(forecast, error, speed=None, budget=None):
    """[N, T, K] Every vertex of the set (3) to (5) whose first slot is as forecast."""
    slots, flows = forecast.shape
    unit = np.eye(slots * flows).reshape(slots, flows, -1)
    radius, faces = error * forecast, []
    for t in range(1, slots):
        for k, sign in product(range(flows), (1, -1)):
            faces.append((sign * unit[t, k], radius[t, k]))
            if speed:
                faces.append((sign * (unit[t, k] - unit[t - 1, k]), speed - sign * (forecast[t] - forecast[t - 1])[k]))
        if budget:
            faces += [((signs / radius[t]) @ unit[t], budget) for signs in product((1, -1), repeat=flows)]
    spaces = np.array([[*normal[flows:], -reach] for normal, reach in faces])
    corners = np.unique(HalfspaceIntersection(spaces, np.zeros((slots - 1) * flows)).intersections.round(9), axis=0)
    return forecast + np.pad(corners, ((0, 0), (flows, 0))).reshape(-1, slots, flows)
