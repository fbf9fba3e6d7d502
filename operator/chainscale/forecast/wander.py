"""Noise that lasts for minutes, as `rate(...[5m])` makes of any, is easy to forecast and yet goes far.

Measured in the forecast's small errors, each of its swings would pass for a crowd, and start replicas that its next
swing stops. So its *reach* is learned: how much further than brief noise it carries the quick averages apart.
"""

import numpy as np

from chainscale.forecast.doubt import STEADY_DOUBT
from chainscale.forecast.timing import USUAL_LEAD
from chainscale.model import Floats, Memory

# The gap is between the two quickest averages, in spreads. Its median is kept, which a crowd hardly moves.
USUAL_GAP, LEAST_GAP, MOST_GAP = 0.24, 0.15, 1.0
BRIEF_GAP = 0.3  # counts by the minute stay under this, or pass it slightly in a crowd
STEP, FIRST_STEPS, FIRST_SPAN = 0.001, 2.0, 30.0  # a share of the gap for each pace, and more while it is young
MOST_REACH, FULL_REACH = 3.0, 1.4


def observe(gap: Floats, entry: Memory, elapsed: float, age: float, pace: float = USUAL_LEAD) -> Floats:
    """Moves the median towards the gap of a prediction. Times are in paces of `pace` seconds."""
    if pace > USUAL_LEAD:  # the day's wave would pass for noise
        return np.full_like(gap, USUAL_GAP)
    _, quick, recent, _, _ = entry["inputs"]
    wider = np.abs(quick - recent) > gap * np.hypot(entry["spread"], STEADY_DOUBT * entry["mean"])
    step = np.exp(elapsed * max(STEP, FIRST_STEPS / (age + FIRST_SPAN)))
    moved: Floats = np.where(wider, gap * step, gap / step)
    return np.minimum(np.maximum(moved, LEAST_GAP), MOST_GAP)


def reach(gap: Floats) -> Floats:
    return np.minimum(np.maximum(gap / BRIEF_GAP, 1), MOST_REACH)


def lasting(reach: Floats) -> Floats:
    """From 0 for brief noise to 1."""
    return np.minimum((reach - 1) / (FULL_REACH - 1), 1)
