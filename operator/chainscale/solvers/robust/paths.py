"""Sets of paths. A path takes one flow through one site at each of its stages; its legs are routes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from chainscale.model import Floats, Ints, Problem, Routing

NEGLIGIBLE = 1e-9  # of a flow


@dataclass(frozen=True, eq=False)
class Paths:
    problem: Problem
    table: Ints  # [P, 1 + M] the flow, then its site at each stage, padded with -1

    @classmethod
    def of(cls, problem: Problem, rows: Iterable[Iterable[int]]) -> Self:
        """From rows of a flow and its sites. Repeats are dropped, and the order is kept."""
        width = 1 + len(problem.functions)
        padded = dict.fromkeys((*row, *[-1] * width)[:width] for row in rows)
        return cls(problem, np.array(list(padded), np.int64).reshape(-1, width))

    @classmethod
    def under(cls, problem: Problem, routing: Routing) -> Self:
        """Paths that together use every route of `routing`, and can carry it."""
        rows = []
        left = routing.share.copy()
        routes: dict[tuple[int, int, int], list[int]] = {}
        for n, key in enumerate(
            zip(routing.flow.tolist(), routing.stage.tolist(), routing.origin.tolist(), strict=True)
        ):
            routes.setdefault(key, []).append(n)
        for k, flow in enumerate(problem.flows):
            while True:
                taken: list[int] = []
                site = flow.source
                for stage in range(len(flow.through)):
                    if onward := routes.get((k, stage, site)):
                        taken.append(max(onward, key=left.__getitem__))
                        site = int(routing.site[taken[-1]])
                if len(taken) < len(flow.through) or left[taken].min() <= NEGLIGIBLE:
                    break
                left[taken] -= left[taken].min()
                rows.append([k, *routing.site[taken].tolist()])
        return cls.of(problem, rows)

    @classmethod
    def alike(cls, problem: Problem, replicas: Floats) -> Self:
        """Paths on which every flow can be split in proportion to the capacity of these replicas."""
        capacity = (replicas * problem.capacity).cumsum(1)
        edges = capacity / np.maximum(capacity[:, -1:], 1e-300)
        rows = []
        for k, flow in enumerate(problem.flows):
            own = edges[list(flow.through)]
            cuts = np.unique(np.append(own, 0).round(6))
            for middle in (cuts[1:] + cuts[:-1]) / 2:
                rows.append([k, *(own >= middle).argmax(1).tolist()])
        return cls.of(problem, rows)

    def __len__(self) -> int:
        return len(self.table)

    def __or__(self, other: Self) -> Self:
        return self.of(self.problem, [*self.table.tolist(), *other.table.tolist()])

    def select(self, which: np.ndarray | slice) -> Self:
        return type(self)(self.problem, self.table[which])

    @property
    def flow(self) -> Ints:
        return self.table[:, 0]

    @cached_property
    def leg_path(self) -> Ints:
        return np.nonzero(self.table[:, 1:] >= 0)[0]

    @cached_property
    def legs(self) -> Routing:
        """Every leg of every path, in the order of `leg_path`, each with a share of 1."""
        path, stage = np.nonzero(self.table[:, 1:] >= 0)
        flow = self.flow[path]
        source = np.array([flow.source for flow in self.problem.flows])[flow]
        origin = np.where(stage > 0, self.table[path, stage], source)
        return Routing(flow, stage, origin, self.table[path, stage + 1], np.ones(len(path)))

    @cached_property
    def leg_cell(self) -> Ints:
        """The function and site that each leg leads to, as an index into a flattened [M, I]."""
        return self.legs.function(self.problem) * len(self.problem.sites) + self.legs.site

    @cached_property
    def leg_scale(self) -> Floats:
        return self.problem.stage_scale[self.legs.flow, self.legs.stage]

    @cached_property
    def routes(self) -> tuple[Ints, Any]:
        """The keys of the routes, sorted, and a sparse matrix from what is offered to each path to their traffic."""
        keys, route = np.unique(self.legs.keys, return_inverse=True)
        return keys, sparse.csr_array((self.leg_scale, (route, self.leg_path)), (len(keys), len(self)))

    def routing(self, traffic: Floats, replicas: Floats) -> Routing:
        """From the traffic offered to each path. An idle flow takes the path with most of these replicas."""
        flows = len(self.problem.flows)
        traffic = np.maximum(traffic, 0)
        traffic = np.where(traffic > NEGLIGIBLE * np.bincount(self.flow, traffic, flows)[self.flow], traffic, 0)
        for k in np.flatnonzero(np.bincount(self.flow, traffic, flows) == 0):
            narrowest = np.full(len(self), np.inf)
            np.minimum.at(narrowest, self.leg_path, replicas.ravel()[self.leg_cell])
            traffic[np.where(self.flow == k, narrowest, -1).argmax()] = 1
        share = traffic / np.bincount(self.flow, traffic, flows)[self.flow]
        legs = self.legs
        return Routing.of(legs.flow, legs.stage, legs.origin, legs.site, share[self.leg_path])
