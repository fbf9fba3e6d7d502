"""A chain as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chainscale.model.arrays import Floats, Ints

NOWHERE = -1  # the source or destination of a flow that has none


@dataclass(frozen=True)
class Flow:
    name: str
    through: tuple[int, ...]  # its functions, in order
    scale: tuple[float, ...]  # traffic entering each stage, then leaving the last, per unit offered
    source: int = NOWHERE
    destination: int = NOWHERE
    delay_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is fixed between decisions. An absent limit is infinite."""

    functions: tuple[str, ...]
    sites: tuple[str, ...]
    flows: tuple[Flow, ...]
    capacity: Floats  # [M, I] of one replica
    running: Floats  # [M, I] per replica-hour, before the price factor
    startup: Floats  # [M, I]
    shutdown: Floats  # [M, I]
    price_factor: Floats  # [I]
    limit: Floats  # [M, I] replicas
    min_replicas: Floats  # [M]
    max_replicas: Floats  # [M]
    resources: tuple[str, ...]
    requests: Floats  # [M, R] of one replica
    budget: Floats  # [I, R]
    hop_cost: Floats  # [I, I] per unit-hour, from row to column
    latency: Floats  # [I, I] ms
    startup_time: Floats  # [M] seconds
    interval: float  # seconds
    unserved_target: float
    max_site_share: float
    reroute_cost: float
    ramp_replicas: float  # per interval
    ramp_traffic: float  # per interval
    through_gateway: bool = False  # then a split can name only so many sites
    overload_check: float = np.inf  # seconds between looks at the traffic, between decisions
    whole_splits: bool = False  # a split may name a whole function instead, whose replicas then get equal shares

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.functions), len(self.sites)

    @property
    def look_period(self) -> float:
        """The most seconds between two looks at the traffic."""
        return min(self.interval, self.overload_check)

    @cached_property
    def stages(self) -> Ints:
        """[K] How many functions each flow passes."""
        return np.array([len(flow.through) for flow in self.flows])

    @cached_property
    def stage_function(self) -> Ints:
        """[K, M] The function at each stage of each flow, padded with -1."""
        return np.array([flow.through + (-1,) * (self.shape[0] - len(flow.through)) for flow in self.flows])

    @cached_property
    def stage_scale(self) -> Floats:
        """[K, M + 1] Each flow's `scale`, padded with 0."""
        return np.array([flow.scale + (0.0,) * (self.shape[0] - len(flow.through)) for flow in self.flows])

    @cached_property
    def usage(self) -> Floats:
        """[M, K] Traffic into each function per unit that each flow offers."""
        usage = np.zeros((len(self.functions), len(self.flows)))
        for k, flow in enumerate(self.flows):
            usage[list(flow.through), k] = flow.scale[:-1]
        return usage

    @cached_property
    def source(self) -> Ints:
        return np.array([flow.source for flow in self.flows])

    @cached_property
    def home(self) -> np.ndarray:
        """[K, I] Whether each flow enters at each site."""
        home: np.ndarray = self.source[:, None] == np.arange(len(self.sites))
        return home

    @cached_property
    def destination(self) -> Ints:
        return np.array([flow.destination for flow in self.flows])

    @cached_property
    def delay_cost(self) -> Floats:
        return np.array([flow.delay_cost for flow in self.flows], float)

    @cached_property
    def padded_hop_cost(self) -> Floats:
        """`hop_cost` with a last row and column of zeros, so that a leg from or to NOWHERE is free."""
        return np.pad(self.hop_cost, (0, 1))

    @cached_property
    def padded_latency(self) -> Floats:
        return np.pad(self.latency, (0, 1))

    def traffic_ramp(self, seconds: float) -> float:
        """The most that one route may change in a step this long. A short step may use a whole interval's."""
        return self.ramp_traffic * max(1, seconds / self.interval)
