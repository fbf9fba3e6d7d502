"""What a run cost, and how much traffic it left unserved."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints, Problem

COST_KINDS = ("running", "startup", "shutdown", "network", "delay", "reroute")


@dataclass(frozen=True)
class Score:
    running: float
    startup: float
    shutdown: float
    network: float
    delay: float
    reroute: float
    starts: int
    unserved: float  # share of the offered traffic
    within_limits: bool

    @property
    def costs(self) -> dict[str, float]:
        return {kind: float(getattr(self, kind)) for kind in COST_KINDS}

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def to_json(self) -> dict[str, float | int | bool]:
        outcome = {"starts": self.starts, "unserved": self.unserved, "withinLimits": self.within_limits}
        return {"cost": self.cost, **self.costs, **outcome}


def within_limits(problem: Problem, replicas: Floats | Ints) -> bool:
    """Whether replicas [..., M, I] keep to the caps and to the sites' budgets."""
    if (replicas > problem.limit).any() or (replicas.sum(-1) > problem.max_replicas).any():
        return False
    return not problem.resources or bool(
        (np.swapaxes(replicas, -1, -2) @ problem.requests <= problem.budget * (1 + 1e-9)).all()
    )
