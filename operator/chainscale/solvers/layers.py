"""A chain as a layered graph, with one layer of sites for each stage, and what travelling through it costs."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.lp import Mask


def network_is_free(problem: Problem) -> bool:
    return not (problem.hop_cost.any() or (problem.delay_cost.any() and problem.latency.any()))


def dearest_hop(problem: Problem, hours: float, replicas: float) -> float:
    """About the most that one hop costs for one replica's traffic, when the whole load fills `replicas`."""
    delay = problem.delay_cost.sum() * problem.latency.max() / max(replicas, 1e-9)
    return float(hours * delay + (hours * problem.hop_cost.max() + problem.reroute_cost) * problem.capacity.max())


class Layers:
    """A commodity is one flow in one slot: there are N = T * K. A path is a commodity and its site at each of S stages.

    Stages past the end of a flow have site 0, and cost and use nothing.
    """

    def __init__(self, problem: Problem, carried: Floats) -> None:
        """`carried` [T, M] is the share of each function's load to find room for: below 1 when not all of it fits."""
        self.problem, self.carried = problem, carried
        self.slot, self.flow = np.divmod(np.arange(len(carried) * len(problem.flows)), len(problem.flows))
        self.depth = int(problem.stages.max())
        self.last = problem.stages[self.flow] - 1
        self.source = np.array([flow.source for flow in problem.flows])[self.flow]
        self.function = problem.stage_function[self.flow, : self.depth]  # [N, S]
        self.real = self.function >= 0
        self.reaching = [np.flatnonzero(column) for column in self.real.T]
        self.cell = self.slot[:, None], self.function  # an index that turns [T, M, I] into [N, S, I]
        self._scale = problem.stage_scale[self.flow, : self.depth] * self.real
        use = self._scale[:, :, None] / problem.capacity[self.function]
        self.weight: Floats = use.mean(2).sum(1)  # [N] replicas per unit offered, along a typical path
        self.use: Floats = use * carried[self.cell][:, :, None]  # [N, S, I] and at each place
        self.fees_in, self.ms_in = np.ascontiguousarray(problem.hop_cost.T), np.ascontiguousarray(problem.latency.T)
        self.delayed = bool(problem.delay_cost.any() and problem.latency.any())
        self._end_fees = self._ends(problem.padded_hop_cost, problem.stage_scale[self.flow, self.last + 1])
        self._end_ms = self._ends(problem.padded_latency, np.ones(len(self.flow))) if self.delayed else None
        self._route_shape = len(problem.flows), self.depth, problem.shape[1] + 1, problem.shape[1]
        self.set_time(np.ones(len(carried)), np.ones(len(self.flow)))

    def _ends(self, table: Floats, leaving: Floats) -> Floats:
        """[N, S, I] The legs from the source and to the destination, laid on the first and last layers."""
        ends = np.zeros(self.use.shape)
        ends[:, 0] = table[self.source, :-1]
        ends[np.arange(len(ends)), self.last] += leaving[:, None] * table[:-1, self.problem.destination[self.flow]].T
        return ends

    def set_time(self, hours: Floats, rates: Floats) -> None:
        """Delay is priced per flow, so its price per unit depends on `rates` [N], which must be above 0."""
        span = hours[self.slot]
        self.per_fee: Floats = np.maximum(self._scale * span[:, None], 1e-100)  # [N, S]
        self.per_ms: Floats = self.problem.delay_cost[self.flow] * span / rates
        self.ends: Floats = self._end_fees * span[:, None, None]
        if self._end_ms is not None:
            self.ends += self._end_ms * self.per_ms[:, None, None]

    def travel(self, commodity: Ints, sites: Ints) -> Floats:
        """What a unit pays the network on each path."""
        origin, site = sites[:, :-1], sites[:, 1:]
        hops = self.problem.hop_cost[origin, site] * self.per_fee[commodity, 1:]
        if self.delayed:
            hops += self.problem.latency[origin, site] * self.per_ms[commodity, None]
        travel: Floats = self.along(self.ends, commodity, sites).sum(1) + (hops * self.real[commodity, 1:]).sum(1)
        return travel

    def along(self, table: Floats, commodity: Ints, sites: Ints) -> Floats:
        """[paths, S] From a table [N, S, I]."""
        return table[commodity[:, None], np.arange(self.depth), sites]

    def stay(self, prices: Floats) -> Floats:
        """[N, S, I] What a unit pays at each place, when a replica's worth of load pays `prices` [T, M, I]."""
        return prices[self.cell] * self.use

    def barrier(self, closed: Mask) -> Floats:
        """[N, S, I] Infinite at the cells `closed` [T, M, I], unless a function has no other."""
        return np.where((closed & ~closed.all(2, keepdims=True))[self.cell] & self.real[:, :, None], np.inf, 0.0)

    def route_numbers(self, flow: Ints, stage: Ints, origin: Ints, site: Ints) -> Ints:
        _, stages, origins, sites = self._route_shape
        return ((flow * stages + stage) * origins + origin + 1) * sites + site

    def routes(self, numbers: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        flow, stage, origin, site = np.unravel_index(numbers, self._route_shape)
        return flow, stage, origin - 1, site

    def routes_along(self, commodity: Ints, sites: Ints) -> Ints:
        """[paths, S] Their routes' numbers, padded with -1."""
        origin = np.column_stack([self.source[commodity], sites[:, :-1]])
        numbers = self.route_numbers(self.flow[commodity, None], np.arange(self.depth), origin, sites)
        return np.where(self.real[commodity], numbers, -1)

    def paths_of(self, routing: Routing) -> tuple[Ints, Ints]:
        """Paths that some shares would turn into `routing`, in the first slot."""
        left: dict[tuple[int, int, int], dict[int, float]] = {}
        parts = routing.flow, routing.stage, routing.origin, routing.site, routing.share
        for k, stage, origin, site, share in zip(*(part.tolist() for part in parts), strict=True):
            left.setdefault((k, stage, origin), {})[site] = share
        found = []
        for k, flow in enumerate(self.problem.flows):
            while left.get((k, 0, flow.source)):
                sites, splits = [flow.source], list[dict[int, float]]()
                while split := left.get((k, len(splits), sites[-1])):
                    sites.append(next(iter(split)))
                    splits.append(split)
                share = min(split[site] for split, site in zip(splits, sites[1:], strict=True))
                for split, site in zip(splits, sites[1:], strict=True):
                    split[site] -= share
                    if split[site] <= 1e-12:
                        del split[site]
                found.append([k, *sites[1:], *[0] * (self.depth - len(splits))])
        table = np.array(found, np.int64).reshape(-1, self.depth + 1)
        return table[:, 0], table[:, 1:]
