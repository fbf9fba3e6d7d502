"""A decision, with all that is needed to apply it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from chainscale.control import Decision
from chainscale.model import Problem
from chainscale.spec import ChainSpec


@dataclass(frozen=True, eq=False)
class Target:
    spec: ChainSpec
    problem: Problem
    cells: Mapping[str, tuple[int, int]]  # function and site, by workload
    decision: Decision
    frozen: bool = False  # leave the pods as they are, and only route round failures

    @cached_property
    def replicas(self) -> dict[str, int]:
        """By workload, where there are any."""
        counts = self.decision.replicas.tolist()
        return {name: counts[m][i] for name, (m, i) in self.cells.items() if counts[m][i]}
