"""Traffic that stops all at once has usually stalled upstream, and comes back all at once.

Replicas that left meanwhile would add an outage of their own to that one, and the fall would pass for wild noise. So
for a while the forecast is shown the level from before the stall.
"""

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Memory

LEVEL_SPAN, USUAL_SPAN = 600.0, 4 * 3600.0  # seconds

# A stall is a fall below FALL of the level. It must be beyond so many mean swings and a share of the usual level, or
# rough traffic would stall all day, and so would the end of every evening.
FALL, SWINGS, LEAST_FALL = 0.2, 2.0, 1 / 3
BACK = 0.8  # of the level; with less, replicas would leave while a rate over minutes climbs back

# The wait is as long as a loss is dear, and shrinks for traffic that does not come back.
LONGEST_WAIT, AT_TARGET = 3600.0, 0.001
SHORTEST_WAIT, LESSON = 300.0, 4.0  # an HPA's default window; how much one stall changes the wait
TRUST = 1 / 8  # of the time for which the traffic has run, so the end of a load test is followed


def observe(memory: Memory, seconds: float, rates: Floats, target: float) -> Memory:
    """`awaited` [K] is the traffic that is expected back, and `gone` says that the wait for it has just run out."""
    if not memory:
        return _afresh(rates, LONGEST_WAIT)
    waited, patience = memory["waited"], memory["patience"]
    longest = min(patience, TRUST * memory["age"], LONGEST_WAIT * (AT_TARGET / target) ** 0.5)
    stalled = _fallen(memory, rates) | (memory["awaited"] > 0)
    if not (_lacking(memory, rates, stalled) and (waited or seconds <= longest)):
        return _followed(memory, seconds, rates, min(max(patience, LESSON * waited), LONGEST_WAIT))
    if waited + seconds > longest:
        return {**_afresh(rates, max(patience / LESSON, SHORTEST_WAIT)), "gone": True}
    return {**memory, "waited": waited + seconds, "awaited": memory["level"] * stalled}


def _fallen(memory: Memory, rates: Floats) -> NDArray[np.bool_]:
    """[K] The flows that stalled by themselves, or all if their sum did: it may be steady though each is rough."""
    now, usual = _with_sum(rates), memory["usual"]
    before = np.minimum(_with_sum(memory["level"]), usual)
    fallen = (now < FALL * before) & (before - now > np.maximum(SWINGS * memory["swing"], LEAST_FALL * usual))
    by_flow: NDArray[np.bool_] = fallen[:-1] | fallen[-1]
    return by_flow


def _lacking(memory: Memory, rates: Floats, stalled: NDArray[np.bool_]) -> bool:
    """Whether the chain is without their traffic, which has neither come back nor moved to its other flows."""
    if not stalled.any():
        return False
    before = np.minimum(memory["level"], memory["usual"][:-1]) @ stalled
    least = (1 - BACK) * before if memory["waited"] else max(before / 2, SWINGS * memory["swing"][-1])
    return bool(rates @ stalled <= BACK * before and memory["level"].sum() - rates.sum() >= least)


def _afresh(rates: Floats, patience: float) -> Memory:
    usual = _with_sum(rates)
    return {"age": 0.0, "level": rates, "usual": usual, "swing": 0 * usual, "patience": patience, **_flowing(rates)}


def _followed(memory: Memory, seconds: float, rates: Floats, patience: float) -> Memory:
    age, level = memory["age"] + seconds, memory["level"]
    quick, slow = (min(seconds / min(age, span), 1) for span in (LEVEL_SPAN, USUAL_SPAN))
    return {
        "age": age,
        "level": level + (rates - level) * quick,
        "usual": memory["usual"] + (_with_sum(rates) - memory["usual"]) * slow,
        "swing": memory["swing"] + (np.abs(_with_sum(rates - level)) - memory["swing"]) * slow,
        "patience": patience,
        **_flowing(rates),
    }


def _flowing(rates: Floats) -> Memory:
    return {"waited": 0.0, "awaited": np.zeros_like(rates), "gone": False}


def _with_sum(rates: Floats) -> Floats:
    return np.append(rates, rates.sum())
