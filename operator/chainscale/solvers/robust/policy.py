"""An affine policy, and the certificate that bounds its cost."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from chainscale.model import Floats, Ints
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.pricing import Bound
from chainscale.solvers.robust.setting import SLACK, Allocation, Setting, traffic_on
from chainscale.solvers.robust.uncertainty import UncertaintySet

ROUNDING = 1e-6  # the share of an episode's cost by which solvers' tolerances may pass the ratio


@dataclass(frozen=True, eq=False)
class AffinePolicy:
    """Decides the last T slots of an episode. Each matrix is sparse, with a constant and then T * K slopes a row."""

    paths: Paths
    cells: Ints  # indices into a flattened [M, I]
    traffic: Any  # [T * P] offered to each path
    replicas: Any  # [T * C]
    switching: Floats  # [T] the most that moving into each slot can cost

    @property
    def slots(self) -> int:
        return len(self.switching)

    def pruned(self) -> Self:
        """Without the paths that it never uses, but one for each flow."""
        used = (np.diff(self.traffic.indptr).reshape(self.slots, -1) > 0).any(0)
        flows, first = np.unique(self.paths.flow, return_index=True)
        used[first[~np.isin(flows, self.paths.flow[used])]] = True
        traffic = self.traffic[np.tile(used, self.slots)]
        return type(self)(self.paths.select(used), self.cells, traffic, self.replicas, self.switching)

    def rows(self, slot: int) -> tuple[Any, Any]:
        """`traffic` and `replicas` of one of its own slots."""
        paths, cells = len(self.paths), len(self.cells)
        return self.traffic[slot * paths : (slot + 1) * paths], self.replicas[slot * cells : (slot + 1) * cells]

    def decide(self, slot: int, demand: Floats) -> Allocation:
        """For a slot of the episode. `demand` [slots of the episode, K] is read only up to that slot."""
        problem, own = self.paths.problem, demand[-self.slots :]
        traffic, counts = (rows @ np.append(1, own) for rows in self.rows(slot - len(demand) + self.slots))
        replicas = np.zeros(problem.capacity.size)
        replicas[self.cells] = np.maximum(counts, 0)
        rates = np.bincount(self.paths.flow, np.maximum(traffic, 0), len(problem.flows)).astype(float)
        return Allocation(replicas.reshape(problem.shape), self.paths.routing(traffic, replicas), rates)

    def holding_cost(self, setting: Setting, first: int = 0) -> Bound:
        """Its in-stage cost from slot `first` of the episode on, which is affine in the episode's demand."""
        counted = (np.arange(setting.slots) >= first)[-self.slots :, None]
        carrying = counted * setting.path_cost(self.paths)[-self.slots :]
        running = counted * setting.running.reshape(setting.slots, -1)[-self.slots :, self.cells]
        total = carrying.ravel() @ self.traffic + running.ravel() @ self.replicas
        return Bound(np.pad(total[1:].reshape(self.slots, -1), ((setting.slots - self.slots, 0), (0, 0))), total[0])


@dataclass(frozen=True, eq=False)
class Certificate:
    """Following `policy` to the episode's end keeps its cost within `ratio` times `bound`, and so the optimum's."""

    ratio: float
    bound: Bound
    policy: AffinePolicy


class Check:
    """Which decisions for the present slot keep the ratio, if the certificate's policy takes over after it: (27)."""

    def __init__(self, certificate: Certificate, setting: Setting, demand: UncertaintySet, slot: int) -> None:
        """`demand` is what is left of the set, given the slots up to this one."""
        self._setting, self._slot = setting, slot
        ratio, bound, policy = certificate.ratio, certificate.bound, certificate.policy
        later, own = policy.holding_cost(setting, slot + 1), slot - setting.slots + policy.slots
        worst = demand.low.copy()
        if slot + 1 < setting.slots:
            worst[slot + 1 :] = demand.tail(slot + 1).worst((later.slope - ratio * bound.slope)[slot + 1 :])
            traffic, replicas = policy.rows(own + 1)
            self._replicas = np.zeros((2, setting.problem.capacity.size))
            self._replicas[:, policy.cells] = _extremes(replicas, demand, slot + 1)
            if setting.routes_matter:
                self._keys, mixing = policy.paths.routes
                self._traffic = _extremes(mixing @ traffic, demand, slot + 1)
        allowed = ratio * bound.at(worst)
        self._allowance = allowed + ROUNDING * abs(allowed) - later.at(worst) - policy.switching[own + 2 :].sum()

    def passes(self, allocation: Allocation, spent: float) -> bool:
        """`spent` is the episode's cost to the end of this slot, with this decision."""
        setting, problem, slot = self._setting, self._setting.problem, self._slot + 1
        if slot < setting.slots:
            slack = SLACK * (1 + allocation.replicas.max())
            fall, rise = (self._replicas - allocation.replicas.ravel()) * [[-1], [1]]
            if max(fall.max(), rise.max()) > setting.ramp_replicas[slot] + slack:
                return False
            spent += self._switching(rise, fall, problem.startup.ravel(), problem.shutdown.ravel())
            if setting.routes_matter:
                routing = allocation.routing
                left = routing.traffic(problem, allocation.rates)[~np.isin(routing.keys, self._keys)]
                fall, rise = (self._traffic - traffic_on(problem, allocation, self._keys)) * [[-1], [1]]
                if np.concatenate([left, fall, rise]).max() > setting.ramp_traffic[slot] + slack * setting.traffic_unit:
                    return False
                spent += problem.reroute_cost * (left.sum() + self._switching(rise, fall, 1.0, 1.0))
        return bool(spent <= self._allowance)

    def _switching(self, rise: Floats, fall: Floats, up: Floats | float, down: Floats | float) -> float:
        """The worst cost of the next slot's moves. Where slots are revised, a rise to the top may follow the fall."""
        return float(
            np.maximum(up * rise, down * fall.clip(0) + self._setting.revised * up * (rise + fall) * (fall > 0)).sum()
        )


def _extremes(rows: Any, demand: UncertaintySet, slot: int) -> Floats:
    """[2, N] The least and the most that these rows of a policy can give in a slot whose past is known."""
    flows = demand.low.shape[1]
    covered = (rows.shape[1] - 1) // flows
    at = 1 + (slot - len(demand.low) + covered) * flows
    past = rows[:, :at] @ np.append(1, demand.low[-covered:])[:at]
    slopes = sparse.csr_array(rows[:, at : at + flows]).toarray()
    return np.array([past + (slopes * demand.farthest(sign * slopes, slot)).sum(1) for sign in (-1, 1)])
