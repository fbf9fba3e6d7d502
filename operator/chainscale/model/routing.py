"""How flows are split between sites."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from chainscale.model.arrays import Floats, Ints
from chainscale.model.problem import Problem

_BITS = 12  # enough for any index of a flow, stage or site


@dataclass(frozen=True, eq=False)
class Routing:
    """The routes in use, as parallel arrays. A route takes one flow, at one stage, from one site to another.

    `share` is the part of the whole flow on that route: it sums to 1 over each flow and stage, even for an idle flow.
    The origin of a first stage is the flow's source, which may be NOWHERE.
    """

    flow: Ints
    stage: Ints
    origin: Ints
    site: Ints
    share: Floats

    @classmethod
    def of(cls, flow: Ints, stage: Ints, origin: Ints, site: Ints, share: Floats) -> Self:
        """Sorts the routes, adds up repeated ones and drops empty ones."""
        keys, first, group = np.unique(_keys(flow, stage, origin, site), return_index=True, return_inverse=True)
        total = np.bincount(group, share, len(keys)).astype(float)
        kept = first[total > 0]
        return cls(flow[kept], stage[kept], origin[kept], site[kept], total[total > 0])

    @classmethod
    def from_paths(cls, problem: Problem, paths: Iterable[tuple[int, Sequence[int], float]]) -> Self:
        """From (flow, its site at each stage, share)."""
        rows = [
            (k, stage, sites[stage - 1] if stage else problem.flows[k].source, site, share)
            for k, sites, share in paths
            for stage, site in enumerate(sites)
        ]
        table = np.array(rows, float).reshape(-1, 5)
        flow, stage, origin, site = table[:, :4].astype(np.int64).T
        return cls.of(flow, stage, origin, site, table[:, 4])

    @classmethod
    def blend(cls, *parts: tuple[Self, Floats | float]) -> Self:
        """Each routing carries a part of every flow: the same of all, or [K]."""
        columns = []
        for one, part in parts:
            share = one.share * (part[one.flow] if isinstance(part, np.ndarray) else part)
            columns.append((one.flow, one.stage, one.origin, one.site, share))
        return cls.of(*map(np.concatenate, zip(*columns, strict=True)))

    @cached_property
    def keys(self) -> Ints:
        """One number per route, the same in every Routing."""
        return _keys(self.flow, self.stage, self.origin, self.site)

    @cached_property
    def split(self) -> Ints:
        """Numbers the groups of routes that leave one origin with one flow at one stage."""
        return np.unique(self.keys >> _BITS, return_inverse=True)[1]

    @cached_property
    def width(self) -> Ints:
        """How many sites each route's split names."""
        return np.bincount(self.split)[self.split]

    @cached_property
    def weight(self) -> Floats:
        """Each route's part of the traffic that leaves its origin."""
        weight: Floats = self.share / np.bincount(self.split, self.share)[self.split]
        return weight

    def function(self, problem: Problem) -> Ints:
        return problem.stage_function[self.flow, self.stage]

    def traffic(self, problem: Problem, rates: Floats) -> Floats:
        """[..., routes] Traffic on each route for rates of shape [..., K]."""
        return rates[..., self.flow] * (problem.stage_scale[self.flow, self.stage] * self.share)

    def load(self, problem: Problem, rates: Floats) -> Floats:
        """[M, I] Traffic offered to each function at each site."""
        functions, sites = problem.shape
        cells = self.function(problem) * sites + self.site
        load = np.bincount(cells, self.traffic(problem, rates), functions * sites)
        return load.astype(float, copy=False).reshape(problem.shape)

    def by_flow(self, problem: Problem) -> Floats:
        """[M, K, I] The share of each flow that each function serves at each site."""
        shape = len(problem.functions), len(problem.flows), len(problem.sites)
        cells = np.ravel_multi_index((self.function(problem), self.flow, self.site), shape)
        return np.bincount(cells, self.share, np.prod(shape)).astype(float, copy=False).reshape(shape)

    def noise(self, problem: Problem, noise: Floats) -> Floats:
        """[M] The sum of the sites' noise, for flows that move on their own by `noise` [K]."""
        total: Floats = np.linalg.norm(self.by_flow(problem) * (problem.usage * noise)[..., None], axis=1).sum(1)
        return total


def _keys(flow: Ints, stage: Ints, origin: Ints, site: Ints) -> Ints:
    return (((flow << _BITS | stage) << _BITS | origin + 1) << _BITS) | site
