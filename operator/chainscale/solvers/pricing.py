"""Cheapest paths through the layers of a chain: one layer of sites for each stage."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints, Problem

_BLOCK = 1 << 16  # numbers compared at once: few enough to stay in the processor's cache


@dataclass(frozen=True)
class Tolls:
    """Prices on single routes, on top of the network's. A commodity is one flow in one slot."""

    commodity: Ints
    stage: Ints
    origin: Ints
    site: Ints
    price: Floats


class Layers:
    """What one unit of each of N = T * K commodities pays to travel."""

    def __init__(self, problem: Problem, slots: int) -> None:
        self.problem = problem
        self.slot, self.flow = np.divmod(np.arange(slots * len(problem.flows)), len(problem.flows))
        self.depth = int(problem.stages.max())
        self.last = problem.stages[self.flow] - 1
        self.source = np.array([flow.source for flow in problem.flows])[self.flow]
        self.function = problem.stage_function[self.flow, : self.depth]  # [N, S]
        self.scale = problem.stage_scale[self.flow, : self.depth] * (self.function >= 0)
        self.reaching = [np.flatnonzero(self.last >= stage) for stage in range(self.depth)]
        self.delayed = bool(problem.delay_cost.any() and problem.latency.any())
        self._transposed = np.ascontiguousarray(problem.hop_cost.T), np.ascontiguousarray(problem.latency.T)
        leaving = problem.stage_scale[self.flow, self.last + 1]
        self._end_fees = self._ends(problem.padded_hop_cost, leaving)
        self._end_ms = self._ends(problem.padded_latency, np.ones(len(leaving))) if self.delayed else None
        self.set_time(np.ones(slots), np.ones(len(self.flow)))

    def _ends(self, table: Floats, leaving: Floats) -> Floats:
        """[N, S, I] The legs from the source and to the destination, laid on the first and last layers."""
        ends = np.zeros((len(self.flow), self.depth, self.problem.shape[1]))
        ends[:, 0] = table[self.source, :-1]
        onward = table[:-1, self.problem.destination[self.flow]].T
        ends[np.arange(len(ends)), self.last] += leaving[:, None] * onward
        return ends

    def set_time(self, hours: Floats, rates: Floats) -> None:
        """Delay is priced per flow, so its price per unit depends on `rates` [N], which must be above 0."""
        span = hours[self.slot]
        self._per_fee = np.maximum(self.scale * span[:, None], 1e-100)  # [N, S]
        self._per_ms = self.problem.delay_cost[self.flow] * span / rates
        self.ends = self._end_fees * span[:, None, None]
        if self._end_ms is not None:
            self.ends += self._end_ms * self._per_ms[:, None, None]

    def travel(self, commodity: Ints, sites: Ints) -> Floats:
        """Of paths, given as a commodity and its site at each stage."""
        origin, site, real = sites[:, :-1], sites[:, 1:], self.function[commodity, 1:] >= 0
        hops = self.problem.hop_cost[origin, site] * self._per_fee[commodity, 1:]
        if self.delayed:
            hops += self.problem.latency[origin, site] * self._per_ms[commodity, None]
        travel: Floats = self.ends[commodity[:, None], np.arange(self.depth), sites].sum(1) + (hops * real).sum(1)
        return travel

    def cross(self, stage: int, reach: Floats, tolls: Tolls | None, backward: bool) -> tuple[Floats, Ints]:
        """From the cost of reaching each site on one side of the hop into `stage`, that on the other, and from where."""
        who, size = self.reaching[stage], reach.shape[1]
        fees, ms = (self.problem.hop_cost, self.problem.latency) if backward else self._transposed
        unit = self._per_fee[who, stage, None]
        reach = reach / unit  # so that one table of fees serves all commodities
        best, via = np.empty(reach.shape), np.empty(reach.shape, np.int64)
        if tolls:
            here = tolls.stage == stage
            row = who.searchsorted(tolls.commodity[here])
            near, far = (tolls.site, tolls.origin) if backward else (tolls.origin, tolls.site)
            near, far, toll = near[here], far[here], tolls.price[here] / unit[row, 0]
        step = max(_BLOCK // size**2, 1)
        for first in range(0, len(who), step):
            block = slice(first, first + step)
            total = reach[block, None, :] + fees
            if self.delayed:
                total += (self._per_ms[who[block], None] / unit[block])[:, :, None] * ms
            if tolls:
                inside = (row >= first) & (row < first + step)
                np.add.at(total, (row[inside] - first, far[inside], near[inside]), toll[inside])
            chosen = via[block] = total.argmin(2)
            best[block] = total.take(chosen + np.arange(0, total.size, size).reshape(chosen.shape))
        return best * unit, via


class Search:
    """The cheapest paths when each commodity also pays `stay` [N, S, I] at the sites that it visits."""

    def __init__(self, layers: Layers, stay: Floats, tolls: Tolls | None = None) -> None:
        self._layers, self._tolls, self._stay = layers, tolls, stay + layers.ends
        if tolls:
            first = tolls.stage == 0
            np.add.at(self._stay, (tolls.commodity[first], 0, tolls.site[first]), tolls.price[first])
        self._reach, self._before = self._stay.copy(), np.zeros(stay.shape, np.int64)
        self._after = np.zeros(stay.shape, np.int64)
        for stage, who in enumerate(layers.reaching[1:], 1):
            arriving, self._before[who, stage] = layers.cross(stage, self._reach[who, stage - 1], tolls, False)
            self._reach[who, stage] += arriving
        self._final = self._reach[np.arange(len(stay)), layers.last]
        self.cost: Floats = self._final.min(1)  # [N]

    def cheapest(self, commodity: Ints) -> Ints:
        """[n, S] The sites of each one's cheapest path, padded with 0."""
        return self.path_via(commodity, self._layers.last[commodity], self._final[commodity].argmin(1))

    def cost_via(self) -> Floats:
        """[N, S, I] The cost of the cheapest path that visits each site at each stage."""
        onward = np.zeros(self._stay.shape)
        for stage in range(self._layers.depth - 1, 0, -1):
            who = self._layers.reaching[stage]
            rest = onward[who, stage] + self._stay[who, stage]
            onward[who, stage - 1], self._after[who, stage - 1] = self._layers.cross(stage, rest, self._tolls, True)
        onward[self._layers.function < 0] = np.inf
        return onward + self._reach

    def path_via(self, commodity: Ints, stage: Ints, site: Ints) -> Ints:
        """The paths behind `cost_via`, which must come first unless every stage is a last one."""
        depth = self._layers.depth
        sites = np.zeros((len(commodity), depth), np.int64)
        sites[np.arange(len(sites)), stage] = site
        for s in range(depth - 1, 0, -1):
            sites[:, s - 1] = np.where(s <= stage, self._before[commodity, s, sites[:, s]], sites[:, s - 1])
        for s in range(depth - 1):
            sites[:, s + 1] = np.where(s >= stage, self._after[commodity, s, sites[:, s]], sites[:, s + 1])
        return sites
