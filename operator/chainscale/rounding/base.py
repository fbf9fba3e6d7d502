"""What a rounding is."""

from typing import Protocol

from chainscale.model import Ints, Memory, Plan, Problem, Slot


class Rounding(Protocol):
    """Turns a plan into whole replicas that carry at least its load. The step then enforces every limit."""

    def __init__(self, problem: Problem) -> None: ...

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        """`memory` is empty at first. Random draws come from it, so that a run repeats."""
