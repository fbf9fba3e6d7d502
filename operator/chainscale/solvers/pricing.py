"""The search for cheapest paths, one layer at a time and for all commodities at once."""

import numpy as np

from chainscale.model import Floats, Ints
from chainscale.solvers.layers import Layers

Tolls = tuple[Ints, Floats]  # the numbers of routes in the first slot, and what a unit pays there besides

_BLOCK = 1 << 16  # numbers compared at once: few enough to stay in the processor's cache
_NEW_PATHS = 2  # about so many for each commodity in one round


class Search:
    """The cheapest paths when each commodity also pays `stay` [N, S, I] at the sites that it visits."""

    def __init__(self, layers: Layers, stay: Floats, tolls: Tolls | None = None) -> None:
        self._layers, self._stay = layers, stay + layers.ends
        self._tolls = (*layers.routes(tolls[0]), tolls[1]) if tolls and len(tolls[0]) else None
        if self._tolls:
            flow, stage, _, site, toll = self._tolls
            np.add.at(self._stay, (flow[stage == 0], 0, site[stage == 0]), toll[stage == 0])
        self._reach = self._stay.copy()
        self._before, self._after = np.zeros((2, *stay.shape), np.int64)
        for later, who in enumerate(layers.reaching[1:], 1):
            arriving, self._before[who, later] = self._cross(later, self._reach[who, later - 1], backward=False)
            self._reach[who, later] += arriving
        self._final = self._reach[np.arange(len(stay)), layers.last]
        self.cost: Floats = self._final.min(1)  # [N]

    def cheapest(self, commodity: Ints) -> Ints:
        return self._paths_via(commodity, self._layers.last[commodity], self._final[commodity].argmin(1))

    def improving(self, paid: Floats, least_gain: float) -> tuple[Ints, Ints]:
        """Paths that cost less than `paid` [N]: the best few of each commodity, and the best through each cell.

        One path a commodity would be enough, but would take several times as many rounds.
        """
        layers, (functions, sites) = self._layers, self._layers.problem.shape
        gain = (paid[:, None, None] - self._cost_via()) / layers.weight[:, None, None]
        everyone = np.arange(len(gain))[:, None]
        by_cell = np.zeros((len(gain), functions + 1, sites))
        by_cell[everyone, layers.function] = gain
        wanted = gain >= by_cell.reshape(len(layers.carried), -1, functions + 1, sites).max(1)[layers.cell]
        few = layers.depth * min(_NEW_PATHS, sites)
        best = gain.reshape(len(gain), -1).argpartition(-few, axis=1)[:, -few:]
        wanted[everyone, best // sites, best % sites] = True
        commodity, stage, site = np.nonzero(wanted & (gain > least_gain))
        return commodity, self._paths_via(commodity, stage, site)

    def _cost_via(self) -> Floats:
        """[N, S, I] The cost of the cheapest path that visits each site at each stage."""
        onward = np.zeros(self._stay.shape)
        for stage in range(self._layers.depth - 1, 0, -1):
            who = self._layers.reaching[stage]
            rest = onward[who, stage] + self._stay[who, stage]
            onward[who, stage - 1], self._after[who, stage - 1] = self._cross(stage, rest, backward=True)
        onward[~self._layers.real] = np.inf
        return onward + self._reach

    def _paths_via(self, commodity: Ints, stage: Ints, site: Ints) -> Ints:
        """The paths behind `_cost_via`, which must come first unless every stage is a last one."""
        depth = self._layers.depth
        sites = np.zeros((len(commodity), depth), np.int64)
        sites[np.arange(len(sites)), stage] = site
        for s in range(depth - 1, 0, -1):
            sites[:, s - 1] = np.where(s <= stage, self._before[commodity, s, sites[:, s]], sites[:, s - 1])
        for s in range(depth - 1):
            sites[:, s + 1] = np.where(s >= stage, self._after[commodity, s, sites[:, s]], sites[:, s + 1])
        return sites

    def _cross(self, stage: int, reach: Floats, backward: bool) -> tuple[Floats, Ints]:
        """From the cost of each site on one side of the hop into `stage`, that on the other side, and from where."""
        layers = self._layers
        who, size = layers.reaching[stage], reach.shape[1]
        fees, ms = (layers.problem.hop_cost, layers.problem.latency) if backward else (layers.fees_in, layers.ms_in)
        unit = layers.per_fee[who, stage, None]
        reach = reach / unit  # so that one table of fees serves all commodities
        best, via = np.empty(reach.shape), np.empty(reach.shape, np.int64)
        if self._tolls:
            flow, at, origin, site, toll = self._tolls
            here = at == stage
            row, toll = who.searchsorted(flow[here]), toll[here] / layers.per_fee[flow[here], stage]
            near, far = (site[here], origin[here]) if backward else (origin[here], site[here])
        step = max(_BLOCK // size**2, 1)
        for first in range(0, len(who), step):
            block = slice(first, first + step)
            total = reach[block, None, :] + fees
            if layers.delayed:
                total += (layers.per_ms[who[block], None] / unit[block])[:, :, None] * ms
            if self._tolls:
                inside = (row >= first) & (row < first + step)
                np.add.at(total, (row[inside] - first, far[inside], near[inside]), toll[inside])
            chosen = via[block] = total.argmin(2)
            best[block] = total.take(chosen + np.arange(0, total.size, size).reshape(chosen.shape))
        return best * unit, via
