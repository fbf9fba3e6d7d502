"""The side of the path program that differs between its uses: where replicas come from, and at what cost."""

from dataclasses import dataclass
from typing import Protocol

from chainscale.model import Floats
from chainscale.solvers.lp import Entries, LinearProgram


@dataclass(frozen=True)
class Review:
    """A supply's own account of a solution."""

    replicas: Floats  # [T, M, I]
    prices: Floats  # [T, M, I] of a replica's worth of load: the duals, raised wherever that is free
    understated: float = 0.0  # the replicas' true cost less what their columns cost
    error: float = 0.0  # what other counts could save at these prices


class Supply(Protocol):
    """The first columns of the program, which put replicas into the cells, and rows of their own after the cells'."""

    columns: int
    rows: int
    entries: Entries
    dearest: float  # the most that one replica may cost in one slot
    size: float  # about the most replicas that it may hold in one slot with no load at all

    def write(self, lp: LinearProgram) -> None:
        """Sets its costs and bounds, before every round."""

    def review(self, values: Floats, duals: Floats) -> Review:
        """From its own columns' values and all rows' duals."""
