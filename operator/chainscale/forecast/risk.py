"""What overflow is worth, so that each replica can be weighed against its price."""

import numpy as np

from chainscale.forecast.predictor import Prediction
from chainscale.forecast.spill import SpillRisk
from chainscale.forecast.tail import Tail
from chainscale.model import Floats

# Errors are given a fixed shape with a power tail. A learned shape cost more in backtests: it chases each accident.
TAIL_POWER, TAIL_WIDTH = 8.0, 3.0
TAIL = Tail(TAIL_POWER, TAIL_WIDTH)
MOST_BARGAIN = 20.0


class Risk:
    """Prices overflow so that a function of average cost gets `headroom` spreads, and a cheaper one gets more.

    Arrays are by function; `dearness` is the price of capacity for one unit of offered traffic. While samples repeat,
    so does a shortfall, and each repeat has the `lasting_weight`.
    """

    def __init__(
        self,
        load: Floats,
        prediction: Prediction,
        headroom: float,
        dearness: Floats,
        spill: SpillRisk | None = None,
        lasting_weight: float = 1.0,
    ) -> None:
        self._spill = spill if spill and spill.excess.any() else None
        self._spread = prediction.spread[:, None] + 1e-12
        self.mean = prediction.mean  # [M]
        self.reach = prediction.reach[:, None]
        self._load = load[:, None]
        self._repeat = lasting_weight * ((1 - prediction.change) / (prediction.change + 1e-3))[:, None]
        typical = dearness.mean() + 1e-200
        bargain = typical / np.maximum(dearness + 1e-200, typical / MOST_BARGAIN)
        self._price = bargain[:, None] / _overflow_chance(headroom)

    def __call__(self, capacity: Floats) -> Floats:
        """[M, n] The expected overflow beyond each capacity, in units of what that much capacity costs to run."""
        fresh = self._spread * _overflow(self.distance(capacity))
        priced: Floats = self._price * (fresh + self._repeat * np.maximum(self._load - capacity, 0))
        return priced + self._spill(capacity - self._load) if self._spill else priced

    def distance(self, capacity: Floats) -> Floats:
        """[M, n] How many spreads each capacity is above the forecast."""
        return (capacity - self.mean[:, None]) / self._spread


def _overflow(spreads: Floats) -> Floats:
    """The expected overflow, in spreads, beyond a capacity so many spreads above the mean."""
    return TAIL.overflow(np.abs(spreads)) - np.minimum(spreads, 0)


def _overflow_chance(spreads: float) -> float:
    tail = TAIL.chance(abs(spreads))
    return float(tail if spreads >= 0 else 1 - tail)
