"""The shape that errors are assumed to have: even on both sides, and falling off as a power."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from chainscale.model import Floats

Distance = TypeVar("Distance", float, Floats)


@dataclass(frozen=True)
class Tail:
    """Distances are from the middle, and never negative."""

    power: float
    width: float

    def chance(self, distance: Distance) -> Distance:
        """Of an error beyond it, on one side."""
        chance: Distance = (1 + distance / self.width) ** -self.power / 2
        return chance

    def overflow(self, distance: Floats) -> Floats:
        """The mean of how far errors pass it."""
        overflow: Floats = self.width / (2 * (self.power - 1)) * (1 + distance / self.width) ** (1 - self.power)
        return overflow

    def distance(self, chance: Floats) -> Floats:
        """That is passed with this chance, or 0 if even the middle is passed less often."""
        return np.maximum(self.width * ((2 * chance + 1e-30) ** (-1 / self.power) - 1), 0)
