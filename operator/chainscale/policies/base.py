"""What a policy is."""

from concurrent.futures import Executor
from typing import Protocol

from chainscale.model import Memory, Plan, Problem, Slot
from chainscale.spec import Algorithm


class Policy(Protocol):
    """Chooses fractional replicas. All that it must remember is in its Memory; attributes are only caches."""

    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        """Slow work goes to `background`. Without one it is done in line, so that backtests repeat exactly."""

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        """`memory` is empty at first, and again after the functions, sites or flows have changed."""
