"""Online gradient descent on the absolute error of a prediction."""

import math

import numpy as np

from chainscale.model import Floats

_EQUAL = 1e-9  # of the bound


def round_length(slots: int, horizon: float = math.inf) -> float:
    """The guess at how long learning will last (phi), which doubles whenever `slots` outgrow it."""
    return min(1 << slots.bit_length(), horizon)


def descend(predicted: Floats, actual: Floats, bound: Floats, length: float) -> Floats:
    """The next prediction (theta), after one that met `actual` (x*). Demand stays under `bound` (x*max)."""
    error = predicted - actual
    gradient = np.sign(error) * (np.abs(error) > _EQUAL * bound)
    moved: Floats = predicted - bound / math.sqrt(2 * length) * gradient
    return moved.clip(0, bound)
